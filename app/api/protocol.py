"""What HTTP expects and FastAPI leaves out: a path prefix, HEAD, and a complete `Allow`."""

from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.routing import Match
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")


class HttpProtocol:
    """Routes see GET for HEAD, and name addresses as if the service had no prefix."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self.app = app
        self.root_path = root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        prefix = self.root_path or scope.get("root_path", "")
        path, method = scope["path"], scope["method"]
        # A proxy may have removed the prefix, or not.
        path = path if f"{path}/".startswith(f"{prefix}/") else prefix + path
        # This is a copy, as the server reads HEAD from its own to leave the body out.
        asked = {**scope, "root_path": prefix, "path": path, "sent_method": method}
        asked["method"] = "GET" if method == "HEAD" else method

        async def send_completed(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if location := headers.get("location"):
                    headers["Location"] = _public(location, prefix)
                if message["status"] == 405:
                    headers["Allow"] = _allowed(asked)
            await send(message)

        await self.app(dict(asked), receive, send_completed)


def _public(location: str, prefix: str) -> str:
    address = urlsplit(location)
    if address.netloc:
        # Starlette's redirects hold the prefix, and a host and scheme that a proxy has changed.
        return address._replace(scheme="", netloc="").geturl()
    return prefix + location if location.startswith("/") else location


def _allowed(scope: Scope) -> str:
    """Starlette names only the methods of the first route with this path."""
    methods = [
        method
        for method in _METHODS
        for route in scope["app"].routes
        if route.matches({**scope, "method": method})[0] is Match.FULL
    ]
    if scope["method"] in methods:  # A mounted folder of files matches any method.
        methods = ["GET"]
    return ", ".join(sorted({*methods, *(["HEAD"] if "GET" in methods else [])}))
