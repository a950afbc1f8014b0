"""`storebid price`"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

import click

from app.cli.failures import explained

if TYPE_CHECKING:
    from app.pricing.schema.request import RunRequest


def output_options(command: Callable[..., None]) -> Callable[..., None]:
    """The arguments of `price_and_print`."""
    as_json = click.option(
        "--json", "as_json", is_flag=True, help="Print what POST /v1/runs would answer."
    )
    unit = click.option("--unit", help="The storage unit to show.  [default: the first]")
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

    FILE is a body of POST /v1/runs, or - for standard input. Nothing is stored.
    """
    from app.jsonio import parse_json
    from app.pricing.schema.request import RunRequest

    price_and_print(RunRequest.model_validate(parse_json(file.read())), as_json, unit, interval)


def price_and_print(request: "RunRequest", as_json: bool, unit: str | None, interval: int) -> None:
    import orjson

    from app.cli.tables import print_run

    if unit is not None and unit not in (known := [each.id for each in request.storage]):
        raise click.BadParameter(f"Name one of {', '.join(known[:20])}.", param_hint="--unit")
    if interval >= (count := len(request.net_load_mw)):
        raise click.BadParameter(f"Use 0 to {count - 1}.", param_hint="--interval")
    if as_json:
        click.echo(_response(request, request.curve_intervals))
    else:
        print_run(orjson.loads(_response(request, interval + 1)), unit, interval)


def _response(request: "RunRequest", curve_intervals: int | None) -> bytes:
    """The service's response to a request, made in this process."""
    from datetime import UTC, datetime

    from app.api.run_models import RunHeader, pick
    from app.market.systems import INLINE
    from app.store import packing
    from app.workers.jobs import price_and_pack

    with _no_output():
        run = price_and_pack(request)
    unstored = {"id": packing.new_id(), "created_at": datetime.now(UTC), "published": False}
    unstored |= {"created_by": "(command line)", "system_id": INLINE, "system_version": None}
    header = pick(RunHeader, run.summary | unstored)
    return packing.render(header, run.result, run.units.values(), curve_intervals)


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
