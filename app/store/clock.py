"""The order of changes to what is in force: publications, withdrawals and definitions.

They take their stamps in turn, and each holds its turn until it commits. So every change with a
stamp up to `last_change` is visible, and no other will ever get such a stamp. An answer as of that
time is the same for ever, and the look-up that gives it waits for no writer.
"""

from datetime import datetime, timedelta

from sqlalchemy import Connection, select

from app.store.columns import NOW
from app.store.tables import clock

_LAST_CHANGE = select(clock.c.last_change)


def last_change(connection: Connection) -> datetime:
    time: datetime = connection.execute(_LAST_CHANGE).scalar_one()
    return time


def stamp(connection: Connection) -> datetime:
    """The time of this transaction's change. Take it late: other changes wait from here on."""
    last = connection.execute(_LAST_CHANGE.with_for_update()).scalar_one()
    # If the database's clock is set back, the change stored last must still be the newest.
    time: datetime = max(connection.execute(select(NOW)).scalar_one(), last + timedelta.resolution)
    connection.execute(clock.update().values(last_change=time))
    return time
