"""An explanation of one ceiling: its figures, and the same in sentences for the unit's owner."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from typing_extensions import TypedDict

from app.pricing.schema.fields import doc
from app.pricing.schema.result import End, Segment, Start

Basis = Literal["stressed", "scenario", "expected"]
Action = Literal["discharge", "avoided_charge", "charge", "avoided_discharge"]
PartKind = Literal[
    "after_horizon",
    "soc_limits",
    "reserve",
    "expectation",
    "coverage",
    "approximation",
    "unexplained",
    "rounding",
]

_MOST_USES_IN_TEXT = 5
_SIDES: dict[Action, tuple[str, int]] = {
    "discharge": ("discharges", 1),
    "avoided_discharge": ("discharges", -1),
    "charge": ("charges", 1),
    "avoided_charge": ("charges", -1),
}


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
    after_horizon: Annotated[bool, doc("Whether it is on a day that `recent_days` models.")]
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
            "The case that `uses` are in: the one high net load that the run takes for ceilings, "
            "the scenario at its `ceiling_coverage`, or what it expects. The last is given where "
            "the ceiling equals the default bid, and for a run made from prices."
        ),
    ]
    uses: Annotated[list[Use], doc("The later intervals that set the value, in time order.")]
    other_parts: Annotated[
        list[OtherPart], doc("The rest. With the values of `uses`, they add up to `stored_value`.")
    ]


class Explanation(Figures):
    """Why a ceiling is what it is."""

    text: Annotated[list[str], doc("The explanation in paragraphs, for the unit's owner.")]


def in_words(figures: Figures, setting: str) -> list[str]:
    """`setting` ends a sentence with the case in which the unit was planned."""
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
        " ".join(_later(figures, setting)),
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


def _later(figures: Figures, setting: str) -> Iterator[str]:
    yield f"The unit's later intervals were planned with and without this energy, {setting}"
    if not figures["uses"]:
        yield "It trades this energy in none of them."
    groups = sorted(_alike(figures["uses"]), key=lambda group: -abs(_value(group)))
    yield from map(_group_in_words, groups[:_MOST_USES_IN_TEXT])
    if rest := [use for group in groups[_MOST_USES_IN_TEXT:] for use in group]:
        yield f"Smaller changes in other intervals give {_value(rest):.2f} $/MWh."
    if beyond := [use for use in figures["uses"] if use["after_horizon"]]:
        yield (
            f"Of all this, {_value(beyond):.2f} $/MWh comes from after the run's horizon, on days "
            "that it models from recent net load."
        )


def _alike(uses: Sequence[Use]) -> list[list[Use]]:
    """Uses on one side of 0 MW, at prices within a tenth of the lowest.

    Plans can shift energy among intervals of one price for no gain, and only the net matters.
    """
    groups: list[list[Use]] = []
    for use in sorted(uses, key=lambda use: (_SIDES[use["action"]][0], use["price"])):
        first = groups[-1][0] if groups else None
        if (
            first
            and _SIDES[first["action"]][0] == _SIDES[use["action"]][0]
            and use["price"] - first["price"] <= max(0.1 * abs(first["price"]), 0.01)
        ):
            groups[-1].append(use)
        else:
            groups.append([use])
    return [group for group in groups if abs(_net_mwh(group)) >= 5e-4 or abs(_value(group)) >= 5e-3]


def _value(uses: Sequence[Use]) -> float:
    return sum(use["value"] for use in uses)


def _net_mwh(uses: Sequence[Use]) -> float:
    return sum(_SIDES[use["action"]][1] * use["mwh"] for use in uses)


def _group_in_words(group: Sequence[Use]) -> str:
    verb, mwh, value = _SIDES[group[0]["action"]][0], _net_mwh(group), _value(group)
    prices = " to ".join(dict.fromkeys(f"{use['price']:.2f}" for use in (group[0], group[-1])))
    start, end = min(use["start"] for use in group), max(use["end"] for use in group)
    when = f"from {start} to {end}"
    if len(group) > 1:
        when = f"over {len(group)} intervals between {start} and {end}"
    paid = sum(_SIDES[use["action"]][1] * use["mwh"] * use["price"] for use in group)
    after_wear = " after wear" if verb == "discharges" and abs(paid - value) >= 0.005 else ""
    return (
        f"For each MWh stored, it {verb} {abs(mwh):.3f} MWh {'more' if mwh > 0 else 'less'} "
        f"{when}, at {prices} $/MWh, which gives {value:.2f} $/MWh{after_wear}."
    )
