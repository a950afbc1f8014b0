"""A run as an xarray dataset, and as NetCDF. Units and descriptions are those of the API."""

import json
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, get_args, get_type_hints

import numpy as np
import xarray as xr

from app.exports.tables import Document
from app.pricing.schema import result
from app.pricing.schema.price_result import NodeResult

Variables = Iterator[tuple[str, xr.Variable]]
_LISTS = {"line": result.LineResult, "generator": result.GeneratorResult, "node": NodeResult}


def _documented(shape: type) -> Iterator[tuple[str, Any, dict[str, str]]]:
    """Each field's name, type, and description and unit as NetCDF attributes."""
    plain = get_type_hints(shape)
    for name, hint in get_type_hints(shape, include_extras=True).items():
        while not hasattr(hint, "__metadata__"):
            [hint] = get_args(hint)
        field = hint.__metadata__[0]
        attributes = {"long_name": field.description.partition(" Unit: ")[0]}
        if unit := (field.json_schema_extra or {}).get("x-unit"):
            attributes["units"] = unit
        yield name, plain[name], attributes


def _pick(records: Any, name: str) -> Any:
    """None where a record lacks the field."""
    if isinstance(records, list):
        return [_pick(each, name) for each in records]
    return records.get(name)


def _has(records: Any, name: str) -> bool:
    return (
        any(_has(each, name) for each in records) if isinstance(records, list) else name in records
    )


def _variables(shape: type, dims: tuple[str, ...], records: list[Any], prefix: str) -> Variables:
    """The numbers and words of nested lists of records. A field that none has is left out."""
    for name, kind, attributes in _documented(shape):
        if not _has(records, name):
            continue
        is_word = kind is bool or all(isinstance(each, str) for each in get_args(kind) or [0])
        if kind in (float, float | None) or is_word:
            values = np.array(_pick(records, name), dtype=None if is_word else float)
            yield prefix + name, xr.Variable(dims, values, attributes)
        elif kind == list[float]:
            yield prefix + name, xr.Variable((*dims, "time"), _pick(records, name), attributes)


def _by_bus(intervals: list[Any], buses: list[str]) -> Variables:
    for name, kind, attributes in _documented(result.Interval):
        if kind == dict[str, float]:
            # Shortage and surplus list only the buses that have some.
            values = [[each.get(name, {}).get(bus, 0.0) for each in intervals] for bus in buses]
            yield name, xr.Variable(("bus", "time"), values, attributes)


def _instants(times: list[str]) -> Any:
    in_utc = [datetime.fromisoformat(time).astimezone(UTC).replace(tzinfo=None) for time in times]
    return np.array(in_utc, dtype="datetime64[us]")


def to_dataset(run: Document) -> xr.Dataset:
    """Takes the JSON of a run of either kind. Curves that it leaves out are NaN."""
    intervals, units = run["intervals"], run["storage"]
    own = _pick(units, "intervals")
    curves = _pick(own, "segments")
    count = max((len(curve) for unit in curves for curve in unit), default=0)
    absent = [dict.fromkeys(result.Segment.__annotations__)] * count
    curves = [[curve or absent for curve in unit] for unit in curves]
    both = ("storage", "time")
    variables = dict(_variables(result.Interval, ("time",), intervals, ""))
    coordinates: dict[str, Any] = {
        "time": ("time", _instants(_pick(intervals, "start")), {"long_name": "Start, in UTC."}),
        "end": ("time", _instants(_pick(intervals, "end")), {"long_name": "End, in UTC."}),
        "local_start": ("time", _pick(intervals, "start")),
    }
    if units:
        coordinates["storage"] = _pick(units, "id")
        coordinates["storage_bus"] = ("storage", [unit["bus"] or "" for unit in units])
        variables.update(_variables(result.UnitResult, ("storage",), units, "storage_"))
        variables.update(_variables(result.UnitInterval, both, own, ""))
        for name, bound in (("theorem1", result.Theorem1), ("corollary3", result.Corollary3)):
            if _has(own, name):
                variables.update(_variables(bound, both, _pick(own, name), f"{name}_"))
        variables.update(_variables(result.Segment, (*both, "segment"), curves, "segment_"))
    if buses := list(intervals[0].get("bus_energy_price", ())):
        coordinates["bus"] = buses
        variables.update(_by_bus(intervals, buses))
    for dim, shape in _LISTS.items():
        if records := run.get(f"{dim}s"):
            coordinates[dim] = _pick(records, "id")
            variables.update(_variables(shape, (dim,), records, f"{dim}_"))
    facts = {"run_id": run["id"]}
    facts |= {
        name: run[name] for name in ("system_cost", "ceiling_coverage") if run.get(name) is not None
    }
    facts |= {name: json.dumps(run[name]) for name in ("costs", "warnings", "audit") if name in run}
    return xr.Dataset(variables, coordinates, facts)


def to_netcdf(run: Document) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.nc")
        to_dataset(run).to_netcdf(path, engine="netcdf4")
        return path.read_bytes()
