"""Offers, derived fields, and the layouts of operators' fleets. All the numbers are invented."""

import pytest

from app.imports.fleet.reader import STORAGE, read_storage
from app.imports.options import FleetOptions
from app.pricing.schema.storage import StorageUnit
from tests.imports.files import codes, refusal, workbook, zipped
from tests.imports.test_fleets import UNITS, dumped, generators, storage

STEPS = "id,max_mw,mw_1,price_1,mw_2,price_2,mw_3,price_3\n"


def steps(table):
    return {unit.id: unit.cost.steps for unit in table["generators"]}


def cost_at(generator, mw):
    """Total and marginal cost, from the blocks that a run would get."""
    total = marginal = 0
    for _, width, terms in generator.blocks:
        own = min(mw, width)
        total += sum(term * own**power for power, term in enumerate(terms))
        if mw > 0 and len(terms) > 1:
            marginal = terms[1] + 2 * terms[2] * own
        mw -= own
    return pytest.approx((total, marginal))


def test_repeated_points_padding_and_units_with_no_offer():
    table = generators(STEPS + "a,200,80,20,200,26,200,26\nb,0,,,,,,\nc,90,90,30,0,0,0,0")
    assert steps(table) == {"a": [(80, 20), (200, 26)], "c": [(90, 30)]}
    assert (table["left_out"], codes(table)) == (["'b' has no offer in row 3."], ["left_out"])
    assert "Every row was left out" in refusal(STEPS + "b,0,,,,,,", generators)


def test_widths_do_not_pass_for_totals():
    assert "not the width" in refusal(STEPS + "a,90,50,20,40,30,,", generators)
    assert codes(generators("id,mw_1,price_1,mw_2,price_2\na,50,20,50,30")) == ["price_unused"]


def test_as_many_steps_as_a_run_takes():
    def file(count):
        names = "".join(f",mw_{k},price_{k}" for k in range(1, count + 1))
        return f"id{names}\na" + "".join(f",{10 * k},{20 + k}" for k in range(1, count + 1))

    assert steps(generators(file(200))) == {"a": [(10 * k, 20 + k) for k in range(1, 201)]}
    assert "201 pieces, over the limit of 200" in refusal(file(201), generators)


@pytest.mark.parametrize(
    "names",
    [
        "Offer MW1,Offer MW2,Offer $/MW1,Offer $/MW2",
        "mw1,mw2,bid1,bid2",
        "Segment 1 MW,Segment 2 MW,Segment 1 Price,Segment 2 Price",
    ],
)
def test_numbered_columns_are_found(names):
    table = generators(f"Name,{names},Year 2031\na,60,100,22,35,1")
    assert steps(table) == {"a": [(60, 22), (100, 35)]}
    assert table["generators"][0].max_mw == 100
    assert codes(table) == ["columns_inferred", "curve_assumed"]


def test_two_sets_of_numbered_columns_are_the_users_to_choose():
    file = "id,max_mw,DA MW1,DA Price1,RT MW1,RT Price1\na,90,100,20,90,25"
    message = refusal(file, generators)
    assert all(name in message for name in ("marginal_cost", "mw_1", "price_1"))
    assert steps(generators(file, map=["mw_*=RT MW*", "price_*=RT Price*"])) == {"a": [(90, 25)]}
    assert "must match one set" in refusal(file, generators, map=["mw_*=*MW*"])


def test_a_missing_price_is_named():
    message = refusal(
        "id,max_mw,mw1,mw2,bid1,bid2\na,200,100,200,20,30", generators, map=["price_1=bid1"]
    )
    assert "price_2 is missing" in message and "map=price_2=COLUMN" in message
    file = STEPS + "a,90,40,25,90,,,\nb,5,5,5,,,,"
    assert refusal(file, generators).startswith("Row 2: price_2 is missing")
    table = generators(file, invalid_rows="skip")
    assert list(steps(table)) == ["b"]
    assert table["left_out"][0].startswith("'a' is invalid. Row 2: price_2")


def test_a_flag_says_which_offers_slope():
    file = (
        "unit,slope_flag,mw1,mw2,bid1,bid2,top\na,True,100,200,20,60,200\nb,False,100,200,20,60,200"
    )
    for mapping in ([], ["id=unit", "max_mw=top", "price_1=bid1", "price_2=bid2"]):
        sloped, stepped = generators(file, map=mapping)["generators"]
        assert cost_at(sloped, 150) == (100 * 20 + 50 * 30, 40)
        assert cost_at(stepped, 150) == (100 * 20 + 50 * 60, 60)
    [overruled, _] = generators(file, curve="steps_to")["generators"]
    assert overruled.cost.kind == "step_offer"


def test_a_column_about_slopes_need_not_be_a_flag():
    table = generators("id,max_mw,marginal_cost,Cost slope,MW,Price\na,100,20,1,55,9")
    assert (table["generators"][0].cost.coefficients, codes(table)) == ([0, 20], [])


def test_a_row_for_each_point():
    closed = "UNIT,HOUR_GMT,X_MW,Y_PRICE\n" + "".join(
        f"901,2031-05-14T18:00Z,{point}\n" for point in ("40,28", "0,15", "90,28")
    )
    mapping = ["id=UNIT", "max_mw=X_MW", "mw_1=X_MW", "price_1=Y_PRICE"]
    table = generators(closed, map=mapping)
    assert (steps(table), table["generators"][0].max_mw) == ({"901": [(40, 15), (90, 28)]}, 90)
    assert "from its MW to the next" in table["warnings"][0]["message"]

    file = "id,step,mw,price\na,1,50,21\nb,1,5,9\na,2,120,34"
    assert steps(generators(file)) == {"a": [(50, 21), (120, 34)], "b": [(5, 9)]}
    assert codes(generators(file, curve="steps_to")) == []


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("HE", (1, 1, 2, 2), "differ in 'HE'"),
        ("Product", ("EN", "EN", "SR", "SR"), "differ in 'Product'"),
        ("bus", (1, 1, 2, 2), "not the same bus"),
    ],
)
def test_rows_of_two_offers_are_not_merged(name, cells, message):
    rows = [f"a,{cell},{10 * k + 10},{20 + k}" for k, cell in enumerate(cells)]
    assert message in refusal("\n".join([f"id,{name},mw,price", *rows]), generators)


ERCOT = "Delivery Date,Hour Ending,Resource Name," + "".join(
    f"QSE submitted Curve-MW{k},QSE submitted Curve-Price{k}," for k in (1, 2, 3)
)
ERCOT += """HSL,LSL
05/14/2031,18,ALDER_CT1,50,20,150,40,,,120,50
05/14/2031,18,BIRCH_WND,,,,,,,80,0
05/14/2031,18,CEDAR_CT1,10,30,40,30,,,45,10
05/14/2031,19,ALDER_CT1,50,21,150,41,,,120,50
"""


def test_ercots_offers_slope_however_their_columns_are_named():
    assert "select rows with where" in refusal(ERCOT, generators)
    table = generators(ERCOT, where=["Hour Ending=18"])
    assert [(g.id, g.max_mw) for g in table["generators"]] == [
        ("ALDER_CT1", 120),
        ("CEDAR_CT1", 40),
    ]
    assert cost_at(table["generators"][0], 100) == (50 * 20 + 50 * 25, 30)

    mapping = ["id=Resource Name", "max_mw=HSL"]
    mapping += [f"{f}_{k}=QSE submitted Curve-{f}{k}" for f in ("mw", "price") for k in (1, 2)]
    [by_hand] = generators(ERCOT, map=mapping, where=["Hour Ending=19"])["generators"]
    assert cost_at(by_hand, 100) == (50 * 21 + 50 * 26, 31)


@pytest.mark.parametrize(
    ("names", "cells", "cost"),
    [
        ("Heat Rate MMBtu/MWh,Fuel Price $/MMBtu,VOM", "7.5,4,2", 32),
        ("Heat rate (Btu/kWh),Fuel price", "7500,4", 30),
        ("heat_rate,fuel_price,variable_cost", "7500,4,1", 31),
    ],
)
def test_cost_from_a_heat_rate(names, cells, cost):
    [unit] = generators(f"id,max_mw,{names}\na,300,{cells}")["generators"]
    assert unit.cost.coefficients == [0, cost]


def test_a_heat_rate_needs_a_fuel_price_in_its_own_unit():
    file = "id,max_mw,Heat rate (MMBtu/MWh)\na,300,7.5"
    assert "set=fuel_price=VALUE" in refusal(file, generators)
    assert generators(file, set=["fuel_price=2"])["generators"][0].cost.coefficients == [0, 15]
    per_gj = "id,max_mw,Heat rate (MMBtu/MWh),Fuel price ($/GJ)\na,300,7.5,4"
    assert "is in GJ" in refusal(per_gj, generators)


SITES = "Site No,Unit,Power [MW],Hours,Loss\n71,B1,10,4,19%\n71,B2,20,2,36%\n72,B1,5,1,0"
NAMED = {
    "map": ["id=Site No", "id=Unit", "power_mw=Power"],
    "set": ["initial_soc=0", "marginal_cost=8"],
}


def test_formulas_and_an_id_in_two_columns():
    derive = ["efficiency=sqrt(1 − Loss)", "energy_mwh=[Power [MW]] × max(Hours, 2)"]
    derive += ["charge_power_mw=min(energy_mwh / 4, -(-power_mw))"]
    table = storage(SITES, **NAMED, derive=derive)
    assert [(u.id, u.energy_mwh, u.efficiency, u.charge_power_mw) for u in table["storage"]] == [
        ("71_B1", 40, 0.9, 10),
        ("71_B2", 40, 0.8, 10),
        ("72_B1", 10, 1, 2.5),
    ]
    assert (table["ignored"], table["columns"]["id"]) == ([], "Site No + Unit")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        *(
            (text, "is no formula")
            for text in (
                *("print(1)", "Hours.real", "9**9**9", "(lambda: 1)()", "'4'", "1 if Hours else 2"),
                *("", "1,5", "Hours(2)", "0x10", "_column7", "-" * 500 + "1", "(" * 280 + "1"),
            )
        ),
        ("[Duration]", "No column is called 'Duration'"),
        ("1 / Loss", "Row 4: '1 / Loss' gives no number for energy_mwh"),
        ("[*o*]", "several columns"),
        ("charge_power_mw", "derived from itself"),
    ],
    ids=lambda text: text[:20],
)
def test_only_arithmetic_is_a_formula(formula, message):
    derive = [f"energy_mwh={formula}", "charge_power_mw=energy_mwh", "efficiency=1"]
    assert message in refusal(SITES.replace("B", ""), storage, **NAMED, derive=derive)


RTS = """\
GEN UID,Bus ID,Unit Type,PMax MW,PMin MW,Ramp Rate MW/Min,Fuel Price $/MMBTU,Output_pct_0,\
Output_pct_1,Output_pct_2,Output_pct_3,HR_avg_0,HR_incr_1,HR_incr_2,HR_incr_3,VOM,Pump Load MW,\
Storage Roundtrip Efficiency
9_CT_1,9,CT,100,40,3,2,0.4,0.7,1,NA,12000,8000,9000,NA,1,0,0
9_WIND_1,9,WIND,150,0,150,0,0,0,0,NA,0,0,0,NA,0,0,0
8_STORAGE_1,8,STORAGE,30,0,30,0,0,0,0,NA,0,0,0,NA,0,20,81
"""
RTS_STORAGE = """\
GEN UID,Storage,Max Volume GWh,Initial Volume GWh,Rating MVA,position
7_CSP_1,7_CSP_HEAD_STORAGE,1,0,100,head
8_STORAGE_1,8_HEAD_STORAGE,0.12,0.03,30,head
8_STORAGE_1,8_TAIL_STORAGE,0.12,0.09,30,tail
"""


def test_the_layout_of_rts_gmlc():
    table = generators(RTS)
    [unit] = table["generators"]
    assert (unit.id, unit.bus, unit.min_mw, unit.ramp_mw_per_hour) == ("9_CT_1", "9", 40, 180)
    # 40 MW at 2 × 12 + 1 $/MWh, then 30 MW at 17 and 30 MW at 19.
    assert cost_at(unit, 100) == (1000 + 510 + 570, 19)
    assert len(table["left_out"]) == 2

    [unit] = storage(RTS, set=["energy_mwh=120", "initial_soc=0"])["storage"]
    assert (unit.power_mw, unit.charge_power_mw, unit.efficiency) == (30, 20, 0.9)
    [unit] = storage(RTS_STORAGE, set=["efficiency=0.9", "marginal_cost=0"])["storage"]
    assert (unit.id, unit.power_mw, unit.energy_mwh, unit.initial_soc) == (
        "8_STORAGE_1",
        30,
        120,
        0.25,
    )


def test_a_table_that_its_options_read_in_full_takes_nothing_from_a_layout():
    table = generators(RTS, map=["id=GEN UID", "max_mw=PMax MW"], set=["marginal_cost=5"])
    assert [set(unit) for unit in dumped(table["generators"])] == 3 * [{"id", "max_mw", "cost"}]


def test_the_layout_of_eia_860():
    names = ["Utility ID", "Plant Code", "Plant Name", "Generator ID", "Nameplate Capacity (MW)"]
    names += ["Nameplate Energy Capacity (MWh)", "Maximum Charge Rate (MW)"]
    rows = [
        ["2031 Form EIA-860 Data - Schedule 3 (invented)"],
        [*names, "Maximum Discharge Rate (MW)"],
        [1, 71, "Alder", "B1", 12, 40, 9, 10],
        [1, 71, "Alder", "2", 20, " ", 20, 20],
        [2, 72, "Birch", "B1", 5, 10, 5, 5],
        ["NOTE: These units are invented."],
    ]
    file = zipped(**{"3_4_Storage.xlsx": workbook(Operable=rows, Retired=rows), "a.pdf": "%PDF"})
    rest = ["efficiency=0.9", "initial_soc=0.5", "marginal_cost=8"]
    options = FleetOptions(member="3_4*", sheet="Operable", set=rest, invalid_rows="skip")
    table = read_storage(file, options)
    assert [(u.id, u.power_mw, u.charge_power_mw, u.energy_mwh) for u in table["storage"]] == [
        ("71_B1", 10, 9, 40),
        ("72_B1", 5, 5, 10),
    ]
    assert table["left_out"][0].startswith("'71_2' is invalid. Row 4, energy_mwh")
    plants = generators(file, member="3_4*", sheet="Operable", set=["marginal_cost=30"])
    assert [unit.max_mw for unit in plants["generators"]] == [12, 20, 5]


def test_every_field_of_a_battery_can_be_read():
    assert {field.path[0] for field in STORAGE.fields.values()} == set(StorageUnit.model_fields)
    cells = {
        "Self discharge per hour": "0.1%",
        "reserve_duration_minutes": 30,
        "charge_taper_soc": "90%",
        "available_charge_mw": 80,
        "end_soc_min_1": 0.1,
        "end_soc_min_2": 0.3,
        "terminal_curve_2": 20,
        "terminal_curve_1": 50,
        "discharge_limits_until_1": "2031-05-15T00:00Z",
        "discharge_limits_mwh_1": 400,
    }
    file = f"{UNITS.strip()},{','.join(cells)}\n"
    file += f"a,100,400,0.9,8,0.5,{','.join(map(str, cells.values()))}"
    table = storage(file)
    [unit] = dumped(table["storage"])
    assert table["ignored"] == []
    assert unit == unit | {
        "self_discharge_per_hour": 0.001,
        "reserve_duration_minutes": 30,
        "charge_taper_soc": 0.9,
        "available_charge_mw": 80,
        "end_soc_min": [0.1, 0.3],
        "terminal": {"curve": [50, 20]},
        "discharge_limits": [{"until": "2031-05-15T00:00:00Z", "mwh": 400}],
    }
    assert "Entry 1 of end_soc_min is missing" in refusal(file.replace(",0.1,", ",,"), storage)
    assert "Both end_soc_min and" in refusal(file, storage, set=["end_soc_min=0.2"])
