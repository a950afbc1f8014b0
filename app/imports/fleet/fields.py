"""The fields that a table can give, taken from the schema so that none is listed twice."""

import re
from collections.abc import Iterator, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel

from app.pricing.failures import InputError

TEXT, FLAG = "text", "flag"
YES_NO = dict.fromkeys(("true", "yes", "y", "1"), True)
YES_NO |= dict.fromkeys(("false", "no", "n", "0"), False)


class Field(NamedTuple):
    unit: str
    """As the schema names it, or else TEXT or FLAG."""
    path: tuple[str, ...] = ()
    """Its place in the resource, * being a place in a list."""


def stem(name: str) -> str:
    """A list has a column for each entry, and `price_3` is one of `price_*`."""
    return re.sub(r"_[0-9]{1,4}$", "_*", name)


def number(name: str) -> int:
    return int(name.rpartition("_")[2])


def fields_of(model: type[BaseModel], without: tuple[str, ...] = ()) -> dict[str, Field]:
    """`terminal.value` becomes `terminal_value`, and `terminal.curve` `terminal_curve_*`."""
    return {
        "_".join(part for part in path if part != "*") + "_*" * path.count("*"): Field(unit, path)
        for path, unit in _leaves(model, (), "")
        if path[0] not in without
    }


def _leaves(kind: Any, path: tuple[str, ...], unit: str) -> Iterator[tuple[tuple[str, ...], str]]:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        yield from _leaves(arguments[0], path, unit)
    elif origin in (Union, UnionType):
        for each in arguments:
            yield from _leaves(each, path, unit)
    elif origin is list:
        yield from _leaves(arguments[0], (*path, "*"), unit)
    elif origin is None and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
            yield from _leaves(field.annotation, (*path, name), str(extra.get("x-unit", "")))
    elif kind is not NoneType:
        yield path, unit if kind in (float, int) else FLAG if kind is bool else TEXT


def nested(values: Mapping[str, Any], fields: Mapping[str, Field]) -> dict[str, Any]:
    """A row's values, each in its place in the resource."""
    tree: dict[Any, Any] = {}
    for name, value in sorted(values.items()):
        *parents, last = (number(name) if p == "*" else p for p in fields[stem(name)].path)
        branch = tree
        for parent in parents:
            if not isinstance(branch := branch.setdefault(parent, {}), dict):
                raise InputError((), f"Both {parent} and {name} are given. Keep one.")
        branch[last] = value
    return {name: _with_lists(name, value) for name, value in tree.items()}


def _with_lists(name: str, branch: Any) -> Any:
    if not isinstance(branch, dict):
        return branch
    if isinstance(next(iter(branch)), str):
        return {part: _with_lists(f"{name}_{part}", value) for part, value in branch.items()}
    places = range(min(1, *branch), max(branch) + 1)
    if lacking := [place for place in places if place not in branch]:
        raise InputError((), f"Entry {lacking[0]} of {name} is missing, but a later one is given.")
    return [_with_lists(name, branch[place]) for place in places]
