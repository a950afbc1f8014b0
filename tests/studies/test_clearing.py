from dataclasses import replace

import numpy as np
import pytest

from app.market.clearing import Market, Offers
from app.market.offers import default_offer
from app.market.reach import Position
from app.market.rules import MarketRules
from app.pricing.run import price
from app.pricing.schema.request import RunRequest
from app.studies.simulation.fleet import Bids, Fleet
from app.studies.simulation.play import settle
from tests.pricing.independent import Dispatch
from tests.studies.support import QUADRATIC, case_of, certain_run, random_system
from tests.support.requests import unit

BIDS = np.array([37.5, 32.5, 27.5, 22.5])


def cleared(case, net_load, soc, bids=(BIDS, BIDS)):
    load = np.array([net_load], float)
    fleet = replace(Fleet.first(case), soc_mwh=np.array([[soc]], float))
    found = Market(case).clear(0, load, fleet.offers(Bids.equal(case, *bids)))
    return found, fleet


def output_and_price(found):
    return [*found.output_mw[0], *found.price[0]]


@pytest.mark.parametrize(
    ("net_load", "soc", "output", "price"),
    [
        # Marginal cost is 10 + 0.1 x. The third 50 MWh are bid at 27.5, where 175 MW run.
        (50, 0, -125, 27.5),
        # Two segments are full, and 200 MW cost 30: between the bids of the second and third.
        (100, 0, -100, 30),
        (300, 200, 100, 30),
        (330, 200, 105, 32.5),
        (200, 100, 0, 30),
        (1300, 200, 200, 2000),
        (-300, 0, -200, -150),
    ],
)
def test_by_hand(net_load, soc, output, price):
    found, _ = cleared(case_of(), net_load, soc)
    assert output_and_price(found) == pytest.approx([output, price], abs=1e-4)


def test_accounts_hold_true_costs_and_not_bids():
    case = case_of(interval_minutes=30, storage=[unit(marginal_cost=4, efficiency=0.8)])
    found, fleet = cleared(case, 1300, 200)
    end = fleet.after(found.output_mw).soc_mwh
    accounts = settle(fleet, end, np.array([1300.0]), found)
    # 200 MW from storage, 1000 MW generated for 60,000 $/h, and 100 MW short, for half an hour.
    assert np.ravel(accounts) == pytest.approx(
        [(60_000 + 200_000 + 800) / 2, 30_000, 1996 * 100, 2000 * 650, 100, 50, 0, 0]
    )
    assert end == pytest.approx(75)


def test_a_marginal_unit_sets_the_price_in_a_gap_of_the_merit_order():
    steps = {"kind": "step_offer", "steps": [[100, 10], [1000, 90]]}
    case = case_of(generators=[{"id": "g", "max_mw": 1000, "cost": steps}])
    assert output_and_price(cleared(case, 170, 200)[0]) == pytest.approx([70, 27.5])
    assert output_and_price(cleared(case, 30, 0)[0]) == pytest.approx([-70, 32.5])


def test_a_charge_bid_above_the_discharge_bid_never_does_both():
    steps = {"kind": "step_offer", "steps": [[1000, -45]]}
    case = case_of(generators=[{"id": "g", "max_mw": 1000, "cost": steps}])
    found, _ = cleared(case, 500, 150, (np.full(4, -50.0), np.full(4, -40.0)))
    assert found.output_mw == pytest.approx(150)


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_an_independent_solver_given_the_published_offer(seed):
    random = np.random.default_rng(seed)
    system = random_system(random)
    request = certain_run(system, random.uniform(80, 450, 6), 60)
    own, case = price(RunRequest.model_validate(request))["storage"][0], case_of(request)
    interval, soc = own["intervals"][0], system["storage"][0]["initial_soc"]
    offer, _ = default_offer(Position.at(own, interval, soc), MarketRules())
    steps = [
        {"id": f"step{k}", "min_mw": min(step["mw_from"], 0) and step["mw_from"] - step["mw_to"]}
        | {"max_mw": max(step["mw_to"], 0) and step["mw_to"] - step["mw_from"]}
        | {"cost": {"kind": "polynomial", "coefficients": [0, step["price"]]}}
        for k, step in enumerate(offer)
    ]
    market = {"generators": system["generators"] + steps, "storage": [unit(power_mw=1e-9)]}
    bids = tuple(
        np.array([s[name] for s in interval["segments"]])
        for name in ("discharge_bid", "charge_bid")
    )
    for net_load in random.uniform(60, 700, 4):
        right = Dispatch(certain_run(market, [net_load], 60)).solve()
        found, _ = cleared(case, net_load, soc * own["energy_mwh"], bids)
        assert found.output_mw[0, 0] == pytest.approx(right.output[0, 6:].sum(), abs=0.01)
        assert found.price[0, 0] == pytest.approx(right.energy_price[0, 0], abs=0.01)


def step(mw_from, mw_to, price):
    return {"mw_from": mw_from, "mw_to": mw_to, "price": price}


def two_buses(limit_mw):
    """All load is in the town. Marginal cost is 10 + 0.1 x at the plant, and 80 in the town."""
    costs = {"plant": [0, 10, 0.05], "town": [0, 80]}
    line = {"id": "l", "from_bus": "plant", "to_bus": "town", "reactance": 1, "limit_mw": limit_mw}
    return case_of(
        generators=[
            {"id": bus, "bus": bus, "max_mw": 1000, "cost": QUADRATIC | {"coefficients": terms}}
            for bus, terms in costs.items()
        ],
        storage=[unit(bus, bus=bus) for bus in costs],
        network={
            "buses": [{"id": "plant", "load_share": 0}, {"id": "town", "load_share": 1}],
            "lines": [line],
        },
    )


FLEET = Offers.of([[step(-50, 0, 38), step(0, 50, 45)], [step(-20, 60, 50), step(60, 90, 70)]])


@pytest.mark.parametrize(
    ("net_load", "expected"),
    [(200, [-50, -20, 37]), (290, [0, -20, 41]), (350, [20, -20, 45]), (700, [50, 60, 69])],
)
def test_a_fleet_clears_alike_on_one_bus_and_on_a_network_with_room(net_load, expected):
    load = np.array([float(net_load)])
    one = Market(case_of(storage=[unit("a"), unit("b")])).clear(1, load, FLEET)
    network = Market(two_buses(5000)).clear(1, load, FLEET)
    assert output_and_price(one) == pytest.approx(expected, abs=1e-4)
    assert output_and_price(network) == pytest.approx([*expected, expected[-1]], abs=1e-3)
    assert network.generation_cost == pytest.approx(one.generation_cost)


def test_a_full_line_gives_each_unit_the_price_of_its_own_bus():
    found = Market(two_buses(200)).clear(0, np.array([270.0]), FLEET)
    # The plant runs 250 MW, of which its unit takes 50. The town's unit supplies the last 70 MW.
    assert output_and_price(found) == pytest.approx([-50, 70, 35, 70], abs=1e-3)
    assert found.generation_cost == pytest.approx(10 * 250 + 0.05 * 250**2)
    fixed = Market(two_buses(200)).around(0, np.array([1300.0]), np.array([[0.0, 40]]))
    assert [*fixed.price[0], *fixed.shortage_mw] == pytest.approx([30, 2000, 60], abs=1e-3)


@pytest.mark.parametrize(("charge_at_tie", "output"), [(False, 0), (True, -50)])
def test_a_charge_bid_that_ties_with_a_generator(charge_at_tie, output):
    steps = {"kind": "step_offer", "steps": [[1000, 38]]}
    case = case_of(generators=[{"id": "g", "max_mw": 1000, "cost": steps}])
    offers = Offers.of([[step(-50, 0, 38), step(0, 50, 38)]])
    found = Market(case, charge_at_tie).clear(0, np.array([500.0]), offers)
    assert output_and_price(found) == pytest.approx([output, 38])
