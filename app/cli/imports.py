"""`storebid import`"""

from collections.abc import Iterator
from pkgutil import resolve_name
from typing import Any, Literal, get_args, get_origin

import click

from app.cli.failures import explained
from app.cli.file_arguments import load


class WithReaderOptions(click.Command):
    """Adds the options of a reader's model, which is loaded only once the command is chosen."""

    def __init__(self, *arguments: Any, options: str | None, **more: Any) -> None:
        super().__init__(*arguments, **more)
        self._options = options

    def models(self) -> list[Any]:
        return [resolve_name(f"app.imports.options:{self._options}")] if self._options else []

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        own = {parameter.name for parameter in self.params}
        fields = [item for model in self.models() for item in model.model_fields.items()]
        self.params += [_option(name, f) for name, f in fields if (f.alias or name) not in own]
        return super().get_params(ctx)


def options_given(given: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in given.items() if value not in (None, ())}


class _Reader(WithReaderOptions):
    def __init__(self, name: str, reader: str, options: str | None, summary: str) -> None:
        file = click.Argument(["file"])
        super().__init__(name, options=options, params=[file], help=summary, callback=self._run)
        self._reader = reader

    @explained()
    def _run(self, file: str, **given: Any) -> None:
        from app.imports.answers import as_json

        options = [model.model_validate(options_given(given)) for model in self.models()]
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
        _Reader("bids", "bids:read_bids", "BidOptions", "Read storage bids."),
        _Reader("table", "tables.preview:read_preview", "TableOptions", "Show a table's head."),
        _Reader("pypsa", "pypsa:read_pypsa", "PypsaOptions", "Read a PyPSA network."),
        _Reader("matpower", "matpower:read_matpower", None, "Read a MATPOWER case."),
        _Reader("pglib-uc", "pglib_uc:read_pglib_uc", "PglibOptions", "Read a pglib-uc case."),
    ],
    help="Read a series, a fleet, bids or a case.\n\nIt prints what /v1/imports would answer. "
    "A table may be CSV, TSV, xlsx or JSON records, and - is standard input.",
)
