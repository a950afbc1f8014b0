"""Systems, market rules, what is in force, screenings and keys."""

import json
import zlib
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from alembic import op

from app.store.append_only import refuse_updates

revision = "0002"
down_revision = "0001"

_TIME = sa.DateTime(timezone=True)
_RULES: dict[str, dict[str, object]] = {
    "unrestricted": {},
    "ten-step": {
        "max_steps": 10,
        "price_tick": 0.01,
        "price_floor": -150.0,
        "price_cap": 2000.0,
        "rising": "strictly",
    },
}


def _required(**columns: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in columns.items()]


def _run_id() -> sa.Column[str]:
    run = sa.ForeignKey("runs.id", deferrable=True, initially="DEFERRED")
    return sa.Column("run_id", sa.String, run, primary_key=True)


def upgrade() -> None:
    _extend_runs()
    _create_what_is_in_force()
    _create_definitions()
    _create_screenings()
    op.create_table(
        "idempotency_keys",
        *_required(caller=sa.String, key=sa.String, body_hash=sa.String, resource_id=sa.String),
        sa.PrimaryKeyConstraint("caller", "key"),
    )
    op.create_table(
        "api_keys",
        *_required(name=sa.String, role=sa.String, key_hash=sa.String, created_at=_TIME),
        sa.Column("revoked_at", _TIME),
        sa.PrimaryKeyConstraint("name"),
        sa.UniqueConstraint("key_hash"),
    )
    refuse_updates("run_days", "withdrawals", "definitions", "screenings", "screening_results")


def _extend_runs() -> None:
    earlier = {"system_id": "inline", "market_rules": "unrestricted", "created_by": "(no key)"}
    for name, value in earlier.items():
        op.add_column("runs", sa.Column(name, sa.String, nullable=False, server_default=value))
    op.add_column("runs", sa.Column("system_version", sa.Integer))
    op.create_index("ix_runs_system_id_created_at", "runs", ["system_id", "created_at"])


def _create_what_is_in_force() -> None:
    op.create_table(
        "run_days",
        sa.Column("system_id", sa.String, primary_key=True),
        sa.Column("day", sa.Integer, primary_key=True),
        sa.Column("created_at", _TIME, primary_key=True),
        _run_id(),
        *_required(start=_TIME, end=_TIME),
        sa.Index("ix_run_days_run_id", "run_id"),
    )
    op.create_table(
        "published_units",
        *_required(storage_id=sa.String, system_id=sa.String, since=_TIME),
        sa.PrimaryKeyConstraint("storage_id", "system_id"),
    )
    op.create_table(
        "withdrawals",
        _run_id(),
        *_required(withdrawn_at=_TIME, withdrawn_by=sa.String, reason=sa.String),
    )
    op.create_table("archived_runs", _run_id(), *_required(archive=sa.String))


def _create_definitions() -> None:
    definitions = op.create_table(
        "definitions",
        *_required(kind=sa.String, id=sa.String, version=sa.Integer),
        *_required(created_at=_TIME, created_by=sa.String, document=sa.LargeBinary),
        sa.PrimaryKeyConstraint("kind", "id", "version"),
    )
    shipped = {"kind": "rules", "version": 1, "created_by": "(storebid)"}
    always = datetime(1900, 1, 1, tzinfo=UTC)
    op.bulk_insert(
        definitions,
        [
            shipped
            | {"id": name, "created_at": always}
            | {"document": zlib.compress(json.dumps(rules).encode())}
            for name, rules in _RULES.items()
        ],
    )


def _create_screenings() -> None:
    op.create_table(
        "screenings",
        *_required(id=sa.String, created_at=_TIME, created_by=sa.String, terms=sa.LargeBinary),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "screening_results",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("screening_id", sa.String, sa.ForeignKey("screenings.id"), nullable=False),
        *_required(created_at=_TIME, storage_id=sa.String),
        sa.Column("system_id", sa.String),
        *_required(at=_TIME, verdict=sa.String, result=sa.LargeBinary),
        sa.Index("ix_screening_results_screening_id", "screening_id"),
        sa.Index("ix_screening_results_created_at_id", "created_at", "id"),
        sa.Index("ix_screening_results_storage_id_at", "storage_id", "at"),
        sa.Index("ix_screening_results_at", "at"),
    )
