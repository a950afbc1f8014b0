"""Files that look plain, and that a reader could take for other times, units or rows."""

import io
from datetime import date, datetime

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from app.imports.series.net_load import NetLoadRequest, net_load
from app.pricing.failures import InputError
from tests.imports.files import NEW_YORK, codes, counting, read, refusal, summary, workbook
from tests.imports.test_fleets import CASE, UNITS, generators, matpower, storage

NOON = ["2024-01-15 12:00", "2024-01-15 13:00"]
FLEET = "id,max_mw,marginal_cost\na,100,20\nb,50,30\n"
ONE_TO_MIDNIGHT = [*range(1, 24), 0]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("form", ["{},{:02}:00", "{} {:02}:00", "{},{}"])
def test_a_day_whose_last_hour_ends_at_0_00_of_the_same_date(form, newest_first):
    times = [form.format(f"2024-01-{day}", h) for day in (15, 16) for h in ONE_TO_MIDNIGHT]
    names, *rows = counting("Date,Hour,MW" if "," in form else "Hour,MW", times).split("\n")
    file = "\n".join([names, *(rows[::-1] if newest_first else rows)])
    expected = ("2024-01-15 00:00", 60, list(range(48)))
    assert summary(read(file.replace("Hour", "Hour ending"), timezone="UTC")) == expected
    assert summary(read(file, timezone="UTC", stamps="end")) == expected
    assert "stamps=end" in refusal(file, timezone="UTC")


@pytest.mark.parametrize("name", ["Time", "Hour ending"])
def test_a_trading_day_that_runs_past_midnight_is_not_sorted_into_one_date(name):
    times = [f"2024-01-15,{hour % 24}:00" for hour in range(6, 30)]
    assert "runs past midnight" in refusal(counting(f"Date,{name},MW", times), timezone="UTC")


@pytest.mark.parametrize(
    ("name", "start"),
    [("UTC−5", "17:00"), ("UTC - 5", "17:00"), ("UTC+1h", "11:00"), ("utc_plus_1", "11:00")],
)
def test_an_offset_in_a_name_however_it_is_spelt(name, start):
    assert summary(read(counting(f"Time {name},MW", NOON)))[0] == f"2024-01-15 {start}"


@pytest.mark.parametrize(
    "file",
    [
        *(counting(f"Time ({name}),MW", NOON) for name in ("UTC+5.5", "Etc/GMT+5", "UTC+60")),
        counting("Time,UTC offset,MW", [f"{time},-300" for time in NOON]),
        counting("Time,Forecast offset,MW", [f"{time},+1" for time in NOON]),
    ],
)
def test_what_may_not_be_hours_from_utc_is_not_taken_for_them(file):
    assert refusal(file, column="MW").startswith("timezone: ")


@pytest.mark.parametrize(
    ("file", "zone"),
    [
        (counting("MTU (CET/CEST),MW", NOON), "Europe/Paris"),
        (counting("datetime_beginning_ept,MW", NOON), NEW_YORK),
        (counting("Time,MW", [f"{time} PT" for time in NOON]), "America/Los_Angeles"),
    ],
)
def test_a_local_zone_that_the_file_names(file, zone):
    assert codes(read(file, timezone=zone)) == []
    assert codes(read(file, timezone="UTC")) == ["other_zone_named"]


def test_words_that_only_look_like_a_zone():
    assert codes(read(counting("Load in CT\nDate et heure,MW", NOON), timezone="UTC")) == []


def test_a_bound_that_the_clocks_skip_or_repeat_needs_an_offset():
    file = counting("Time,MW", [f"2024-11-03T0{hour}:00Z" for hour in range(4, 9)])
    for bound in ("2024-11-03T01:00", "2024-03-10T02:00"):
        assert "Add its offset" in refusal(file, timezone=NEW_YORK, to=bound)


def test_rows_of_data_are_not_taken_for_the_header_or_for_titles():
    rows = counting("", [f"2024-01-15T1{hour}:00Z,North" for hour in range(3)])
    assert refusal(rows).startswith("header_row: Row 2 holds data")
    second = "id,max_mw,marginal_cost,min_mw\nc,10,5,1"
    assert "Rows 1 and 4 both start a table" in refusal(FLEET + second, generators)
    assert len(generators(FLEET + second, header_row=4)["generators"]) == 1


def test_a_list_in_another_column_does_not_make_a_point_a_thousands_mark():
    file = "Time,MW,Units\n" + "".join(f'{time}Z,12.345,"1,2"\n' for time in NOON)
    assert refusal(file, column="MW").startswith("decimal: Row 2")


@pytest.mark.parametrize(
    ("file", "unit"),
    [
        (counting("Time,LoadKW", NOON), "KW"),
        (counting("Time,Load（W）", NOON), "W"),
        (counting("Time,Load in kilowatts", NOON), "kW"),
        (counting("Time,Wind (%)", NOON), "%"),
        (counting("Time,Wind [p.u.]", NOON), "p.u."),
        (counting("Time,MW\n,kW", NOON), "kW"),
        (counting("All values in GW\nTime,Load", NOON), "GW"),
        (counting("Time,Unit,Value", [f"{time},kW" for time in NOON]), "kW"),
    ],
)
def test_a_series_in_another_unit_does_not_become_net_load(file, unit):
    series = read(file, timezone="UTC")
    assert series["unit"] == unit
    with pytest.raises(InputError, match="not in MW"):
        net_load(NetLoadRequest.model_validate({"load": series}))


@pytest.mark.parametrize("name", ["TVA", "CT/RI", "Zone (H)"])
def test_a_region_is_not_a_unit(name):
    assert read(counting(f"Time,{name}", NOON), timezone="UTC")["unit"] is None


def test_rows_in_different_units():
    file = counting("Time,Unit,Value", [f"{NOON[0]},kW", f"{NOON[1]},MW"])
    assert "'kW', 'MW'" in refusal(file, timezone="UTC")


@pytest.mark.parametrize(
    ("field", "name"),
    [
        ("power_mw", "power_mw (kW)"),
        ("power_mw", "Power (W)"),
        ("energy_mwh", "Duration (h)"),
        ("initial_soc", "Charge (MWh)"),
        ("marginal_cost", "Wear (k$/MWh)"),
        ("marginal_cost", "Wear ($/cycle)"),
    ],
)
def test_a_storage_column_in_another_unit(field, name):
    file = UNITS.replace(field, name) + "a,1,4,1,8,0.5"
    assert f"not the unit of {field}" in refusal(file, storage, map=[f"{field}={name}"])


def test_a_row_of_units_overrules_the_names():
    assert "is in kW" in refusal(UNITS + ",kW,kWh,,,\na,1,4,1,8,0.5", storage)


@pytest.mark.parametrize("name", ["ramp_mw_per_min", "Ramp (MW/5min)", "Ramp (%/min)"])
def test_a_ramp_that_is_not_in_mw_per_hour(name):
    file = f"id,max_mw,marginal_cost,{name}\na,100,20,2"
    assert "not the unit of" in refusal(file, generators, map=[f"ramp_mw_per_hour={name}"])
    [unit] = generators(file.replace(name, "ramp_mw_per_hour"))["generators"]
    assert unit.ramp_mw_per_hour == 2


def test_percentages_in_a_name_or_an_option():
    names = UNITS.replace("efficiency", "Efficiency (%)").replace("soc", "soc (%)")
    table = storage(names + "a,1,4,93,8,50\nb,1,4,90,8,0", set=["min_soc=0%", "max_soc=95%"])
    assert [(u.efficiency, u.initial_soc, u.max_soc) for u in table["storage"]] == [
        (0.93, 0.5, 0.95),
        (0.9, 0, 0.95),
    ]
    assert codes(table) == []
    doubtful = storage(names + "a,1,4,93,8,1")
    assert (doubtful["storage"][0].initial_soc, codes(doubtful)) == (1, ["fractions_assumed"])


def test_a_row_of_totals_does_not_double_the_fleet():
    table = generators(f"{FLEET}Total fleet,150,25")
    assert ([g.id for g in table["generators"]], codes(table)) == (["a", "b"], ["rows_skipped"])
    for doubtful in ("Gesamt,150,25", "Total gas,50,30"):
        assert codes(generators(FLEET + doubtful)) == ["possible_total"]


def test_a_resource_that_is_left_out_or_commented_out_is_pointed_out():
    assert codes(generators(FLEET.replace("a,100", "Max,100"))) == ["rows_skipped"]
    assert codes(generators(f"{FLEET}# old,10,5")) == ["possible_comment"]
    assert codes(generators(f"{FLEET}#3,10,5")) == []


def test_matpower_names_in_any_quotes():
    names = "mpc.gen_name = { 'O''Neil'; \"b\"; \"c\"; 'd' };"
    case = matpower(CASE[: CASE.index("mpc.gen_name")] + names)
    assert [generator.id for generator in case["generators"]] == ["O'Neil", "c"]


# Day 45,306 of Excel's calendar is 15 January 2024: 124 years from 1900 hold 45,290 days, and
# the count takes in a 29 February 1900 that never was.
@pytest.mark.parametrize(
    "rows",
    [
        [["Timestamp", "MW"], [45306.5, 7], [45306 + 13 / 24, 8]],
        [["Timestamp", "MW"], [datetime(2024, 1, 15, 12), 7], [45306.5416666667, 8]],
        [["Delivery date", "Hour beginning", "MW"], [45306, 12, 7], [45306, 13, 8]],
        [["Date", "Time", "MW"], [date(2024, 1, 15), 0.5, 7], [date(2024, 1, 15), 13 / 24, 8]],
    ],
)
def test_a_workbooks_times_that_have_lost_their_format(rows):
    series = read(workbook(A=rows), timezone="UTC")
    assert (summary(series), codes(series)) == (("2024-01-15 12:00", 60, [7, 8]), ["serial_times"])


def test_only_a_column_of_times_is_read_as_serial_numbers():
    rows = [["t", "Day-ahead"], [45306.5, 45000], [45306.75, 45001]]
    assert "name their column with time_column" in refusal(workbook(A=rows), timezone="UTC")
    series = read(workbook(A=rows), timezone="UTC", time_column="t")
    assert summary(series) == ("2024-01-15 12:00", 360, [45000, 45001])

    book, file = openpyxl.load_workbook(io.BytesIO(workbook(A=rows))), io.BytesIO()
    book.epoch = MAC_EPOCH  # Its day 0 is 1 January 1904, which is 1,462 days later.
    book.save(file)
    assert summary(read(file.getvalue(), timezone="UTC", time_column="t"))[0] == "2028-01-16 12:00"
