"""Files on the command line, with the options that the API takes as a query."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from app.imports.sources import Source


def load(name: str) -> bytes:
    """At most one byte over the limit, which is enough for a reader to refuse it."""
    from app.imports.content import MAX_BYTES

    try:
        with click.open_file(name, "rb") as file:
            content: bytes = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise click.FileError(name, error.strerror) from None
    return content


def load_object(name: str, option: str) -> dict[str, Any]:
    from app.imports.content import decode
    from app.jsonio import parse_json

    if not isinstance(found := parse_json(decode(load(name)).text.encode()), dict):
        raise click.BadParameter("Must hold a JSON object.", param_hint=option)
    return found


class FileWithOptions(click.ParamType):  # type: ignore[type-arg]
    """`load.csv?column=Total Load&where=Zone=North`. Nothing in it is percent-encoded."""

    name = "FILE[?OPTIONS]"

    def convert(self, value: Any, param: Any, ctx: Any) -> "Source":
        from app.imports.sources import Source, split_options

        path, options = split_options(value)
        return Source(Path(path).name, load(path), options)
