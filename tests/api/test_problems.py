import json
import weakref

import pytest

from app.api.problems import answer, as_problem
from app.pricing.failures import InputError, PricingError
from tests.support.requests import by_hand, ok, post_run, problem, refused, unit

JSON = {"Content-Type": "application/json"}
CONCAVE = {"id": "g", "max_mw": 9, "cost": {"kind": "polynomial", "coefficients": [0, 10, -1]}}


def test_bad_input_names_the_field_and_the_fix_and_stores_nothing(sqlite_client):
    for request, field, fix in [
        (by_hand(storage=[unit(efficiency=95)]), "storage[0].efficiency", "write 95% as 0.95"),
        (by_hand(interval_minutes=[60]), "interval_minutes", "one for each interval"),
        (by_hand(net_load_mw=[1, float("nan")]), "net_load_mw[1]", "Replace NaN"),
        (by_hand(generators=[CONCAVE]), "generators[0].cost.coefficients", "convex"),
        (by_hand(storage=[unit(), unit()]), "storage[1].id", "its own id"),
        (by_hand(segmnets=4), "segmnets", "Did you mean 'segments'"),
        (by_hand(start="2026-01-10T16:00:00"), "start", "no offset"),
        (by_hand(storage=[unit("\ud800")]), "storage[0].id", "unicode"),
        ([], "body", "JSON object"),
    ]:
        response = sqlite_client.post("/v1/runs", content=json.dumps(request), headers=JSON)
        assert fix in refused(response)[field]
    assert ok(sqlite_client.get("/v1/runs"))["runs"] == []


def test_a_whole_number_may_be_written_with_a_decimal_point(sqlite_client):
    runs = [post_run(sqlite_client, by_hand(segments=n, curve_intervals=n)) for n in (4, 4.0)]
    assert runs[0]["audit"]["input_hash"] == runs[1]["audit"]["input_hash"]
    for wrong in (4.5, "4", True, 1e300):
        response = sqlite_client.post("/v1/runs", json=by_hand(curve_intervals=wrong))
        assert "whole number" in refused(response)["curve_intervals"]
    assert "-1" in refused(sqlite_client.post("/v1/runs", json=by_hand(segments=-1.0)))["segments"]
    schemas = ok(sqlite_client.get("/openapi.json"))["components"]["schemas"]
    assert schemas["RunRequest"]["properties"]["curve_intervals"]["anyOf"] == [
        {"type": "integer", "minimum": 0, "maximum": 4032},
        {"type": "null"},
    ]


def test_a_refusal_lets_go_of_the_body_without_the_collector():
    class Body:
        pass

    def validate(body):
        in_a_cycle = InputError((), "Mend it.")
        raise in_a_cycle

    held = weakref.ref(body := Body())
    try:
        validate(body)
    except InputError as error:
        del body
        assert answer({}, error).status_code == 422
        assert held() is None


def test_a_body_that_is_not_plain_json_is_refused(sqlite_client):
    for content, field, fix in [
        (b"", "body", "required"),
        (b'{"start": ', "body", "line 1 column 11"),
        (b'{"a": "\xe9"}', "body", "UTF-8"),
        (b"9" * 5000, "body", "not JSON"),
        (b'{"segments": 4, "segments": 5}', "segments", "twice"),
        (b"[" * 33 + b"]" * 33, "body", "nested over 32"),
        (b"[" * 100_000 + b"]" * 100_000, "body", "nested over 32"),
        (b"[" + b"[]," * 300_000 + b"[]]", "body", "Send fewer"),
    ]:
        assert fix in refused(sqlite_client.post("/v1/runs", content=content, headers=JSON))[field]
    problem(sqlite_client.post("/v1/runs", data={"a": "b"}), 415, "unsupported_media_type")


def test_a_large_body_is_refused_whether_or_not_it_declares_its_size(sqlite_url, make_client):
    client = make_client(sqlite_url, max_body_bytes=2000)
    for content in (b" " * 2001, iter([b" " * 1500] * 2)):
        problem(client.post("/v1/runs", content=content, headers=JSON), 413, "body_too_large")


def test_query_parameters_are_read_strictly(sqlite_client):
    assert "Did you mean 'limit'" in refused(sqlite_client.get("/v1/runs?limt=1"))["limt"]
    assert "more than once" in refused(sqlite_client.get("/v1/runs?limit=1&limit=2"))["limit"]
    assert "no offset" in refused(sqlite_client.get("/v1/runs?to=2026-01-10T00:00:00"))["to"]
    assert "storage_id" in refused(sqlite_client.get("/v1/runs?storage_id=%00"))
    # The + arrives as a space, and is still read as an hour ahead of UTC.
    same_instant = "/v1/runs?from=2026-01-10T00:00:00Z&to=2026-01-10T01:00:00+01:00"
    assert "after from" in refused(sqlite_client.get(same_instant))["to"]


def test_unknown_routes_and_methods_are_problems_with_the_request_id(sqlite_client):
    response = sqlite_client.get("/v2/runs", headers={"X-Request-ID": "trace-1"})
    assert problem(response, 404, "not_found")["request_id"] == "trace-1"
    assert response.headers["x-request-id"] == "trace-1"
    problem(sqlite_client.delete("/v1/runs/any"), 405, "method_not_allowed")


@pytest.mark.parametrize(
    ("error", "code"),
    [
        (PricingError("not_optimal", "It stopped."), "not_optimal"),
        (KeyError("x"), "internal_error"),
    ],
)
def test_a_failure_is_a_named_problem(error, code):
    assert (as_problem(error).status_code, as_problem(error).code) == (500, code)
