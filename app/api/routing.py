"""Routes that read their input strictly, and the pieces that route modules share."""

import difflib
import re
from collections.abc import Callable, Coroutine, Iterator
from datetime import datetime
from typing import Annotated, Any, TypeVar, get_origin

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import BaseModel, BeforeValidator, ValidationError

from app.api.problems import Problem, invalid
from app.jsonio import parse_json
from app.pricing.failures import InputError
from app.pricing.schema.fields import Id, parse_time
from app.pricing.schema.issues import describe
from app.store.packing import to_json

M = TypeVar("M", bound=BaseModel)

# Past this size, parsing on the event loop would hold up other requests.
_INLINE_BYTES = 64 * 1024
_JSON = re.compile(r"application/([\w.-]+\+)?json\s*(;|$)", re.IGNORECASE)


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


class _JsonRequest(Request):
    parsed: Any = None

    async def json(self) -> Any:
        return self.parsed


class StrictRoute(APIRoute):
    """Refuses what FastAPI ignores: a misspelt `as_of` would give today's price for last year's."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        repeatable = dict(_query_parameters(self.dependant))
        body = self.body_field and self.body_field.field_info
        takes_json = getattr(body, "media_type", None) == "application/json"

        async def handle_strictly(request: Request) -> Response:
            _check_query(request, repeatable)
            return await handle(await _with_json(request) if takes_json else request)

        return handle_strictly


def _query_parameters(dependant: Dependant) -> Iterator[tuple[str, bool]]:
    """Each parameter's name, and whether it may be repeated."""
    for parameter in dependant.query_params:
        kind = parameter.field_info.annotation
        fields = {parameter.name: parameter.field_info}
        if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel):
            fields = kind.model_fields
        for name, field in fields.items():
            yield field.alias or name, "list[" in repr(field.annotation)
    for inner in dependant.dependencies:
        yield from _query_parameters(inner)


def _check_query(request: Request, repeatable: dict[str, bool]) -> None:
    for name in request.query_params:
        if name not in repeatable:
            close = difflib.get_close_matches(name[:80], repeatable, n=1)
            known = ", ".join(repeatable) or "none"
            fix = f"Did you mean '{close[0]}'?" if close else f"Remove it; this route has {known}."
            raise InputError((name[:80],), f"Unknown parameter. {fix}")
        if not repeatable[name] and len(request.query_params.getlist(name)) > 1:
            raise InputError((name,), "Is given more than once. Keep one.")


async def _with_json(request: Request) -> Request:
    request = _JsonRequest(request.scope, request.receive)
    if content := await request.body():
        encoding = request.headers.get("content-encoding", "identity")
        if not _JSON.match(request.headers.get("content-type", "")) or encoding != "identity":
            fix = "Send uncompressed JSON, with the header Content-Type: application/json."
            raise Problem(415, "unsupported_media_type", fix)
        small = len(content) <= _INLINE_BYTES
        request.parsed = (
            parse_json(content) if small else await run_in_threadpool(parse_json, content)
        )
    return request
