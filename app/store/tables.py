"""The tables. Rows behind a price are added and never changed, which makes `as_of` possible."""

from sqlalchemy import (
    Boolean,
    Column,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    String,
    Table,
    TypeDecorator,
)

from app.store.columns import UtcTime, metadata


class _RunIds(TypeDecorator[tuple[str, ...]]):
    """Ids of runs, stored with spaces between them."""

    impl = String
    cache_ok = True

    def process_bind_param(self, value: tuple[str, ...] | None, dialect: Dialect) -> str:
        return " ".join(value or ())

    def process_result_value(self, value: str | None, dialect: Dialect) -> tuple[str, ...]:
        return tuple((value or "").split())


def _run_id() -> Column[str]:
    # Deferred, so that a run's bulk can be written before the row that takes its time stamp.
    run = ForeignKey("runs.id", deferrable=True, initially="DEFERRED")
    return Column("run_id", String, run, primary_key=True)


runs = Table(
    "runs",
    metadata,
    Column("id", String, primary_key=True),
    Column("created_at", UtcTime, nullable=False),
    Column("start", UtcTime, nullable=False),
    Column("end", UtcTime, nullable=False),
    Column("published", Boolean, nullable=False),
    Column("system_cost", Double, nullable=False),
    Column("input_hash", String, nullable=False),
    Column("interval_count", Integer, nullable=False),
    Column("unit_count", Integer, nullable=False),
    Column("curve_intervals", Integer),
    Column("system_id", String, nullable=False, server_default="inline"),
    Column("system_version", Integer),
    Column("market_rules", String, nullable=False, server_default="unrestricted"),
    Column("created_by", String, nullable=False, server_default="(no key)"),
    Column("name", String),
    Column("kind", String, nullable=False, server_default="dispatch"),
    Column("ends_on", _RunIds, nullable=False, server_default=""),
    Index(None, "system_id", "created_at"),
    Index(None, "created_at", "id"),
    Index(None, "start"),
)

run_documents = Table(
    "run_documents",
    metadata,
    _run_id(),
    Column("request", LargeBinary, nullable=False),
    Column("result", LargeBinary, nullable=False),
)

run_units = Table(
    "run_units",
    metadata,
    _run_id(),
    Column("storage_id", String, primary_key=True),
    Column("position", Integer, nullable=False),
    Column("result", LargeBinary, nullable=False),
)

# One row for each UTC day that a published run touches. A look-up reads one day's rows from the
# newest, so its cost does not depend on how many other days are stored. The run's times are
# repeated here so that no query plan can go through `runs` instead.
run_days = Table(
    "run_days",
    metadata,
    Column("system_id", String, primary_key=True),
    Column("day", Integer, primary_key=True),
    Column("created_at", UtcTime, primary_key=True),
    _run_id(),
    Column("start", UtcTime, nullable=False),
    Column("end", UtcTime, nullable=False),
    Index(None, "run_id"),
)

# The systems in which a storage id has ever been published.
published_units = Table(
    "published_units",
    metadata,
    Column("storage_id", String, primary_key=True),
    Column("system_id", String, primary_key=True),
    Column("since", UtcTime, nullable=False),
)

withdrawals = Table(
    "withdrawals",
    metadata,
    _run_id(),
    Column("withdrawn_at", UtcTime, nullable=False),
    Column("withdrawn_by", String, nullable=False),
    Column("reason", String, nullable=False),
)

# One row, and the only one behind a price that changes. `clock.py` keeps it.
clock = Table(
    "clock",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("last_change", UtcTime, nullable=False),
)

# Runs whose documents and units have been moved to a file.
archived_runs = Table(
    "archived_runs", metadata, _run_id(), Column("archive", String, nullable=False)
)

# Every version of every system and set of market rules.
definitions = Table(
    "definitions",
    metadata,
    Column("kind", String, primary_key=True),
    Column("id", String, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("created_at", UtcTime, nullable=False),
    Column("created_by", String, nullable=False),
    Column("document", LargeBinary, nullable=False),
)

screenings = Table(
    "screenings",
    metadata,
    Column("id", String, primary_key=True),
    Column("created_at", UtcTime, nullable=False),
    Column("created_by", String, nullable=False),
    Column("terms", LargeBinary, nullable=False),
)

screening_results = Table(
    "screening_results",
    metadata,
    Column("id", String, primary_key=True),
    Column("screening_id", String, ForeignKey("screenings.id"), nullable=False, index=True),
    Column("created_at", UtcTime, nullable=False),
    Column("storage_id", String, nullable=False),
    Column("system_id", String),
    Column("at", UtcTime, nullable=False, index=True),
    Column("verdict", String, nullable=False),
    Column("result", LargeBinary, nullable=False),
    # Null in the rows of release 0.1.0, whose figures are only in `result`.
    Column("max_excess", Double),
    Column("withheld_mwh", Double),
    Column("forgone_charge_mwh", Double),
    Column("price_impact", Double),
    Column("cost_impact", Double),
    Column("soc_disagrees", Boolean),
    Column("has_findings", Boolean),
    Index(None, "created_at", "id"),
    Index(None, "storage_id", "at"),
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("caller", String, primary_key=True),
    Column("key", String, primary_key=True),
    Column("body_hash", String, nullable=False),
    Column("resource_id", String, nullable=False),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("name", String, primary_key=True),
    Column("role", String, nullable=False),
    Column("key_hash", String, nullable=False, unique=True),
    Column("created_at", UtcTime, nullable=False),
    Column("revoked_at", UtcTime),
)
