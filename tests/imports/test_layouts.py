"""Series that are reshaped, rows that are combined, and doubts that are passed over."""

import gzip
import json

import pytest

from app.api import import_examples
from app.imports.options import TableOptions
from app.imports.tables.preview import read_preview
from tests.imports.files import (
    NEW_YORK,
    codes,
    counting,
    intervals,
    read,
    refusal,
    summary,
    workbook,
    zipped,
)
from tests.imports.test_fleets import generators, matpower, pglib

HUBS = """\
START_GMT,HUB,KIND,MW
2031-05-14T18:00Z,UP,Solar,100
2031-05-14T18:00Z,DOWN,Solar,300
2031-05-14T18:00Z,UP,Wind,7
2031-05-14T19:00Z,UP,Solar,110
2031-05-14T19:00Z,DOWN,Solar,330
2031-05-14T19:00Z,UP,Wind,8
"""


def test_rows_are_added_up():
    assert "duplicates=sum" in refusal(HUBS, where="KIND=Solar")
    assert read(HUBS, where="KIND=Solar", duplicates="sum")["values"] == [400, 440]
    assert read(HUBS, duplicates="sum")["values"] == [407, 448]
    for where in ("HUB=UP|DOWN", "KIND=S*"):
        assert read(HUBS, where=[where, "KIND=solar"], duplicates="sum")["values"] == [400, 440]


def test_a_sum_never_lacks_a_part_or_counts_one_twice():
    lacking = HUBS.replace("2031-05-14T19:00Z,DOWN,Solar,330\n", "")
    assert refusal(lacking, duplicates="sum").startswith("gaps: The time of row 5 has 2 rows")
    assert read(lacking, duplicates="sum", gaps="null")["values"] == [407, None]
    twice = HUBS.replace("19:00Z,DOWN", "19:00Z,UP")
    assert "Rows 5 and 6 are for the same time and series" in refusal(twice, duplicates="sum")
    total = HUBS.replace("UP,Wind,7", "ALL,Solar,400").replace("UP,Wind,8", "ALL,Solar,440")
    assert codes(read(total, duplicates="sum")) == ["possible_total"]


@pytest.mark.parametrize("by_zone", [False, True])
@pytest.mark.parametrize(("name", "end"), [("Time", 0), ("Interval End", 1)])
def test_zones_are_added_up_across_an_unmarked_repeated_hour(by_zone, name, end):
    times = [pair[end] for pair in intervals("2024-11-03 02:00", 7, 60, NEW_YORK)]
    rows = [(hour, zone) for hour in range(7) for zone in (1, 10, 100)]
    rows.sort(key=lambda row: row[by_zone])
    cells = [f"{times[hour]:%Y-%m-%d %H:%M},Z{zone},{hour * zone}" for hour, zone in rows]
    series = read("\n".join([f"{name},Zone,MW", *cells]), timezone=NEW_YORK, duplicates="sum")
    assert summary(series) == ("2024-11-03 02:00", 60, [111 * hour for hour in range(7)])


def test_hour_25_of_several_zones_is_still_in_doubt():
    file = counting("Date,HE,Zone,MW", [f"2024-11-03,{h},{z}" for h in range(1, 26) for z in "AB"])
    assert refusal(file, timezone=NEW_YORK, duplicates="sum").startswith("hour_numbers: ")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        (["HUB=UP", "HUB=DOWN"], "'HUB=DOWN' and 'HUB=UP' exclude each other"),
        (["HUB=DOWN", "KIND=Wind"], "'KIND=Wind' and 'HUB=DOWN' exclude each other"),
        (["HUB=UP|SIDE"], "No row has 'SIDE' in 'HUB'. Use one of 'UP', 'DOWN'."),
    ],
)
def test_conditions_that_no_row_meets(where, message):
    assert message in refusal(HUBS, where=where)


def stamped(rows, name="Time"):
    return "\n".join([f"{name},MW", *(f"2031-05-14T{time}Z,{mw}" for time, mw in rows.items())])


def test_stamps_off_the_grid_give_a_time_weighted_mean():
    rows = {"10:00": 500, "10:05": 510, "10:07": 610, "10:10": 520, "10:15": 530, "10:20": 540}
    assert "give interval_minutes=5" in refusal(stamped(rows))
    starts = read(stamped(rows), interval_minutes=5)
    # 510 holds for two minutes and 610 for three.
    assert summary(starts) == ("2031-05-14 10:00", 5, [500, 570, 520, 530, 540])
    assert codes(starts) == ["off_grid"]
    # As ends, 610 holds for two minutes and 520 for three.
    ends = ("2031-05-14 09:55", 5, [500, 510, 556, 530, 540])
    assert summary(read(stamped(rows, "Interval End"), interval_minutes=5)) == ends
    one = {"from": "2031-05-14T10:05Z", "to": "2031-05-14T10:10Z", "interval_minutes": 5}
    assert read(stamped(rows), **one)["values"] == [570]
    assert read(stamped(rows, "Interval End"), **one)["values"] == [556]


def test_stamps_that_run_late_and_a_row_that_is_missing():
    file = stamped({"10:00:15": 100, "10:05:30": 200, "10:20:00": 300})
    assert "leave a gap of 2 × 5 minutes" in refusal(file, interval_minutes=5)
    # The first value holds for a tenth of the second interval.
    assert read(file, interval_minutes=5, gaps="null")["values"] == [100, 190, None, None, 300]


def test_a_file_of_times_takes_its_date():
    file = "Time,Forecast,Net demand\n00:00,900,700\n00:05,905,702\n00:10,910,707\nTotal,2715,2109"
    options = {"column": "Net demand", "timezone": "America/Los_Angeles"}
    expected = ("2031-05-14 07:00", 5, [700, 702, 707])
    assert "date=" in refusal(file, **options)
    series = read(file, **options, date="2031-05-14")
    assert (summary(series), codes(series)) == (expected, [])
    series = read(file, **options, **{"from": "2031-05-14"})
    assert (summary(series), codes(series)) == (expected, ["date_assumed"])
    assert refusal(file, **options, date="14 May").startswith("date: Write")
    assert refusal(HUBS, date="2031-05-14").startswith("date: The file has dates")

    hours = counting("HE,MW", ["1", "2", "2*", *range(3, 25)])
    series = read(hours, timezone=NEW_YORK, date="2024-11-03")
    assert summary(series) == ("2024-11-03 04:00", 60, list(range(25)))


def test_a_day_of_times_that_closes_with_the_next_midnight_is_not_folded_onto_its_first():
    file = counting("Time,MW", [f"{hour % 24:02}:00" for hour in range(25)])
    assert "Rows 2 and 26" in refusal(file, timezone="UTC", date="2031-05-14")
    series = read(file, timezone="UTC", date="2031-05-14", duplicates="first")
    assert series["values"] == list(range(24))


TAGGED = '"C","Demo"\n"H","",,"Day 1","Day 2"\n"D","Day",,"Wed","Thu"\n'


@pytest.mark.parametrize(
    ("head", "tag", "foot"),
    [
        (f'{TAGGED}"D","Date","Hour Ending",', '"D",,', '\n"T","24 lines"'),
        ("Hour,", "", "\nTotal,2700,5100"),
    ],
)
def test_a_column_for_each_day(head, tag, foot):
    rows = "".join(f"\n{tag}{hour:02},{100 + hour},{200 + hour}" for hour in range(1, 25))
    file = f"{head}05/14/2031,05/15/2031{rows}{foot}"
    both = [*range(101, 125), *range(201, 225)]
    assert summary(read(file, timezone=NEW_YORK)) == ("2031-05-14 04:00", 60, both)
    for second in ({"column": "05/15/2031"}, {"from": "2031-05-15"}):
        assert summary(read(file, timezone=NEW_YORK, **second)) == (
            "2031-05-15 04:00",
            60,
            both[24:],
        )
    assert "leave a gap" in refusal(file.replace(",107,", ",,"), timezone=NEW_YORK)


def test_days_across_with_a_row_for_the_repeated_hour():
    hours = [(1, 0, 24), (2, 1, 25), ("02X", "", 26), *((h, h - 1, h + 24) for h in range(3, 25))]
    rows = [["Hour Ending", "2024-11-02", "2024-11-03"], *map(list, hours)]
    assert read(workbook(A=rows), timezone=NEW_YORK)["values"] == list(range(49))


def day(number):
    return counting("Report\nTime,MW", [f"2031-05-{number} {hour:02}:00" for hour in range(24)])


def test_a_zip_of_daily_files():
    days = {"may/15.csv": day(15), "may/14.csv": day(14), "__MACOSX/._14.csv": "x"}
    series = read(zipped(**days), timezone="UTC")
    assert summary(series) == ("2031-05-14 00:00", 60, 2 * list(range(24)))
    assert series["reading"]["members"] == ["may/14.csv", "may/15.csv"]

    mixed = zipped(**days, **{"zones.csv": HUBS})
    assert "'may/14.csv' and 'zones.csv' have different columns" in refusal(mixed)
    assert len(read(mixed, member="1*.CSV", timezone="UTC")["values"]) == 48
    assert refusal(mixed, member="june*").startswith("member: No file is left")

    faulty = zipped(a=day(14), b=day(15).replace("23:00,23", "23:00,?"))
    message = refusal(faulty, timezone="UTC")
    assert message.startswith("Row 52 (row 26 of 'b'): '?'") and message.endswith("skip_row=52.")
    assert len(read(faulty, timezone="UTC", skip_row=[52])["values"]) == 47


RECORDS = [
    {"begin_utc": "2031-05-14T04:00:00", "place": {"area": "ALDER"}, "mw": 410},
    {"begin_utc": "2031-05-14T05:00:00", "mw": "1.395", "place": {"area": "ALDER"}},
]


@pytest.mark.parametrize("body", [RECORDS, {"links": [{"a": 1}], "response": {"data": RECORDS}}])
def test_a_json_list_of_records(body):
    file = gzip.compress(json.dumps(body, indent=1).encode())
    series = read(file, column="mw", where="place.area=ALDER")
    assert summary(series) == ("2031-05-14 04:00", 60, [410, 1.395])


def test_a_fault_in_json_names_its_record():
    file = json.dumps([RECORDS[0], RECORDS[1] | {"mw": None}])
    assert "Row 3 (record 2) has no value" in refusal(file, column="mw")
    assert read("[Time],MW\n2031-05-14T04:00Z,1\n2031-05-14T05:00Z,2")["values"] == [1, 2]


BRUSSELS = "Date;Euro\n" + "".join(
    f"{time}:00:00;{price}\n"
    for time, price in {
        "26/10/2031 3": "53,5",
        "26/10/2031 2": "52,5",
        "26/10/2031 1": "51,5",
        "26/10/2031 0": "50,5",
        "25/10/2031 23": "61,5",
        "25/10/2031 22": "62,5",
    }.items()
)


@pytest.mark.parametrize(("until", "count"), [("2031-10-26", 2), ("2031-10-26T02:00+02:00", 4)])
def test_a_repeated_hour_outside_the_window_stops_nothing(until, count):
    series = read(BRUSSELS, timezone="Europe/Brussels", to=until)
    assert summary(series) == ("2031-10-25 20:00", 60, [62.5, 61.5, 50.5, 51.5][:count])
    assert codes(series) == ["doubt_outside_range"]
    inside = refusal(BRUSSELS, timezone="Europe/Brussels", to="2031-10-26T04:00")
    assert inside.startswith("repeated_hour: ")


@pytest.mark.parametrize(
    "later",
    [
        "13/02/2031 07:00",
        "13/02/2031 7 o'clock,5",
        "13/02/2031 07:00,5,6",
        "\n".join(f"13/02/2031 {quarter // 4}:{15 * (quarter % 4):02},5" for quarter in range(96)),
    ],
    ids=["cut short", "unreadable", "too long", "shorter intervals"],
)
def test_other_doubts_outside_the_window(later):
    """The last day also shows that the day comes first."""
    file = counting("Time,MW", [f"03/02/2031 {hour:02}:00" for hour in range(24)]) + f"\n{later}"
    series = read(file, timezone="UTC", **{"from": "2031-02-03", "to": "2031-02-04"})
    assert summary(series) == ("2031-02-03 00:00", 60, list(range(24)))


def test_the_window_keeps_the_end_that_is_stamped_on_the_next_day():
    ends = [f"{end:%Y-%m-%d %H:%M}" for _, end in intervals("2031-02-03", 30, 60, "UTC")]
    file = counting("Interval End,MW", [*ends, "2031-02-05 late"])
    assert read(file, timezone="UTC", to="2031-02-04")["values"] == list(range(24))


RAW = "0, 100.00, 33, 0, 0, 60.00 / demo\nDemo\nOne bus\n1,'A',230.0\n0 / END OF BUS DATA\nQ"


@pytest.mark.parametrize(
    ("file", "reader", "message"),
    [
        (RAW, matpower, "is a PSS/E RAW file, which is not read here. Convert it"),
        (import_examples.GENERATORS, matpower, "is a table"),
        (import_examples.PGLIB_UC, matpower, "is a pglib-uc case"),
        (import_examples.PGLIB_UC, generators, "is a pglib-uc case"),
        (import_examples.MATPOWER, generators, "is a MATPOWER case"),
        (import_examples.MATPOWER, pglib, "is a MATPOWER case"),
        ("<?xml version='1.0'?><a/>", read, "is XML or HTML"),
        ("[1, 2, 3]", read, "is JSON with no list of records"),
        (b"\x89HDF\r\n", read, "is NetCDF or HDF5"),
    ],
    ids=range(9),
)
def test_a_file_is_refused_by_the_name_of_its_format(file, reader, message):
    assert message in refusal(file, reader)


def test_the_head_of_a_table():
    head = read_preview(f"Title\n{HUBS}".encode(), TableOptions(where=["KIND=Wind"]))
    assert head["columns"] == ["START_GMT", "HUB", "KIND", "MW"]
    assert [row[-1] for row in head["rows"]] == ["7", "8"]
