"""Checks of input that is not validated yet, so that too much is refused before any is built."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from app.pricing.failures import FieldPath, InputError


class _Lengths(NamedTuple):
    """The most entries that a field may have, and the same for the fields within it."""

    name: str
    most: int | None
    within: tuple["_Lengths", ...]


def sent_list(value: object) -> Sequence[Any]:
    """The entries of a value: none, if it is no list."""
    return value if isinstance(value, (list, tuple)) else ()


def sent_object(value: object) -> Mapping[str, Any]:
    """The fields of a value: none, if it is no object."""
    return value if isinstance(value, dict) else vars(value) if isinstance(value, BaseModel) else {}


def too_many(limit: int) -> str:
    return f"Has over {limit:,} entries, the limit. Send fewer."


def check_outline(model: type[BaseModel], data: dict[str, Any]) -> None:
    """Refuse a name that the model lacks, and too many entries in a field at any depth."""
    known, lengths = _outline(model)
    if not known.issuperset(data):
        shown = repr(next(str(key) for key in data if key not in known)[:80])[1:-1]
        close = difflib.get_close_matches(shown, known, n=1)
        names = ", ".join(sorted(known))
        fix = f"Did you mean '{close[0]}'?" if close else f"Remove it; the fields here are {names}."
        raise InputError((shown,), f"Unknown field. {fix}")
    if lengths:
        _check_lengths(lengths, data, ())


def _check_lengths(lengths: tuple[_Lengths, ...], data: object, path: FieldPath) -> None:
    if not isinstance(data, dict):
        return
    for name, most, within in lengths:
        value = data.get(name)
        if most is not None and isinstance(value, (list, dict)) and len(value) > most:
            raise InputError((*path, name), too_many(most))
        if not within:
            continue
        if isinstance(value, list):
            for index, entry in enumerate(value):
                _check_lengths(within, entry, (*path, name, index))
        else:
            _check_lengths(within, value, (*path, name))


@cache
def _outline(model: type[BaseModel]) -> tuple[frozenset[str], tuple[_Lengths, ...]]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    lengths = []
    for name, field in fields.items():
        kinds = list(_kinds(field.annotation))
        rules = field.metadata if list in kinds or dict in kinds else []
        most = min((rule.max_length for rule in rules if hasattr(rule, "max_length")), default=None)
        models = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
        within = tuple(each for inner in models for each in _outline(inner)[1])
        if most is not None or within:
            lengths.append(_Lengths(name, most, within))
    return frozenset(fields), tuple(lengths)


def _kinds(annotation: object) -> Iterator[object]:
    """Every type that an annotation names."""
    yield get_origin(annotation) or annotation
    for argument in get_args(annotation):
        yield from _kinds(argument)
