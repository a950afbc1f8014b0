"""Bringing a database up to this release's tables."""

import logging
import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError
from sqlalchemy import Connection, func, select
from sqlalchemy.exc import DBAPIError

from app.store import sqlite
from app.store.database import Database
from app.store.urls import SetupError, sqlite_url

log = logging.getLogger(__name__)
LOCK = int.from_bytes(b"storebid")


def open_database(url: str, timeout_seconds: float | None = None) -> Database:
    """Migrate and connect. Replicas that start together take turns, and all or none is applied."""
    with closing(Database(url)) as database:
        try:
            if not database.read_only:
                _migrate(database)
            elif not _is_current(database):
                return _migrated_copy(database)
        except (DBAPIError, OSError) as error:
            reason, fix = getattr(error, "orig", error), "Check STOREBID_DATABASE_URL."
            raise SetupError(f"Cannot use the database {database.name}: {reason}\n{fix}") from error
        except CommandError as error:
            fix = "If a later release wrote it, run that one."
            raise SetupError(f"Cannot migrate {database.name}: {error}. {fix}") from error
    return Database(url, timeout_seconds)


def open_to_serve(url: str, timeout_seconds: float) -> Database:
    """`open_database`, refusing one that would report ready and then store nothing."""
    with closing(Database(url)) as database:
        if database.is_sqlite and not database.read_only:
            sqlite.require_returning()
    return open_database(url, timeout_seconds)


def _migrate(database: Database) -> None:
    with database.write() as connection:
        if not database.is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(LOCK)))
        command.upgrade(alembic_config(connection), "head")


def _is_current(database: Database) -> bool:
    with database.read() as connection:
        head = ScriptDirectory.from_config(alembic_config(connection)).get_current_head()
        return MigrationContext.configure(connection).get_current_revision() == head


def _migrated_copy(original: Database) -> Database:
    """An earlier release's archive on read-only media is read through a temporary copy."""
    with ExitStack() as stack:
        try:
            file = Path(stack.enter_context(TemporaryDirectory(prefix="storebid-"))) / "copy.db"
            source = sqlite.open_to_read(Path(str(original.url.database)))
            with closing(source), closing(sqlite3.connect(file)) as target:
                source.backup(target)
        except (OSError, sqlite3.Error) as error:
            raise SetupError(
                f"{original.name} is read-only and must be migrated, but it could not be copied: "
                f"{error}. Set TMPDIR to a folder with room for it."
            ) from error
        with closing(Database(sqlite_url(file))) as writable:
            _migrate(writable)
        log.warning("%s is read-only, so a migrated copy is read: %s", original.name, file)
        copy = Database(sqlite_url(file), read_only=True)
        copy.name, copy.on_close = original.name, stack.pop_all()
        return copy


def alembic_config(connection: Connection) -> Config:
    package = Path(__file__).parents[1]
    # The wheel holds the migrations inside the package, and a checkout beside it.
    folder = next(p for p in (package / "migrations", package.parent / "migrations") if p.is_dir())
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config
