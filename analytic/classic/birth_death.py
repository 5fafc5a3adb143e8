"""Stations with Poisson arrivals whose number present is a birth-death process: Erlang's models B, C and A.

The ratio of neighbouring probabilities is the arrival rate over the rate of leaving. No factorial is formed, and only
the states whose probabilities do not underflow are held, so the number of servers hardly matters.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, partial

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.classic import integrals
from analytic.classic.count_law import DROPPED, CountLaw
from analytic.classic.times import NO_TIME, StationSolution, Time, Times, exponential, exponential_times
from analytic.durations import Duration
from analytic.errors import TooLarge, Undefined
from analytic.inexact import EPSILON, Inexact
from analytic.precision import DOUBLE
from analytic.times import GAMMA_ERROR, PlusErlang

MAX_STATES = 2**21
"""The table of probabilities holds at most this many states, which bounds the memory."""
RATIO_ERROR = 2 * EPSILON
"""A ratio of rates takes four roundings."""


@dataclass(frozen=True)
class BirthDeath:
    """The queue M/M/c/K+M. The capacity may be infinite, and the rate of abandonment zero."""

    arrival_rate: float | Fraction
    service_rate: float
    servers: int
    capacity: float = math.inf
    abandonment_rate: float = 0.0

    def solve(self) -> StationSolution:
        law = self.law()
        if self._is_geometric:
            drain = Inexact.of(float(self.servers * Fraction(self.service_rate) - Fraction(self.arrival_rate)))
            times = partial(exponential_times, law.at_least(self.servers) + DROPPED, drain, self.service_rate)
            return StationSolution(law, law, times, times)
        line = _WaitingLine(self, law)
        return StationSolution(law, law, line.everyone, line.served, line.abandoning if self.abandonment_rate else None)

    def law(self, ratio_error: float = RATIO_ERROR) -> CountLaw:
        top = self.servers if self._is_geometric else self.capacity
        mode, log_least = int(min(self._mode, top)), math.log(integrals.UNDERFLOW)
        for width in (4**power for power in range(4, MAX_STATES.bit_length() // 2)):
            first, last = max(mode - width, 0), int(min(mode + width, top))
            ratios = float(self.arrival_rate) / self._leaving_rates(np.arange(first + 1, last + 1))
            below, above = np.cumsum(-np.log(ratios[: mode - first][::-1])), np.cumsum(np.log(ratios[mode - first :]))
            down, up = (int(np.count_nonzero(logs > log_least)) for logs in (below, above))
            if down < width and up < width:
                has_tail = self._is_geometric and mode + up == top
                load = Fraction(self.arrival_rate) / (self.servers * Fraction(self.service_rate))
                log_ratio = Inexact.of(DOUBLE.log_load(load), 2 * EPSILON) if has_tail else None
                kept = ratios[mode - first - down : mode - first + up]
                return CountLaw.from_ratios(mode - down, kept, ratio_error, log_ratio)
        raise TooLarge(
            f"the number present spreads over more than {MAX_STATES:,} values; lower the capacity or the load"
        )

    @property
    def _is_geometric(self) -> bool:
        return math.isinf(self.capacity) and not self.abandonment_rate

    @property
    def _mode(self) -> float:
        """The number present at which customers leave as fast as they come."""
        excess = self.arrival_rate - self.servers * self.service_rate
        if excess <= 0:
            return self.arrival_rate / self.service_rate
        mode = min(self.servers + excess / self.abandonment_rate if self.abandonment_rate else math.inf, self.capacity)
        if mode > 2**52:
            raise TooLarge("the queue is too long to be counted in double precision; raise the rate of abandonment")
        return mode

    def _leaving_rates(self, present: IntArray) -> FloatArray:
        busy = np.minimum(present, self.servers)
        return np.asarray(busy * self.service_rate + (present - busy) * self.abandonment_rate)


def erlang_loss(arrival_rate: float, service: Duration, servers: int) -> StationSolution:
    """Solve M/G/c/c, whose law depends on the service time through its mean alone (Sevastyanov 1957)."""
    mean = integrals.moment(service, 1)
    law = BirthDeath(arrival_rate, 1 / mean.value, servers, servers).law(RATIO_ERROR + mean.error / mean.value)
    times = partial(Times, NO_TIME, Time.of(service))
    return StationSolution(law, law, times, times)


class _WaitingLine:
    """The waits of the admitted customers, where the waiting line is bounded or its customers abandon.

    A customer at place m of the line leaves that place at the rate r(m) = c mu + m theta. It moves up at the rate
    r(m - 1), and abandons at the rate theta. Place 0 is in service. So it is served with the chance r(0) / r(m).
    """

    def __init__(self, station: BirthDeath, law: CountLaw) -> None:
        self.station, self.law = station, law
        self.total_rate, self.theta = station.servers * station.service_rate, station.abandonment_rate

    @cached_property
    def entry(self) -> tuple[FloatArray, FloatArray]:
        """The chance that an arrival is admitted at each place, and its error."""
        law, servers = self.law, self.station.servers
        places = int(min(law.last + 1, self.station.capacity)) - servers
        if places > MAX_STATES:
            raise TooLarge(f"a customer may find more than {MAX_STATES:,} others waiting; use Little's law")
        values, errors = law.probabilities(servers + np.arange(max(places, 0))[:, None])
        idle = max(servers - law.first, 0)
        return np.append(law.values[:idle].sum(), values), np.append(law.errors[:idle].sum(), errors - DROPPED.error)

    @cached_property
    def rates(self) -> FloatArray:
        return self.total_rate + self.theta * np.arange(len(self.entry[0]), dtype=float)

    def everyone(self) -> Times:
        served, abandoning = self._served(), self._wait(is_served=False)
        return Times((served.wait + abandoning).normalized(), (served.sojourn + abandoning).normalized())

    def served(self) -> Times:
        served = self._served()
        return Times(served.wait.normalized(), served.sojourn.normalized())

    def abandoning(self) -> Times:
        wait = self._wait(is_served=False).normalized()
        return Times(wait, wait)

    def _served(self) -> Times:
        wait, rate = self._wait(is_served=True), self.station.service_rate
        tail = Time(wait.moment, wait.transform, self._served_beyond)
        survival = PlusErlang(tail, 1, rate, wait.moment(0)).survival
        return Times(wait, wait.followed_by(exponential(Inexact(rate)), lambda time: survival(time) + DROPPED))

    def _wait(self, *, is_served: bool) -> Time:
        """Return the wait of those who are served, or of those who are not. Its mass is their share of the arrivals."""
        rates = self.rates
        chances = rates[0] / rates if is_served else self.theta * np.arange(len(rates)) / rates

        @cache
        def moments(order: int) -> FloatArray:
            # By the first step, r(m) M_k(m) = k M_(k-1)(m) + r(m-1) M_k(m-1), with M_k(0) = 0.
            return np.append(0.0, order * np.cumsum(moments(order - 1)[1:]) / rates[1:]) if order else chances

        def transform(s: float) -> Inexact:
            if len(rates) > 1 and s <= -rates[1]:
                raise Undefined("it is infinite")
            values, own = [float(is_served)], 0.0 if is_served else self.theta
            for onward, leaving in zip(rates[:-1].tolist(), rates[1:].tolist(), strict=True):
                values.append((own + onward * values[-1]) / (leaving + s))
            return self._mean(np.array(values), 4 * EPSILON * np.arange(len(rates), dtype=float)) + DROPPED

        def survival(time: float) -> Inexact:
            served = self._served_beyond(time)
            if is_served:
                return served + DROPPED
            return self._beyond(time, math.exp(-self.theta * time), 0) - served if self.theta else Inexact(0.0)

        rounding = EPSILON * (2 + np.sqrt(np.arange(len(rates))))
        return Time(lambda order: self._mean(moments(order), (1 + order) * rounding), transform, survival)

    def _served_beyond(self, time: float) -> Inexact:
        """Return the chance of being served after a longer wait. Such a customer passes place m at the rate r(m)."""
        return self._beyond(time, self.rates[0] / self.rates, 1)

    def _beyond(self, time: float, weights: FloatArray | float, lowest: int) -> Inexact:
        """Return the weighted chance that m stages, at the rates r(lowest), r(lowest + 1), ..., outlast `time`."""
        from scipy.special import betainc, betaincc, gammaincc

        places, patience = np.arange(1, len(self.rates)), self.theta * time
        if not self.theta:
            tails = gammaincc(places, self.total_rate * time)
        elif patience < 1:  # exp(-theta * their sum) has a beta law, whose argument must not be rounded near 1
            tails = betaincc(places, self.total_rate / self.theta + lowest, -math.expm1(-patience))
        else:
            tails = betainc(self.total_rate / self.theta + lowest, places, math.exp(-patience))
        error = GAMMA_ERROR + 4 * EPSILON * (self.total_rate + self.theta) * time
        return self._mean(weights * np.append(0.0, tails), error)

    def _mean(self, by_place: FloatArray, relative_errors: FloatArray | float) -> Inexact:
        chances, errors = self.entry
        return Inexact(float(chances @ by_place), float((errors + chances * (relative_errors + EPSILON)) @ by_place))
