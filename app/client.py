"""A client for a clearing system or a monitor. Every call is safe to retry, and is retried."""

from __future__ import annotations

import json
import random
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, Self, cast
from urllib.parse import quote

import httpx

if TYPE_CHECKING:
    from app.api.bids import Bid, SystemBids
    from app.api.ceilings import CeilingInterval
    from app.api.definitions import VersionHeader
    from app.api.oversight import Withdrawal
    from app.api.problems import FieldIssue
    from app.api.run_models import Run
    from app.api.screening_models import Screening
    from app.market.replay import Replay

# 504 is for a gateway that gave up. The service's own, for a deadline, is final.
_PASSING = (502, 503, 504)
# How long past a deadline to wait for the service to say that it passed.
_GRACE_SECONDS = 10.0


class StorebidError(Exception):
    """The service answered with a problem. A network failure raises httpx's own error."""

    def __init__(self, response: httpx.Response) -> None:
        is_problem = response.headers.get("content-type") == "application/problem+json"
        problem = response.json() if is_problem else {}
        self.status = response.status_code
        self.code: str = problem.get("code", "unexpected_response")
        self.errors: list[FieldIssue] = problem.get("errors", [])
        super().__init__(f"{self.status} {self.code}: {problem.get('detail', response.text[:200])}")


class Client:
    """Times may be text or datetimes with an offset. `options` are the route's own names."""

    def __init__(
        self,
        url: str,
        key: str | None = None,
        *,
        attempts: int = 4,
        timeout_seconds: float = 300.0,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._attempts = attempts
        headers = {"Content-Type": "application/json"}
        if key is not None:
            headers["Authorization"] = f"Bearer {key}"
        timeout = httpx.Timeout(timeout_seconds, connect=5.0)
        self._http = httpx.Client(
            base_url=url, headers=headers, timeout=timeout, transport=transport
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def put_system(self, system_id: str, definition: Mapping[str, Any]) -> VersionHeader:
        return cast("VersionHeader", self._send("PUT", ("systems", system_id), definition))

    def create_run(
        self,
        request: Mapping[str, Any],
        *,
        deadline_seconds: float | None = None,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Run:
        """All attempts share the deadline. Give a key if this process may restart and ask again."""
        key = idempotency_key or uuid.uuid4().hex
        return cast("Run", self._send("POST", ("runs",), request, options, key, deadline_seconds))

    def run(self, run_id: str, **options: Any) -> Run:
        return cast("Run", self._send("GET", ("runs", run_id), query=options))

    def withdraw(self, run_id: str, reason: str) -> Withdrawal:
        path = ("runs", run_id, "withdrawal")
        return cast("Withdrawal", self._send("POST", path, {"reason": reason}))

    def replay(self, run_id: str) -> Replay:
        return cast("Replay", self._send("POST", ("runs", run_id, "replay")))

    def bid(self, storage_id: str, at: datetime | str, soc: float, **options: Any) -> Bid:
        query = {"at": at, "soc": soc, **options}
        return cast("Bid", self._send("GET", ("storage", storage_id, "bids"), query=query))

    def system_bids(
        self, system_id: str, at: datetime | str, soc: Mapping[str, float], **options: Any
    ) -> SystemBids:
        body = {"at": at, "soc": dict(soc), **options}
        return cast("SystemBids", self._send("POST", ("systems", system_id, "bids"), body))

    def ceilings(
        self, storage_id: str, start: datetime | str, end: datetime | str, **options: Any
    ) -> Iterator[CeilingInterval]:
        """Every interval of the range, over as many pages as it takes."""
        query = {"from": start, "to": end, **options}
        while True:
            page = self._send("GET", ("storage", storage_id, "ceilings"), query=query)
            yield from page["intervals"]
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    def screen(
        self,
        bids: Sequence[Mapping[str, Any]],
        *,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Screening:
        body, key = {"bids": list(bids), **options}, idempotency_key or uuid.uuid4().hex
        return cast("Screening", self._send("POST", ("screenings",), body, key=key))

    def _send(
        self,
        method: str,
        path: tuple[str, ...],
        body: Mapping[str, Any] | None = None,
        query: Mapping[str, Any] | None = None,
        key: str | None = None,
        deadline_seconds: float | None = None,
    ) -> Any:
        url = "/v1/" + "/".join(quote(part, safe="").replace(".", "%2E") for part in path)
        params = {name: _text(value) for name, value in (query or {}).items() if value is not None}
        content = None if body is None else json.dumps(body, default=_plain, allow_nan=False)
        headers = {} if key is None else {"Idempotency-Key": key}
        began, timeout, attempt = time.monotonic(), self._http.timeout, 0
        left = deadline_seconds
        while True:
            attempt += 1
            if left is not None:
                params["deadline_seconds"] = left
                timeout = httpx.Timeout(left + _GRACE_SECONDS, connect=min(left + 1, 5.0))
            pause = random.uniform(0.1, 0.2) * 2**attempt
            failure: Exception
            try:
                response = self._http.request(
                    method, url, content=content, params=params, headers=headers, timeout=timeout
                )
            except httpx.TransportError as error:
                failure = error
            else:
                if response.is_success:
                    return response.json()
                failure = StorebidError(response)
                if failure.status not in _PASSING or failure.code == "deadline_exceeded":
                    raise failure
                if (asked := response.headers.get("retry-after", "")).isdigit():
                    pause = float(asked)
            if deadline_seconds is not None:
                left = deadline_seconds - (time.monotonic() - began) - pause
            if attempt >= self._attempts or (left is not None and left <= 0):
                raise failure
            time.sleep(pause)


def _plain(value: Any) -> Any:
    """What `json` does not know: times, and the numbers and arrays of NumPy and pandas."""
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot be sent as JSON. Convert it first.")


def _text(value: Any) -> Any:
    return value.isoformat() if isinstance(value, datetime) else value
