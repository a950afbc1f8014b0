"""`storebid price`"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

import click

from app.cli.failures import explained

if TYPE_CHECKING:
    from app.local import Request


def output_options(command: Callable[..., None]) -> Callable[..., None]:
    """The arguments of `price_and_print`."""
    as_json = click.option(
        "--json", "as_json", is_flag=True, help="Print what POST /v1/runs would answer."
    )
    unit = click.option(
        "--unit",
        help="The storage unit to show.  [default: an overview of a fleet, then its first]",
    )
    interval = click.option(
        "--interval",
        type=click.IntRange(min=0),
        default=0,
        show_default=True,
        help="The interval whose curve to show, counted from 0.",
    )
    return as_json(unit(interval(command)))


@click.command()
@click.argument("file", type=click.File("rb"))
@output_options
@explained()
def price(file: BinaryIO, as_json: bool, unit: str | None, interval: int) -> None:
    """Price a request, with no server.

    FILE is a body of POST /v1/runs or POST /v1/price-runs, or - for standard input. Nothing is
    stored.
    """
    from app.local import parse

    price_and_print(parse(file.read()), as_json, unit, interval)


def price_and_print(request: "Request", as_json: bool, unit: str | None, interval: int) -> None:
    import orjson

    from app.cli.tables import print_run
    from app.local import response
    from app.pricing.schema.request import RunRequest

    if unit is not None and unit not in (known := [each.id for each in request.storage]):
        raise click.BadParameter(f"Name one of {', '.join(known[:20])}.", param_hint="--unit")
    series = request.net_load_mw if isinstance(request, RunRequest) else request.nodes[0].day_ahead
    if interval >= (count := len(series)):
        raise click.BadParameter(f"Use 0 to {count - 1}.", param_hint="--interval")
    curve_intervals = request.curve_intervals if as_json else interval + 1
    with _no_output():
        answer = response(request, curve_intervals, "(command line)")
    if as_json:
        click.echo(answer)
    else:
        print_run(orjson.loads(answer), unit, interval)


@contextmanager
def _no_output() -> Iterator[None]:
    """HiGHS writes a banner to standard output, below the reach of `sys.stdout`."""
    sys.stdout.flush()
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)
