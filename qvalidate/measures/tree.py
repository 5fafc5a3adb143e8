"""The nodes of a parsed measure, and the value of an expression at given points."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np

from analytic.arrays import AnyArray, FloatArray
from analytic.inexact import Inexact
from qvalidate.core.errors import UnsupportedError

COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
OPPOSITES = dict(zip(COMPARISONS, ("!=", "=", ">=", ">", "<=", "<"), strict=True))
TIE = 1e-13
"""Two sides count as equal below this relative difference, so that 0.1*3 = 0.3 holds as it does on paper."""


@dataclass(frozen=True)
class Number:
    value: Fraction


ZERO, ONE = Number(Fraction(0)), Number(Fraction(1))


@dataclass(frozen=True)
class Constant:
    """A constant is a statistic of a parameter's law, which has a numerical error and needs no route."""

    value: Inexact


@dataclass(frozen=True)
class Variable:
    name: str


@dataclass(frozen=True)
class Operation:
    """An operation is one of + - * / ^ min max abs exp log sqrt, a comparison, "and", "or" or "where".

    A comparison is 1 where it holds and 0 elsewhere. A condition is always an "and", of comparisons and of "or"s of
    conditions. "where" is its second operand where its first one holds, and 0 elsewhere.
    """

    operator: str
    operands: tuple[Node, ...]


@dataclass(frozen=True)
class Event:
    """An event of the model, such as an arrival, at which a statistic is taken."""

    name: str
    of_customers: bool = False
    """Whether it picks the customers who enter or leave by it, and not the states just before it."""


@dataclass(frozen=True)
class Statistic:
    """A statistic is E, Var, CV, Cov, Corr, Quantile or Rate of expressions. A probability is E of an "and"."""

    name: str
    operands: tuple[Node, ...]
    condition: Operation | None = None
    event: Event | None = None


@dataclass(frozen=True)
class AtEvent:
    """This asks for an expression at an event, in place of its plain mean.

    An expression in the state is summed over the events in a unit of time, each at the state just before it. One in a
    customer's times is averaged over the customers of the event.
    """

    expression: Node
    event: Event


@dataclass(frozen=True)
class Quantity:
    """A quantity is a number that a solver offers by name."""

    name: str
    arguments: tuple[int | float, ...]


Node = Number | Constant | Variable | Operation | Statistic | AtEvent | Quantity


def walk(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node, Operation | Statistic):
        for operand in node.operands:
            yield from walk(operand)
    if isinstance(node, Statistic) and node.condition:
        yield from walk(node.condition)
    if isinstance(node, AtEvent):
        yield from walk(node.expression)


def variables_of(node: Node) -> set[str]:
    return {part.name for part in walk(node) if isinstance(part, Variable)}


def split_event(node: Node) -> tuple[Node, str | None]:
    """Return an expression, and the name of the event at which it is taken if there is one."""
    return (node.expression, node.event.name) if isinstance(node, AtEvent) else (node, None)


def is_event(node: Node) -> bool:
    return isinstance(node, Operation) and node.operator == "and"


def all_of(conditions: Iterable[Operation]) -> Operation:
    return Operation("and", tuple(test for condition in conditions for test in condition.operands))


def negated(condition: Node) -> Operation:
    """The opposite of a condition, or of a part of one, by De Morgan's laws."""
    assert isinstance(condition, Operation)
    if condition.operator in COMPARISONS:
        return Operation("and", (Operation(OPPOSITES[condition.operator], condition.operands),))
    parts = tuple(map(negated, condition.operands))
    if condition.operator == "or" or len(parts) == 1:
        return all_of(parts)
    return Operation("and", (Operation("or", parts),))


def exceeds(expression: Node, level: float) -> Operation:
    return Operation("and", (Operation(">", (expression, Number(Fraction(level)))),))


@dataclass(frozen=True)
class Pointwise:
    """This evaluates an expression on an array that has one named column per variable."""

    expression: Node
    names: Sequence[str]
    tie: float = TIE
    """Two sides count as equal below this relative difference."""

    def __call__(self, points: AnyArray) -> FloatArray:
        with np.errstate(all="ignore"):
            values = np.broadcast_to(self._value(self.expression, points), len(points)).astype(float)
        return self._defined(values, points)

    def _defined(self, values: FloatArray, points: AnyArray, *, infinite: bool = False) -> FloatArray:
        bad = np.broadcast_to(np.isnan(values) if infinite else ~np.isfinite(values), len(points))
        if bad.any():
            point = ", ".join(f"{name}={x:g}" for name, x in zip(self.names, points[bad.argmax()], strict=False))
            raise UnsupportedError(f"the expression is undefined, or too large for double precision, at {point}")
        return values

    def _value(self, node: Node, points: AnyArray) -> FloatArray:
        if isinstance(node, Number):
            return np.array(float(node.value))
        if isinstance(node, Variable):
            return np.asarray(points[:, self.names.index(node.name)], dtype=float)
        assert isinstance(node, Operation)
        if node.operator == "where":  # the expression need not be defined elsewhere, as 1/q given q > 0
            holds = np.broadcast_to(self._value(node.operands[0], points), len(points)) > 0
            values = np.zeros(len(points))
            values[holds] = self._value(node.operands[1], points[holds])
            return values
        operands = [self._value(operand, points) for operand in node.operands]
        if node.operator in COMPARISONS:
            left, right = (self._defined(side, points, infinite=True) for side in operands)
            tie = np.abs(left - right) <= self.tie * np.minimum(np.abs(left), np.abs(right))
            holds = np.where(tie, node.operator in ("=", "<=", ">="), _DIFFERENT[node.operator](left, right))
            return holds.astype(float)
        if node.operator in _FUNCTIONS:
            return np.asarray(_FUNCTIONS[node.operator](operands[0]))
        return reduce(_ARITHMETIC[node.operator], operands)


_DIFFERENT = {
    "=": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less,
    ">": np.greater,
    ">=": np.greater,
}
_FUNCTIONS: dict[str, np.ufunc] = {"abs": np.abs, "exp": np.exp, "log": np.log, "sqrt": np.sqrt}
_ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.multiply,
    "or": np.maximum,
}
