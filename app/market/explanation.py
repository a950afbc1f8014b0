"""An explanation of one ceiling: its figures, and the same in sentences for the unit's owner."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from typing_extensions import TypedDict

from app.pricing.schema.fields import doc
from app.pricing.schema.result import End, Segment, Start

Basis = Literal["stressed", "expected"]
Action = Literal["discharge", "avoided_charge", "charge", "avoided_discharge"]
PartKind = Literal[
    "after_horizon", "soc_limits", "reserve", "expectation", "coverage", "unexplained", "rounding"
]

_MOST_USES_IN_TEXT = 5


class CeilingParts(TypedDict):
    """A ceiling, and five parts that add up to it."""

    ceiling: Annotated[float, doc("The ceiling as the run published it.", "$/MWh")]
    stored_value: Annotated[float, doc("The value of a MWh left in the store.", "$/MWh")]
    losses: Annotated[
        float, doc("From a MWh in the store to one at the terminals, by the efficiency.", "$/MWh")
    ]
    wear: Annotated[float, doc("The unit's `marginal_cost`; 0 for charge.", "$/MWh")]
    discharge_limit_price: Annotated[
        float, doc("What a limit on total discharge adds; 0 for charge.", "$/MWh")
    ]
    price_limit: Annotated[float, doc("What the run's price cap or floor changes.", "$/MWh")]


class Use(TypedDict):
    """What a stored MWh changes in one later interval."""

    start: Start
    end: End
    action: Annotated[Action, doc("What the unit does more of, or avoids.")]
    mwh: Annotated[float, doc("How much, at the terminals.", "MWh per MWh stored")]
    price: Annotated[
        float,
        doc(
            "The energy price at the unit's bus. For a unit that moves prices, it is the mean "
            "price as the segment's energy is added.",
            "$/MWh",
        ),
    ]
    net_load_mw: Annotated[
        float | None, doc("The net load behind that price; null without a dispatch.", "MW")
    ]
    value: Annotated[float, doc("Its part of `stored_value`, after wear.", "$/MWh")]


class OtherPart(TypedDict):
    """A part of the stored value that no later interval's energy price accounts for."""

    kind: Annotated[PartKind, doc("Where it comes from.")]
    value: Annotated[float, doc("Its part of `stored_value`.", "$/MWh")]
    reason: Annotated[str, doc("The same in words.")]


class Figures(TypedDict):
    """The figures of an explanation."""

    storage_id: Annotated[str, doc("The unit.")]
    start: Start
    end: End
    segment: Annotated[Segment, doc("The segment explained, as the run published it.")]
    discharge: Annotated[CeilingParts, doc("The discharge ceiling.")]
    charge: Annotated[CeilingParts, doc("The charge ceiling.")]
    basis: Annotated[
        Basis,
        doc(
            "Whether `uses` are at the high net load that the run takes for ceilings, or at the "
            "prices that it expects."
        ),
    ]
    uses: Annotated[list[Use], doc("The later intervals that set the value, in time order.")]
    other_parts: Annotated[
        list[OtherPart], doc("The rest. With the values of `uses`, they add up to `stored_value`.")
    ]


class Explanation(Figures):
    """Why a ceiling is what it is."""

    text: Annotated[list[str], doc("The explanation in paragraphs, for the unit's owner.")]


def in_words(figures: Figures, moves_prices: bool) -> list[str]:
    segment, discharge, charge = figures["segment"], figures["discharge"], figures["charge"]
    return [
        f"From {figures['start']} to {figures['end']}, for the energy between "
        f"{100 * segment['soc_from']:.4g}% and {100 * segment['soc_to']:.4g}% of the capacity of "
        f"'{figures['storage_id']}', the discharge ceiling is {discharge['ceiling']:.2f} $/MWh and "
        f"the charge ceiling is {charge['ceiling']:.2f} $/MWh. The default bids are "
        f"{segment['discharge_bid']:.2f} and {segment['charge_bid']:.2f} $/MWh.",
        f"Both ceilings start from {discharge['stored_value']:.2f} $/MWh, the value of a MWh that "
        f"is still stored when the interval ends. {_steps('discharge', discharge)} "
        f"{_steps('charge', charge)}",
        " ".join(_later(figures, moves_prices)),
        *(
            f"{part['value']:.2f} $/MWh of the value {part['reason']}"
            for part in figures["other_parts"]
            if abs(part["value"]) >= 0.005
        ),
    ]


def _steps(side: str, parts: CeilingParts) -> str:
    named = {
        "the efficiency": parts["losses"],
        "wear": parts["wear"],
        "the limit on total discharge": parts["discharge_limit_price"],
        "the price cap" if parts["price_limit"] < 0 else "the price floor": parts["price_limit"],
    }
    steps = [
        f"{name} {'adds' if amount > 0 else 'takes off'} {abs(amount):.2f}"
        for name, amount in named.items()
        if abs(amount) >= 0.005
    ]
    if not steps:
        return f"For {side}, nothing is added or taken off."
    listed = f"{', '.join(steps[:-1])} and {steps[-1]}" if steps[1:] else steps[0]
    return f"For {side}, {listed}."


def _later(figures: Figures, moves_prices: bool) -> Iterator[str]:
    if figures["basis"] == "stressed":
        case = "at the net load that the run takes for ceilings, with no uncertainty"
    else:
        case = "at the prices that the run expects"
    if not figures["uses"]:
        yield f"Planned {case}, the unit trades this energy in no later interval of the run."
        return
    yield f"The unit's later intervals were planned with and without this energy, {case}."
    if moves_prices:
        yield "The unit moves prices, so each price here is the mean as that energy is added."
    periods = sorted(_periods(figures["uses"]), key=lambda period: -abs(_value(period)))
    yield from map(_period_in_words, periods[:_MOST_USES_IN_TEXT])
    if rest := periods[_MOST_USES_IN_TEXT:]:
        total = sum(map(_value, rest))
        others = "One other period gives" if len(rest) == 1 else f"{len(rest)} other periods give"
        yield f"{others} {total:.2f} $/MWh."


def _periods(uses: Sequence[Use]) -> list[list[Use]]:
    """Neighbouring intervals with one action, at prices within a tenth of the first's."""
    periods: list[list[Use]] = []
    for use in uses:
        first, last = (periods[-1][0], periods[-1][-1]) if periods else (use, use)
        follows = (last["end"], last["action"]) == (use["start"], use["action"])
        if follows and abs(use["price"] - first["price"]) <= 0.1 * abs(first["price"]):
            periods[-1].append(use)
        else:
            periods.append([use])
    return periods


def _value(period: Sequence[Use]) -> float:
    return sum(use["value"] for use in period)


def _period_in_words(period: Sequence[Use]) -> str:
    mwh = sum(use["mwh"] for use in period)
    price = sum(use["mwh"] * use["price"] for use in period) / mwh
    action, value = period[0]["action"], _value(period)
    verb = "discharges" if action in ("discharge", "avoided_discharge") else "charges"
    more = "more" if action in ("discharge", "charge") else "less"
    mean = "a mean of " if len(period) > 1 else ""
    after_wear = " after wear" if abs(abs(value) - abs(mwh * price)) >= 0.005 else ""
    return (
        f"For each MWh stored, it {verb} {mwh:.3g} MWh {more} from {period[0]['start']} to "
        f"{period[-1]['end']}, at {mean}{price:.2f} $/MWh, which gives {value:.2f} $/MWh"
        f"{after_wear}."
    )
