"""Every benchmark: `make bench`, or `make bench ARGS="speed growth"` for some.

Run them on a machine that is doing nothing else. They read the reference cases and public data
from the folder in STOREBID_TEST_SHARED.
"""

import os
import platform
import runpy
import sys
from collections.abc import Callable
from functools import partial

import click

from benchmarks import fleets, numerics, realtime, speed, stochastic
from tests.support import SHARED


def _module(name: str) -> None:
    """Run a benchmark that has a command line of its own, with its defaults."""
    runpy.run_module(f"benchmarks.{name}")["main"]([], standalone_mode=False)


BY_DAY: dict[str, Callable[[realtime.Days], object]] = {
    **realtime.CASES,
    "units": realtime.by_fleet_size,
}
PARTS: dict[str, Callable[[], None]] = {
    "speed": speed.against_peers,
    "growth": speed.growth,
    "bus-prices": fleets.bus_prices,
    "price-taker": fleets.price_taker_error,
    "stochastic-accuracy": stochastic.accuracy,
    "stochastic-cost": stochastic.cost,
    "theorem": numerics.theorem_year,
    "numerics": numerics.awkward_cases,
    "lookups": partial(_module, "lookups"),
    "studies": partial(_module, "studies"),
    "prices": partial(_module, "prices"),
    "soak": partial(_module, "soak"),
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice([*BY_DAY, *PARTS]))
@click.option(
    "--days",
    type=click.IntRange(1, 363),
    help=f"How many days to price in {', '.join(BY_DAY)}.  [default: 3 to 20]",
)
@click.option(
    "--peer-days",
    type=click.IntRange(min=0),
    help="On how many of those days to time the peer too.  [default: all]",
)
def main(parts: tuple[str, ...], days: int | None, peer_days: int | None) -> None:
    if not (SHARED / "reference").is_dir():
        raise click.ClickException(f"No data in {SHARED}: set STOREBID_TEST_SHARED to its folder.")
    click.echo(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in parts or (*BY_DAY, *PARTS):
        if part in BY_DAY:
            BY_DAY[part](realtime.Days(days, peer_days))
        else:
            PARTS[part]()
        sys.stdout.flush()


if __name__ == "__main__":
    main()
