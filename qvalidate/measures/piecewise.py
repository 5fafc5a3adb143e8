"""Rewrites an expression as polynomials on cells with straight sides, the form that series sum exactly."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import islice

from analytic.laws import Constraint, Piece, Polynomial, StateFunction
from qvalidate.measures.tree import COMPARISONS, ONE, Node, Number, Operation, Pointwise, Variable, is_event, walk

MAX_CELLS = 256
MAX_MONOMIALS = 2000
MAX_SLOPE = 10**6
MAX_OFFSET = 10**12
"""Past these sizes an expression is summed state by state instead."""

Bound = tuple[Fraction | float, int]
"""A bound is a number plus -1, 0 or 1 infinitesimals, which tells < from <=."""
Sides = dict[tuple[int, ...], tuple[Bound, Bound]]
"""This maps a linear form (coprime coefficients, the first positive) to its least and greatest value."""
_UNBOUNDED: tuple[Bound, Bound] = ((-math.inf, 0), (math.inf, 0))


@dataclass(frozen=True)
class Cell:
    sides: Sides
    polynomial: Polynomial


class _NotPiecewise(Exception):
    pass


def cells(expression: Node, names: Sequence[str], *, integer: bool) -> list[Cell] | None:
    """Return disjoint cells outside which the expression is zero, or None if it is not piecewise polynomial."""
    try:
        return [cell for cell in _Partitioner(names, integer).partition(expression) if cell.polynomial]
    except _NotPiecewise:
        return None


def state_function(expression: Node, names: Sequence[str]) -> StateFunction:
    found = cells(expression, names, integer=True)
    pieces = None if found is None else tuple(Piece(tuple(_constraints(cell.sides)), cell.polynomial) for cell in found)
    return StateFunction(Pointwise(expression, names), pieces, is_event(expression))


def kinks_of(expression: Node, name: str) -> list[float]:
    """The positive values of a variable at which an expression jumps or has a kink, as far as its form shows them."""
    parts = (part for part in walk(expression) if isinstance(part, Operation))
    found = (cell for part in parts for cell in cells(part, (name,), integer=False) or ())
    ends = {float(end) for cell in found for bounds in cell.sides.values() for end, _ in bounds}
    return sorted(end for end in ends if 0 < end < math.inf)


def _constraints(sides: Sides) -> Iterator[Constraint]:
    for form, ((low, _), (high, _)) in sides.items():
        if low > -math.inf:
            yield Constraint(form, -int(low))
        if high < math.inf:
            yield Constraint(tuple(-slope for slope in form), int(high))


class _Partitioner:
    def __init__(self, names: Sequence[str], integer: bool) -> None:
        self.names, self.integer = names, integer
        self.origin = (0,) * len(names)
        self.units = [tuple(int(other == name) for other in names) for name in names]
        self.one: Polynomial = {self.origin: ONE.value}

    def partition(self, node: Node) -> list[Cell]:
        if isinstance(node, Number):
            return [Cell({}, _scaled(self.one, node.value))]
        if isinstance(node, Variable):
            return [Cell({}, {self.units[self.names.index(node.name)]: ONE.value})]
        assert isinstance(node, Operation)
        if node.operator in ("exp", "log", "sqrt"):
            raise _NotPiecewise
        parts = [self.partition(operand) for operand in node.operands]
        if node.operator == "abs":
            return _limited(new for cell in parts[0] for new in self.join("max", cell, _scaled(cell.polynomial, -1)))
        operator = {"and": "*", "where": "*", "or": "max"}.get(node.operator, node.operator)
        return reduce(lambda left, right: _limited(self.overlay(operator, left, right)), parts)

    def overlay(self, operator: str, left: list[Cell], right: list[Cell]) -> Iterator[Cell]:
        for first in left:
            if operator == "*" and not first.polynomial:
                yield first
                continue
            for second in right:
                if (sides := _intersection(first.sides, second.sides)) is not None:
                    yield from self.join(operator, Cell(sides, first.polynomial), second.polynomial)

    def join(self, operator: str, cell: Cell, right: Polynomial) -> Iterator[Cell]:
        left = cell.polynomial
        if operator in ("min", "max"):
            greater, lesser = (left, right) if operator == "max" else (right, left)
            yield from self.split(cell, right, lambda sign: greater if sign >= 0 else lesser)
        elif operator in COMPARISONS:
            signs = {"=": (0,), "!=": (-1, 1), "<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}[operator]
            yield from self.split(cell, right, lambda sign: self.one if sign in signs else {})
        elif operator in ("+", "-"):
            yield Cell(cell.sides, _sum(left, right if operator == "+" else _scaled(right, -1)))
        elif operator == "*":
            yield Cell(cell.sides, _product(left, right))
        else:
            number = right.get(self.origin, Fraction(0))
            if set(right) - {self.origin}:
                raise _NotPiecewise
            if operator == "/" and number:
                yield Cell(cell.sides, _scaled(left, 1 / number))
            elif operator == "^" and number in range(33):
                yield Cell(cell.sides, reduce(_product, [left] * int(number), self.one))
            else:
                raise _NotPiecewise

    def split(self, cell: Cell, right: Polynomial, value: Callable[[int], Polynomial]) -> Iterator[Cell]:
        """Cut a cell by the sign of its polynomial minus `right`."""
        difference = dict(_sum(cell.polynomial, _scaled(right, -1)))
        constant = difference.pop(self.origin, Fraction(0))
        if not difference:
            yield Cell(cell.sides, value((constant > 0) - (constant < 0)))
            return
        if set(difference) - set(self.units):
            raise _NotPiecewise
        slopes = [difference.get(unit, Fraction(0)) for unit in self.units]
        unit = Fraction(math.gcd(*(s.numerator for s in slopes)), math.lcm(*(s.denominator for s in slopes)))
        direction = 1 if next(slope for slope in slopes if slope) > 0 else -1
        form, level = tuple(int(slope / unit) * direction for slope in slopes), -constant / unit * direction
        if max(map(abs, form)) > MAX_SLOPE or (self.integer and abs(level) > MAX_OFFSET):
            raise _NotPiecewise
        below, on, above = value(-direction), value(0), value(direction)
        joins = -1 if on == below else 1 if on == above else 0  # the side that the line itself belongs to
        ranges: list[tuple[Bound, Bound, Polynomial]] = [
            (_UNBOUNDED[0], (level, 0 if joins == -1 else -1), below),
            ((level, 0 if joins == 1 else 1), _UNBOUNDED[1], above),
        ]
        if not joins:
            ranges.append(((level, 0), (level, 0), on))
        for low, high, polynomial in ranges:
            if (sides := _intersection(cell.sides, {form: self.on_lattice(low, high)})) is not None:
                yield Cell(sides, polynomial)

    def on_lattice(self, low: Bound, high: Bound) -> tuple[Bound, Bound]:
        if self.integer and low[0] > -math.inf:
            low = (math.floor(low[0]) + 1 if low[1] else math.ceil(low[0]), 0)
        if self.integer and high[0] < math.inf:
            high = (math.ceil(high[0]) - 1 if high[1] else math.floor(high[0]), 0)
        return low, high


def _intersection(first: Sides, second: Sides) -> Sides | None:
    sides = dict(first)
    for form, (low, high) in second.items():
        old_low, old_high = sides.get(form, _UNBOUNDED)
        sides[form] = (max(low, old_low), min(high, old_high))
        if sides[form][0] > sides[form][1]:
            return None
    return sides


def _limited(found: Iterable[Cell]) -> list[Cell]:
    kept = list(islice(found, MAX_CELLS + 1))
    if len(kept) > MAX_CELLS:
        raise _NotPiecewise
    return kept


def _scaled(polynomial: Polynomial, factor: Fraction | int) -> Polynomial:
    return {key: value * factor for key, value in polynomial.items() if factor}


def _sum(left: Polynomial, right: Polynomial) -> Polynomial:
    total = dict(left)
    for key, value in right.items():
        total[key] = total[key] + value if key in total else value
    return {key: value for key, value in total.items() if value}


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > MAX_MONOMIALS:
        raise _NotPiecewise
    product: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
    for first, a in left.items():
        for second, b in right.items():
            product[tuple(map(sum, zip(first, second, strict=True)))] += a * b
    if any(max(abs(value.numerator), value.denominator).bit_length() > 500 for value in product.values()):
        raise _NotPiecewise
    return {key: value for key, value in product.items() if value}
