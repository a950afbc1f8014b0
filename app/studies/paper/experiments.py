"""The runs behind the paper's figures and tables. Each experiment is one part of the study."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from app.pricing.bids import bids
from app.pricing.merit_order import MeritOrder
from app.pricing.prepare import prepare
from app.pricing.run import price
from app.pricing.schema.request import RunRequest
from app.studies.kinds.measures import measure
from app.studies.kinds.sweep import run_at
from app.studies.paper import printed
from app.studies.paper.data import DAYS, PaperData, Setting
from app.studies.paper.mechanisms import compare
from app.studies.results.tables import Row

Experiment = Callable[[PaperData], list[Row]]

BASE = Setting()
# The text gives the retirement and the reserve. M = 10 is what the printed figures imply.
TIGHT = Setting(marginal_cost=10, capacity=0.8, provides_reserve=False)
EPSILONS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
SHOWN_DAYS = (10, 100, 190, 280)
_SCALES = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0)
_COST_CURVES = ("as_given", "linear", "fitted_quadratic")
_TENTHS = [k / 10 for k in range(11)]


def experiments(only_tables: bool) -> list[tuple[str, Experiment]]:
    """Each with the name of the table that its rows go to."""
    found: list[tuple[str, Experiment]] = [
        ("tables", partial(_table_row, row)) for row in printed.ROWS
    ]
    if only_tables:
        return found
    for model in ("empirical", *printed.TABLE_II):
        found.append(("figure_1", partial(_line, "epsilon", EPSILONS, {"error_model": model})))
    for scale in (0.0, 1.0, 2.0, 3.0):
        found.append(("figure_3", partial(_line, "initial_soc", _TENTHS, {"error_scale": scale})))
    for curve in _COST_CURVES:
        found.append(("figure_2", partial(_cost_curve, curve)))
        found.append(("figure_4", partial(_line, "error_scale", _SCALES, {"cost_curve": curve})))
    found += [("year", partial(_days, first)) for first in range(1, DAYS + 1, 15)]
    found += [("figure_6", partial(_participation, reserve)) for reserve in (True, False)]
    return found + [("figure_7", partial(_mechanisms, scale)) for scale in _SCALES[1:5]]


def _run(data: PaperData, setting: Setting = BASE, day: int = 10, **point: Any) -> RunRequest:
    return run_at(data.run(setting, day), {"error_model": "gaussian", **point})


def _measured(request: RunRequest) -> Row:
    return measure(request, price(request))


def _line(axis: str, values: Any, fixed: Row, data: PaperData) -> list[Row]:
    points = [fixed | {axis: value} for value in values]
    return [point | _measured(_run(data, **point)) for point in points]


def _cost_curve(curve: str, data: PaperData) -> list[Row]:
    order = MeritOrder.of(prepare(_run(data, cost_curve=curve)).case, 0)
    return [
        {"cost_curve": curve, "output_mw": mw, "cost_per_hour": order.cost_at(mw)}
        for mw in np.linspace(0, data.generators[:, 0].sum(), 47)
    ]


def _days(first: int, data: PaperData) -> list[Row]:
    rows, case = [], prepare(_run(data)).case
    for day in range(first, min(first + 15, DAYS + 1)):
        for interval in price(_run(data, day=day))["storage"][0]["intervals"]:
            bound = interval["theorem1"]
            discharge, charge = bids(case, 0, np.array(bound["value"]))
            rows.append(
                {"day": day, "state": bound["state"], "simulated": bound["value"]}
                | {"lower_bound": bound["lower"], "upper_bound": bound["upper"]}
                | {"charge_bid": charge, "discharge_bid": discharge}
            )
    return rows


def _participation(reserve: bool, data: PaperData) -> list[Row]:
    return [
        {"provides_reserve": reserve, "size": size}
        | _measured(_run(data, provides_reserve=reserve, storage_size=size / BASE.size))
        for size in _TENTHS
    ]


def _mechanisms(scale: float, data: PaperData) -> list[Row]:
    found = compare(_run(data, TIGHT, error_scale=scale))
    return [{"error_scale": scale, "mechanism": name, **row} for name, row in found.items()]


def _table_row(row: printed.PrintedRow, data: PaperData) -> list[Row]:
    setting = replace(TIGHT, renewables=row.renewables, size=row.size, hours=row.hours)
    return [compare(_run(data, setting))]
