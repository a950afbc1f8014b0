"""Answers as tables. Each is still the dictionary that the service sent.

pandas and xarray are imported on first use, so a clearing system that wants neither loads neither.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import datetime
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from app.pricing.schema.result import RunWarning

Record = Mapping[str, Any]
_SEGMENT_COLUMNS = (
    *("storage_id", "start", "end", "segment", "soc_from", "soc_to", "opportunity_price"),
    *("discharge_bid", "charge_bid", "discharge_ceiling", "charge_ceiling"),
)


def local_price(system: Record, unit: Record) -> float:
    """The energy price that a unit faces in an interval: on a network, that of its own bus."""
    by_bus = system.get("bus_energy_price")
    return float(by_bus[unit["bus"]] if by_bus else system["energy_price"])


def hours(interval: Record) -> float:
    start, end = (datetime.fromisoformat(interval[edge]) for edge in ("start", "end"))
    return (end - start).total_seconds() / 3600


def is_dispatched(run: Record) -> bool:
    """A run from market prices alone has curves, but no system and no schedule."""
    return bool(run.get("kind") != "price")


def overview(run: Record, unit: Record) -> dict[str, Any]:
    """A unit's horizon in one row. Its revenue is from energy alone, before wear."""
    row = {"storage_id": unit["id"], "bus": unit.get("bus"), "energy_mwh": unit["energy_mwh"]}
    if not is_dispatched(run):
        return row
    own = unit["intervals"]
    return row | {
        "charged_mwh": sum(hours(each) * each["charge_mw"] for each in own),
        "discharged_mwh": sum(hours(each) * each["discharge_mw"] for each in own),
        "soc_start_mwh": own[0]["soc_start_mwh"],
        "soc_end_mwh": own[-1]["soc_end_mwh"],
        "energy_revenue": sum(
            hours(each) * (each["discharge_mw"] - each["charge_mw"]) * local_price(system, unit)
            for system, each in zip(run["intervals"], own, strict=True)
        ),
    }


def _plain(record: Record) -> dict[str, Any]:
    return {name: value for name, value in record.items() if not isinstance(value, list | dict)}


def _html(heading: str, warnings: Iterable[RunWarning], table: pd.DataFrame) -> str:
    items = "".join(
        f"<li>{escape(each['code'])}: {escape(each['message'])}</li>" for each in warnings
    )
    cells = table.to_html(index=False, max_rows=20, float_format="{:z,.2f}".format)
    return f"<p><strong>{escape(heading)}</strong></p><ul>{items}</ul>{cells}"


class Result(dict[str, Any]):
    """A run. Columns have the API's names and units, and times the offset of the run's start."""

    @property
    def curves(self) -> pd.DataFrame:
        """A row for each unit, interval and segment, with its bids and ceilings."""
        rows = [
            {"storage_id": unit["id"], "start": own["start"], "end": own["end"], "segment": index}
            | segment
            for unit in self["storage"]
            for own in unit["intervals"]
            for index, segment in enumerate(own["segments"])
        ]
        return self._frame(rows, _SEGMENT_COLUMNS)

    @property
    def schedule(self) -> pd.DataFrame:
        """A row for each unit and interval. `energy_price` is that of the unit's own bus."""
        if not is_dispatched(self):
            raise ValueError("A run from market prices has no schedule. Read its curves.")
        return self._frame(
            {"storage_id": unit["id"], **_plain(own), "energy_price": local_price(system, unit)}
            for unit in self["storage"]
            for system, own in zip(self["intervals"], unit["intervals"], strict=True)
        )

    @property
    def intervals(self) -> pd.DataFrame:
        """A row for each interval, with the system's net load and prices."""
        self._refuse_placeholders()
        return self._frame(map(_plain, self["intervals"]))

    @property
    def units(self) -> pd.DataFrame:
        """A row for each unit, with the energy that it moves and what that earns."""
        return self._frame(overview(self, unit) for unit in self["storage"])

    @property
    def bus_prices(self) -> pd.DataFrame:
        """A row for each interval and bus. It is empty without a network."""
        rows = (
            {"start": each["start"], "bus": bus, "energy_price": price}
            | {"reserve_price": each["bus_reserve_price"][bus]}
            for each in self["intervals"]
            for bus, price in each.get("bus_energy_price", {}).items()
        )
        return self._frame(rows, ("start", "bus", "energy_price", "reserve_price"))

    @property
    def binding_lines(self) -> pd.DataFrame:
        """A row for each interval and line whose limit raises the system's cost."""
        rows = (
            {"start": each["start"], **line}
            for each in self["intervals"]
            for line in each.get("binding_lines", ())
        )
        return self._frame(rows, ("start", "id", "limit_mw", "flow_mw", "shadow_price"))

    def to_xarray(self) -> xr.Dataset:
        """The whole run by time in UTC, unit, segment, bus and line, as in its NetCDF file."""
        from app.exports.netcdf import to_dataset

        self._refuse_placeholders()
        return to_dataset(self)

    def _refuse_placeholders(self) -> None:
        """GET /v1/runs/{id} fills in a dispatch for a price run, for clients that expect one."""
        if not is_dispatched(self) and "nodes" not in self:
            raise ValueError("This run is from market prices. Read it with Client.price_run.")

    def _frame(self, rows: Iterable[Record], if_empty: Iterable[str] = ()) -> pd.DataFrame:
        import pandas as pd

        frame = (
            pd.DataFrame(records) if (records := list(rows)) else pd.DataFrame(columns=[*if_empty])
        )
        zone = datetime.fromisoformat(self["intervals"][0]["start"]).tzinfo
        for name in {"start", "end"}.intersection(frame.columns):
            frame[name] = pd.to_datetime(frame[name], utc=True, format="ISO8601").dt.tz_convert(
                zone
            )
        return frame

    def _heading(self) -> str:
        intervals = self["intervals"]
        cost = f", system cost ${self['system_cost']:,.2f}" if is_dispatched(self) else ""
        return (
            f"Run {self.get('name') or self['id']}: {len(intervals):,} intervals from "
            f"{intervals[0]['start']} to {intervals[-1]['end']}{cost}"
        )

    def _repr_html_(self) -> str:
        return _html(self._heading(), self["warnings"], self.units)

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        """IPython's plain text, which a notebook saves beside the HTML."""
        printer.text("\n".join([self._heading(), *(each["message"] for each in self["warnings"])]))


class StudyTables(dict[str, Any]):
    """A study's result."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By name. The first is the main one."""
        import pandas as pd

        return {
            table["name"]: pd.DataFrame(
                table["rows"], columns=[c["name"] for c in table["columns"]]
            )
            for table in self["tables"]
        }

    def _repr_html_(self) -> str:
        heading = f"{self['title']}. {self['summary']}"
        return _html(heading, self["warnings"], next(iter(self.tables.values())))
