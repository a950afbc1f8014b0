"""Functions for a worker to call."""

import os
import time

from app.pricing.failures import InputError


def nothing():
    pass


def fail():
    raise InputError(("field",), "Mend it.")


def hold(gate):
    """Occupy the worker until a file exists."""
    while not gate.exists():
        time.sleep(0.01)
    return os.getpid()
