"""Reading NetCDF in a process of its own, since a damaged file can crash or hang HDF5."""

import faulthandler
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from app.pricing.failures import InputError

T = TypeVar("T")

# It ends itself then, as whoever waits for it may have been killed at a deadline.
_SECONDS = 240


def apart(read: Callable[..., T], *arguments: Any) -> T:
    done = subprocess.run(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        input=pickle.dumps((read, arguments)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    )
    if done.returncode and b"Traceback (most recent call last)" in done.stderr:
        raise RuntimeError(done.stderr.decode(errors="replace")[-2000:])
    if done.returncode:
        raise InputError((), "The NetCDF file is damaged. Export it again, or send the CSV folder.")
    answer = pickle.loads(done.stdout)
    if isinstance(answer, Exception):
        raise answer
    return cast(T, answer)


def serve() -> None:
    faulthandler.dump_traceback_later(_SECONDS, exit=True)
    # What a library prints must not get into the answer.
    out = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    read, arguments = pickle.load(sys.stdin.buffer)
    try:
        answer = read(*arguments)
    except Exception as error:
        answer = error
    with out:
        pickle.dump(answer, out)
