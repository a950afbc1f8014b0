"""`storebid openapi`"""

import json

import click

from app.cli.failures import explained


@click.command()
@explained()
def openapi() -> None:
    """Print the OpenAPI document."""
    from app.api.main import create_app
    from app.settings import Settings

    click.echo(json.dumps(create_app(Settings()).openapi(), indent=1))
