"""Offer curves in MW and price that a market's rules accept."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated

from typing_extensions import TypedDict

from app.market.reach import Band, Position
from app.market.rules import MarketRules
from app.pricing.schema.fields import doc
from app.pricing.schema.result import RunWarning


class OfferStep(TypedDict):
    """MW offered at one price. Negative MW are charge."""

    mw_from: Annotated[float, doc("Lower edge.", "MW")]
    mw_to: Annotated[float, doc("Upper edge.", "MW")]
    price: Annotated[float, doc("Charge below this price, or discharge above it.", "$/MWh")]


def default_offer(
    position: Position, rules: MarketRules
) -> tuple[list[OfferStep], list[RunWarning]]:
    """One step for each segment that the unit can reach in the dispatch, fitted to the rules."""
    bands = position.reachable()
    warnings = list(position.warnings)
    if any(left.mw_to == 0 and left.bid > right.bid for left, right in pairwise(bands)):
        message = (
            "Stored energy has a negative value, which puts the charge bid above the discharge "
            "bid. The charge steps are lowered, so that the curve rises through 0 MW."
        )
        warnings.append({"code": "charge_bid_lowered", "message": message})
    if rules.max_steps is not None and len(bands) > rules.max_steps:
        message = f"{len(bands)} steps are merged to meet the limit of {rules.max_steps}."
        warnings.append({"code": "steps_merged", "message": message})
    if cuts := rules.outside_limits([band.bid for band in _rising(bands)]):
        message = (
            f"The default bid is cut to fit the market's rules: {'; '.join(cuts)}. "
            "The offer no longer shows what the stored energy is worth."
        )
        warnings.append({"code": "breaks_market_rules", "message": message})
    return conform(bands, rules), warnings


def conform(bands: Sequence[Band], rules: MarketRules) -> list[OfferStep]:
    """The curve closest to the bids that rises, obeys the rules and stays under the ceilings."""
    groups = _best_groups(_rising(bands), rules)
    # Lowering charge, not raising discharge, is what keeps the curve under its ceilings.
    highest_charge = min((g.bid for g in groups if g.mw_to > 0), default=math.inf)
    steps: list[OfferStep] = []
    for group in groups:
        price = group.bid
        if group.mw_to <= 0 and price > (limit := highest_charge - rules.least_rise):
            price = rules.nearest_price(limit, limit, discharge=False)
        last = steps[-1] if steps else None
        if rules.least_rise and last and (last["mw_to"], last["price"]) == (group.mw_from, price):
            last["mw_to"] = group.mw_to
        else:
            steps.append({"mw_from": group.mw_from, "mw_to": group.mw_to, "price": price})
    return steps


def _rising(bands: Sequence[Band]) -> list[Band]:
    """Lower each bid and ceiling to the least of those at higher MW."""
    bid = ceiling = math.inf
    lowered = []
    for band in reversed(bands):
        bid, ceiling = min(bid, band.bid), min(ceiling, band.ceiling)
        lowered.append(band._replace(bid=bid, ceiling=ceiling))
    return lowered[::-1]


def _best_groups(bands: list[Band], rules: MarketRules) -> list[Band]:
    """Merge neighbours down to `max_steps`, with the least sum of MW × (change of price)².

    That sum is the expected loss from clearing at the wrong price, if all market prices are
    equally likely. The dynamic programme is exact.
    """
    endings = [_groups_ending_with(bands[: last + 1], rules) for last in range(len(bands))]
    if rules.max_steps is None or len(bands) <= rules.max_steps:
        return [next(groups)[1] for groups in endings]
    choices = [list(groups) for groups in endings]
    # best[n] is the least loss for the first n bands, and its groups, within the steps so far.
    best: list[tuple[float, tuple[Band, ...]]] = [(math.inf, ())] * (len(bands) + 1)
    best[0] = 0.0, ()
    steps = 0
    # Gaps in a submitted curve cannot be merged over, so they can force more steps.
    while steps < rules.max_steps or best[-1][0] == math.inf:
        steps += 1
        for n in range(len(bands), 0, -1):
            loss, back = min(
                (best[n - size][0] + added, size)
                for size, (added, _) in enumerate(choices[n - 1], start=1)
            )
            best[n] = loss, (*best[n - back][1], choices[n - 1][back - 1][1])
    return list(best[-1][1])


def _groups_ending_with(bands: list[Band], rules: MarketRules) -> Iterator[tuple[float, Band]]:
    """The loss and the step from merging the last 1, 2, ... bands. None crosses 0 MW or a gap."""
    last = bands[-1]
    mw = first_moment = second_moment = 0.0
    reached = last.mw_to
    for band in reversed(bands):
        if band.mw_to != reached or (mw and reached == 0):
            return
        # Prices are measured from the last band's, so that a band alone keeps its own exactly.
        width, offset = band.mw_to - band.mw_from, band.bid - last.bid
        mw += width
        first_moment += width * offset
        second_moment += width * offset**2
        price = rules.nearest_price(last.bid + first_moment / mw, band.ceiling, last.mw_to > 0)
        shift = price - last.bid
        loss = second_moment - 2 * shift * first_moment + shift**2 * mw
        reached = band.mw_from
        yield loss, Band(reached, last.mw_to, price, band.ceiling)
