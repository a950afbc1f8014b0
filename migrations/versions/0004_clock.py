"""The time of the last change to what is in force."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "clock",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("last_change", sa.DateTime(timezone=True), nullable=False),
    )
    op.execute(
        "INSERT INTO clock (id, last_change) SELECT 1, max(stamp) FROM ("
        "SELECT created_at AS stamp FROM definitions "
        "UNION ALL SELECT created_at FROM runs WHERE published "
        "UNION ALL SELECT withdrawn_at FROM withdrawals) AS stamps"
    )
