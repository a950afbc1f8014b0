"""The part of a back-test that holds each day's ceilings against the bids of hindsight."""

from collections.abc import Sequence

import numpy as np

from app.pricing.bids import bids
from app.pricing.case import Floats
from app.pricing.schema.request import RunRequest
from app.pricing.schema.result import RunWarning
from app.studies.requests.backtest import EPSILON_LADDER, Backtest
from app.studies.results.tables import Row, StudyTable, chart, table
from app.studies.simulation import coverage
from app.studies.simulation.outlook import Outlook

_NOTE = (
    "A ceiling covers when the discharge bid computed from the net load that came is at or "
    "under it, counting every segment and all of a day's intervals but the last. The "
    "CAISO-style rule has not been checked against the tariff."
)


def day_tallies(study: Backtest, outlook: Outlook, actual: Floats) -> Row:
    """Of the ceilings, of the CAISO-style rule, and of the ceilings at each ε to calibrate with."""
    case, request = outlook.case, outlook.request
    hindsight = bids(case, 0, outlook.system_values(case.without_uncertainty(actual)))[0]

    def tally(priced: Outlook) -> Floats:
        return coverage.tally(bids(case, 0, priced.ceiling_values)[0], hindsight)

    ladder = EPSILON_LADDER if study.target_coverage else ()
    return {
        "ceilings": tally(outlook),
        "caiso_style": coverage.tally(coverage.caiso_style(case, outlook.energy_price), hindsight),
        "ladder": [tally(Outlook(_at_risk(request, each), outlook.seed)) for each in ladder],
    }


def _at_risk(request: RunRequest, epsilon: float) -> RunRequest:
    return request.model_copy(update={"risk": request.risk.model_copy(update={"epsilon": epsilon})})


def ceiling_tables(
    study: Backtest, days: Sequence[Row]
) -> tuple[list[StudyTable], list[RunWarning]]:
    """`days` holds the `day_tallies` of each day played."""
    own, caiso = (coverage.rates([day[key] for day in days]) for key in ("ceilings", "caiso_style"))
    rules: list[Row] = [
        {"rule": "ceilings", "epsilon": study.past.risk.epsilon, **own},
        {"rule": "caiso_style", **caiso},
    ]
    if (target := study.target_coverage) is None:
        return [table("ceilings", "Ceilings", _NOTE, rules)], []
    calibrated, more = _calibration(study, np.array([day["ladder"] for day in days]), target)
    warnings = []
    if calibrated["coverage"] < target:
        message = (
            f"Calibrated ceilings covered {calibrated['coverage']:.2%}, short of "
            f"{target:.2%}. Send more days, or use a robust error model such as 'unimodal'."
        )
        warnings.append(RunWarning(code="coverage_not_reached", message=message))
    note = f"{_NOTE} The calibrated row's ε is the one to use on the next day."
    return [table("ceilings", "Ceilings", note, [*rules, calibrated]), *more], warnings


def _calibration(study: Backtest, tallies: Floats, target: float) -> tuple[Row, list[StudyTable]]:
    *rungs, following = coverage.calibrate(tallies, target)
    chosen = tallies[np.arange(len(rungs)), rungs]
    ladder = [
        {"epsilon": epsilon, **coverage.rates(tallies[:, rung]), "days": rungs.count(rung)}
        for rung, epsilon in enumerate(EPSILON_LADDER)
    ]
    days = [
        {"date": str(day.date), "epsilon": EPSILON_LADDER[rung], **coverage.rates([own])}
        | {"coverage_so_far": coverage.rates([total])["coverage"], "target_coverage": target}
        for day, rung, own, total in zip(
            study.days, rungs, chosen, chosen.cumsum(axis=0), strict=True
        )
    ]
    rule = {"rule": "calibrated", "epsilon": EPSILON_LADDER[following], **coverage.rates(chosen)}
    fixed = "What each ε would have given on all days, and on how many it was chosen."
    progress = chart("date", "coverage_so_far", "target_coverage")
    return rule, [
        table("epsilons", "Coverage by ε", fixed, ladder),
        table("calibration", "Calibration", "Each ε comes from earlier days.", days, progress),
    ]
