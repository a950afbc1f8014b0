"""The recipes of docs/batteries.md do what the page says."""

import json
import re
from pathlib import Path

from tests.pricing.cases import curve, run, simple, stored
from tests.pricing.test_constraints import approx

PAGE = (Path(__file__).parents[2] / "docs" / "batteries.md").read_text()
UNIT, AWARD, SOLAR = map(json.loads, re.findall(r"```json\n(.*?)```", PAGE, re.DOTALL))


def test_an_award_keeps_its_power_and_energy_through_a_peak():
    result = run(simple([100, 900, 900, 100], storage=[UNIT | AWARD | {"initial_soc": 0.2}]))
    assert stored(result, "discharge_mw").max() <= 70
    assert stored(result, "soc_end_mwh")[2] == approx(0.13 * 400)
    assert curve(result, 2, "discharge_bid")[0] > curve(result, 2, "discharge_bid")[1] + 500


def test_a_unit_beside_solar_stays_within_the_connection():
    result = run(simple([100, 100, 900, 900], storage=[UNIT | SOLAR | {"initial_soc": 0.05}]))
    assert stored(result, "charge_mw")[:2] == approx([0, 60])
    assert stored(result, "max_discharge_mw")[2] + 110 == 120
