"""How much faster two Dask workers finish a back-test than one.

    python -m benchmarks.studies

Each cluster first runs a short study, so that starting its workers is timed apart.
"""

import time

import click
import orjson

from app.studies.requests.backtest import Backtest
from app.studies.running.cluster import compute, connect
from app.studies.running.settings import StudySettings

TARGET = 1.6
_WARM_UP_DAYS = 6


def timed(workers: int, days: int) -> tuple[float, float, bytes]:
    """Seconds to start and warm up, seconds for the study, and its result."""

    def run(length: int) -> bytes:
        body = {"kind": "backtest", "synthetic_days": length}
        parts = Backtest.model_validate(body).parts
        return compute(client, orjson.dumps(body), parts, {}, lambda index, part: None)

    began = time.perf_counter()
    with connect(StudySettings(dask_scheduler="", study_workers=workers)) as client:
        run(_WARM_UP_DAYS)
        warm = time.perf_counter()
        result = run(days)
        return warm - began, time.perf_counter() - warm, result


@click.command()
@click.option("--days", type=click.IntRange(3), default=60, show_default=True)
def main(days: int) -> None:
    found = [timed(workers, days) for workers in (1, 2)]
    for workers, (start, study, _) in enumerate(found, start=1):
        click.echo(
            f"{workers} worker(s): {study:.1f} s for {days} days, after {start:.1f} s to start"
        )
    (_, one, first), (_, two, second) = found
    click.echo(f"Two workers are {one / two:.2f} times as fast as one. The target is {TARGET}.")
    if first != second:
        raise click.ClickException("The two results differ.")
    click.echo("The two results are the same to the byte.")


if __name__ == "__main__":
    main()
