"""The commands that run studies."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import click

from app.cli.failures import explained

if TYPE_CHECKING:
    from app.studies.results.tables import StudyResult

_MOST_ROWS_SHOWN = 60

_workers = click.option(
    "--workers",
    type=click.IntRange(1, 256),
    help="Processes of the local Dask cluster.  [default: one for each core, up to 8]",
)
_resume = click.option(
    "--keep-parts",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep finished parts in this folder, so that the same command resumes from them.",
)


@click.command()
@click.argument("file", type=click.File("rb"), required=False)
@click.option(
    "--example",
    type=click.Choice(["backtest", "price-backtest", "sweep", "clearing"]),
    help="Run a synthetic study in place of FILE.",
)
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write request.json, result.json, report.html and each table's CSV to this folder.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@_workers
@_resume
@explained()
def study(
    file: BinaryIO | None,
    example: str | None,
    out: Path | None,
    as_json: bool,
    workers: int | None,
    keep_parts: Path | None,
) -> None:
    """Run the study in FILE (- for standard input), a body of POST /v1/studies, with no server."""
    import orjson

    from app.jsonio import parse_json
    from app.studies.example import example_studies
    from app.studies.requests import model_of

    if (file is None) == (example is None):
        raise click.UsageError("Give either FILE or --example.")
    body = parse_json(file.read()) if file else example_studies()[str(example)]
    checked = model_of(body).model_validate(body)
    request = checked.model_dump_json(exclude_unset=True).encode()
    if out:
        _require_folder(out)
    result = _run(request, checked.parts, workers, keep_parts)
    if out:
        _write_study(out, request, result)
        click.echo(f"Wrote {out / 'report.html'}, and the result beside it.", err=True)
    if as_json:
        click.echo(orjson.dumps(result))
    else:
        _print(result)


@click.command()
@click.option(
    "--data",
    type=click.Path(exists=True, path_type=Path),
    required=True,
    help="The folder that holds the authors' data.mat, or that file.",
)
@click.option("--only", type=click.Choice(["tables"]), help="Just Tables III and IV.")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The HTML report.  [default: reproduction.html, or none with --json]",
)
@click.option("--json", "as_json", is_flag=True, help="Print each table's rows under its name.")
@_workers
@_resume
@explained()
def reproduce(
    data: Path,
    only: str | None,
    out: Path | None,
    as_json: bool,
    workers: int | None,
    keep_parts: Path | None,
) -> None:
    """Repeat the paper's Figures 1 to 7 and Tables II to IV, beside the printed numbers.

    data.mat is in the folder Data of the authors' GitHub repository,
    thuqining/Storage_Pricing_for_Social_Welfare_Maximization.
    """
    import orjson

    from app.studies.paper.reproduction import reproduction_request
    from app.studies.report import render

    file = data / "data.mat" if data.is_dir() else data
    if not file.is_file():
        fix = "`storebid reproduce --help` says where to get it."
        raise click.BadParameter(f"{data} holds no data.mat. {fix}", param_hint="--data")
    out = out or (None if as_json else Path("reproduction.html"))
    request, parts = reproduction_request(file.read_bytes(), only == "tables")
    if out:
        _require_folder(out.parent)
    result = _run(request, parts, workers, keep_parts)
    if as_json:
        click.echo(orjson.dumps({each["name"]: each["rows"] for each in result["tables"]}))
    else:
        _print(result, "table_")
    if out:
        _write(out, render(result).encode())
        click.echo(f"Wrote {out}.", err=True)


def _run(request: bytes, parts: int, workers: int | None, folder: Path | None) -> "StudyResult":
    import hashlib

    import orjson
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from app.studies.running.cluster import ClusterLost, compute, connect
    from app.studies.running.jobs import VERSION
    from app.studies.running.settings import StudySettings

    settings = StudySettings(study_workers=workers) if workers else StudySettings()
    if workers and settings.dask_scheduler:
        raise click.UsageError("--workers is for a local cluster. Unset STOREBID_DASK_SCHEDULER.")
    finished = {}
    if folder:
        folder = folder / hashlib.sha256(VERSION.encode() + request).hexdigest()[:16]
        _require_folder(folder)
        finished = {int(path.stem): path.read_bytes() for path in folder.glob("*.part")}
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as progress:
        bar = progress.add_task("Parts", total=parts, completed=len(finished))

        def keep(index: int, part: bytes) -> None:
            if folder:
                _write(folder / f"{index}.part", part)
            progress.advance(bar)

        try:
            with connect(settings) as client:
                result: StudyResult = orjson.loads(compute(client, request, parts, finished, keep))
        except ClusterLost as error:
            raise click.ClickException(str(error)) from None
    return result


def _write_study(folder: Path, request: bytes, result: "StudyResult") -> None:
    import orjson

    from app.studies.report import render
    from app.studies.results.text import as_csv

    # The tables of a study written here before would pass for this one's.
    with suppress(OSError, ValueError, LookupError, TypeError):
        earlier = orjson.loads((folder / "result.json").read_bytes())["tables"]
        for path in folder.glob("*.csv"):
            if any(each["name"] == path.stem for each in earlier):
                path.unlink()
    for each in result["tables"]:
        _write(folder / f"{each['name']}.csv", as_csv(result, each["name"]).encode())
    _write(folder / "request.json", request)
    _write(folder / "result.json", orjson.dumps(result))
    _write(folder / "report.html", render(result).encode())


def _require_folder(folder: Path) -> None:
    """Before the work, so that a wrong path does not lose it."""
    from tempfile import TemporaryFile

    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        message = f"Cannot write to {folder}: {error.strerror}. Name another folder."
        raise click.ClickException(message) from None


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    draft = path.with_name(f"{path.name}.draft")
    draft.write_bytes(content)
    draft.replace(path)


def _print(result: "StudyResult", prefix: str = "") -> None:
    from app.cli.tables import print_table
    from app.studies.results.text import heading, shown

    click.echo(f"{result['title']}\n{result['summary']}\n")
    for each in result["tables"]:
        if not each["name"].startswith(prefix):
            continue
        if len(each["rows"]) > _MOST_ROWS_SHOWN:
            click.echo(f"{each['title']}: {len(each['rows']):,} rows. Use --out or --json.\n")
            continue
        columns = [column for column in each["columns"] if column["name"] != "description"]
        rows = ([shown(row[c["name"]], c["unit"]) for c in columns] for row in each["rows"])
        print_table(f"{each['title']}. {each['note']}", map(heading, columns), rows)
    for warning in result["warnings"]:
        click.echo(f"Warning ({warning['code']}): {warning['message']}")


COMMANDS: list[click.Command] = [study, reproduce]
