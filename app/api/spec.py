"""The OpenAPI document: FastAPI's, with every error declared as the problem that it is."""

from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from app.api.problems import MEDIA_TYPE, ProblemDetails

DESCRIPTION = """\
storebid tells a grid operator what the energy in each battery is worth. From that come the
battery's **default bid**, which the market can clear in its place, and its **ceiling**, the highest
bid that its costs can explain.

| If you are | Call first | Then |
|---|---|---|
| An analyst | [Price a horizon](#/Runs/create_run): `POST /v1/runs`, with `"publish": false` for \
a what-if | [Read a series from a file](#/Files/import_series), or \
[start a study](#/Studies/create_study) |
| A clearing system | [Price a horizon](#/Runs/create_run) before each interval, which puts its \
bids in force | [Fetch a unit's bid](#/Bids%20and%20ceilings/get_bid): `GET /v1/storage/{id}/bids` |
| A market monitor | [Read the ceilings](#/Bids%20and%20ceilings/get_ceilings): \
`GET /v1/storage/{id}/ceilings` | [Screen bids](#/Screenings/create_screening): \
`POST /v1/screenings` |

Each call has a synthetic example: press *Try it out*, then *Execute*. Price a horizon first, as the
other examples use that run. If the service has API keys, enter one under *Authorize*. The
[pages](./) do the same work with forms and charts.

Times are ISO 8601 with an offset and mark the start of an interval. State of charge (SoC) is a
fraction of `energy_mwh` unless its name ends in `_mwh`. Unknown fields and parameters are refused.
Errors are `application/problem+json`, and name the field and the fix.
"""

_EVERY_ROUTE = {
    "403": "The key's role may not do this, or a service with no keys was called from elsewhere.",
    "422": "The input is wrong. `errors` names each field and its fix.",
    "500": "The service failed, or an answer did not pass its checks. `code` says which.",
    "503": "The queue, the memory for large bodies or the database is not free now, as `code` "
    "says. Try again after `Retry-After` seconds.",
}
_WITH_KEY = {"401": "The API key is missing, unknown or revoked."}
_WITH_PATH = {"404": "There is no such thing."}
_WITH_BODY = {
    "408": "The body took too long to arrive.",
    "413": "The body is too large.",
    "415": "The body is not of a type that is read.",
}
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}


def complete_spec(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        return app.openapi_schema or _with_problems(generate())

    app.openapi = openapi  # type: ignore[method-assign]


def _with_problems(spec: dict[str, Any]) -> dict[str, Any]:
    home = "#/components/schemas/{model}"
    problem = TypeAdapter(ProblemDetails).json_schema(ref_template=home)
    schemas = spec["components"]["schemas"]
    schemas.update(problem.pop("$defs"), ProblemDetails=problem)
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    content = {MEDIA_TYPE: {"schema": {"$ref": home.format(model="ProblemDetails")}}}
    for path, operations in spec["paths"].items():
        for operation in operations.values():
            responses = operation["responses"]
            if responses.get("422", {}).get("description") == "Validation Error":
                del responses["422"]
            shared = _EVERY_ROUTE | (_WITH_PATH if "{" in path else {})
            shared |= _WITH_KEY if "security" in operation else {}
            shared |= _WITH_BODY if "requestBody" in operation else {}
            responses = {code: {"description": text} for code, text in shared.items()} | responses
            responses["503"] |= {"headers": _RETRY_AFTER}
            operation["responses"] = {
                code: response | {"content": content} if code >= "400" else response
                for code, response in sorted(responses.items())
            }
    return spec
