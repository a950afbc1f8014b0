import numpy as np
import pytest

from app.example import example_request
from tests.pricing.agreement import assert_prices, by_bus
from tests.pricing.cases import battery, codes, curve, generator, run, simple, stored, system


def line(name, ends, reactance=1, **more):
    return {"id": name, "from_bus": ends[0], "to_bus": ends[1], "reactance": reactance} | more


def buses(**shares):
    return [{"id": name, "load_share": share} for name, share in shares.items()]


def triangle(**more):
    """Load at c, 10 $/MWh at a and 30 at b. Two thirds of a's output crosses the limited line."""
    lines = [line("ac", "ac", limit_mw=160), line("ab", "ab"), line("bc", "bc")]
    return simple(
        [300],
        generators=[generator(0, 10, name="cheap", bus="a"), generator(0, 30, bus="b")],
        storage=[battery(bus="c", available_mw=0)],
        network={"buses": buses(a=0, b=0, c=1), "lines": lines},
        **more,
    )


def test_congestion_prices_by_hand():
    # 2/3 a + 1/3 b = 160. A MW more at c takes 2 from b and -1 from a; a MW of limit swaps 3.
    result = run(triangle())
    [interval] = result["intervals"]
    assert interval["bus_energy_price"] == pytest.approx({"a": 10, "b": 30, "c": 50})
    assert interval["energy_price"] == pytest.approx(50)
    assert [each["flow_mw"][0] for each in result["lines"]] == pytest.approx([160, 20, 140])
    [binding] = interval["binding_lines"]
    assert (binding["id"], binding["shadow_price"]) == ("ac", pytest.approx(60))


@pytest.mark.parametrize("reverse", [False, True])
def test_the_limit_holds_at_the_upper_quantile_and_prices_reserve(reverse):
    # With an error of ±30, b follows it (1/3 crosses the line) or a does (2/3, and b runs less).
    request = triangle(forecast_error={"model": "any", "std_mw": 10})
    request["risk"] = {"epsilon": 0.1, "allocation": "per_side"}
    if reverse:
        request["network"]["lines"][0] = line("ac", "ca", limit_mw=160)
    [interval] = run(request)["intervals"]
    [binding] = interval["binding_lines"]
    sign = -1 if reverse else 1
    assert (binding["flow_mw"], binding["flow_at_upper_mw"]) == pytest.approx(
        (150 * sign, 160 * sign)
    )
    assert interval["bus_reserve_price"] == pytest.approx({"a": -600, "b": 0, "c": 600}, abs=1e-3)


def test_the_limit_holds_at_the_lower_quantile():
    # a exports what its own load leaves, so a low error raises the flow by 15 MW.
    request = simple(
        [300],
        generators=[
            generator(0, 10, name="fixed", bus="a", min_mw=240, max_mw=240),
            generator(0, 30, bus="b"),
        ],
        storage=[battery(bus="b", available_mw=0)],
        network={"buses": buses(a=0.5, b=0.5), "lines": [line("ab", "ab", limit_mw=100)]},
        forecast_error={"model": "any", "std_mw": 10},
        risk={"epsilon": 0.1, "allocation": "per_side"},
    )
    [interval] = run(request)["intervals"]
    assert interval["binding_lines"][0]["flow_at_lower_mw"] == pytest.approx(100)
    assert interval["surplus_for_reserve_mw"] == pytest.approx(2.5)
    assert interval["bus_surplus_mw"] == {}


def test_parallel_lines_share_by_reactance():
    lines = [line("thin", "ab", 3), line("thick", "ba", 1)]
    request = simple([100], generators=[generator(0, 10, bus="a")], storage=[battery(bus="a")])
    result = run(request | {"network": {"buses": buses(a=0, b=1), "lines": lines}})
    assert [each["flow_mw"][0] for each in result["lines"]] == pytest.approx([25, -75])


@pytest.mark.parametrize("count", [3, 40], ids=["modelled whole", "buses added as needed"])
def test_shortage_behind_a_congested_line_is_priced_at_that_bus(count):
    names = [f"b{index}" for index in range(count)]
    lines = [line(name, ("b0", name), limit_mw=60 if name == "b1" else 500) for name in names[1:]]
    request = simple([100 * count], generators=[generator(0, 10, bus="b0", max_mw=1e4)])
    network = {"buses": buses(**dict.fromkeys(names, 1 / count)), "lines": lines}
    result = run(request | {"storage": [battery(bus="b0")], "network": network})
    [interval] = result["intervals"]
    assert interval["bus_shortage_mw"] == pytest.approx({"b1": 40})
    assert interval["bus_energy_price"] == pytest.approx(dict.fromkeys(names, 10) | {"b1": 2000})
    assert "at 'b1'" in result["warnings"][0]["message"]


def test_an_uncongested_network_gives_the_one_bus_answer():
    alone, spread = example_request(), example_request()
    for index, resource in enumerate(spread["generators"] + spread["storage"]):
        resource["bus"] = "abc"[index % 3]
    lines = [line("ab", "ab", limit_mw=1e5), line("bc", "bc", 2), line("ca", "ca", 3)]
    spread["network"] = {"buses": buses(a=0.2, b=0.3, c=0.5), "lines": lines}
    one, three = run(alone), run(spread | {"system_curves": {"intervals": [19]}})
    for product in ("energy", "reserve"):
        assert_prices(by_bus(three, product), np.repeat(by_bus(one, product), 3, axis=1))
    assert list(stored(three, "curve_method")[18:21]) == ["price_taker", "system", "price_taker"]
    for key in ("opportunity_price", "discharge_ceiling"):
        assert_prices(curve(three, 19, key), curve(one, 19, key))


def test_identical_units_at_one_bus_get_identical_curves():
    request = example_request()
    small = request["storage"][0] | {"power_mw": 20, "energy_mwh": 80}
    result = run(request | {"storage": [small | {"id": name} for name in "abc"]})
    first, *others = (
        [each["segments"] for each in unit["intervals"]] for unit in result["storage"]
    )
    assert others == [first, first]
    assert result["storage"][0]["curve_method"] == "price_taker"
    assert codes(result) == []


def test_a_price_taker_is_flat_at_the_price_and_a_large_one_is_warned():
    result = run(simple(curve_method="price_taker"))
    assert curve(result, 0) == pytest.approx([30] * 4)
    assert system(result, "energy_price") == pytest.approx([30, 30])
    assert codes(result) == ["price_taker_too_large"]


def test_system_curves_of_a_fleet_stop_at_curve_intervals_and_say_so():
    # The second unit is out, so the first's curve is the single unit's.
    fleet = [battery(), battery(id="out", available_mw=0)]
    result = run(simple(storage=fleet, curve_method="system", curve_intervals=1))
    assert curve(result, 0) == pytest.approx([37.5, 32.5, 27.5, 22.5])
    assert result["storage"][0]["curve_method"] == "system"
    assert list(stored(result, "curve_method")) == ["system", "price_taker"]
    assert result["warnings"][0]["code"] == "later_curves_price_taker"
