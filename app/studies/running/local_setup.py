"""Run by the local cluster's scheduler and workers as they start."""

import signal
from typing import Any

from distributed import Worker


def dask_setup(node: Any) -> None:
    # Even with no dashboard, Dask opens an HTTP port that asks for no key. No setting prevents it.
    node.http_server.stop()
    if isinstance(node, Worker):
        # Ctrl-C reaches every process of a terminal. The cluster's owner then closes it in order.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
