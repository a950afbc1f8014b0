"""Numba, with types that survive decoration, and the one decision on how its output is kept.

Numba's own cache does not fit. It notices a change to a function's file, but not to the files of
the functions that it calls. It is tied to the source's path. And it refuses to work, even to read,
where it cannot write. Here machine code is filed under a hash of all that went into it.
"""

import ast
import hashlib
import inspect
import logging
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from app.pricing import disk_cache

log = logging.getLogger(__name__)
F = TypeVar("F", bound=Callable[..., Any])

_HERE = Path(__file__).parent
# Compiled code may take functions and constants from these modules, and from no others.
_KERNELS = {"app.pricing.expectation": _HERE.parent / "expectation.py"} | {
    f"app.pricing.curves.{path.stem}": path for path in _HERE.glob("*.py")
}


def compiled(*, cache: bool = False, allocates: bool = True, **options: Any) -> Callable[[F], F]:
    """Compile a function. Division follows NumPy, which spares the inner loops a test for 0.

    `cache` keeps the result on disk, with all that it calls. Set it where Python calls in.
    A function that neither makes nor returns an array can say so with `allocates`. Numba then
    counts no references in it, which can halve the time of a loop over a tuple of arrays.
    """
    options["_nrt"] = allocates

    def decorate(function: F) -> F:
        dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
        if cache:
            dispatcher._cache = _DiskCache(function)
        return cast(F, dispatcher)

    return decorate


@cache
def _sources(file: Path) -> bytes:
    """The text of a file, and of the kernels' modules that it imports, directly or not."""
    text = file.read_bytes()
    imported = {
        name
        for node in ast.parse(text).body
        if isinstance(node, ast.ImportFrom)
        for name in (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
    }
    return text + b"".join(_sources(_KERNELS[name]) for name in sorted(_KERNELS.keys() & imported))


class _DiskCache:
    """What a Numba dispatcher asks of its cache."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__
        self._inputs = (
            hashlib.sha256(_sources(Path(inspect.getfile(function)))).digest(),
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno),
            dumps([cell.cell_contents for cell in function.__closure__ or ()]),
            (sys.implementation.cache_tag, numba.__version__, np.__version__),
            numba.config.BOUNDSCHECK,
        )

    def _file_name(self, signature: Any, codegen: Any) -> str:
        # The magic tuple names the processor and its instruction sets.
        inputs = self._inputs, str(signature), codegen.magic_tuple()
        return disk_cache.file_name(self._name, inputs, "nbc")

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        kept = disk_cache.read(self._file_name(signature, context.codegen()))
        return kept and CompileResult._rebuild(context, *kept)

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            raise TypeError(f"{self._name} holds an address in this process. Do not cache it.")
        name = self._file_name(signature, result.codegen)
        if not disk_cache.write(name, dumps(result._reduce())):
            log.warning(
                "No folder can keep the compiled %s, so each process compiles it again. Set "
                "NUMBA_CACHE_DIR to a writable one.",
                self._name,
            )
