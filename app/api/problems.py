"""Every error leaves the service as an RFC 9457 problem."""

import json
import logging
import traceback
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from psycopg.errors import ReadOnlySqlTransaction, UntranslatableCharacter
from sqlalchemy import exc as sql
from starlette.exceptions import HTTPException
from starlette.types import Scope
from typing_extensions import TypedDict

from app import logs
from app.pricing.failures import InputError, PricingError, field_name
from app.pricing.schema.fields import doc
from app.pricing.schema.issues import Issue, describe
from app.store.database import ReadOnly, Stalled
from app.store.idempotency import KeyReused
from app.store.runs import Archived
from app.workers.pool import DeadlineExceeded, QueueFull, WorkerLost

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER = {"Retry-After": "2"}
_MOST_ISSUES = 50
_NO_DATABASE = (
    "The database did not answer, so a write may or may not have been stored. Try again, with the "
    "same Idempotency-Key if you sent one."
)


class FieldIssue(TypedDict):
    """One fault in the input."""

    field: Annotated[str, doc("Where it is, such as `storage[0].efficiency`.")]
    message: Annotated[str, doc("What is wrong, and the fix.")]


class ProblemDetails(TypedDict):
    """An error, as RFC 9457 describes."""

    type: Annotated[str, doc("`urn:storebid:problem:` and the code.")]
    title: Annotated[str, doc("The code in words.")]
    status: Annotated[int, doc("The HTTP status.", "HTTP status")]
    detail: Annotated[str, doc("What happened, and what to do.")]
    code: Annotated[str, doc("Stable name of the kind of problem.")]
    errors: Annotated[
        list[FieldIssue],
        doc(f"Up to {_MOST_ISSUES} faults in the input. A list is read to its first bad entry."),
    ]
    request_id: Annotated[str | None, doc("Finds the request in the service's logs.")]


class Problem(HTTPException):
    """Raise it anywhere in a route. For bad input, `InputError` is enough."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        headers: Mapping[str, str] | None = None,
        issues: Iterable[Issue] = (),
    ) -> None:
        super().__init__(status, detail, headers)
        self.code = code
        self.issues = list(issues)

    def response(self) -> Response:
        if self.status_code >= 500 and self.code != "not_ready":
            log.warning(self.detail, extra={"code": self.code})
        body = ProblemDetails(
            type=f"urn:storebid:problem:{self.code}",
            title=self.code.replace("_", " ").capitalize(),
            status=self.status_code,
            detail=self.detail,
            code=self.code,
            errors=[{"field": field, "message": message} for field, message in self.issues],
            request_id=logs.request_id.get(),
        )
        return Response(json.dumps(body), self.status_code, self.headers, MEDIA_TYPE)


def declare(meanings: Mapping[int, str]) -> dict[int | str, dict[str, Any]]:
    """A route's own problems, for its `responses`. `spec.py` adds those that all routes share."""
    return {status: {"description": meaning} for status, meaning in meanings.items()}


def invalid(issues: list[Issue]) -> Problem:
    shown = [Issue(field or "body", message) for field, message in issues[:_MOST_ISSUES]]
    others = len(issues) - 1
    more = {0: "", 1: " There is 1 more fault."}.get(others, f" There are {others:,} more faults.")
    detail = f"{shown[0].field}: {shown[0].message}{more}"
    return Problem(422, "invalid_input", detail, issues=shown)


def as_problem(error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case HTTPException(status_code=status):
            code = HTTPStatus(status).name.lower()
            return Problem(status, code, f"{error.detail}. /docs lists the routes.", error.headers)
        case RequestValidationError():
            # A location starts with the part of the request: body, query, path or header.
            return invalid(describe({**e, "loc": e["loc"][1:]} for e in error.errors()))
        case InputError():
            return invalid([Issue(field_name(error.path), error.message)])
        case PricingError():
            return Problem(500, error.code, f"{error.message} No prices were stored.")
        case KeyReused():
            fix = "Was used with another body. Retry that body, or give this one a new key."
            issue = Issue("Idempotency-Key", fix)
            return Problem(422, "idempotency_key_reused", ": ".join(issue), issues=[issue])
        case Archived():
            return Problem(410, "archived", str(error))
        case QueueFull():
            return Problem(503, "queue_full", "The queue is full. Try again.", RETRY_AFTER)
        case WorkerLost():
            return Problem(503, "worker_lost", f"{error} Nothing was stored.", RETRY_AFTER)
        case DeadlineExceeded():
            fate = "was stopped" if error.started else "was still waiting for a worker"
            detail = (
                f"The solve {fate} at its deadline of {error.seconds:g} s. Nothing was stored, so "
                "what was in force stays in force. Allow more deadline_seconds, or send less."
            )
            return Problem(504, "deadline_exceeded", detail)
        case sql.InternalError(orig=ReadOnlySqlTransaction()):
            detail = "The database takes no writes now, as during a failover. Try again."
            return Problem(503, "database_unavailable", detail, RETRY_AFTER)
        case ReadOnly():
            detail = "The database is a read-only file, such as an archive. It stores nothing."
            return Problem(503, "database_read_only", detail)
        case sql.DataError(orig=UntranslatableCharacter()):
            fix = "Has a character that the database's encoding lacks. Use ASCII in ids and names."
            return invalid([Issue("request", fix)])
        case Stalled():
            return Problem(503, "database_unavailable", _NO_DATABASE, RETRY_AFTER)
        case (
            sql.OperationalError()
            | sql.InterfaceError()
            | sql.TimeoutError()
            | sql.DBAPIError(connection_invalidated=True)
        ):
            log.error("The database failed", exc_info=error)
            return Problem(503, "database_unavailable", _NO_DATABASE, RETRY_AFTER)
    log.error("A request failed", exc_info=error)
    return Problem(500, "internal_error", "The service failed. Its log has this request_id.")


def answer(scope: Scope, error: Exception) -> Response:
    """The response to a request that failed."""
    problem = as_problem(error)
    scope.setdefault("state", {})["problem_code"] = problem.code
    # An error from a thread is in a cycle with its frames, and they hold the parsed body.
    cause: BaseException | None = error
    while cause is not None:
        traceback.clear_frames(cause.__traceback__)
        cause = cause.__context__
    return problem.response()


def handle_problems(app: FastAPI) -> None:
    """Replace FastAPI's own answers. `RequestContext` catches all other exceptions."""

    async def respond(request: Request, error: Exception) -> Response:
        return answer(request.scope, error)

    app.add_exception_handler(HTTPException, respond)
    app.add_exception_handler(RequestValidationError, respond)
