"""The integrals of a law of time that the closed forms need, each with its error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analytic.arrays import FloatArray
from analytic.durations import LOWER_DECADES, UPPER_DECADES, Density, Duration, PhaseType, transform_breaks
from analytic.errors import Undefined
from analytic.inexact import EPSILON, Inexact

UNDERFLOW = 1e-300
"""Smaller probabilities are dropped, before they lose digits."""
MAX_COUNTS = 2**13
"""The quadrature for this many Poisson counts takes about a second."""


def moment(law: Duration, order: int) -> Inexact:
    """Return E[X^order], or raise Undefined if it is infinite."""
    value = law.moment(order)
    if not np.isfinite(value):
        raise Undefined(f"it is infinite, since a law of time has no finite moment of order {order}")
    if isinstance(law, Density) and law.moments is None:
        return law.expect(lambda times: times**order)
    phases = len(law.start) if isinstance(law, PhaseType) else 0
    return Inexact.of(value, order * (8 + phases) * EPSILON)


def transform(law: Duration, s: float) -> Inexact:
    """Return E[exp(-s X)], with the shortest times that a quadrature leaves out as a part of the error."""
    return law.transform(s) + Inexact(0.0, _left_out_below(law))


def tail_transform(law: Duration, s: float) -> Inexact:
    """Return (1 - E[exp(-s X)]) / s, the transform of the survival function, without cancellation at small s."""
    law.require_transform(s)
    if s == 0:
        return moment(law, 1)
    if isinstance(law, PhaseType):
        law.transform(s)  # this raises an error where the integral diverges
        ones = np.ones(len(law.start))
        value = law.start @ np.linalg.solve(s * np.diag(ones) - law.generator, ones)
        return Inexact.of(float(value), 8 * (1 + len(ones)) * EPSILON)
    return law.expect(lambda times: -np.expm1(-s * times) / s, transform_breaks(s))


def falling_root(function: Callable[[float], Inexact], high: float) -> Inexact:
    """Return the zero of a function that falls from 0 to `high`. Its error is that of the function over its slope."""
    from scipy.optimize import brentq

    root = brentq(lambda x: function(x).value, 0.0, high, xtol=UNDERFLOW, rtol=4 * EPSILON, maxiter=500)
    at_root, step = function(root), root / 8
    slope = (at_root.value - function(root + step).value) / step
    return Inexact(root, 2 * (abs(at_root.value) + at_root.error) / abs(slope))


@dataclass(frozen=True)
class Counts:
    """The law of the number N of points of a Poisson process within a time."""

    exactly: FloatArray
    """P(N = n), from n = 0 on."""
    beyond: FloatArray
    """P(N > n)."""
    relative_errors: FloatArray
    below: float
    """The probability of the shortest times, which are left out."""
    floor: float
    """The same for the longest times. It is an absolute error of each probability."""

    @property
    def is_complete(self) -> bool:
        return bool(self.beyond[-1] <= self.floor)


def poisson_counts(law: Duration, rate: float, most: int = MAX_COUNTS) -> Counts:
    """Return the counts until they are negligible, but no more than `most` of them."""
    is_endless = isinstance(law, Density) and bool(np.isinf(law.frozen.support()[1]))
    floor, size = 10.0**-UPPER_DECADES if is_endless else UNDERFLOW, min(256, most)
    exactly, beyond = law.poisson_counts(rate, size)
    while beyond[-1] > floor and size < most:
        size = min(4 * size, most)
        exactly, beyond = law.poisson_counts(rate, size)
    kept = min(int(np.count_nonzero(beyond > floor)) + 1, size)
    # The Poisson terms are exponentials of numbers of the size n log n. A quadrature is judged by a simpler integral.
    places, sample = np.arange(1, kept + 1), tail_transform(law, rate)
    errors = EPSILON * (rate * law.mean + 4 * places * np.log(places)) + 2 * sample.error / sample.value
    return Counts(exactly[:kept], beyond[:kept], errors, _left_out_below(law), floor)


def _left_out_below(law: Duration) -> float:
    return 10.0**-LOWER_DECADES if isinstance(law, Density) else 0.0
