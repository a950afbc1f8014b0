"""A run's failures, as failures of the study that made the run."""

from collections.abc import Iterator
from contextlib import contextmanager

from app.pricing.failures import InputError, PricingError


@contextmanager
def located(field: str, when: str = "") -> Iterator[None]:
    """`field` holds the run's fields in the study's request. `when` begins the message."""
    try:
        yield
    except InputError as error:
        raise InputError((field, *error.path), when + error.message) from None
    except PricingError as error:
        raise PricingError(error.code, when + error.message) from None
