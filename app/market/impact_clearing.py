"""The impact test: one dispatch, cleared with the submitted offers and with the mitigated ones."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from app.market.clearing import Market, Offers
from app.market.impact import Entry, Impact, Outcome
from app.market.offers import OfferStep, default_offer
from app.market.reach import Position
from app.market.rules import MarketRules
from app.market.withholding import gaps

# A network is cleared by a solver, and digits past these would be its noise.
_DIGITS = 4


def impacts(
    market: Market,
    interval: int,
    fleet: Mapping[str, Position],
    entries: Iterable[Entry],
    rules: MarketRules,
) -> dict[int, Impact]:
    """By bid, for those that are mitigated. `fleet` is the run's units, as it schedules them.

    A unit may have several bids for the dispatch. Each unit's first are then cleared together,
    then each one's second, and so on; a unit that has run out repeats its last.
    """
    by_unit: dict[str, list[Entry]] = {}
    for entry in entries:
        by_unit.setdefault(entry.storage_id, []).append(entry)
    found: dict[int, Impact] = {}
    for turn in range(max(map(len, by_unit.values()))):
        bids = {name: own[min(turn, len(own) - 1)] for name, own in by_unit.items()}
        tested = [own[turn] for own in by_unit.values() if turn < len(own) and own[turn].mitigated]
        if tested:
            effects = _effects(market, interval, fleet, bids, rules)
            found |= {entry.bid: effects[entry.storage_id] for entry in tested}
    return found


def _effects(
    market: Market,
    interval: int,
    fleet: Mapping[str, Position],
    bids: Mapping[str, Entry],
    rules: MarketRules,
) -> dict[str, Impact]:
    case = market.case
    positions = [at.moved_to(bids[name].soc) if name in bids else at for name, at in fleet.items()]
    pairs = [_offers(at, bids.get(name), rules) for name, at in zip(fleet, positions, strict=True)]
    net_load, hours = case.net_load[interval], positions[0].minutes / 60
    outcomes, costs, payments = [], [], []
    for curves in zip(*pairs, strict=True):
        cleared = market.clear(interval, np.array([net_load]), Offers.of(curves))
        output, price = cleared.output_mw[0], cleared.price[0]
        outcomes.append(
            [
                Outcome(price=_rounded(price[bus]), output_mw=_rounded(mw))
                for bus, mw in zip(case.units.bus, output, strict=True)
            ]
        )
        costs.append(
            cleared.generation_cost[0]
            + case.price_cap * cleared.shortage_mw[0]
            - case.price_floor * cleared.surplus_mw[0]
            + math.fsum(map(_stored_energy_cost, positions, output))
        )
        payments.append(net_load * price @ case.grid.load_share)
    count = sum(entry.mitigated for entry in bids.values())
    return {
        name: Impact(
            submitted=submitted,
            mitigated=mitigated,
            price_change=_rounded(submitted["price"] - mitigated["price"]),
            cost_change=round(hours * float(costs[0] - costs[1]), 2) + 0.0,
            payment_change=round(hours * float(payments[0] - payments[1]), 2) + 0.0,
            bids_mitigated=count,
        )
        for name, submitted, mitigated in zip(fleet, *outcomes, strict=True)
    }


def _offers(
    position: Position, entry: Entry | None, rules: MarketRules
) -> tuple[list[OfferStep], list[OfferStep]]:
    """As submitted and as mitigated. MW that are found withheld come back at the default bid."""
    if entry is None:
        default = default_offer(position, rules)[0]
        return default, default
    submitted = [step.as_offered() for step in entry.submitted]
    mitigated = list(entry.lowered or submitted)
    if entry.withholds:
        default = default_offer(position, rules)[0]
        for low, high in gaps(entry.submitted, 0.0, position.mw_range[1]):
            mitigated += _within(default, low, high)
    return _within(submitted, *position.mw_range), _within(mitigated, *position.mw_range)


def _within(curve: Sequence[OfferStep], low: float, high: float) -> list[OfferStep]:
    cut = ((max(s["mw_from"], low), min(s["mw_to"], high), s["price"]) for s in curve)
    return [OfferStep(mw_from=left, mw_to=right, price=p) for left, right, p in cut if left < right]


def _stored_energy_cost(position: Position, output_mw: float) -> float:
    """In $/h: the area under the default bid from 0 MW to the output, negative for charge."""
    return math.fsum(
        bid * (min(max(output_mw, low), high) - min(max(0.0, low), high))
        for low, high, bid, _ in position.reachable()
    )


def _rounded(value: float) -> float:
    return round(float(value), _DIGITS) + 0.0
