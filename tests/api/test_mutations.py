"""Valid requests with one value pushed to an edge, which random input is too wrong to reach.

Each is refused or served, and a run that is stored can be used in every way, and replays.
"""

import copy
import os
import random

import pytest

from tests.support.everything import RUNS, SYSTEM, screening, uses_of
from tests.support.requests import ok

COUNT = int(os.environ.get("STOREBID_TEST_FUZZ_EXAMPLES", 6))
SEED = int(os.environ.get("STOREBID_TEST_FUZZ_SEED", 1))
REMOVED = object()


def edges(value):
    yield REMOVED
    if isinstance(value, list):
        yield from ([], value[:1], value[::-1], value + value[-1:])
    elif isinstance(value, int | float):
        yield from (0, 1, -value, value * 1e-9, value * 0.01, value * 1.111111, value * 1e4)


def changes(value, path=()):
    """Of a list, only the ends are changed."""
    keys = value if isinstance(value, dict) else ()
    if isinstance(value, list) and value:
        keys = sorted({0, len(value) - 1})
    for key in keys:
        yield from (((*path, key), edge) for edge in edges(value[key]))
        yield from changes(value[key], (*path, key))


def mutations(body):
    # A price model has so many numbers that it would take nearly every draw.
    draw = random.Random(SEED)
    chosen = [each for each in changes(body) if len(each[0]) < 5 or draw.random() < 0.3]
    for path, edge in draw.sample(chosen, min(COUNT, len(chosen))):
        holder = changed = copy.deepcopy(body)
        for key in path[:-1]:
            holder = holder[key]
        if edge is REMOVED:
            del holder[path[-1]]
        else:
            holder[path[-1]] = edge
        yield (path, "removed" if edge is REMOVED else edge), changed


def failures_of_uses(client, run):
    for call in uses_of(run):
        response = client.request(**call)
        disagrees = call["url"].endswith("/replay") and not response.json().get("agrees")
        if response.is_server_error or disagrees:
            yield call["url"], response.text[:300]


@pytest.mark.parametrize("name", RUNS)
def test_a_run_at_an_edge_is_refused_or_fully_usable(name, sqlite_client):
    client, (route, body), failures = sqlite_client, RUNS[name], []
    client.put("/v1/systems/north", json=SYSTEM).raise_for_status()
    for call in uses_of(ok(client.post(route, json=body), 201)):
        assert (response := client.request(**call)).is_success, response.text
    for change, changed in mutations(body):
        response = client.post(route, json=changed)
        if response.status_code == 201:
            failures += [(change, *each) for each in failures_of_uses(client, response.json())]
        elif response.status_code != 422:
            failures.append((change, response.text[:300]))
    assert not failures, "\n".join(map(str, failures))


@pytest.mark.parametrize("name", ["battery", "prices"])
def test_a_screening_at_an_edge_is_refused_or_stored_and_summarised(name, sqlite_client):
    route, body = RUNS[name]
    ok(sqlite_client.post(route, json=body), 201)
    for change, changed in mutations(screening()):
        response = sqlite_client.post("/v1/screenings", json=changed)
        assert response.status_code in (201, 422), (change, response.text)
    for path in ("", ".csv", "/summary", "/summary?format=csv"):
        assert sqlite_client.get(f"/v1/screenings{path}").is_success
