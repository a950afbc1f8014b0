"""How the client calls the service. Every call is safe to retry, and is retried."""

from __future__ import annotations

import json
import random
import time
from collections.abc import Iterator, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote

import httpx

if TYPE_CHECKING:
    from app.api.problems import FieldIssue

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


class Connection:
    """The service at `url`, which may end in a path prefix."""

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
        headers = {} if key is None else {"Authorization": f"Bearer {key}"}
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

    def _pages(self, path: tuple[str, ...], field: str, query: Mapping[str, Any]) -> Iterator[Any]:
        """The entries of a list. A page is fetched when its first entry is wanted."""
        while True:
            page = self._send("GET", path, query=query).json()
            yield from page[field]
            if page["next_cursor"] is None:
                return
            query = {**query, "cursor": page["next_cursor"]}

    def _send(
        self,
        method: str,
        path: tuple[str, ...] | str,
        body: Mapping[str, Any] | bytes | None = None,
        query: Mapping[str, Any] | None = None,
        key: str | None = None,
        deadline_seconds: float | None = None,
    ) -> httpx.Response:
        """A tuple holds the parts of a path under /v1, which may be any text."""
        url = path if isinstance(path, str) else "/v1/" + "/".join(map(_part, path))
        params = {
            name.removesuffix("_"): value.isoformat() if isinstance(value, date) else value
            for name, value in (query or {}).items()
            if value is not None
        }
        content = as_json(body) if isinstance(body, Mapping) else body
        kind = "octet-stream" if isinstance(body, bytes) else "json"
        headers = {"Content-Type": f"application/{kind}"}
        if key is not None:
            headers["Idempotency-Key"] = key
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
                    return response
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


def as_json(body: Mapping[str, Any], allow_nan: bool = False) -> bytes:
    """A request, which may hold times and the numbers and arrays of NumPy and pandas."""
    return json.dumps(body, default=_plain, allow_nan=allow_nan).encode()


def _plain(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} cannot be sent as JSON. Convert it first.")


def _part(text: str) -> str:
    return quote(text, safe="").replace(".", "%2E")
