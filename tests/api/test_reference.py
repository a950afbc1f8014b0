"""Every reference case, through HTTP, against answers from an independent solver."""

import json

import pytest

from tests.support import SHARED
from tests.support.requests import post_run

REQUIRED = {
    *("by-hand", "paper-day10", "paper-table3", "quarter-hours", "mixed-intervals"),
    *("shortage", "surplus"),
    *(f"batteries/battery-{name}" for name in ("awards", "cycles", "physics")),
    "batteries/terminal-curve",
}
FOUND = {path.name.split(".")[0] for path in SHARED.glob("reference/*.request.json")}


def prices(values):
    return pytest.approx(values, abs=0.05, rel=1e-3)


@pytest.mark.parametrize("name", sorted(REQUIRED | FOUND))
def test_reference_case(name, shared, sqlite_client):
    request, expected = (
        json.loads((shared / "reference" / f"{name}.{part}.json").read_text())
        for part in ("request", "expected")
    )
    run = post_run(sqlite_client, request)

    def series(key):
        return [interval[key] for interval in run["intervals"]]

    assert run["system_cost"] == pytest.approx(expected.pop("system_cost"), rel=1e-6, abs=0.01)
    for key in ("error_lower_mw", "error_upper_mw"):
        assert series(key) == pytest.approx(expected.pop(key), abs=0.01), key
    energy_price = expected.pop("energy_price", None)
    # With piecewise-linear costs the duals need not be unique.
    if energy_price is not None and not name.startswith("piecewise-"):
        assert series("energy_price") == prices(energy_price)
    for bus, values in expected.pop("bus_energy_price", {}).items():
        assert [by_bus[bus] for by_bus in series("bus_energy_price")] == prices(values), bus
    for index, curves in expected.pop("segments", {}).items():
        segments = run["storage"][0]["intervals"][int(index)]["segments"]
        for key, values in curves.items():
            assert [segment[key] for segment in segments] == prices(values), (index, key)
    assert not expected, "Every expected figure must be compared."
