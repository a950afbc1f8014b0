"""A reader's answer as JSON, for the service and the command line alike."""

from collections.abc import Callable
from typing import Any, get_type_hints

from pydantic import TypeAdapter


def as_json(reader: Callable[..., object], *arguments: Any) -> bytes:
    """Resources show only the fields that the file gave, so they can be pasted into a request."""
    answer = TypeAdapter(get_type_hints(reader)["return"])
    return answer.dump_json(reader(*arguments), exclude_unset=True)
