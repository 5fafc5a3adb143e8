"""Jackson's (1957) network, whose stations are independent M/M/c queues at any one time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.classic.birth_death import BirthDeath
from analytic.classic.count_law import DROPPED, CountLaw
from analytic.errors import NotApplicable, TooLarge
from analytic.inexact import EPSILON, Inexact
from analytic.laws import Constraint, Piece, StateFunction
from analytic.product_form.enumeration import ROUNDING, settled_sum

MAX_STATES, MAX_CONVOLVED = 4_000_000, 60_000
"""A sum over this many states, or a convolution of this length, takes about a second."""
TOO_MANY = "it needs a sum over too many states at this load; use polynomials and linear conditions, or simulate it"

Table = tuple[FloatArray, FloatArray]
"""The probabilities of 0, 1, 2, ... customers, and the same raised by their errors."""


def throughputs(arrival_rates: Sequence[float], routing: Sequence[Sequence[float]]) -> list[Fraction]:
    """Solve the traffic equations in fractions, so that 1 - load keeps its digits."""
    from flint import fmpq, fmpq_mat

    size = len(arrival_rates)
    matrix = fmpq_mat(
        [[int(i == j) - fmpq(*routing[i][j].as_integer_ratio()) for i in range(size)] for j in range(size)]
    )
    rates = matrix.solve(fmpq_mat([[fmpq(*rate.as_integer_ratio())] for rate in arrival_rates]))
    return [Fraction(int(rates[i, 0].p), int(rates[i, 0].q)) for i in range(size)]


def solve(rates: Sequence[Fraction], service_rates: Sequence[float], servers: Sequence[int]) -> IndependentCounts:
    """Return the law of the network whose stations have these throughputs."""
    unused = CountLaw(0, np.ones(1), np.zeros(1))
    stations = zip(rates, service_rates, servers, strict=True)
    return IndependentCounts([BirthDeath(*station).law() if station[0] else unused for station in stations])


@dataclass(frozen=True)
class IndependentCounts:
    """The product of the laws of some counts."""

    marginals: Sequence[CountLaw]

    def expect(self, function: StateFunction) -> Inexact:
        if function.pieces is None:
            return settled_sum(partial(self._enumerated, function.evaluate))
        terms = ((piece, powers, x) for piece in function.pieces for powers, x in piece.polynomial.items())
        return sum((float(x) * self._monomial(piece.constraints, powers) for piece, powers, x in terms), DROPPED)

    def probabilities(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        parts = [law.probabilities(states[:, i, None]) for i, law in enumerate(self.marginals)]
        values = np.prod([values for values, _ in parts], axis=0)
        upper = np.prod([values + errors for values, errors in parts], axis=0)
        return values, upper - values + len(parts) * EPSILON * upper + DROPPED.error

    def _monomial(self, constraints: Sequence[Constraint], powers: tuple[int, ...]) -> Inexact:
        """Return the mean of a product of powers where the constraints hold.

        The counts that no constraint links are independent factors of it.
        """
        size = len(self.marginals)
        powers = powers + (0,) * (size - len(powers))
        own: list[list[Constraint]] = [[] for _ in range(size)]
        linking = []
        for constraint in constraints:
            column, *others = np.flatnonzero(constraint.coefficients)
            if others:
                linking.append(constraint)
            else:
                own[column].append(Constraint((constraint.coefficients[column],), constraint.offset))
        functions = [_power_where(power, where) for power, where in zip(powers, own, strict=True)]
        linked = {int(column) for constraint in linking for column in np.flatnonzero(constraint.coefficients)}
        apart = [i for i in range(size) if i not in linked and (powers[i] or own[i])]
        product = settled_sum(partial(self._convolved, functions, linking)) if linking else Inexact(1.0)
        return math.prod((self.marginals[i].expect(functions[i]) for i in apart), start=product)

    def _convolved(self, functions: Sequence[StateFunction], linking: Sequence[Constraint], depth: float) -> FloatArray:
        """Constraints on one linear form need only its law, which is a convolution."""
        form = np.array(linking[0].coefficients)
        signs = [sign for each in linking for sign in (1, -1) if each.coefficients == tuple(sign * form)]
        if len(signs) < len(linking):
            raise NotApplicable("it takes conditions on single queues and on one sum of them; use the method chain")
        lowest, laws = 0, [np.ones(1), np.ones(1)]
        for column in np.flatnonzero(form).tolist():
            table, slope = self._table(column, depth), int(form[column])
            reach = (len(table[0]) - 1) * abs(slope)
            if len(laws[0]) + reach > MAX_CONVOLVED:
                raise TooLarge(TOO_MANY)
            spread = np.zeros((2, reach + 1))
            spread[:, ::slope] = np.array(table) * functions[column].evaluate(np.arange(len(table[0]))[:, None])
            laws, lowest = list(map(np.convolve, laws, spread)), lowest - reach * (slope < 0)
        levels = lowest + np.arange(len(laws[0]))
        holds = np.all([sign * levels + each.offset >= 0 for sign, each in zip(signs, linking, strict=True)], axis=0)
        value, upper = (law[holds].sum() for law in laws)
        return _sums(value, value, upper)

    def _enumerated(self, function: Callable[[IntArray], FloatArray], depth: float) -> FloatArray:
        tables = [self._table(column, depth) for column in range(len(self.marginals))]
        shape = [len(values) for values, _ in tables]
        if math.prod(shape) > MAX_STATES:
            raise TooLarge(TOO_MANY)
        values, upper = (reduce(np.multiply.outer, columns).ravel() for columns in zip(*tables, strict=True))
        terms = function(np.indices(shape).reshape(len(shape), -1).T[values > 0])
        values, upper = values[values > 0], upper[values > 0]
        return _sums((terms * values).sum(), (np.abs(terms) * values).sum(), (np.abs(terms) * upper).sum())

    def _table(self, column: int, depth: float) -> Table:
        """Return a marginal law, until its tail has fallen by exp(-depth)."""
        law = self.marginals[column]
        size = law.last + 1 + (math.ceil(depth / -law.log_ratio.value) if law.log_ratio else 0)
        if size > MAX_STATES:
            raise TooLarge(TOO_MANY)
        values, errors = law.probabilities(np.arange(size)[:, None])
        return values, values + errors


def _power_where(power: int, constraints: Sequence[Constraint]) -> StateFunction:
    def evaluate(counts: IntArray) -> FloatArray:
        holds = np.all([each.linear_part(counts) + each.offset >= 0 for each in constraints], axis=0)
        return np.asarray(holds * counts[:, 0].astype(float) ** power)

    return StateFunction(evaluate, (Piece(tuple(constraints), {(power,): Fraction(1)}),))


def _sums(total: float, size: float, upper: float) -> FloatArray:
    """Return what `settled_sum` takes, where `upper` is the size with each probability raised by its error.

    The products of the marginals are rounded, and that about doubles the rounding of the sum.
    """
    return np.array([total, size, abs(upper - size) + ROUNDING * size])
