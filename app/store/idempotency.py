"""Making a request that is sent twice take effect once, on any number of replicas."""

from typing import NamedTuple, Self

from sqlalchemy import Connection, select

from app.pricing.schema.fields import Input
from app.store.columns import insert_if_new
from app.store.tables import idempotency_keys


class KeyReused(Exception):
    """The key has been used for another request."""


class Attempt(NamedTuple):
    """One sending of a request. Without a key, every sending is a new request."""

    caller: str
    key: str | None
    body_hash: str

    @classmethod
    def of(cls, caller: str, key: str | None, body: Input) -> Self:
        return cls(caller, key, "" if key is None else body.input_hash())

    def earlier(self, connection: Connection) -> str | None:
        """The id of what an earlier attempt made."""
        if self.key is None:
            return None
        query = select(idempotency_keys).filter_by(caller=self.caller, key=self.key)
        if (first := connection.execute(query).first()) is None:
            return None
        if first.body_hash != self.body_hash:
            raise KeyReused
        return str(first.resource_id)

    def claim(self, connection: Connection, resource_id: str) -> str:
        """In the transaction that would store `resource_id`: the id that holds the key.

        Of two attempts at once, the second waits here until the first has committed.
        """
        if self.key is not None:
            row = {**self._asdict(), "resource_id": resource_id}
            connection.execute(insert_if_new(connection, idempotency_keys), row)
        return self.earlier(connection) or resource_id
