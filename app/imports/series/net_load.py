"""Net load from several series, and a history of its errors for the error-model fit."""

from datetime import datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import Field
from typing_extensions import TypedDict

from app.imports.messages import shown
from app.imports.series.regular import Regular
from app.pricing.failures import FieldPath, InputError, field_name
from app.pricing.schema.fields import Count, Input, Time, TimeZone, doc
from app.pricing.schema.history import ErrorHistory, Readings
from app.pricing.schema.result import RunWarning, Start

Length = Annotated[Count, Field(ge=1, le=1440)]
_RESAMPLE = "Length of the answer's intervals. Needed if the series differ in theirs."


class PowerSeries(Input):
    """Power at equal intervals. An answer of POST /v1/imports/series serves as it stands."""

    start: Time = doc("Start of the first interval, ISO 8601 with an offset.")
    interval_minutes: Length = doc("Length of each interval.", "minutes")
    values: Readings = doc("Null where missing.", "MW")
    unit: str | None = doc("If given, it must be MW, or MWh for hours.", default=None)
    warnings: list[RunWarning] = doc("Passed on to the answer.", default=[], max_length=100)
    reading: dict[str, Any] | None = doc("Not used.", default=None)


class Parts(Input):
    """Load, and what is taken from it."""

    load: PowerSeries = doc("Demand.")
    renewables: list[PowerSeries] = doc("Wind, solar and the like.", default=[], max_length=50)

    def named(self, *path: str) -> dict[FieldPath, PowerSeries]:
        parts: dict[FieldPath, PowerSeries] = {(*path, "load"): self.load}
        for index, series in enumerate(self.renewables):
            parts[*path, "renewables", index] = series
        return parts


class NetLoadRequest(Parts):
    """Series from which to build net load."""

    resample_minutes: Length | None = doc(_RESAMPLE, "minutes", default=None)


class HistoryRequest(Input):
    """Series from which to build net load as it was forecast and as it came."""

    forecast: Parts = doc("The forecasts.")
    actual: Parts = doc("What came, for the same parts.")
    timezone: TimeZone = doc("IANA name of the time zone whose clock defines the time of day.")
    resample_minutes: Length | None = doc(_RESAMPLE, "minutes", default=None)


class NetLoad(TypedDict):
    """Load minus renewables, over the time that all the series cover."""

    start: Start
    interval_minutes: Annotated[int, doc("Length of each interval.", "minutes")]
    net_load_mw: Annotated[list[float | None], doc("Null where a part is missing.", "MW")]
    warnings: Annotated[list[RunWarning], doc("What was left out or inferred.")]


class History(TypedDict):
    """Forecast and actual net load, over the time that all the series cover."""

    history: Annotated[ErrorHistory, doc("The body for POST /v1/error-models.")]
    warnings: Annotated[list[RunWarning], doc("What was left out or inferred.")]


def net_load(request: NetLoadRequest) -> NetLoad:
    aligned = _Aligned(request.named(), request.resample_minutes)
    return {
        "start": aligned.start.isoformat(),
        "interval_minutes": aligned.minutes,
        "net_load_mw": aligned.net(request.named()),
        "warnings": aligned.warnings,
    }


def error_history(request: HistoryRequest) -> History:
    if bool(request.forecast.renewables) != bool(request.actual.renewables):
        raise InputError(
            ("actual" if request.forecast.renewables else "forecast", "renewables"),
            "Is empty, so all renewable output would count as error. Give it on both sides.",
        )
    forecast, actual = request.forecast.named("forecast"), request.actual.named("actual")
    aligned = _Aligned(forecast | actual, request.resample_minutes, ZoneInfo(request.timezone))
    history = ErrorHistory(
        start=aligned.start,
        interval_minutes=aligned.minutes,
        forecast_mw=aligned.net(forecast),
        actual_mw=aligned.net(actual),
        timezone=request.timezone,
    )
    return {"history": history, "warnings": aligned.warnings}


class _Aligned:
    """Series on the same intervals, over the time that they share."""

    def __init__(
        self, given: dict[FieldPath, PowerSeries], minutes: int | None, zone: ZoneInfo | None = None
    ) -> None:
        lengths = sorted({series.interval_minutes for series in given.values()})
        if minutes is None and len(lengths) > 1:
            fix = f"The series have intervals of {lengths} minutes. Give the length wanted."
            raise InputError(("resample_minutes",), fix)
        self.minutes = minutes or lengths[0]
        self.warnings: list[RunWarning] = []
        clock = zone or next(iter(given.values())).start.tzinfo
        self._series = {}
        for path, series in given.items():
            _require_mw(path, series)
            own = Regular(series.start.astimezone(clock), series.interval_minutes, series.values)
            self._series[path] = own.resampled(self.minutes, ("resample_minutes",))
            for warning in series.warnings:
                self._warn(warning["code"], path, warning["message"])
            if series.interval_minutes > self.minutes:
                self._warn("values_repeated", path, "Each value is held over shorter intervals.")
        self.start = max((each.start for each in self._series.values()), key=datetime.timestamp)
        self.end = min((each.end for each in self._series.values()), key=datetime.timestamp)
        shared = round(self.end.timestamp() - self.start.timestamp()) // (60 * self.minutes)
        for path, each in self._series.items():
            span = f"{each.start.isoformat()} to {each.end.isoformat()}"
            if shared <= 0 and each.end == self.end:
                raise InputError(path, f"Runs from {span}, before another starts. Check its dates.")
            if 0 < shared < len(each.values):
                self._warn("trimmed", path, f"Runs from {span}; only the time all share is used.")

    def _warn(self, code: str, path: FieldPath, message: str) -> None:
        self.warnings.append({"code": code, "message": f"{field_name(path)}: {message}"})

    def net(self, parts: dict[FieldPath, PowerSeries]) -> list[float | None]:
        """The first part less the others."""
        columns = [self._series[path].between(self.start, self.end, path) for path in parts]
        net = [
            None if None in cells else cells[0] - sum(cells[1:])
            for cells in zip(*columns, strict=True)
        ]
        if missing := net.count(None):
            self._warn("gaps", next(iter(parts)), f"Net load is null in {missing:,} intervals.")
        return net


def _require_mw(path: FieldPath, series: PowerSeries) -> None:
    unit = (series.unit or "MW").lower().replace(" ", "")
    if unit not in ("mw", "mwh/h", "mwh/hr", "mwh/hour") and (unit, series.interval_minutes) != (
        "mwh",
        60,
    ):
        raise InputError(
            (*path, "unit"),
            f"The values are in {shown(series.unit or '', 20)} for {series.interval_minutes} "
            "minutes, and not in MW. Import the file again with the scale that gives MW.",
        )
