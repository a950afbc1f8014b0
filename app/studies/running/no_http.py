"""Run by the local cluster's scheduler and workers as they start.

Even with no dashboard, each opens an HTTP port that asks for no key. Dask has no setting for that.
"""

from typing import Any


def dask_setup(node: Any) -> None:
    node.http_server.stop()
