"""Cost curves as operators hold them, each of which reads as a stack of convex blocks."""

import math
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from app.pricing.failures import FieldPath, InputError
from app.pricing.schema import sizes
from app.pricing.schema.as_sent import sent_list, sent_object
from app.pricing.schema.fields import Cost, Input, Power, Price, Rating, doc

COST_KINDS = ("polynomial", "piecewise_linear", "piecewise_quadratic", "step_offer")

# Published curves are rounded to about a cent and a hundredth of a MW.
ROUNDING = 0.01


class Block(NamedTuple):
    """Output between two limits, at a cost in $/h that is a polynomial of that output."""

    min_mw: float
    max_mw: float
    coefficients: tuple[float, ...]


class Piece(NamedTuple):
    """A stretch of a piecewise curve, whose marginal cost is `price + 2 bend (x - from_mw)`."""

    from_mw: float
    to_mw: float
    price: float
    bend: float = 0.0
    noise: float = 0.0
    """How far the rounding of the input can have moved the marginal cost."""

    def marginal(self, mw: float) -> float:
        return self.price + 2 * self.bend * (mw - self.from_mw)

    def cost(self, mw: float) -> float:
        return (mw - self.from_mw) * (self.price + self.bend * (mw - self.from_mw))


class PolynomialCost(Input):
    """Cost as a polynomial of output, convex between the generator's limits."""

    kind: Literal["polynomial"] = doc("The form of the curve.")
    coefficients: list[Cost] = doc(
        "c0, c1, ... of c0 + c1 x + c2 x² + c3 x³ + c4 x⁴, with x in MW.",
        "$/h",
        min_length=1,
        max_length=5,
    )

    @property
    def end_mw(self) -> float:
        return math.inf

    def blocks(self, min_mw: float, max_mw: float) -> list[Block]:
        c = self.coefficients
        if min_mw < max_mw and (len(c) > 3 or (len(c) == 3 and c[2] < 0)):
            self._require_convex(min_mw, max_mw)
        reach = max(abs(min_mw), abs(max_mw))
        if sum(k * abs(c[k]) * reach ** (k - 1) for k in range(1, len(c))) > 100 * sizes.MAX_PRICE:
            raise InputError(
                ("coefficients",),
                f"The marginal cost passes {100 * sizes.MAX_PRICE:g} $/MWh. "
                "Check that the coefficients start with the constant, and are for MW.",
            )
        return [Block(min_mw, max_mw, tuple(c))]

    def _require_convex(self, min_mw: float, max_mw: float) -> None:
        c = [*self.coefficients, 0.0, 0.0]
        turn = -c[3] / (4 * c[4]) if c[4] > 0 else min_mw
        curvature, mw = min(
            (2 * c[2] + x * (6 * c[3] + x * 12 * c[4]), x)
            for x in (min_mw, max_mw, min(max(turn, min_mw), max_mw))
        )
        if curvature * (max_mw - min_mw) < -1e-9:
            raise InputError(
                ("coefficients",),
                f"the cost is concave at {mw:g} MW. Its marginal "
                "cost must never fall between min_mw and max_mw: fit a convex curve.",
            )


class PiecewiseLinearCost(Input):
    """Cost through points. The generator always runs at the first point or above."""

    kind: Literal["piecewise_linear"] = doc("The form of the curve.")
    points: list[tuple[Power, Cost]] = doc(
        "Pairs of output and total cost, in rising output.",
        "[MW, $/h]",
        min_length=1,
        max_length=sizes.MAX_COST_PIECES + 1,
    )

    @property
    def end_mw(self) -> float:
        return self.points[-1][0]

    def blocks(self, min_mw: float, max_mw: float) -> list[Block]:
        pieces = []
        for index, ((x0, y0), (x1, y1)) in enumerate(
            zip(self.points, self.points[1:], strict=False), start=1
        ):
            if x1 <= x0 and (x1, y1) != (x0, y0):
                raise InputError(
                    ("points", index), f"{x1:g} MW does not follow {x0:g} MW. Sort the points."
                )
            if x1 > x0:
                price = (y1 - y0) / (x1 - x0)
                noise = ROUNDING * (1 + abs(price)) / (x1 - x0)
                pieces.append((index - 1, Piece(x0, x1, price, noise=noise)))
        return _stack("points", self.points[0], pieces, min_mw, max_mw)


class QuadraticBlock(Input):
    """A stretch of output that costs `price × y + quadratic × y²`, y being the MW into it."""

    mw: Rating = doc("Width of the block.", "MW", gt=0)
    price: Price = doc("Marginal cost at the start of the block.", "$/MWh")
    quadratic: Price = doc("Half the rise of the marginal cost per MW.", "$/MW²h", ge=0)


class PiecewiseQuadraticCost(Input):
    """Quadratic blocks stacked from 0 MW."""

    kind: Literal["piecewise_quadratic"] = doc("The form of the curve.")
    pieces: list[QuadraticBlock] = doc(
        "The blocks, from the lowest output up.", min_length=1, max_length=sizes.MAX_COST_PIECES
    )
    no_load_cost: Cost = doc("Cost of running at 0 MW.", "$/h", default=0.0)

    @property
    def end_mw(self) -> float:
        return sum(block.mw for block in self.pieces)

    def blocks(self, min_mw: float, max_mw: float) -> list[Block]:
        pieces, start = [], 0.0
        for index, block in enumerate(self.pieces):
            pieces.append((index, Piece(start, start + block.mw, block.price, block.quadratic)))
            start += block.mw
        return _stack("pieces", (0.0, self.no_load_cost), pieces, min_mw, max_mw)


class StepOfferCost(Input):
    """An offer as markets hold it: each price applies from the step before, or 0, to its MW."""

    kind: Literal["step_offer"] = doc("The form of the curve.")
    steps: list[tuple[Rating, Price]] = doc(
        "Pairs of the total output at which a step ends, and its price, in rising output.",
        "[MW, $/MWh]",
        min_length=1,
        max_length=sizes.MAX_COST_PIECES,
    )
    no_load_cost: Cost = doc("Cost of running at 0 MW.", "$/h", default=0.0)

    @property
    def end_mw(self) -> float:
        return self.steps[-1][0]

    def blocks(self, min_mw: float, max_mw: float) -> list[Block]:
        pieces, start = [], 0.0
        for index, (end, price) in enumerate(self.steps):
            if end <= start and (index or end):
                raise InputError(
                    ("steps", index),
                    f"{end:g} MW does not follow {start:g} MW. Give the total output at which "
                    "each step ends, not the step's width.",
                )
            if end > start:
                pieces.append((index, Piece(start, end, price)))
            start = end
        return _stack("steps", (0.0, self.no_load_cost), pieces, min_mw, max_mw)


CostCurve = Annotated[
    PolynomialCost | PiecewiseLinearCost | PiecewiseQuadraticCost | StepOfferCost,
    Field(discriminator="kind"),
]


def blocks_as_sent(cost: object) -> int:
    """The most blocks that a curve, validated or not, can have: one more than its pieces."""
    sent = sent_object(cost)
    pieces = len(sent_list(sent.get("pieces") or sent.get("steps")))
    return len(sent_list(sent.get("points"))) or pieces + 1


def generator_blocks_as_sent(generator: object) -> int:
    """The same for a generator, whose offers for different intervals each add their own."""
    sent = sent_object(generator)
    offers = {repr(offer): offer for offer in sent_list(sent.get("cost_by_interval")) if offer}
    return sum(map(blocks_as_sent, (sent.get("cost"), *offers.values())))


def _stack(
    field: str,
    first: tuple[float, float],
    pieces: list[tuple[int, Piece]],
    min_mw: float,
    max_mw: float,
) -> list[Block]:
    """A fixed block for the output that must run, then one block for each piece above it."""
    _require_rising((field,), pieces)
    start, fixed_cost = first
    end = pieces[-1][1].to_mw if pieces else start
    if max_mw < start - ROUNDING or max_mw > end + ROUNDING or min_mw > end + ROUNDING:
        raise InputError(
            (field,),
            f"the curve runs from {start:g} to {end:g} MW, but max_mw is {max_mw:g}. "
            "Extend the curve or change max_mw.",
        )
    floor = min(max(start, min_mw), end)
    blocks = []
    for _, piece in pieces:
        low = min(max(floor, piece.from_mw), piece.to_mw)
        fixed_cost += piece.cost(low)
        width = min(max_mw, piece.to_mw) - low
        if width > 0:
            blocks.append(Block(0.0, width, (0.0, piece.marginal(low), piece.bend)))
    return [Block(floor, floor, (fixed_cost,)), *blocks] if floor or fixed_cost else blocks


def _require_rising(path: FieldPath, pieces: list[tuple[int, Piece]]) -> None:
    """Compare each piece with the dearest before it, so that small falls cannot add up."""
    highest = assured = -math.inf
    for index, piece in pieces:
        if piece.price + piece.noise < assured - 1.5 * ROUNDING:
            raise InputError(
                (*path, index),
                f"the curve is not convex at {piece.from_mw:g} MW, where its marginal cost falls "
                f"from {highest:g} to {piece.price:g} $/MWh. Correct or remove this entry.",
            )
        highest = max(highest, piece.marginal(piece.to_mw))
        assured = max(assured, piece.marginal(piece.to_mw) - piece.noise)
