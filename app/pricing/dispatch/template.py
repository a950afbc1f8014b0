"""Build the linopy model once for a shape, and refill its matrices for each run.

The model is built with each number replaced by its place in one long vector. Every entry of the
matrices that linopy then writes is such a place, with a sign, so a run costs only a look-up.

One template serves nearby shapes too, such as a horizon that shrinks through the day. The spare
intervals, blocks and lines come first and are filled with zeros, which fixes their variables at 0.
"""

import threading
from collections import OrderedDict
from dataclasses import dataclass, replace

import linopy
import numpy as np
from scipy import sparse

from app.pricing.case import Floats, Indices
from app.pricing.dispatch.model import Shape, Terms, build
from app.pricing.dispatch.programme import Programme

# Templates are dropped, least recently used first, past this many matrix entries or this count.
_MOST_ENTRIES = 4_000_000
_MOST_TEMPLATES = 64
_HORIZONS = (1, 2, 4, 8, 12, 24, 48, 96, 192)
_DIMS = ("interval", "edge", "block", "unit", "node", "line", "ramp", "quantile")


@dataclass(frozen=True)
class Matrices:
    """A programme, and by name the places of its variables and rows, in the order of `_DIMS`."""

    programme: Programme
    columns: dict[str, Indices]
    rows: dict[str, Indices]


@dataclass(frozen=True)
class _Template:
    places: Matrices
    dims: dict[str, tuple[str, ...]]


_templates: OrderedDict[Shape, _Template] = OrderedDict()
_lock = threading.Lock()


def matrices(shape: Shape, terms: Terms) -> Matrices:
    """What linopy would write for `build(shape, terms)`, with spare variables fixed at 0."""
    roomy = _with_room(shape)
    spare = dict.fromkeys(_DIMS, 0)
    spare["interval"] = spare["edge"] = roomy.intervals - shape.intervals
    spare["block"] = len(roomy.block_node) - len(shape.block_node)
    spare["line"] = roomy.lines - shape.lines
    padded = {
        name: (dims, _pad(values, [spare[dim] for dim in dims]))
        for name, (dims, values) in terms.items()
    }
    template = _template(roomy, padded)

    def used(places: dict[str, Indices], kind: str) -> dict[str, Indices]:
        return {
            name: found[tuple(slice(spare[dim], None) for dim in template.dims[kind + name])]
            for name, found in places.items()
        }

    places = template.places
    return Matrices(
        _fill(places.programme, padded), used(places.columns, "v"), used(places.rows, "c")
    )


def _with_room(shape: Shape) -> Shape:
    blocks = len(shape.block_node)
    small = blocks + len(shape.unit_node) + shape.lines * shape.nodes <= 500
    wanted = max(shape.intervals, 24 if small else 1)
    intervals = next((n for n in _HORIZONS if n >= wanted), -(-wanted // 288) * 288)
    spare = -blocks % 128 if shape.nodes == 1 else 0
    return replace(
        shape,
        intervals=intervals,
        lines=shape.lines + -shape.lines % 16,
        block_node=(0,) * spare + shape.block_node,
        block_ramp=(-1,) * spare + shape.block_ramp,
    )


def _pad(values: Floats, before: list[int]) -> Floats:
    padded = np.zeros([size + spare for size, spare in zip(values.shape, before, strict=True)])
    padded[tuple(slice(spare, None) for spare in before)] = values
    return padded


def _template(shape: Shape, terms: Terms) -> _Template:
    """`terms` gives only the arrays' names and sizes here, and those follow from `shape`."""
    with _lock:
        template = _templates.pop(shape, None) or _read(build(shape, _numbered(terms)))
        _templates[shape] = template
        while len(_templates) > 1 and (
            len(_templates) > _MOST_TEMPLATES
            or sum(kept.places.programme.matrix.nnz for kept in _templates.values()) > _MOST_ENTRIES
        ):
            _templates.popitem(last=False)
        return template


def _numbered(terms: Terms) -> Terms:
    # 0 and 1 are their own places, so the model may use them as they are.
    numbered, first = Terms(), 2.0
    for name, (dims, values) in terms.items():
        numbered[name] = (dims, first + np.arange(values.size).reshape(values.shape))
        first += values.size
    return numbered


def _read(model: linopy.Model) -> _Template:
    m = model.matrices
    programme = Programme(
        hessian=sparse.csr_array(m.Q),
        cost=m.c,
        matrix=sparse.csr_array(m.A),
        row_lower=np.where(m.sense == "<", -np.inf, m.b),
        row_upper=np.where(m.sense == ">", np.inf, m.b),
        lower=m.lb,
        upper=m.ub,
    )
    template = _Template(Matrices(programme, {}, {}), {})
    for kind, items, labels, places in (
        ("v", model.variables, m.vlabels, template.places.columns),
        ("c", model.constraints, m.clabels, template.places.rows),
    ):
        for name in items:
            own = items[name].labels.transpose(*_DIMS, missing_dims="ignore")
            places[name] = np.searchsorted(labels, own.values)
            template.dims[kind + name] = tuple(map(str, own.dims))
    return template


def _fill(places: Programme, terms: Terms) -> Programme:
    numbers = np.concatenate([[0.0, 1.0], *(values.ravel() for _, values in terms.values())])

    def look_up(signed: Floats) -> Floats:
        finite = np.isfinite(signed)
        found = numbers[np.abs(np.where(finite, signed, 0)).astype(np.intp)]
        return np.where(finite, np.where(signed < 0, -found, found), signed)

    matrix, hessian = places.matrix.copy(), places.hessian.copy()
    matrix.data = look_up(matrix.data)
    # linopy doubles the diagonal, as solvers halve the Hessian.
    doubled = 1 + (hessian.indices == hessian.tocoo().row)
    hessian.data = doubled * look_up(hessian.data / doubled)
    matrix.eliminate_zeros()
    hessian.eliminate_zeros()
    vectors = ("cost", "row_lower", "row_upper", "lower", "upper")
    return Programme(
        hessian=hessian, matrix=matrix, **{v: look_up(getattr(places, v)) for v in vectors}
    )
