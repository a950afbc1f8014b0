"""What programs can depend on in a release: its names, and its answers to synthetic input."""

import inspect
import json
import pkgutil
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import click

from tests.support.everything import RUNS
from tests.support.requests import ok

RECORDINGS = Path(__file__).parent / "recordings"
# Every public name of these, and of the modules in them.
WHOLE = ("storebid", "app.client", "app.example", "app.pricing.failures")
# Only their classes: what a request or a result is made of.
CLASSES = [
    f"app.pricing.schema.{name}"
    for name in (
        *("after_horizon", "costs", "history", "network", "request", "resources", "result"),
        *("price_history", "price_model", "price_result", "price_run", "storage", "uncertainty"),
    )
]
SINGLE = (
    *("app.pricing.run:price", "app.api.main:create_app", "app.cli.main:main"),
    # The client's methods are annotated with these.
    *("app.api.bids:Bid", "app.api.bids:SystemBids", "app.api.ceilings:CeilingInterval"),
    *("app.api.definitions:VersionHeader", "app.api.oversight:Withdrawal"),
    *("app.api.problems:FieldIssue", "app.api.run_models:Run", "app.market.replay:Replay"),
    "app.api.screening_models:Screening",
)


def parameters(found):
    """Each is its name, its kind and whether it may be left out. Only a function has any."""
    if not inspect.isfunction(found):
        return []
    listed = inspect.signature(found).parameters.values()
    return [[p.name, p.kind.name, p.default is not p.empty or "VAR" in p.kind.name] for p in listed]


def _own(holder, module):
    for name, found in inspect.getmembers(holder):
        home = getattr(found, "__module__", None) or ""
        exported = name in getattr(holder, "__all__", ())
        if (name[0] != "_" or name == "__init__") and (exported or home.startswith(module)):
            yield name, found


def python_names():
    names = list(SINGLE)
    for module in CLASSES:
        members = _own(import_module(module), module)
        names += [f"{module}:{name}" for name, found in members if inspect.isclass(found)]
    for module in WHOLE:
        try:
            holder = import_module(module)
        except ModuleNotFoundError:  # It came with a later release.
            continue
        for name, found in _own(holder, module):
            methods = _own(found, found.__module__) if inspect.isclass(found) else ()
            names += [f"{module}:{name}", *(f"{module}:{name}.{each}" for each, _ in methods)]
    return {name: parameters(pkgutil.resolve_name(name)) for name in names}


def command_line(command=None, path="storebid"):
    """Each command's flags and arguments, with their choices and whether they are required."""
    from app.cli.main import main

    command = command or main
    found, context = {path: {}}, click.Context(command)
    for each in command.get_params(context):
        choices = sorted(map(str, getattr(each.type, "choices", ())))
        for name in (*each.opts, *each.secondary_opts):
            found[path][name] = {"required": each.required, "choices": choices}
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            found |= command_line(command.get_command(context, name), f"{path} {name}")
    return found


def settings():
    from app.settings import Settings
    from app.studies.running.settings import StudySettings

    return sorted({*Settings.model_fields, *StudySettings.model_fields})


def requests():
    from tests.pricing.cases import awkward, battery, generator, simple

    errors = [[-40, -10, 0, 15, 35]] * 2
    ends = {"efficiency": 0.9, "marginal_cost": 3, "terminal": {"target_soc": 0.5, "value": 30}}
    yield simple(std=25, mean=4, unit=ends, curve_method="price_taker")
    yield simple(std=25, unit=ends, generators=[generator(5, 10, 0.02, 1e-5)])
    yield simple(forecast_error={"model": "empirical", "samples_mw": errors, "center": True})
    yield simple(
        forecast_error={
            "model": "gaussian",
            "std_mw": 30,
            "autocorrelation": {"coefficient": 0.8, "lag_minutes": 60},
        },
        latest_error={"error_mw": 20, "at": "2026-01-09T23:00:00Z"},
    )
    yield simple(storage=[battery(**ends), battery(id="small", energy_mwh=50, **ends)], std=10)
    for seed, shape in enumerate([{}] * 4 + [{"units": 2}, {"ramps": True}, {"buses": 3}] * 2):
        yield awkward(seed, **shape)
    yield RUNS["battery"][1]
    yield RUNS["recent days"][1]
    yield RUNS["recent days"][1] | {"curve_method": "stochastic"}
    yield RUNS["prices"][1]


def imports(client):
    """The spec's example for each route that reads a file of text, with its answer."""
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        if path.startswith("/v1/imports/"):
            kind, body = next(iter(operations["post"]["requestBody"]["content"].items()))
            if "examples" not in body:
                continue
            value = next(iter(body["examples"].values()))["value"]
            query = {
                each["name"]: next(iter(each["examples"].values()))["value"]
                for each in operations["post"].get("parameters", ())
                if each.get("examples")
            }
            content = value if isinstance(value, str) else json.dumps(value)
            call = {"url": path, "params": query, "headers": {"Content-Type": kind}}
            call["content"] = content
            yield {"call": call, "answer": client.post(**call).raise_for_status().json()}


def priced(client, request):
    route = "/v1/price-runs" if "nodes" in request else "/v1/runs"
    return ok(client.post(route, json=request), 201)


def runs(client):
    for request in requests():
        run = priced(client, request)
        stored = client.get(f"/v1/runs/{run['id']}/request").json()
        yield {"request": request, "stored_request": stored, "answer": run}


def record(client):
    """`client` calls a server of this code, with no keys."""
    parts = {"python": python_names(), "commands": command_line(), "settings": settings()}
    parts |= {"imports": list(imports(client)), "runs": list(runs(client))}
    lines = (f'"{name}": {json.dumps(part, separators=(",", ":"))}' for name, part in parts.items())
    RECORDINGS.mkdir(exist_ok=True)
    (RECORDINGS / f"{version('storebid')}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
