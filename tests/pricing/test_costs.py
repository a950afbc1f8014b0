import pytest

from tests.pricing.cases import curve, generator, run, simple, system


def priced(cost, load, max_mw=300, **more):
    fleet = [{"id": "g", "max_mw": max_mw, "cost": cost} | more]
    return run(simple(load, generators=fleet, unit={"available_mw": 0}))


@pytest.mark.parametrize(
    "cost",
    [
        {"kind": "piecewise_linear", "points": [[0, 50], [100, -450], [200, -450], [300, 2550]]},
        {"kind": "step_offer", "steps": [[100, -5], [200, 0], [300, 30]], "no_load_cost": 50},
        {
            "kind": "piecewise_quadratic",
            "pieces": [{"mw": 100, "price": price, "quadratic": 0} for price in (-5, 0, 30)],
            "no_load_cost": 50,
        },
    ],
    ids=lambda cost: cost["kind"],
)
class TestOneCurveInEachForm:
    def test_negative_zero_and_positive_prices(self, cost):
        result = priced(cost, [50, 150, 250])
        assert system(result, "energy_price") == pytest.approx([-5, 0, 30], abs=1e-5)
        assert result["system_cost"] == pytest.approx(-200 - 450 + 1050)

    def test_limits_cut_the_curve(self, cost):
        result = priced(cost, [100, 260], min_mw=150, max_mw=250)
        assert system(result, "surplus_mw") == pytest.approx([50, 0])
        assert system(result, "shortage_mw") == pytest.approx([0, 10])
        assert result["costs"]["generation"] == pytest.approx(-450 + 1050)

    def test_a_derate_takes_from_the_top(self, cost):
        result = priced(cost, [260, 260], available_mw=[150, 0])
        assert system(result, "generation_mw") == pytest.approx([150, 0])
        assert result["costs"]["generation"] == pytest.approx(-450)

    def test_a_unit_with_min_equal_to_max(self, cost):
        result = priced(cost, [250], min_mw=250, max_mw=250)
        assert result["system_cost"] == pytest.approx(1050)


def test_the_first_point_must_run():
    result = priced({"kind": "piecewise_linear", "points": [[80, 900], [300, 5300]]}, [50, 100])
    assert system(result, "surplus_mw") == pytest.approx([30, 0])
    assert result["costs"]["generation"] == pytest.approx(900 + 1300)


def test_quadratic_pieces():
    pieces = [
        {"mw": 100, "price": 10, "quadratic": 0.05},
        {"mw": 200, "price": 25, "quadratic": 0.1},
    ]
    result = priced({"kind": "piecewise_quadratic", "pieces": pieces}, [50, 150])
    assert system(result, "energy_price") == pytest.approx([15, 35])
    assert result["system_cost"] == pytest.approx(625 + 1500 + 1500)


def test_rounding_noise_is_no_reason_to_refuse():
    # 23.457 $/MWh throughout, with the costs rounded to cents and the MW to hundredths.
    points = [[0, 0], [0.33, 7.82], [0.67, 15.64], [33.33, 781.9], [66.67, 1563.8], [100, 2345.7]]
    result = priced({"kind": "piecewise_linear", "points": points}, [50], max_mw=100)
    assert system(result, "energy_price") == pytest.approx([23.457], abs=0.01)


def test_a_cubics_expectation_reaches_the_price_and_the_curve():
    # Marginal cost is 3 c3 (x² + σ²), and it averages (300³ - 200³) / 100 × c3 over a segment.
    request = simple([100, 300], std=20, generators=[generator(0, 0, 0, 1e-4)], segments=2)
    request["storage"][0]["provides_reserve"] = False
    result = run(request)
    assert system(result, "energy_price") == pytest.approx([12.12, 12.12], abs=1e-4)
    assert curve(result, 0) == pytest.approx([19.12, 7.12], abs=1e-3)
