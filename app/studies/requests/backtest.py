"""A back-test: a system, a history, and the ways of running the unit to compare."""

from functools import cached_property
from typing import Literal, Self

from pydantic import ValidationError, model_validator

from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import Count, Flag, Input, Number, doc, parse_time
from app.pricing.schema.history import ErrorHistory
from app.pricing.schema.issues import describe
from app.pricing.schema.request import Limits, RunRequest
from app.pricing.schema.resources import Generator, StorageUnit
from app.pricing.schema.uncertainty import ForecastError
from app.studies import limits
from app.studies.example import synthetic_history, synthetic_system
from app.studies.limits import require_at_most
from app.studies.requests.base import POLICIES, Policy, Seed, Study, work_of
from app.studies.requests.days import Day, local_days, start_of

# The values of ε among which calibration chooses, from the tightest ceilings to the loosest.
EPSILON_LADDER = (0.2, 0.1, 0.05, 0.025, 0.01, 0.005, 0.001, 0.00001)
NO_ERROR = ForecastError(model="gaussian", std_mw=0)


class StudySystem(Input):
    """One storage unit and the generators on one bus, the same on every day."""

    generators: list[Generator] = doc(
        "The committed generators, with no ramp limits.",
        min_length=1,
        max_length=sizes.MAX_GENERATORS,
    )
    storage: list[StorageUnit] = doc(
        "The one unit. Its `terminal` values energy at the end of each day.",
        min_length=1,
        max_length=1,
    )
    segments: Count = doc(
        "Equal SoC segments in each bid.", "count", default=10, ge=1, le=sizes.MAX_SEGMENTS
    )
    limits: Limits = doc("The market's price limits.", default=Limits())

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field in ("generators", "storage"):
            for index, resource in enumerate(getattr(self, field)):
                if isinstance(resource.available_mw, list):
                    fix = "A back-test's system is the same on every day. Give one number."
                    raise InputError((field, index, "available_mw"), fix)
                if getattr(resource, "ramp_mw_per_hour", None) is not None:
                    fix = "A back-test clears each interval alone, with no ramp limits. Remove it."
                    raise InputError((field, index, "ramp_mw_per_hour"), fix)
        return self


class Backtest(Study):
    """Replay a history of forecasts and actuals under each way of running the unit."""

    kind: Literal["backtest"] = doc("The kind of study.")
    system: StudySystem | None = doc("Required with `history`.", default=None)
    history: ErrorHistory | None = doc(
        "As for POST /v1/error-models. Its `model` and `risk` are those that the days are priced "
        "with. A day that lacks a value is not played.",
        default=None,
    )
    synthetic_days: Count | None = doc(
        "In place of `history`, make up one of this length. Without `system`, the example's is "
        "used.",
        "days",
        default=None,
        ge=3,
        le=limits.MAX_DAYS,
    )
    mode: Literal["in_sample", "strict"] = doc(
        "`in_sample` fits errors to the whole history and starts each day at `initial_soc`, "
        "which flatters every policy. `strict` fits to earlier days only and carries SoC over.",
        default="in_sample",
    )
    training_days: Count | None = doc(
        "Required in `strict` mode: the first days, which are fitted to and not played.",
        "days",
        default=None,
        ge=2,
        le=limits.MAX_DAYS,
    )
    day_step: Count = doc(
        "Play every nth day. Only for `in_sample` mode.",
        "days",
        default=1,
        ge=1,
        le=limits.MAX_DAYS,
    )
    center: Flag = doc("Add the error's mean to the forecast, as in a run.", default=False)
    policies: list[Policy] = doc(
        "What to compare with no storage and with perfect foresight. `_repriced` ones are priced "
        "again each interval given the error before it, and take most of the time. "
        "`price_taker_capped` is held under the ceilings.",
        default=list(POLICIES),
        max_length=len(POLICIES),
    )
    target_coverage: Number | None = doc(
        "In `strict` mode, also choose each day's ε from earlier days, aiming at this coverage.",
        "fraction",
        default=None,
        ge=0.5,
        lt=1,
    )
    seed: Seed = doc("Of the Monte Carlo draws behind the price taker.", "none", default=0)

    @cached_property
    def past(self) -> ErrorHistory:
        return self.history or ErrorHistory(**synthetic_history(self.synthetic_days or 0))

    @cached_property
    def plant(self) -> StudySystem:
        return self.system or StudySystem(**synthetic_system())

    @cached_property
    def candidate_days(self) -> list[Day]:
        return local_days(self.past)[self.training_days :: self.day_step]

    @cached_property
    def days(self) -> list[Day]:
        return [day for day in self.candidate_days if day.complete]

    @property
    def parts(self) -> int:
        return len(self.days)

    def run_of(self, day: Day, forecast_error: ForecastError) -> RunRequest:
        """The run that prices a day. It holds none of the day's actuals."""
        past = self.past
        return RunRequest.model_validate(
            dict(self.plant)
            | {
                "start": start_of(past, day.first),
                "interval_minutes": past.interval_minutes,
                "net_load_mw": past.forecast_mw[day.first : day.end],
                "forecast_error": forecast_error,
                "risk": past.risk,
            }
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.history is None) == (self.synthetic_days is None):
            raise InputError(("history",), "Give either history or synthetic_days.")
        if self.history is not None and self.system is None:
            raise InputError(("system",), "Is required with history. Add it.")
        if "held_out_share" in self.past.model_fields_set:
            fix = "A back-test holds days out with mode 'strict' and training_days. Remove it."
            raise InputError(("history", "held_out_share"), fix)
        self._check_mode()
        self._check_size()
        self._check_runs()
        return self

    def _check_runs(self) -> None:
        """Days differ as runs only in their length and their start."""
        try:
            parse_time(start_of(self.past, self.days[-1].first))
        except ValueError as error:
            raise InputError(("history", "start"), f"The last day is too late. {error}") from None
        try:
            self.run_of(max(self.days, key=len), NO_ERROR)
        except ValidationError as error:
            field, message = describe(error.errors())[0]
            raise InputError(("system", field), message) from None

    def _check_mode(self) -> None:
        if self.mode == "in_sample":
            for name in ("training_days", "target_coverage"):
                if getattr(self, name) is not None:
                    raise InputError((name,), "Needs mode 'strict'. Set that, or remove this.")
        elif self.training_days is None:
            raise InputError(("training_days",), "Is required in 'strict' mode. Add it: 28, say.")
        elif self.day_step != 1:
            raise InputError(("day_step",), "'strict' mode plays every day in turn. Remove it.")
        if self.target_coverage is not None and self.past.risk.allocation == "custom":
            fix = "Calibration changes epsilon. Use 'bonferroni' or 'per_side'."
            raise InputError(("history", "risk", "allocation"), fix)

    def _check_size(self) -> None:
        past = self.past
        if not 1440 / limits.MAX_DAY_INTERVALS <= past.interval_minutes <= 720:
            raise InputError(("history", "interval_minutes"), "Use from 5 to 720 minutes.")
        count, most = len(past.actual_mw), limits.MAX_HISTORY_INTERVALS
        require_at_most(("history",), "The number of intervals", count, most, "Send fewer.")
        if not self.days:
            raise InputError(
                ("training_days",) if self.training_days else ("history",),
                f"No whole day in {past.timezone} is left to play. Send more days with no gaps.",
            )
        lengths = [len(day) for day in self.days]
        repriced = sum(policy.endswith("_repriced") for policy in set(self.policies))
        horizons = 6 + 2 * len(EPSILON_LADDER) * (self.target_coverage is not None)
        priced = sum(n * (horizons + repriced * n // 2) for n in lengths)
        played, work = sum(lengths), priced * work_of(self.plant.generators, 1)
        where = ("history",) if self.history else ("synthetic_days",)
        fewer = "Send fewer days" if self.mode == "strict" else "Raise day_step, or send fewer days"
        for what, size, limit, other in (
            ("The number of days played", len(lengths), limits.MAX_DAYS, ""),
            (
                "The number of intervals played",
                played,
                limits.MAX_PLAYED_INTERVALS,
                " or longer intervals",
            ),
            (
                "Intervals played × segments",
                played * self.plant.segments,
                limits.MAX_PLAYED_SEGMENTS,
                " or fewer system.segments",
            ),
            (
                "Blocks × intervals priced",
                work,
                limits.MAX_WORK,
                ", or leave the '_repriced' ones out of policies" if repriced else " or generators",
            ),
        ):
            require_at_most(where, what, size, limit, f"{fewer}{other}.")
