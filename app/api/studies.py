"""Studies."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI

from app.api.routing import make_router

router = make_router("Studies")


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    """Entered once `app.state.services` is set, and left before those are closed."""
    yield
