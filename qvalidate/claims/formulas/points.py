"""The points at which a law or a transform is tested. They follow the model's own scale.

Fixed points would be blind in heavy traffic: at load 0.99 an error in the law near its mean shows in the generating
function as 1e-7 at these points, and as 1e-15 at z = 0.2, 0.5 and 0.8.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto

from qvalidate.claims.formulas.functions import INFINITY
from qvalidate.claims.formulas.names import Role, names_in
from qvalidate.claims.formulas.statements import Statement
from qvalidate.claims.formulas.values import Formulas, Point
from qvalidate.core.errors import InputError
from qvalidate.measures.syntax import Term
from qvalidate.measures.tree import COMPARISONS

MULTIPLES = (0.71, 0.23, 1.9, 0.043, 6.1)
"""The points lie at these multiples of the scale. None is 1/2 or 1, where slips such as z for 1 - z cancel."""
BULK = 4
"""A simulation can confirm a law at this many of them. The last lies too far in the tail."""
FURTHER = (0.11, 0.43, 1.2, 3.3, 11.0)
"""Exact routes are asked at these multiples too."""
SHARES = (0.37, 0.83, 0.11, 0.59, 0.97)
"""The places within a finite range that the multiples miss."""
INSIDE = 1e-6
"""An open end is tested this share of the scale away from it, since a measure may jump at the end itself."""
BESIDE = 0.01
"""A real variable is also tested this share away from each number with which the claim compares it."""
MAX_FURTHER = 100
"""Exact routes are asked at about this many further points at most."""
FIRST_LEVELS = 25
"""Exact routes are asked at each of so many first whole values."""
HIGHEST_ORDER = 6
"""A formula for all moments is tested at this many orders."""


class Use(Enum):
    """What a free variable is to the measures that hold it."""

    LEVEL = auto()
    """It is compared with a whole variable, as in P(q=n) or E[min(q,n)]."""
    ORDER = auto()
    """It is a whole number without a scale, as in E[q^k]."""
    TIME = auto()
    """It is a real number on the scale of a variable, as in P(wait>t)."""
    RATE = auto()
    """It is the argument of a Laplace transform."""
    BASE = auto()
    """It is the argument of a generating function."""


@dataclass(frozen=True)
class ChosenPoint:
    """The values of the free variables at which a claim is tested, and what depends on that test."""

    point: Point
    is_needed: bool
    """The claim agrees only if it is confirmed here. At a further point it can only be refuted."""
    is_simulated: bool
    """Whether simulation is asked too. Beyond z = 1 or s = 0 its variance may be infinite."""


def chosen_points(statement: Statement, formulas: Formulas, typical: Callable[[str], float]) -> list[ChosenPoint]:
    """The points of a resolved statement that meet its conditions. `typical` gives the size of a model's variable.

    A variable that tends to a limit gets no values here.
    """
    moving = statement.moving.head if statement.moving else None
    axes = [_Axis(name, statement, formulas, typical) for name in statement.free if name != moving]
    needed: list[Point] = []
    for turn in range(len(MULTIPLES)):
        point: dict[str, float] = {}
        for index, axis in enumerate(axes):
            if values := axis.values(point)[0]:
                point[axis.name] = values[(turn + 2 * index) % len(values)]
        if len(point) == len(axes):
            needed.append(point)
    most = max(round(MAX_FURTHER ** (1 / max(len(axes), 1))), 2)
    found: dict[tuple[float, ...], ChosenPoint] = {}
    for index, one in enumerate(itertools.chain(needed, itertools.islice(_grid(axes, {}, most), 2 * MAX_FURTHER))):
        if all(formulas.holds(test, one) for test in statement.conditions if moving not in names_in(test, Role.FREE)):
            is_needed = index < len(needed) or not found
            is_natural = all(axis.is_natural(one[axis.name]) for axis in axes)
            found.setdefault(tuple(one.values()), ChosenPoint(one, is_needed, is_needed and is_natural))
    return [found[key] for key in sorted(found)]


def use_of(name: str, statement: Statement, formulas: Formulas, typical: Callable[[str], float]) -> tuple[Use, float]:
    """What one free variable of a resolved statement is to its measures, and the size of what it is compared with."""
    axis = _Axis(name, statement, formulas, typical)
    return axis.use, axis.scale


def _grid(axes: Sequence[_Axis], point: Point, most: int) -> Iterator[Point]:
    if not axes:
        yield point
        return
    for value in axes[0].values(point)[1][:most]:
        yield from _grid(axes[1:], {**point, axes[0].name: value}, most)


class _Axis:
    """One free variable: how the claim uses it, its scale, and its values."""

    def __init__(self, name: str, statement: Statement, formulas: Formulas, typical: Callable[[str], float]) -> None:
        self.name, self._statement, self._formulas, self._typical = name, statement, formulas, typical
        self.use, self.scale = next(self._uses(), (Use.ORDER if name[0] in "ijklmn" else Use.TIME, 1.0))

    def is_natural(self, value: float) -> bool:
        return abs(value) <= 1 if self.use is Use.BASE else value >= 0 or self.use is not Use.RATE

    def values(self, point: Point) -> tuple[list[float], list[float]]:
        """The needed values and all values, given the variables before it. The most telling come first."""
        (low, is_low_open), (high, is_high_open) = self._range(point)
        if self.use in (Use.LEVEL, Use.ORDER):
            low = math.floor(low) + 1 if is_low_open and low > -math.inf else low
            high = math.ceil(high) - 1 if is_high_open and high < math.inf else high
            needed, further = self._whole_values(low, high)
            inside: list[list[float]] = [
                [round(x) for x in values if low <= round(x) <= high] for values in (needed, further)
            ]
        else:
            needed, further = self._real_values(low, high)
            ends = [(low, is_low_open, 1), (high, is_high_open, -1)]
            near = min(self.scale if self.use is Use.TIME else 1 / max(self.scale, 1e-300), high - low, abs(high) or 1)
            at_ends = [_beside(end, INSIDE * near * side) if is_open else end for end, is_open, side in ends]
            at_ends += [_beside(x, side * BESIDE * x) for x in self._named_places() for side in (-1, 1)]
            further = [x for x in at_ends if math.isfinite(x) and self.is_natural(x)] + further
            inside = [[x for x in values if low <= x <= high] for values in (needed or further[:1], further)]
        return list(dict.fromkeys(inside[0])), list(dict.fromkeys(inside[0] + inside[1]))

    def _whole_values(self, low: float, high: float) -> tuple[list[float], list[float]]:
        first = math.ceil(low) if low > -math.inf else min(0, math.floor(min(high, 1e18)) - 3)
        if self.use is Use.ORDER:
            return [first + 1, first, first + 2], [first + order for order in range(HIGHEST_ORDER)]
        scaled = [min(first + multiple * self.scale, high) for multiple in (*MULTIPLES, *FURTHER)]
        counts = [x for x in self._formulas.model.parameters.values() if isinstance(x, int) and x < 20 * self.scale]
        counts += map(round, self._named_places())
        corners = [x + offset for x in (*counts, high - 1) if x < 1e6 for offset in (0, 1, -1) if x < 700 * self.scale]
        below_zero = [-1, -2, -math.ceil(self.scale)] if low < 0 else []
        near = [first + level for level in range(FIRST_LEVELS)]
        needed = [scaled[0], scaled[2], scaled[1], scaled[3], scaled[3] + 1]
        return needed, [*near[:3], *below_zero, *corners, scaled[4], *near[3:], *scaled]

    def _real_values(self, low: float, high: float) -> tuple[list[float], list[float]]:
        def natural(multiple: float) -> float:
            if self.use is Use.BASE:
                distance = multiple / (self.scale + multiple)
                return _beside(1, -distance) if distance < 0.5 else _beside(0, 1 - distance)
            return _beside(max(low, 0), multiple * self.scale if self.use is Use.TIME else multiple / self.scale)

        count = BULK if self.use is Use.TIME else len(MULTIPLES)
        needed, further = (
            [x for x in map(natural, part) if low < x < high] for part in (MULTIPLES[:count], MULTIPLES + FURTHER)
        )
        start, end = (low if low > -math.inf else min(high, 0) - 1), (high if high < math.inf else max(low, 0) + 1)
        spread = [_beside(start, share * (end - start)) for share in SHARES] if start < end else []
        return (needed if needed[2:] else needed + spread[:3]), further + spread

    def _named_places(self) -> Iterator[float]:
        """Yield the numbers with which the claim compares the variable, since its formula may change there."""
        parts = (part for side in self._statement.sides for part in side.walk())
        for part in (part for part in parts if part.head in (*COMPARISONS, "min", "max")):
            others = [operand for operand in part.operands if operand.head != self.name]
            for other in others if len(others) < len(part.operands) else ():
                if not names_in(other, Role.FREE, Role.BOUND, Role.VARIABLE, Role.LAW):
                    with suppress(InputError):
                        yield self._formulas.value(other, {}).value

    def _range(self, point: Point) -> tuple[tuple[float, bool], tuple[float, bool]]:
        """Each end, and whether it is open. The conditions that give no end are applied to the points later."""
        low, high = (-math.inf, False), (math.inf, False)
        for condition in self._statement.conditions:
            for place, side in enumerate(condition.operands if condition.head in COMPARISONS else ()):
                other = condition.operands[1 - place]
                is_known = set(names_in(other, Role.FREE)) <= set(point) and INFINITY not in names_in(
                    other, Role.CONSTANT
                )
                if side.head == self.name and is_known and condition.head != "!=":
                    end, is_open = float(f"{self._formulas.value(other, point).value:.15g}"), "=" not in condition.head
                    if condition.head == "=" or ("<" in condition.head) == bool(place):
                        low = max(low, (end, is_open))
                    if condition.head == "=" or (">" in condition.head) == bool(place):
                        high = min(high, (end, is_open), key=lambda bound: (bound[0], not bound[1]))
        return low, high

    def _uses(self) -> Iterator[tuple[Use, float]]:
        model = self._formulas.model
        parts = [part for side in self._statement.sides for part in side.walk()]
        for statistic in (part for part in parts if part.token.category in (Role.STATISTIC, Role.LAW_STATISTIC)):
            for part in statistic.walk():
                holders = [self.name in names_in(operand, Role.FREE) for operand in part.operands]
                random = names_in(part, Role.VARIABLE, Role.LAW)
                if not any(holders):
                    continue
                if part.head == "P" and not random:
                    column = min(holders.index(True), len(model.state_variables) - 1)
                    yield Use.LEVEL, self._typical(model.state_variables[column])
                elif part.head in COMPARISONS:
                    is_whole = model.slotted or set(random) <= set(model.vocabulary.groups[0])
                    gaps = [self._size(part.operands[0], x) - self._size(part.operands[1], x) for x in (0, 1)]
                    slope = abs(gaps[1] - gaps[0]) or 1.0
                    scale = abs(gaps[0]) / slope or max(map(self._typical, random), default=1.0)
                    yield Use.LEVEL if is_whole and not self._is_scaled(part) else Use.TIME, scale
                elif part.head in ("min", "max") and random and set(random) <= set(model.vocabulary.groups[0]):
                    yield Use.TIME if self._is_scaled(part) else Use.LEVEL, max(map(self._typical, random))
                elif part.head == "exp" and random:
                    yield Use.RATE, abs(self._size(part.operands[0], 1) - self._size(part.operands[0], 0)) or 1.0
                elif part.head == "^" and random:
                    yield (Use.BASE, abs(self._size(part.operands[1], 1)) or 1.0) if holders[0] else (Use.ORDER, 1.0)

    def _is_scaled(self, comparison: Term) -> bool:
        """Whether a real parameter enters, as in P((1-load)*q > x), so that the variable is no level."""
        parameters = self._formulas.model.vocabulary.parameters()
        used = [parameters.get(name, 0.0) for name in names_in(comparison, Role.PARAMETER)]
        return comparison.head != "=" and any(isinstance(value, float) and value % 1 for value in used)

    def _size(self, term: Term, own: int) -> float:
        """A term at the typical sizes of the model's variables, with this variable at `own` and the others at 0."""
        sizes = {name: self._typical(name) for name in names_in(term, Role.VARIABLE, Role.LAW)}
        with suppress(InputError):
            return self._formulas.value(term, {**dict.fromkeys(self._statement.free, 0), **sizes, self.name: own}).value
        return float(own)


def _beside(origin: float, distance: float) -> float:
    """A short decimal at about this distance from the origin, so that the formula and the measure get one number."""
    return float(f"{origin + float(f'{distance:.3g}'):.12g}") if math.isfinite(origin) else origin
