"""Whatever is sent, a reader answers or raises an error that names the fault."""

import gzip
import io
import json
import os
import random
import re
import struct
import tracemalloc
import zipfile
from datetime import datetime

import pytest

from app.api import import_examples
from app.imports import grids
from app.imports.answers import as_json
from app.imports.bids import read_bids
from app.imports.content import MAX_BYTES
from app.imports.fleet.reader import read_generators, read_storage
from app.imports.grids import delimited
from app.imports.grids import workbook as workbooks
from app.imports.matpower import read_matpower
from app.imports.options import (
    BidOptions,
    FleetOptions,
    PglibOptions,
    PypsaOptions,
    SeriesOptions,
    TableOptions,
)
from app.imports.pglib_uc import read_pglib_uc
from app.imports.pypsa import read_pypsa
from app.imports.series.reader import read_series
from app.imports.tables.preview import read_preview
from app.pricing.failures import InputError
from tests.imports.files import NEW_YORK, counting, refusal, workbook, zipped
from tests.imports.test_bids import CAISO, LONG, WIDE
from tests.imports.test_fleets import CASE
from tests.imports.test_layouts import HUBS, RECORDS, day
from tests.imports.test_offers import ERCOT, RTS
from tests.imports.test_pypsa import FOLDER, folder

ROUNDS = int(os.environ.get("STOREBID_TEST_FUZZ_ROUNDS", 250))
BOOK = workbook(A=[["Time", "MW"], *([datetime(2024, 11, 3, h), 1.5] for h in (0, 1, 1, 2))])


def repacked(book, change):
    out = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(book)) as old,
        zipfile.ZipFile(out, "w", 8, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return out.getvalue()


def with_sheet(change):
    return repacked(BOOK, lambda name, xml: change(xml) if "sheet1" in name else xml)


def test_a_file_that_unpacks_past_the_limit_is_refused_within_bounded_memory():
    packed = gzip.compress(b"0" * 2**24, 1) * 64  # A gibibyte.
    book = with_sheet(lambda xml: xml + b" " * MAX_BYTES)
    size = struct.pack("<I", max(m.file_size for m in zipfile.ZipFile(io.BytesIO(book)).infolist()))
    understated = book.replace(size, struct.pack("<I", 100))
    tracemalloc.start()
    try:
        assert "over the limit of 64 MiB" in refusal(book)
        assert "damaged" in refusal(understated)
        assert tracemalloc.get_traced_memory()[1] < MAX_BYTES / 8
        assert "over the limit of 64 MiB" in refusal(packed)
        assert tracemalloc.get_traced_memory()[1] < 3 * MAX_BYTES
    finally:
        tracemalloc.stop()


def test_limits_on_rows_columns_and_span(monkeypatch):
    assert "over 5,000 columns" in refusal("Time,MW\n" + "," * 6000 + "1")
    far = counting("Time,MW", ["2024-01-15T00:00Z", "2024-01-15T00:01Z", "2900-01-15T00:00Z"])
    assert "over 600,000" in refusal(far, gaps="null")
    monkeypatch.setattr(grids, "MAX_ROWS", 500)
    distant = with_sheet(lambda xml: xml.replace(b'<row r="5"', b'<row r="999999999"'))
    assert "over 500 rows" in refusal(distant)


@pytest.mark.parametrize(
    ("limit", "most", "row", "message"),
    [
        ("MAX_ROWS", 5, 1, "5 rows"),
        ("MAX_CELLS", 13, 4, "13 cells"),
        ("MAX_COLUMNS", 3, 4, "3 col"),
    ],
)
def test_a_file_past_a_limit_is_refused_before_it_is_parsed(monkeypatch, limit, most, row, message):
    """Each has five rows of two cells and then a sixth. Parsing would stop at a fault before it."""
    monkeypatch.setattr(grids, limit, most)
    for reader in (delimited, workbooks):
        monkeypatch.setattr(reader, "MAX_COLUMNS", grids.MAX_COLUMNS)
    text = "Time,MW\n1,1\n1,1\n1,1\n" + '"a"b,1\n' + ",".join("1" * row) + "\n"
    cells = b'<c r="A6"/>' * row
    book = with_sheet(
        lambda xml: xml.replace(b"</sheetData>", b'<<row r="6">' + cells + b"</row></sheetData>")
    )
    assert f"over {message}" in refusal(text)
    assert f"over {message}" in refusal(book)


def test_quoted_separators_do_not_count_as_cells(monkeypatch):
    monkeypatch.setattr(grids, "MAX_CELLS", 6)
    file = 'Time,MW\n2024-01-15T10:00Z,"1,000.5"\n2024-01-15T11:00Z,"2,000.5"\n'
    assert read_series(file.encode(), SeriesOptions())["values"] == [1000.5, 2000.5]


def test_a_workbook_may_not_define_entities_or_hide_rows():
    entities = with_sheet(lambda xml: b'<!DOCTYPE x [<!ENTITY a "b">]>' + xml)
    assert "cannot be read" in refusal(entities)
    small = with_sheet(lambda xml: xml.replace(b'ref="A1:B5"', b'ref="A1:B2"'))
    assert len(read_series(small, SeriesOptions(timezone=NEW_YORK))["values"]) == 4


TOKENS = [
    *("0", "1", "2", "24", "25", "99", "-1", "1e999", "1e308", "nan", "inf", "9999", "0000"),
    *("1.234", "1,5", "02X", "2B", *"YZ+-.,;:/%'[]{}"),
    *("", '"', "\n", "\t", "\x00", "²", "٣", "ſep", "null", "EST", "24:00", "+14:99", "9" * 400),
    *(
        "2024-03-10",
        "2024-11-03",
        "31/12/99",
        "2998-12-31",
        "Total",
        "Period",
        "Hour",
        "UTC",
        "End",
    ),
]
AUTUMN = [1, 2, 2, *range(3, 25)]
SERIES = [
    import_examples.SERIES,
    counting("Title\nDate,HE,DSTFlag,MW", [f"11/03/2024,{h},N" for h in AUTUMN]),
    counting(
        "Date,Hour Ending,Interval,MW", [f"2024-03-10,{h},{i}" for h in (1, 2, 4) for i in (1, 2)]
    ),
    counting("Year,Month,Day,Period,MW", [f"2024,11,3,{p}" for p in range(1, 26)]),
    counting("Year,Month,Day,Hour,Minute,MW", [f"2024,11,3,0,{m}" for m in (0, 30)]),
    counting("Range,MW", [f"3 Nov 2024 {h}:00 - {h + 1}:00" for h in (0, 1, 1, 2)]),
    counting("Date,From,To,MW", [f"03.11.24,{h}:00,{h + 1}:00" for h in (4, 5)]),
    "Date," + ",".join(f"HE{h}" for h in range(1, 25)) + "\n2024-01-15" + ",1" * 24,
]
DAYS = "HE,2024-11-02,2024-11-03" + "".join(f"\n{hour},1,2" for hour in AUTUMN)
BATTERY = """\
id,power_mw,Duration,RTE,marginal_cost,initial_soc (MWh),end_soc_min_1,terminal_curve_1
a,10,4,81%,8,20,0.1,30
"""
CHOICES = {
    "column": [["MW"], ["*"], ["#2"]],
    "gaps": ["null"],
    "stamps": ["start", "end"],
    "duplicates": ["last", "sum"],
    "date": ["2024-11-03"],
    "to": ["2024-11-03", "2031-05-15"],
    "hour_numbers": ["clock", "elapsed"],
    "repeated_hour": ["later_first"],
    "interval_minutes": [7, 30, 1440],
    "resample_minutes": [1, 45, 120],
    "header_row": [1, 2, 50],
    "encoding": ["utf-16", "hex", "idna", "\x00"],
    "from": ["0001-01-01", "2024-11-03T01:30", "x"],
    "time_column": [["#1"], ["#2", "#1"]],
}


def mutated(content, chance):
    if content.startswith(b"PK") and chance.random() < 0.7:
        parts = ["sheet1", "sheet1", "workbook", "styles", "Strings", "Types"]
        victim = chance.choice(list(FOLDER) if b"buses.csv" in content else parts)
        return repacked(content, lambda name, xml: mutated(xml, chance) if victim in name else xml)
    parts = re.split(rb"(\w+)", content)
    for _ in range(chance.choice([1, 1, 2, 5])):
        at = chance.randrange(len(parts))
        token = chance.choice(TOKENS).encode()
        parts[at] = chance.choice(
            [token, token, parts[at] + token, chance.choice(parts), chance.randbytes(2)]
        )
    lines = b"".join(parts).split(b"\n")
    if chance.random() < 0.2:
        lines = chance.choices(lines, k=chance.randint(1, len(lines)))
    return b"\n".join(lines)[: chance.choice([None] * 9 + [chance.randrange(len(content))])]


def series_options(chance):
    given = {k: chance.choice(v) for k, v in CHOICES.items() if chance.random() < 0.12}
    zone = chance.choice([NEW_YORK] * 4 + ["America/Havana", "Australia/Lord_Howe", None])
    return [SeriesOptions.model_validate(given | {"timezone": zone})]


def fleet_options(chance):
    skip = chance.choice(["skip", "refuse"])
    return [FleetOptions(invalid_rows=skip, curve=chance.choice([None, "sloped", "steps_from"]))]


def bid_options(chance):
    [given], [fleet] = series_options(chance), fleet_options(chance)
    shared = given.model_dump(by_alias=True, include=set(BidOptions.model_fields))
    return [BidOptions.model_validate(fleet.model_dump() | shared)]


@pytest.mark.parametrize(
    ("reader", "samples", "options"),
    [
        *((read_series, [sample], series_options) for sample in SERIES),
        (read_series, [BOOK, gzip.compress(SERIES[0].encode(), mtime=0)], series_options),
        (read_generators, [import_examples.GENERATORS], lambda _: [FleetOptions()]),
        (read_storage, [import_examples.STORAGE], lambda _: [FleetOptions()]),
        (
            read_series,
            [HUBS, json.dumps(RECORDS), DAYS, zipped(a=day(14), b=day(15))],
            series_options,
        ),
        (read_generators, [RTS, ERCOT, "id,step,mw,price\na,1,5,2\na,2,9,3"], fleet_options),
        (read_storage, [BATTERY], fleet_options),
        (read_bids, [WIDE, LONG, CAISO, import_examples.BIDS], bid_options),
        (read_preview, [BOOK, *SERIES[:2], RTS, json.dumps(RECORDS)], lambda _: [TableOptions()]),
        (read_pypsa, [folder()], lambda _: [PypsaOptions()]),
        (read_matpower, [CASE, import_examples.MATPOWER], lambda _: []),
        (read_pglib_uc, [import_examples.PGLIB_UC], lambda _: [PglibOptions(ramps=True)]),
    ],
)
def test_fuzzing_gives_only_answers_and_named_errors(reader, samples, options):
    answers = refusals = 0
    for seed in range(ROUNDS):
        chance = random.Random(seed)
        sample = chance.choice(samples)
        file = mutated(sample.encode() if isinstance(sample, str) else sample, chance)
        try:
            assert json.loads(as_json(reader, file, *options(chance)))
            answers += 1
        except InputError as error:
            assert 10 < len(error.message) < 4000, (seed, file)
            refusals += 1
        except Exception as error:
            error.add_note(f"Seed {seed}: {file[:1500]!r}")
            raise
    assert answers and refusals
