"""The `Idempotency-Key` header."""

from typing import Annotated

from fastapi import Header

from app.pricing.schema.fields import Id

IdempotencyKey = Annotated[
    Id | None,
    Header(
        alias="Idempotency-Key",
        description="Makes a retry safe: the same key and body give the first answer again, with "
        "`Idempotent-Replayed: true`. The same key with another body is refused.",
    ),
]


def created_headers(location: str, replayed: bool) -> dict[str, str]:
    return {"Location": location, "Idempotent-Replayed": str(replayed).lower()}
