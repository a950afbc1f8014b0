"""A sweep: one run, priced at each point as a part of its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import ValidationError

from app.pricing.failures import InputError, PricingError
from app.pricing.merit_order import MeritOrder
from app.pricing.prepare import prepare
from app.pricing.run import price
from app.pricing.schema.issues import describe
from app.pricing.schema.request import RunRequest
from app.pricing.schema.resources import Generator
from app.pricing.schema.result import PricingResult, RunWarning
from app.studies.requests.axes import Renewables
from app.studies.requests.sweep import Sweep
from app.studies.requests.variation import vary
from app.studies.results.tables import Row, StudyResult, chart, distinct, table

_DRAWN = ("energy_price", "opportunity_price", "reserve_cost", "system_cost")
_MOST_LINES = 12


class SweepWork:
    def __init__(self, study: Sweep) -> None:
        self.study = study

    def part(self, index: int) -> Row:
        """A point that cannot be priced says why, and the others go on."""
        study, point = self.study, self.study.points[index]
        try:
            request = run_at(study.run, point, study.renewables)
            result = price(request)
        except ValidationError as error:
            return {"row": {"failure": ": ".join(describe(error.errors())[0])}, "warnings": []}
        except (InputError, PricingError) as error:
            return {"row": {"failure": str(error)}, "warnings": []}
        return {"row": measure(request, result), "warnings": result["warnings"]}

    def combine(self, parts: list[Any]) -> StudyResult:
        study, axes = self.study, self.study.axes.given
        rows = [point | part["row"] for point, part in zip(study.points, parts, strict=True)]
        warnings = [
            RunWarning(code=each["code"], message=f"At {_named(point)}: {each['message']}")
            for point, part in zip(study.points, parts, strict=True)
            for each in part["warnings"]
        ]
        failures = [row["failure"] for row in rows if "failure" in row]
        if len(failures) == len(rows):
            raise PricingError("no_point_priced", f"No point could be priced. {failures[0]}")
        if failures:
            message = f"{len(failures)} of {len(rows)} points have no figures. See `failure`."
            warnings.insert(0, RunWarning(code="points_failed", message=message))
        along = max(axes, key=lambda name: (isinstance(axes[name][0], float), len(axes[name])))
        others = [name for name in axes if name != along and len(axes[name]) > 1]
        readable = len(rows) <= _MOST_LINES * len(axes[along])
        charts = [chart(along, y, by=others) for y in _DRAWN if readable]
        note = "Expected values from the dispatch. Profit is from energy alone, at its price."
        return StudyResult(
            title=study.name or "Sweep",
            summary=f"One run, priced at {len(rows)} combinations of {', '.join(axes)}.",
            warnings=distinct(warnings),
            tables=[table("points", "Prices and costs", note, rows, *charts)],
        )


def _named(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {value}" for name, value in point.items())


def run_at(
    base: RunRequest, point: Mapping[str, Any], renewables: Renewables | None = None
) -> RunRequest:
    request = vary(base, point, renewables)
    if point.get("cost_curve") != "fitted_quadratic":
        return request
    case = prepare(request).case
    low, high = float(case.blocks.min_mw[0].sum()), float(case.blocks.max_mw[0].sum())
    mw = np.linspace(low, high, 201)
    c0, c1, c2 = Polynomial.fit(mw, MeritOrder.of(case, 0).cost_at(mw), 2).convert().coef
    # A convex curve's best quadratic is convex, but rounding can bend a straight one either way.
    cost = {"kind": "polynomial", "coefficients": [float(c0), float(c1), max(float(c2), 0.0)]}
    fleet = Generator.model_validate({"id": "fleet", "min_mw": low, "max_mw": high, "cost": cost})
    return request.model_copy(update={"generators": [fleet]})


def measure(request: RunRequest, result: PricingResult) -> Row:
    """A priced run in a few numbers."""
    intervals, units = result["intervals"], result["storage"]
    hours = np.broadcast_to(request.interval_minutes, len(intervals)) / 60

    def mean(by_unit_and_interval: Any) -> float:
        return float(np.average(np.mean(by_unit_and_interval, axis=0), weights=hours))

    def bid(name: str) -> float:
        curves = [[[s[name] for s in t["segments"]] for t in u["intervals"]] for u in units]  # type: ignore[literal-required]
        return mean(np.mean(curves, axis=2))

    profit = 0.0
    for unit in units:
        for length, system, own in zip(hours, intervals, unit["intervals"], strict=True):
            at_bus = (
                system["bus_energy_price"][unit["bus"]] if unit["bus"] else system["energy_price"]
            )
            sold = own["discharge_mw"] - own["charge_mw"]
            profit += length * (at_bus * sold - unit["marginal_cost"] * own["discharge_mw"])
    of_storage = {
        "opportunity_price": mean(
            [[t["opportunity_price"] for t in u["intervals"]] for u in units]
        ),
        "initial_opportunity_price": np.mean(
            [u["intervals"][0]["theorem1"]["value"] for u in units]
        ),
        "discharge_bid": bid("discharge_bid"),
        "discharge_ceiling": bid("discharge_ceiling"),
    }
    # A unit that can never move has no price for its energy.
    if not any(t["max_charge_mw"] or t["max_discharge_mw"] for u in units for t in u["intervals"]):
        of_storage = dict.fromkeys(of_storage, np.nan)
    return {
        "energy_price": mean([[t["energy_price"] for t in intervals]]),
        **of_storage,
        "reserve_cost": hours @ [t["reserve_price"] for t in intervals],
        "system_cost": result["system_cost"],
        "generation_cost": result["costs"]["generation"],
        "storage_profit": profit,
        "electricity_payment": hours @ [t["energy_price"] * t["net_load_mw"] for t in intervals],
        "shortage_mwh": hours @ [t["shortage_mw"] for t in intervals],
    }
