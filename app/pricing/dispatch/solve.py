"""Solve the dispatch: first its convex relaxation, then, if need be, a physical schedule."""

from dataclasses import replace

import numpy as np

from app.pricing.case import Case, Floats, Mask
from app.pricing.dispatch import highs
from app.pricing.dispatch.layout import FREE, HELD_AT_MAX, HELD_AT_MIN, Layout
from app.pricing.dispatch.margins import hold, margins
from app.pricing.dispatch.schedule import Schedule, read
from app.pricing.dispatch.template import Matrices, matrices
from app.pricing.dispatch.terms import block_costs, terms
from app.pricing.failures import PricingError

_MOST_ROUNDS = 60
# What is left out of the model may be wrong by this much: $/MWh, and a fraction of a line's limit.
_PRICE_TOLERANCE = 1e-6
_FLOW_TOLERANCE = 1e-7
# Once one limit is broken, those this close to breaking come in with it, which saves rounds.
_NEARLY_FULL = 0.98
_LINES_PER_ROUND = 4
# $/MWh. A trade that loses less than this is a tie.
_NO_LOSS = 5e-4
# Of a unit's power.
_NO_TRADE = 5e-6
_DENSE_SHIFT_FACTORS = 2000
_BY_UNIT = ("charge", "discharge", "unit_share", "soc", "terminal_shortfall")


def relaxed(case: Case, guess: tuple[Floats, Floats] | None = None) -> Schedule:
    """The dispatch without (1g). A guess of λ and π makes it faster, and changes nothing else."""
    held = np.full(case.blocks.min_mw.shape, FREE) if guess is None else hold(case, *guess)
    return _settle(_with_likely_lines(Layout.first(case, held)), None)


def relaxed_from(schedule: Schedule, first: int, unit: int, soc: float) -> Schedule:
    """The intervals from `first` on, as the schedule leaves them but for one unit's SoC."""
    layout, units = schedule.layout, schedule.layout.case.units
    socs = np.clip(schedule.units.soc[first], units.min_soc, units.max_soc)
    socs[unit] = soc
    case = layout.case.from_interval(first, socs, schedule.by_generator()[0][first - 1])
    rest = Layout.first(case, layout.held[first:])
    return _settle(replace(rest, own_node=layout.own_node, watched=layout.watched[first:]), None)


def physical(schedule: Schedule) -> Schedule:
    """Meet (1g): where a unit charges and discharges at once, keep the way that its SoC moves."""
    while True:
        layout, units = schedule.layout, schedule.units
        charging, discharging = _directions(schedule)
        both = charging & discharging
        if not both.any():
            return _without_noise(schedule, charging, discharging)
        rises = (
            np.diff(units.soc, axis=0) >= -1e-6 * layout.case.usable_mw * layout.case.hours[:, None]
        )
        layout = replace(
            layout,
            no_discharge=layout.no_discharge | (both & rises),
            no_charge=layout.no_charge | (both & ~rises),
        )
        schedule = _settle(layout, schedule)


def _directions(schedule: Schedule) -> tuple[Mask, Mask]:
    """Where units charge, and where they discharge.

    Of a variable and its bound's dual, one is 0 at the optimum: take it to be the smaller.
    """
    units, size = schedule.units, schedule.layout.case.usable_mw
    return (
        units.charge > size * np.clip(units.no_charge_price, 1e-7, 1e-3),
        units.discharge > size * np.clip(units.no_discharge_price, 1e-7, 1e-3),
    )


def _without_noise(schedule: Schedule, charging: Mask, discharging: Mask) -> Schedule:
    """An interior-point method ends near 0, not on it.

    At a tie it can end further off. Such a trade loses nothing and moves the SoC, so it stays.
    """
    units, size = schedule.units, schedule.layout.case.usable_mw

    def kept(mw: Floats, used: Mask, loss: Floats, opposite: Floats, opposed: Mask) -> Floats:
        tied = (mw > np.maximum(_NO_TRADE * size, opposite)) & (loss <= _NO_LOSS) & ~opposed
        return mw * (used | tied)

    charge = kept(units.charge, charging, units.no_charge_price, units.discharge, discharging)
    discharge = kept(units.discharge, discharging, units.no_discharge_price, units.charge, charging)
    return replace(schedule, units=replace(units, charge=charge, discharge=discharge))


def _with_likely_lines(layout: Layout) -> Layout:
    """Find a large network's binding lines by quick solves, adding the worst few each time.

    Relieving one line relieves many, and each line watched slows every later solve.
    """
    if layout.watched.any() or not np.isfinite(layout.case.grid.limit_mw).any():
        return layout
    for _ in range(_MOST_ROUNDS):
        model = matrices(layout.shape, terms(layout, _expansion_point(layout, None)))
        solution = highs.estimate(model.programme, _scale(layout, model))
        if solution is None:
            break
        loading = _unwatched_loading(read(layout, model, solution))
        if loading.max() <= 1.001:
            return layout.watching(loading > _NEARLY_FULL)
        worst = loading.max(axis=(2, 3))
        count = min(worst.shape[1], _LINES_PER_ROUND + len(layout.lines) // 2)
        least = np.maximum(np.sort(worst, axis=1)[:, -count], _NEARLY_FULL)
        layout = layout.watching(loading >= least[:, None, None, None])
    return layout


def _unwatched_loading(schedule: Schedule) -> Floats:
    """Flow over limit, by interval, line, quantile and direction; 0 where the model has the row."""
    layout = schedule.layout
    flow = schedule.flow_at_quantiles[..., None] * [1, -1]
    return flow / layout.case.grid.limit_mw[:, None, None] * ~layout.watched


def _settle(layout: Layout, last: Schedule | None) -> Schedule:
    """Solve until nothing left out of the model matters and each cost's expansion is exact."""
    finest = False
    for _ in range(_MOST_ROUNDS):
        around = _expansion_point(layout, last)
        model = matrices(layout.shape, terms(layout, around))
        attempts = highs.FINEST if finest else _attempts(layout)
        last = read(layout, model, highs.solve(model.programme, _scale(layout, model), attempts))
        wider = _widened(last)
        if wider is None and _expansion_error(last, around) <= _PRICE_TOLERANCE * 10:
            if finest or not _is_blurred(last):
                return last
            finest = True
        layout = wider or layout
    raise PricingError("solver_failed", f"The dispatch did not settle in {_MOST_ROUNDS} solves.")


def _attempts(layout: Layout) -> tuple[highs.Attempt, ...]:
    """The quick ones seldom pay with ramps, or where rows over many buses fill the factor."""
    dense = layout.shape.lines * layout.shape.nodes > _DENSE_SHIFT_FACTORS
    return highs.STEADY if dense or len(layout.case.ramps.generator) else highs.QUICK + highs.STEADY


def _is_blurred(schedule: Schedule) -> bool:
    """Whether a unit trades at a loss, being so small that the loss hides in the duality gap."""
    units, least = schedule.units, _NO_TRADE * schedule.layout.case.usable_mw
    trades = (units.charge, units.no_charge_price), (units.discharge, units.no_discharge_price)
    return any(((mw > least) & (loss > _NO_LOSS)).any() for mw, loss in trades)


def _scale(layout: Layout, model: Matrices) -> highs.Scale:
    """A share counts by the MW that it stands for, and a storage unit by its own size."""
    case = layout.case
    width = case.errors.upper - case.errors.lower
    mw = max(abs(case.net_load).max(), width.max(), case.usable_mw.max(), 1e-3) / 300
    unit_mw = np.clip(case.usable_mw.max(axis=0) / 10, mw / 1000, mw)
    columns = np.full(len(model.programme.cost), mw)
    for name, places in model.columns.items():
        size = unit_mw if name in _BY_UNIT else mw
        is_share = "share" in name or "reserve" in name
        columns[places] = size / np.maximum(width[:, None] / 2, size) if is_share else size
    return highs.Scale(columns, mw, cost=10 * mw * case.hours.mean())


def _expansion_point(layout: Layout, last: Schedule | None) -> tuple[Floats, Floats]:
    """Newton's method for cubics and quartics. A quadratic's expansion at 0 is already exact."""
    blocks = layout.case.blocks
    x, share = np.zeros((2, *layout.blocks.min_mw.shape))
    curved = np.flatnonzero(blocks.coefficients[:, 3:].any(axis=1))
    if last is None:
        x[:, curved] = (blocks.min_mw + blocks.max_mw)[:, curved] / 2
    else:
        x[:, curved], share[:, curved] = (values[:, curved] for values in last.expansion)
    return x, share


def _expansion_error(schedule: Schedule, around: tuple[Floats, Floats]) -> float:
    """The largest gap, in $/MWh, between the marginal cost solved with and the true one."""
    case, coefficients = schedule.layout.case, schedule.layout.blocks.coefficients
    if not coefficients[:, 3:].any():
        return 0.0
    used = block_costs(case, coefficients, *around)
    true = block_costs(case, coefficients, *schedule.expansion)
    dx, ds = np.subtract(schedule.expansion, around)
    by_x = used.by_x + used.by_x_x * dx + used.by_x_share * ds - true.by_x
    by_share = used.by_share + used.by_x_share * dx + used.by_share_share * ds - true.by_share
    spread = np.sqrt(case.errors.variance)[:, None] + 1e-9
    return float(max(abs(by_x).max(), abs(by_share / spread).max()))


def _widened(schedule: Schedule) -> Layout | None:
    """The layout with whatever the solve shows to be missing, or None if nothing is."""
    layout = schedule.layout
    case = layout.case
    held, own_node, watched = layout.held, layout.own_node, layout.watched

    if held.any():
        at_min, at_max = margins(case, schedule.energy_price[:, 0], schedule.reserve_price[:, 0])
        margin = np.select([held == HELD_AT_MIN, held == HELD_AT_MAX], [at_min, at_max], np.inf)
        movable = case.blocks.min_mw < case.blocks.max_mw
        held = np.where((margin < -_PRICE_TOLERANCE) & movable, FREE, held)

    loading = _unwatched_loading(schedule)
    if (loading > 1 + _FLOW_TOLERANCE).any():
        watched = layout.watching(loading > _NEARLY_FULL).watched

    if not own_node.all():
        own_node = own_node | _wants_shortage_or_surplus(schedule).any(axis=0)

    old, new = (layout.held, layout.own_node, layout.watched), (held, own_node, watched)
    if all(map(np.array_equal, old, new)):
        return None
    return replace(layout, held=held, own_node=own_node, watched=watched)


def _wants_shortage_or_surplus(schedule: Schedule) -> Mask:
    """By interval and bus: whether energy or reserve there is dearer than going without."""
    case = schedule.layout.case
    errors, energy = case.errors, schedule.energy_price
    tolerance = 10 * _PRICE_TOLERANCE
    wanted = (energy > case.price_cap + tolerance) | (energy < case.price_floor - tolerance)
    for price, quantile in ((case.price_cap, errors.lower), (case.price_floor, errors.upper)):
        cost = (price * (errors.mean - quantile))[:, None] + energy * quantile[:, None]
        wanted |= (
            schedule.reserve_price > cost + tolerance * (1 + errors.upper - errors.lower)[:, None]
        )
    return np.asarray(wanted)
