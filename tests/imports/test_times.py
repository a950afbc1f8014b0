"""Time as operators write it. Each file's values count its intervals, which shows a misread."""

import random
from datetime import UTC

import pytest

from tests.imports.files import NEW_YORK, codes, counting, intervals, read, refusal, summary

# New York's clocks went forward on 10 March 2024, and back on 3 November.
SPRING, AUTUMN = "2024-03-10 05:00", "2024-11-03 04:00"
LATER = list(range(4, 25))


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Time", ["2024-01-15T13:00:00+01:00", "2024-01-15T14:00:00+01:00"]),
        ("Time", ["2024-01-15T12:00:00.000Z", "2024-01-15T13:00:00.000Z"]),
        ("Time", ["2024-01-15 07:00-0500", "2024-01-15 08:00-0500"]),
        ("Time", ["2024-01-15 17:30 +05:30", "2024-01-15 18:30 +05:30"]),
        ("Time", ["20240115T1200Z", "20240115T1300Z"]),
        ("Time", ["2024-01-15 12:00 UTC", "2024-01-15 13:00 UTC"]),
        ("time_utc", ["1/15/2024 12:00:00 PM", "1/15/2024 1:00:00 PM"]),
        ("Start (GMT+01:00)", ["15.01.2024 13:00", "15.01.2024 14:00"]),
        ("UTC", ["15-Jan-24 12:00", "15-Jan-24 13:00"]),
        ("UTC", ['"Mon, January 15, 2024 12:00"', '"Mon, January 15, 2024 13:00"']),
        ("Time converted to UTC", ["2024-01-15 12:00", "2024-01-15 13:00"]),
        ("timestamp", ["1705320000", "1705323600"]),
        ("IntervalEndingUTC", ["2024-01-15 13:00", "2024-01-15 14:00"]),
        ("Local,UTC", ["2024-01-15 07:00,2024-01-15 12:00", "2024-01-15 08:00,2024-01-15 13:00"]),
        ("Date,Time (UTC)", ["2024-01-15,12:00", "2024-01-15,13:00"]),
        ("Date,Time,Offset", ["2024-01-15,07:00,-05:00", "2024-01-15,08:00,-05:00"]),
        ("Date,Time UTC", ["2024-01-15,12:00-13:00", "2024-01-15,13:00-14:00"]),
        (
            "Published,Time",
            ["2024-01-14T09:00Z,2024-01-15T12:00Z", "2024-01-14T10:00Z,2024-01-15T13:00Z"],
        ),
        (
            "MTU (UTC)",
            ["15.01.2024 12:00 - 15.01.2024 13:00", "15.01.2024 13:00 - 15.01.2024 14:00"],
        ),
    ],
)
def test_times_that_need_no_zone(header, times):
    file = counting(f"{header},MW", times)
    expected = ("2024-01-15 12:00", 60, [0, 1])
    assert summary(read(file, column="MW")) == expected
    assert summary(read(file, column="MW", timezone="Asia/Tokyo")) == expected


@pytest.mark.parametrize(
    ("header", "times", "minutes"),
    [
        ("Date,HE", [f"2024-01-15,{h}" for h in (1, 2, 3)], 60),
        ("Date,Hour", [f"2024-01-15,HE{h:02}" for h in (1, 2, 3)], 60),
        ("Date,Hour", [f"20240115,{h}" for h in range(24)], 60),
        ("Date,Hour", [f"2024-01-15,{h}" for h in range(1, 25)], 60),
        ("Date,Hours", [f"2024-01-15,{h:02} - {h + 1:02}" for h in range(24)], 60),
        ("Date,Time", [f"2024-01-15,{h:02}:00" for h in range(1, 25)], 60),
        ("Date,Time", [f"2024-01-15,{h} AM" for h in (12, 1, 2)], 60),
        ("Time", [f"2024-01-15 {h:02}:00-{h + 1:02}:00" for h in range(24)], 60),
        ("Time", [f"2024-01-15 {h:02}:00-{h + 1:02}:00" for h in range(2)], 60),
        ("Date,From,To", [f"2024-01-15,{h}:00,{h}:59" for h in range(3)], 60),
        ("Date,Settlement Period", [f"2024-01-15,{p}" for p in range(1, 49)], 30),
        ("Year,Month,Day,Period", [f"2024,1,15,{p}" for p in range(1, 289)], 5),
        ("Year,Month,Day,Hour,Minute", [f"2024,1,15,0,{m}" for m in (0, 15, 30)], 15),
        ("Day,Hour Ending,Interval", [f"1/15/2024,{1 + i // 4},{1 + i % 4}" for i in range(8)], 15),
    ],
)
def test_local_times_from_midnight(header, times, minutes):
    file = counting(f"{header},MW", times)
    series = read(file, column="MW", timezone=NEW_YORK)
    assert summary(series) == ("2024-01-15 05:00", minutes, list(range(len(times))))
    assert refusal(file, column="MW").startswith("timezone: The time in row 2 has no offset")


@pytest.mark.parametrize(
    ("start", "header", "hours"),
    [
        (SPRING, "Hour Ending", [1, 2, *LATER]),
        (SPRING, "Hour Ending", [1, 3, *LATER]),
        (SPRING, "Hour Ending", range(1, 24)),
        (SPRING, "Hour Beginning", [0, 1, *range(3, 24)]),
        (SPRING, "Period", range(1, 24)),
        (AUTUMN, "Hour Ending", [1, 2, 2, 3, *LATER]),
        (AUTUMN, "Hour Ending", [1, 1, 2, 3, *LATER]),
        (AUTUMN, "Hour Ending", ["01", "02", "02X", "03", *LATER]),
        (AUTUMN, "Hour Ending", [1, 2, "2*", 3, *LATER]),
        (AUTUMN, "Hour Ending", [1, 2, 25, 3, *LATER]),
        (AUTUMN, "Hour Ending", ["1:00", "2:00", "2:00 DST", *(f"{h}:00" for h in range(3, 25))]),
        (AUTUMN, "Time", ["0:00", "1A:00", "1B:00", *(f"{h}:00" for h in range(2, 24))]),
        (AUTUMN, "Period", range(1, 26)),
    ],
)
def test_short_and_long_days(start, header, hours):
    file = counting(f"Date,{header},MW", [f"{start[:10]},{hour}" for hour in hours])
    series = read(file, column="MW", timezone=NEW_YORK)
    assert summary(series) == (start, 60, list(range(len(hours))))
    assert f"has {len(hours)} hours" in " ".join(series["reading"]["notes"])


STYLES = {
    "Time": lambda start, end: f"{start:%Y-%m-%d %H:%M}",
    "Interval End": lambda start, end: f"{end:%Y-%m-%d %H:%M}",
    "Range": lambda start, end: f"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}",
    "Stamp": lambda start, end: f"{start:%Y-%m-%d %H:%M %Z}",
    "Stamp ending": lambda start, end: f"{end:%Y-%m-%d %H:%M %Z}",
    "Time,Time Zone": lambda start, end: f"{start:%Y-%m-%d %H:%M,%Z}",
    "Time,Repeated Hour": lambda start, end: f"{start:%Y-%m-%d %H:%M},{'NY'[start.fold]}",
    "Time,is_dst": lambda start, end: f"{start:%Y-%m-%d %H:%M},{bool(start.dst())}",
    "Datum von,Datum bis": lambda start, end: f"{start:%d.%m.%Y %H:%M},{end:%d.%m.%Y %H:%M}",
    "MTU": lambda start, end: f"{start:%d/%m/%Y %H:%M:%S (%Z)} - {end:%d/%m/%Y %H:%M:%S (%Z)}",
    "Interval,GMTIntervalEnd": lambda start, end: (
        f"{end:%m/%d/%Y %H:%M},{end.astimezone(UTC):%m/%d/%Y %H:%M}"
    ),
    "Local Time at End of Hour,UTC Time at End of Hour": lambda start, end: (
        f"{end:%Y-%m-%d %H:%M},{end.astimezone(UTC):%Y-%m-%d %I:%M %p}"
    ),
    "datetime_beginning_utc,datetime_beginning_ept": lambda start, end: (
        f"{start.astimezone(UTC):%Y-%m-%dT%H:%M},{start:%Y-%m-%dT%H:%M}"
    ),
    "Start,End": lambda start, end: f"{start.isoformat()},{end.isoformat()}",
}
CHANGES = [
    (NEW_YORK, "2024-03-09 17:00"),
    (NEW_YORK, "2024-11-02 17:00"),
    ("Europe/Berlin", "2024-03-30 13:00"),
    ("Europe/Berlin", "2024-10-26 13:00"),
    ("Europe/London", "2024-10-26 13:00"),
    ("Australia/Sydney", "2024-04-06 04:00"),
]


@pytest.mark.parametrize("header", STYLES)
@pytest.mark.parametrize("minutes", [60, 15])
def test_every_style_crosses_a_change_of_the_clocks(header, minutes):
    for zone, start in CHANGES:
        count = 40 * 60 // minutes
        times = [STYLES[header](*pair) for pair in intervals(start, count, minutes, zone)]
        names, *rows = counting(f"{header},MW", times).split("\n")
        if header not in ("Time", "Interval End", "Range", "Datum von,Datum bis"):
            random.Random(1).shuffle(rows)
        series = read("\n".join([names, *rows]), column="MW", timezone=zone)
        assert summary(series) == (start, minutes, list(range(count))), zone


def test_an_unmarked_repeated_hour_in_unsorted_rows_is_the_users_to_settle():
    file = "Time,MW\n" + "\n".join(
        f"2024-11-03 {hour}:00,{value}" for hour, value in [(2, 3), (1, 2), (1, 1), (0, 0)]
    )
    message = refusal(file, timezone=NEW_YORK)
    assert message.startswith("repeated_hour: ")
    assert "row 3 and 4" in message
    assert read(file, timezone=NEW_YORK, repeated_hour="later_first")["values"] == [0, 1, 2, 3]
    assert read(file, timezone=NEW_YORK, repeated_hour="earlier_first")["values"] == [0, 2, 1, 3]


def test_hour_25_at_the_end_is_either_the_last_hour_or_the_repeated_one():
    file = counting("Date,HE,MW", [f"2024-11-03,{hour}" for hour in range(1, 26)])
    assert refusal(file, timezone=NEW_YORK).startswith("hour_numbers: Row 26")
    assert read(file, timezone=NEW_YORK, hour_numbers="elapsed")["values"] == list(range(25))
    by_clock = read(file, timezone=NEW_YORK, hour_numbers="clock")
    assert by_clock["values"] == [0, 1, 24, *range(2, 24)]


@pytest.mark.parametrize("header", ["HE", "Period"])
@pytest.mark.parametrize("days", [("03-10", "03-11"), ("11-03", "11-04")])
def test_standard_time_all_year_is_not_read_as_a_zone_with_summer_time(header, days):
    times = [f"2024-{day},{hour}" for day in days for hour in range(1, 25)]
    file = counting(f"Date,{header},MW", times)
    assert "Etc/GMT+5" in refusal(file, timezone=NEW_YORK)
    assert summary(read(file, timezone="Etc/GMT+5")) == (f"2024-{days[0]} 05:00", 60, [*range(48)])


def test_an_empty_row_for_the_skipped_hour():
    file = "Time,MW\n2024-03-10 01:00,1\n2024-03-10 02:00,\n2024-03-10 03:00,3"
    assert summary(read(file, timezone=NEW_YORK)) == ("2024-03-10 06:00", 60, [1, 3])
    filled = file.replace("02:00,", "02:00,0")
    assert "Row 3: 2024-03-10 02:00 does not exist" in refusal(filled, timezone=NEW_YORK)


def test_a_zone_that_the_file_contradicts():
    july = ["2024-07-15 00:00", "2024-07-15 01:00"]
    marked = counting("Time,MW", [f"{time} EST" for time in july])
    assert refusal(marked, timezone=NEW_YORK).startswith("timezone: Row 2 is in 'EST'")
    assert codes(read(counting("Time (EST),MW", july), timezone=NEW_YORK)) == ["other_zone_named"]
    assert codes(read(counting("Time (UTC-5),MW", july), timezone=NEW_YORK)) == ["other_zone_named"]
    named = counting("Time,Time Zone,MW", [f"{time},Europe/Paris" for time in july])
    assert refusal(named, timezone=NEW_YORK).startswith("timezone: Row 2 is in 'Europe/Paris'")


def test_day_or_month_first():
    one_day = counting("Time,MW", ["02/03/2024 00:00Z", "02/03/2024 01:00Z"])
    assert refusal(one_day).startswith("date_order: Row 2: '02/03/2024' is 2024-02-03")
    assert summary(read(one_day, date_order="day_first"))[0] == "2024-03-02 00:00"
    assert summary(read(one_day, date_order="month_first"))[0] == "2024-02-03 00:00"

    overnight = read(
        counting("Time,MW", ["02/03/2024 22:00Z", "02/03/2024 23:00Z", "03/03/2024 00:00Z"]),
        stamps="start",
    )
    assert summary(overnight)[0] == "2024-03-02 22:00"
    assert codes(overnight) == ["date_order_inferred"]

    mixed = counting("Time,MW", ["13/01/2024 00:00Z", "01/13/2024 01:00Z"])
    assert "is not a date" in refusal(mixed)


def test_a_fault_in_the_true_order_does_not_make_the_other_order_true():
    lacks_an_hour = counting("Time,MW", [f"11/03/2024 {hour}:00" for hour in range(24)])
    assert refusal(lacks_an_hour, timezone=NEW_YORK).startswith("date_order: ")


@pytest.mark.parametrize(
    "file",
    [
        counting(
            "Time,MW", [f"{e:%Y-%m-%d %H:%M}" for _, e in intervals("2024-01-15", 24, 60, "UTC")]
        ),
        counting("Date,Hour,MW", [f"2024-01-15,{hour}" for hour in (1, 2, 3)]),
        counting("Hour-ending loads\nTime,MW", ["2024-01-15 01:00", "2024-01-15 02:00"]),
    ],
)
def test_times_that_may_be_ends(file):
    assert refusal(file, timezone="UTC").startswith("stamps: ")
    assert summary(read(file, timezone="UTC", stamps="end"))[0] == "2024-01-15 00:00"
    assert summary(read(file, timezone="UTC", stamps="start"))[0] == "2024-01-15 01:00"


def test_two_columns_of_times_that_differ():
    file = counting("A,B,MW", [f"2024-01-15T0{h}:00Z,2024-01-16T0{h}:00Z" for h in (1, 2)])
    assert refusal(file, column="MW").startswith("time_column: The time could be in 'A', 'B'")
    assert summary(read(file, column="MW", time_column="B"))[0] == "2024-01-16 01:00"


def test_periods_that_fill_no_day_need_their_length():
    file = counting("Date,Period,MW", [f"2024-01-15,{period}" for period in (3, 4)])
    assert refusal(file, timezone="UTC").startswith("interval_minutes: ")
    series = read(file, timezone="UTC", interval_minutes=30)
    assert summary(series) == ("2024-01-15 01:00", 30, [0, 1])


def test_a_column_for_each_hour():
    names = ",".join(f"HE{hour}" for hour in range(1, 26))
    rows = [
        f"2024-01-{15 + day},{zone},{','.join(str(24 * day + h + add) for h in range(24))},"
        for day in (0, 1)
        for zone, add in (("A", 0), ("B", 500))
    ]
    for first in ("Date", "0"):
        series = read(
            "\n".join([f"{first},Zone,{names}", *rows]), timezone=NEW_YORK, where="Zone=A"
        )
        assert summary(series) == ("2024-01-15 05:00", 60, list(range(48)))
