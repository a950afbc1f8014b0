"""The pieces that route modules share."""

import re
from datetime import datetime
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, BeforeValidator, ValidationError

from app.api.problems import invalid
from app.api.strict_route import StrictRoute
from app.pricing.failures import InputError
from app.pricing.schema.fields import Id, parse_time
from app.pricing.schema.issues import describe
from app.store.packing import to_json

M = TypeVar("M", bound=BaseModel)


def _query_time(value: Any) -> datetime:
    # An offset's + that was not escaped in the address arrives as a space.
    if isinstance(value, str):
        value = re.sub(r"(T[\d:.]+) (\d\d:?\d\d)$", r"\1+\2", value)
    return parse_time(value)


QueryTime = Annotated[datetime, BeforeValidator(_query_time)]
Limit = Annotated[int, Query(ge=1, le=1000, description="Most entries in a page.")]
Cursor = Annotated[Id | None, Query(description="`next_cursor` of the page before.")]


def make_router(tag: str, prefix: str = "/v1") -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], route_class=StrictRoute)


def json_response(content: object, status: int = 200, **headers: str) -> Response:
    """Send JSON, or bytes that already are. FastAPI neither checks nor encodes it again."""
    body = content if isinstance(content, bytes) else to_json(content)
    return Response(body, status, headers, "application/json")


def validate(model: type[M], data: object) -> M:
    """Check a body that is declared with `SkipValidation`, being too large for the event loop."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise invalid(describe(error.errors(include_url=False))) from None


def require_order(start: datetime | None, end: datetime | None) -> None:
    if start is not None and end is not None and end <= start:
        raise InputError(("to",), "Must be after from. It is exclusive: give a later time.")
