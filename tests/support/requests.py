"""Requests whose answers can be worked out on paper, and checks of responses."""

import pytest

START = "2026-01-10T16:00:00Z"


def unit(name="bess", **changes):
    ratings = {"power_mw": 200, "energy_mwh": 200, "efficiency": 1}
    return {"id": name, **ratings, "marginal_cost": 0, "initial_soc": 0, **changes}


def small_system(**changes):
    cost = {"kind": "polynomial", "coefficients": [0, 10, 0.05]}
    return {
        "forecast_error": {"model": "gaussian", "mean_mw": 0, "std_mw": 0},
        "generators": [{"id": "g", "max_mw": 1000, "cost": cost}],
        "storage": [unit()],
        "segments": 4,
        **changes,
    }


def by_hand(**changes):
    """Marginal cost is 10 + 0.1 x, and the second hour's load is L = 300 MW.

    So e MWh held after the first hour are worth 10 + 0.1 (L - e) each, and the four segments
    average 37.5, 32.5, 27.5 and 22.5 $/MWh. After the second hour they are worth nothing.
    """
    horizon = {"start": START, "interval_minutes": 60, "net_load_mw": [100, 300]}
    return small_system(**(horizon | changes))


def values_before(load_mw):
    """The curve of `by_hand` in the hour before the last, if that one's load is 200 MW or more."""
    return pytest.approx([10 + 0.1 * (load_mw - held) for held in (25, 75, 125, 175)], abs=0.01)


def column(segments, name="discharge_ceiling"):
    return [segment[name] for segment in segments]


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def post_run(client, request, **options):
    return ok(client.post("/v1/runs", json=request, **options), 201)


def problem(response, status, code):
    body = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert (body["code"], body["status"]) == (code, status), body
    return body


def refused(response):
    """The faults of a 422, by field."""
    errors = problem(response, 422, "invalid_input")["errors"]
    return {error["field"]: error["message"] for error in errors}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}
