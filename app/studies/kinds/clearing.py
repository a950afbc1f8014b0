"""One horizon, cleared against Monte Carlo or recorded net load. A part is a batch of samples."""

from functools import cached_property
from typing import Any

import numpy as np

from app.studies.kinds.failures import located
from app.studies.kinds.findings import findings
from app.studies.requests.base import POLICIES
from app.studies.requests.clearing import SAMPLES_PER_PART, Clearing
from app.studies.results.tables import Row, StudyResult, table
from app.studies.simulation.outlook import Outlook
from app.studies.simulation.play import SYSTEM_COST, Plans, play
from app.studies.simulation.scores import policy_rows, policy_tables, policy_warnings

_PERCENTILES = {"system_cost_low": 5, "system_cost_median": 50, "system_cost_high": 95}


class ClearingWork:
    def __init__(self, study: Clearing) -> None:
        self.study = study
        with located("run"):
            self.outlook = Outlook(study.run, [study.seed, 0])

    @cached_property
    def _plans(self) -> Plans:
        return self.outlook.plans([name for name in POLICIES if "repriced" not in name], [])

    def part(self, index: int) -> Row:
        study = self.study
        if study.samples is None:
            net_loads = np.array([study.actual_mw], float)
        else:
            count = min(SAMPLES_PER_PART, study.samples - index * SAMPLES_PER_PART)
            net_loads = self.outlook.draw(np.random.default_rng([study.seed, 1 + index]), count)
        played = play(self.outlook.case, net_loads, self._plans)
        return {name: accounts.sum(axis=2) for name, accounts in played.items()}

    def combine(self, parts: list[Any]) -> StudyResult:
        study = self.study
        totals = {name: np.hstack([part[name] for part in parts]) for name in parts[0]}
        rows = policy_rows({name: each.mean(axis=1) for name, each in totals.items()})
        cost = {name: each[SYSTEM_COST] for name, each in totals.items()}
        more = []
        if (count := study.samples or 1) > 1:
            spread = []
            for row in rows:
                own = cost[row["policy"]]
                row["saving_error"] = (cost["no_storage"] - own).std(ddof=1) / np.sqrt(count)
                spread.append(
                    {"policy": row["policy"], "description": row["description"]}
                    | {key: np.percentile(own, level) for key, level in _PERCENTILES.items()}
                )
            more = [table("spread", "Spread of system cost", "Over the samples.", spread)]
        against = f"{count:,} Monte Carlo net loads" if study.samples else "the recorded net load"
        tables = [*policy_tables(rows, "Means over the net loads."), *more]
        return StudyResult(
            title=study.name or "Market clearing",
            summary=f"{findings(tables)}\n\nOne horizon, priced once and then cleared one interval "
            f"at a time against {against}. The saving includes the energy held at the start.",
            warnings=[*self.outlook.prepared.warnings, *policy_warnings(rows)],
            tables=tables,
        )
