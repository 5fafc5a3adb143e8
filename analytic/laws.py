"""What every solver returns (laws), and what laws are asked about (functions of the state)."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import mul
from typing import Protocol, runtime_checkable

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.inexact import Inexact

Polynomial = Mapping[tuple[int, ...], Fraction]
"""A polynomial maps exponents of the leading columns of a state to the coefficient: {(2, 0): 1} is x0^2."""


@dataclass(frozen=True)
class Constraint:
    """A constraint is coefficients . state + offset >= 0, on the leading columns of a state."""

    coefficients: tuple[int, ...]
    offset: int

    def linear_part(self, vectors: IntArray) -> IntArray:
        return vectors[:, : len(self.coefficients)] @ np.array(self.coefficients, dtype=np.int64)


@dataclass(frozen=True)
class Piece:
    """A piece is a polynomial where all its constraints hold, and zero elsewhere."""

    constraints: tuple[Constraint, ...]
    polynomial: Polynomial

    def range_along(self, start: Sequence[int], slope: Sequence[int]) -> tuple[int, float]:
        """Return the least and the greatest k >= 0 for which the state start + k slope meets the constraints."""
        low, high = 0, math.inf
        for constraint in self.constraints:
            margin = constraint.offset + sum(map(mul, constraint.coefficients, start))
            gain = sum(map(mul, constraint.coefficients, slope))
            if gain > 0:
                low = max(low, -(margin // gain))
            elif gain < 0:
                high = min(high, margin // -gain)
            elif margin < 0:
                high = -1
        return low, high


@dataclass(frozen=True)
class StateFunction:
    """A function of the state is always given pointwise, and also as a sum of pieces where it has that form."""

    evaluate: Callable[[IntArray], FloatArray]
    """This takes one state per row, and returns one value per state."""
    pieces: tuple[Piece, ...] | None = None
    is_chance: bool = False
    """This is true if the function is known to lie between 0 and 1."""
    is_rate: bool = False
    """This is true if it is the rate of some event, or that rate where a condition holds."""

    @property
    def is_constant(self) -> bool:
        """This is true if its form shows that it has one value in all states."""
        if self.pieces is None:
            return False
        return not any(piece.constraints or any(map(any, piece.polynomial)) for piece in self.pieces)


class StateLaw(Protocol):
    """A state law is a stationary distribution. States are the rows of an integer array."""

    def expect(self, function: StateFunction) -> Inexact: ...

    def probabilities(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the probability of each state, and the absolute error of each."""
        ...


class NoTransform(Exception):
    """A law has no formula for its transform at this argument, which then has to be found by integration."""


@runtime_checkable
class RegenerativeLaw(Protocol):
    """The law of a model with general clocks may know how often they fire and start, instead of their ages."""

    def flow(self, weights: Callable[[IntArray], FloatArray]) -> Inexact:
        """Return the reward per unit of time. Each state has two weights: per unit of time, and per firing."""
        ...

    def starts(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the rate at which periods start in each state, and the absolute error of each."""
        ...


@runtime_checkable
class RepeatingLaw(Protocol):
    """The law of a chain whose rules repeat from level to level may say so, and far states then need no reading."""

    shift: tuple[int, ...]
    """What one more level adds to a state, which has no derived variables."""

    def excess_levels(self, states: IntArray) -> IntArray:
        """Return for each state by how many levels it lies above one that has the same rules."""
        ...


class TimeLaw(Protocol):
    """This is the law of a customer's time T >= 0.

    In continuous time a law that gives its survival function has no atom but at 0; in slotted time it lives on the
    integers.
    A method raises NotApplicable for what the solver cannot give.
    """

    def moment(self, order: int) -> Inexact:
        """Return E[T^order], for order >= 1."""
        ...

    def survival(self, time: float) -> Inexact:
        """Return P(T > time), for time >= 0."""
        ...


@runtime_checkable
class Transformable(Protocol):
    """A law of time may also know its Laplace-Stieltjes transform, which is then not found by integration."""

    def transform(self, s: float) -> Inexact:
        """Return E[exp(-s T)], for real s, or raise NoTransform."""
        ...
