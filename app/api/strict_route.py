"""What a route does before its function is called: the key, the query, and then the body."""

import difflib
import re
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, get_origin

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import BaseModel

from app.api.access import Needs, admit
from app.api.bodies import SMALL_BYTES, Bodies
from app.api.problems import Problem
from app.jsonio import parse_json
from app.pricing.failures import InputError

_JSON = re.compile(r"application/([\w.-]+\+)?json\s*(;|$)", re.IGNORECASE)
# What a clearing system calls, with an operator's key, before each interval.
_CLEARING = ("create_run", "create_price_run", "query_system_bids")


class _ReadRequest(Request):
    """FastAPI takes the body from these two methods."""

    content = b""
    parsed: Any = None

    async def body(self) -> bytes:
        return self.content

    async def json(self) -> Any:
        return self.parsed


class StrictRoute(APIRoute):
    """Refuses what FastAPI ignores: a misspelt `as_of` would give today's price for last year's.

    FastAPI also reads a body before any dependency runs. Here no byte is read without a key.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        dependants = list(_with_dependencies(self.dependant))
        repeatable = dict(pair for each in dependants for pair in _query_parameters(each))
        needs = [each.call for each in dependants if isinstance(each.call, Needs)]
        body = self.body_field and self.body_field.field_info
        takes_json = getattr(body, "media_type", None) == "application/json"

        async def handle_strictly(request: Request) -> Response:
            if request.method == "GET":
                _check_query(request, repeatable)
                return await handle(request)
            caller = await admit(request, needs)
            _check_query(request, repeatable)
            bodies: Bodies = request.app.state.bodies
            clearing = caller.role == "operator" and self.name in _CLEARING
            async with bodies.read(request, clearing) as content:
                read = _ReadRequest(request.scope, request.receive)
                read.content = content
                if takes_json and content:
                    read.parsed = await _parse(request, content)
                return await handle(read)

        return handle_strictly


def _with_dependencies(dependant: Dependant) -> Iterator[Dependant]:
    yield dependant
    for inner in dependant.dependencies:
        yield from _with_dependencies(inner)


def _query_parameters(dependant: Dependant) -> Iterator[tuple[str, bool]]:
    """Each parameter's name, and whether it may be repeated."""
    for parameter in dependant.query_params:
        kind = parameter.field_info.annotation
        fields = {parameter.name: parameter.field_info}
        if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel):
            fields = kind.model_fields
        for name, field in fields.items():
            yield field.alias or name, "list[" in repr(field.annotation)


def _check_query(request: Request, repeatable: dict[str, bool]) -> None:
    for name in request.query_params:
        if name not in repeatable:
            close = difflib.get_close_matches(name[:80], repeatable, n=1)
            known = ", ".join(repeatable) or "none"
            fix = f"Did you mean '{close[0]}'?" if close else f"Remove it; this route has {known}."
            raise InputError((name[:80],), f"Unknown parameter. {fix}")
        if not repeatable[name] and len(request.query_params.getlist(name)) > 1:
            raise InputError((name,), "Is given more than once. Keep one.")


async def _parse(request: Request, content: bytes) -> Any:
    encoding = request.headers.get("content-encoding", "identity")
    if not _JSON.match(request.headers.get("content-type", "")) or encoding != "identity":
        fix = "Send uncompressed JSON, with the header Content-Type: application/json."
        raise Problem(415, "unsupported_media_type", fix)
    if len(content) <= SMALL_BYTES:
        return parse_json(content)
    return await run_in_threadpool(parse_json, content)
