"""Fitting a price model, and playing past days with it."""

from functools import cache

import numpy as np
import orjson
import pytest
from pydantic import TypeAdapter

from app.price_example import example_price_history
from app.pricing.failures import InputError
from app.pricing.schema.price_history import PriceFit, PriceHistory
from app.pricing.spreads.estimation import estimate
from app.pricing.spreads.fit import REFERENCE_UNIT, fit
from app.pricing.spreads.past import Past
from app.pricing.spreads.rehearsal import past_days
from app.pricing.spreads.states import States
from app.pricing.spreads.trading import Trader
from tests.spreads.support import best_profit, codes, curves, priced

UNIT = REFERENCE_UNIT.model_dump(exclude_unset=True)


def past_of(body):
    return Past.of(PriceHistory.model_validate(body))


@cache
def fitted(days):
    return fit(PriceHistory.model_validate(example_price_history(days)))


def test_a_known_chain_is_found_again():
    """A spike begins with a chance of 0.2 from 16:00 to 20:00 and else of 0.02, and half go on."""
    draw, spiking, prices = np.random.default_rng(1), False, []
    for step in range(24 * 1500):
        spiking = draw.random() < (0.5 if spiking else 0.2 if 16 <= step % 24 < 20 else 0.02)
        prices.append(115 if spiking else 15)
    body = example_price_history() | {"timezone": "Etc/GMT+5"}
    states = States(
        estimate(past_of(body | {"day_ahead": [15] * len(prices), "real_time": prices}))
    )
    expected = states.usual @ states.prices(np.array([15.0]), (-150, 2000))[0]
    assert expected == pytest.approx(np.reshape(prices, (-1, 24)).mean(axis=0), abs=1.5)
    calm = states.knowledge(np.zeros(24), np.arange(24)).chances[-1]
    spikes = states.prices(np.array([15.0]), (-150, 2000))[0] > 100
    begins = calm @ states.by_hour @ spikes
    assert begins[16:20].mean() == pytest.approx(0.2, abs=0.03)
    assert begins[:16].mean() == pytest.approx(0.02, abs=0.005)


def test_held_out_days_meet_the_coverage_and_beat_the_day_ahead_prices():
    report = fitted(180)
    test = report["held_out"]
    assert test["days"] == 45
    assert test["coverage"] == pytest.approx(0.95, abs=0.03)
    assert test["day_ahead_profit_share"] < test["profit_share"] < 1
    assert report["by_hour"][18]["spike_share"] > report["by_hour"][3]["spike_share"]
    assert codes(report) == []


def test_the_answer_goes_into_a_run_as_it_stands_and_past_days_are_priced_as_runs():
    answer = orjson.loads(TypeAdapter(PriceFit).dump_json(fitted(21)))
    body = example_price_history(25)
    past, model = past_of(body), fitted(21)["price_model"]
    first = 22 * 24 + 14
    [day] = past_days(model, Trader(past, REFERENCE_UNIT), first, first + 24)
    with_recent, with_latest = day.play(model.ceiling_margins, 0.95)
    recent = {name: body[name][first - 28 : first] for name in ("day_ahead", "real_time")}
    latest = body["real_time"][first - 1] - body["day_ahead"][first - 1]
    for played, known in (
        (with_recent, {"recent_prices": recent}),
        (with_latest, {"latest_spread": latest}),
    ):
        node = {
            "id": "node",
            "day_ahead": body["day_ahead"][first : first + 24],
            "later_day_ahead": body["day_ahead"][first + 24 : first + 34],
            "price_model": answer["price_model"],
        }
        start = {"start": past.time_of(first).isoformat(), "interval_minutes": 60}
        run = priced(start | {"nodes": [node | known], "storage": [UNIT]})
        assert curves(run, "discharge_ceiling")[0] == pytest.approx(played.ceilings[0], abs=1e-3)


def test_no_bid_knows_a_price_before_it_was_known():
    model, body = fitted(21)["price_model"], example_price_history(26)
    noon = 23 * 24 + 12

    def ceilings(**changes):
        days = past_days(model, Trader(past_of(body | changes), REFERENCE_UNIT), 22 * 24, 25 * 24)
        played = [
            np.hstack([p.ceilings for p in day.play(model.ceiling_margins, 0.9)]) for day in days
        ]
        return np.vstack(played)

    def first_changed(name, since):
        changed = body[name][:since] + [price + 70 for price in body[name][since:]]
        return 22 * 24 + np.flatnonzero((ceilings(**{name: changed}) != ceilings()).any(axis=1))[0]

    assert first_changed("real_time", noon) == noon + 1
    assert first_changed("day_ahead", noon + 12) == noon + 2


def test_perfect_foresight_earns_what_a_linear_programme_does():
    past = past_of(example_price_history(4))
    unit = REFERENCE_UNIT.model_copy(update={"self_discharge_per_hour": 0.01})
    trader = Trader(past, unit)
    earned = trader.profits(trader.foresight_targets(0, 96), 0).sum()
    median = np.median(past.real_time[-24:])
    resting = (median / 0.9 + 0.9 * (median - 10)) / 2
    own = UNIT | {"self_discharge_per_hour": 0.01}
    best = best_profit(past.real_time[:, None], np.ones((1, 1)), [1], own, 2, resting)
    assert earned == pytest.approx(best - 2 * resting, rel=1e-3)


def test_gaps_are_counted():
    body = example_price_history(30)
    body["real_time"][100:130] = [None] * 30
    body["day_ahead"][0] = body["day_ahead"][130] = body["day_ahead"][-1] = None
    report = fit(PriceHistory.model_validate(body))
    assert report["gaps"] == {"day_ahead": 3, "real_time": 30, "longest": 31}
    assert report["samples"] == 30 * 24 - 33
    assert {"gaps", "short_history"} <= set(codes(report))


@pytest.mark.parametrize("day_ahead", [[30] * 24, [-20] * 12 + [0] * 12])
def test_a_spread_that_is_always_zero_needs_one_state(day_ahead):
    prices = {"day_ahead": day_ahead * 14, "real_time": day_ahead * 14}
    report = fit(PriceHistory.model_validate(example_price_history() | prices))
    assert report["price_model"].transitions == [[1]]
    assert report["by_hour"][0]["persistence"] is None


@pytest.mark.parametrize(
    ("real_time", "words"),
    [
        ([30] * 24 * 13, "13 days' worth"),
        ([None] * 24 * 30, "0 days' worth"),
        ([30, None] * 24 * 30, "0 days' worth"),
        (([30] * 23 + [None]) * 30, "from 23:00"),
    ],
    ids=["short", "empty", "no neighbours", "an hour missing"],
)
def test_too_little_history_is_refused(real_time, words):
    prices = {"day_ahead": [30] * len(real_time), "real_time": real_time}
    with pytest.raises(InputError, match=words) as refusal:
        fit(PriceHistory.model_validate(example_price_history() | prices))
    assert refusal.value.path == ("real_time",)
