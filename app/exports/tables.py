"""Runs and screenings as CSV. Column names are the API's field names, and so are their units."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from app.csvio import to_csv
from app.pricing.schema.result import Segment

Document = Mapping[str, Any]

_SYSTEM = ("net_load_mw", "error_lower_mw", "error_upper_mw", "energy_price", "reserve_price")
_UNIT = (
    *("charge_mw", "discharge_mw", "reserve_share"),
    *("soc_start_mwh", "soc_end_mwh", "opportunity_price"),
)
_NODE = ("day_ahead", "expected_price", "ceiling_margin")
_BID = ("screening_id", "screened_at", "system_id", "storage_id", "at", "soc", "run_id", "verdict")
_PART = ("mw_from", "mw_to", "price", "ceiling", "allowed", "excess")
_PARTS = {"offer_curve": "submitted", "faults": "fault", "mitigated_curve": "mitigated"}
_WITHHELD, _IMPACT = ("withheld_mw", "forgone_charge_mw"), ("price_change", "cost_change")
_FOUND = (*_WITHHELD, *_IMPACT, "verdict_at_measured_soc", "findings", "warnings")
SCREENING_HEADER = to_csv([(*_BID, "part", *_PART, *_FOUND)])


def curves_csv(run: Document) -> bytes:
    """A row for each unit, interval and segment."""
    prices = list(Segment.__annotations__)
    rows = (
        [run["id"], unit["id"], interval["start"], interval["end"], interval["curve_method"]]
        + [segment[name] for name in prices]
        for unit in run["storage"]
        for interval in unit["intervals"]
        for segment in interval["segments"]
    )
    header = ("run_id", "storage_id", "start", "end", "curve_method", *prices)
    return (to_csv([header]) + to_csv(rows)).encode()


def schedule_csv(run: Document) -> bytes:
    """A row for each unit and interval, with the system's prices beside the unit's own.

    A price run has no dispatch, so those columns are empty, and its node's prices follow them.
    """
    nodes = {node["id"]: node for node in run.get("nodes", ())}
    of_node = _NODE if nodes else ()
    rows = (
        [run["id"], unit["id"], own["start"], own["end"]]
        + [system.get(name) for name in _SYSTEM]
        + [system.get("bus_energy_price", {}).get(unit["bus"])]
        + [own.get(name) for name in _UNIT]
        + [nodes[unit["bus"]][name][index] for name in of_node]
        for unit in run["storage"]
        for index, (system, own) in enumerate(zip(run["intervals"], unit["intervals"], strict=True))
    )
    header = ("run_id", "storage_id", "start", "end", *_SYSTEM, "bus_energy_price", *_UNIT)
    return (to_csv([header + of_node]) + to_csv(rows)).encode()


def screening_rows(results: Iterable[Document]) -> str:
    """A row for each step submitted, each fault, and each step of the mitigated curve."""
    return to_csv(row for result in results for row in _rows_of(result))


def _rows_of(result: Document) -> Iterator[list[object]]:
    bid = [result[name] for name in _BID]
    bid[1] = result["screened_at"].isoformat()
    parts = [(name, part) for field, name in _PARTS.items() for part in result[field] or ()]
    found = [
        *map(result.get, _WITHHELD),
        *map((result.get("impact") or {}).get, _IMPACT),
        (result.get("at_measured_soc") or {}).get("verdict"),
        " ".join(result.get("findings", ())),
        " ".join(warning["code"] for warning in result["warnings"]),
    ]
    # A bid with no steps still has a verdict.
    for name, part in parts or [("submitted", {})]:
        yield [*bid, name, *(part.get(field) for field in _PART), *found]
