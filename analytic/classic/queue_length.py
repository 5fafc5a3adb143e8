"""The law of the number present in M/G/1: its moments from those of the sojourn, and its probabilities one by one."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.classic import integrals
from analytic.durations import Duration
from analytic.errors import TooLarge
from analytic.inexact import EPSILON, Inexact
from analytic.laws import Piece, StateFunction

FIRST_STATES, MAX_STATES = 2**6, 2**17
"""The recursion for the larger number takes about a second."""
SETTLED = 1e-14
"""A sum over the states is accepted once its later half adds no more than this share."""
CANCELLED = 1e-11
"""A difference with a larger relative error than this is worth a direct sum."""
FAR_STATES = np.geomspace(FIRST_STATES, 1e9, 200).astype(np.int64)
"""A function is looked at in these states, to learn whether it matters beyond those that were summed."""

Function = Callable[[IntArray], FloatArray]


class QueueLength:
    """The law of the number present, where `idle` is the chance that it is zero."""

    def __init__(
        self, arrival_rate: float, service: Duration, idle: Inexact, sojourn_moment: Callable[[int], Inexact]
    ) -> None:
        self._arrival_rate, self._service, self._idle = arrival_rate, service, idle
        self._sojourn_moment = sojourn_moment
        self._values = self._errors = np.empty(0)
        self._counts: integrals.Counts | None = None

    def expect(self, function: StateFunction) -> Inexact:
        if function.pieces is None:
            return self._sum(function.evaluate)
        return sum(map(self._piece_mean, function.pieces), Inexact(0.0))

    def probabilities(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        values, errors = self._table(int(states.max(initial=0)) + 1)
        places, exists = np.maximum(states[:, 0], 0), states[:, 0] >= 0
        return values[places] * exists, errors[places] * exists

    def _table(self, size: int) -> tuple[FloatArray, FloatArray]:
        """Return the first `size` probabilities and their errors."""
        if size > len(self._values):
            wanted = max(FIRST_STATES, 1 << (size - 1).bit_length())
            if not (self._counts and self._counts.is_complete):
                self._counts = integrals.poisson_counts(
                    self._service, self._arrival_rate, min(wanted, integrals.MAX_COUNTS)
                )
            counts, idle = self._counts, self._idle
            most = MAX_STATES if counts.is_complete else integrals.MAX_COUNTS
            if wanted > most:
                raise TooLarge(f"it needs more than the first {most:,} probabilities of q; simulate it instead")
            none = counts.exactly[0]
            self._values = _level_crossings(idle.value, counts.beyond / none, wanted)
            inflated = counts.beyond / none * (1 + counts.relative_errors + counts.relative_errors[0])
            upper = _level_crossings(idle.value + idle.error, inflated, wanted)
            self._errors = np.abs(upper - self._values) + EPSILON * upper + 2 * counts.floor / idle.value
        return self._values[:size], self._errors[:size]

    def _piece_mean(self, piece: Piece) -> Inexact:
        low, high = piece.range_along((0,), (1,))
        polynomial = {sum(exponents): float(factor) for exponents, factor in piece.polynomial.items()}

        def values(states: IntArray) -> FloatArray:
            counts = states[:, 0].astype(float)
            return np.asarray(sum(factor * counts**power for power, factor in polynomial.items()) + 0 * counts)

        if high < math.inf:
            return self._between(values, low, int(high) + 1)
        moment = partial(count_moment, self._arrival_rate, self._sojourn_moment)
        total = sum((factor * moment(power) for power, factor in polynomial.items()), Inexact(0.0))
        rest = total - self._between(values, 0, low)
        if low and rest.error > CANCELLED * abs(rest.value):
            with suppress(TooLarge):
                return min(rest, self._sum(values, low), key=lambda mean: mean.error)
        return rest

    def _between(self, function: Function, start: int, stop: int) -> Inexact:
        if stop <= start:
            return Inexact(0.0)
        values, errors = (column[start:] for column in self._table(stop))
        terms = function(np.arange(start, stop)[:, None])
        return Inexact(float(terms @ values), float(np.abs(terms) @ (errors + 8 * EPSILON * values)))

    def _sum(self, function: Function, start: int = 0) -> Inexact:
        """Add up a function over ever more states, until neither the later ones nor those beyond can matter."""
        magnitude = partial(_magnitude, function)
        if self._service.has_long_tail:
            function(FAR_STATES[:, None])  # one that overflows has no finite mean, and the error says where
        size = max(FIRST_STATES, 2 * start)
        while True:  # `_table` sets the limit
            total, late = (self._between(magnitude, first, size).value for first in (start, size // 2))
            if late <= SETTLED * total:
                mass = float(self._table(size)[0][size // 2 :].sum())
                is_deep = mass <= max(SETTLED * min(total, 1), integrals.UNDERFLOW)
                if is_deep or _is_small_beyond(magnitude, size, SETTLED * total):
                    return self._between(function, start, size) + Inexact(0.0, late + SETTLED * total)
            size *= 2


def count_moment(arrival_rate: float, sojourn_moment: Callable[[int], Inexact], order: int) -> Inexact:
    """Return a moment of the number present, where Poisson arrivals leave in the order in which they came.

    Its factorial moments are those of the arrivals in a sojourn, by Little's law for distributions.
    """
    from scipy.special import stirling2

    factorial = (sojourn_moment(k) * arrival_rate**k for k in range(order + 1))
    return sum((x * float(stirling2(order, k, exact=True)) for k, x in enumerate(factorial)), Inexact(0.0))


def _level_crossings(idle: float, beyond: FloatArray, size: int) -> FloatArray:
    """Departures cross each level as often downward as upward, which gives each probability as a sum of positive terms.

    With b(n) = `beyond`[n] = P(more than n arrivals in a service) / P(none), p(n) = p(0) b(n-1) + sum of p(k) b(n-k).
    """
    values, backward = np.zeros(size), beyond[:0:-1].copy()
    values[0] = idle
    values[1 : len(beyond) + 1] = idle * beyond[: size - 1]
    for n in range(2, size):
        reach = min(n - 1, len(backward))
        values[n] += values[n - reach : n] @ backward[len(backward) - reach :]
    return values


def _magnitude(function: Function, states: IntArray) -> FloatArray:
    return np.abs(function(states))


def _is_small_beyond(magnitude: Function, size: int, limit: float) -> bool:
    """The states are tried one by one, so that a growing function is found out before it overflows."""
    return all(magnitude(state[None, None])[0] < limit for state in FAR_STATES[size <= FAR_STATES])
