"""Passing what a file holds through the request's own validation."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ValidationError

from app.pricing.failures import InputError
from app.pricing.schema.fields import doc
from app.pricing.schema.issues import describe

M = TypeVar("M", bound=BaseModel)

Ignored = Annotated[list[str], doc("What the file holds that no price will reflect.")]
Notes = Annotated[list[str], doc("How the file was read.")]


def checked(model: type[M], fields: Mapping[str, Any], place: str) -> M:
    """A part of a request, or an error that names its place in the file."""
    try:
        return model.model_validate(dict(fields))
    except ValidationError as error:
        field, message = describe(error.errors(include_url=False))[0]
        raise InputError((), f"{place}{', ' if field else ''}{field}: {message}") from None


def require_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError((), f"The file has over {limit:,} {what}, which is the limit. Send fewer.")
