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

from benchmarks import fleets, numerics, speed
from tests.support import SHARED


def _module(name: str) -> None:
    """Run a benchmark that has a command line of its own, with its defaults."""
    runpy.run_module(f"benchmarks.{name}")["main"]([], standalone_mode=False)


PARTS: dict[str, Callable[[], None]] = {
    "speed": speed.against_peers,
    "growth": speed.growth,
    "units": fleets.units,
    "network": fleets.large_network,
    "bus-prices": fleets.bus_prices,
    "price-taker": fleets.price_taker_error,
    "theorem": numerics.theorem_year,
    "numerics": numerics.awkward_cases,
    "lookups": partial(_module, "lookups"),
    "studies": partial(_module, "studies"),
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    if not (SHARED / "reference").is_dir():
        raise click.ClickException(f"No data in {SHARED}: set STOREBID_TEST_SHARED to its folder.")
    click.echo(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in parts or PARTS:
        PARTS[part]()
        sys.stdout.flush()


if __name__ == "__main__":
    main()
