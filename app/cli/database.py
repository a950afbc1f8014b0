"""The service's database, for a command that works on it directly."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from app.cli.failures import explained

if TYPE_CHECKING:
    from app.store.database import Database


@contextmanager
def configured_database() -> Iterator["Database"]:
    from app.settings import Settings
    from app.store.database import ReadOnly, SetupError
    from app.store.migrate import open_database

    with explained(), closing(open_database(Settings().database_url.get_secret_value())) as opened:
        try:
            yield opened
        except ReadOnly as error:
            raise SetupError(str(error)) from None
