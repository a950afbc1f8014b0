"""`storebid demo`"""

import threading
import time

import click

from app.cli.failures import explained
from app.cli.serve import port_option, prepare_server, run_server


@click.command()
@port_option
@explained()
def demo(port: int) -> None:
    """Run the service, and price the example through it.

    It uses ./storebid.db, and keeps serving.
    """
    from pydantic import SecretStr

    from app.settings import Settings

    # Never the configured database: the example is published, and must not reach a market.
    settings = Settings(database_url=SecretStr("sqlite:///storebid.db"), log_level="warning")
    server, listener = prepare_server(settings, "127.0.0.1", port, warn=click.echo)
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    click.echo("Starting. The first start compiles the solver's kernels: allow a minute.\n")
    threading.Thread(target=_price_example, args=(address,), daemon=True).start()
    run_server(server, listener)


def _price_example(address: str) -> None:
    import httpx

    from app.cli.tables import print_run
    from app.example import recommended_request

    with httpx.Client(base_url=address, timeout=None, trust_env=False) as client:
        while not client.get("/readyz").is_success:
            time.sleep(0.2)
        response = client.post("/v1/runs", json=recommended_request())
    if response.is_success:
        print_run(response.json())
        click.echo(f"This synthetic day is stored at {address}{response.headers['location']}")
    else:
        click.echo(f"The example was not priced. {response.json()['detail']}")
    click.echo(f"The pages are at {address}/ and the API's docs at {address}/docs (Ctrl-C stops).")
