"""Warnings that follow from a run's solution."""

from collections.abc import Iterator, Sequence

import numpy as np

from app.pricing.report import Answer
from app.pricing.schema.result import RunWarning

# Above this share of the peak net load a unit moves prices; docs/model.md has the measurements.
PRICE_TAKER_SHARE = 0.005


def notices(answer: Answer) -> list[RunWarning]:
    found = (*_imbalances(answer), *_fixed_directions(answer), *_curve_methods(answer))
    return [RunWarning(code=code, message=message) for code, message in found]


def _imbalances(answer: Answer) -> Iterator[tuple[str, str]]:
    network = answer.request.network
    for code, mw, limit in (
        ("shortage", answer.shortage, "cap"),
        ("surplus", answer.surplus, "floor"),
    ):
        total = mw.sum(axis=1)
        if total.any():
            where = ""
            if network is not None:
                where = (
                    f" at {_some([network.buses[b].id for b in np.flatnonzero(mw.any(axis=0))])}"
                )
            yield (
                code,
                f"A {code} of up to {total.max():.6g} MW{where} is priced at the {limit} in "
                f"{np.count_nonzero(total)} of {len(total)} intervals, first at "
                f"{answer.times[np.flatnonzero(total)[0]]}.",
            )
    errors = answer.prepared.case.errors
    uncovered = (
        answer.schedule.uncovered_share * (errors.upper - errors.lower) > 10 * answer.noise_mw
    )
    if uncovered.any():
        yield (
            "reserve_shortfall",
            f"Generators and storage leave part of the error's range to shortage or surplus in "
            f"{uncovered.sum()} of {len(uncovered)} intervals, first at "
            f"{answer.times[uncovered.argmax()]}. See uncovered_share.",
        )


def _fixed_directions(answer: Answer) -> Iterator[tuple[str, str]]:
    layout = answer.schedule.layout
    if count := np.count_nonzero(layout.no_charge | layout.no_discharge):
        yield (
            "direction_fixed",
            f"Charging and discharging at once would have paid, so a direction was fixed {count} "
            f"time(s), which added ${answer.added_cost:.2f}. See direction_fixes. The curves come "
            "from the dispatch without these fixes.",
        )


def _curve_methods(answer: Answer) -> Iterator[tuple[str, str]]:
    if answer.request.curve_method == "stochastic":
        yield (
            "curves_approximate",
            "Stochastic curves are computed on a grid and have no proven error bound. The "
            "schedule, its prices and Theorem 1 are those of the paper's model.",
        )
    if answer.request.curve_method == "system" and not answer.valuation.by_system.all():
        yield (
            "later_curves_price_taker",
            "Only the intervals in curve_intervals have system curves. Look-ups of later ones "
            "get price_taker curves.",
        )
    case = answer.prepared.case
    large = case.usable_mw.max(axis=0) > PRICE_TAKER_SHARE * abs(case.net_load).max()
    units = np.flatnonzero(large & ~answer.valuation.by_system.all(axis=1))
    if len(units):
        yield (
            "price_taker_too_large",
            f"{_some([answer.request.storage[unit].id for unit in units])}: above "
            f"{PRICE_TAKER_SHARE:.1%} of the peak net load, a unit moves prices and a price_taker "
            "curve can mislead. Ask for exact curves with system_curves.",
        )


def _some(names: Sequence[str]) -> str:
    shown = ", ".join(f"'{name}'" for name in names[:10])
    return shown if len(names) <= 10 else f"{shown} and {len(names) - 10} more"
