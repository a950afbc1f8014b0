import gzip
from datetime import date, datetime, time, timedelta

import pytest

from tests.imports.files import codes, counting, read, refusal, summary, workbook, zipped

TIMES = [f"2024-01-15T{hour}:00Z" for hour in (10, 11, 12)]
EXPECTED = ("2024-01-15 10:00", 60, [1234.5, -20, 0.25])


def table(cells=("1234.5", "-20", "0.25"), mark=",", header="Time|Last ü"):
    rows = [header.split("|"), *zip(TIMES, cells, strict=True)]
    return "".join(mark.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "file",
    [
        *(
            table().encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        *(table(mark=mark) for mark in ("\t", ";", "|", " , ")),
        *(table().replace("\n", ending) for ending in ("\r\n", "\r", "\r\r\n", "\n\n,\n", ",,\n")),
        table(("1.234,5", "-20", "0,25"), ";"),
        table(("1\u202f234,5", "−20", ",25"), "\t"),
        table(('"1,234.50"', "(20.00)", "$0.25")),
        table(("1'234.5", "20-", "2.5E-1")),
        table(header=" TIME |  last_Ü (MW)"),
        table(header="Time|Last ü（MW）"),
        table(header='Time|"Last\nü"'),
        "sep=;\n" + table(mark=";"),
        "Load report, all zones; synthetic\nMade,2024-01-16 09:00\n\n" + table(),
        table(header="Time|Last ü\n|MW") + "Total,1214.75\nSource: nobody\n# 3 rows",
        table().replace("\n2024-01-15T12", "\nTime,Last ü\n2024-01-15T12"),
        "Time,Last ü,Remark\n" + table().partition("\n")[2].replace("-20", "-20,estimated"),
        pytest.param(gzip.compress(table().encode()), id="gzip"),
        pytest.param(zipped(load=table()), id="zip"),
    ],
    ids=lambda file: ascii(file[:12]),
)
def test_one_table_saved_in_many_ways(file):
    assert summary(read(file, column="Last ü")) == EXPECTED
    assert summary(read(file)) == EXPECTED


def test_the_answer_says_how_the_file_was_read():
    series = read("Title\n" + table(("1,5", "2", "3"), ";", "Time|Load\n|kW") + "Sum;6,5")
    assert series["unit"] == "kW"
    assert series["reading"] == series["reading"] | {
        "separator": "semicolon",
        "decimal": "comma",
        "header_row": 2,
        "rows_read": 3,
        "skipped": ["Row 1: 'Title'", "Row 3: 'kW'", "Row 7: 'Sum | 6,5'"],
        "columns": ["Load"],
        "time_columns": ["Time"],
    }


@pytest.mark.parametrize(("cell", "mark"), [("1.234", ";"), ("1,234", "\t"), ('"1,234"', ",")])
def test_a_mark_that_could_be_decimal_or_thousands(cell, mark):
    file = table((cell, "5", "6"), mark)
    assert refusal(file).startswith("decimal: Row 2")
    firsts = {read(file, decimal=decimal)["values"][0] for decimal in ("point", "comma")}
    assert firsts == {1.234, 1234}


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (table(("1,234.5", "2", "3")), "Row 2 has 3 cells under 2"),
        (table(("1,5", "2.5", "3"), ";"), "Row 2 has '1,5' and row 3 has '2.5'"),
        (table(("1", "12 MW", "3")), "Row 3: '12 MW' in 'Last ü' is not a number"),
        (table(("1", "inf", "3")), "Row 3: 'inf'"),
        (table(("1", "", "3")), "gaps: Row 3 has no value"),
        (table(("1", '"2', "3")), "Row 3 is not valid CSV"),
        (table().replace("2024-01-15T10", "2O24-01-15T10"), "Row 2: '2O24"),
        (table().replace("2024-01-15T12:00Z", ""), "Row 4: '' in 'Time'"),
        (table().replace("T12:00Z", "T12:00 o'clock"), "Row 4: "),
        (table().replace("01-15T12", "02-30T12"), "Row 4: '2024-02-30' is not a date"),
        (table() + "2024-01-15T13:20Z,1\n", "Rows 4 and 5 are 80 minutes apart"),
        (table() + "Time,Wind\n2024-01-15T13:00Z,1", "Row 5 starts a table with other columns"),
        (table(header="Time|Lost"), "column: No column is called 'Last ü'. Did you mean 'Lost'?"),
        ("Time,Last ü,Last ü\n2024-01-15T10:00Z,1,2", "#2 or #3"),
        (
            "Time,Last ü,B\n2024-01-15T10:00Z,10,2\n2024-01-15T11:00Z,11,2\n2024-01-15T12:00Z,1",
            "Row 4 has 2",
        ),
        ("Time,Last ü\n45306.5,1\n45306.54,2", "format them as dates"),
        ("Time,Last ü\n", "No row of data"),
        ("", "empty"),
        ('{"values": [1]}', "JSON"),
        (b"\xd0\xcf\x11\xe0", "xls workbook"),
        (zipped(a=table(), b=table()), "holds 'a', 'b'"),
        (gzip.compress(table().encode())[:-9], "cut short"),
    ],
    ids=lambda value: ascii(value[-20:]),
)
def test_a_fault_is_named(file, message):
    assert message in refusal(file, column="Last ü")


def test_gaps_and_repeats_are_refused_until_settled():
    gap = table() + "2024-01-15T15:00Z,9"
    assert refusal(gap).startswith("gaps: Rows 4 and 5 leave a gap of 2 × 60 minutes")
    assert read(gap, gaps="null")["values"][2:] == [0.25, None, None, 9]
    assert summary(read(gap, to="2024-01-15T13:00Z")) == EXPECTED
    assert refusal(gap, to="2024-01-15T14:00Z").startswith("to: Rows are missing")
    assert read(gap, skip_row=[5])["reading"]["rows_skipped"] == 1

    repeat = table() + "2024-01-15T11:00Z,9"
    assert refusal(repeat).startswith("duplicates: Rows 3 and 5")
    assert summary(read(repeat, duplicates="first")) == EXPECTED
    assert read(repeat, duplicates="last")["values"][1] == 9


def test_a_long_table_needs_a_filter():
    file = counting("Time,Zone,MW", [f"{time},{zone}" for time in TIMES for zone in "AB"])
    assert refusal(file).endswith("as with where=Zone=A.")
    assert read(file, where="zone=b")["values"] == [1, 3, 5]
    assert refusal(file, where="Zone=C").endswith("Use one of 'A', 'B'.")


def test_columns_are_added_subtracted_scaled_and_resampled():
    rows = [f"2024-01-15T10:{15 * i:02}Z,{1000 * (i + 1)},100,{20 * i}" for i in range(4)]
    file = "\n".join(["Time,Load,Wind 1,Wind 2", *rows])
    net = {"column": "Load", "subtract": "Wind*"}
    assert read(file, column="Wind*")["values"] == [100, 120, 140, 160]
    assert read(file, **net, resample_minutes=60, scale=0.5)["values"] == [(2500 - 130) / 2]
    assert read(file, **net, resample_minutes=5)["values"][:4] == [900, 900, 900, 1880]
    partial = refusal(file, **net, resample_minutes=60, **{"from": "2024-01-15T10:15Z"})
    assert "only part of the interval from 2024-01-15T10:00" in partial
    assert "count twice" in refusal(file, column=["Load", "load"])
    energy = file.replace("Load", "Load (MWh)")
    assert "scale=4" in refusal(energy, column="Load", resample_minutes=60)
    assert "'MWh', 'kW'" in refusal(energy.replace("Wind 1", "Wind 1 kW"), **net)


def test_a_placeholder_is_pointed_out():
    assert codes(read(table(("1", "-9999", "3")))) == ["placeholder"]


def test_workbooks():
    drift = timedelta(milliseconds=3)
    stamped = [[datetime(2024, 1, 15, 10 + h) - drift, v] for h, v in enumerate([1.234, 5, 6])]
    file = workbook(About=[["Synthetic"]], Load=[["Title"], [], ["Time", "MW"], *stamped])
    series = read(file, column="MW", timezone="UTC")
    assert summary(series) == ("2024-01-15 10:00", 60, [1.234, 5, 6])
    assert (series["reading"]["sheet"], series["reading"]["header_row"]) == ("Load", 3)

    ends = [time(22), time(23), timedelta(hours=24)]
    day = [["Date", "Hour ending", "MW"], *([date(2024, 1, 15), end, 7] for end in ends)]
    assert summary(read(workbook(A=day), timezone="UTC")) == ("2024-01-15 21:00", 60, [7, 7, 7])

    twice = workbook(A=day, B=day)
    assert refusal(twice, column="MW").startswith("sheet: The table could be on 'A', 'B'")
    assert read(twice, timezone="UTC", sheet="B")["reading"]["sheet"] == "B"

    stamped[1][1] = "=1+1"  # Saved with no value.
    assert "Row 3 has no value" in refusal(workbook(A=[["Time", "MW"], *stamped]), timezone="UTC")
