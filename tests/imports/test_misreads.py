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
        (counting("Time,wind_pu", NOON), "p.u."),
        (counting("Time,Solar capacity factor", NOON), "p.u."),
        (counting("Time,WindPercent", NOON), "%"),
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


@pytest.mark.parametrize("name", ["TVA", "CT/RI", "Zone (H)", "Forecast 90%", "PUGET"])
def test_a_region_is_not_a_unit(name):
    assert read(counting(f"Time,{name}", NOON), timezone="UTC")["unit"] is None


def test_rows_in_different_units():
    file = counting("Time,Unit,Value", [f"{NOON[0]},kW", f"{NOON[1]},MW"])
    assert "'kW', 'MW'" in refusal(file, timezone="UTC")


def with_column(field, name, value):
    cells = dict(zip(UNITS.strip().split(","), ["a", "10", "40", "1", "8", "0.5"], strict=True))
    cells.pop(field, None)
    return f"{','.join(cells)},{name}\n{','.join(cells.values())},{value}"


@pytest.mark.parametrize(
    ("field", "name", "value", "expected"),
    [
        ("power_mw", "power_mw (kW)", 2500, 2.5),
        ("power_mw", "Power (W)", 3e6, 3),
        ("energy_mwh", "Volume GWh", 0.07, 70),
        *(("energy_mwh", name, 5, 50) for name in ("Duration (h)", "max_hours", "StorageDuration")),
        ("energy_mwh", "DURATION (H)", 5, 50),
        ("energy_mwh", "Duration (min)", 30, 5),
        ("energy_mwh", "Energy at 4 hours", 5, 5),
        ("initial_soc", "Charge (MWh)", 10, 0.25),
        ("initial_soc", "soc_pct", 35, 0.35),
        ("marginal_cost", "Wear (k$/MWh)", 0.008, 8),
        ("marginal_cost", "Wear (ct/kWh)", 0.7, 7),
        ("marginal_cost", "Cost per unit", 7, 7),
        *(("efficiency", "Roundtrip Efficiency", value, 0.9) for value in (0.81, 81, "81%")),
        ("self_discharge_per_hour", "Loss (%/h)", 0.1, 0.001),
        ("reserve_duration_minutes", "Sustain (h)", 0.5, 30),
    ],
)
def test_a_storage_column_in_another_unit_is_converted(field, name, value, expected):
    table = storage(with_column(field, name, value), map=[f"{field}={name}"])
    assert getattr(table["storage"][0], field) == expected
    assert (field in table["derived"]) == (value != expected)


@pytest.mark.parametrize(
    ("field", "name", "message"),
    [
        ("marginal_cost", "Wear ($/cycle)", "is in $/cycle"),
        ("power_mw", "max_hours", "is in hours"),
        ("energy_mwh", "Duration in days", "is in days"),
        ("charge_power_mw", "p_min_pu", "is in p.u."),
        ("energy_mwh", "Usable percent", "is in %"),
        ("self_discharge_per_hour", "Loss (%/day)", "is in %/day"),
        ("charge_efficiency", "RTE", "is for the round trip"),
    ],
)
def test_a_unit_that_takes_a_guess_to_convert_is_refused(field, name, message):
    assert message in refusal(with_column(field, name, 1), storage, map=[f"{field}={name}"])


def test_a_row_of_units_overrules_the_names():
    table = storage(UNITS + ",kW,kWh,,,\na,1000,4000,1,8,0.5")
    assert [(unit.power_mw, unit.energy_mwh) for unit in table["storage"]] == [(1, 4)]
    assert codes(table) == ["converted"]


def test_a_ramp_that_is_not_in_mw_per_hour():
    def ramp(name, **options):
        table = generators(f"id,max_mw,marginal_cost,{name}\na,400,20,0.5", **options)
        return table["generators"][0].ramp_mw_per_hour

    for name, mw in {"ramp_mw_per_min": 30, "Ramp (MW/5min)": 6, "ramp_mw_per_hour": 0.5}.items():
        assert ramp(name, map=[f"ramp_mw_per_hour={name}"]) == mw
    for name in ("Ramp (%/min)", "Ramp_Up_Percentage"):
        message = refusal(name, ramp, map=[f"ramp_mw_per_hour={name}"])
        assert "is in %" in message and "derive=ramp_mw_per_hour=" in message
    assert ramp(name, derive=["ramp_mw_per_hour=Ramp_Up_Percentage * max_mw"]) == 200


AEMO = """\
C,DEMO.GRID,LOAD_OUTLOOK,DEMO,PUBLIC,2031/05/14,13:32:10
I,OUTLOOK,LOAD,1,AREAID,DATETIME,LOAD_MID
D,OUTLOOK,LOAD,1,ZED1,"2031/05/14 14:00:00",0
D,OUTLOOK,LOAD,1,ZED1,"2031/05/14 14:30:00",1
C,"END OF REPORT",5
"""
HALVES = ["2031/05/14 14:00:00", "2031/05/14 14:30:00"]


@pytest.mark.parametrize("file", [AEMO, counting("SETTLEMENTDATE,LOAD_MID", HALVES)])
def test_a_layout_whose_times_are_ends(file):
    options = {"column": "LOAD_MID", "timezone": "Australia/Brisbane"}
    series = read(file, **options)
    assert (summary(series), codes(series)) == (
        ("2031-05-14 03:30", 30, [0, 1]),
        ["stamps_inferred"],
    )
    series = read(file, **options, stamps="start")
    assert (summary(series)[0], codes(series)) == ("2031-05-14 04:00", [])


@pytest.mark.parametrize(
    ("times", "is_doubtful"),
    [
        (["00:05", "00:10", "00:15"], True),
        (["01:00", "02:00"], True),
        (["14:15", "14:30", "14:45", "15:00"], True),
        (["05:05Z", "05:10Z"], True),
        (["00:00", "00:05"], False),
        (["14:15", "14:30"], False),
    ],
)
def test_a_first_time_that_suggests_ends(times, is_doubtful):
    file = counting("Time,MW", [f"2024-01-15 {time}" for time in times])
    assert codes(read(file, timezone=NEW_YORK)) == ["stamps_assumed"] * is_doubtful
    assert codes(read(file, timezone=NEW_YORK, stamps="start")) == []


def test_a_least_value_is_not_a_minute():
    file = counting("Date,Hour Ending,Min Load,MW", ["2024-01-15,1,0", "2024-01-15,2,30"])
    assert summary(read(file, column="MW", timezone="UTC")) == ("2024-01-15 00:00", 60, [0, 1])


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
