"""Customers' times that are known by their moments, their transform and perhaps their tail."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analytic.classic import integrals
from analytic.classic.count_law import DROPPED
from analytic.durations import Atoms, Duration
from analytic.errors import NotApplicable, Undefined
from analytic.inexact import EPSILON, Inexact
from analytic.laws import StateLaw
from analytic.times import GAMMA_ERROR

Survival = Callable[[float], Inexact]


@dataclass(frozen=True)
class Time:
    """A law of time. Its mass, `moment(0)`, is below 1 if it holds only some of the customers."""

    moment: Callable[[int], Inexact]
    transform: Callable[[float], Inexact]
    survival: Survival

    @staticmethod
    def of(law: Duration) -> Time:
        def survival(time: float) -> Inexact:
            require_no_atom(law, time)
            return Inexact.of(float(law.survival(np.array(time))), GAMMA_ERROR) + DROPPED

        return Time(lambda order: integrals.moment(law, order), lambda s: integrals.transform(law, s), survival)

    def followed_by(self, service: Time, survival: Survival) -> Time:
        """Return the sum of this time and an independent one. Its tail has to be given."""

        def moment(order: int) -> Inexact:
            terms = (math.comb(order, k) * self.moment(k) * service.moment(order - k) for k in range(order + 1))
            return sum(terms, Inexact(0.0))

        return Time(moment, lambda s: self.transform(s) * service.transform(s), survival)

    def __add__(self, other: Time) -> Time:
        """Return the law over the customers of both, whose masses add up."""
        return Time(
            lambda order: self.moment(order) + other.moment(order),
            lambda s: self.transform(s) + other.transform(s),
            lambda time: self.survival(time) + other.survival(time),
        )

    def weighted(self, weight: Inexact | float) -> Time:
        return Time(
            lambda order: self.moment(order) * weight,
            lambda s: self.transform(s) * weight,
            lambda time: self.survival(time) * weight,
        )

    def normalized(self) -> Time:
        return self.weighted(1 / self.moment(0))


NO_TIME = Time(lambda order: Inexact(float(order == 0)), lambda s: Inexact(1.0), lambda time: Inexact(0.0))


@dataclass(frozen=True)
class Times:
    """The laws of the wait and the sojourn of some customers."""

    wait: Time
    sojourn: Time


@dataclass(frozen=True)
class StationSolution:
    """The laws of the number present, over time and just before an arrival, and those of the admitted customers."""

    law: StateLaw
    seen: StateLaw
    everyone: Callable[[], Times]
    served: Callable[[], Times]
    abandoning: Callable[[], Times] | None = None


def require_no_atom(law: Duration, time: float) -> None:
    """A survival function cannot tell P(T > t) from P(T >= t), which differ at a value that a time takes exactly."""
    if isinstance(law, Atoms) and time > 0 and np.isclose(law.values, time, rtol=1e-12, atol=0).any():
        raise NotApplicable(f"the time is exactly {time:g} for many customers; ask just above or below, or simulate it")


def exponential(rate: Inexact, chance: Inexact = Inexact(1.0)) -> Time:  # noqa: B008
    """Return a time that is exponential with this chance, and zero otherwise."""

    def moment(order: int) -> Inexact:
        return math.prod((k / rate for k in range(1, order + 1)), start=chance) if order else Inexact(1.0)

    def transform(s: float) -> Inexact:
        if s <= -rate.value:
            raise Undefined("it is infinite")
        return 1 - chance * s / (rate + s)

    return Time(moment, transform, lambda time: chance * (rate * -time).exp() + DROPPED)


def exponential_times(chance: Inexact, drain: Inexact, service_rate: float) -> Times:
    """Return the times of customers who wait with this chance, for an exponential time of the rate `drain`."""
    wait, service = exponential(drain, chance), exponential(Inexact(service_rate))

    def survival(time: float) -> Inexact:
        # In this form the convolution does not cancel where the two rates meet.
        gap, slower = abs(drain.value - service_rate) * time, min(drain.value, service_rate)
        delayed = service_rate * time * math.exp(-slower * time) * (-math.expm1(-gap) / gap if gap else 1.0)
        error = drain.error * time / max(1.0, gap * (drain.value > service_rate)) + (8 + slower * time) * EPSILON
        return service.survival(time) + chance * Inexact.of(delayed, error)

    return Times(wait, wait.followed_by(service, survival))
