import pytest
from click.testing import CliRunner

from app.cli.main import main
from app.store import keys
from tests.support.requests import bearer, by_hand, ok, post_run, problem

ELSEWHERE = "192.0.2.1"  # Only ever the peer's name in an in-process request.


@pytest.fixture
def storebid(database_url):
    def run(*arguments):
        return CliRunner().invoke(main, arguments, env={"STOREBID_DATABASE_URL": database_url})

    return run


def test_keys_take_effect_at_once_and_revoking_the_last_opens_nothing(
    client, storebid, database, database_url, make_client
):
    anyone = {"name": "(no key)", "role": "operator", "keys_required": False}
    assert ok(client.get("/v1/caller")) == anyone
    key = storebid("keys", "create", "desk", "--role", "monitor").stdout.strip()
    desk = {"name": "desk", "role": "monitor", "keys_required": True}
    assert ok(client.get("/v1/caller", headers=bearer(key))) == desk
    assert problem(client.get("/v1/runs"), 401, "unauthenticated")
    problem(client.get("/v1/runs", headers=bearer(key + "x")), 401, "unauthenticated")
    ok(client.get("/v1/runs", headers=bearer(key)))

    with database.read() as connection:
        assert key not in str(keys.listing(connection))
    assert "desk" in storebid("keys", "list").stdout
    assert "is taken" in storebid("keys", "create", "desk", "--role", "monitor").stderr
    assert "No key in use" in storebid("keys", "revoke", "dsek").stderr

    assert storebid("keys", "revoke", "desk").exit_code == 0
    problem(client.get("/v1/runs", headers=bearer(key)), 401, "unauthenticated")
    problem(make_client(database_url).get("/v1/runs"), 401, "unauthenticated")


def test_every_route_but_health_needs_a_key(sqlite_url, make_client):
    client = make_client(sqlite_url, operator_key="k" * 24)
    for path, operations in ok(client.get("/openapi.json"))["paths"].items():
        for method, operation in operations.items():
            status = client.request(method, path).status_code
            public = path in ("/healthz", "/readyz")
            assert (status, "security" in operation) == ((200, False) if public else (401, True))
    post_run(client, by_hand(), headers=bearer("k" * 24))


def test_while_the_database_is_down_metrics_go_only_to_keys_that_last_got_them(
    postgres, postgres_url, make_client
):
    client = make_client(postgres_url)
    database = client.app.state.services.database
    with database.write() as connection:
        kept, revoked = (bearer(keys.create(connection, name, "analyst")) for name in "ab")
    assert all(client.get("/metrics", headers=key).is_success for key in (kept, revoked))
    with database.write() as connection:
        keys.revoke(connection, "b")
    problem(client.get("/metrics", headers=revoked), 401, "unauthenticated")
    postgres.drop(postgres_url)
    assert "storebid_database_up 0" in client.get("/metrics", headers=kept).text
    for other in (revoked, bearer("unknown")):
        problem(client.get("/metrics", headers=other), 503, "database_unavailable")
    problem(client.get("/metrics"), 401, "unauthenticated")
    problem(client.post("/v1/runs", json=by_hand(), headers=kept), 503, "database_unavailable")
    assert '{code="database_unavailable"} 1' in client.get("/metrics", headers=kept).text


def test_with_no_keys_only_this_machine_is_served(sqlite_url, make_client):
    local = make_client(sqlite_url)
    for host in ("localhost:8000", "127.0.0.1:8000", "[::1]:8000"):
        ok(local.get("/v1/runs", headers={"Host": host, "Origin": f"http://{host}"}))
    for headers in (
        {"Host": "site.example"},
        {"Host": "127.0.0.1.site.example"},
        {"Origin": "http://site.example"},
    ):
        problem(local.get("/v1/runs", headers=headers), 403, "loopback_only")
    problem(make_client(sqlite_url, peer=ELSEWHERE).get("/v1/runs"), 403, "loopback_only")
    ok(make_client(sqlite_url, peer=ELSEWHERE, allow_no_keys=True).get("/v1/runs"))
    keyed = make_client(sqlite_url, peer=ELSEWHERE, operator_key="k" * 24)
    ok(keyed.get("/v1/runs", headers={"Host": "site.example", **bearer("k" * 24)}))


def test_with_no_keys_serve_refuses_to_bind_elsewhere(sqlite_url, monkeypatch):
    def bind(*_, **__):
        raise OSError(0, "the test stops here")

    monkeypatch.setattr("socket.create_server", bind)
    monkeypatch.setattr("app.logs.configure_logs", lambda level: None)
    runner = CliRunner(env={"STOREBID_DATABASE_URL": sqlite_url})
    serve = ["serve", "--host", "0.0.0.0"]
    assert "no API keys" in runner.invoke(main, serve).stderr
    assert "the test stops here" in runner.invoke(main, [*serve, "--allow-no-keys"]).stderr
    behind_a_proxy = runner.invoke(main, ["serve"], env={"STOREBID_ROOT_PATH": "/storebid"})
    assert "no API keys" in behind_a_proxy.stderr
    runner.invoke(main, ["keys", "create", "desk", "--role", "operator"])
    assert "the test stops here" in runner.invoke(main, serve).stderr
