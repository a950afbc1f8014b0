"""Fit a price model to a history, and test it on days that it has not seen."""

import numpy as np
from scipy.stats import rankdata

from app.pricing.case import Floats, Mask
from app.pricing.failures import InputError
from app.pricing.schema.price_history import (
    LEAST_DAYS,
    Gaps,
    HeldOut,
    PriceFit,
    PriceHistory,
    SpreadHour,
)
from app.pricing.schema.price_model import PriceModel
from app.pricing.schema.result import RunWarning
from app.pricing.schema.storage import StorageUnit
from app.pricing.spreads.estimation import LEAST_SCALE, estimate
from app.pricing.spreads.past import Past
from app.pricing.spreads.rehearsal import calibrate, past_days
from app.pricing.spreads.states import scale_of
from app.pricing.spreads.trading import Trader

# The margins that this unit needs differ little from those of shorter and longer ones.
REFERENCE_UNIT = StorageUnit(
    id="reference", power_mw=1, energy_mwh=4, efficiency=0.9, marginal_cost=10, initial_soc=0.5
)
# $/MWh. Two bids that are equal in truth differ by less than this as computed.
_TIE = 0.01
_CALIBRATION_DAYS, _CALIBRATION_DAYS_OF_TEST = 365, 120
_HELD_OUT_SHARE, _MOST_HELD_OUT_DAYS, _TESTED_COVERAGE = 0.25, 90, 0.95
_SPIKE_SCALES = 2
_ADVISED_DAYS, _COVERAGE_SLACK = 180, 0.03


def fit(history: PriceHistory) -> PriceFit:
    past = Past.of(history)
    model, held_out = price_model(past), _held_out(past)
    missing = np.diff(np.flatnonzero(np.r_[True, past.complete, True])) - 1
    return PriceFit(
        price_model=model,
        samples=int(past.complete.sum()),
        gaps=Gaps(
            day_ahead=int(np.isnan(past.given_day_ahead).sum()),
            real_time=int(np.isnan(past.given_real_time).sum()),
            longest=int(missing.max()),
        ),
        by_hour=[_hour(past, hour) for hour in range(24)],
        held_out=held_out,
        warnings=[*history_warnings(past, len(past)), *_test_warnings(held_out)],
    )


def price_model(past: Past) -> PriceModel:
    """Raises `InputError` if there is too little to fit to."""
    # The first interval follows none, and a change of the clocks takes an hour from a day.
    moves = np.count_nonzero(past.complete[1:] & past.complete[:-1])
    if (days := (moves + 1) / past.steps_per_day) < LEAST_DAYS - 1 / 24:
        raise InputError(
            ("real_time",),
            f"The history is too short: it has {np.floor(days * 10) / 10:g} days' worth of "
            f"consecutive intervals with both prices, and a model needs {LEAST_DAYS}. Send more "
            "days; a year is better.",
        )
    return _fitted(past, _CALIBRATION_DAYS)


def _fitted(past: Past, calibration_days: int) -> PriceModel:
    if unseen := sorted(set(range(24)) - set(np.unique(past.hours_of_day[past.complete]).tolist())):
        raise InputError(
            ("real_time",),
            f"No interval before {past.time_of(len(past)).isoformat()} has both prices in the hour "
            f"from {unseen[0]:02}:00. Send prices for every hour of the day.",
        )
    chain = estimate(past)
    margins = calibrate(chain, Trader(past, REFERENCE_UNIT), calibration_days)
    return PriceModel(**dict(chain), ceiling_margins=margins)


def _held_out(past: Past) -> HeldOut:
    usable = np.flatnonzero(past.complete)
    count = min(int(len(usable) * _HELD_OUT_SHARE), _MOST_HELD_OUT_DAYS * past.steps_per_day)
    first, end = int(usable[-count]), int(usable[-1]) + 1
    model, trader = (
        _fitted(past.before(first), _CALIBRATION_DAYS_OF_TEST),
        Trader(past, REFERENCE_UNIT),
    )
    targets, plain_targets, rooms = [], [], []
    for day in past_days(model, trader, first, end):
        played, _ = day.play(model.ceiling_margins, _TESTED_COVERAGE)
        truthful, _ = trader.bids(trader.truthful(day.steps.start, np.arange(len(played.targets))))
        rooms.append((played.ceilings - truthful)[past.complete[day.steps]])
        targets.append(played.targets)
        plain_targets.append(day.day_ahead_targets())
    room, best = np.concatenate(rooms), trader.profits(trader.foresight_targets(first, end), first)

    def share(parts: list[Floats]) -> float | None:
        profit = trader.profits(np.concatenate(parts), first).sum()
        return round(float(profit / best.sum()), 4) if best.sum() > _TIE else None

    return HeldOut(
        start=past.time_of(first),
        days=round(count / past.steps_per_day, 2),
        profit_share=share(targets),
        day_ahead_profit_share=share(plain_targets),
        ceiling_coverage=_TESTED_COVERAGE,
        coverage=round(float((room >= -_TIE).mean()), 4),
        headroom=round(float(room.mean()), 2),
    )


def _hour(past: Past, hour: int) -> SpreadHour:
    own: Mask = past.complete & (past.hours_of_day == hour)
    spreads, lag = past.spreads[own], past.steps_per_day // 24
    pairs = np.flatnonzero(own[lag:] & past.complete[:-lag])
    ranks = rankdata([past.spreads[pairs], past.spreads[pairs + lag]], axis=1)
    varies = len(pairs) > 1 and bool(np.ptp(ranks, axis=1).all())
    spikes = spreads > _SPIKE_SCALES * scale_of(past.day_ahead[own], LEAST_SCALE)
    return SpreadHour(
        hour=hour,
        mean_spread=round(float(spreads.mean()), 2),
        spike_share=round(float(spikes.mean()), 5),
        persistence=round(float(np.corrcoef(ranks)[0, 1]), 3) if varies else None,
    )


def history_warnings(past: Past, fitted: int) -> list[RunWarning]:
    """Of a history whose first `fitted` steps a model was fitted to."""
    found, (floor, cap) = dict[str, str](), past.limits
    if missing := len(past) - np.count_nonzero(past.complete):
        found["gaps"] = (
            f"{missing:,} of {len(past):,} intervals lack a price, and were left out of the fit "
            "and of coverage. Where days are played, a missing real-time price is taken as the "
            "day-ahead one, and a missing day-ahead price as the one before it."
        )
    if (days := past.complete[:fitted].sum() / past.steps_per_day) < _ADVISED_DAYS:
        found["short_history"] = (
            f"{days:.0f} days hold few spikes and not every season, so ceilings may cover less "
            "than is asked of them. Send a year or more, or fit again often."
        )
    if beyond := np.count_nonzero((past.real_time > cap) | (past.real_time < floor)):
        found["prices_beyond_limits"] = (
            f"{beyond:,} real-time prices are outside the limits of {floor:g} to {cap:g} $/MWh. "
            "They count as they are, but a run expects no price outside its own limits. If the "
            "market's limits differ, send them here and with each run."
        )
    return [RunWarning(code=code, message=message) for code, message in found.items()]


def _test_warnings(test: HeldOut) -> list[RunWarning]:
    found = {}
    if test["coverage"] < test["ceiling_coverage"] - _COVERAGE_SLACK:
        found["coverage_not_reached"] = (
            f"On the held-out days, ceilings asked for {test['ceiling_coverage']:.0%} covered "
            f"{test['coverage']:.1%}. Those days are unlike the earlier ones: fit again often."
        )
    if (test["profit_share"] or 0) < (test["day_ahead_profit_share"] or 0) - 0.01:
        found["worse_than_day_ahead"] = (
            "On the held-out days, bids from day-ahead prices alone earned more than the model's. "
            "Check that the two series are of one node and line up in time, or send more days."
        )
    return [RunWarning(code=code, message=message) for code, message in found.items()]
