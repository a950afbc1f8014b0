"""`storebid serve`"""

import gc
import logging
import socket
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING

import click

from app.cli.failures import explained

if TYPE_CHECKING:
    import uvicorn
    from fastapi import FastAPI

    from app.settings import Settings

log = logging.getLogger(__name__)
_MAKE_A_KEY = "Make one with `storebid keys create NAME --role operator`"

port_option = click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    help="The port to listen on; 0 takes a free one.",
)


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@port_option
@click.option(
    "--allow-no-keys",
    is_flag=True,
    help="Serve other machines though there are no keys. Anyone who can connect is an operator.",
)
@explained()
def serve(host: str, port: int, allow_no_keys: bool) -> None:
    """Run the service. STOREBID_DATABASE_URL picks the database; the default is ./storebid.db."""
    from app.settings import Settings

    settings = Settings(allow_no_keys=True) if allow_no_keys else Settings()
    run_server(*prepare_server(settings, host, port))


def prepare_server(
    settings: "Settings", host: str, port: int, warn: Callable[[str], object] = log.warning
) -> tuple["uvicorn.Server", socket.socket]:
    """Open the database and the port first, so that a fault in either is one clear message."""
    # At its usual pace the collector takes a quarter of the time to import the libraries.
    gc.set_threshold(100_000)
    from app.api.access import Gate, is_loopback
    from app.api.main import connect, create_app
    from app.logs import configure_logs

    configure_logs(settings.log_level)
    with ExitStack() as unless_refused:
        database = unless_refused.enter_context(closing(connect(settings)))
        has_keys = Gate(settings, database).locked()
        # Only a proxy gives a service a path prefix.
        exposed = settings.root_path or (not is_loopback(host) and (host or "this machine"))
        if exposed and not (has_keys or settings.allow_no_keys):
            raise click.ClickException(
                f"There are no API keys, so anyone who reaches {exposed} could publish prices. "
                f"{_MAKE_A_KEY}, or pass --allow-no-keys."
            )
        listener = _listen(host, port)
        unless_refused.pop_all()
    where = {"host": host, "port": listener.getsockname()[1], "database": database.name}
    log.info("Listening", extra=where)
    if database.read_only:
        warn("The database or its folder is read-only, so nothing can be stored.")
    if not has_keys:
        who = "anyone who can connect" if settings.allow_no_keys else "every user of this machine"
        warn(f"There are no API keys, so {who} is an operator. {_MAKE_A_KEY} before any proxy.")
    return http_server(create_app(settings, opened=database), settings), listener


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise click.ClickException(
            f"Cannot listen on {host} port {port}: {error.strerror}. Choose another."
        ) from None
    # Connections inherit this. Without it, each small response waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def http_server(app: "FastAPI", settings: "Settings") -> "uvicorn.Server":
    import uvicorn

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="on",
        timeout_keep_alive=settings.keep_alive_seconds,
        timeout_graceful_shutdown=int(settings.deadline_seconds) + 10,
    )
    return uvicorn.Server(config)


def run_server(server: "uvicorn.Server", listener: socket.socket) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests under way."""
    import signal

    # A full collection over the libraries' objects would pause a look-up for tens of ms.
    gc.freeze()
    # uvicorn raises the signal again once it has stopped, and a clean stop should exit with 0.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        server.run([listener])
    if not server.started:
        raise click.ClickException("The service did not start. The log above says why.")
