"""A run as tables for a terminal."""

from collections.abc import Iterable
from datetime import datetime

from rich import box
from rich.console import Console
from rich.table import Table

from app.pricing.schema.result import PricingResult


def print_table(title: str, headers: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for header in headers:
        table.add_column(header, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*(f"{cell:z,.2f}" if isinstance(cell, float) else str(cell) for cell in row))
    # Ids are users' text, so nothing is read as markup.
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    console.print(title, soft_wrap=True)
    console.print(table)


def print_run(run: PricingResult, storage_id: str | None = None, interval: int = 0) -> None:
    """One unit's schedule, its curve in one interval, and the warnings."""
    unit = next(each for each in run["storage"] if storage_id in (None, each["id"]))
    others = len(run["storage"]) - 1
    zone = datetime.fromisoformat(unit["intervals"][0]["start"]).tzinfo
    print_table(
        f"System cost ${run['system_cost']:,.2f}. Schedule of {unit['id']}"
        + (f" (--unit shows one of the other {others})" if others else ""),
        (
            *(f"Start\n{zone}", "Net load\nMW", "Energy\n$/MWh", "Charge\nMW", "Discharge\nMW"),
            *("End SoC\nMWh", "Opportunity\n$/MWh"),
        ),
        (
            (
                f"{datetime.fromisoformat(own['start']).astimezone(zone):%m-%d %H:%M}",
                *(system["net_load_mw"], system["energy_price"]),
                *(own["charge_mw"], own["discharge_mw"]),
                *(own["soc_end_mwh"], own["opportunity_price"]),
            )
            for system, own in zip(run["intervals"], unit["intervals"], strict=True)
        ),
    )
    shown = unit["intervals"][interval]
    print_table(
        f"Curve of {unit['id']} for the interval from {shown['start']}, in $/MWh",
        (
            *("SoC", "Opportunity\nprice", "Discharge\nbid", "Charge\nbid"),
            *("Discharge\nceiling", "Charge\nceiling"),
        ),
        (
            (
                f"{100 * segment['soc_from']:.3g}-{100 * segment['soc_to']:.3g}%",
                *(segment["opportunity_price"], segment["discharge_bid"], segment["charge_bid"]),
                *(segment["discharge_ceiling"], segment["charge_ceiling"]),
            )
            for segment in shown["segments"]
        ),
    )
    for warning in run["warnings"]:
        print(f"Warning ({warning['code']}): {warning['message']}")
