"""Figures 1 to 7 and Tables II to IV, ours beside the printed numbers."""

from base64 import b64decode, b64encode
from collections import defaultdict
from typing import Any

import numpy as np
import orjson

from app.studies.paper import printed
from app.studies.paper.data import PaperData
from app.studies.paper.experiments import EPSILONS, SHOWN_DAYS, experiments
from app.studies.results.columns import COLUMNS
from app.studies.results.tables import Row, StudyResult, StudyTable, chart, table
from app.studies.simulation.scores import change

_PANELS = ("energy_price", "opportunity_price", "reserve_cost", "system_cost")
_PANEL_LABELS = (
    "Energy price ($/MWh)",
    "Opportunity price ($/MWh)",
    "Reserve cost ($)",
    "System cost ($)",
)
_SUMMARY = (
    "Qi, Zheng and Xu, “Chance-Constrained Energy Storage Pricing for Social Welfare "
    "Maximization”, repeated from the authors' data: 76 ISO-NE generators, and a year of Elia's "
    "load and wind. Unless stated: day 10, Gaussian errors, ε = 0.05 on each side, 30% wind, and "
    "storage of 20% for 4 hours, half full, with η = 0.95 and M = 20 $/MWh. The paper's figures "
    "print no numbers, so they are compared with what its text says of them."
)


def reproduction_request(content: bytes, only_tables: bool) -> tuple[bytes, int]:
    """The study for the content of a `data.mat`, and its number of parts."""
    PaperData.read(content)
    body = {"kind": "reproduction", "data": b64encode(content).decode(), "only_tables": only_tables}
    return orjson.dumps(body), len(experiments(only_tables))


class Reproduction:
    def __init__(self, body: dict[str, Any]) -> None:
        self.data = PaperData.read(b64decode(body["data"]))
        self.only_tables = body["only_tables"]
        self.experiments = experiments(self.only_tables)

    def part(self, index: int) -> Row:
        name, experiment = self.experiments[index]
        return {name: experiment(self.data)}

    def combine(self, parts: list[Any]) -> StudyResult:
        rows: dict[str, list[Row]] = defaultdict(list)
        for part in parts:
            for name, found in part.items():
                rows[name] += found
        figures = [] if self.only_tables else _figures(rows)
        tables = [*figures, *_tables(rows["tables"])]
        return StudyResult(
            title="The paper, reproduced", summary=_SUMMARY, warnings=[], tables=tables
        )


def _figures(rows: dict[str, list[Row]]) -> list[StudyTable]:
    def figure(number: int, title: str, note: str, x: str, by: str, *y: str) -> StudyTable:
        kept = [{key: row[key] for key in (by, x, *y)} for row in rows[f"figure_{number}"]]
        if number in printed.TRENDS:
            note += _exceptions(kept, by, y, printed.TRENDS[number])
        panels = (chart(x, each, by=[by]) for each in y)
        return table(f"figure_{number}", f"Figure {number}. {title}", note, kept, *panels)

    return [
        figure(
            1,
            "Prices and costs by risk and error model",
            "Reserve serves the mean error, which is negative in this data, so its cost can be "
            "too. The paper has all four fall as ε rises.",
            *("epsilon", "error_model", *_PANELS),
        ),
        _table_2(rows["figure_1"]),
        figure(
            2,
            "The fleet's cost",
            "The generators in merit order, with the two other curves of Figure 4.",
            *("output_mw", "cost_curve", "cost_per_hour"),
        ),
        figure(
            3,
            "Opportunity price by initial SoC and error scale",
            "The paper does not say which hour it draws, so the first and the day's mean are both "
            "shown. It has the price rise with the error, and fall with SoC to 0 when full.",
            *("initial_soc", "error_scale", "initial_opportunity_price", "opportunity_price"),
        ),
        figure(
            4,
            "Opportunity price by cost curve and error scale",
            "The paper has it rise with the error, except under the fitted quadratic.",
            *("error_scale", "cost_curve", "opportunity_price"),
        ),
        _figure_5(rows["year"]),
        figure(
            6,
            "Prices and costs by storage size and market",
            "The paper has prices and costs fall with size, and faster when storage gives reserve.",
            *("size", "provides_reserve", *_PANELS),
        ),
        figure(
            7,
            "Welfare maximisation against a self-scheduled price taker",
            "With 80% of the generators' capacity, M = 10 $/MWh and no reserve from storage. The "
            "price taker does not bid: against one that does, the gaps are far smaller. The paper "
            "has all four rise with the error.",
            *("error_scale", "mechanism", *printed.QUANTITIES),
        ),
        _from_the_text(rows),
    ]


def _exceptions(rows: list[Row], by: str, quantities: tuple[str, ...], trend: int) -> str:
    """How often a figure's lines go against the trend that the paper describes."""
    found = []
    for name in quantities:
        lines = [[row[name] for row in rows if row[by] == key] for key in {r[by] for r in rows}]
        steps = np.concatenate([np.diff(np.array(line, float)) for line in lines])
        if against := np.count_nonzero(trend * steps < -0.01):
            count = np.count_nonzero(~np.isnan(steps))
            found.append(f"{COLUMNS[name][0].lower()} in {against} of {count} steps")
    if not found:
        return " Every line here goes that way."
    return f" Here some go the other way: {', '.join(found)}."


def _beside(quantity: str, theirs: float, ours: float, digits: int) -> Row:
    ours = round(float(ours), digits)
    return {"quantity": quantity, "printed": theirs, "ours": ours, "difference": ours - theirs}


def _table_2(rows: list[Row]) -> StudyTable:
    def series(model: str) -> Any:
        return np.array([[r[key] for key in _PANELS] for r in rows if r["error_model"] == model])

    found = [
        {"error_model": model, **_beside(label, theirs, ours, 2 if theirs < 10 else 0)}
        for model, values in printed.TABLE_II.items()
        for errors in [np.sqrt(np.mean((series(model) - series("empirical")) ** 2, axis=0))]
        for label, theirs, ours in zip(_PANEL_LABELS, values, errors, strict=True)
    ]
    note = (
        f"Root mean square difference from the empirical model over ε = {EPSILONS}. The paper does "
        "not list its values of ε, and the smallest decides most of the result."
    )
    return table("table_2", "Table II. Error models against the empirical one", note, found)


def _figure_5(year: list[Row]) -> StudyTable:
    shown = [{"hour": n, **row} for n, row in enumerate(r for r in year if r["day"] in SHOWN_DAYS)]
    note = (
        f"Days {', '.join(map(str, SHOWN_DAYS))}; the paper does not name its four. The bounds "
        "meet where the unit charges or discharges. They are Theorem 1 in its general form, since "
        "the printed form divides by the wrong quantile and lacks a 1/η."
    )
    drawn = chart("hour", "simulated", "lower_bound", "upper_bound")
    return table("figure_5", "Figure 5. Opportunity prices and Theorem 1", note, shown, drawn)


def _from_the_text(rows: dict[str, list[Row]]) -> StudyTable:
    fitted = [r for r in rows["figure_4"] if r["cost_curve"] == "fitted_quadratic"]
    label = "Figure 4: opportunity price under the fitted quadratic ($/MWh)"
    mean = float(np.mean([row["opportunity_price"] for row in fitted]))
    found = [
        _beside(label, printed.FITTED_QUADRATIC_PRICE, mean, 1)
        | {"remark": "Ours is a least-squares fit over all output. The paper's fit is not given."}
    ]
    for bid, theirs in printed.HIGHEST_PRICES.items():
        highest = max(row[bid] for row in rows["year"])
        found.append(
            _beside(
                f"Figure 5: the year's highest {bid.replace('_', ' ')} ($/MWh)", theirs, highest, 2
            )
            | {"remark": "Ours is (20) at the scheduled θ. The paper does not define its own."}
        )
    pairs = list(zip(rows["figure_7"][::2], rows["figure_7"][1::2], strict=True))
    for key, theirs in zip(printed.QUANTITIES, printed.FIGURE_7_CHANGES, strict=True):
        ours = float(np.mean([_percent(own[key], rival[key]) for own, rival in pairs]))
        found.append(
            _beside(f"Figure 7: mean change in {key.replace('_', ' ')} (%)", theirs, ours, 1)
            | {"remark": "The paper gives neither its error scales nor its Monte Carlo draws."}
        )
    return table("text", "Numbers in the paper's text", "Where it describes a figure.", found)


def _percent(value: float, reference: float) -> float:
    relative = change(value, reference)
    return np.nan if relative is None else 100 * relative


def _tables(results: list[Row]) -> list[StudyTable]:
    wide, beside = [], defaultdict[str, list[Row]](list)
    for row, result in zip(printed.ROWS, results, strict=True):
        own, rival = result["welfare"], result["self_scheduled"]
        setting = {"renewables": row.renewables, "size": row.size, "hours": row.hours}
        changes = {f"{key}_change": change(own[key], rival[key]) for key in printed.QUANTITIES}
        wide.append({"table": row.table, **setting, **own, **changes})
        for (key, (label, unit)), theirs, percent in zip(
            printed.QUANTITIES.items(), row.values, row.changes, strict=True
        ):
            ours = round(_percent(own[key], rival[key]), 1)
            line = _beside(label, theirs, own[key] / unit, 2)
            line |= {"printed_change": percent, "our_change": ours}
            line |= {"change_difference": ours - percent, "remark": _remark(line, row, key)}
            beside[row.table].append(setting | line)
    note = (
        "With 80% of the generators' capacity, M = 10 $/MWh and no reserve from storage. Changes "
        "are from a price taker that schedules itself, and depend on Monte Carlo draws that the "
        "paper does not give."
    )
    settlement = (
        "Tables III and IV in dollars. The paper settles the welfare schedule at θ and the price "
        "taker at λ, which makes most of the gap in profit: compare the two profit columns."
    )
    return [
        table("table_3", "Table III. Storage size and duration", note, beside["III"]),
        table("table_4", "Table IV. Renewable share", note, beside["IV"]),
        table("tables", "The figures behind Tables III and IV", settlement, wide),
    ]


def _remark(line: Row, row: printed.PrintedRow, key: str) -> str:
    if key == "generation_cost" and line["printed"] > row.values[2]:
        return "A misprint: above the system cost."
    digits = round(100 * abs(line["difference"]))
    return "Matches." if digits == 0 else "Last digit differs." if digits == 1 else "Differs."
