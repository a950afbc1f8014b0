import json

import pytest

from app.api import import_examples
from app.imports.fleet.reader import read_generators, read_storage
from app.imports.matpower import read_matpower
from app.imports.options import FleetOptions, PglibOptions
from app.imports.pglib_uc import read_pglib_uc
from tests.imports.files import codes, refusal, workbook

UNITS = "id,power_mw,energy_mwh,efficiency,marginal_cost,initial_soc\n"
CASE = """\
function mpc = synthetic % mpc.gen = [ 9 9 9 ];
mpc.version = '2';
%{
mpc.bus = [ 1 1 999 0 0 ];
%}
mpc.bus = [ 1 3 -20 0 0; 2 1 120 0 0
  3, 1, 100, 0, ... a continued row
  0;
  4 4 50 0 0 ];
mpc.gen = [
  1 0 0 0 0 1 100 1 300 10;
  2 0 0 0 0 1 100 0 100 0;  % out of service ];
  3 0 0 0 0 1 100 1 120 0;
  4 0 0 0 0 1 100 1 100 0;
];
mpc.branch = [
  1 2 0 0.1 0 120 0 0 0 0 1;
  2 3 0 0.2 0 0 0 0 1.05 3 1;
  1 3 0 -0.4 0 50 0 0 0 0 1;
  1 3 0 0.4 0 50 0 0 0 0 0;
  3 4 0 0.4 0 50 0 0 0 0 1;
];
mpc.gencost = [
  2 500 0 3 0.01 20 7 0 0 0;
  2 0 0 2 5 0 0 0 0 0;
  1 0 0 3 20 400 50 1000 100 2500;
  2 0 0 2 5 0 0 0 0 0;
];
mpc.gen_name = { '50% share'; 'b'; 'c'; 'd' };
"""


def generators(file, **options):
    content = file.encode() if isinstance(file, str) else file
    return read_generators(content, FleetOptions(**options))


def storage(file, **options):
    return read_storage(file.encode(), FleetOptions(**options))


def matpower(text):
    return read_matpower(text.encode())


def pglib(text=import_examples.PGLIB_UC, **options):
    return read_pglib_uc(text.encode(), PglibOptions(**options))


def dumped(models):
    return [model.model_dump(mode="json", exclude_unset=True) for model in models]


def test_a_mapped_table_as_text_and_as_a_workbook():
    rows = [
        ["Synthetic fleet"],
        ["Plant", "Node", "Pmax (MW)", "Fuel cost", "Start-up ($)"],
        ["", "", "MW", "$/MWh", "$"],
        ["Total Energy 1", 7, 1200.5, 20, 900],
        ["007", 8, 80, 61.25, 0],
        ["Total", None, 1280.5],
    ]
    text = "\n".join(
        ";".join(str(c).replace(".", ",") for c in row if c is not None) for row in rows
    )
    mapping = ["id=plant", "bus=Node", "max_mw=Pmax", "marginal_cost=Fuel cost"]
    for file in (text.replace("Total;", "Total;;"), workbook(Fleet=rows)):
        table = generators(file, map=mapping, set=["quadratic_cost=0.01"])
        assert [(g.id, g.bus, g.max_mw, g.cost.coefficients) for g in table["generators"]] == [
            ("Total Energy 1", "7", 1200.5, [0, 20, 0.01]),
            ("007", "8", 80, [0, 61.25, 0.01]),
        ]
        assert table["ignored"] == ["Column 'Start-up ($)'"]
        assert table["reading"]["rows_skipped"] == 3


def test_offer_steps_and_empty_cells():
    table = generators(
        "id,min_mw,max_mw,mw_1,price_1,mw_2,price_2\na,5,90,50,20,90,30\nb,,40,40,9,,"
    )
    assert [g.cost.steps for g in table["generators"]] == [[(50, 20), (90, 30)], [(40, 9)]]
    assert codes(table) == ["empty_cells"]
    assert "min_mw in row 3" in table["warnings"][0]["message"]


def test_ids_are_what_they_appear_to_be():
    header = "id,bus,max_mw,marginal_cost\n"
    legacy = f"{header}Łódź,1,5,5".encode("cp1250")
    assert refusal(legacy, generators).startswith("encoding: Row 2")
    assert generators(legacy, encoding="cp1250")["generators"][0].id == "Łódź"
    pasted = generators(f"{header}Su\u0308d\xa01,7.0,５,5\nSome remark")
    assert [(g.id, g.bus, g.max_mw) for g in pasted["generators"]] == [("Süd 1", "7", 5)]
    assert codes(pasted) == ["text_tidied", "rows_skipped"]
    assert "line break" in refusal(f'{header}"a\nb",1,5,5', generators)


def test_storage_with_percentages_flags_and_a_terminal_value():
    file = UNITS.replace("\n", ",Provides Reserve\n") + "a,100,400,93%,8,0.5,no"
    [unit] = storage(file, set=["terminal_target_soc=0.5", "terminal_value=30"])["storage"]
    assert (unit.efficiency, unit.provides_reserve, unit.terminal.value) == (0.93, False, 30)


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        (UNITS + "a,100,400,93,8,0.5", {}, "Row 2, efficiency: "),
        (UNITS + "a,100,,0.9,8,0.5", {}, "Row 2, energy_mwh: This field is required"),
        (UNITS + "a,1,4,1,8,0\nb,tbd,tbd,tbd,tbd,tbd", {}, "Row 3: 'tbd'"),
        (UNITS + "a,1,4,1,8,0\na,1,4,1,8,0", {}, "Rows 2 and 3 have the same id"),
        (UNITS + "a,1,4,1,8,0", {"set": ["initial_soc=1"]}, "also has a column"),
        (UNITS + "a,1,4,1,8,0", {"map": ["power=power_mw"]}, "'power' is no field"),
        (UNITS.replace("power_mw", "P") + "a,1,4,1,8,0", {}, "Add map=power_mw=COLUMN"),
    ],
)
def test_a_fault_in_a_table_is_named(file, options, message):
    assert message in refusal(file, storage, **options)


def test_matpower_as_the_dc_model_sees_it():
    case = matpower(CASE)
    assert case["total_load_mw"] == 200
    assert [bus.load_share for bus in case["network"].buses] == [-0.1, 0.6, 0.5]
    assert [(line.id, line.reactance, line.limit_mw) for line in case["network"].lines] == [
        ("branch-1", 0.1, 120),
        ("branch-2", pytest.approx(0.21), None),
        ("branch-3", -0.4, 50),
    ]
    first, second = dumped(case["generators"])
    polynomial = {"kind": "polynomial", "coefficients": [7, 20, 0.01]}
    assert first == {"id": "50% share", "min_mw": 10, "max_mw": 300, "bus": "1", "cost": polynomial}
    # The slopes of 20 and 30 $/MWh go on to 0 and 120 MW.
    assert second["cost"]["points"] == [[0, 0], [50, 1000], [120, 3100]]
    ignored = "; ".join(case["ignored"])
    for what in (
        "Generators out of service (2)",
        "Branches out of service (2)",
        "Start-up",
        "Phase",
    ):
        assert what in ignored


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASE + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "Code is never run"),
        (CASE.replace("4 4 50 0 0 ];", "4 4 50 0 0 ] * 2;"), "Code is never run"),
        (CASE + "mpc.version = '2';", "set twice"),
        (CASE.replace("'2'", "'1'"), "version 2"),
        (CASE.replace("1 300 10", "1 2*150 10"), "Row 1 of mpc.gen has '2*150'"),
        (CASE.replace("1 120 0;", "1 120;"), "Row 3 of mpc.gen has 9 columns"),
        (CASE.replace("3 0.01 20 7", "2 0.01 20 7"), "n is 2"),
        (CASE.replace("100 2500", "100 1100"), "not convex"),
        (CASE.replace("1 2 0 0.1", "1 2 0 0"), "Row 1 of mpc.branch, reactance"),
        (CASE.replace("mpc.gencost", "mpc.other"), "no matrix mpc.gencost"),
    ],
    ids=range(10),
)
def test_a_fault_in_a_case_is_named(text, message):
    assert message in refusal(text, matpower)


def test_an_upload_is_never_a_path(tmp_path):
    (path := tmp_path / "case.m").write_text(CASE)
    assert "not a whole assignment" in refusal(str(path), matpower)


def test_pglib_uc_commitment():
    case = pglib()
    assert case["net_load_mw"] == [90, 180]
    assert "Start-up costs (1)" in case["ignored"]
    # Average cost is 30 $/MWh at 50 MW and 26.25 at 200, so the hull is one straight line.
    assert case["generators"][0].cost.points == [(0, 0), (200, 5250)]
    [committed] = pglib(commitment="initial", ramps=True)["generators"]
    assert (committed.min_mw, committed.ramp_mw_per_hour, committed.initial_mw) == (50, 80, 100)

    data = json.loads(import_examples.PGLIB_UC)
    steam = data["thermal_generators"]["steam"]
    data["thermal_generators"] |= {
        "off": steam | {"unit_on_t0": 0},
        "must": steam | {"must_run": 1},
    }
    for commitment, least in {"relaxed": [0, 0, 50], "initial": [50, 50], "all": [50] * 3}.items():
        units = pglib(json.dumps(data), commitment=commitment)["generators"]
        assert [unit.min_mw for unit in units] == least
    assert "demand has 1 values" in refusal(json.dumps(data | {"demand": [1]}), pglib)
