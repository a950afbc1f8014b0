"""A coefficient in the model either works or fails when the model is built."""

from collections import OrderedDict

import numpy as np
import pytest
import xarray as xr

from app.pricing.dispatch import model, template
from tests.pricing.cases import run, simple, system


@pytest.fixture
def with_row(monkeypatch):
    """Add the row output ≤ limit(high, low), which are the blocks' own limits."""
    monkeypatch.setattr(template, "_templates", OrderedDict())
    monkeypatch.setattr(template, "verified", set())

    def add(limit, factor=lambda high: 1):
        def build(shape, terms):
            built = model.build(shape, terms)
            output = built.variables["output"]
            high, low = (
                xr.DataArray(terms[name][1], output.coords, terms[name][0])
                for name in ("block_max", "block_min")
            )
            built.add_constraints(output * factor(high), "<=", limit(high, low), name="new")
            return built

        monkeypatch.setattr(template, "build", build)

    return add


def test_a_term_as_it_stands_works(with_row):
    with_row(lambda high, low: high)
    assert system(run(simple()), "energy_price") == pytest.approx([30, 30])


@pytest.mark.parametrize(
    "limit",
    [
        lambda high, low: 0.25 * high,
        lambda high, low: high - low,
        lambda high, low: 150,
        lambda high, low: np.maximum(high, low),
    ],
    ids=["multiple", "difference", "literal", "maximum"],
)
def test_a_computed_limit_fails_and_names_its_row(with_row, limit):
    with_row(limit)
    with pytest.raises(template.ModelError, match=r"constraint 'new'.*Compute it in `terms`"):
        run(simple())


def test_a_computed_coefficient_fails_outside_the_tests_too(with_row, monkeypatch):
    monkeypatch.setattr(template, "verified", None)
    with_row(lambda high, low: high, factor=lambda high: 2 * high)
    with pytest.raises(template.ModelError, match="constraint 'new'"):
        run(simple())
