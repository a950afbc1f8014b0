"""`storebid import`"""

from collections.abc import Iterator
from pkgutil import resolve_name
from typing import Any, Literal, get_args, get_origin

import click

from app.cli.failures import explained
from app.cli.file_arguments import load


class _Reader(click.Command):
    """Takes its options from a reader's model, which is loaded only once the command is chosen."""

    def __init__(self, name: str, reader: str, options: str | None, summary: str) -> None:
        super().__init__(name, help=summary, callback=self._run)
        self._reader, self._options = reader, options

    def _models(self) -> list[Any]:
        return [resolve_name(f"app.imports.options:{self._options}")] if self._options else []

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        if not self.params:
            fields = [item for model in self._models() for item in model.model_fields.items()]
            self.params = [click.Argument(["file"]), *(_option(*item) for item in fields)]
        return super().get_params(ctx)

    @explained()
    def _run(self, file: str, **given: Any) -> None:
        from app.imports.answers import as_json

        given = {name: value for name, value in given.items() if value not in (None, ())}
        options = [model.model_validate(given) for model in self._models()]
        click.echo(as_json(resolve_name(f"app.imports.{self._reader}"), load(file), *options))


def _option(name: str, field: Any) -> click.Option:
    parts = list(_parts(field.annotation))
    choices = [word for part in parts if get_origin(part) is Literal for word in get_args(part)]
    plain = next((part for part in parts if part in (bool, int, float)), str)
    return click.Option(
        [f"--{(field.alias or name).replace('_', '-')}"],
        multiple=get_origin(field.annotation) is list,
        type=click.Choice(choices) if choices else plain,
        help=field.description,
    )


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _parts(argument)


import_file = click.Group(
    "import",
    [
        _Reader("series", "series.reader:read_series", "SeriesOptions", "Read a time series."),
        _Reader("generators", "fleet.reader:read_generators", "FleetOptions", "Read generators."),
        _Reader("storage", "fleet.reader:read_storage", "FleetOptions", "Read storage units."),
        _Reader("matpower", "matpower:read_matpower", None, "Read a MATPOWER case."),
        _Reader("pglib-uc", "pglib_uc:read_pglib_uc", "PglibOptions", "Read a pglib-uc case."),
    ],
    help="Read a series, a fleet or a case.\n\nIt prints what /v1/imports would answer. A table "
    "may be CSV, TSV or xlsx, and - is standard input.",
)
