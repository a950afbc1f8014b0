"""Each replica's thread that takes up stored studies, one at a time, and sees them through."""

import logging
import threading
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Self

from sqlalchemy.exc import SQLAlchemyError

from app.pricing.failures import InputError, PricingError
from app.store import studies
from app.store.database import Database
from app.store.studies import Lease
from app.studies.running.jobs import VERSION
from app.studies.running.settings import StudySettings

log = logging.getLogger(__name__)

_LOOK_SECONDS = 1.0
_RETRY_SECONDS = 5.0


class Driver:
    def __init__(self, database: Database, settings: StudySettings) -> None:
        self._database, self._settings = database, settings
        self._closing, self._wake, self._stop = (threading.Event() for _ in range(3))
        self._cluster = ExitStack()
        self._client: Any = None
        self._thread = threading.Thread(target=self._run, name="studies", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        for event in (self._closing, self._stop, self._wake):
            event.set()
        self._thread.join()

    def wake(self) -> None:
        self._wake.set()

    def _run(self) -> None:
        while not self._closing.is_set():
            self._wake.clear()
            try:
                if lease := self._claim():
                    self._drive(lease)
                    continue
                self._disconnect()
            except Exception:
                log.exception("Studies are held up, and will be tried again")
                self._disconnect()
                self._closing.wait(_RETRY_SECONDS)
            self._wake.wait(_LOOK_SECONDS)
        self._disconnect()

    def _claim(self) -> Lease | None:
        with self._database.read() as connection:
            study_id = studies.oldest_unattended(connection)
        if study_id is None:
            return None
        lease = Lease(study_id, uuid.uuid4().hex, self._settings.study_lease_seconds)
        with self._database.write() as connection:
            return lease if studies.claim(connection, lease, VERSION) else None

    def _drive(self, lease: Lease) -> None:
        with self._holding(lease):
            # Dask takes a second to import, which a service with no studies is spared.
            from app.studies.running.cluster import ClusterLost, Stopped

            result, failure = None, None
            try:
                result = self._compute(lease)
            except Stopped:
                return
            except ClusterLost as error:
                self._disconnect()
                with self._database.write() as connection:
                    studies.renew(connection, lease, message=f"{error} The study will go on.")
                self._stop.wait(_RETRY_SECONDS)
                return
            except SQLAlchemyError:
                raise
            except (InputError, PricingError) as error:
                failure = str(error)
            except Exception:
                log.exception("A study failed", extra={"study_id": lease.study_id})
                failure = "The study failed. The service's log has its id."
            with self._database.write() as connection:
                studies.finish(connection, lease, result, failure)

    def _compute(self, lease: Lease) -> bytes:
        from app.studies.running.cluster import compute, connect, has_workers

        def keep(index: int, part: bytes) -> None:
            with self._database.write() as connection:
                if not studies.add_part(connection, lease, index, part):
                    self._stop.set()

        with self._database.read() as connection:
            request, count, finished = studies.work_left(connection, lease.study_id)
        if self._client is None:
            self._client = self._cluster.enter_context(connect(self._settings))
        if self._settings.dask_scheduler and not has_workers(self._client):
            with self._database.write() as connection:
                studies.renew(connection, lease, message="Waiting for a Dask worker to join.")
        return compute(self._client, request, count, finished, keep, self._stop)

    @contextmanager
    def _holding(self, lease: Lease) -> Iterator[None]:
        """Keep the lease alive, and stop the work once the study is cancelled or taken over."""
        self._stop.clear()
        if self._closing.is_set():
            self._stop.set()
        over = threading.Event()

        def renew() -> None:
            while not over.wait(min(_LOOK_SECONDS, lease.seconds / 4)):
                # If the database stays away the lease runs out, and later writes are refused.
                with suppress(SQLAlchemyError), self._database.write() as connection:
                    if not studies.renew(connection, lease):
                        self._stop.set()

        heartbeat = threading.Thread(target=renew, name="study-lease", daemon=True)
        heartbeat.start()
        try:
            yield
        finally:
            over.set()
            heartbeat.join()
            with self._database.write() as connection:
                studies.release(connection, lease)

    def _disconnect(self) -> None:
        self._client = None
        try:
            self._cluster.close()
        except Exception:
            log.exception("The Dask cluster did not close cleanly")
