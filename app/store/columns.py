"""What every table is built from."""

from datetime import UTC, datetime

from sqlalchemy import Connection, DateTime, Dialect, Insert, MetaData, Table, TypeDecorator, func
from sqlalchemy.dialects import postgresql, sqlite

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "fk": "fk_%(table_name)s_%(column_0_N_name)s",
    }
)


class UtcTime(TypeDecorator[datetime]):
    """An instant. SQLite drops offsets, so it is stored and returned in UTC."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is not None and value.tzinfo is None:
            raise ValueError("A stored time needs an offset.")
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


# The database's clock, which all replicas share, at the moment that a statement runs.
NOW = func.clock_timestamp(type_=UtcTime())


def insert_if_new(connection: Connection, table: Table) -> Insert:
    """An INSERT that passes over a row whose key is taken."""
    if connection.dialect.name == "sqlite":
        return sqlite.insert(table).on_conflict_do_nothing()
    return postgresql.insert(table).on_conflict_do_nothing()


def day_number(time: datetime) -> int:
    return time.astimezone(UTC).toordinal()


def start_of_day(number: int) -> datetime:
    return datetime.fromordinal(number).replace(tzinfo=UTC)
