"""The functions and constants of formulas, on complex balls. SymPy's names for them are accepted too."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

from qvalidate.measures.tree import COMPARISONS

Ball = Any
"""A flint.acb."""
Values = Mapping[str, Ball]
"""The values of the free variables, and of the variables of the enclosing sums and integrals."""

LARGEST_ARGUMENT = 1e18
"""Flint's special functions can take very long beyond this."""
_ELEMENTARY = ("exp", "log", "sqrt", "abs", "min", "max")
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}

BINDERS = {"sum": 4, "product": 4, "integral": 4, "root": 2}
"""These take an expression and then the name of its variable. The number is that of all their arguments."""
INFINITY = "inf"
CONSTANTS = (INFINITY, "pi", "e", "I", "True", "False")
SPELLINGS = {
    **dict.fromkeys(("oo", "infinity", "\u221e"), INFINITY),
    **{name: name.lower() for name in ("Sum", "Product", "Integral", "Abs", "Min", "Max", "Piecewise", "LambertW")},
    **{"\u03c0": "pi", "E": "e", "ln": "log", "ceiling": "ceil", "\u0393": "gamma"},
}


@dataclass(frozen=True)
class Function:
    apply: Callable[..., Ball]
    least: int = 1
    most: int = 1
    """The least and the most arguments that it takes."""


def whole(ball: Ball) -> int | None:
    """The integer that a ball stands for, if there is one."""
    if not (ball.is_finite() and ball.imag.contains(0) and ball.real.rad() < 1e-9 and abs(ball.real) < 1e18):
        return None
    found = ball.real.unique_fmpz()
    return None if found is None else int(found)


def apply_operator(name: str, left: Ball, right: Ball | None = None) -> Ball:
    """Apply a sign, an operation of arithmetic or a comparison. Balls that overlap count as equal."""
    if right is None:
        return -left if name == "-" else left
    if name in COMPARISONS:
        sign = "<" if left.real < right.real else ">" if left.real > right.real else "="
        return type(left)(int(sign != "=" if name == "!=" else sign in name))
    if name != "^":
        return _ARITHMETIC[name](left, right)
    if not abs(right) < LARGEST_ARGUMENT:
        return type(left)(math.nan)
    power = whole(right) if right.is_exact() else None
    return left ** (right if power is None else power)


def apply_function(name: str, *arguments: Ball) -> Ball:
    """Apply a function whose arguments are numbers. The result is NaN if one of them is too large for it."""
    if name in _ELEMENTARY or all(abs(argument) < LARGEST_ARGUMENT for argument in arguments):
        return FUNCTIONS[name].apply(*arguments)
    return type(arguments[0])(math.nan)


def _binomial(top: Ball, bottom: Ball) -> Ball:
    count = whole(bottom)
    if count is None:
        return (top + 1).gamma() * (bottom + 1).rgamma() * (top - bottom + 1).rgamma()
    return (top - count + 1).rising(count) * (bottom + 1).rgamma() if count >= 0 else top * 0


def _floor(ball: Ball) -> Ball:
    """A ball around an integer is that integer, as 0.6 / 0.2 is on paper."""
    count = whole(ball)
    return type(ball)(ball.real.floor() if count is None else count)


def _extreme(name: str) -> Function:
    return Function(lambda *balls: type(balls[0])(reduce(lambda x, y: getattr(x, name)(y), map(_real, balls))), 2, 99)


def _real(ball: Ball) -> Any:
    return ball.real if ball.imag.contains(0) else type(ball.real).nan()


def _is_zero(ball: Ball) -> Ball:
    return type(ball)(int(ball.contains(0)))


def _step(ball: Ball) -> Ball:
    return type(ball)(0.5 if ball.contains(0) else int(ball.real > 0))


_OWN_NAMES = ("exp", "sqrt", "gamma", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf")
FUNCTIONS: Mapping[str, Function] = {
    **{name: Function(operator.methodcaller(name)) for name in (*_OWN_NAMES, "erfc", "lambertw", "zeta")},
    "log": Function(lambda x, base=None: x.log() if base is None else x.log() / base.log(), 1, 2),
    "abs": Function(lambda x: type(x)(abs(x))),
    "min": _extreme("min"),
    "max": _extreme("max"),
    "floor": Function(_floor),
    "ceil": Function(lambda x: -_floor(-x)),
    "factorial": Function(lambda x: (x + 1).gamma()),
    "binomial": Function(_binomial, 2, 2),
    "beta": Function(lambda a, b: a.gamma() * b.gamma() * (a + b).rgamma(), 2, 2),
    "lowergamma": Function(lambda a, x: x.gamma_lower(a), 2, 2),
    "uppergamma": Function(lambda a, x: x.gamma_upper(a), 2, 2),
    "besseli": Function(lambda order, x: x.bessel_i(order), 2, 2),
    "besselj": Function(lambda order, x: x.bessel_j(order), 2, 2),
    "hyper": Function(lambda upper, lower, x: x.hypgeom(upper, lower), 3, 3),
    "RisingFactorial": Function(lambda x, count: x.rising(count), 2, 2),
    "FallingFactorial": Function(lambda x, count: (x - count + 1).rising(count), 2, 2),
    "KroneckerDelta": Function(lambda x, y: _is_zero(x - y), 2, 2),
    "Heaviside": Function(_step),
}
