"""Both of PyPSA's formats as tables, named as in its CSV folder: `loads`, `loads-p_set`."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from app.imports.checks import require_count
from app.imports.content import MAX_BYTES, File, decode
from app.imports.formats import NETCDF, binary_format, require_format, text_format
from app.imports.grids import require_size
from app.imports.grids.delimited import require_text_size
from app.imports.messages import listed, shown
from app.pricing.failures import InputError

Tables = dict[str, Callable[[slice], pd.DataFrame]]
"""Each is read only when it is asked for, and a series only for some snapshots."""

_SEND = "Send a zip of the folder that export_to_csv_folder writes, or a file of export_to_netcdf."
# HDF5 can keep a variable's data in another file, whose name it holds in a block that starts so.
_LOCAL_HEAP = b"HEAP\0\0\0\0"


@contextmanager
def opened(files: list[File]) -> Iterator[Tables]:
    first, *others = files
    if not others and binary_format(first.content) is NETCDF:
        with _NetCdf(first.content) as file:
            yield file.tables()
        return
    if not first.name:
        require_format(binary_format(first.content) or text_format(decode(first.content).text))
        raise InputError((), f"The file is no PyPSA network. {_SEND}")
    folder = _Folder()
    paths = {name: own for name, own in files if name.lower().endswith(".csv")}
    tables: Tables = {
        (name := path.rpartition("/")[2][:-4]): partial(folder.read, name, own)
        for path, own in paths.items()
    }
    if "buses" not in tables or len(tables) < len(paths):
        held = listed([file.name for file in files])
        raise InputError((), f"The archive holds {held}, and not one buses.csv. {_SEND}")
    yield tables


class _Folder:
    def __init__(self) -> None:
        self._cells = 0

    def read(self, name: str, content: bytes, rows: slice) -> pd.DataFrame:
        place = f"{name[:100]}.csv"
        text, _, assumed = decode(content)
        require_text_size(text, "comma")
        header = text.partition("\n")[0]
        require_size(columns=header.count(","))
        self._cells += (header.count(",") + 1) * text.count("\n")
        require_size(cells=self._cells)
        if assumed or ("," not in header and re.search("[;\t|]", header)):
            raise InputError((), f"{place} is not UTF-8 with commas, as PyPSA writes. Save it so.")
        try:
            # Read with no header, a row that is too long is refused and a repeated name is kept.
            cells = pd.read_csv(io.StringIO(text), header=None, dtype=str, keep_default_na=False)
        except ValueError as error:
            raise InputError((), f"{place} is not valid CSV: {shown(str(error), 100)}.") from None
        cells = cells.fillna("").map(str.strip)
        cells = cells[(cells != "").any(axis=1) | (cells.index == 0)]
        # A series is headed by the names of components, and any other table by attributes.
        is_series = "-" in name
        names = [cell if is_series else cell.lower().replace(" ", "_") for cell in cells.iloc[0]]
        first = names.index("name") if "name" in names and not is_series else 0
        table = cells.iloc[1:].set_axis(names, axis=1)
        table.index = pd.Index(list(table.iloc[:, first]), name=names[first])
        return table.iloc[rows, [i for i, name in enumerate(names) if name and i != first]]


class _NetCdf:
    """Sizes are checked before anything is read, since a small file can declare a vast array."""

    def __init__(self, content: bytes) -> None:
        import netCDF4

        if _LOCAL_HEAP in content:
            raise InputError((), f"The file is HDF5 in a form that is not read. {_SEND}")
        self._cells = self._characters = 0
        with _damage():
            self._file = netCDF4.Dataset("upload", memory=content)
            self._file.set_auto_mask(False)
        self._variables: dict[str, Any] = self._file.variables

    def __enter__(self) -> "_NetCdf":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def tables(self) -> Tables:
        tables: Tables = {}
        for name in self._variables:
            component, is_series, attribute = name.partition("_t_")
            if name == "snapshots" or (name.endswith("_i") and not is_series):
                tables[name.removesuffix("_i")] = partial(self._static, name)
            elif is_series and f"{name}_i" in self._variables:
                tables[f"{component}-{attribute}"] = partial(self._series, name)
            elif found := re.fullmatch(r"(\w+?)_(?:pw|piecewise)_(\w+)", name):
                tables[f"{found[1]}-{found[2]}-pw"] = lambda _: pd.DataFrame()
        if "buses" not in tables:
            raise InputError((), f"The NetCDF file has no buses_i, so it is not PyPSA's. {_SEND}")
        return tables

    def _static(self, index: str, rows: slice) -> pd.DataFrame:
        prefix = f"{index.removesuffix('_i')}_"
        with _damage():
            columns = {
                name.removeprefix(prefix): self._values(name, rows)
                for name, variable in self._variables.items()
                if name != index and name.startswith(prefix) and variable.dimensions[:1] == (index,)
                if "_t_" not in name
            }
            return pd.DataFrame(columns, index=self._values(index, rows).astype(str))

    def _series(self, name: str, rows: slice) -> pd.DataFrame:
        with _damage():
            names = self._values(f"{name}_i", slice(None)).astype(str)
            return pd.DataFrame(self._values(name, rows), columns=names)

    def _values(self, name: str, rows: slice) -> Any:
        import netCDF4

        variable = self._variables[name]
        places = range(variable.shape[0])[rows]
        self._cells += len(places) * math.prod(variable.shape[1:])
        chunks = variable.chunking()
        require_size(rows=len(places), cells=self._cells)
        require_size(cells=math.prod(chunks) if isinstance(chunks, list) else 0)
        if variable.dtype is str:
            return np.array(list(self._texts(variable, places)), object)
        if not isinstance(variable.datatype, np.dtype):
            raise ValueError(f"{name} is neither numbers nor text")
        values = np.asarray(variable[rows])
        if " since " in (units := getattr(variable, "units", "")):
            times = netCDF4.num2date(values, units, only_use_cftime_datetimes=False)
            return np.array([str(time) for time in np.asarray(times).ravel()], object)
        return values

    def _texts(self, variable: Any, places: range) -> Iterator[str]:
        """A few at a time, as any number of entries can point to the same long text."""
        if variable.ndim != 1:
            raise ValueError(f"{variable.name} is not a list")
        for first in places[::8]:
            texts = list(variable[first : min(first + 8, places.stop)])
            self._characters += sum(map(len, texts))
            require_count(self._characters, MAX_BYTES, "characters")
            yield from (text[:300] for text in texts)


@contextmanager
def _damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # netCDF4 has no error of its own for a damaged file.
        fault = f"The NetCDF file cannot be read: {shown(str(error), 100)}."
        raise InputError((), f"{fault} {_SEND}") from None
