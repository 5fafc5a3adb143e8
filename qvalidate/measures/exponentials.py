"""Recognises a sum of exponentials of one time, whose mean follows from the time's transform."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

from qvalidate.measures.piecewise import cells
from qvalidate.measures.tree import Node, Number, Operation, variables_of

Exponentials = dict[float, float]
"""This maps each s to the coefficient of exp(-s T)."""


def exponential_sum(expression: Node) -> Exponentials | None:
    """Write an expression in one variable as a sum of exponentials, or return None if it has another form."""
    try:
        return _exponentials(expression) if len(variables_of(expression)) == 1 else None
    except (_OtherForm, OverflowError):
        return None


class _OtherForm(Exception):
    pass


def _exponentials(node: Node) -> Exponentials:
    if isinstance(node, Number):
        return {0.0: float(node.value)}
    if not isinstance(node, Operation):
        raise _OtherForm
    first, last = node.operands[0], node.operands[-1]
    if node.operator == "exp":
        return _exponential(first, 1.0)
    if node.operator == "^" and isinstance(first, Number) and first.value > 0:
        return _exponential(last, math.log(first.value))
    left, right = _exponentials(first), _exponentials(last)
    if node.operator in ("+", "-"):
        sign = 1 if node.operator == "+" else -1
        return _collected([*left.items(), *((s, sign * x) for s, x in right.items())])
    if node.operator == "*":
        return _collected((s + t, x * y) for s, x in left.items() for t, y in right.items())
    if node.operator == "/" and len(right) == 1:
        return _collected((s - t, x / y) for s, x in left.items() for t, y in right.items())
    if node.operator == "^" and isinstance(last, Number) and len(left) == 1 and min(left.values()) > 0:
        return {s * float(last.value): x ** float(last.value) for s, x in left.items()}
    raise _OtherForm


def _exponential(exponent: Node, factor: float) -> Exponentials:
    """The function exp(factor * exponent), for an exponent that is linear in the time."""
    found = cells(exponent, sorted(variables_of(exponent)), integer=False)
    if not found or found[0].sides or not found[0].polynomial.keys() <= {(0,), (1,)}:
        raise _OtherForm
    line = found[0].polynomial
    return {-factor * float(line.get((1,), 0)): math.exp(factor * float(line.get((0,), 0)))}


def _collected(terms: Iterable[tuple[float, float]]) -> Exponentials:
    collected: Exponentials = defaultdict(float)
    for s, coefficient in terms:
        collected[s] += coefficient
    return {s: coefficient for s, coefficient in collected.items() if coefficient}
