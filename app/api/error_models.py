"""Fitting forecast-error models."""

from app.api.routing import make_router

router = make_router("Error models")
