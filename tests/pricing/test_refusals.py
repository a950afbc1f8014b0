"""Each refusal names the field, and words that lead to the fix."""

import pytest
from pydantic import ValidationError

from app.pricing.failures import InputError, field_name
from app.pricing.schema.issues import describe
from tests.pricing.cases import battery, generator, run, simple


def fleet(cost, **more):
    return {"generators": [{"id": "unit-7", "max_mw": 300, "cost": cost} | more]}


def error(**fields):
    return {"forecast_error": {"model": "gaussian", "std_mw": 1} | fields}


def network(*lines, shares=(0.5, 0.5), bus="a"):
    return {
        "generators": [generator(0, 10, bus="a")],
        "storage": [battery(bus=bus)],
        "network": {
            "buses": [
                {"id": name, "load_share": s} for name, s in zip("abc", shares, strict=False)
            ],
            "lines": [
                {"id": f"line-{i}", "from_bus": a, "to_bus": b, "reactance": x}
                for i, (a, b, x) in enumerate(lines)
            ],
        },
    }


def points(*pairs):
    return {"kind": "piecewise_linear", "points": [list(pair) for pair in pairs]}


SAGGING = {"kind": "step_offer", "steps": [[50 * k, 20 - 0.01 * k] for k in range(1, 7)]}
REFUSALS = [
    ({"start": "2026-01-10T00:00:00"}, "start", "no offset"),
    ({"start": 1767225600}, "start", "ISO 8601"),
    ({"net_load_mw": [1, float("nan")]}, "net_load_mw[1]", "finite"),
    ({"net_load_mw": [1, "2"]}, "net_load_mw[1]", "without quotes"),
    ({"interval_minutes": [60]}, "interval_minutes", "Has 1 entries, not 2"),
    ({"segmnets": 4}, "segmnets", "Did you mean 'segments'"),
    ({"limits": {"price_cap": -200}}, "limits.price_floor", "below price_cap"),
    ({"risk": {"epsilon": 5}}, "risk.epsilon", "5% as 0.05"),
    ({"risk": {"allocation": "custom"}}, "risk.epsilon_lower", "required"),
    ({"risk": {"epsilon_upper": 0.01}}, "risk.epsilon_upper", "'custom'"),
    (
        {"risk": {"allocation": "custom", "epsilon_lower": 0.03, "epsilon_upper": 0.03}},
        "risk.epsilon",
        "0.06",
    ),
    (error(std_mw=[1, 2, 3]), "forecast_error.std_mw", "Has 3 entries, not 2"),
    (error(model="empirical"), "forecast_error.samples_mw", "required"),
    (error(samples_mw=[[1, 2]] * 2), "forecast_error.samples_mw", "Remove"),
    (
        error(time_of_day={"timezone": "EST5", "slot_minutes": 60}),
        "forecast_error.time_of_day.timezone",
        "IANA",
    ),
    ({"latest_error": {"error_mw": 1}}, "forecast_error.autocorrelation", "required"),
    ({"unit": {"efficiency": 95}}, "storage[0].efficiency", "95% as 0.95"),
    ({"unit": {"charge_efficiency": 0.9}}, "storage[0].efficiency", "both"),
    ({"unit": {"initial_soc": 50}}, "storage[0].initial_soc", "50% as 0.5"),
    ({"unit": {"available_mw": [1]}}, "storage[0].available_mw", "Has 1 entries"),
    ({"storage": [battery(), battery()]}, "storage[1].id", "also the id of storage[0]"),
    (
        {"generators": [generator(0, 10, -0.1)]},
        "generators[0].cost.coefficients",
        "concave at 0 MW",
    ),
    (
        {"generators": [generator(0, 0, 1, -1e-3)]},
        "generators[0].cost.coefficients",
        "concave at 1000 MW",
    ),
    (
        {"generators": [generator(0, 0, 1, -2e-3, 1e-6)]},
        "generators[0].cost.coefficients",
        "concave at 500 MW",
    ),
    (
        fleet(points((0, 0), (100, 3000), (300, 5000))),
        "generators[0].cost.points[1]",
        "'unit-7': the curve is not convex at 100 MW",
    ),
    (fleet(points((0, 0), (300, 10), (200, 20))), "generators[0].cost.points[2]", "Sort"),
    (fleet(points((0, 0), (200, 10))), "generators[0].cost.points", "Extend the curve"),
    (fleet(SAGGING), "generators[0].cost.steps[2]", "not convex"),
    (
        fleet({"kind": "step_offer", "steps": [[150, 1], [150, 2]]}),
        "generators[0].cost.steps[1]",
        "width",
    ),
    (fleet({"coefficients": [1]}), "generators[0].cost", "'kind'"),
    (
        error(std_mw=200) | {"generators": [generator(0, 0, 0, 1e-4)], "risk": {"epsilon": 0.49}},
        "generators[0].cost",
        "expected cost is not convex",
    ),
    (network(("a", "b", 1), shares=(0.5, 0.3, 0.2)), "network.lines", "no line joins 'c'"),
    (network(("a", "z", 1)), "network.lines[0].to_bus", "unknown bus 'z'"),
    (network(("a", "b", 1), bus="z"), "storage[0].bus", "unknown bus 'z'"),
    (network(("a", "b", 0)), "network.lines[0].reactance", "'line-0' has zero reactance"),
    (network(("a", "b", 1), ("a", "b", -1)), "network.lines", "cancel"),
    (network(("a", "b", 1), shares=(0.5, 0.4)), "network.buses", "add up to 0.9"),
    ({"system_curves": {"storage_ids": ["x"]}}, "system_curves.storage_ids[0]", "'x'"),
    ({"system_curves": {"intervals": [2]}}, "system_curves.intervals", "0 to 1"),
    (
        {"storage": [battery(id=str(i)) for i in range(300)], "curve_method": "system"},
        "curve_method",
        "over the limit",
    ),
]


@pytest.mark.parametrize(("change", "field", "words"), REFUSALS, ids=[case[1] for case in REFUSALS])
def test_refusal(change, field, words):
    with pytest.raises((ValidationError, InputError)) as refusal:
        run(simple(**change))
    if isinstance(refusal.value, InputError):
        [(found, message)] = [(field_name(refusal.value.path), refusal.value.message)]
    else:
        [(found, message)] = describe(refusal.value.errors())
    assert found == field
    assert words in message
