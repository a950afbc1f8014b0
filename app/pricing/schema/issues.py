"""Validation errors, reworded so that each names its field and its fix."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from app.pricing.failures import InputError, field_name
from app.pricing.schema.as_sent import too_many
from app.pricing.schema.costs import COST_KINDS

_FIXES = {
    "missing": "This field is required. Add it.",
    "finite_number": "Must be a finite number. Replace NaN or infinity with a value.",
    "float_type": "Must be a number, written without quotes.",
    "int_type": "Must be a whole number, written without quotes.",
    "bool_type": "Must be true or false, written without quotes.",
    "model_type": "Must be a JSON object.",
    "model_attributes_type": "Must be a JSON object.",
    "string_pattern_mismatch": "Is blank, or has a character that is not allowed here, such as a "
    "line break. The name of a system or of rules takes only letters, digits and . _ -",
    "union_tag_not_found": f"Add a 'kind': one of {', '.join(COST_KINDS)}.",
}


class Issue(NamedTuple):
    field: str
    message: str


def describe(errors: Iterable[Mapping[str, Any]]) -> list[Issue]:
    """Reword pydantic's `errors()`."""
    return [_describe(error) for error in errors]


def _describe(error: Mapping[str, Any]) -> Issue:
    # pydantic names the member of a union in the path, where a user expects only fields.
    tags = ("<one>", "<list>", "<word>", *COST_KINDS)
    path = tuple(part for part in error["loc"] if part not in tags)
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return Issue(field_name(path + cause.path), cause.message)
    if isinstance(cause, ValueError):
        return Issue(field_name(path), str(cause))
    message = _FIXES.get(error["type"]) or f"{error['msg']}."
    given = error.get("input")
    if error["type"] == "too_long":
        message = too_many(error["ctx"]["max_length"])
    if error["type"].startswith(("less_than", "greater_than")) and isinstance(given, int | float):
        message = f"{error['msg']}, but it is {str(given)[:24]}."
        if error["ctx"].get("le", error["ctx"].get("lt", 2)) < 2 <= given <= 100:
            message += f" It is a fraction: write {given:g}% as {given / 100:g}."
    return Issue(field_name(path), message)
