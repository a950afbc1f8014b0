"""A PyPSA table's attributes, with PyPSA's defaults, and a record of those that were not used."""

import re
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from app.imports.fleet.fields import YES_NO
from app.imports.messages import shown
from app.imports.options import PypsaOptions
from app.imports.pypsa.files import Tables
from app.imports.series.window import Window
from app.pricing.failures import InputError
from app.pricing.schema import sizes

ALL = slice(None)
# The results of a solve, and labels. Neither is an input that a price could miss.
_NO_INPUT = re.compile(
    r"[pq]\d?|mu_.*|.*_opt|.*_pu_eff|[xrgb]_pu|status|start_up|shut_down|marginal_price|v_ang"
    r"|v_mag_pu|state_of_charge|p_dispatch|p_store|spill|sub_network|control|generator|carrier"
    r"|type|[xy]|v_nom|length|country|location|unit|geometry|tags"
)


class Component:
    """One kind, such as generators, for the snapshots that are read."""

    def __init__(self, tables: Tables, name: str, snapshots: "Snapshots | None" = None) -> None:
        self.name, self._tables, self._snapshots = name, tables, snapshots
        self.table = tables[name](ALL) if name in tables else pd.DataFrame()
        _require_distinct(self.table, name)
        self._every_name = self.table.index
        self._used: set[str] = set()

    @property
    def names(self) -> "pd.Index[str]":
        return self.table.index

    def keep(self, kept: "pd.Series[bool]") -> int:
        """Returns how many are left out."""
        self.table = self.table.loc[kept]
        return int((~kept).sum())

    def texts(self, attribute: str) -> "pd.Series[str]":
        self._used.add(attribute)
        return self.table.get(attribute, pd.Series("", self.names)).astype(str)

    def flags(self, attribute: str, default: bool) -> "pd.Series[bool]":
        texts = self.texts(attribute).str.lower().str.removesuffix(".0")
        flags = texts.map(YES_NO | {"": default, "nan": default})
        if flags.isna().any():
            place = f"{self.name} {shown(flags.index[flags.isna()][0])}"
            raise InputError((), f"In {place}, {attribute} is not True or False. Correct it.")
        return flags.astype(bool)

    def numbers(self, attribute: str, default: float) -> "pd.Series[float]":
        self._used.add(attribute)
        if attribute not in self.table:
            return pd.Series(default, self.names, float)
        return _numeric(self.table[[attribute]], self.name)[attribute].fillna(default)

    def rating(self, attribute: str) -> "pd.Series[float]":
        """What a solve chose for one that can be extended, and otherwise what is given."""
        given = self.numbers(attribute, 0)
        if f"{attribute}_opt" not in self.table:
            return given
        extendable = self.flags(f"{attribute}_extendable", False)
        return self.numbers(f"{attribute}_opt", 0).where(extendable, given)

    def series(self, attribute: str, rows: slice | None = None) -> pd.DataFrame:
        """A column for each that has one. An empty cell takes no default, and is refused."""
        assert self._snapshots is not None
        self._used.add(f"{attribute} by snapshot")
        if (name := f"{self.name}-{attribute}") not in self._tables:
            return pd.DataFrame()
        rows = rows or self._snapshots.rows
        table, labels = self._tables[name](rows), self._snapshots.labels[rows]
        is_labelled = not table.index.astype(str).str.fullmatch(r"\d+(\.0)?").all()
        if len(table) != len(labels) or (is_labelled and list(table.index) != labels):
            raise InputError((), f"{name} has not one row for each snapshot, in order. Correct it.")
        _require_distinct(table.iloc[:0], name)
        if len(unknown := table.columns.difference(self._every_name)):
            fault = (
                f"{name} has a column for {shown(str(unknown[0]))}, which is not in {self.name}."
            )
            raise InputError((), f"{fault} Correct its name, or remove it.")
        values = _numeric(table.loc[:, table.columns.isin(self.names)], name)
        if len(empty := values.columns[values.isna().any()]):
            raise InputError((), f"{name} lacks a value for {shown(empty[0])}. Fill it.")
        return values.reset_index(drop=True)

    def unused(self) -> list[str]:
        prefix = f"{self.name}-"
        series = [name.removeprefix(prefix) for name in self._tables if name.startswith(prefix)]
        inputs = [name for name in map(str, self.table.columns) if not _NO_INPUT.fullmatch(name)]
        inputs += [f"{name} by snapshot" for name in series if not _NO_INPUT.fullmatch(name)]
        return [name[:60] for name in inputs if name not in self._used] if len(self.table) else []


def _require_distinct(table: pd.DataFrame, place: str) -> None:
    for names in (table.index, table.columns):
        if names.has_duplicates:
            twice = shown(str(names[names.duplicated()][0]))
            raise InputError((), f"{twice} comes twice in {place}. Give each its own name.")


def _numeric(table: pd.DataFrame, place: str) -> pd.DataFrame:
    cells = pd.Series(table.to_numpy().ravel())
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    faulty = cells[values.isna()].dropna().astype(str)
    if len(faulty := faulty[~faulty.str.lower().isin(["", "nan"])]):
        column = shown(str(table.columns[faulty.index[0] % table.shape[1]]))
        raise InputError((), f"In {place}, {column} has {shown(faulty.iloc[0])}. Write a number.")
    return pd.DataFrame(values.to_numpy().reshape(table.shape), table.index, table.columns)


class Snapshots(NamedTuple):
    labels: list[str]
    """Of all in the file."""
    rows: slice
    start: str | None
    minutes: list[float]
    is_weighted: bool
    """Whether their weightings are other than their lengths."""


def read_snapshots(tables: Tables, options: PypsaOptions) -> Snapshots:
    table = tables["snapshots"](ALL) if "snapshots" in tables else pd.DataFrame(index=["now"])
    if {"period", "timestep"} & {table.index.name, *table.columns} or table.index.empty:
        raise InputError(
            (), "The network has investment periods, or no snapshot. Export one period."
        )
    _require_distinct(table.iloc[:0], "snapshots")
    labels = pd.Index(table.get("snapshot", table.index)).astype(str)
    weightings = _numeric(table.filter(["stores", "weightings"]), "snapshots").fillna(1)
    weighted = (
        60 * weightings.iloc[:, 0].to_numpy() if weightings.size else np.full(len(labels), 60.0)
    )
    first, last, start, minutes = 0, len(labels), None, weighted
    if labels.str.contains(r"\d[-/.:]\w").any():
        seconds = _instants(labels, options.timezone or "UTC")
        apart = np.diff(seconds) / 60
        if len(apart) and not np.allclose(apart, weighted[:-1]):
            minutes = np.append(apart, apart[-1])
        first, last = map(int, np.searchsorted(seconds, Window.of(_in_utc(options))))
        if first >= last:
            raise InputError(("from",), f"No snapshot lies there. The first is {labels[0]}.")
        time = pd.Timestamp(seconds[first], unit="s", tz="UTC")
        start = time.tz_convert(ZoneInfo(options.timezone or "UTC")).isoformat()
    elif options.since or options.until:
        raise InputError(("from",), "The snapshots are not times. Remove from and to.")
    if last - first > sizes.MAX_INTERVALS:
        fix = f"A run takes {sizes.MAX_INTERVALS:,}: choose them with from and to."
        raise InputError(("to",), f"The network has {last - first:,} snapshots. {fix}")
    own = minutes[first:last]
    if not ((own >= 1) & (own <= 1440)).all():
        fix = "Choose with from and to some that follow each other by a minute to a day."
        raise InputError(
            ("from",), f"The snapshots last {own.min():g} to {own.max():g} minutes. {fix}"
        )
    is_weighted = not np.allclose(own, weighted[first:last])
    return Snapshots(list(labels), slice(first, last), start, own.tolist(), is_weighted)


def _in_utc(options: PypsaOptions) -> PypsaOptions:
    return options.model_copy(update={"timezone": options.timezone or "UTC"})


def _instants(labels: "pd.Index[str]", zone: str) -> "np.typing.NDArray[np.int64]":
    try:
        has_offset = bool(labels.str.contains(r":\d\d(?:Z|[-+]\d\d:?\d\d)$").all())
        times = pd.to_datetime(labels, format="ISO8601", utc=has_offset)
        times = times if has_offset else times.tz_localize(ZoneInfo(zone), ambiguous="infer")
        if times.hasnans or not times.is_monotonic_increasing or not 1900 < times[0].year < 2999:
            raise ValueError
        return np.array([time.timestamp() for time in times], np.int64)
    except Exception:  # Which error pandas raises for a skipped hour depends on its version.
        fault = (
            f"The snapshots are not rising ISO 8601 times in {zone}, from {shown(labels[0])} on."
        )
        raise InputError(("timezone",), f"{fault} Correct them, or the zone.") from None
