"""The databases that each release wrote, and the answers that it gave from them."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg

from tests.support.requests import bearer, ok

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = sorted(folder.name for folder in FIXTURES.glob("*"))
# Synthetic, and valid in these databases only. The analyst's has been revoked.
KEYS = {role: f"synthetic-key-of-the-{role}" for role in ("operator", "monitor", "analyst")}


def load(release, engine, url):
    """Fill an empty database, with no help from today's code."""
    dump = (FIXTURES / release / f"{engine}.sql").read_text()
    if engine == "sqlite":
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
            connection.executescript(dump)
    else:
        with psycopg.connect(url) as connection:
            connection.execute(dump)
    return url


def recorded(release, engine):
    """What a GET answered, by path."""
    return json.loads((FIXTURES / release / f"{engine}.json").read_text())


def answers(client, paths):
    return {path: ok(client.get(path, headers=bearer(KEYS["operator"]))) for path in paths}


def known_to(old, new):
    """`new` without the fields that have been added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {name: known_to(old[name], new[name]) for name in old if name in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(known_to, old, new))
    return new
