"""Operators' layouts and usual column names, each written as the options that read it.

An entry is used only if the user has not given its field, and the file has its columns.
"""

from typing import Any, NamedTuple


class Layout(NamedTuple):
    name: str
    """Empty for names that many files use."""
    signs: tuple[str, ...]
    """The columns by which it is known."""
    options: dict[str, Any]
    always: bool = False
    """It corrects a reading, so it holds even where the user has named every field."""


def _usual(**names: str) -> Layout:
    """The first of a field's names, between bars, that exactly one unused column has."""
    pairs = [f"{field}={name}" for field, each in names.items() for name in each.split("|")]
    return Layout("", (), {"map": pairs})


_ID = "id|storage_id|resource name|resource id|resource|unit name|unit id|name|unit"
_SLOPE_FLAG = Layout("", (), {"map": ["sloped=*slope*"]}, always=True)
_NUMBERED = Layout("", (), {"map": ["mw_*=*", "price_*=*"]})

_ERCOT_DAM = "ERCOT's 60-day DAM disclosure"
_ERCOT_SCED = "ERCOT's 60-day SCED disclosure"
_ERCOT_SLOPES = [
    Layout(name, (sign,), {"curve": "sloped"}, always=True)
    for name, sign in ((_ERCOT_DAM, "QSE submitted Curve*MW1"), (_ERCOT_SCED, "SCED1 Curve*MW1"))
]
_ERCOT_CLOCK = {"timezone": "America/Chicago", "date_order": "month_first"}


def _ercot(name: str, curve: str, *more: str, **options: Any) -> Layout:
    pairs = ["id=Resource Name", f"mw_*={curve}*MW*", f"price_*={curve}*Price*", *more]
    return Layout(name, (f"{curve}*MW1",), {"map": pairs, **options})


def _caiso(*more: str, **options: Any) -> Layout:
    pairs = ["id=RESOURCEBID_SEQ", "mw=SCH_BID_XAXISDATA", "price=SCH_BID_Y1AXISDATA", *more]
    energy = ["MARKETPRODUCTTYPE=EN*", "RESOURCE_TYPE=GENERATOR*"]
    reading = {"map": pairs, "where": energy, "curve": "steps_from", **options}
    return Layout("CAISO's public bids", ("RESOURCEBID_SEQ", "SCH_BID_XAXISDATA"), reading)


def _eia_860(*more: str) -> list[Layout]:
    return [
        Layout(
            "EIA-860", (plant, "Generator ID"), {"map": [f"id={plant}", "id=Generator ID", *more]}
        )
        for plant in ("Plant Code", "Plant ID")
    ]


_RTS = ("GEN UID", "PMax MW")
_RTS_FUEL = "[Fuel Price $/MMBTU] / 1000 + [VOM]"

GENERATORS = [
    _ercot(
        _ERCOT_DAM,
        "QSE submitted Curve",
        derive=["max_mw=min([HSL], max([QSE submitted Curve*MW*]))"],
    ),
    _ercot(_ERCOT_SCED, "SCED1 Curve", derive=["max_mw=min([HSL], max([SCED1 Curve*MW*]))"]),
    _caiso(),
    Layout(
        "RTS-GMLC's gen.csv",
        _RTS,
        {
            "map": [
                *("id=GEN UID", "bus=Bus ID", "min_mw=PMin MW", "max_mw=PMax MW"),
                "ramp_mw_per_hour=Ramp Rate MW/Min",
            ],
            "derive": [
                *(f"mw_{k}=[Output_pct_{k}] * [PMax MW]" for k in range(1, 10)),
                *(f"price_{k}=[HR_incr_{k}] * {_RTS_FUEL}" for k in range(1, 10)),
                # The first point has an average heat rate, and the rest incremental ones.
                f"no_load_cost=([HR_avg_0] * {_RTS_FUEL} - price_1) * [Output_pct_0] * [PMax MW]",
            ],
            "curve": "steps_to",
        },
    ),
    *_eia_860("max_mw=Nameplate Capacity (MW)", "min_mw=Minimum Load (MW)"),
    _NUMBERED,
    _usual(id=_ID, heat_rate="*heat rate*"),
    _usual(fuel_price="*fuel price*", variable_cost="variable_cost|VOM|VOM*|*variable O&M*"),
    _usual(mw="mw", price="price"),
    *_ERCOT_SLOPES,
    _SLOPE_FLAG,
]

STORAGE = [
    Layout(
        "RTS-GMLC's storage.csv",
        ("GEN UID", "Max Volume GWh"),
        {
            "map": [
                *("id=GEN UID", "energy_mwh=Max Volume GWh"),
                "initial_soc=Initial Volume GWh",
            ],
            "derive": ["power_mw=[Rating MVA]"],
            # The rest are lower basins, and reservoirs that cannot be charged.
            "where": ["Storage=*HEAD_STORAGE", "GEN UID=*STORAGE*"],
        },
    ),
    Layout(
        "RTS-GMLC's gen.csv",
        _RTS,
        {
            "map": [
                *("id=GEN UID", "bus=Bus ID", "power_mw=PMax MW", "charge_power_mw=Pump Load MW"),
                *("efficiency=Storage Roundtrip Efficiency", "marginal_cost=VOM"),
            ],
            "where": ["Unit Type=STORAGE"],
        },
    ),
    *_eia_860(
        *("power_mw=Maximum Discharge Rate (MW)", "power_mw=Nameplate Capacity (MW)"),
        *("charge_power_mw=Maximum Charge Rate (MW)", "energy_mwh=Nameplate Energy Capacity (MWh)"),
    ),
    _usual(
        id=_ID, energy_mwh="duration|duration h*|max_hours|hours", efficiency="*round*trip*|RTE"
    ),
]

_SOC = {"soc": "soc|state of charge|soc %|soc pct|soc percent", "soc_mwh": "soc_mwh"}
_SCED_SOC = Layout(
    _ERCOT_SCED,
    ("SCED Time Stamp", "State of Charge"),
    {"map": ["soc_mwh=State of Charge"], **_ERCOT_CLOCK},
)
STATES = [_SCED_SOC, _usual(id=_ID, **_SOC)]
BIDS = [
    _ercot(
        _ERCOT_DAM,
        "QSE submitted Curve",
        time_column=["Delivery Date", "Hour Ending"],
        **_ERCOT_CLOCK,
    ),
    _ercot(_ERCOT_SCED, "SCED1 Curve", **_ERCOT_CLOCK),
    _caiso("until=SCH_BID_TIMEINTERVALSTOP_GMT", time_column=["SCH_BID_TIMEINTERVALSTART_GMT"]),
    *STATES,
    _NUMBERED,
    _usual(mw_from="mw_from", mw_to="mw_to"),
    _usual(mw="mw|*mw", price="price|*price*"),
    *_ERCOT_SLOPES,
    _SLOPE_FLAG,
]
