"""The tables. Rows are added and never changed, which is what makes `as_of` possible."""

from sqlalchemy import (
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    String,
    Table,
)

from app.store.columns import UtcTime, metadata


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
