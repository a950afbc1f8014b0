"""Runs, with their requests and results."""

import sqlalchemy as sa
from alembic import op

from app.store.append_only import refuse_updates

revision = "0001"
down_revision = None


def _run_id() -> sa.Column[str]:
    run = sa.ForeignKey("runs.id", deferrable=True, initially="DEFERRED")
    return sa.Column("run_id", sa.String, run, primary_key=True)


def upgrade() -> None:
    op.create_table(
        "runs",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("start", sa.DateTime(timezone=True), nullable=False),
        sa.Column("end", sa.DateTime(timezone=True), nullable=False),
        sa.Column("published", sa.Boolean, nullable=False),
        sa.Column("system_cost", sa.Double, nullable=False),
        sa.Column("input_hash", sa.String, nullable=False),
        sa.Column("interval_count", sa.Integer, nullable=False),
        sa.Column("unit_count", sa.Integer, nullable=False),
        sa.Column("curve_intervals", sa.Integer),
        sa.Index("ix_runs_created_at_id", "created_at", "id"),
        sa.Index("ix_runs_start", "start"),
    )
    op.create_table(
        "run_documents",
        _run_id(),
        sa.Column("request", sa.LargeBinary, nullable=False),
        sa.Column("result", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "run_units",
        _run_id(),
        sa.Column("storage_id", sa.String, primary_key=True),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("result", sa.LargeBinary, nullable=False),
    )
    refuse_updates("runs", "run_documents", "run_units")
