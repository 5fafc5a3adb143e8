"""Laws of waiting and sojourn times, and ways to combine them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from analytic.errors import NotApplicable
from analytic.inexact import EPSILON, Inexact
from analytic.laws import Constraint, Piece, Polynomial, TimeLaw
from analytic.poisson import POISSON_SPREAD
from analytic.product_form import ProductFormLaw

GAMMA_ERROR = 2e-13
"""This is the relative error of scipy's incomplete gamma function, far tails included."""


@dataclass(frozen=True)
class ErlangMixture:
    """This is the sum of K exponential phases, where K >= 0 has the one-column law `counts`.

    Its mass may be below 1.
    """

    counts: ProductFormLaw
    rate: float

    def moment(self, order: int) -> Inexact:
        rising = [1]  # coefficients of K (K + 1) ... (K + order - 1)
        for shift in range(order):
            rising = [shift * same + lower for same, lower in zip([*rising, 0], [0, *rising], strict=True)]
        polynomial: Polynomial = {(power,): Fraction(value) for power, value in enumerate(rising) if value}
        return self.counts.sum_pieces([Piece((), polynomial)]) / self.rate**order

    def survival(self, time: float) -> Inexact:
        from scipy.special import gammaincc

        mean = self.rate * time
        spread = POISSON_SPREAD * (math.sqrt(mean) + 1) if mean else 0
        first, last = max(1, math.floor(mean - spread)), math.ceil(mean + spread)
        if self._beyond(first - 1).value == 0:
            return Inexact(0.0, math.ulp(0.0))
        phases = np.arange(first, last + 1)
        probabilities, errors = self.counts.probabilities(phases[:, None])
        unfinished = gammaincc(phases, mean)
        partial_sum = float(probabilities @ unfinished)
        return self._beyond(last) + Inexact(partial_sum, float(errors @ unfinished) + GAMMA_ERROR * abs(partial_sum))

    def _beyond(self, count: int) -> Inexact:
        return self.counts.restrict([Constraint((1,), -count - 1)]).mass()


@dataclass(frozen=True)
class Mixture:
    """A mixture is a sum of laws whose masses add up to 1."""

    parts: Sequence[TimeLaw]

    def moment(self, order: int) -> Inexact:
        return sum((part.moment(order) for part in self.parts), Inexact(0.0))

    def survival(self, time: float) -> Inexact:
        return sum((part.survival(time) for part in self.parts), Inexact(0.0))


@dataclass(frozen=True)
class PlusErlang:
    """This is a wait of total mass `mass`, followed by an independent Erlang service."""

    wait: TimeLaw
    phases: int
    rate: float
    mass: Inexact | float = 1.0

    def moment(self, order: int) -> Inexact:
        def service(power: int) -> float:
            return math.prod(range(self.phases, self.phases + power)) / self.rate**power

        waits = (math.comb(order, k) * service(order - k) * self.wait.moment(k) for k in range(1, order + 1))
        return sum(waits, Inexact.of(self.mass) * service(order))

    def survival(self, time: float) -> Inexact:
        from scipy.integrate import quad
        from scipy.special import gammaincc

        alone = Inexact.of(self.mass) * Inexact.of(gammaincc(self.phases, self.rate * time), GAMMA_ERROR)
        if time == 0:
            return alone
        worst = EPSILON

        def integrand(served: float) -> float:
            nonlocal worst
            waiting = self.wait.survival(max(0.0, time - served / self.rate))
            worst = max(worst, waiting.error / abs(waiting.value) if waiting.value else 0.0)
            return waiting.value * math.exp((self.phases - 1) * math.log(served) - served - math.lgamma(self.phases))

        end = self.rate * time
        # Break points keep the quadrature from stepping over the service density when `time` is large.
        breaks = [self.phases * 4.0**k for k in range(12) if self.phases * 4.0**k < end]
        layer = self.rate * self.wait.moment(1).value  # a wait that is much the faster shows only near the end
        breaks += [end - layer * 4.0**k for k in range(-1, 24) if 0 < layer * 4.0**k < end / 2]
        value, error, *_ = quad(
            integrand, 0, end, points=breaks or None, limit=200, epsabs=0, epsrel=1e-12, full_output=True
        )
        return alone + Inexact(value, error + worst * abs(value))


@dataclass(frozen=True)
class MeanOnly:
    """Only the mean of this time is known, by Little's law, and perhaps the chance that it is positive."""

    mean: Inexact
    positive: Inexact | None
    reason: str

    def moment(self, order: int) -> Inexact:
        if order != 1:
            raise NotApplicable(self.reason)
        return self.mean

    def survival(self, time: float) -> Inexact:
        if time != 0 or self.positive is None:
            raise NotApplicable(self.reason)
        return self.positive
