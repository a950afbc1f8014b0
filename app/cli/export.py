"""`storebid export`"""

from pathlib import Path
from typing import Any, BinaryIO

import click
from typing_extensions import TypedDict

from app.cli.failures import explained


class _Header(TypedDict):
    """All that an export needs of what the service adds. A run saved by any release has it."""

    id: str
    unit_count: int


@click.command()
@click.argument("run", type=click.File("rb"))
@click.argument("output", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--schedule", is_flag=True, help="As CSV, write the schedule and not the curves.")
@explained()
def export(run: BinaryIO, output: Path, schedule: bool) -> None:
    """Write a run as CSV or NetCDF.

    RUN is what `storebid price --json` or the service answered, or - for standard input. OUTPUT
    ends in .csv or .nc.
    """
    from app.exports import formats

    suffix = output.suffix.lower()
    if suffix not in (".csv", ".nc") or (schedule and suffix == ".nc"):
        raise click.BadParameter("Use .csv, or .nc for the whole run.", param_hint="OUTPUT")
    document = _read_run(run.read())
    table: formats.RunFile = "schedule.csv" if schedule else "curves.csv"
    try:
        output.write_bytes(formats.export(document, "run.nc" if suffix == ".nc" else table))
    except OSError as error:
        raise click.FileError(str(output), error.strerror) from None
    units, whole = document["storage"], document["unit_count"]
    if len(units) < whole:
        fix = "Fetch it without unit_limit or unit_offset."
        click.echo(f"RUN holds only {len(units)} of its {whole} units. {fix}", err=True)
    if not schedule and not all(own["segments"] for unit in units for own in unit["intervals"]):
        click.echo("RUN lacks the curves of some intervals. Raise curve_intervals.", err=True)


def _read_run(content: bytes) -> dict[str, Any]:
    import orjson
    from pydantic import TypeAdapter

    from app.imports.content import decode
    from app.pricing.schema.price_result import PriceRunResult
    from app.pricing.schema.result import PricingResult

    text = decode(content).text  # PowerShell redirects output as UTF-16.
    is_dispatch = '"system_cost"' in text
    if not is_dispatch and '"expected_price"' not in text:
        fix = "Is not a priced run. Make one with `storebid price REQUEST --json`."
        raise click.BadParameter(fix, param_hint="RUN")
    for shape in (_Header, PricingResult if is_dispatch else PriceRunResult):
        TypeAdapter(shape).validate_json(text)
    run: dict[str, Any] = orjson.loads(text)
    return run
