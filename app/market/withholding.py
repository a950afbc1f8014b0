"""Physical withholding: the MW that a unit could offer, and that its bid leaves out."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

from pydantic import model_validator

from app.market.offers import default_offer
from app.market.reach import DIGITS, Position
from app.market.rules import MarketRules
from app.market.screening import SubmittedStep
from app.pricing.failures import InputError
from app.pricing.schema.fields import Input, Number, Rating, doc
from app.pricing.schema.result import RunWarning

# Bids are written to a few decimals, so a shortfall of up to this many MW is their rounding.
_ROUNDING_MW = 0.01
# A charge bid is far under the default if it is lower by both this share and this many $/MWh.
_FAR_SHARE, _FAR_PRICE = 0.1, 1.0
# $/MWh. Curves are exact only to this, so prices that are closer are a tie.
_TIE = 0.05


class WithholdingThreshold(Input):
    """How many MW a bid may withhold on either side: the lower of the two allowances given."""

    percent: Number | None = doc(
        "Of the MW that the unit can hold on that side.", "percent", default=None, ge=0, le=100
    )
    mw: Rating | None = doc("A fixed allowance.", "MW", default=None)

    def exceeded_by(self, withheld_mw: float, possible_mw: float) -> bool:
        share = math.inf if self.percent is None else possible_mw * self.percent / 100
        return withheld_mw > min(share, math.inf if self.mw is None else self.mw) + _ROUNDING_MW

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.percent is None and self.mw is None:
            raise InputError((), "Give percent, mw or both, or leave the threshold out.")
        return self


class ForgoneCharge(NamedTuple):
    """Charge that the default bid would buy at the expected price, and a submitted bid not."""

    mw: float = 0.0
    expected_price: float = math.nan
    default_bid: float = math.nan
    """The highest over those MW."""


def gaps(curve: Sequence[SubmittedStep], low: float, high: float) -> list[tuple[float, float]]:
    """The ranges of MW between `low` and `high` that no step covers."""
    found = []
    for step in curve:
        if (end := min(step.mw_from, high)) > low:
            found.append((low, end))
        low = max(low, step.mw_to)
    return [*found, (low, high)] if high > low else found


def uncovered_mw(curve: Sequence[SubmittedStep], low: float, high: float) -> float:
    return round(math.fsum(right - left for left, right in gaps(curve, low, high)), DIGITS)


def forgone_charge(
    curve: Sequence[SubmittedStep],
    position: Position,
    rules: MarketRules,
    expected_price: Callable[[], float],
) -> ForgoneCharge:
    """A default charge bid is above the expected price only if dearer intervals lie ahead."""
    charge = [band for band in position.reachable() if band.mw_to <= 0]
    # Finding the price and fitting the default to the rules take time, and most bids need neither.
    suspect = [band for band in charge if uncovered_mw(_near(curve, band.bid), *band[:2])]
    if not suspect or max(band.bid for band in suspect) < (price := expected_price()) - _TIE:
        return ForgoneCharge()
    lost = []
    for step in default_offer(position, rules)[0]:
        low, high, default = step["mw_from"], step["mw_to"], step["price"]
        if high > 0 or default < price - _TIE:
            continue
        buying = [each for each in curve if each.price >= min(price, _far_under(default))]
        mw = uncovered_mw(buying, low, high)
        if default <= price + _TIE:
            # The unit gains nothing by charging at this price, so it need not bid at all.
            mw -= uncovered_mw(curve, low, high)
        if mw > 0:
            lost.append((mw, default))
    if not lost:
        return ForgoneCharge()
    widths, defaults = zip(*lost, strict=True)
    return ForgoneCharge(round(math.fsum(widths), DIGITS), price, max(defaults))


def withholding_warnings(
    withheld_mw: float, forgone: ForgoneCharge, position: Position
) -> Iterator[RunWarning]:
    if withheld_mw > _ROUNDING_MW:
        yield {
            "code": "mw_withheld",
            "message": f"The unit can discharge {position.mw_range[1]:g} MW for "
            f"{position.minutes:g} minutes, and the bid leaves out {withheld_mw:g} MW of that.",
        }
    if forgone.mw > _ROUNDING_MW:
        yield {
            "code": "charge_forgone",
            "message": f"The run expects a price of {forgone.expected_price:.2f} $/MWh, and the "
            f"default bid charges at up to {forgone.default_bid:.2f}. This bid would leave "
            f"{forgone.mw:g} MW of that charge unbought, so the unit would not refill for the "
            "intervals ahead.",
        }


def _far_under(default_bid: float) -> float:
    return default_bid - max(_FAR_SHARE * abs(default_bid), _FAR_PRICE)


def _near(curve: Sequence[SubmittedStep], default_bid: float) -> list[SubmittedStep]:
    return [step for step in curve if step.price >= _far_under(default_bid)]
