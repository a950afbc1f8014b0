"""Newton's method for cubic and quartic costs, which the solvers take only as quadratics."""

import numpy as np

from app.pricing.case import Floats
from app.pricing.dispatch.layout import Layout
from app.pricing.dispatch.schedule import Schedule
from app.pricing.dispatch.terms import block_costs

# $/MWh, between the marginal cost solved with and the true one.
_MOST_ERROR = 1e-5


def point(layout: Layout, last: Schedule | None) -> tuple[Floats, Floats]:
    """The output and share to expand at. A quadratic's expansion at 0 is already exact."""
    blocks = layout.case.blocks
    x, share = np.zeros((2, *layout.blocks.min_mw.shape))
    curved = np.flatnonzero(blocks.beyond_quadratic)
    if last is None:
        x[:, curved] = (blocks.min_mw + blocks.max_mw)[:, curved] / 2
    else:
        x[:, curved], share[:, curved] = (values[:, curved] for values in last.expansion)
    return x, share


def is_exact(schedule: Schedule, expanded_at: tuple[Floats, Floats]) -> bool:
    """Whether costs expanded at that point have their true slopes at the schedule."""
    case, coefficients = schedule.layout.case, schedule.layout.blocks.coefficients
    if not case.blocks.beyond_quadratic.any():
        return True
    used = block_costs(case, coefficients, *expanded_at)
    true = block_costs(case, coefficients, *schedule.expansion)
    dx, ds = np.subtract(schedule.expansion, expanded_at)
    by_x = used.by_x + used.by_x_x * dx + used.by_x_share * ds - true.by_x
    by_share = used.by_share + used.by_x_share * dx + used.by_share_share * ds - true.by_share
    spread = np.sqrt(case.errors.variance)[:, None] + 1e-9
    return bool(max(abs(by_x).max(), abs(by_share / spread).max()) <= _MOST_ERROR)
