"""Runs migrations on the service's connection, or for `alembic` on STOREBID_DATABASE_URL."""

from alembic import context
from sqlalchemy import Connection

from app.settings import Settings
from app.store import study_tables, tables  # noqa: F401 (they add to the metadata)
from app.store.columns import metadata
from app.store.database import Database


def migrate(connection: Connection) -> None:
    context.configure(
        # SQLAlchemy can read Postgres's catalogue only as text.
        connection=connection.execution_options(text_results=True),
        target_metadata=metadata,
        transactional_ddl=True,
        render_as_batch=True,
    )
    context.run_migrations()


if "connection" in context.config.attributes:
    migrate(context.config.attributes["connection"])
else:
    with Database(Settings().database_url.get_secret_value()).write() as connection:
        migrate(connection)
