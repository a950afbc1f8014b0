"""`storebid archive`"""

from pathlib import Path

import click

from app.cli.database import configured_database


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--before", required=True, metavar="TIME", help="Move horizons that end by then.")
def archive(file: Path, before: str) -> None:
    """Move old runs out of the database.

    They go to FILE, a new SQLite file that storebid can serve.
    """
    from app.pricing.schema.fields import parse_time
    from app.store.archive import archive_runs
    from app.store.urls import sqlite_url

    try:
        time = parse_time(before)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--before") from None
    with configured_database() as database:
        count = archive_runs(database, time, file)
    click.echo(f"Moved {count:,} runs to {file}." if count else "No run to move: no file written.")
    if count:
        click.echo(f"To read them, serve STOREBID_DATABASE_URL={sqlite_url(file)}", err=True)
