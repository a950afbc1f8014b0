"""A study that cannot be run names the field that was sent, and a fix that would be accepted."""

import pytest
from pydantic import ValidationError

from app.pricing.failures import InputError, PricingError
from app.pricing.schema import sizes
from app.pricing.schema.issues import describe
from app.studies.requests import model_of, sweep
from tests.studies.support import backtest, run_here
from tests.support.requests import by_hand

# Convex from 0 MW up, but not where errors reach below that.
CUBIC = [
    {"id": "g", "max_mw": 1000, "cost": {"kind": "polynomial", "coefficients": [0, 1, 0, 1e-4]}}
]
BOLD = {"epsilon": 0.45, "allocation": "per_side"}


def refusal(body):
    with pytest.raises(ValidationError) as caught:
        model_of(body).model_validate(body)
    return describe(caught.value.errors())[0]


def test_a_fault_found_while_pricing_has_its_path_in_the_study():
    body = backtest(days=3)
    body["system"]["generators"], body["history"]["risk"] = CUBIC, BOLD
    with pytest.raises(InputError, match=r"^system\.generators\[0\]\.cost: On 2026-01-01: "):
        run_here(body)
    run = by_hand(generators=CUBIC, risk=BOLD, forecast_error={"model": "gaussian", "std_mw": 20})
    with pytest.raises(InputError, match=r"^run\.generators\[0\]\.cost: "):
        run_here({"kind": "clearing", "run": run, "samples": 1})
    with pytest.raises(PricingError, match=r"run\.generators\[0\]\.cost: "):
        run_here({"kind": "sweep", "run": run, "axes": {"initial_soc": [0]}})


def test_a_day_that_the_solver_fails_on_is_named(monkeypatch):
    def fail(case):
        raise PricingError("check_failed", "The check failed.")

    monkeypatch.setattr("app.studies.simulation.outlook.dispatch", fail)
    with pytest.raises(PricingError, match=r"^On 2026-01-01: The check failed"):
        run_here(backtest(days=3, policies=[]))


def test_the_longest_day_is_held_to_a_runs_limits(monkeypatch):
    monkeypatch.setattr(sizes, "MAX_BLOCK_INTERVALS", 24)
    history = {
        "start": "2026-10-30T00:00:00-04:00",
        "interval_minutes": 60,
        "timezone": "America/New_York",
        "forecast_mw": [200] * 73,
        "actual_mw": [200] * 73,
    }
    assert refusal(backtest(history=history)).field == "system.generators"


def test_a_history_that_runs_past_the_last_year_allowed_is_refused():
    body = backtest()
    body["history"]["start"] = "2999-12-30T00:00:00Z"
    assert refusal(body).field == "history.start"


def test_a_limit_names_what_was_sent_and_a_fix_that_the_mode_allows():
    body = {"kind": "backtest", "synthetic_days": 1500}
    body["system"] = backtest()["system"] | {"segments": 200}
    field, message = refusal(body)
    assert field == "synthetic_days" and "system.segments" in message and "day_step" in message
    assert "day_step" not in refusal(body | {"mode": "strict", "training_days": 2}).message


def test_a_bad_value_is_found_without_building_a_run_for_each(monkeypatch):
    built, vary = [], sweep.vary
    monkeypatch.setattr(sweep, "vary", lambda *arguments: built.append(vary(*arguments)))
    sizes = [0, *range(1, 50), 1e-9, *range(50, 99)]
    body = {"kind": "sweep", "run": by_hand(), "axes": {"storage_size": sizes}}
    assert refusal(body).field == "axes.storage_size[50]"
    assert len(built) <= 3
