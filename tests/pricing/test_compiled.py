"""The cache of machine code, in copies of the package that hold one small kernel."""

import os
import shutil
import subprocess
import sys

from tests.support import ROOT
from tests.support.server import OBEYING_PERMISSIONS, read_only

KERNEL = """
from app.pricing.curves.compiled import compiled
from app.pricing.expectation import FACTOR

@compiled(cache=True)
def scale(x):
    return FACTOR * x

print(scale(1), "loaded" if scale.stats.cache_hits else "compiled")
"""


def checkout(folder, factor):
    curves = folder / "app/pricing/curves"
    curves.mkdir(parents=True)
    (folder / "app/__init__.py").touch()
    shutil.copy(ROOT / "app/pricing/curves/compiled.py", curves)
    shutil.copy(ROOT / "app/pricing/disk_cache.py", curves.parent)
    (curves / "kernel.py").write_text(KERNEL)
    (curves.parent / "expectation.py").write_text(f"FACTOR = {factor}")
    # Nothing can be made below a file, even by root.
    (curves.parent / "__pycache__").touch()
    return folder


def run(folder, cache):
    nowhere = {"HOME": os.devnull, "XDG_CACHE_HOME": os.devnull, "NUMBA_CACHE_DIR": str(cache)}
    command = [*OBEYING_PERMISSIONS, sys.executable, "-m", "app.pricing.curves.kernel"]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | nowhere, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


def test_code_is_shared_between_paths_and_never_outlives_a_source(tmp_path):
    cache = tmp_path / "cache"
    assert run(checkout(tmp_path / "first", 2), cache) == ("2 compiled", "")
    with read_only(cache):
        assert run(checkout(tmp_path / "clone", 2), cache) == ("2 loaded", "")
    assert run(checkout(tmp_path / "edited", 3), cache) == ("3 compiled", "")
    for file in cache.rglob("*.nbc"):
        file.write_bytes(file.read_bytes()[:100])
    assert run(tmp_path / "first", cache) == ("2 compiled", "")


def test_it_compiles_and_warns_where_nothing_can_be_written(tmp_path):
    answer, warning = run(checkout(tmp_path, 2), os.devnull)
    assert answer == "2 compiled" and "NUMBA_CACHE_DIR" in warning
