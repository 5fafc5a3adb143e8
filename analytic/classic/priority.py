"""Priority classes at one server with Poisson arrivals, without preemption or with preemptive resume.

A customer waits for the work that it finds ahead of it, stretched by the busy periods of the higher classes that
arrive meanwhile. So each transform is that of Pollaczek and Khinchine at the point eta(s) = s + (the higher arrival
rate) (1 - the transform of their busy period) (Takagi 1991, chapter 3). The moments come from the same formulas as
power series; the first is Cobham's (1954).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

from analytic.arrays import FloatArray, IntArray
from analytic.classic import integrals
from analytic.classic.queue_length import count_moment
from analytic.classic.times import Time, Times
from analytic.durations import Duration
from analytic.errors import NotApplicable
from analytic.inexact import Inexact
from analytic.laws import Piece, StateFunction
from analytic.precision import to_bounded, working_precision

BITS = 128
"""The power series have this many bits, so that only the errors of the service times' moments count."""
MAX_ORDER = 9
"""Flint keeps ten terms of a power series."""
ONLY_MOMENTS = "it has only the moments of each queue and the chance that all are empty; use the method chain"
NO_TAILS = "it has the moments and the transforms of the times, but not their tails; use the method chain or simulation"


@dataclass(frozen=True)
class PriorityQueue:
    """The classes are numbered from 0, the highest. It is also the law of the state, as far as that is known.

    Several servers must be exponential with one rate, and must not preempt. While all are busy they act as one that
    is so many times as fast, and `delay` is the chance of that, by Erlang's formula C.
    """

    arrival_rates: Sequence[float]
    services: Sequence[Duration]
    preempts: bool
    servers: int = 1
    delay: Inexact | None = None

    def times(self, own: int) -> Times:
        return Times(self._time(own, served=False), self._time(own, served=True))

    def times_of_all(self) -> Times:
        classes = [self.times(own) for own in range(len(self.services))]
        waits = [times.wait.weighted(rate) for times, rate in zip(classes, self.arrival_rates, strict=True)]
        sojourns = [times.sojourn.weighted(rate) for times, rate in zip(classes, self.arrival_rates, strict=True)]
        return Times(sum(waits[1:], waits[0]).normalized(), sum(sojourns[1:], sojourns[0]).normalized())

    def expect(self, function: StateFunction) -> Inexact:
        if function.pieces is None:
            raise NotApplicable(ONLY_MOMENTS)
        return sum(map(self._piece_mean, function.pieces), Inexact(0.0))

    def probabilities(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        raise NotApplicable(ONLY_MOMENTS)

    @cached_property
    def load(self) -> Inexact:
        return self._load_of(range(len(self.services)))

    def _load_of(self, classes: range) -> Inexact:
        work = (integrals.moment(self.services[i], 1) * self.arrival_rates[i] for i in classes)
        return sum(work, Inexact(0.0)) / self.servers

    def _formula(self, own: int, s: Any, eta: Any, at: _Arithmetic, *, served: bool) -> Any:
        """Return the transform of a class's wait or sojourn at `s`, a number or the variable of a power series."""
        law, ahead, behind = self.services[own], range(own + 1), range(own + 1, len(self.services))
        if self.preempts:
            first_start = (1 - at.number(self._load_of(ahead))) / (1 - at.work(ahead, eta))
            return first_start * at.transform(law, eta if served else eta - s) if served or own else first_start
        wait = (1 - at.number(self.load) + at.work(behind, eta)) / (1 - at.work(ahead, eta))
        if self.delay is not None:
            wait = 1 + at.number(self.delay / self.load) * (wait - 1)
        return wait * at.transform(law, s) if served else wait

    def _time(self, own: int, *, served: bool) -> Time:
        def survival(time: float) -> Inexact:
            if time or served or self.preempts:
                raise NotApplicable(NO_TAILS)
            return self.delay or self.load

        return Time(cache(partial(self._moment, own, served)), partial(self._transform, own, served), survival)

    def _moment(self, own: int, served: bool, order: int) -> Inexact:
        from flint import arb_series

        if order == 0:
            return Inexact(1.0)
        if order > MAX_ORDER:
            raise NotApplicable(f"it has the moments up to the order {MAX_ORDER}; use the method chain")
        with working_precision(BITS):
            at = _Arithmetic(self, _ball, partial(_series, order, 0), partial(_series, order, 1))
            s = eta = arb_series([0, 1], prec=order + 1)
            for _ in range(order):  # each round makes one more coefficient right
                eta = s / (1 - at.work(range(own), eta))
            coefficient = self._formula(own, s, eta, at, served=served)[order]
            return to_bounded((-1) ** order * math.factorial(order) * coefficient)

    def _transform(self, own: int, served: bool, s: float) -> Inexact:
        if s <= 0:
            raise NotApplicable("it has the transforms of the times at positive points only; use the method chain")
        at = _Arithmetic(self, Inexact.of, integrals.transform, integrals.tail_transform)
        beyond = 2 * (s + sum(self.arrival_rates[:own]))
        eta = integrals.falling_root(lambda x: s - x * (1 - at.work(range(own), x)), beyond) if own else Inexact(s)
        value, shifted = (self._formula(own, s, x, at, served=served) for x in (eta.value, eta.value + eta.error))
        return Inexact(value.value, value.error + abs(shifted.value - value.value))

    def _piece_mean(self, piece: Piece) -> Inexact:
        if piece.constraints:
            if self.servers > 1 or not _is_origin(piece, len(self.services)):
                raise NotApplicable(ONLY_MOMENTS)
            return (1 - self.load) * float(sum(x for powers, x in piece.polynomial.items() if not any(powers)))
        total = Inexact(0.0)
        for powers, factor in piece.polynomial.items():
            order = sum(powers)
            if order > max(powers, default=0) or (order > 1 and self.servers > 1):
                raise NotApplicable(ONLY_MOMENTS)
            own = powers.index(order) if order else 0
            total += float(factor) * count_moment(self.arrival_rates[own], self.times(own).sojourn.moment, order)
        return total


@dataclass(frozen=True)
class _Arithmetic:
    """The numbers in which the formulas are evaluated, and the transforms of the service times in those numbers."""

    queue: PriorityQueue
    number: Callable[[Inexact], Any]
    transform: Callable[[Duration, Any], Any]
    tail_transform: Callable[[Duration, Any], Any]

    def work(self, classes: range, point: Any) -> Any:
        """Return the load of some classes, with each mean service time replaced by the transform of its tail."""
        rates, laws, servers = self.queue.arrival_rates, self.queue.services, self.queue.servers
        terms = (self.tail_transform(laws[i], point / servers) * rates[i] for i in classes)
        return sum(terms, self.number(Inexact(0.0))) / servers


def _ball(number: Inexact) -> Any:
    from flint import arb

    return arb(number.value, number.error)


def _series(order: int, shift: int, law: Duration, point: Any) -> Any:
    """Return the sum of E[X^(k + shift)] (-point)^k / (k + shift)! up to this order, by Horner's rule."""
    total = 0 * point
    for power in range(order + shift, shift - 1, -1):
        total = _ball(integrals.moment(law, power)) / math.factorial(power) - point * total
    return total


def _is_origin(piece: Piece, columns: int) -> bool:
    """Return whether the empty state is the only one that meets the constraints."""
    caps = [each.coefficients for each in piece.constraints if not each.offset and max(each.coefficients) <= 0]
    pinned = {column for slopes in caps for column, slope in enumerate(slopes) if slope}
    return len(pinned) == columns and all(each.offset >= 0 for each in piece.constraints)
