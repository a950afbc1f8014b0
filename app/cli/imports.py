"""The commands that read and write analysts' files."""

from pathlib import Path
from typing import BinaryIO

import click

from app.cli.failures import explained
from app.cli.file_arguments import ReaderCommand
from app.cli.price_files import price_files

_READERS = (
    (
        "series",
        "series.reader:read_series",
        "SeriesOptions",
        "Read a time series.",
    ),
    ("generators", "fleet.reader:read_generators", "FleetOptions", "Read a table of generators."),
    ("storage", "fleet.reader:read_storage", "FleetOptions", "Read a table of storage units."),
    ("matpower", "matpower:read_matpower", None, "Read a MATPOWER case."),
    ("pglib-uc", "pglib_uc:read_pglib_uc", "PglibOptions", "Read a pglib-uc case."),
)

import_file = click.Group(
    "import",
    [ReaderCommand(*reader) for reader in _READERS],
    help="Read a file (- for standard input), and print what /v1/imports would answer.",
)


@click.command()
@click.argument("run", type=click.File("rb"))
@click.argument("output", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--schedule", is_flag=True, help="As CSV, write the schedule and not the curves.")
@explained()
def export(run: BinaryIO, output: Path, schedule: bool) -> None:
    """Write the JSON of a RUN (- for standard input) to OUTPUT, which ends in .csv or .nc."""
    import orjson
    from pydantic import TypeAdapter

    from app.api.run_models import Run
    from app.exports import formats

    if output.suffix not in (".csv", ".nc") or (schedule and output.suffix == ".nc"):
        raise click.BadParameter("Use .csv, or .nc for the whole run.", param_hint="OUTPUT")
    TypeAdapter(Run).validate_json(content := run.read())
    table: formats.RunFile = "schedule.csv" if schedule else "curves.csv"
    file = formats.export(orjson.loads(content), "run.nc" if output.suffix == ".nc" else table)
    try:
        output.write_bytes(file)
    except OSError as error:
        raise click.FileError(str(output), error.strerror) from None


COMMANDS: list[click.Command] = [import_file, price_files, export]
