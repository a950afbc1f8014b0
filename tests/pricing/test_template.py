"""A coefficient in the model either works or fails when the model is built."""

import os
import pickle
from collections import OrderedDict

import numpy as np
import pytest
import xarray as xr

from app.pricing import disk_cache
from app.pricing.dispatch import model, template
from tests.pricing.cases import run, simple, system


@pytest.fixture
def with_row(monkeypatch):
    """Add the row output ≤ limit(high, low), which are the blocks' own limits."""
    monkeypatch.setattr(template, "_templates", OrderedDict())
    monkeypatch.setattr(template, "verified", set())
    monkeypatch.setattr(disk_cache, "_folders", list)
    as_written = model.build

    def add(limit, factor=lambda high: 1):
        def build(shape, terms):
            built = as_written(shape, terms)
            output = built.variables["output"]
            high, low = (
                xr.DataArray(terms[name][1], output.coords, terms[name][0])
                for name in ("block_max", "block_min")
            )
            built.add_constraints(output * factor(high), "<=", limit(high, low), name="new")
            return built

        monkeypatch.setattr(model, "build", build)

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


def test_a_template_is_kept_on_disk_until_it_is_damaged_or_the_code_changes(tmp_path, monkeypatch):
    built, as_written = [], model.build
    monkeypatch.setattr(model, "build", lambda *given: built.append(1) or as_written(*given))
    monkeypatch.setattr(template, "verified", None)
    run(simple())
    monkeypatch.setattr(disk_cache, "_folders", lambda: [tmp_path])

    def builds_in_a_new_worker(load):
        built.clear()
        monkeypatch.setattr(template, "_templates", OrderedDict())
        expected = 10 + 0.1 * np.mean(load)
        assert system(run(simple(load)), "energy_price") == pytest.approx([expected] * 2)
        return len(built)

    assert [builds_in_a_new_worker(load) for load in ([100, 300], [200, 500])] == [1, 0]
    [file] = tmp_path.iterdir()
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    assert builds_in_a_new_worker([100, 300]) == 1
    monkeypatch.setattr(template, "_code", lambda: "another release")
    assert builds_in_a_new_worker([100, 300]) == 1


def test_the_files_used_longest_ago_make_room_for_those_of_their_kind(tmp_path, monkeypatch):
    monkeypatch.setattr(disk_cache, "_folders", lambda: [tmp_path])
    monkeypatch.setattr(disk_cache, "_MOST_BYTES", 2500)
    for age, name in enumerate(["code.nbc", "used.template", "unused.template"]):
        disk_cache.write(name, pickle.dumps(bytes(1000)))
        os.utime(tmp_path / name, (age, age))
    assert disk_cache.read("used.template") == bytes(1000)
    disk_cache.write("new.template", pickle.dumps(bytes(1000)))
    assert {file.stem for file in tmp_path.iterdir()} == {"code", "used", "new"}
