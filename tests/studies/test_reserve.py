"""One interval of the market that holds reserve, worked by hand."""

import numpy as np
import pytest

from app.studies.simulation.fleet import Bids, Fleet
from app.studies.simulation.reserve import clear_with_reserve
from tests.studies.support import case_of
from tests.support.requests import unit

# The error lies within 1.96 deviations: 40 MW.
ERROR = {"model": "gaussian", "std_mw": 40 / 1.959964}


def cleared(actual, bid=30, **changes):
    """The forecast is 200 MW, where marginal cost is 30 $/MWh."""
    storage = [unit(**{"initial_soc": 0.5} | changes)]
    case = case_of(net_load_mw=[200], forecast_error=ERROR, storage=storage)
    bids = Bids.equal(case, np.array([bid + 5.0]), np.array([bid - 5.0]))
    return clear_with_reserve(Fleet.first(case), bids, case, actual)


@pytest.mark.parametrize(("actual", "output"), [(210, 5), (170, -15), (300, 20)])
def test_a_unit_delivers_its_share_of_the_error_and_is_paid_for_it(actual, output):
    # 20 MW cover half of the range. The generator's half costs 0.05 (σ φ)², so π = 0.1 σ² φ.
    found, reserve_price = cleared(actual, power_mw=20), 0.1 * ERROR["std_mw"] ** 2 / 2
    generated = actual - output
    assert found.output_mw == pytest.approx(output, abs=1e-3)
    assert found.generation_cost == pytest.approx(10 * generated + 0.05 * generated**2)
    assert found.price == pytest.approx(30, abs=1e-4)
    assert found.reserve_payment == pytest.approx(reserve_price, abs=1e-3)
    assert found.reserve_revenue == pytest.approx(reserve_price / 2, abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "output"),
    [
        ({}, 40),
        ({"provides_reserve": False}, 0),
        ({"initial_soc": 0.05}, 10),
        ({"reserve_duration_minutes": 600}, 10),
        ({"discharge_limits": [{"until": "2026-01-11T00:00:00Z", "mwh": 10}]}, 10),
    ],
)
def test_reserve_needs_the_energy_behind_it(changes, output):
    assert cleared(240, **changes).output_mw == pytest.approx(output, abs=1e-2)


@pytest.mark.parametrize(("bid", "output"), [(20, 50), (40, -50)])
def test_bids_decide_the_schedule(bid, output):
    assert cleared(200, bid).output_mw == pytest.approx(output, abs=1e-3)
