"""What each axis of a sweep does to a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from app.pricing.failures import InputError
from app.pricing.schema.fields import require_length
from app.pricing.schema.request import RunRequest
from app.studies.requests.axes import Renewables

Run = dict[str, Any]

# What one fitted curve cannot stand for.
_UNSTEADY = ("ramp_mw_per_hour", "available_mw", "cost_by_interval")


def vary(base: RunRequest, point: Mapping[str, Any], renewables: Renewables | None) -> RunRequest:
    """The run at one point. `fitted_quadratic` is checked here, and fitted where it is priced."""
    run = base.model_dump(exclude_none=True, exclude={"generators", "network", "curve_intervals"})
    run |= {"generators": base.generators, "network": base.network, "publish": False}
    if base.curve_method == "system" and not base.soc_is_only_link:
        # A sweep needs every interval's curve, but `curve_intervals` also chose their methods.
        chosen = base.system_curve_choice[1]
        if len(chosen) < len(base.net_load_mw):
            some = {"intervals": chosen} if chosen else None
            run |= {"curve_method": "price_taker", "system_curves": some}
    if "epsilon" in point:
        if base.risk.allocation == "custom":
            fix = "A sweep of epsilon needs 'bonferroni' or 'per_side'. Use one."
            raise InputError(("run", "risk", "allocation"), fix)
        run["risk"]["epsilon"] = point["epsilon"]
    if renewables and "renewable_share" in point:
        if "after_horizon" in run:
            fix = "A sweep of renewable_share cannot change the days after the horizon. Remove it."
            raise InputError(("run", "after_horizon"), fix)
        _change_renewables(run, renewables, point["renewable_share"])
    if "error_model" in point:
        _change_model(run["forecast_error"], point["error_model"])
    if "error_scale" in point:
        run["forecast_error"]["scale"] = point["error_scale"]
    for unit in run["storage"]:
        _change_unit(unit, point)
    if point.get("cost_curve") == "linear":
        run["generators"] = [_linear(g.model_dump(exclude_none=True)) for g in base.generators]
    if point.get("cost_curve") == "fitted_quadratic" and (
        base.network
        or any(getattr(g, name) is not None for g in base.generators for name in _UNSTEADY)
    ):
        fix = (
            "'fitted_quadratic' needs one bus, and no ramp limits, derates or offers by interval. "
            "Remove it."
        )
        raise InputError(("axes", "cost_curve"), fix)
    return RunRequest.model_validate(run)


def _change_unit(unit: Run, point: Mapping[str, Any]) -> None:
    unit |= {name: point[name] for name in ("initial_soc", "provides_reserve") if name in point}
    if "duration_hours" in point:
        unit["energy_mwh"] = unit["power_mw"] * point["duration_hours"]
    if (size := point.get("storage_size")) == 0:
        # A run needs a unit. This one cannot move, and owes nothing for the SoC at which it stays.
        unit |= {"available_mw": 0} | dict.fromkeys(("end_soc_min", "end_soc_max"))
        unit["terminal"] = {"target_soc": 0, "value": 0}
    elif size is not None:
        for amounts in (unit, *unit.get("discharge_limits", ())):
            for name in amounts:
                if name.endswith(("mw", "mwh")):
                    amounts[name] = (size * np.array(amounts[name])).tolist()


def _change_model(error: Run, model: str) -> None:
    by_samples = model in ("empirical", "versatile")
    if model != error["model"] and "samples_mw" not in error:
        if by_samples or "parameters" in error:
            fix = f"The model '{model}' needs run.forecast_error.samples_mw. Give the run samples."
            raise InputError(("axes", "error_model"), fix)
    elif not by_samples and "samples_mw" in error:
        samples = error.pop("samples_mw")
        error["mean_mw"] = [float(np.mean(row)) for row in samples]
        error["std_mw"] = [float(np.std(row, ddof=1)) for row in samples]
    error["model"] = model


def _change_renewables(run: Run, renewables: Renewables, share: float) -> None:
    count, error = len(run["net_load_mw"]), run["forecast_error"]
    for name in ("output", "error_std"):
        require_length(("renewables", name), getattr(renewables, name), count)
    added_mw = (share - renewables.share) * renewables.peak_load_mw
    run["net_load_mw"] = (run["net_load_mw"] - added_mw * np.array(renewables.output)).tolist()
    full_std = np.broadcast_to(renewables.error_std, count) * renewables.peak_load_mw
    if not full_std.any():
        return
    where = ("renewables", "error_std")
    if "time_of_day" in error or "parameters" in error:
        raise InputError(where, "Needs std_mw or samples_mw by interval in the run. Or give 0.")
    samples = [np.array(row) for row in error.get("samples_mw", ())]
    std = np.array([row.std(ddof=1) for row in samples] if samples else error["std_mw"])
    of_load = std**2 - (renewables.share * full_std) ** 2
    if (of_load < -1e-9 * std**2).any() or (samples and not std.all()):
        raise InputError(where, "Makes renewables' error larger than the run's whole. Lower it.")
    new = np.sqrt(np.maximum(of_load, 0) + (share * full_std) ** 2)
    if samples:
        pairs = zip(samples, new / std, strict=True)
        error["samples_mw"] = [(row.mean() + k * (row - row.mean())).tolist() for row, k in pairs]
    else:
        error["std_mw"] = new.tolist()


def _linear(generator: Run) -> Run:
    for cost in filter(None, (generator["cost"], *generator.get("cost_by_interval", ()))):
        if "coefficients" in cost:
            cost["coefficients"] = cost["coefficients"][:2]
        for piece in cost.get("pieces", ()):
            piece["quadratic"] = 0
    return generator
