"""What takes long to make and depends on the code alone: machine code, and models' templates.

A file's name holds a hash of all that went into it, so it is never out of date. No answer is kept.
"""

import hashlib
import os
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.misc.appdirs import user_cache_dir

# Past this, the files of a kind that were used longest ago are deleted.
_MOST_BYTES = 500_000_000
_DIGEST_BYTES = hashlib.sha256().digest_size


def file_name(label: str, inputs: object, kind: str) -> str:
    return f"{label}-{hashlib.sha256(repr(inputs).encode()).hexdigest()[:32]}.{kind}"


def read(name: str) -> Any:
    """What was pickled under this name, or None if no folder has it undamaged."""
    for folder in _folders():
        with suppress(OSError):
            content = memoryview((folder / name).read_bytes())
            digest, pickled = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
            if hashlib.sha256(pickled).digest() == digest:
                with suppress(OSError):
                    os.utime(folder / name)
                return pickle.loads(pickled)
    return None


def write(name: str, pickled: bytes) -> bool:
    """Returns whether any folder could keep it."""
    for folder in _folders():
        with suppress(OSError):
            _write_whole(folder / name, hashlib.sha256(pickled).digest() + pickled)
            _make_room(folder, Path(name).suffix)
            return True
    return False


def _folders() -> list[Path]:
    """Where files are looked for. They are written to the first that allows it."""
    chosen = [Path(numba.config.CACHE_DIR).absolute()] if numba.config.CACHE_DIR else []
    usual = (Path(user_cache_dir("numba", False)), Path(__file__).parent / "__pycache__")
    # For a user with no home, the first of these starts with a literal ~.
    return [folder / "storebid" for folder in (*chosen, *usual) if folder.is_absolute()]


def _write_whole(file: Path, content: bytes) -> None:
    """Or not at all, as other processes may be reading."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_stem(uuid.uuid4().hex)
    try:
        draft.write_bytes(content)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def _make_room(folder: Path, suffix: str) -> None:
    found = []
    for file in folder.glob(f"*{suffix}"):
        with suppress(OSError):  # Another process may just have deleted it.
            found.append((file.stat(), file))
    kept = 0
    for status, file in sorted(found, key=lambda each: -each[0].st_mtime):
        if (kept := kept + status.st_size) > _MOST_BYTES:
            with suppress(OSError):
                file.unlink()
