"""Files on the command line, with the options that the API takes as a query."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from app.imports.assembly import Source


def load(name: str) -> bytes:
    """At most one byte over the limit, which is enough for a reader to refuse it."""
    from app.imports.content import MAX_BYTES

    try:
        with click.open_file(name, "rb") as file:
            content: bytes = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise click.FileError(name, error.strerror) from None
    return content


class FileWithOptions(click.ParamType):  # type: ignore[type-arg]
    """`load.csv?column=Total Load&where=Zone=North`. Nothing in it is percent-encoded."""

    name = "FILE[?OPTIONS]"

    def convert(self, value: Any, param: Any, ctx: Any) -> "Source":
        from app.imports.assembly import Source

        path, _, query = value.partition("?")
        # An & that is not followed by a name and = belongs to the value, as in "PG&E".
        pairs = [pair.partition("=") for pair in re.split(r"&(?=[a-z_-]+=)", query) if pair]
        options = [(name.lstrip("-").replace("-", "_"), text) for name, _, text in pairs]
        return Source(Path(path).name, load(path), options)
