"""`storebid price`"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, BinaryIO

import click

from app.cli.failures import explained

if TYPE_CHECKING:
    from app.pricing.schema.request import RunRequest


@click.command()
@click.argument("file", type=click.File("rb"))
@click.option("--json", "as_json", is_flag=True, help="Print what POST /v1/runs would answer.")
@click.option("--unit", help="The storage unit to show.  [default: the first]")
@click.option(
    "--interval",
    type=click.IntRange(min=0),
    default=0,
    show_default=True,
    help="The interval whose curve to show, counted from 0.",
)
@explained()
def price(file: BinaryIO, as_json: bool, unit: str | None, interval: int) -> None:
    """Price the request in FILE (- for standard input), with no server. Nothing is stored."""
    import orjson

    from app.cli.tables import print_run
    from app.jsonio import parse_json
    from app.pricing.schema.request import RunRequest

    request = RunRequest.model_validate(parse_json(file.read()))
    if unit is not None and unit not in (known := [each.id for each in request.storage]):
        raise click.BadParameter(f"Name one of {', '.join(known[:20])}.", param_hint="--unit")
    if interval >= (count := len(request.net_load_mw)):
        raise click.BadParameter(f"Use 0 to {count - 1}.", param_hint="--interval")
    response = price_here(request)
    if as_json:
        click.echo(response)
    else:
        print_run(orjson.loads(response), unit, interval)


def price_here(request: "RunRequest") -> bytes:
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
    return packing.render(header, run.result, run.units.values(), request.curve_intervals)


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
