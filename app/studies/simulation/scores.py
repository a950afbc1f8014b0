"""Tables that compare the ways of running the unit."""

from collections.abc import Mapping

from app.pricing.case import Floats
from app.pricing.schema.result import RunWarning
from app.studies.results.tables import Row, StudyTable, chart, table, warnings_of
from app.studies.simulation.play import FIGURES

LABELS = {
    "no_storage": "No storage",
    "perfect_foresight": "Perfect foresight",
    "default_bids": "Default bids, priced once",
    "default_bids_repriced": "Default bids, re-priced",
    "stochastic": "Stochastic curves, priced once",
    "stochastic_repriced": "Stochastic curves, re-priced",
    "price_taker": "Price taker's bids",
    "price_taker_capped": "Price taker's bids, under ceilings",
    "self_scheduled": "Price taker, self-scheduled",
}
COMPARED = ("system_cost", "generation_cost", "storage_profit", "electricity_payment")


def policy_rows(totals: Mapping[str, Floats]) -> list[Row]:
    """`totals` holds each of `FIGURES` for each policy."""
    figures = {
        name: dict(zip(FIGURES, totals[name], strict=True)) for name in LABELS if name in totals
    }
    saving = {
        name: figures["no_storage"]["system_cost"] - own["system_cost"]
        for name, own in figures.items()
    }
    most = saving["perfect_foresight"]
    return [
        {
            "policy": name,
            "description": LABELS[name],
            "saving_captured": saving[name] / most if most > 0.01 else None,
            "saving": saving[name],
            **own,
        }
        for name, own in figures.items()
    ]


def policy_tables(rows: list[Row], note: str) -> list[StudyTable]:
    bars = (chart("description", y, style="bars") for y in ("saving_captured", "storage_profit"))
    tables = [table("policies", "Ways of running the unit", note, rows, *bars)]
    by_name = {row["policy"]: row for row in rows}
    if (own := by_name.get("default_bids")) is None:
        return tables
    for name, title, meaning, rivals in (
        (
            "against_bidding",
            "Default bids against a price taker that bids",
            "Both kinds of bid are cleared in the same market. This is what a default bid changes.",
            ("price_taker", "price_taker_capped"),
        ),
        (
            "against_self_scheduling",
            "Default bids against a price taker that schedules itself",
            "Its schedule is fixed whatever the price, so much of this gap is the worth of bidding "
            "at all. The paper's percentages are of this kind.",
            ("self_scheduled",),
        ),
    ):
        changes = [
            {"policy": rival, "description": LABELS[rival]}
            | {f"{key}_change": change(own[key], by_name[rival][key]) for key in COMPARED}
            for rival in rivals
            if rival in by_name
        ]
        if changes:
            tables.append(
                table(name, title, f"{meaning} Negative is less with default bids.", changes)
            )
    return tables


def change(value: float, reference: float) -> float | None:
    return (value - reference) / abs(reference) if abs(reference) > 0.01 else None


def policy_warnings(rows: list[Row]) -> list[RunWarning]:
    found = {}
    if rows[0]["saving_captured"] is None:
        found["nothing_to_save"] = "Perfect foresight saves nothing, so there are no shares of it."
    if worse := [row["description"] for row in rows if row["saving"] < -0.01]:
        found["worse_than_no_storage"] = (
            f"These cost more than having no storage: {'; '.join(worse)}. Only energy is cleared "
            "here, so whatever a unit spends on being ready for reserve earns nothing back."
        )
    for name, limit in (("shortage", "cap"), ("surplus", "floor")):
        if (mwh := max(row[f"{name}_mwh"] for row in rows)) > 1e-3:
            found[name] = (
                f"Up to {mwh:,.6g} MWh of {name} is priced at the {limit}, and may decide the "
                "shares."
            )
    return warnings_of(found)
