"""From several files to the request of one run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from app.imports.fleet.reader import read_generators, read_storage
from app.imports.fleet.sheet import FleetReading
from app.imports.matpower import read_matpower
from app.imports.messages import listed, shown
from app.imports.options import FleetOptions, PglibOptions, PypsaOptions, SeriesOptions
from app.imports.pglib_uc import read_pglib_uc
from app.imports.pypsa import read_pypsa
from app.imports.series.net_load import (
    HistoryRequest,
    NetLoad,
    NetLoadRequest,
    error_history,
    net_load,
)
from app.imports.series.reader import read_series
from app.imports.sources import Source as Source
from app.pricing.failures import InputError
from app.pricing.schema.fields import parse_time
from app.pricing.schema.history import ErrorHistory
from app.pricing.schema.result import RunWarning

_RECENT_DAYS = 14


@dataclass
class Assembly:
    """Collects a request's fields, and what the user should know about them."""

    timezone: str | None = None
    resample_minutes: int | None = None
    request: dict[str, Any] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    _origins: dict[str, str] = field(default_factory=dict)

    def add(self, origin: str, fields: Mapping[str, Any]) -> None:
        for name, value in fields.items():
            if name in self._origins:
                both = f"{self._origins[name]} and {origin}"
                raise InputError((name,), f"Comes from both {both}. Leave out one of them.")
            self.request[name], self._origins[name] = value, origin

    def _remark(self, name: str, ignored: list[str], notes: Sequence[str] = ()) -> None:
        self.remarks += [f"{name}: {note}" for note in notes]
        if ignored:
            self.remarks.append(f"{name}: ignored: {'; '.join(ignored)}.")

    def _warn(self, warnings: list[RunWarning]) -> None:
        self.remarks += [warning["message"] for warning in warnings]

    def _table(self, source: Source, table: FleetReading, **fields: Any) -> None:
        self.add(source.name, fields)
        notes = [warning["message"] for warning in table["warnings"]]
        self._remark(
            source.name, table["ignored"] + table["reading"]["skipped"], notes + table["left_out"]
        )

    def generators(self, source: Source) -> None:
        table = source.read(read_generators, source.parsed(FleetOptions))
        self._table(source, table, generators=table["generators"])

    def storage(self, source: Source) -> None:
        table = source.read(read_storage, source.parsed(FleetOptions))
        self._table(source, table, storage=table["storage"])

    def matpower(self, source: Source) -> None:
        if source.options:
            raise InputError((), f"{source.name}: a MATPOWER case takes no options. Remove them.")
        case = source.read(read_matpower)
        self.add(source.name, {"generators": case["generators"], "network": case["network"]})
        shares = f"Net load is spread over the buses like its {case['total_load_mw']:,.0f} MW."
        self._remark(source.name, case["ignored"], [*case["notes"], shares])

    def pglib_uc(self, source: Source, with_load: bool) -> None:
        case = source.read(read_pglib_uc, source.parsed(PglibOptions))
        self.add(source.name, {"generators": case["generators"]})
        if with_load:
            load = {"interval_minutes": 60, "net_load_mw": case["net_load_mw"]}
            self.add(source.name, load)
        unused = [] if with_load else ["Its demand and renewables"]
        self._remark(source.name, case["ignored"] + unused, case["notes"])

    def pypsa(self, source: Source, since: str | None, until: str | None) -> None:
        """It gives what no file before it gave."""
        common = {"timezone": self.timezone, "from": since, "to": until}
        case = source.read(read_pypsa, source.parsed(PypsaOptions, **common))
        fields = {k: v for k, v in case.items() if v and k not in ("ignored", "notes")}
        self.add(source.name, {k: v for k, v in fields.items() if k not in self.request})
        unused = [f"Its {name}" for name in fields if self._origins[name] != source.name]
        self._remark(source.name, case["ignored"] + unused, case["notes"])

    def _parts(self, sources: Sequence[Source], **defaults: object) -> dict[str, Any]:
        """The first source is load, and the rest are renewables."""
        defaults |= {"timezone": self.timezone, "resample_minutes": self.resample_minutes}
        load, *rest = (s.read(read_series, s.parsed(SeriesOptions, **defaults)) for s in sources)
        for source, series in zip(sources, (load, *rest), strict=True):
            reading = series["reading"]
            values = " - ".join([" + ".join(reading["columns"]), *reading["subtracted"]])
            summary = (
                f"{shown(values, 200)} gives {len(series['values']):,} × "
                f"{series['interval_minutes']} minutes from {series['start']}, with "
                f"{listed(reading['time_columns'])} as the {reading['stamps']}s of intervals."
            )
            self._remark(source.name, reading["skipped"], [summary, *reading["notes"]])
        return {"load": load, "renewables": rest}

    def net_load(self, sources: Sequence[Source], since: str | None, until: str | None) -> None:
        parts = self._parts(sources, **{"from": since, "to": until})
        built: NetLoad = net_load(NetLoadRequest.model_validate(parts))
        self._warn(built["warnings"])
        self.add(sources[0].name, {k: v for k, v in built.items() if k != "warnings"})

    def recent_days(self, sources: Sequence[Source]) -> None:
        """The net load that came, up to the start of the horizon and never past it."""
        if "start" not in self.request:
            raise InputError(("start",), "Is needed to cut the recent load. Give --load or --from.")
        until = parse_time(self.request["start"]).isoformat()
        parts = self._parts(sources, to=until, gaps="null")
        built: NetLoad = net_load(NetLoadRequest.model_validate(parts))
        minutes, values = built["interval_minutes"], built["net_load_mw"]
        end = parse_time(built["start"]) + timedelta(minutes=minutes * len(values))
        values = values[-_RECENT_DAYS * 1440 // minutes :]
        if end != parse_time(until) or None in values:
            fix = (
                f"Give the load that came, with no gap, for 3 to {_RECENT_DAYS} days up to {until}."
            )
            fault = "It has a gap" if None in values else f"It ends at {end.isoformat()}"
            raise InputError((), f"{sources[0].name}: {fault}. {fix}")
        self._warn([each for each in built["warnings"] if each["code"] != "gaps"])
        recent = {"kind": "recent_days", "interval_minutes": minutes, "net_load_mw": values}
        self.add(sources[0].name, {"after_horizon": recent})

    def history(self, forecasts: Sequence[Source], actuals: Sequence[Source]) -> ErrorHistory:
        """All the time that the files share, whatever part of it is priced."""
        sides = {"forecast": self._parts(forecasts), "actual": self._parts(actuals)}
        built = error_history(HistoryRequest.model_validate(sides | {"timezone": self.timezone}))
        self._warn(built["warnings"])
        return built["history"]
