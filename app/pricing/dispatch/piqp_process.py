"""A process that runs PIQP for its parent, one programme at a time. It imports nothing of `app`."""

import ctypes
import pickle
import signal
import sys
from contextlib import suppress
from typing import Any

_PR_SET_PDEATHSIG = 1


def main() -> None:
    # A worker that passes its deadline is killed, and its solves must end with it.
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    # Ctrl-C ends a solve at once, unless the parent ignores it.
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    calls, replies = sys.stdin.buffer, sys.stdout.buffer
    with suppress(EOFError):
        while True:
            pickle.dump(_solve(*pickle.load(calls)), replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()


def _solve(settings: dict[str, Any], data: dict[str, Any]) -> tuple[Any, ...]:
    import piqp

    solver = piqp.SparseSolver()
    for name, value in settings.items():
        setattr(solver.settings, name, value)
    solver.setup(**data)
    data.clear()
    status, found = solver.solve(), solver.result
    return status.name, found.x.copy(), -found.y, found.z_l - found.z_u


if __name__ == "__main__":
    main()
