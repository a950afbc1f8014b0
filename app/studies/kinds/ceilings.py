"""The part of a back-test that holds each day's ceilings against the bids of hindsight."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.pricing.bids import bids
from app.pricing.case import Floats
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import RunWarning
from app.studies.requests.backtest import EPSILON_LADDER, Backtest
from app.studies.requests.loop import COVERAGE_LADDER
from app.studies.results.tables import Row, StudyTable, chart, table
from app.studies.simulation import coverage
from app.studies.simulation.outlook import Outlook


class _Setting(NamedTuple):
    """What moves the ceilings, and so what calibration chooses."""

    column: str
    name: str
    table: str
    ladder: tuple[float, ...]
    counted: str


_EPSILON = _Setting(
    "epsilon",
    "ε",
    "epsilons",
    EPSILON_LADDER,
    "every segment and all of a day's intervals but the last",
)
_COVERAGE = _Setting(
    "ceiling_coverage",
    "ceiling_coverage",
    "coverages",
    COVERAGE_LADDER,
    "every unit, interval and tenth of SoC",
)


def day_tallies(study: Backtest, outlook: Outlook, actual: Floats) -> Row:
    """Of the ceilings, of the CAISO-style rule, and of the ceilings at each ε to calibrate with."""
    case, request = outlook.case, outlook.request
    hindsight = bids(case, 0, outlook.system_values(case.without_uncertainty(actual)))[0][:-1]

    def tally(priced: Outlook) -> Floats:
        return coverage.tally(bids(case, 0, priced.ceiling_values)[0][:-1], hindsight)

    rule = coverage.caiso_style(case.units, case.hours[0], outlook.energy_price[:, None])
    ladder = EPSILON_LADDER if study.target_coverage else ()
    return {
        "ceilings": {"default_bids": tally(outlook)},
        "caiso_style": coverage.tally(rule, hindsight),
        "ladder": [tally(Outlook(_at_risk(request, each), outlook.seed)) for each in ladder],
    }


def _at_risk(request: RunRequest, epsilon: float) -> RunRequest:
    return request.model_copy(update={"risk": request.risk.model_copy(update={"epsilon": epsilon})})


def ceiling_tables(
    study: Backtest, days: Sequence[Row]
) -> tuple[list[StudyTable], list[RunWarning]]:
    """`days` holds the tallies of each day played. The rule `ceilings` is the first policy's."""
    operating = study.mode == "operating"
    setting = _COVERAGE if operating else _EPSILON
    given = study.operating_loop.ceiling_coverage if operating else study.past.risk.epsilon
    rules: list[Row] = [
        {"rule": f"ceilings_of_{policy}" if index else "ceilings", setting.column: given}
        | coverage.rates([day["ceilings"][policy] for day in days])
        for index, policy in enumerate(days[0]["ceilings"])
    ]
    rules.append({"rule": "caiso_style", **coverage.rates([day["caiso_style"] for day in days])})
    note = (
        "A ceiling covers when the discharge bid computed from the net load that came is at or "
        f"under it, counting {setting.counted}. The rule 'ceilings' is that of the policy "
        f"'{next(iter(days[0]['ceilings']))}'. The CAISO-style rule has not been checked against "
        "the tariff."
    )
    if (target := study.target_coverage) is None:
        return [table("ceilings", "Ceilings", note, rules)], []
    tallies = np.array([day["ladder"] for day in days])
    calibrated, more = _calibration(study, setting, tallies, target)
    warnings = []
    if calibrated["coverage"] < target:
        message = (
            f"Calibrated ceilings covered {calibrated['coverage']:.2%}, short of "
            f"{target:.2%}. Send more days, or use a robust error model such as 'unimodal'."
        )
        warnings.append(RunWarning(code="coverage_not_reached", message=message))
    note += f" The calibrated row's {setting.name} is the one to use on the next day."
    return [table("ceilings", "Ceilings", note, [*rules, calibrated]), *more], warnings


def _calibration(
    study: Backtest, setting: _Setting, tallies: Floats, target: float
) -> tuple[Row, list[StudyTable]]:
    *rungs, following = coverage.calibrate(tallies, target, study.days_known)
    chosen, column, ladder = tallies[np.arange(len(rungs)), rungs], setting.column, setting.ladder
    by_rung = [
        {column: value, **coverage.rates(tallies[:, rung]), "days": rungs.count(rung)}
        for rung, value in enumerate(ladder)
    ]
    days = [
        {"date": str(day.date), column: ladder[rung], **coverage.rates([own])}
        | {"coverage_so_far": coverage.rates([total])["coverage"], "target_coverage": target}
        for day, rung, own, total in zip(
            study.days, rungs, chosen, chosen.cumsum(axis=0), strict=True
        )
    ]
    rule = {"rule": "calibrated", column: ladder[following], **coverage.rates(chosen)}
    fixed = f"What each {setting.name} would have given on all days, and on how many it was chosen."
    earlier = f"Each {setting.name} comes from the days whose hindsight was complete by then."
    progress = chart("date", "coverage_so_far", "target_coverage")
    return rule, [
        table(setting.table, f"Coverage by {setting.name}", fixed, by_rung),
        table("calibration", "Calibration", earlier, days, progress),
    ]
