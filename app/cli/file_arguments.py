"""Files on the command line, with the options that the API takes as a query."""

import re
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, get_origin

import click

from app.cli.failures import explained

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
        pairs = [pair.partition("=") for pair in re.split(r"&(?=[a-z_]+=)", query) if pair]
        return Source(Path(path).name, load(path), [(name, text) for name, _, text in pairs])


class ReaderCommand(click.Command):
    """Takes its options from a reader's model, which is loaded only once the command is chosen."""

    def __init__(self, name: str, reader: str, options: str | None, summary: str) -> None:
        super().__init__(name, help=summary, callback=self._run)
        self._reader, self._options = f"app.imports.{reader}", options

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        if not self.params:
            self.params = [click.Argument(["file"]), *map(_option, self._fields().items())]
        return super().get_params(ctx)

    def _model(self) -> Any:
        from app.imports import options

        return self._options and getattr(options, self._options)

    def _fields(self) -> dict[str, Any]:
        fields = self._model().model_fields if self._options else {}
        return {field.alias or name: field for name, field in fields.items()}

    def _run(self, file: str, **given: Any) -> None:
        from app.imports.answers import as_json

        given = {name: value for name, value in given.items() if value not in (None, ())}
        with explained():
            options = [self._model().model_validate(given)] if self._options else []
            click.echo(as_json(resolve_name(self._reader), load(file), *options))


def _option(item: tuple[str, Any]) -> click.Option:
    name, field = item
    choices = re.findall(r"'(\w+)'", "".join(re.findall(r"Literal\[.*?\]", repr(field.annotation))))
    return click.Option(
        [f"--{name.replace('_', '-')}"],
        multiple=get_origin(field.annotation) is list,
        type=click.Choice(choices) if choices else bool if field.annotation is bool else str,
        help=field.description,
    )
