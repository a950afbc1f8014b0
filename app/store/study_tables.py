"""The tables of studies."""

from sqlalchemy import Column, ForeignKey, Index, Integer, LargeBinary, String, Table

from app.store.columns import UtcTime, metadata


def _study_id() -> Column[str]:
    return Column("study_id", String, ForeignKey("studies.id"), primary_key=True)


studies = Table(
    "studies",
    metadata,
    Column("id", String, primary_key=True),
    Column("kind", String, nullable=False),
    Column("name", String),
    Column("status", String, nullable=False, index=True),
    Column("message", String),
    Column("parts", Integer, nullable=False),
    Column("parts_done", Integer, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("created_by", String, nullable=False),
    Column("finished_at", UtcTime),
    # The release that computed its parts.
    Column("version", String),
    # Only the holder of the lease may write to a study.
    Column("holder", String),
    Column("held_until", UtcTime),
    Index(None, "created_at", "id"),
)

study_documents = Table(
    "study_documents",
    metadata,
    _study_id(),
    Column("name", String, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

# Kept until the study ends.
study_parts = Table(
    "study_parts",
    metadata,
    _study_id(),
    Column("number", Integer, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
