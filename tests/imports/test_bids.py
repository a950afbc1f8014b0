"""Storage bids from files, and `storebid screen`. All the numbers are invented."""

import json
from datetime import UTC

import httpx
import pytest
from click.testing import CliRunner

import app.client
from app.api import screener
from app.cli.main import main
from app.imports.bids import reader
from app.imports.options import BidOptions
from tests.imports.files import codes, refusal, zipped
from tests.support.requests import by_hand, ok, post_run

CHICAGO = "America/Chicago"
POINTS = ",".join(f"Curve-MW{k},Curve-Price{k}" for k in (1, 2, 3, 4))
ERCOT_POINTS = POINTS.replace("Curve", "QSE submitted Curve")
WIDE = f"Date,Hour Ending,Name,{POINTS}\n05/14/2031,18,ALDER,-20,12,0,12,0,80,20,80\n"
LONG = "UNIT,START_GMT,X_MW,Y_PRICE\n" + "".join(
    f"902,2031-05-14T18:00:00Z,{point}\n" for point in ("-50,9", "0,140", "50,140")
)


def read(file, **options):
    content = file.encode() if isinstance(file, str) else file
    return reader.read_bids(content, BidOptions.model_validate(options))


def brief(table):
    return [
        (
            bid["storage_id"],
            f"{bid['at'].astimezone(UTC):%d %H:%M}",
            [tuple(step.values()) for step in bid["offer_curve"]],
        )
        for bid in table["bids"]
    ]


def test_a_row_for_each_curve_and_for_each_point():
    wide = read(WIDE, timezone=CHICAGO)
    assert brief(wide) == [("ALDER", "14 22:00", [(-20, 0, 12), (0, 20, 80)])]
    assert codes(wide) == ["columns_inferred", "soc_from_run"]
    assert brief(read(LONG)) == [("902", "14 18:00", [(-50, 0, 9), (0, 50, 140)])]


@pytest.mark.parametrize(
    ("curve", "steps"),
    [
        ("steps_to", [(-50, 0, 10), (0, 50, 50)]),
        ("steps_from", [(-50, 0, 10), (0, 50, 30)]),
        ("sloped", [(-50, -25, 15), (-25, 0, 25), (0, 25, 35), (25, 50, 45)]),
    ],
)
def test_points_that_do_not_show_how_they_are_joined(curve, steps):
    file = LONG.replace("-50,9", "-50,10").replace(",0,140", ",0,30").replace("50,140", "50,50")
    assert refusal(file, read).startswith("curve: Row 2")
    assert brief(read(file, curve=curve, slope_steps=2))[0][2] == steps


def test_ercots_layout_across_a_repeated_hour():
    names = (
        f"Delivery Date,Hour Ending,Repeated Hour Flag,Resource Name,{ERCOT_POINTS},Min Gen Cost"
    )
    rows = [
        f"11/02/2031,{hour},{flag},{unit},-10,5,0,5,0.1,{price},10,{price},0"
        for unit in ("B", "A")
        for hour, flag, price in ((1, "N", 50), (2, "Y", 70), (2, "N", 60), (3, "N", 80))
    ]
    table = read("\n".join([names, *rows, "11/02/2031,1,N,IDLE,,,,,,,,,0"]), slope_steps=1)
    assert [(unit, at, steps[-1][2]) for unit, at, steps in brief(table)] == [
        (unit, f"02 0{5 + hour}:00", 50 + 10 * hour) for hour in range(4) for unit in "AB"
    ]
    assert brief(table)[0][2] == [(-10, 0, 5), (0, 0.1, 27.5), (0.1, 10, 50)]
    assert table["left_out"] == ["'IDLE' has no offer in row 10."]

    unflagged = [
        row.replace(",N,", ",").replace(",Y,", ",")
        for row in sorted(rows, key=lambda r: (r[11], r[-4:]))
    ]
    file = "\n".join([names.replace("Repeated Hour Flag,", ""), *unflagged])
    assert brief(read(file, slope_steps=1)) == brief(table)


CAISO = """\
STARTTIME,STOPTIME,RESOURCE_TYPE,RESOURCEBID_SEQ,TIMEINTERVALSTART_GMT,MARKETPRODUCTTYPE,\
SELFSCHEDMW,SCH_BID_TIMEINTERVALSTART_GMT,SCH_BID_TIMEINTERVALSTOP_GMT,SCH_BID_XAXISDATA,\
SCH_BID_Y1AXISDATA
""" + "".join(
    f"2031-05-14T00:00:00,2031-05-15T00:00:00,GENERATOR,{rest}\n".replace("@", "2031-05-14T")
    for rest in (
        "7,,EN,,@18:00:00-00:00,@21:00:00-00:00,50,140",
        "7,,EN,,@18:00:00-00:00,@21:00:00-00:00,-50,9",
        "7,,SR,,@18:00:00-00:00,@19:00:00-00:00,20,1",
        "7,,EN,,@18:00:00-00:00,@21:00:00-00:00,0,140",
        "7,,EN,,@18:00:00-00:00,@21:00:00-00:00,0,140",
        "8,@18:00:00-00:00,EN,25,,,,",
        "7,,EN,,@21:00:00-00:00,@22:00:00-00:00,0,90",
        "7,,EN,,@21:00:00-00:00,@22:00:00-00:00,30,90",
    )
)


def test_caisos_bids_hold_for_several_hours():
    both = [(-50, 0, 9), (0, 50, 140)]
    expected = [
        *(("7", f"14 {hour}:00", both) for hour in (18, 19, 20)),
        ("7", "14 21:00", [(0, 30, 90)]),
    ]
    assert brief(read(CAISO)) == expected
    window = {"from": "2031-05-14T19:00Z", "to": "2031-05-14T21:00Z"}
    assert brief(read(CAISO, **window)) == expected[1:3]
    assert len(read(CAISO, **window, resample_minutes=15)["bids"]) == 8
    overlapping = CAISO.replace("T21:00:00-00:00,2031-05-14T22", "T20:00:00-00:00,2031-05-14T22")
    assert "Rows 2 and 8 are different bids of one unit" in refusal(overlapping, read)


def test_a_point_is_not_lost_to_another_spelling():
    assert brief(read(CAISO.replace(",EN,", ",en.,", 1))) == brief(read(CAISO))
    assert "similar_ids" in codes(read(LONG.replace("902", "a").replace("a,", "A,", 1)))
    assert "id is missing" in refusal(LONG.replace("902", "#DIV/0!", 1), read)
    names, row = WIDE.replace("Curve-", "qse_submitted_curve_").splitlines()
    assert read(f"{names}\n{row}")["bids"] == read(WIDE, timezone=CHICAGO)["bids"]


def test_bids_that_are_hours_apart_still_last_an_hour():
    file = "id,Interval End,mw_1,price_1\na,2031-05-14T06:00Z,5,1\na,2031-05-14T18:00Z,5,1"
    assert [at for _, at, _ in brief(read(file))] == ["14 05:00", "14 17:00"]


@pytest.mark.parametrize(
    ("name", "cell", "options", "state"),
    [
        ("SoC (%)", "35", {}, {"soc": 0.35}),
        ("State of Charge (MWh)", "14", {}, {"soc_mwh": 14}),
        ("Level (kWh)", "14000", {"map": ["soc=Level"], "set": ["energy_mwh=40"]}, {"soc": 0.35}),
        ("Max SoC", "0.9", {}, {}),
    ],
)
def test_soc_from_a_column(name, cell, options, state):
    file = WIDE.replace("Name,", f"Name,{name},").replace("ALDER,", f"ALDER,{cell},")
    [bid] = read(file, timezone=CHICAGO, **options)["bids"]
    assert {key: value for key, value in bid.items() if "soc" in key} == state


def test_soc_from_another_file():
    bids = WIDE + WIDE.splitlines()[1].replace(",18,", ",19,")
    readings = "SCED Time Stamp,Resource Name,State of Charge\n" + "".join(
        f"05/14/2031 {time},{unit},{mwh}\n"
        for time, unit, mwh in [
            ("16:55:12", "ALDER", 9),
            ("17:00:14", "ALDER", 11),
            ("18:00:10", "B", 1),
        ]
    )
    table = read(zipped(bids=bids, soc=readings), timezone=CHICAGO, soc_file="soc")
    assert [bid.get("soc_mwh") for bid in table["bids"]] == [11, None]
    assert "1 of the bids have no reading" in table["warnings"][-1]["message"]

    ends = "Date,HE,Battery,SoC at end\n2031-05-14,17,ALDER,0.2\n2031-05-14,18,ALDER,0.4"
    own = "e.csv?map=storage_id=Battery&map=soc=SoC at end"
    table = read(zipped(**{"b.csv": bids, "e.csv": ends}), timezone=CHICAGO, soc_file=own)
    assert [bid["soc"] for bid in table["bids"]] == [0.2, 0.4]
    assert refusal(bids, read, soc_file="soc").startswith("soc_file: Send")


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (WIDE.replace("0,80,20,80", "0,80,20,"), "Row 2: price_4 is missing"),
        (WIDE.replace("0,80,20,80", "30,80,20,80"), "20 MW does not follow 30 MW"),
        (WIDE.replace("20,80", "2e9,80"), "out of range"),
        (
            WIDE.replace("Name,", "Name,soc,").replace("R,", "R,35,"),
            "soc is 35, and not a fraction",
        ),
        (WIDE.replace("Name", "Who"), "No column gives id"),
        (LONG + "902,2031-05-14T18:00:00Z,0,30", "different prices at 0 MW"),
        ("id,Time,MW\na,2031-05-14T18:00Z,5", "No column gives price"),
    ],
    ids=range(7),
)
def test_a_fault_in_a_bid_is_named(file, message):
    assert message in refusal(file, read, timezone=CHICAGO)


def test_a_small_file_cannot_make_a_vast_answer(monkeypatch):
    assert "over 1,100,000 bids" in refusal(CAISO.replace("2031-05-14T22", "2931-05-14T22"), read)
    monkeypatch.setattr(reader, "MAX_STEPS", 6)
    assert "over 6 steps" in refusal(CAISO, read)


# In the first hour of `by_hand` the discharge ceilings are 37.5 down to 22.5 from empty to full,
# and in the second, the last, they are 0. No run covers the third.
STEPS = "storage_id,at,mw_from,mw_to,price\n"
FIRST = f"{STEPS}bess,2026-01-10T16:00Z,0,50,30\n"
LATER = f"{STEPS}bess,2026-01-10T17:00Z,0,50,4\nbess,2026-01-10T18:00Z,0,50,4\n"


def test_the_route_gives_what_a_screening_takes(sqlite_client):
    post_run(sqlite_client, by_hand())
    table = ok(sqlite_client.post("/v1/imports/bids?set=soc=1", content=FIRST))
    screening = ok(sqlite_client.post("/v1/screenings", json={"bids": table["bids"]}), 201)
    assert screening["results"][0]["max_excess"] == pytest.approx(30 - 22.5, abs=0.01)


@pytest.fixture
def screen(sqlite_client, tmp_path, monkeypatch):
    def forward(request):
        answer = sqlite_client.request(
            request.method, str(request.url), content=request.content, headers=dict(request.headers)
        )
        headers = {"content-type": answer.headers["content-type"]}
        return httpx.Response(answer.status_code, headers=headers, content=answer.content)

    real, transport = app.client.Client, httpx.MockTransport(forward)
    monkeypatch.setattr(app.client, "Client", lambda *given: real(*given, transport=transport))
    monkeypatch.chdir(tmp_path)
    files = {"first.csv": FIRST, "later.csv": LATER, "other.csv": FIRST.replace(",30", ",31")}
    for name, text in (files | {"soc.csv": "id,at,soc\nbess,2026-01-10T16:00Z,100%"}).items():
        (tmp_path / name).write_text(text)
    post_run(sqlite_client, by_hand())
    return lambda *given: CliRunner().invoke(main, ["screen", *given], catch_exceptions=False)


def test_one_command_screens_many_files(screen, monkeypatch):
    monkeypatch.setattr(screener, "MAX_FAULTS", 450)
    result = screen("later.csv", "first.csv", "--soc-file", "soc.csv", "--json")
    assert result.exit_code == 0, result.stderr
    answer = json.loads(result.stdout)
    [unit] = answer["units"]
    assert len(answer["screening_ids"]) == 2
    assert (unit["bids_screened"], unit["bids_over_ceiling"], unit["bids_without_ceiling"]) == (
        3,
        2,
        1,
    )
    assert unit["largest_excess"] == pytest.approx(7.5, abs=0.01)
    assert "Screening 3 bids" in result.stderr and "later.csv: 2 of the bids" in result.stderr

    allowed = screen("later.csv", "first.csv", "--set", "soc=1", "--threshold-adder", "5")
    assert "Of 3 bids, 1 pass, 1 exceed a ceiling and 1 have none" in allowed.stdout


def test_nothing_is_sent_unless_every_file_is_sound(screen, sqlite_client):
    assert "first.csv and other.csv have different bids" in screen("first.csv", "other.csv").stderr
    assert "soc.csv: map: No column gives" in screen("first.csv", "soc.csv").stderr
    refused = screen("first.csv", "--set", "soc_mwh=900")
    assert "the bid of 'bess' for 2026-01-10T16:00:00+00:00, soc" in refused.stderr
    assert ok(sqlite_client.get("/v1/screenings"))["results"] == []
