"""The time that each step of a run takes."""

import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


class Stopwatch(dict[str, float]):
    """Seconds by step. A step that is timed again adds to its total."""

    def time(self, step: str, work: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        began = time.perf_counter()
        result = work(*args, **kwargs)
        self[step] = round(self.get(step, 0.0) + time.perf_counter() - began, 6)
        return result
