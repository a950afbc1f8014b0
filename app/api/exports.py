"""Results as files."""

from app.api.routing import make_router

router = make_router("Files")
