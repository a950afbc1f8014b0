"""Prometheus metrics. Each server has its own."""

from collections.abc import Iterator
from datetime import UTC, datetime

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy.exc import SQLAlchemyError

from app.store import in_force
from app.store.database import Database
from app.workers.pool import Priority, WorkerPool

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300)
_ALERTS = ("deadline_exceeded", "queue_full", "memory_busy", "worker_lost", "database_unavailable")


class Metrics(Collector):
    def __init__(self, database: Database, pool: WorkerPool) -> None:
        self._database = database
        self._pool = pool
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self.solve_seconds = Histogram(
            "storebid_solve_seconds",
            "Time that a worker took to price a run.",
            ["priority"],
            buckets=_SECONDS,
            registry=self.registry,
        )
        self.request_seconds = Histogram(
            "storebid_request_seconds",
            "Time to answer a request.",
            ["operation", "status"],
            buckets=_SECONDS,
            registry=self.registry,
        )
        self.run_failures = Counter(
            "storebid_run_failures",
            "Requests for a run that got a problem, by its code.",
            ["code"],
            registry=self.registry,
        )
        # A series that starts at its first failure shows no increase, so no alert would fire.
        for code in _ALERTS:
            self.run_failures.labels(code)

    def collect(self) -> Iterator[Metric]:
        pool = self._pool
        queue = GaugeMetricFamily("storebid_queue_length", "Calls waiting.", labels=["priority"])
        for priority in Priority:
            queue.add_metric([priority.name.lower()], pool.queued(priority))
        yield queue
        yield GaugeMetricFamily("storebid_workers_warm", "Workers able to price.", pool.warm)
        yield GaugeMetricFamily("storebid_workers_busy", "Workers pricing.", pool.busy)
        yield CounterMetricFamily("storebid_worker_restarts", "Workers replaced.", pool.restarts)
        try:
            with self._database.read() as connection:
                newest = in_force.newest_publications(connection)
        except SQLAlchemyError:
            newest = None
        yield GaugeMetricFamily("storebid_database_up", "Whether it answers.", newest is not None)
        age = GaugeMetricFamily(
            "storebid_published_run_age_seconds",
            "Age of the newest published run that is not withdrawn.",
            labels=["system_id"],
        )
        for system_id, time in (newest or {}).items():
            age.add_metric([system_id], (datetime.now(UTC) - time).total_seconds())
        yield age
