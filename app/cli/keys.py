"""`storebid keys`"""

import re
from datetime import datetime
from typing import TYPE_CHECKING

import click

from app.cli.database import configured_database

if TYPE_CHECKING:
    from app.store.keys import Role


@click.group()
def keys() -> None:
    """Make, list and revoke API keys. A running service sees each change at once."""


@keys.command()
@click.argument("name")
@click.option("--role", type=click.Choice(["operator", "monitor", "analyst"]), required=True)
def create(name: str, role: "Role") -> None:
    """Print a new key. NAME goes into the record of all that the key does."""
    from app.store import keys as store

    if not re.fullmatch(r"\w[\w.@-]{0,63}", name):
        raise click.BadParameter("Use up to 64 letters, digits and . _ @ -", param_hint="NAME")
    with configured_database() as database, database.write() as connection:
        key = store.create(connection, name, role)
    click.echo(key)
    click.echo("Keep this key: only its hash is stored. Every request now needs a key.", err=True)


@keys.command()
@click.argument("name")
def revoke(name: str) -> None:
    """Stop the key called NAME from working."""
    from app.store import keys as store

    with configured_database() as database, database.write() as connection:
        store.revoke(connection, name)
    click.echo(f"Revoked {name}.")


@keys.command("list")
def list_keys() -> None:
    """Show every key's name, role and state."""
    from app.cli.tables import print_table
    from app.store import keys as store

    def when(time: datetime | None) -> str:
        return f"{time:%F %T}" if time else ""

    with configured_database() as database, database.read() as connection:
        rows = store.listing(connection)
    print_table(
        "API keys, with times in UTC",
        ("Name", "Role", "Made", "Revoked"),
        (
            (row["name"], row["role"], when(row["created_at"]), when(row["revoked_at"]))
            for row in rows
        ),
    )
