"""The figures printed in Qi, Zheng and Xu's paper, for comparison only. None is computed with."""

from typing import NamedTuple

# Table II: energy price, opportunity price, reserve cost and system cost.
TABLE_II = {
    "versatile": (0.08, 0.12, 899, 1280),
    "gaussian": (0.23, 0.20, 3440, 2200),
    "symmetric_unimodal": (0.48, 1.00, 333_000, 110_000),
}

# The quantities of Tables III and IV, each with its label and its unit in $.
QUANTITIES = {
    "storage_profit": ("Storage profit (10⁵ $)", 1e5),
    "generation_cost": ("Generation cost (10⁶ $)", 1e6),
    "system_cost": ("System cost (10⁶ $)", 1e6),
    "electricity_payment": ("Payment (10⁷ $)", 1e7),
}


class PrintedRow(NamedTuple):
    table: str
    renewables: float
    size: float
    hours: int
    values: tuple[float, float, float, float]
    changes: tuple[float, float, float, float]
    """In percent, from the self-scheduled price taker."""


ROWS = (
    PrintedRow("III", 0.3, 0.2, 4, (1.41, 9.95, 9.05, 1.38), (-40, -2.5, -2.5, -18)),
    PrintedRow("III", 0.3, 0.4, 4, (3.37, 8.69, 8.81, 1.35), (-15, -9.4, -10, -26)),
    PrintedRow("III", 0.3, 0.6, 4, (5.12, 8.43, 8.59, 1.33), (-23, -13, -14, -27)),
    PrintedRow("III", 0.3, 0.2, 8, (3.37, 8.69, 8.81, 1.35), (-26, -2.6, -3.2, -12)),
    PrintedRow("III", 0.3, 0.4, 8, (6.78, 8.17, 8.37, 1.31), (-23, -12, -13, -18)),
    PrintedRow("III", 0.3, 0.6, 8, (6.84, 7.71, 8.00, 1.11), (-31, -10, -10, -28)),
    PrintedRow("III", 0.3, 0.2, 12, (5.12, 8.43, 8.59, 1.33), (-23, -2.4, -2.6, -9.1)),
    PrintedRow("III", 0.3, 0.4, 12, (6.87, 7.70, 8.00, 1.11), (-30, -6.9, -6.7, -22)),
    PrintedRow("III", 0.3, 0.6, 12, (9.08, 7.09, 7.53, 1.05), (-33, -11, -10, -25)),
    PrintedRow("IV", 0.1, 0.2, 4, (1.47, 9.18, 9.28, 1.47), (-30, -4.2, -4.1, -22)),
    PrintedRow("IV", 0.3, 0.2, 4, (1.41, 8.95, 9.05, 1.38), (-39, -2.5, -2.5, -18)),
    PrintedRow("IV", 0.5, 0.2, 4, (1.45, 8.75, 8.84, 1.31), (-28, -2.9, -3.0, -21)),
    PrintedRow("IV", 0.7, 0.2, 4, (1.44, 8.58, 8.66, 1.24), (-29, -3.3, -3.4, -22)),
    PrintedRow("IV", 0.9, 0.2, 4, (1.36, 8.43, 8.52, 1.20), (-41, -2.5, -2.3, -20)),
)

# From the text: Figure 7's mean changes in percent, Figure 4's price under the fitted quadratic,
# and the year's highest charging and discharging prices.
FIGURE_7_CHANGES = (-25.4, -3.9, -3.9, -17.4)
FITTED_QUADRATIC_PRICE = 19.4
HIGHEST_PRICES = {"charge_bid": 30.05, "discharge_bid": 47.63}

# By figure: whether the text has its lines rise (1) or fall (-1) along the axis.
TRENDS = {1: -1, 3: -1, 4: 1, 6: -1, 7: 1}
