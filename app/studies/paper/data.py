"""The authors' `data.mat`, and the runs and the history that the paper makes of it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from io import BytesIO
from typing import Any, Self

import numpy as np
from scipy.io import loadmat

from app.pricing.case import Floats
from app.pricing.failures import InputError
from app.pricing.schema.request import RunRequest

DAYS = 365
# The file has no dates. Any year without a leap day serves.
_START = datetime(2026, 1, 1, tzinfo=UTC)
_SERIES = ("load_forecast", "load_real", "load_error", "wind_forecast", "wind_real")
_RISK = {"epsilon": 0.05, "allocation": "per_side"}


@dataclass(frozen=True)
class Setting:
    """Section V.A. The defaults are the paper's base case."""

    renewables: float = 0.3
    size: float = 0.2
    hours: float = 4
    marginal_cost: float = 20
    capacity: float = 1
    provides_reserve: bool = True


@dataclass(frozen=True)
class PaperData:
    generators: Floats
    series: dict[str, Floats]
    """By day and quarter-hour."""

    @classmethod
    def read(cls, content: bytes) -> Self:
        where, fix = ("data.mat",), "Use the authors' file, unchanged."
        try:
            found = loadmat(BytesIO(content))
            series = {name: np.array(found[name], float).reshape(DAYS, 96) for name in _SERIES}
            generators = np.array(found["data_generator"], float)[:, [0, 7, 8, 9]]
        except KeyError as error:
            raise InputError(where, f"Has no variable {error}. {fix}") from None
        except Exception as error:  # A damaged file fails in many ways inside SciPy.
            raise InputError(where, f"Cannot be read as the paper's data: {error}. {fix}") from None
        if not all(np.isfinite(values).all() for values in (generators, *series.values())):
            raise InputError(where, f"Holds a value that is not a number. {fix}")
        return cls(generators, series)

    def hourly(self, renewables: float) -> tuple[Floats, Floats]:
        """Forecast net load and its error, by day and hour."""
        series, wind_mw = self.series, renewables * self.series["load_real"].max()
        forecast = series["load_forecast"] - wind_mw * series["wind_forecast"]
        error = series["load_error"] - wind_mw * (series["wind_real"] - series["wind_forecast"])
        return forecast.reshape(DAYS, 24, 4).mean(axis=2), error.reshape(DAYS, 24, 4).mean(axis=2)

    def system(self, setting: Setting) -> dict[str, Any]:
        power = setting.size * float(self.hourly(setting.renewables)[0].max())
        generators = [
            {
                "id": f"g{number}",
                "max_mw": setting.capacity * mw,
                "cost": {"kind": "polynomial", "coefficients": coefficients},
            }
            for number, (mw, *coefficients) in enumerate(self.generators.tolist(), start=1)
        ]
        unit = {
            "id": "storage",
            "power_mw": power,
            "energy_mwh": setting.hours * power,
            "efficiency": 0.95,
            "marginal_cost": setting.marginal_cost,
            "initial_soc": 0.5,
            "provides_reserve": setting.provides_reserve,
        }
        return {"generators": generators, "storage": [unit]}

    def run(self, setting: Setting, day: int = 10) -> RunRequest:
        """One day, counted from 1, with the year's errors as samples."""
        forecast, error = self.hourly(setting.renewables)
        return RunRequest.model_validate(
            self.system(setting)
            | {
                "start": _START + timedelta(days=day - 1),
                "interval_minutes": 60,
                "net_load_mw": forecast[day - 1].tolist(),
                "forecast_error": {"model": "empirical", "samples_mw": error.T.tolist()},
                "risk": _RISK,
            }
        )

    def history(self, setting: Setting) -> dict[str, Any]:
        forecast, error = self.hourly(setting.renewables)
        return {
            "start": _START.isoformat(),
            "interval_minutes": 60,
            "timezone": "UTC",
            "forecast_mw": forecast.ravel().tolist(),
            "actual_mw": (forecast + error).ravel().tolist(),
            "risk": _RISK,
        }
