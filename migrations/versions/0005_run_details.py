"""A run's name, kind and sources, and the figures by which screenings are summed up."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("runs", sa.Column("name", sa.String))
    op.add_column("runs", sa.Column("kind", sa.String, nullable=False, server_default="dispatch"))
    op.add_column("runs", sa.Column("ends_on", sa.String, nullable=False, server_default=""))
    figures = ("max_excess", "withheld_mwh", "forgone_charge_mwh", "price_impact", "cost_impact")
    for name in figures:
        op.add_column("screening_results", sa.Column(name, sa.Double))
    for name in ("soc_disagrees", "has_findings"):
        op.add_column("screening_results", sa.Column(name, sa.Boolean))
