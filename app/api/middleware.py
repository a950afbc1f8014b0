"""What happens around every request."""

import logging
import re
import time
import uuid

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs
from app.api.problems import Problem, answer

log = logging.getLogger(__name__)
_REQUEST_ID = re.compile(r"[\w.:-]{1,64}", re.ASCII)


class RequestContext:
    """Gives a request its id, limits its body, turns a failure into a problem, and logs it."""

    def __init__(self, app: ASGIApp, max_body_bytes: int) -> None:
        self.app = app
        self.max_body_bytes = max_body_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers = Headers(scope=scope)
        given = headers.get("x-request-id", "")
        request_id = given if _REQUEST_ID.fullmatch(given) else uuid.uuid4().hex
        token = logs.request_id.set(request_id)
        began, received, status = time.perf_counter(), 0, None

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            self._require_within_limit(received)
            return message

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message)["X-Request-ID"] = request_id
            await send(message)

        try:
            self._require_within_limit(int(headers.get("content-length", 0)))
            await self.app(scope, receive_within_limit, send_with_id)
        except ClientDisconnect:
            log.info("The caller left before it had sent its request")
        except Exception as error:
            if status is not None:
                raise
            await answer(scope, error)(scope, receive, send_with_id)
        finally:
            _record(scope, status, time.perf_counter() - began)
            logs.request_id.reset(token)

    def _require_within_limit(self, size: int) -> None:
        if size > self.max_body_bytes:
            raise Problem(
                413,
                "body_too_large",
                f"The body is over the limit of {self.max_body_bytes:,} bytes. Send less, or "
                "raise STOREBID_MAX_BODY_BYTES.",
            )


def _record(scope: Scope, status: int | None, seconds: float) -> None:
    operation = getattr(scope.get("route"), "name", "other")
    state, metrics = scope.get("state", {}), scope["app"].state.services.metrics
    caller, code = state.get("caller"), state.get("problem_code")
    metrics.request_seconds.labels(operation, status).observe(seconds)
    if code is not None and operation in ("create_run", "create_price_run"):
        metrics.run_failures.labels(code).inc()
    # Neither headers nor the query are logged, since either can hold a secret.
    facts = {"method": scope["sent_method"], "path": scope["path"], "status": status, "code": code}
    facts |= {"seconds": round(seconds, 6), "caller": caller and caller.name}
    log.info("Request", extra=facts)
