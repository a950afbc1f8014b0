"""Running a study's parts on Dask, which schedules them and repeats those of a lost worker."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from distributed import Client, KilledWorker, LocalCluster, Security
from distributed.client import FutureCancelledError

from app.pricing.failures import InputError, PricingError
from app.studies.running import jobs
from app.studies.running.settings import StudySettings

_POLL_SECONDS = 0.05
_CONNECT_SECONDS = 10
_FETCH_SECONDS = 10
_LOCAL_SETUP = "app.studies.running.local_setup"
_LOST = "The connection to the Dask scheduler was lost."


class Stopped(Exception):
    """The caller asked for the work to stop."""


class ClusterLost(Exception):
    """The scheduler cannot be reached. The study itself is sound, and can go on later."""


@contextmanager
def connect(settings: StudySettings) -> Iterator[Any]:
    """A client of the cluster that the settings name, or of a local one on loopback."""
    # Dask gives itself a handler, whose plain text would break the service's JSON log.
    dask_log = logging.getLogger("distributed")
    dask_log.handlers, dask_log.propagate = [], True
    dask_log.setLevel(logging.ERROR)
    with ExitStack() as stack:
        try:
            where = settings.dask_scheduler or stack.enter_context(_local(settings.study_workers))
            timeout = _CONNECT_SECONDS if settings.dask_scheduler else 10 * _CONNECT_SECONDS
            client = stack.enter_context(Client(where, timeout=timeout, set_as_default=False))
        except (OSError, RuntimeError) as error:
            raise ClusterLost(
                f"The Dask scheduler at {settings.dask_scheduler} does not answer. Start it, or "
                "correct STOREBID_DASK_SCHEDULER."
                if settings.dask_scheduler
                else f"The local Dask cluster did not start: {error}"
            ) from error
        yield client


def _local(workers: int) -> Any:
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        # Whoever can talk to Dask can run code on it, so all must show a key made for this cluster.
        security=Security.temporary(),
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "preload": [_LOCAL_SETUP]},
        preload=[_LOCAL_SETUP, "app.studies.worker_setup"],
        silence_logs=logging.CRITICAL,
    )


def has_workers(client: Any) -> bool:
    try:
        return bool(client.nthreads())
    except Exception as error:  # Which one depends on how much of the loss the client has seen.
        raise ClusterLost(_LOST) from error


def compute(
    client: Any,
    request: bytes,
    count: int,
    finished: Mapping[int, bytes],
    keep: Callable[[int, bytes], None],
    stop: threading.Event | None = None,
) -> bytes:
    """The study's result. Each part not yet `finished` is handed to `keep` as it arrives."""
    parts = dict(finished)
    stop = stop or threading.Event()
    futures: list[Any] = []
    try:
        # A task and not scattered data, so that Dask can make it again if its worker is lost.
        shared = client.submit(bytes, request, pure=False)
        missing = [index for index in range(count) if index not in parts]
        options = {"release": jobs.VERSION, "pure": False}
        futures = [shared, *client.map(jobs.run_part, [shared] * len(missing), missing, **options)]
        for index, part in _arrivals(client, dict(zip(missing, futures[1:], strict=True)), stop):
            keep(index, part)
            parts[index] = part
        in_order = [parts[index] for index in range(count)]
        futures.append(client.submit(jobs.combine, shared, in_order, **options))
        return next(_arrivals(client, {0: futures[-1]}, stop))[1]
    except (InputError, PricingError, Stopped):
        raise
    except KilledWorker as error:
        message = "One part ended every worker that tried it. Give the workers more memory."
        raise PricingError("worker_lost", message) from error
    except Exception as error:
        if isinstance(error, FutureCancelledError) or client.status != "running":
            raise ClusterLost(_LOST) from error
        raise
    finally:
        # Dask drops whatever no client wants any longer.
        for future in futures:
            future.release()


def _arrivals(
    client: Any, pending: dict[int, Any], stop: threading.Event
) -> Iterator[tuple[int, bytes]]:
    """Unlike `as_completed`, this can be stopped while no worker is left to finish anything."""
    while pending:
        if client.status != "running":
            raise ConnectionError
        for index in [index for index, future in pending.items() if future.done()]:
            if stop.is_set():
                break
            try:
                part = pending[index].result(timeout=_FETCH_SECONDS)
            except TimeoutError:
                continue  # Its worker was lost before the part was fetched.
            # Or Dask would compute it again if its worker were lost.
            pending.pop(index).release()
            yield index, part
        if stop.wait(_POLL_SECONDS if pending else 0):
            raise Stopped
