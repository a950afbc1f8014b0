"""A back-test: a system, a history, and the ways of running its storage to compare."""

from bisect import bisect_right
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import ValidationError, model_validator

from app.pricing.failures import InputError
from app.pricing.schema import sizes
from app.pricing.schema.fields import Count, Flag, Number, doc, parse_time
from app.pricing.schema.history import ErrorHistory
from app.pricing.schema.issues import describe
from app.pricing.schema.request import RunRequest
from app.pricing.schema.uncertainty import ForecastError
from app.studies import limits
from app.studies.example import synthetic_history, synthetic_system
from app.studies.limits import require_at_most
from app.studies.requests.base import POLICIES, Policy, Seed, Study, work_of
from app.studies.requests.days import Day, local_days, start_of
from app.studies.requests.loop import COVERAGE_LADDER, OperatingLoop, Span, run_horizons, spans_of
from app.studies.requests.system import StudySystem

# The values of ε among which calibration chooses, from the tightest ceilings to the loosest.
EPSILON_LADDER = (0.2, 0.1, 0.05, 0.025, 0.01, 0.005, 0.001, 0.00001)
NO_ERROR = ForecastError(model="gaussian", std_mw=0)
LOOP_POLICIES: tuple[Policy, ...] = ("stochastic", "default_bids")
_DEFAULT_LOOP = OperatingLoop()


class Backtest(Study):
    """Replay a history of forecasts and actuals under each way of running the storage."""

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
    mode: Literal["in_sample", "strict", "operating"] = doc(
        "`operating` is the one to judge by. It plays any fleet, on one bus or a network, as an "
        "operator would: runs through the day from the SoCs reached, scored against hindsight "
        "that runs past midnight. The others price one unit a day at a time. `in_sample` fits "
        "errors to the whole history and starts each day at `initial_soc`, which flatters every "
        "policy. `strict` fits to earlier days only and carries SoC over.",
        default="in_sample",
    )
    loop: OperatingLoop | None = doc(
        "Options of `operating` mode. If absent, each has its default.", default=None
    )
    training_days: Count | None = doc(
        "Required unless `in_sample`: the first days, which are fitted to and not played.",
        "days",
        default=None,
        ge=2,
        le=limits.MAX_DAYS,
    )
    day_step: Count = doc(
        "In `in_sample` mode, play every nth day. In `operating` mode, start a span on every nth "
        "day; if absent, each starts where the last ended.",
        "days",
        default=1,
        ge=1,
        le=limits.MAX_DAYS,
    )
    center: Flag = doc(
        "Add the error's mean to the forecast, as in a run. In `operating` mode it is true if "
        "absent.",
        default=False,
    )
    policies: list[Policy] = doc(
        "What to compare with no storage and with perfect foresight. `_repriced` ones are priced "
        "again each interval given the error before it, and take most of the time. "
        "`price_taker_capped` is held under the ceilings. `operating` mode takes "
        "`stochastic` and `default_bids`, both if absent, and re-prices them as `loop` says.",
        default=list(POLICIES),
        max_length=len(POLICIES),
    )
    target_coverage: Number | None = doc(
        "Also calibrate the ceilings from earlier days, aiming at this coverage. `operating` mode "
        "chooses `ceiling_coverage` for the first policy, and `strict` mode chooses ε.",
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

    @property
    def operating_loop(self) -> OperatingLoop:
        return self.loop or _DEFAULT_LOOP

    @property
    def centred(self) -> bool:
        return self.center or self._left_to_loop("center")

    @property
    def played_policies(self) -> list[Policy]:
        chosen = LOOP_POLICIES if self._left_to_loop("policies") else self.policies
        return list(dict.fromkeys(chosen))

    def _left_to_loop(self, field: str) -> bool:
        """Whether a field is absent, so that `operating` mode gives it a default of its own."""
        return self.mode == "operating" and field not in self.model_fields_set

    @cached_property
    def candidate_days(self) -> list[Day]:
        return local_days(self.past)[self.training_days :: self.day_step]

    @cached_property
    def candidate_spans(self) -> list[Span]:
        loop, days = self.operating_loop, local_days(self.past)[self.training_days :]
        step = loop.span_days if self._left_to_loop("day_step") else self.day_step
        return spans_of(self.past, days, loop, step)

    @cached_property
    def spans(self) -> list[Span]:
        return [span for span in self.candidate_spans if span.complete]

    @cached_property
    def days(self) -> list[Day]:
        if self.mode == "operating":
            return [day for span in self.spans for day in span.days]
        return [day for day in self.candidate_days if day.complete]

    @property
    def days_known(self) -> list[int]:
        """For each day played, the number of earlier ones whose hindsight is complete by then."""
        if self.mode != "operating":
            return list(range(len(self.days)))
        ends = [span.hindsight_end for span in self.spans for _ in span.days]
        return [bisect_right(ends, day.first) for day in self.days]

    @property
    def parts(self) -> int:
        return len(self.spans if self.mode == "operating" else self.days)

    def run_over(self, first: int, end: int, error: ForecastError, **changes: Any) -> RunRequest:
        """The run that prices these intervals. It holds none of their actuals."""
        past = self.past
        horizon = {
            "start": start_of(past, first),
            "interval_minutes": past.interval_minutes,
            "net_load_mw": past.forecast_mw[first:end],
            "forecast_error": error,
            "risk": past.risk,
            "publish": False,
        }
        return RunRequest.model_validate(self.plant.during(first, end) | horizon | changes)

    def loop_options(self, first: int) -> dict[str, Any]:
        """What the operating loop adds to a run that starts with this interval."""
        loop, past = self.operating_loop, self.past
        options: dict[str, Any] = {"ceiling_coverage": loop.ceiling_coverage}
        if loop.recent_days:
            options["after_horizon"] = {
                "kind": "recent_days",
                "interval_minutes": past.interval_minutes,
                "net_load_mw": past.actual_mw[max(first - loop.recent_intervals(past), 0) : first],
            }
        return options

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
        """Runs differ only in their length and their start, so the longest stand for all."""
        try:
            parse_time(start_of(self.past, self.days[-1].first))
        except ValueError as error:
            raise InputError(("history", "start"), f"The last day is too late. {error}") from None
        if self.mode != "operating":
            longest = max(self.days, key=len)
            self._require_valid(longest.first, longest.end)
            return
        span = self.spans[0]
        horizons = run_horizons(self.past, self.operating_loop, span)
        for first in (span.first, max(horizons, key=lambda first: horizons[first] - first)):
            self._require_valid(first, horizons[first], **self.loop_options(first))
        span = max(self.spans, key=lambda each: each.hindsight_end - each.first)
        count, fix = span.hindsight_end - span.first, "Lower span_days or hindsight_days."
        what = "The number of intervals that hindsight sees at once"
        require_at_most(("loop", "span_days"), what, count, sizes.MAX_INTERVALS, fix)
        self._require_valid(span.first, span.hindsight_end, segments=1)

    def _require_valid(self, first: int, end: int, **changes: Any) -> None:
        try:
            self.run_over(first, end, NO_ERROR, **changes)
        except ValidationError as error:
            field, message = describe(error.errors())[0]
            if field.startswith("after_horizon"):
                message = f"Each run's {field}: {message} Or set this to 0."
                raise InputError(("loop", "recent_days"), message) from None
            raise InputError(("system", field), message) from None

    def _check_mode(self) -> None:
        if self.mode == "in_sample":
            for name in ("training_days", "target_coverage"):
                if getattr(self, name) is not None:
                    fix = "Needs mode 'operating' or 'strict'. Set one, or remove this."
                    raise InputError((name,), fix)
        elif self.training_days is None:
            fix = f"Is required in '{self.mode}' mode. Add it: 28, say."
            raise InputError(("training_days",), fix)
        if self.mode == "operating":
            self._check_loop()
            return
        self.plant.require_one_steady_unit()
        if self.loop is not None:
            raise InputError(("loop",), "Needs mode 'operating'. Set that, or remove this.")
        if self.mode == "strict" and self.day_step != 1:
            raise InputError(("day_step",), "'strict' mode plays every day in turn. Remove it.")
        if self.target_coverage is not None and self.past.risk.allocation == "custom":
            fix = "Calibration changes epsilon. Use 'bonferroni' or 'per_side'."
            raise InputError(("history", "risk", "allocation"), fix)

    def _check_loop(self) -> None:
        loop = self.operating_loop
        self.plant.require_lengths(len(self.past.actual_mw))
        if not self.played_policies or not set(self.played_policies) <= set(LOOP_POLICIES):
            fix = "'operating' mode plays 'stochastic', 'default_bids' or both. List only those."
            raise InputError(("policies",), fix)
        if not self._left_to_loop("day_step") and self.day_step < loop.span_days:
            fix = f"Spans of {loop.span_days} days would overlap. Raise it, or lower span_days."
            raise InputError(("day_step",), fix)
        if (self.training_days or 0) < loop.recent_days:
            fix = f"Must hold the {loop.recent_days} of loop.recent_days. Raise it, or lower those."
            raise InputError(("training_days",), fix)

    def _intervals_priced(self) -> int:
        """Added up over every curve and ceiling of every horizon."""
        calibrates = self.target_coverage is not None
        if self.mode != "operating":
            repriced = sum(policy.endswith("_repriced") for policy in self.played_policies)
            horizons = 6 + 2 * len(EPSILON_LADDER) * calibrates
            return sum(len(day) * (horizons + repriced * len(day) // 2) for day in self.days)
        loop = self.operating_loop
        plays = len(self.played_policies) + len(COVERAGE_LADDER) * calibrates
        plays += 3 * (loop.withholding_markup is not None)
        horizons_of = run_horizons(self.past, loop, self.spans[0]).items()
        return 2 * plays * len(self.spans) * sum(end - first for first, end in horizons_of)

    def _check_size(self) -> None:
        past = self.past
        if not 1440 / limits.MAX_DAY_INTERVALS <= past.interval_minutes <= 720:
            raise InputError(("history", "interval_minutes"), "Use from 5 to 720 minutes.")
        count, most = len(past.actual_mw), limits.MAX_HISTORY_INTERVALS
        require_at_most(("history",), "The number of intervals", count, most, "Send fewer.")
        loop, operating = self.operating_loop, self.mode == "operating"
        if not self.days:
            needed = loop.span_days + loop.hindsight_days
            what = f"span, which with its hindsight takes {needed} days," if operating else "day"
            raise InputError(
                ("training_days",) if self.training_days else ("history",),
                f"No whole {what} in {past.timezone} is left to play. Send more days with no gaps.",
            )
        lengths, plant = [len(day) for day in self.days], self.plant
        played = sum(lengths)
        work = self._intervals_priced() * work_of(plant.generators, len(plant.storage))
        # Only the modes that price a day at a time keep every interval's bids.
        kept = 0 if operating else played * int(plant.segments)
        less_work = " or generators"
        if operating:
            less_work = ", or raise loop.run_every_minutes"
        elif any(policy.endswith("_repriced") for policy in self.policies):
            less_work = ", or leave the '_repriced' ones out of policies"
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
                kept,
                limits.MAX_PLAYED_SEGMENTS,
                " or fewer system.segments",
            ),
            ("Blocks × intervals priced", work, limits.MAX_WORK, less_work),
        ):
            require_at_most(where, what, size, limit, f"{fewer}{other}.")
