"""Numba, with types that survive decoration."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[F], F]:
    """Compile a function. Division follows NumPy, which spares the inner loops a test for 0."""
    return cast(Callable[[F], F], numba.njit(nogil=True, error_model="numpy", **options))
