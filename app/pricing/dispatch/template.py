"""Build the linopy model once for a shape, and refill its matrices for each run.

The model is built with a placeholder for each number, which says where that number lies in one long
vector. Every entry of the matrices that linopy then writes is such a placeholder, with a sign, so a
run costs only a look-up. A model that computes with its numbers cannot be refilled in this way, and
building it raises `ModelError`.

One template serves nearby shapes too, such as a horizon that shrinks through the day. The spare
intervals, blocks, units and lines come first and are filled with zeros, which fixes their variables
at 0. Templates are kept on disk too, so a new worker builds none that an earlier one has.
"""

import gc
import pickle
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from app.pricing import disk_cache
from app.pricing.case import Floats, Indices
from app.pricing.dispatch.programme import Programme
from app.pricing.dispatch.shape import Shape, Terms

if TYPE_CHECKING:
    import linopy

# Templates are dropped, least recently used first, past this many matrix entries or this count.
_MOST_ENTRIES = 4_000_000
_MOST_TEMPLATES = 64
_HORIZONS = (1, 2, 4, 8, 12, 24, 48, 72, 96, 192)
# Past this, spare intervals cost more memory than another build costs time, so there are few.
_ROOMY_UNIT_INTERVALS = 50_000
# Any other dimension comes after these.
_DIMS = ("interval", "edge", "block", "unit", "node", "line", "ramp", "quantile", ...)
_VECTORS = ("cost", "row_lower", "row_upper", "lower", "upper")


class ModelError(TypeError):
    """`model.build` does arithmetic on its numbers, which belongs in `terms`."""

    def __init__(self, where: str) -> None:
        super().__init__(
            f"A number in {where} is not one of the terms as it stands, its negative, 0 or 1. "
            "Compute it in `terms`, give it a name there, and use that name in `model`."
        )


@dataclass(frozen=True)
class Matrices:
    """A programme, and by name the places of its variables and rows, in the order of `_DIMS`."""

    programme: Programme
    columns: dict[str, Indices]
    rows: dict[str, Indices]
    column_dims: dict[str, tuple[str, ...]]
    row_dims: dict[str, tuple[str, ...]]


_templates: OrderedDict[Hashable, Matrices] = OrderedDict()
"""Their programmes hold each number's place in the vector, negative for a negated number."""
verified: set[str] | None = None
"""The tests make this a set, to have a model built twice if it has a term that is not yet in it."""
_lock = threading.Lock()


def matrices(shape: Shape, terms: Terms) -> Matrices:
    """What linopy would write for `build(shape, terms)`, with spare variables fixed at 0."""
    roomy = _with_room(shape)
    spare = Counter(
        interval=roomy.intervals - shape.intervals,
        edge=roomy.intervals - shape.intervals,
        block=len(roomy.block_node) - len(shape.block_node),
        unit=len(roomy.unit_node) - len(shape.unit_node),
        segment=roomy.segments - shape.segments,
        line=roomy.lines - shape.lines,
    )

    def used(dims: tuple[str, ...]) -> tuple[slice, ...]:
        return tuple(slice(spare[dim], None) for dim in dims)

    sizes = {
        name: (dims, tuple(size + spare[dim] for dim, size in zip(dims, values.shape, strict=True)))
        for name, (dims, values) in terms.items()
    }
    numbers = np.zeros(len(_CONSTANTS) + sum(int(np.prod(size)) for _, size in sizes.values()))
    numbers[: len(_CONSTANTS)] = _CONSTANTS
    for name, (dims, padded) in _as_terms(numbers, sizes).items():
        padded[used(dims)] = terms[name][1]
    places = _template(roomy, sizes, len(numbers))
    return replace(
        places,
        programme=_fill(places.programme, numbers),
        columns={name: at[used(places.column_dims[name])] for name, at in places.columns.items()},
        rows={name: at[used(places.row_dims[name])] for name, at in places.rows.items()},
    )


def _with_room(shape: Shape) -> Shape:
    blocks, units = len(shape.block_node), len(shape.unit_node)
    small, few_units = blocks + units + shape.lines * shape.nodes <= 500, units <= 16
    wanted = max(shape.intervals, 24 if small else 1)
    intervals = next((n for n in _HORIZONS if n >= wanted), -(-wanted // 288) * 288)
    if intervals * units > _ROOMY_UNIT_INTERVALS:
        intervals = min(intervals, wanted + -wanted % 12)
    spare = -blocks % 128 if shape.nodes == 1 else 0
    return replace(
        shape,
        intervals=intervals,
        lines=shape.lines + -shape.lines % 16,
        segments=shape.segments + -shape.segments % (20 if few_units else 1),
        unit_node=(0,) * (-units % 4 if few_units and shape.nodes == 1 else 0) + shape.unit_node,
        block_node=(0,) * spare + shape.block_node,
        block_ramp=(-1,) * spare + shape.block_ramp,
    )


# The vector starts with the numbers that the model may write as they are.
_CONSTANTS = (0.0, 1.0, np.inf)
_Sizes = dict[str, tuple[tuple[str, ...], tuple[int, ...]]]


def _as_terms(numbers: Floats, sizes: _Sizes) -> Terms:
    """Views of the vector."""
    terms, first = Terms(), len(_CONSTANTS)
    for name, (dims, size) in sizes.items():
        count = int(np.prod(size))
        terms[name] = (dims, numbers[first : first + count].reshape(size))
        first += count
    return terms


def _template(shape: Shape, sizes: _Sizes, count: int) -> Matrices:
    key = (shape, *sizes.items())
    with _lock:
        template = _templates.pop(key) if key in _templates else _from_disk(shape, sizes, count)
        _templates[key] = template
        while len(_templates) > 1 and (
            len(_templates) > _MOST_TEMPLATES
            or sum(kept.programme.matrix.nnz for kept in _templates.values()) > _MOST_ENTRIES
        ):
            _templates.popitem(last=False)
        return template


def _from_disk(shape: Shape, sizes: _Sizes, count: int) -> Matrices:
    """Or else built, and then kept there if a folder allows it."""
    verify = verified is not None and not verified.issuperset(sizes)
    name = disk_cache.file_name("dispatch", (_code(), shape, sizes, verify), "template")
    template: Matrices | None = disk_cache.read(name)
    if template is None:
        template = _new(shape, sizes, count, verify)
        disk_cache.write(name, pickle.dumps(template))
    if verified is not None:
        verified.update(sizes)
    return template


@cache
def _code() -> tuple[object, ...]:
    """All but its shape that a template depends on."""
    files = (Path(__file__).with_stem(name) for name in ("model", "programme", "shape", "template"))
    libraries = ("linopy", "numpy", "pandas", "scipy", "xarray")
    return *(file.read_bytes() for file in files), *map(version, libraries)


def _new(shape: Shape, sizes: _Sizes, count: int, verify: bool) -> Matrices:
    # linopy takes as long to import as all else in a worker, and a kept template needs none of it.
    from app.pricing.dispatch.model import build

    # A placeholder is its place plus a random fraction, so no sum or product of any is another.
    random = np.random.default_rng(0)
    placeholders = np.arange(count) + random.uniform(0.1, 0.9, count)
    placeholders[: len(_CONSTANTS)] = _CONSTANTS

    def place(found: Floats) -> Floats:
        at = np.where(np.isinf(found), _CONSTANTS.index(np.inf), abs(found).clip(max=count - 1))
        at = np.nan_to_num(at).astype(np.int32)
        return np.where(placeholders[at] == abs(found), np.where(found < 0, -at, at), count)

    written = _written(build(shape, _as_terms(placeholders, sizes)))
    if count > _MOST_ENTRIES:
        gc.collect()  # linopy's model refers to itself, and one this large holds hundreds of MB.
    places = replace(written, programme=_mapped(written.programme, place))
    _require_none(places, _mapped(places.programme, lambda at: at == count))

    # Choosing among numbers, as `abs`, `maximum` and `where` do, leaves placeholders whole. Only a
    # build with other numbers shows it. That checks the code, so a worker does not spend the time.
    if verify:
        numbers = np.append(_CONSTANTS, random.normal(size=count - len(_CONSTANTS)))
        _require_same(places, numbers, _written(build(shape, _as_terms(numbers, sizes))).programme)
    return places


def _written(model: "linopy.Model") -> Matrices:
    """The model's matrices, with the Hessian's diagonal as the model states it."""
    m = model.matrices
    hessian = sparse.csr_array(m.Q)
    hessian.data = hessian.data / _doubling(hessian)
    programme = Programme(
        hessian=hessian,
        cost=m.c,
        matrix=sparse.csr_array(m.A),
        row_lower=np.where(m.sense == "<", -np.inf, m.b),
        row_upper=np.where(m.sense == ">", np.inf, m.b),
        lower=m.lb,
        upper=m.ub,
    )
    written = Matrices(programme, {}, {}, {}, {})
    for items, labels, places, dims in (
        (model.variables, m.vlabels, written.columns, written.column_dims),
        (model.constraints, m.clabels, written.rows, written.row_dims),
    ):
        for name in items:
            own = items[name].labels.transpose(*_DIMS, missing_dims="ignore")
            places[name] = np.searchsorted(labels, own.values)
            dims[name] = tuple(map(str, own.dims))
    return written


def _doubling(hessian: sparse.csr_array) -> Indices:
    """By entry: linopy doubles the diagonal, as solvers halve the Hessian."""
    return np.asarray(1 + (hessian.indices == hessian.tocoo().row))


def _mapped(programme: Programme, change: Callable[[Floats], Floats]) -> Programme:
    hessian, matrix = (
        sparse.csr_array(
            (change(each.data), each.indices.astype(np.int32), each.indptr.astype(np.int32)),
            each.shape,
        )
        for each in (programme.hessian, programme.matrix)
    )
    vectors = {name: change(getattr(programme, name)) for name in _VECTORS}
    return Programme(hessian=hessian, matrix=matrix, **vectors)


def _looked_up(places: Programme, numbers: Floats) -> Programme:
    # NumPy counts a negative place from the end.
    signed = np.concatenate([numbers, -numbers[:0:-1]])
    return _mapped(places, signed.take)


def _fill(places: Programme, numbers: Floats) -> Programme:
    filled = _looked_up(places, numbers)
    filled.hessian.data *= _doubling(filled.hessian)
    filled.matrix.eliminate_zeros()
    filled.hessian.eliminate_zeros()
    return filled


def _require_same(places: Matrices, numbers: Floats, built: Programme) -> None:
    filled = _looked_up(places.programme, numbers)
    if (filled.matrix.shape, filled.hessian.shape) != (built.matrix.shape, built.hessian.shape):
        raise ModelError("a mask")
    differs = {name: getattr(filled, name) != getattr(built, name) for name in vars(filled)}
    _require_none(places, Programme(**differs))


def _require_none(places: Matrices, wrong: Programme) -> None:
    """Name the first constraint or variable that has an entry marked in `wrong`."""
    rows = wrong.row_lower | wrong.row_upper | (wrong.matrix.sum(axis=1) > 0)
    columns = wrong.lower | wrong.upper | wrong.cost | (wrong.hessian.sum(axis=1) > 0)
    for what, marked, named in (
        ("the constraint", rows, places.rows),
        ("the bounds or cost of", columns, places.columns),
    ):
        for name, at in named.items():
            if marked[at].any():
                raise ModelError(f"{what} '{name}'")
