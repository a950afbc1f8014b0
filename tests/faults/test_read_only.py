"""The service as a read-only container runs it: nothing can be written but its data folder."""

import shutil
import subprocess

import pytest

from tests.support.requests import START, by_hand, column, ok, post_run, values_before
from tests.support.server import STOREBID, Server

# In a mount namespace of the server's own, so no other process sees any of it.
READ_ONLY = """
    mount --bind "$0" "$0"
    for place in "$HOME" /tmp /var/tmp "$(dirname "$1")" /; do
        mount -o remount,bind,ro "$(findmnt --noheadings --output TARGET --target "$place")"
    done
    [ ! -w "$HOME" ] && [ ! -w /tmp ] && cd / && exec "$@"
"""
UNSHARE = ["unshare", "--map-root-user", "--mount"]


def test_it_prices_and_stores_with_no_cache_or_temporary_folder_to_write(
    pool, sqlite_url, tmp_path, monkeypatch
):
    """`pool` has compiled the kernels, as the image's build does."""
    if not shutil.which("unshare") or subprocess.run([*UNSHARE, "true"]).returncode:
        pytest.skip("This system gives a process no mounts of its own.")
    monkeypatch.delenv("TMPDIR", raising=False)
    command = [*UNSHARE, "sh", "-ec", READ_ONLY, tmp_path, *STOREBID]
    with Server(tmp_path, command=command, database_url=sqlite_url) as server:
        post_run(server.wait_until_ready().http, by_hand())
        bid = ok(server.http.get(f"/v1/storage/bess/bids?at={START}"))
        assert column(bid["segments"]) == values_before(300)
        assert "compiles it again" not in server.log_path.read_text()
