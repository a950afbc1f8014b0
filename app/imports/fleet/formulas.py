"""Arithmetic on columns. A formula is parsed into a tree of five operations, and never run."""

import ast
import re
from collections.abc import Callable
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from app.imports.messages import shown
from app.pricing.failures import InputError

Values = NDArray[np.float64]
"""A number for each row, and NaN where it is missing."""

_BRACKETED = re.compile(r"\[((?:[^\[\]]|\[[^\[\]]*\])+)\]")
_SIGNS = str.maketrans("×÷−", "*/-")
_OPERATORS = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
# These pass over what is missing.
_EXTREMES = {"min": np.fmin, "max": np.fmax}
_DEEPEST = 100
_GRAMMAR = "Use numbers, [columns], fields, + - * /, round brackets, sqrt, min and max."


class Undefined(ArithmeticError):
    """A division by zero, or the like. Its argument is the index of the first such row."""


class Formula:
    """Such as `[Heat Rate] * [Fuel Price] + VOM`. A name of one word needs no brackets."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: list[str] = []
        """As written, with their brackets."""
        self._bracketed = [found[0] for found in _BRACKETED.finditer(text)]
        places = iter(range(len(self._bracketed)))
        plain = _BRACKETED.sub(lambda _: f" _column{next(places)} ", text).translate(_SIGNS)
        try:
            if re.search(r"[^\w\s.,()*/+-]|[0-9][^\W\deE]", plain):
                raise ValueError
            self._compute = self._compiled(ast.parse(plain.strip(), mode="eval").body, 0)
        except (SyntaxError, ValueError, OverflowError, IndexError, RecursionError, MemoryError):
            raise InputError(("derive",), f"{shown(text)} is no formula. {_GRAMMAR}") from None

    def values(self, rows: int, look_up: Callable[[str], list[Values]]) -> Values:
        """`look_up` gives what a name stands for. Only min and max take several columns."""
        self._look_up = look_up
        exact = np.broadcast_to(self._one(self._compute()), rows)
        # So that 0.07 * 100 is 7.
        return np.array([float(f"{value:.13g}") for value in exact.tolist()])

    def _compiled(self, node: ast.expr, depth: int) -> Callable[[], list[Values]]:
        if depth > _DEEPEST:
            raise ValueError

        def parts(*nodes: ast.expr) -> list[Callable[[], list[Values]]]:
            return [self._compiled(each, depth + 1) for each in nodes]

        match node:
            case ast.Constant(int() | float() as constant) if not isinstance(constant, bool):
                value = np.array([float(constant)])
                return lambda: [value]
            case ast.Name(name):
                if name.startswith("_column"):
                    name = self._bracketed[int(name.removeprefix("_column"))]
                self.names.append(name)
                return lambda: self._look_up(name)
            case ast.UnaryOp(ast.USub(), operand):
                return self._applied(np.negative, parts(operand))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return self._applied(_OPERATORS[type(operator)], parts(left, right))
            case ast.Call(ast.Name("sqrt"), [argument], []):
                return self._applied(np.sqrt, parts(argument))
            case ast.Call(ast.Name(name), [_, *_] as arguments, []) if name in _EXTREMES:
                each = parts(*arguments)
                return lambda: [reduce(_EXTREMES[name], [v for part in each for v in part()])]
        raise ValueError

    def _applied(
        self, function: np.ufunc, parts: list[Callable[[], list[Values]]]
    ) -> Callable[[], list[Values]]:
        def compute() -> list[Values]:
            arguments = np.broadcast_arrays(*(self._one(part()) for part in parts))
            with np.errstate(all="ignore"):
                result = function(*arguments)
            if (undefined := ~np.isfinite(result) & ~np.isnan(arguments).any(axis=0)).any():
                raise Undefined(int(undefined.argmax()))
            return [result]

        return compute

    def _one(self, columns: list[Values]) -> Values:
        if len(columns) > 1:
            fix = "Name one, or put them in min or max."
            raise InputError(
                ("derive",), f"A name in {shown(self.text)} has several columns. {fix}"
            )
        return columns[0]
