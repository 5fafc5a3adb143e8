"""The queue M/G/1, by the formulas of Pollaczek and Khinchine (Kleinrock 1975, chapter 5)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np

from analytic.arrays import FloatArray
from analytic.classic import integrals
from analytic.classic.count_law import DROPPED
from analytic.classic.queue_length import QueueLength
from analytic.classic.times import StationSolution, Time, Times, require_no_atom
from analytic.durations import Atoms, Duration, PhaseType
from analytic.errors import NotApplicable, TooLarge, Undefined
from analytic.inexact import EPSILON, Inexact
from analytic.precision import to_ball, to_bounded, working_precision

MAX_SERVICES = 4000
"""Erlang's sum for a wait of this many fixed services takes about a second."""
TAYLOR_TERMS = 20
"""The exponential series of a matrix of norm 1 has converged after these."""


@dataclass(frozen=True)
class GeneralService:
    """The queue M/G/1, served in order of arrival."""

    arrival_rate: float
    service: Duration

    def solve(self) -> StationSolution:
        wait = Time(cache(self._wait_moment), self._wait_transform, partial(self._survival, served=False))
        sojourn = wait.followed_by(Time.of(self.service), partial(self._survival, served=True))
        law = QueueLength(self.arrival_rate, self.service, self.idle, sojourn.moment)
        times = partial(Times, wait, sojourn)
        return StationSolution(law, law, times, times)

    @cached_property
    def load(self) -> Inexact:
        return integrals.moment(self.service, 1) * Inexact(self.arrival_rate)

    @property
    def idle(self) -> Inexact:
        return Inexact(1.0) - self.load

    def _wait_moment(self, order: int) -> Inexact:
        """Return a moment of the wait, by Takács's recursion (Kleinrock 1975, equation 5.112)."""
        residual = [integrals.moment(self.service, k + 1) / (k + 1) for k in range(order + 1)] if order else []
        moments = [Inexact(1.0)]
        for n in range(1, order + 1):
            terms = (math.comb(n, k) * residual[k] * moments[n - k] for k in range(1, n + 1))
            moments.append(sum(terms, Inexact(0.0)) * self.arrival_rate / self.idle)
        return moments[order]

    def _wait_transform(self, s: float) -> Inexact:
        """Return the transform of the wait, by equation 5.105 divided through by s."""
        denominator = 1 - self.arrival_rate * integrals.tail_transform(self.service, s)
        if denominator.value <= 0:
            raise Undefined("it is infinite")
        return self.idle / denominator

    def _survival(self, time: float, *, served: bool) -> Inexact:
        service = self.service
        if time == 0:
            return self.load + self.idle * float(service.survival(np.array(0.0))) if served else self.load
        if isinstance(service, PhaseType):
            return self._phase_type_survival(service, time, served=served)
        if isinstance(service, Atoms) and len(service.values) == 1:
            if served:
                require_no_atom(service, time)
            return self._fixed_survival(Fraction(time) - served * Fraction(service.mean))
        raise NotApplicable("the tails of the times need a fixed or phase-type service time; simulate them instead")

    def _phase_type_survival(self, service: PhaseType, time: float, *, served: bool) -> Inexact:
        """The wait is a geometric sum of residual services, and so of phase type too (Neuts 1981, section 2.2)."""
        start = self.arrival_rate * np.linalg.solve(-service.generator.T, service.start)
        generator = service.generator + np.outer(service.exits, start)
        if served:
            onward = self.idle.value * np.outer(service.exits, service.start)
            generator = np.block([[generator, onward], [np.zeros_like(onward), service.generator]])
            start = np.append(start, self.idle.value * service.start)
        speed = -float(service.generator.diagonal().min())
        value = float((start @ _exponential(generator * time, speed * time)).sum())
        error = 16 * EPSILON * (len(start) + TAYLOR_TERMS) * (1 + speed * time)
        return Inexact.of(value, error + served * self.idle.error / self.idle.value) + DROPPED

    def _fixed_survival(self, time: Fraction) -> Inexact:
        """Return P(wait > time) in M/D/1, by Erlang's (1909) sum. It alternates, so it is added in ball arithmetic."""
        rate, service = Fraction(self.arrival_rate), Fraction(self.service.mean)
        if time < 0:
            return Inexact(1.0)
        if time > MAX_SERVICES * service:
            raise TooLarge(f"Erlang's sum is for waits of up to {MAX_SERVICES:,} services; simulate it instead")
        lost_bits = 3 * math.ceil(rate * time)  # the terms are below exp(2 * rate * time)
        with working_precision(lost_bits + 1100):  # the rest reaches down to the smallest double
            points = [to_ball(rate * (k * service - time)) for k in range(int(time / service) + 1)]
            terms = (x**k * (-x).exp() / math.factorial(k) for k, x in enumerate(points))
            return to_bounded(1 - to_ball(1 - rate * service) * sum(terms))


def _exponential(generator: FloatArray, speed: float) -> FloatArray:
    """Return the exponential of a generator whose rates are at most `speed`.

    Only positive terms are added, so that tiny entries keep their relative accuracy.
    """
    squarings = max(math.ceil(math.log2(speed)), 0)
    step = (generator + speed * np.eye(len(generator))) / 2**squarings
    term = total = np.eye(len(generator))
    for power in range(1, TAYLOR_TERMS):
        term = term @ step / power
        total = total + term
    return np.linalg.matrix_power(total * math.exp(-speed / 2**squarings), 2**squarings)
