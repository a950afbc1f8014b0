"""Bringing a database up to this release's tables."""

from contextlib import closing
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection, func, select
from sqlalchemy.exc import DBAPIError

from app.store.database import Database, SetupError

LOCK = int.from_bytes(b"storebid")


def open_database(url: str, timeout_seconds: float | None = None) -> Database:
    """Migrate and connect. Replicas that start together take turns, and all or none is applied."""
    with closing(Database(url)) as database:
        try:
            with database.write() as connection:
                if not database.is_sqlite:
                    connection.execute(select(func.pg_advisory_xact_lock(LOCK)))
                command.upgrade(alembic_config(connection), "head")
        except DBAPIError as error:
            fix = "Check STOREBID_DATABASE_URL."
            raise SetupError(
                f"Cannot use the database {database.name}: {error.orig}\n{fix}"
            ) from error
        except CommandError as error:
            fix = "If a later release wrote it, run that one."
            raise SetupError(f"Cannot migrate {database.name}: {error}. {fix}") from error
    return Database(url, timeout_seconds)


def alembic_config(connection: Connection) -> Config:
    package = Path(__file__).parents[1]
    # The wheel holds the migrations inside the package, and a checkout beside it.
    folder = next(p for p in (package / "migrations", package.parent / "migrations") if p.is_dir())
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config
