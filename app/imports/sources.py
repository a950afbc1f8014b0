"""A file together with its own options, written `name?option=value&option=value`."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar, get_origin

from pydantic import BaseModel

from app.imports.checks import checked
from app.imports.messages import shown
from app.pricing.failures import InputError

M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")


def split_options(text: str) -> tuple[str, list[tuple[str, str]]]:
    """Nothing in it is percent-encoded."""
    name, _, query = text.partition("?")
    # An & that is not followed by a name and = belongs to the value, as in "PG&E".
    pairs = [pair.partition("=") for pair in re.split(r"&(?=[a-z_-]+=)", query) if pair]
    return name, [(option.lstrip("-").replace("-", "_"), value) for option, _, value in pairs]


class Source(NamedTuple):
    """A file, and the options that the API would take with it as a query."""

    name: str
    content: bytes
    options: Sequence[tuple[str, str]] = ()

    def parsed(self, model: type[M], **defaults: object) -> M:
        lists = {n for n, f in model.model_fields.items() if get_origin(f.annotation) is list}
        given: dict[str, Any] = {}
        for name, value in self.options:
            if name in lists:
                given.setdefault(name, []).append(value)
            elif given.setdefault(name, value) != value:
                raise InputError((), f"{self.name}: {shown(name)} is given twice. Keep one.")
        common = {name: value for name, value in defaults.items() if value is not None}
        return checked(model, common | given, self.name)

    def read(self, reader: Callable[..., T], *options: BaseModel) -> T:
        try:
            return reader(self.content, *options)
        except InputError as error:
            raise InputError((), f"{self.name}: {error}") from None
