"""Failures that a user can mend, shown as a message and not as a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager

import click


@contextmanager
def explained() -> Iterator[None]:
    """Use it around a command's work, or as its decorator."""
    from pydantic import ValidationError

    from app.pricing.failures import InputError, PricingError
    from app.pricing.schema.issues import describe
    from app.store.database import SetupError

    try:
        yield
    except ValidationError as error:
        issues = describe(error.errors())
        if error.title == "Settings":
            lines = [f"STOREBID_{field.upper()}: {message}" for field, message in issues]
        else:
            lines = [f"{field}: {message}" if field else message for field, message in issues]
        raise click.ClickException("\n".join(lines[:50])) from None
    except (InputError, PricingError, SetupError) as error:
        raise click.ClickException(str(error)) from None
