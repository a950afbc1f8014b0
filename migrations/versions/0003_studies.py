"""Studies, with their requests, parts and results."""

import sqlalchemy as sa
from alembic import op

from app.store.append_only import refuse_updates

revision = "0003"
down_revision = "0002"

_TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "studies",
        sa.Column("id", sa.String, primary_key=True),
        sa.Column("kind", sa.String, nullable=False),
        sa.Column("name", sa.String),
        sa.Column("status", sa.String, nullable=False),
        sa.Column("message", sa.String),
        sa.Column("parts", sa.Integer, nullable=False),
        sa.Column("parts_done", sa.Integer, nullable=False),
        sa.Column("created_at", _TIME, nullable=False),
        sa.Column("created_by", sa.String, nullable=False),
        sa.Column("finished_at", _TIME),
        sa.Column("version", sa.String),
        sa.Column("holder", sa.String),
        sa.Column("held_until", _TIME),
        sa.Index("ix_studies_status", "status"),
        sa.Index("ix_studies_created_at_id", "created_at", "id"),
    )
    for table, key, kind in (
        ("study_documents", "name", sa.String()),
        ("study_parts", "number", sa.Integer()),
    ):
        op.create_table(
            table,
            sa.Column("study_id", sa.String, sa.ForeignKey("studies.id"), primary_key=True),
            sa.Column(key, kind, primary_key=True),
            sa.Column("content", sa.LargeBinary, nullable=False),
        )
    refuse_updates("study_documents", "study_parts")
