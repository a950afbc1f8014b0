"""The answer of a run. These are plain dictionaries, so a large one is cheap to serialise."""

from typing import Annotated, Literal, NotRequired

from typing_extensions import TypedDict

from app.pricing.schema.fields import doc
from app.pricing.schema.request import CurveMethod

_TIME = {"format": "date-time"}
Start = Annotated[str, doc("Start of the interval, ISO 8601.", json_schema_extra=_TIME)]
End = Annotated[str, doc("End of the interval, ISO 8601.", json_schema_extra=_TIME)]
StorageState = Literal["charging", "discharging", "idle"]


class RunWarning(TypedDict):
    """Something that the reader of these prices should know."""

    code: Annotated[str, doc("Stable name of the kind of warning.")]
    message: Annotated[str, doc("What happened, and where.")]


class Segment(TypedDict):
    """Prices for the energy that lies between two states of charge at the interval's end."""

    soc_from: Annotated[float, doc("Lower edge.", "fraction")]
    soc_to: Annotated[float, doc("Upper edge.", "fraction")]
    opportunity_price: Annotated[float, doc("Mean value of a stored MWh; not clipped.", "$/MWh")]
    discharge_bid: Annotated[float, doc("Default bid: discharge above this price.", "$/MWh")]
    charge_bid: Annotated[float, doc("Default bid: charge below this price.", "$/MWh")]
    discharge_ceiling: Annotated[float, doc("Highest justified discharge bid.", "$/MWh")]
    charge_ceiling: Annotated[float, doc("Highest justified charge bid.", "$/MWh")]


class Theorem1(TypedDict):
    """Bounds on the opportunity price at the interval's start, from the interval's prices."""

    state: Annotated[StorageState, doc("What the unit does in the interval.")]
    value: Annotated[float, doc("Opportunity price at the start of the interval.", "$/MWh")]
    lower: Annotated[float | None, doc("Lower bound; equals the upper unless idle.", "$/MWh")]
    upper: Annotated[float | None, doc("Upper bound.", "$/MWh")]
    paper_conditions_hold: Annotated[
        bool, doc("Whether the unit holds reserve and no power limit binds, as the paper assumes.")
    ]
    reason: Annotated[str | None, doc("Why the bounds are null, where they are.")]


class Corollary3(TypedDict):
    """A bound on the same price that follows from the market's price limits."""

    upper: Annotated[float | None, doc("Upper bound on `theorem1.value`.", "$/MWh")]
    reason: Annotated[str | None, doc("Why the bound is null, where it is.")]


class CurveInterval(TypedDict):
    """A unit's curve in one interval: what every kind of run holds, and all that look-ups read."""

    start: Start
    end: End
    max_charge_mw: Annotated[float, doc("Charge power available.", "MW")]
    max_discharge_mw: Annotated[float, doc("Discharge power available.", "MW")]
    curve_method: Annotated[CurveMethod, doc("How this interval's curve was made.")]
    segments: Annotated[list[Segment], doc("The curve, from empty to full.")]
    discharge_limit_price: NotRequired[
        Annotated[
            float,
            doc("With `discharge_limits`: what they add to discharge bids and ceilings.", "$/MWh"),
        ]
    ]


class UnitInterval(CurveInterval):
    """A unit's schedule and curve in one interval."""

    charge_mw: Annotated[float, doc("Scheduled charge.", "MW")]
    discharge_mw: Annotated[float, doc("Scheduled discharge.", "MW")]
    reserve_share: Annotated[float, doc("Its part of the forecast error.", "fraction")]
    soc_start_mwh: Annotated[float, doc("Energy held at the start.", "MWh")]
    soc_end_mwh: Annotated[float, doc("Energy held at the end.", "MWh")]
    opportunity_price: Annotated[float, doc("Value of a MWh held at the end.", "$/MWh")]
    theorem1: Annotated[Theorem1, doc("Theorem 1, in its general form.")]
    corollary3: Annotated[Corollary3, doc("Corollary 3.")]


class UnitFacts(TypedDict):
    """What every kind of run says about a storage unit, apart from its intervals."""

    id: Annotated[str, doc("The unit's id.")]
    bus: Annotated[str | None, doc("Its bus, with a network; in a price run, its node.")]
    curve_method: Annotated[
        CurveMethod, doc("The method of the curves returned; `price_taker` if they are mixed.")
    ]
    energy_mwh: Annotated[float, doc("Energy held when full.", "MWh")]
    charge_efficiency: Annotated[float, doc("Share of charged energy stored.", "fraction")]
    discharge_efficiency: Annotated[float, doc("Share of drawn energy delivered.", "fraction")]
    marginal_cost: Annotated[float, doc("Cost of each MWh discharged.", "$/MWh")]
    initial_soc: NotRequired[Annotated[float, doc("The SoC that the run was given.", "fraction")]]
    physics: NotRequired[
        Annotated[
            dict[str, float],
            doc(
                "For a unit with self-discharge, a taper or a reserve duration: those fields of "
                "the request, and its ratings.",
                "that of each field",
            ),
        ]
    ]


class UnitResult(UnitFacts):
    """One storage unit."""

    intervals: Annotated[list[UnitInterval], doc("One entry per interval.")]


class BindingLine(TypedDict):
    """A line whose limit raises the system's cost."""

    id: Annotated[str, doc("The line's id.")]
    limit_mw: Annotated[float, doc("Its limit.", "MW")]
    flow_mw: Annotated[float, doc("Scheduled flow.", "MW")]
    flow_at_lower_mw: Annotated[float, doc("Flow when the error is `error_lower_mw`.", "MW")]
    flow_at_upper_mw: Annotated[float, doc("Flow when the error is `error_upper_mw`.", "MW")]
    shadow_price: Annotated[float, doc("Saving from one more MW of limit.", "$/MWh")]


class Interval(TypedDict):
    """The system in one interval."""

    start: Start
    end: End
    net_load_mw: Annotated[
        float, doc("The forecast served, after `center` and `latest_error`.", "MW")
    ]
    energy_price: Annotated[float, doc("With a network, weighted by load share.", "$/MWh")]
    reserve_price: Annotated[float, doc("Price of covering the whole error.", "$/h")]
    error_mean_mw: Annotated[float, doc("Mean of the error left to reserve.", "MW")]
    error_std_mw: Annotated[float, doc("Its standard deviation.", "MW")]
    error_lower_mw: Annotated[float, doc("Lowest error covered; at most 0.", "MW")]
    error_upper_mw: Annotated[float, doc("Highest error covered; at least 0.", "MW")]
    ceiling_net_load_mw: Annotated[
        float,
        doc(
            "Net load behind the ceilings. With scenarios, their quantile at `ceiling_coverage`.",
            "MW",
        ),
    ]
    generation_mw: Annotated[float, doc("Scheduled output of all generators.", "MW")]
    shortage_mw: Annotated[float, doc("Load not served, at the price cap.", "MW")]
    surplus_mw: Annotated[float, doc("Output spilled, at the price floor.", "MW")]
    shortage_for_reserve_mw: NotRequired[
        Annotated[
            float,
            doc(
                "Load that there is capacity for, but that the model leaves at the price cap so as "
                "to hold that capacity as reserve. It is not part of `shortage_mw`.",
                "MW",
            ),
        ]
    ]
    surplus_for_reserve_mw: NotRequired[
        Annotated[float, doc("Likewise, output spilled to keep room for a fall in net load.", "MW")]
    ]
    uncovered_share: Annotated[
        float, doc("Part of the error that falls on shortage or surplus.", "fraction")
    ]
    bus_energy_price: NotRequired[Annotated[dict[str, float], doc("By bus.", "$/MWh")]]
    bus_reserve_price: NotRequired[Annotated[dict[str, float], doc("By bus.", "$/h")]]
    bus_shortage_mw: NotRequired[Annotated[dict[str, float], doc("Buses that are short.", "MW")]]
    bus_surplus_mw: NotRequired[Annotated[dict[str, float], doc("Buses that spill.", "MW")]]
    binding_lines: NotRequired[Annotated[list[BindingLine], doc("With a network.")]]


class LineResult(TypedDict):
    """One line."""

    id: Annotated[str, doc("The line's id.")]
    flow_mw: Annotated[list[float], doc("Scheduled flow per interval, from `from_bus`.", "MW")]


class GeneratorResult(TypedDict):
    """One generator."""

    id: Annotated[str, doc("The generator's id.")]
    output_mw: Annotated[list[float], doc("Scheduled output per interval.", "MW")]
    reserve_share: Annotated[list[float], doc("Its part of the error per interval.", "fraction")]


class Costs(TypedDict):
    """The parts of `system_cost`."""

    generation: Annotated[float, doc("Expected cost of the generators.", "$")]
    storage: Annotated[float, doc("Expected marginal cost of discharge.", "$")]
    shortage_and_surplus: Annotated[float, doc("At the price cap and floor.", "$")]
    terminal: Annotated[float, doc("Value of the room left unfilled at the end.", "$")]
    soc_limits: NotRequired[
        Annotated[float, doc("Cost of missing `end_soc_min` or `end_soc_max`, if given.", "$")]
    ]


class FixedDirection(TypedDict):
    """A place where a unit was held to one direction, having charged and discharged at once."""

    storage_id: Annotated[str, doc("The unit.")]
    start: Start
    allowed: Annotated[Literal["charge", "discharge"], doc("The direction left open.")]


class DirectionFixes(TypedDict):
    """What it took to make the schedule physical."""

    fixed: Annotated[list[FixedDirection], doc("Where a direction was fixed; usually nowhere.")]
    added_cost: Annotated[float, doc("Rise in `system_cost` over the relaxation.", "$")]


class Accuracy(TypedDict):
    """What the checks measured."""

    primal_residual: Annotated[float, doc("Largest violation of a constraint.", "relative")]
    dual_residual: Annotated[float, doc("Largest violation of stationarity.", "relative")]
    duality_gap: Annotated[float, doc("Gap between the cost and its dual bound.", "relative")]
    curve_error_bound: Annotated[
        float | None,
        doc(
            "No segment's opportunity price is further than this from exact. Null for "
            "`stochastic` curves, which have no proven bound.",
            "$/MWh",
        ),
    ]


class Provenance(TypedDict):
    """What made the answer, and from what."""

    versions: Annotated[dict[str, str], doc("Version of storebid and of its numerical libraries.")]
    input_hash: Annotated[str, doc("SHA-256 of the request in canonical form.")]
    timings: Annotated[dict[str, float], doc("Time by step; steps overlap.", "seconds")]


class Audit(Provenance):
    """How the answer was made."""

    solver: Annotated[str, doc("Solver and method of the dispatch.")]
    accuracy: Annotated[Accuracy, doc("What the checks measured.")]


class PricingResult(TypedDict):
    """Prices, curves and bounds for one request."""

    system_cost: Annotated[float, doc("Expected cost over the horizon.", "$")]
    costs: Annotated[Costs, doc("Its parts.")]
    warnings: Annotated[list[RunWarning], doc("What to know before using the prices.")]
    intervals: Annotated[list[Interval], doc("The system, per interval.")]
    storage: Annotated[list[UnitResult], doc("The units, in the request's order.")]
    lines: NotRequired[Annotated[list[LineResult], doc("With a network.")]]
    generators: NotRequired[Annotated[list[GeneratorResult], doc("With `include_generators`.")]]
    ceiling_coverage: NotRequired[
        Annotated[
            float,
            doc(
                "Where ceilings come from scenarios, the share of them that each covers.",
                "fraction",
            ),
        ]
    ]
    direction_fixes: Annotated[DirectionFixes, doc("What it took to make the schedule physical.")]
    audit: Annotated[Audit, doc("How the answer was made.")]
