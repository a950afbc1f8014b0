"""What a route can ask for, by annotating a parameter with one of these types."""

from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Request

from app.api.metrics import Metrics
from app.api.system_cache import SystemCache
from app.settings import Settings
from app.store.database import Database
from app.workers.pool import WorkerPool


@dataclass(frozen=True)
class Services:
    """What lives as long as the server."""

    settings: Settings
    database: Database
    pool: WorkerPool
    metrics: Metrics
    systems: SystemCache = field(default_factory=SystemCache)


# These are coroutines because FastAPI would send a plain function to a thread.
async def _services(request: Request) -> Services:
    services: Services = request.app.state.services
    return services


Service = Annotated[Services, Depends(_services)]


async def _database(service: Service) -> Database:
    return service.database


async def _pool(service: Service) -> WorkerPool:
    return service.pool


Db = Annotated[Database, Depends(_database)]
Pool = Annotated[WorkerPool, Depends(_pool)]
