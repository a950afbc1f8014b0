"""The back-test on real years: Germany's, the paper's, and RTS-GMLC's.

    python -m benchmarks.backtests --data DIR --study reserve --year tight --weeks 4

DIR holds `germany/`, `paper/data.mat` and `rts-gmlc/`; docs/studies.md says where they come from.
It runs in one process, and prints the tables of that page.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import orjson
import pandas as pd

from app.imports.matpower import read_matpower
from app.studies.paper.data import PaperData, Setting
from app.studies.requests.backtest import Backtest
from app.studies.results.tables import StudyResult
from app.studies.results.text import shown
from app.studies.running import jobs

# Weeks start on days spread evenly over this many.
FIRST_TO_LAST_WEEK = 322
STUDIES: dict[str, dict[str, Any]] = {
    "energy": {},
    "reserve": {"loop": {"market": "energy_and_reserve"}},
    "withholding": {"loop": {"withholding_markup": 100}},
    "calibration": {"target_coverage": 0.95, "policies": ["stochastic"]},
}
SINGLE_DAYS = {
    "day_step": 4,
    "policies": ["default_bids", "stochastic", "price_taker", "self_scheduled"],
}
SHOWN = {
    "policies": ("description", "saving_captured", "saving", "storage_profit", "reserve_revenue"),
    "against_bidding": ("policy", "system_cost_change", "electricity_payment_change"),
    "against_self_scheduling": ("policy", "system_cost_change", "electricity_payment_change"),
    "ceilings": ("rule", "coverage", "headroom", "ceiling_coverage"),
    "coverages": ("ceiling_coverage", "coverage", "headroom", "days"),
    "withholding": ("description", "loss", "loss_recovered", "storage_profit"),
}


def paper_year(folder: Path, setting: Setting) -> dict[str, Any]:
    data = PaperData.read((folder / "paper" / "data.mat").read_bytes())
    return {"system": data.system(setting), "history": data.history(setting)}


def german_year(folder: Path, year: int) -> dict[str, Any]:
    """Its supply is a stack of steps fitted to 2024's prices, and not Germany's real plants."""
    hours = pd.read_csv(folder / "germany" / "hourly.csv")
    supply = orjson.loads((folder / "germany" / "supply.json").read_bytes())
    cost = {"kind": "step_offer", "steps": supply["steps"]}
    history = {"start": "2024-01-01T00:00:00+01:00", "interval_minutes": 60}
    for kind in ("forecast", "actual"):
        load, wind, sun = (hours[f"{part}_{kind}_mw"] for part in ("load", "wind", "solar"))
        history[f"{kind}_mw"] = (load - wind - sun + supply["load_offset_mw"]).tolist()
    return {
        "system": {
            "generators": [{"id": "supply", "max_mw": supply["steps"][-1][0], "cost": cost}],
            "storage": [four_hour_unit(12_000)],
        },
        "history": history | {"timezone": "Etc/GMT-1"},
    } | ({"training_days": 366} if year == 2025 else {})


def four_hour_unit(power_mw: float) -> dict[str, Any]:
    size = {"power_mw": power_mw, "energy_mwh": 4 * power_mw}
    return {"id": "storage", **size, "efficiency": 0.95, "marginal_cost": 10, "initial_soc": 0.5}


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
    return {
        "system": {
            "generators": generators,
            "storage": [four_hour_unit(0.2 * float(forecast.max()))],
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
    "germany-2024": lambda folder: german_year(folder, 2024),
    "germany-2025": lambda folder: german_year(folder, 2025),
    "base": lambda folder: paper_year(folder, Setting()),
    "tight": lambda folder: paper_year(folder, Setting(capacity=0.8, marginal_cost=10)),
    "rts": rts_year,
}


def study_of(name: str, year: dict[str, Any], weeks: int) -> dict[str, Any]:
    if name == "single_days":
        return {
            "kind": "backtest",
            "system": year["system"],
            "history": year["history"],
        } | SINGLE_DAYS
    body: dict[str, Any] = {"kind": "backtest", "mode": "operating", "training_days": 28}
    body |= year | STUDIES[name]
    step = FIRST_TO_LAST_WEEK // (weeks - 1)
    hours = 24 * (body["training_days"] + (weeks - 1) * step + 11)
    series = {key: year["history"][key][:hours] for key in ("forecast_mw", "actual_mw")}
    system = year["system"] | {"segments": "auto"}
    body["loop"] = body.get("loop", {}) | {"ceiling_coverage": 0.98}
    return body | {"day_step": step, "history": year["history"] | series, "system": system}


def backtest(body: dict[str, Any]) -> StudyResult:
    request, count = orjson.dumps(body), Backtest.model_validate(body).parts
    parts = [jobs.run_part(request, index) for index in range(count)]
    result: StudyResult = orjson.loads(jobs.combine(request, parts))
    return result


@click.command()
@click.option("--data", type=click.Path(exists=True, path_type=Path), required=True)
@click.option("--year", "years", type=click.Choice(list(YEARS)), multiple=True, default=list(YEARS))
@click.option(
    "--study",
    "names",
    type=click.Choice([*STUDIES, "single_days"]),
    multiple=True,
    default=["energy"],
)
@click.option("--weeks", type=click.IntRange(2, 47), default=8, help="Spread over the year.")
def main(data: Path, years: list[str], names: list[str], weeks: int) -> None:
    for name in names:
        for year in years:
            result = backtest(study_of(name, YEARS[year](data), weeks))
            click.echo(f"\n{year}, {name}: {result['summary']}")
            for table in result["tables"]:
                units = {column["name"]: column["unit"] for column in table["columns"]}
                if columns := [each for each in SHOWN.get(table["name"], ()) if each in units]:
                    click.echo(f"  {table['title']}: {', '.join(columns[1:])}")
                    for row in table["rows"]:
                        click.echo("    " + " | ".join(shown(row[n], units[n]) for n in columns))
            for warning in result["warnings"]:
                click.echo(f"  {warning['code']}: {warning['message']}")


if __name__ == "__main__":
    main()
