"""A worker builds and packs one unit at a time. The stored bytes must not show it."""

from app.pricing import run
from app.pricing.schema.request import RunRequest
from app.store.packing import pack
from tests.pricing.cases import awkward


def test_lazy_units_pack_to_the_same_bytes():
    request = RunRequest.model_validate(awkward(0, units=3))
    whole, lazy = run.price(request), run.price(request, lazy=True)
    assert type(whole["storage"]) is list
    assert not isinstance(lazy["storage"], list)
    assert pack(request, lazy).units == pack(request, whole).units
    assert pack(request, lazy).summary["unit_count"] == 3
