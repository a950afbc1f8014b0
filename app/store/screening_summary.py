"""What the screenings of a period found, by unit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, cast

import orjson
from sqlalchemy import Connection, Subquery, func, select
from typing_extensions import TypedDict

from app.market.reach import DIGITS
from app.pricing.schema.fields import doc
from app.store.packing import inflate
from app.store.screenings import matching
from app.store.tables import screening_results as results


class UnitSummary(TypedDict):
    """One unit's screened bids."""

    system_id: Annotated[str | None, doc("Its system; null for a unit that no run had then.")]
    storage_id: Annotated[str, doc("The unit.")]
    first_at: Annotated[datetime, doc("The earliest `at` of its bids.")]
    last_at: Annotated[datetime, doc("The latest.")]
    bids_screened: Annotated[int, doc("Bids of any verdict.", "count")]
    bids_over_ceiling: Annotated[int, doc("Those with `exceeds_ceiling`.", "count")]
    bids_without_ceiling: Annotated[int, doc("Those with `no_ceiling`.", "count")]
    share_over_ceiling: Annotated[
        float | None, doc("Of the bids that had a ceiling; null if none had.", "fraction")
    ]
    largest_excess: Annotated[float, doc("The largest `max_excess`.", "$/MWh")]
    withheld_mwh: Annotated[
        float, doc("The sum of each bid's `withheld_mw` times the length of its dispatch.", "MWh")
    ]
    forgone_charge_mwh: Annotated[float, doc("The same for `forgone_charge_mw`.", "MWh")]
    bids_of_unknown_withholding: Annotated[
        int,
        doc(
            "Bids that had a ceiling and were screened by release 0.1.0, which did not measure "
            "withholding. The two sums leave them out.",
            "count",
        ),
    ]
    bids_with_soc_disagreement: Annotated[int, doc("Those that got `soc_disagrees`.", "count")]
    bids_with_findings: Annotated[int, doc("Those with any entry in `findings`.", "count")]
    largest_price_impact: Annotated[
        float | None, doc("The largest `impact.price_change`; null if no bid had one.", "$/MWh")
    ]
    largest_cost_impact: Annotated[
        float | None, doc("The largest `impact.cost_change`; null if no bid had one.", "$")
    ]


@dataclass(frozen=True)
class Selection:
    """Which screened bids are counted."""

    start: datetime | None
    end: datetime | None
    system_id: str | None
    storage_id: str | None
    screening_ids: Sequence[str]
    latest_only: bool
    """Whether a unit's bids for one time are taken only from the newest screening with any."""

    def bids_of(self, storage_id: str) -> Subquery:
        rank = func.rank().over(
            partition_by=(results.c.system_id, results.c.at),
            order_by=(results.c.created_at.desc(), results.c.screening_id.desc()),
        )
        figures = [column for column in results.c if column is not results.c.result]
        query = matching(self.start, self.end, system_id=self.system_id, storage_id=storage_id)
        if self.screening_ids:
            query = query.where(results.c.screening_id.in_(self.screening_ids))
        if not self.latest_only:
            return query.with_only_columns(*figures).subquery()
        ranked = query.with_only_columns(*figures, rank.label("newest_first")).subquery()
        return select(ranked).where(ranked.c.newest_first == 1).subquery()


def summarise(connection: Connection, selection: Selection) -> list[UnitSummary]:
    """There is a query for each unit, so that none outlasts the database's timeout."""
    names = [selection.storage_id] if selection.storage_id else _screened_units(connection)
    found = [row for name in names for row in _of_unit(connection, name, selection.bids_of(name))]
    return sorted(found, key=lambda row: (row["system_id"] or "", row["storage_id"]))


def _screened_units(connection: Connection) -> Iterator[str]:
    """Each step is one look in the index, where DISTINCT would read all of it."""
    name: str | None = ""
    first = select(func.min(results.c.storage_id))
    while (name := connection.scalar(first.where(results.c.storage_id > name))) is not None:
        yield name


def _of_unit(connection: Connection, storage_id: str, bids: Subquery) -> Iterator[UnitSummary]:
    def count(name: str, *conditions: Any) -> Any:
        return func.count().filter(*conditions).label(name)

    bid = bids.c
    query = select(
        bid.system_id,
        func.min(bid.at).label("first_at"),
        func.max(bid.at).label("last_at"),
        func.count().label("bids_screened"),
        count("bids_over_ceiling", bid.verdict == "exceeds_ceiling"),
        count("bids_without_ceiling", bid.verdict == "no_ceiling"),
        func.max(bid.max_excess).label("largest_excess"),
        func.sum(bid.withheld_mwh).label("withheld_mwh"),
        func.sum(bid.forgone_charge_mwh).label("forgone_charge_mwh"),
        count("bids_of_unknown_withholding", bid.max_excess.is_(None), bid.verdict != "no_ceiling"),
        count("bids_with_soc_disagreement", bid.soc_disagrees),
        count("bids_with_findings", bid.has_findings),
        func.max(bid.price_impact).label("largest_price_impact"),
        func.max(bid.cost_impact).label("largest_cost_impact"),
    ).group_by(bid.system_id)
    for row in connection.execute(query).mappings().all():
        judged = row["bids_screened"] - row["bids_without_ceiling"]
        excess = row["largest_excess"] or 0.0
        if row["bids_of_unknown_withholding"]:
            excess = max(excess, _largest_old_excess(connection, bids, row["system_id"]))
        found = {
            **row,
            "storage_id": storage_id,
            "share_over_ceiling": row["bids_over_ceiling"] / judged if judged else None,
            "largest_excess": round(excess, DIGITS),
            "withheld_mwh": round(row["withheld_mwh"] or 0.0, DIGITS),
            "forgone_charge_mwh": round(row["forgone_charge_mwh"] or 0.0, DIGITS),
        }
        yield cast(UnitSummary, {name: found[name] for name in UnitSummary.__annotations__})


def _largest_old_excess(connection: Connection, bids: Subquery, system_id: str) -> float:
    """Release 0.1.0 kept the excess only inside each packed result."""
    old = select(bids.c.id).filter_by(
        system_id=system_id, verdict="exceeds_ceiling", max_excess=None
    )
    packed = connection.scalars(select(results.c.result).where(results.c.id.in_(old)))
    return float(max((orjson.loads(inflate(each))["max_excess"] for each in packed), default=0))
