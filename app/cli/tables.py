"""A run as tables for a terminal."""

from collections.abc import Iterable
from datetime import datetime

from rich import box
from rich.console import Console
from rich.table import Table

from app.client.results import Record, is_dispatched, local_price, overview

_MOST_ROWS = 30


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


def print_run(run: Record, storage_id: str | None = None, interval: int = 0) -> None:
    """A fleet's overview, the binding lines, one unit's schedule and curve, and the warnings."""
    unit = next(each for each in run["storage"] if storage_id in (None, each["id"]))
    if is_dispatched(run):
        if storage_id is None and len(run["storage"]) > 1:
            _print_fleet(run)
        _print_binding_lines(run)
        _print_schedule(run, unit)
    _print_curve(unit["id"], unit["intervals"][interval])
    for warning in run["warnings"]:
        print(f"Warning ({warning['code']}): {warning['message']}")


def _print_fleet(run: Record) -> None:
    columns = {
        "energy_mwh": "Size\nMWh",
        "charged_mwh": "Charged\nMWh",
        "discharged_mwh": "Discharged\nMWh",
        "soc_end_mwh": "End SoC\nMWh",
        "energy_revenue": "Energy revenue\n$",
    }
    units = sorted((overview(run, unit) for unit in run["storage"]), key=lambda u: -u["energy_mwh"])
    total = {name: sum(unit[name] for unit in units) for name in columns}
    total |= {"storage_id": f"All {len(units):,}", "bus": ""}
    names = {"storage_id": "Unit"} | ({"bus": "Bus"} if run.get("lines") else {})
    shown = f"The {_MOST_ROWS} largest units" if len(units) > _MOST_ROWS else "The fleet"
    print_table(
        f"{shown} over the horizon",
        (names | columns).values(),
        (
            [*(row[name] for name in names), *(float(row[name]) for name in columns)]
            for row in (*units[:_MOST_ROWS], total)
        ),
    )


def _print_binding_lines(run: Record) -> None:
    by_line: dict[str, list[Record]] = {}
    for interval in run["intervals"]:
        for line in interval.get("binding_lines", ()):
            by_line.setdefault(line["id"], []).append(line)
    rows = [
        (name, float(own[0]["limit_mw"]), len(own), float(max(e["shadow_price"] for e in own)))
        for name, own in by_line.items()
    ]
    if rows:
        print_table(
            f"The {_MOST_ROWS} dearest binding lines"
            if len(rows) > _MOST_ROWS
            else "Binding lines",
            ("Line", "Limit\nMW", "Intervals\nbinding", "Highest shadow price\n$/MWh"),
            sorted(rows, key=lambda row: -row[-1])[:_MOST_ROWS],
        )


def _print_schedule(run: Record, unit: Record) -> None:
    others = len(run["storage"]) - 1
    zone = datetime.fromisoformat(unit["intervals"][0]["start"]).tzinfo
    on_network = "bus_energy_price" in run["intervals"][0]
    print_table(
        f"System cost ${run['system_cost']:,.2f}. Schedule of {unit['id']}"
        + (f" at bus {unit['bus']}" if on_network else "")
        + (f" (--unit shows one of the other {others})" if others else ""),
        (
            *(
                f"Start\n{zone}",
                "Net load\nMW",
                f"{'Bus price' if on_network else 'Energy'}\n$/MWh",
            ),
            *("Charge\nMW", "Discharge\nMW", "End SoC\nMWh", "Opportunity\n$/MWh"),
        ),
        (
            (
                f"{datetime.fromisoformat(own['start']).astimezone(zone):%m-%d %H:%M}",
                *(system["net_load_mw"], local_price(system, unit)),
                *(own["charge_mw"], own["discharge_mw"]),
                *(own["soc_end_mwh"], own["opportunity_price"]),
            )
            for system, own in zip(run["intervals"], unit["intervals"], strict=True)
        ),
    )


def _print_curve(storage_id: str, shown: Record) -> None:
    print_table(
        f"Curve of {storage_id} for the interval from {shown['start']}, in $/MWh",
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
