"""PyPSA networks, read without PyPSA: `files` gives the tables, and `components` their meaning."""

from typing import Annotated

from typing_extensions import TypedDict

from app.imports.checks import Ignored, Notes
from app.imports.content import File, files_in
from app.imports.formats import NETCDF, binary_format
from app.imports.options import PypsaOptions
from app.imports.pypsa.apart import apart
from app.pricing.schema.fields import doc
from app.pricing.schema.network import Network
from app.pricing.schema.resources import Generator
from app.pricing.schema.storage import StorageUnit


class PypsaCase(TypedDict):
    """A network's resources, lines and load, ready for a run."""

    start: Annotated[str | None, doc("Of the first snapshot read; null if they are not times.")]
    interval_minutes: Annotated[float | list[float], doc("One, or one per snapshot.", "minutes")]
    net_load_mw: Annotated[list[float], doc("The loads. Wind and solar are generators.", "MW")]
    generators: Annotated[list[Generator], doc("Those that are active.")]
    storage: Annotated[list[StorageUnit], doc("From its storage units, and not its stores.")]
    network: Annotated[Network | None, doc("Its lines and transformers; null for one bus.")]
    ignored: Ignored
    notes: Notes


def read_pypsa(content: bytes, options: PypsaOptions) -> PypsaCase:
    files = files_in(content)
    is_netcdf = len(files) == 1 and binary_format(files[0].content) is NETCDF
    return apart(_read, files, options) if is_netcdf else _read(files, options)


def _read(files: list[File], options: PypsaOptions) -> PypsaCase:
    # They load pandas, which the server does without.
    from app.imports.pypsa.components import Case
    from app.imports.pypsa.files import opened

    with opened(files) as tables:
        return Case(tables, options).read()
