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
WITHHOLDERS = {
    "withheld": "Withholding, unchecked",
    "withheld_under_ceilings": "Withholding, held to the ceilings",
    "withheld_under_caiso_style": "Withholding, held to the CAISO-style rule",
}
# The operating loop re-prices every policy.
LOOP_LABELS = LABELS | {"default_bids": "Default bids", "stochastic": "Stochastic curves"}
LOOP_LABELS |= WITHHOLDERS
COMPARED = ("system_cost", "generation_cost", "storage_profit", "electricity_payment")


def policy_rows(
    totals: Mapping[str, Floats], labels: Mapping[str, str] = LABELS, with_reserve: bool = False
) -> list[Row]:
    """`totals` holds each of `FIGURES` for each policy."""
    shown = [figure for figure in FIGURES if with_reserve or figure != "reserve_revenue"]
    figures = {
        name: {figure: totals[name][FIGURES.index(figure)] for figure in shown}
        for name in labels
        if name in totals
    }
    saving = {
        name: figures["no_storage"]["system_cost"] - own["system_cost"]
        for name, own in figures.items()
    }
    most = saving["perfect_foresight"]
    return [
        {
            "policy": name,
            "description": labels[name],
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


def withholding_table(rows: list[Row], policy: str) -> StudyTable:
    """What a fleet that withholds costs beside one that bids by `policy`."""
    by_name = {row["policy"]: row for row in rows}
    loss = {name: by_name[policy]["saving"] - by_name[name]["saving"] for name in by_name}
    unchecked, *checked = WITHHOLDERS
    worst = loss[unchecked]
    recovered = {name: 1 - loss[name] / worst for name in checked if worst > 0.01}
    found = [
        {key: by_name[name][key] for key in ("policy", "description")}
        | {"loss": loss[name], "loss_recovered": recovered.get(name)}
        | {key: by_name[name][key] for key in ("storage_profit", "electricity_payment")}
        for name in (policy, *WITHHOLDERS)
    ]
    note = (
        "Every unit adds the markup to its discharge bids. A rule lowers each bid that is above "
        "it to its own level. The first row is the same fleet with no markup."
    )
    bars = chart("description", "loss", style="bars")
    return table("withholding", "A fleet that withholds", note, found, bars)


def change(value: float, reference: float) -> float | None:
    return (value - reference) / abs(reference) if abs(reference) > 0.01 else None


def policy_warnings(rows: list[Row]) -> list[RunWarning]:
    found = {}
    if rows[0]["saving_captured"] is None:
        found["nothing_to_save"] = "Perfect foresight saves nothing, so there are no shares of it."
    honest = [row for row in rows if row["policy"] not in WITHHOLDERS]
    if worse := [row["description"] for row in honest if row["saving"] < -0.01]:
        why = (
            "The paper's market gives storage reserve as if calls on it were free, but here they "
            "cost wear and losses."
            if "reserve_revenue" in rows[0]
            else "Only energy is cleared here, so whatever a unit spends on being ready for "
            "reserve earns nothing back."
        )
        found["worse_than_no_storage"] = (
            f"These cost more than having no storage: {'; '.join(worse)}. {why}"
        )
    for name, limit in (("shortage", "cap"), ("surplus", "floor")):
        if (mwh := max(row[f"{name}_mwh"] for row in rows)) > 1e-3:
            found[name] = (
                f"Up to {mwh:,.6g} MWh of {name} is priced at the {limit}, and may decide the "
                "shares."
            )
    return warnings_of(found)
