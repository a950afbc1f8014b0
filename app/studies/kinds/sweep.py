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
from app.pricing.schema.result import RunWarning
from app.studies.kinds.failures import located
from app.studies.kinds.measures import measure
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
            with located("run"):
                result = price(request)
        except ValidationError as error:
            field, message = describe(error.errors())[0]
            return {"row": {"failure": f"run.{field}: {message}"}, "warnings": []}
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
    with located("run"):
        case = prepare(request).case
    low, high = float(case.blocks.min_mw[0].sum()), float(case.blocks.max_mw[0].sum())
    mw = np.linspace(low, high, 201)
    fitted = Polynomial.fit(mw, MeritOrder.of(case, 0).cost_at(mw), 2 if low < high else 0)
    # NumPy leaves out the highest terms where they are 0.
    c0, c1, c2, *_ = *fitted.convert().coef, 0.0, 0.0
    # A convex curve's best quadratic is convex, but rounding can bend a straight one either way.
    cost = {"kind": "polynomial", "coefficients": [float(c0), float(c1), max(float(c2), 0.0)]}
    fleet = Generator.model_validate({"id": "fleet", "min_mw": low, "max_mw": high, "cost": cost})
    return request.model_copy(update={"generators": [fleet]})
