"""`import storebid`"""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import storebid
from tests.spreads.support import WORTHLESS, request
from tests.support import ROOT
from tests.support.requests import START, by_hand, unit, values_before


def test_importing_it_loads_no_solver_and_no_tables():
    script = "import sys, storebid; print(*sys.modules)"
    modules = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not modules & {"numpy", "pandas", "highspy", "numba", "fastapi", "sqlalchemy"}


def test_a_request_of_pandas_values_gives_the_curves_worked_by_hand(capfd):
    start = pd.Timestamp(START).tz_convert("Asia/Kolkata")
    run = storebid.price(by_hand(start=start, net_load_mw=pd.Series([100, 300])))
    curves = run.curves
    assert len(curves) == 2 * 4
    assert list(curves[curves.start == start].opportunity_price) == values_before(300)
    assert curves.start[0].isoformat() == start.isoformat()
    assert list(run.schedule.soc_end_mwh) == pytest.approx([100, 0], abs=0.01)
    assert list(run.intervals.energy_price) == pytest.approx([30, 30], abs=0.01)
    assert list(run.to_xarray().segment_discharge_bid[0, 0].values) == values_before(300)
    assert run.bus_prices.empty and run.binding_lines.empty
    assert json.loads(json.dumps(run))["system_cost"] == pytest.approx(8000)
    assert capfd.readouterr().out == ""


def test_a_network_comes_as_tables():
    run = storebid.price(json.loads((ROOT / "docs/examples/network.json").read_text()))
    assert list(run.bus_prices.energy_price) == pytest.approx([13, 13, 14, 75], abs=0.01)
    assert list(run.schedule.energy_price) == pytest.approx([13, 14, 13, 75], abs=0.01)
    assert list(run.binding_lines.shadow_price) == pytest.approx([61], abs=0.01)
    assert list(run.units.energy_revenue) == pytest.approx([0, 50 * (75 - 13)], abs=0.5)


def test_a_notebook_shows_a_summary_in_which_text_stays_text():
    html = storebid.price(by_hand(storage=[unit("<b>x", initial_soc=1.02)]))._repr_html_()
    assert "system cost $" in html
    assert html.count("&lt;b&gt;x") >= 2 and "<b>" not in html


@pytest.mark.parametrize(
    ("changes", "fix"),
    [
        ({"storage": [unit(efficiency=95)]}, r"storage\[0\].efficiency: .*write 95% as 0.95"),
        ({"net_load_mw": np.array([100, np.nan])}, r"net_load_mw\[1\]: Must be a finite number"),
        ({"start": pd.Timestamp("2026-01-10")}, "start: .*offset"),
    ],
)
def test_bad_input_names_the_field_and_the_fix(changes, fix):
    with pytest.raises(storebid.InputError, match=fix):
        storebid.price(by_hand(**changes))


def test_a_request_with_nodes_is_priced_from_market_prices():
    run = storebid.price(request([10, 50], unit={"terminal": WORTHLESS}, segments=2))
    # The second hour pays $50 for the one MWh that the unit can discharge in it.
    assert list(run.curves.opportunity_price[:2]) == pytest.approx([50, 0], abs=0.01)
    assert run.to_xarray().sizes["segment"] == 2
    assert "2 intervals" in run._repr_html_()
    with pytest.raises(ValueError, match="no schedule"):
        _ = run.schedule
