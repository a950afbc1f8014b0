"""The entry point."""

import click

from app.cli import studies
from app.cli.archive import archive
from app.cli.demo import demo
from app.cli.example import example
from app.cli.export import export
from app.cli.imports import import_file
from app.cli.keys import keys
from app.cli.openapi import openapi
from app.cli.price import price
from app.cli.price_files import price_files
from app.cli.screen import screen
from app.cli.serve import serve

COMMANDS: list[click.Command] = [
    serve,
    demo,
    price,
    example,
    keys,
    archive,
    openapi,
    import_file,
    price_files,
    screen,
    export,
    *studies.COMMANDS,
]


@click.group(commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="storebid")
def main() -> None:
    """Opportunity prices, default bids and bid ceilings for battery storage."""
