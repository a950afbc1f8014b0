"""The back-test on real years: the paper's, in both its cases, and RTS-GMLC's wind year.

    python -m benchmarks.backtests --data DIR

DIR holds `paper/data.mat` and `rts-gmlc/`; docs/studies.md says where they come from. It runs in
one process, and prints the tables of that page.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np
import orjson
import pandas as pd

from app.imports.matpower import read_matpower
from app.pricing.merit_order import MeritOrder
from app.pricing.prepare import prepare
from app.studies.paper.data import PaperData, Setting
from app.studies.requests.backtest import NO_ERROR, Backtest
from app.studies.results.tables import StudyResult
from app.studies.results.text import shown
from app.studies.running import jobs

STRICT: dict[str, Any] = {"mode": "strict", "training_days": 28}
MODES: dict[str, dict[str, Any]] = {
    "in_sample": {"day_step": 4},
    "strict": STRICT | {"target_coverage": 0.95},
    "strict_no_reserve": STRICT | {"policies": ["default_bids"]},
    "strict_terminal": STRICT | {"policies": ["default_bids", "stochastic"]},
}
SHOWN = {
    "policies": ("description", "saving_captured"),
    "against_bidding": ("policy", "system_cost_change", "electricity_payment_change"),
    "against_self_scheduling": ("policy", "system_cost_change", "electricity_payment_change"),
    "ceilings": ("rule", "coverage", "headroom", "epsilon"),
}


def paper_year(folder: Path, setting: Setting) -> dict[str, Any]:
    data = PaperData.read((folder / "paper" / "data.mat").read_bytes())
    return {"system": data.system(setting), "history": data.history(setting)}


def rts_year(folder: Path) -> dict[str, Any]:
    """Only wind has an error. With no unit commitment, each thermal unit may run from 0 MW."""

    def total(name: str) -> Any:
        return pd.read_csv(folder / "rts-gmlc" / f"{name}.csv").iloc[:, 4:].sum(axis=1).to_numpy()

    load = total("DAY_AHEAD_regional_Load") - total("DAY_AHEAD_pv")
    forecast = load - total("DAY_AHEAD_wind")
    actual = load - total("REAL_TIME_wind").reshape(-1, 12).mean(axis=1)
    generators = []
    for given in read_matpower((folder / "rts-gmlc" / "RTS_GMLC.m").read_bytes())["generators"]:
        if given.max_mw > 0 and "HYDRO" not in given.id:
            _, *blocks = given.blocks
            ends = pd.Series([block.max_mw for block in blocks]).cumsum() + given.min_mw
            steps = [[end, block.coefficients[1]] for end, block in zip(ends, blocks, strict=True)]
            cost = {"kind": "step_offer", "steps": steps}
            generators.append({"id": given.id, "max_mw": given.max_mw, "cost": cost})
    power = 0.2 * float(forecast.max())
    unit = {"id": "storage", "power_mw": power, "energy_mwh": 4 * power, "efficiency": 0.95}
    return {
        "system": {
            "generators": generators,
            "storage": [unit | {"marginal_cost": 10, "initial_soc": 0.5}],
            # Wind can be curtailed for nothing.
            "limits": {"price_floor": 0},
        },
        "history": {
            "start": "2020-01-01T00:00:00Z",
            "interval_minutes": 60,
            "timezone": "UTC",
            "forecast_mw": forecast.tolist(),
            "actual_mw": actual.tolist(),
            "risk": {"epsilon": 0.05, "allocation": "per_side"},
        },
    }


YEARS: dict[str, Callable[[Path], dict[str, Any]]] = {
    "base": lambda folder: paper_year(folder, Setting()),
    "tight": lambda folder: paper_year(folder, Setting(capacity=0.8, marginal_cost=10)),
    "rts": rts_year,
}


def study_of(mode: str, year: dict[str, Any]) -> dict[str, Any]:
    body = {"kind": "backtest"} | MODES[mode] | year
    [unit] = year["system"]["storage"]
    if mode == "strict_no_reserve":
        unit["provides_reserve"] = False
    if mode == "strict_terminal":
        # From the training days alone: half way between what a MWh costs and what it earns.
        study = Backtest.model_validate(body)
        case = prepare(study.run_of(study.days[0], NO_ERROR)).case
        trained = np.array(study.past.actual_mw[: study.days[0].first])
        price = float(MeritOrder.of(case, 0).price_at(trained).mean())
        unit["terminal"] = {"target_soc": 0.5, "value": price - unit["marginal_cost"] / 2}
    return body


def backtest(body: dict[str, Any]) -> StudyResult:
    request, count = orjson.dumps(body), Backtest.model_validate(body).parts
    parts = [jobs.run_part(request, index) for index in range(count)]
    result: StudyResult = orjson.loads(jobs.combine(request, parts))
    return result


@click.command()
@click.option("--data", type=click.Path(exists=True, path_type=Path), required=True)
@click.option("--year", "years", type=click.Choice(list(YEARS)), multiple=True, default=list(YEARS))
@click.option("--mode", "modes", type=click.Choice(list(MODES)), multiple=True, default=list(MODES))
def main(data: Path, years: list[str], modes: list[str]) -> None:
    for mode in modes:
        for year in years:
            result = backtest(study_of(mode, YEARS[year](data)))
            click.echo(f"\n{year}, {mode}: {result['summary']}")
            for table in result["tables"]:
                units = {column["name"]: column["unit"] for column in table["columns"]}
                if names := SHOWN.get(table["name"]):
                    click.echo(f"  {table['title']}: {', '.join(names[1:])}")
                    for row in table["rows"]:
                        click.echo("    " + " | ".join(shown(row[n], units[n]) for n in names))
            best = result["tables"][0]["rows"][1]["saving"]
            click.echo(f"  Perfect foresight saves ${shown(best, '$')}.")
            for warning in result["warnings"]:
                click.echo(f"  {warning['code']}: {warning['message']}")


if __name__ == "__main__":
    main()
