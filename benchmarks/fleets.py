"""The accuracy of fleets and networks: bus prices beside PyPSA's, and price-taker curves."""

import numpy as np

from app.cli.tables import print_table
from benchmarks import days, peers
from tests.pricing.agreement import by_bus
from tests.pricing.cases import curve, run


def bus_prices() -> None:
    rows = []
    for case, count in (("case5_pjm", 2), ("case118_ieee", 10)):
        request = days.network_day(case, count, error=0)
        result = run(request)
        theirs = peers.pypsa_dispatch(request)[1][
            [bus["id"] for bus in request["network"]["buses"]]
        ]
        gap = abs(by_bus(result, "energy") - theirs.to_numpy()).max()
        congested = sum(bool(interval["binding_lines"]) for interval in result["intervals"])
        rows.append((case, congested, f"{gap:.1e}"))
        if not gap <= 0.05:
            raise RuntimeError(f"{case}: a bus price differs from PyPSA's by {gap} $/MWh.")
    headers = ("Case", "Congested hours", "Largest difference, $/MWh")
    print_table("Bus prices with no uncertainty, beside PyPSA's", headers, rows)


def price_taker_error() -> None:
    """One four-hour unit, by both methods, in the paper's base case and its tight one."""
    rows = []
    for share in (0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.2):
        row: list[object] = [f"{share:.2%}"]
        for name in ("paper-day10", "paper-table3"):
            request = days.reference(name)
            power = share * max(request["net_load_mw"])
            request["storage"][0] |= {"power_mw": power, "energy_mwh": 4 * power}
            exact, taker = (run(request | {"curve_method": m}) for m in ("system", "price_taker"))
            gaps = np.abs([curve(exact, t) - curve(taker, t) for t in range(23)])
            row += [gaps.mean(), gaps.max()]
        rows.append(row)
    headers = ("Power / peak load", "Base: mean", "Base: largest", "Tight: mean", "Tight: largest")
    print_table("How far price_taker is from system, in $/MWh", headers, rows)
