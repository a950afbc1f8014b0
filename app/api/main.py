"""The application, assembled."""

import gc
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from importlib.metadata import version

from fastapi import Depends, FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from fastapi_offline import FastAPIOffline

from app.api import (
    bids,
    caller,
    ceilings,
    definitions,
    error_models,
    explanations,
    exports,
    health,
    imports,
    oversight,
    price_runs,
    runs,
    screenings,
    studies,
)
from app.api.access import Gate, LoopbackUnlessKeyed, authenticate
from app.api.bodies import Bodies
from app.api.dependencies import Services
from app.api.metrics import Metrics
from app.api.middleware import RequestContext
from app.api.problems import handle_problems
from app.api.protocol import HttpProtocol
from app.api.spec import DESCRIPTION, complete_spec
from app.settings import Settings
from app.store.database import Database
from app.store.migrate import open_to_serve
from app.web import routes as pages
from app.workers import jobs
from app.workers.pool import WorkerPool

# Every route of these needs a key of some role, once the service has keys.
KEYED = (
    runs.router,
    price_runs.router,
    oversight.router,
    bids.router,
    ceilings.router,
    explanations.router,
    screenings.router,
    definitions.router,
    error_models.router,
    imports.router,
    exports.router,
    studies.router,
    caller.router,
)
PUBLIC = (health.router, pages.router)


def make_pool(settings: Settings) -> WorkerPool:
    warm_up = partial(jobs.warm_up, settings.solver)
    return WorkerPool(settings.workers, settings.queue_size, warm_up, settings.worker_niceness)


def connect(settings: Settings) -> Database:
    url = settings.database_url.get_secret_value()
    return open_to_serve(url, settings.database_timeout_seconds)


def create_app(
    settings: Settings, pool: WorkerPool | None = None, opened: Database | None = None
) -> FastAPI:
    """The service. It starts its own workers, unless it is lent a pool that is running.

    It opens its database unless that is handed over, and closes it either way.
    """

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        # At the default of 700, the collector takes a third of the time to read a large body.
        gc.set_threshold(20_000)
        async with AsyncExitStack() as stack:
            database = opened or connect(settings)
            stack.callback(database.close)
            workers = pool or stack.enter_context(make_pool(settings))
            app.state.services = Services(settings, database, workers, Metrics(database, workers))
            app.state.gate = Gate(settings, database)
            app.state.bodies = Bodies(settings)
            await stack.enter_async_context(studies.lifespan(app))
            yield

    app = FastAPIOffline(
        title="storebid",
        version=version("storebid"),
        description=DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        # The validator is on the internet, and highlighting a day's curves freezes the page.
        swagger_ui_parameters={
            "validatorUrl": None,
            "syntaxHighlight": False,
            "defaultModelsExpandDepth": 0,
            "defaultModelExpandDepth": 0,
        },
    )
    for router in KEYED:
        app.include_router(router, dependencies=[Depends(authenticate)])
    for router in PUBLIC:
        app.include_router(router)
    app.add_middleware(GZipMiddleware, minimum_size=16 * 1024, compresslevel=1)
    app.add_middleware(LoopbackUnlessKeyed)
    app.add_middleware(RequestContext, max_body_bytes=settings.max_body_bytes)
    app.add_middleware(HttpProtocol, root_path=settings.root_path)
    handle_problems(app)
    complete_spec(app)
    return app
