"""API keys. Only their hashes are stored."""

import hashlib
import secrets
from collections.abc import Sequence
from typing import Literal, NamedTuple

from sqlalchemy import Connection, RowMapping, exists, select

from app.pricing.failures import InputError
from app.store.columns import NOW
from app.store.tables import api_keys

Role = Literal["operator", "monitor", "analyst"]


class Caller(NamedTuple):
    """Who is asking. Records of acts hold the name."""

    name: str
    role: Role


def digest(key: str) -> str:
    # A key is 256 random bits, so a slow password hash would add nothing but delay.
    return hashlib.sha256(key.encode()).hexdigest()


def create(connection: Connection, name: str, role: Role) -> str:
    """Make a key and return it, the only time that it is known."""
    if connection.scalar(select(exists().where(api_keys.c.name == name))):
        raise InputError(
            ("name",), f"'{name}' is taken, and records must stay unambiguous. Choose another."
        )
    key = f"sb_{secrets.token_urlsafe(32)}"
    connection.execute(
        api_keys.insert().values(name=name, role=role, key_hash=digest(key), created_at=NOW)
    )
    return key


def revoke(connection: Connection, name: str) -> None:
    live = api_keys.update().where(api_keys.c.name == name, api_keys.c.revoked_at.is_(None))
    if not connection.execute(live.values(revoked_at=NOW)).rowcount:
        raise InputError(("name",), f"No key in use is called '{name}'. See `storebid keys list`.")


def holder(connection: Connection, key: str) -> Caller | None:
    query = select(api_keys.c.name, api_keys.c.role).where(
        api_keys.c.key_hash == digest(key), api_keys.c.revoked_at.is_(None)
    )
    row = connection.execute(query).first()
    return None if row is None else Caller(*row)


def any_made(connection: Connection) -> bool:
    """Revoked keys count, so that revoking the last one does not open the service."""
    return connection.execute(select(api_keys.c.name).limit(1)).first() is not None


def listing(connection: Connection) -> Sequence[RowMapping]:
    return connection.execute(select(api_keys).order_by(api_keys.c.created_at)).mappings().all()
