"""How fast an expression grows with its variables, which decides whether its mean can be infinite."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from enum import IntEnum
from functools import reduce
from typing import Any

from analytic.precision import to_ball, working_precision
from qvalidate.measures.tree import COMPARISONS, Node, Number, Operation, Variable, variables_of, walk

FAR, FARTHER = 10**9, 10**15
"""Between these two distances the logarithm of an expression rises as some power of the distance: its order."""
ABOVE_POWERS, ABOVE_GEOMETRIC = 0.1, 1.02
"""A power of q has the order 0.04 there, a geometric sequence 1, and q^q has 1.04."""
BITS = 1024
"""This many bits hold the argument of an exponential that has the highest degree."""

_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "min": min,
    "max": max,
}


class Growth(IntEnum):
    POLYNOMIAL = 0
    EXPONENTIAL = 1
    """Faster than any power, as 1.5^q. The mean is finite only if the tail of the law falls faster still."""
    FASTER = 2
    """Faster than any geometric sequence, as exp(q^2/1000). No part of a law shows that the mean is finite."""


def has_variable_exponent(node: Node) -> bool:
    """Whether there is a variable in some exponent. Without one, everything in a measure grows as a power at most."""
    powers = (part for part in walk(node) if isinstance(part, Operation) and part.operator in ("^", "exp"))
    return any(variables_of(power.operands[-1]) for power in powers)


def growth_of(expression: Node) -> Growth:
    """Return the fastest growth of an expression, when each variable rises alone and when all rise together."""
    if not has_variable_exponent(expression):
        return Growth.POLYNOMIAL
    names = sorted(variables_of(expression))
    rays = [{name: int(name == rising) for name in names} for rising in names]
    order = max(_order(expression, ray) for ray in [*rays, dict.fromkeys(names, 1)])
    return Growth((order > ABOVE_POWERS) + (order > ABOVE_GEOMETRIC))


def _order(expression: Node, ray: Mapping[str, int]) -> float:
    with working_precision(BITS):
        points = ({name: 1 + distance * slope for name, slope in ray.items()} for distance in (FAR, FARTHER))
        near, far = (_log_size(_value(expression, point)) for point in points)
    if not far > 1:  # also where the expression is undefined
        return 0.0
    return math.inf if math.isinf(far) else math.log(far / max(near, 1.0)) / math.log(FARTHER / FAR)


def _log_size(ball: Any) -> float:
    if ball.is_nan():
        return math.nan
    return float(abs(ball.mid()).log()) if ball.is_finite() else math.inf


def _value(node: Node, point: Mapping[str, int]) -> Any:
    """Evaluate with every condition true, in balls, which do not overflow."""
    from flint import arb

    if isinstance(node, Number):
        return to_ball(node.value)
    if isinstance(node, Variable):
        return arb(point[node.name])
    assert isinstance(node, Operation)
    if node.operator in (*COMPARISONS, "and", "or"):
        return arb(1)
    operands = [_value(operand, point) for operand in node.operands]
    if node.operator == "where":
        return operands[1]
    if node.operator in _ARITHMETIC:
        return reduce(_ARITHMETIC[node.operator], operands)
    return abs(operands[0]) if node.operator == "abs" else getattr(operands[0], node.operator)()
