"""Whether pricing a stored request again gives the stored answer."""

from collections.abc import Iterator
from typing import Annotated

from typing_extensions import TypedDict

from app.pricing.failures import FieldPath, field_name
from app.pricing.schema.fields import doc
from app.pricing.schema.result import PricingResult

_MOST_SHOWN = 20
# Absolute and relative. A figure may differ by the larger of the two.
_COST_TOLERANCE = (0.01, 1e-6)
_PRICE_TOLERANCE = (0.05, 1e-3)


class Difference(TypedDict):
    """A figure that is no longer the same."""

    field: Annotated[str, doc("Where it is in the run.")]
    stored: Annotated[float | None, doc("As stored; null if absent.", "that of the field")]
    replayed: Annotated[float | None, doc("As priced now; null if absent.", "that of the field")]


class Replay(TypedDict):
    """A stored run beside the same request priced now."""

    agrees: Annotated[
        bool,
        doc(
            "Whether the system cost is within 1e-6 or $0.01, and every energy price, opportunity "
            "price, bid and ceiling within 0.1% or 0.05 $/MWh."
        ),
    ]
    same_input_hash: Annotated[bool, doc("Whether the stored request has its recorded hash.")]
    compared: Annotated[int, doc("Figures compared.", "count")]
    differing: Annotated[int, doc("Figures outside the tolerance.", "count")]
    differences: Annotated[list[Difference], doc(f"The first {_MOST_SHOWN} of them.")]
    largest_price_difference: Annotated[float, doc("Over all prices compared.", "$/MWh")]
    stored_versions: Annotated[dict[str, str], doc("The software that priced the run.")]
    replayed_versions: Annotated[dict[str, str], doc("The software that priced it now.")]


def compare(stored: PricingResult, replayed: PricingResult) -> Replay:
    then, now = dict(_figures(stored)), dict(_figures(replayed))
    differences: list[Difference] = []
    largest = 0.0
    for path in (paths := then | now):
        old, new = then.get(path), now.get(path)
        if old is not None and new is not None:
            is_cost = path == ("system_cost",)
            absolute, relative = _COST_TOLERANCE if is_cost else _PRICE_TOLERANCE
            largest = largest if is_cost else max(largest, abs(new - old))
            if abs(new - old) <= max(absolute, relative * abs(old)):
                continue
        differences.append({"field": field_name(path), "stored": old, "replayed": new})
    return {
        "agrees": not differences,
        "same_input_hash": stored["audit"]["input_hash"] == replayed["audit"]["input_hash"],
        "compared": len(paths),
        "differing": len(differences),
        "differences": differences[:_MOST_SHOWN],
        "largest_price_difference": largest,
        "stored_versions": stored["audit"]["versions"],
        "replayed_versions": replayed["audit"]["versions"],
    }


def _figures(run: PricingResult) -> Iterator[tuple[FieldPath, float]]:
    # A price run has neither a cost nor energy prices.
    if dispatched := "system_cost" in run:
        yield ("system_cost",), run["system_cost"]
    for t, interval in enumerate(run["intervals"] if dispatched else ()):
        yield ("intervals", t, "energy_price"), interval["energy_price"]
        for bus, price in interval.get("bus_energy_price", {}).items():
            yield ("intervals", t, "bus_energy_price", bus), price
    for u, unit in enumerate(run["storage"]):
        for t, own in enumerate(unit["intervals"]):
            for s, segment in enumerate(own["segments"]):
                path = ("storage", u, "intervals", t, "segments", s)
                yield (*path, "opportunity_price"), segment["opportunity_price"]
                yield (*path, "discharge_bid"), segment["discharge_bid"]
                yield (*path, "charge_bid"), segment["charge_bid"]
                yield (*path, "discharge_ceiling"), segment["discharge_ceiling"]
                yield (*path, "charge_ceiling"), segment["charge_ceiling"]
