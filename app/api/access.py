"""Who may do what. A route asks for a role by annotating a parameter, such as `who: Operator`."""

import hmac
import ipaddress
import re
from collections.abc import Iterable
from typing import Annotated

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from sqlalchemy.exc import SQLAlchemyError
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.problems import Problem
from app.settings import Settings
from app.store import keys
from app.store.database import Database
from app.store.keys import Caller, Role

# Neither name can be given to a stored key.
KEYLESS = Caller("(no key)", "operator")
FROM_SETTINGS = Caller("(STOREBID_OPERATOR_KEY)", "operator")

_ADDED_BY_PROXIES = ("forwarded", "x-forwarded-", "x-real-ip", "x-original-", "x-envoy-", "via")

_bearer = HTTPBearer(
    scheme_name="ApiKey",
    description="A key from `storebid keys create`. None is needed until the first is made.",
    auto_error=False,
)


class Gate:
    """Knows whether the service has keys, and whose a key is."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings = settings
        self._database = database
        self._locked = settings.operator_key is not None
        self._scrapers: set[str] = set()
        self.open_to_network()

    def locked(self) -> bool:
        """Whether keys are needed. Once true, it stays true."""
        if not self._locked:
            with self._database.read() as connection:
                self._locked = keys.any_made(connection)
        return self._locked

    @property
    def known_open(self) -> bool:
        """Whether other machines are served, as far as is known without the database."""
        return self._settings.allow_no_keys or self._locked

    def open_to_network(self) -> bool:
        return self.known_open or self.locked()

    def identify(self, key: str | None) -> Caller:
        if not self.locked():
            return KEYLESS
        if key is not None:
            own = self._settings.operator_key
            if own and hmac.compare_digest(own.get_secret_value().encode(), key.encode()):
                return FROM_SETTINGS
            with self._database.read() as connection:
                if caller := keys.holder(connection, key):
                    return caller
        fault = "This service needs an API key" if key is None else "The key is unknown or revoked"
        detail = f"{fault}. Send a valid one in the header Authorization: Bearer KEY."
        raise Problem(401, "unauthenticated", detail, {"WWW-Authenticate": "Bearer"})

    def admit_to_metrics(self, key: str | None) -> None:
        """Metrics matter most while the database is down. Whoever read them last may go on."""
        digest = keys.digest(key or "")
        try:
            self.identify(key)
        except SQLAlchemyError:
            if self._locked and digest not in self._scrapers:
                raise
        except Problem:
            self._scrapers.discard(digest)
            raise
        else:
            if self._locked:
                self._scrapers.add(digest)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class LoopbackUnlessKeyed:
    """With no keys, answer only this machine: no proxy on it, nor other sites in its browser."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and not _is_local(scope):
            gate: Gate = scope["app"].state.gate
            # A stalled database can hold every thread, and /healthz must not wait for one.
            if not (gate.known_open or await run_in_threadpool(gate.open_to_network)):
                raise Problem(
                    403,
                    "loopback_only",
                    "With no keys, this service answers only its own machine, at localhost or "
                    "127.0.0.1, over HTTP/1.1 and through no proxy. Make a key with `storebid "
                    "keys create`.",
                )
        await self.app(scope, receive, send)


def _is_local(scope: Scope) -> bool:
    headers = Headers(scope=scope)
    host = headers.get("host", "")
    name = re.sub(r":\d+$", "", host).strip("[]")
    peer = scope["client"][0] if scope.get("client") else ""
    origin = headers.get("origin")
    own_page = origin in (None, f"http://{host}")
    return is_loopback(peer) and is_loopback(name) and own_page and not _is_proxied(scope, headers)


def _is_proxied(scope: Scope, headers: Headers) -> bool:
    """A proxy on this machine calls from loopback, and may put loopback in Host as well.

    Most add a header. nginx adds none unless told to, but speaks HTTP/1.0, as no browser does. One
    that does neither cannot be told from a local program.
    """
    return scope["http_version"] == "1.0" or any(h.startswith(_ADDED_BY_PROXIES) for h in headers)


async def _key(
    credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
) -> str | None:
    return credentials.credentials if credentials else None


SentKey = Annotated[str | None, Depends(_key)]


async def authenticate(request: Request, key: SentKey) -> Caller:
    if not hasattr(request.state, "caller"):
        gate: Gate = request.app.state.gate
        request.state.caller = await run_in_threadpool(gate.identify, key)
    caller: Caller = request.state.caller
    return caller


Anyone = Annotated[Caller, Depends(authenticate)]


def require_role(caller: Caller, *roles: Role, fix: str = "Use such a key.") -> Caller:
    if caller.role not in roles:
        detail = f"This needs the role {' or '.join(roles)}, and the key's is {caller.role}. {fix}"
        raise Problem(403, "forbidden", detail)
    return caller


class Needs:
    """A dependency on one of some roles."""

    def __init__(self, *roles: Role) -> None:
        self._roles = roles

    async def __call__(self, caller: Anyone) -> Caller:
        return require_role(caller, *self._roles)


Operator = Annotated[Caller, Depends(Needs("operator"))]
MonitorOrOperator = Annotated[Caller, Depends(Needs("operator", "monitor"))]


async def admit(request: Request, needs: Iterable[Needs]) -> Caller:
    """Run a route's dependencies on a key and a role, sooner than FastAPI would."""
    caller = await authenticate(request, await _key(await _bearer(request)))
    for need in needs:
        await need(caller)
    return caller
