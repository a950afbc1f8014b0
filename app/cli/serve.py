"""`storebid serve`"""

import socket
from typing import TYPE_CHECKING

import click

from app.cli.failures import explained

if TYPE_CHECKING:
    import uvicorn

    from app.settings import Settings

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
@explained()
def serve(host: str, port: int) -> None:
    """Run the service. STOREBID_DATABASE_URL picks the database; the default is ./storebid.db."""
    from app.settings import Settings

    server, listener = prepare_server(Settings(), host, port)
    run_server(server, listener)


def prepare_server(
    settings: "Settings", host: str, port: int
) -> tuple["uvicorn.Server", socket.socket]:
    """Open the database and the port first, so that a fault in either is one clear message."""
    import logging

    import uvicorn

    from app.api.main import create_app
    from app.logs import configure_logs
    from app.store.migrate import open_database

    configure_logs(settings.log_level)
    open_database(settings.database_url.get_secret_value()).close()
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise click.ClickException(
            f"Cannot listen on {host} port {port}: {error.strerror}. Choose another."
        ) from None
    # Connections inherit this. Without it, each small response waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    where = {"host": host, "port": listener.getsockname()[1]}
    logging.getLogger(__name__).info("Listening", extra=where)
    config = uvicorn.Config(
        create_app(settings),
        log_config=None,
        access_log=False,
        lifespan="on",
        timeout_graceful_shutdown=int(settings.deadline_seconds) + 10,
    )
    return uvicorn.Server(config), listener


def run_server(server: "uvicorn.Server", listener: socket.socket) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests under way."""
    import contextlib
    import gc
    import signal

    # A full collection over the libraries' objects would pause a look-up for tens of ms.
    gc.freeze()
    # uvicorn raises the signal again once it has stopped, and a clean stop should exit with 0.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        server.run([listener])
    if not server.started:
        raise click.ClickException("The service did not start. The log above says why.")
