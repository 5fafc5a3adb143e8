"""The laws of service times and other durations: phase-type laws, finitely many values, and densities."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from analytic.arrays import FloatArray
from analytic.errors import Undefined
from analytic.inexact import EPSILON, Inexact
from analytic.kinks import cuts_at_kinks
from analytic.poisson import POISSON_SPREAD, poisson_pmf

NODES, COARSE_NODES = 20, 14
"""Each panel of a quadrature has this many Gauss-Legendre nodes, and fewer in the rule that estimates its error."""
LOWER_DECADES, UPPER_DECADES = 17, 29
"""A quadrature leaves out a probability of 1e-17 below and of 1e-29 above, where a tail weighs more in a moment."""
DIVERGENT = 1e-4
"""An integral is not taken to converge if the last decade of the tail adds this share to it."""
RAREST_KINK = 1e-8
"""Kinks of a density are looked for up to this probability from its ends. Beyond it SciPy's quantiles may be rough."""
FAR, VERY_FAR = 1e4, 1e100
"""A tail is long if it has not underflowed at the first of these multiples of the mean, or if at the second its
logarithm is under a thousandth of that of an exponential tail."""
POISSON_CHUNK = 256
"""The probabilities of this many Poisson counts are integrated at once."""


class Duration(ABC):
    """The law of a time X >= 0 with a finite, positive mean."""

    @abstractmethod
    def moment(self, order: int) -> float:
        """Return E[X^order], which may be infinite."""

    @abstractmethod
    def survival(self, times: FloatArray) -> FloatArray:
        """Return P(X > t) for each of the times."""

    @abstractmethod
    def sample(self, generator: np.random.Generator, size: int) -> FloatArray:
        """Draw independent times."""

    @abstractmethod
    def quadrature(self, breaks: Sequence[float] = (), nodes: int = NODES) -> tuple[FloatArray, FloatArray]:
        """Return rising points and positive weights that integrate a function which is smooth between the breaks."""

    @property
    def mean(self) -> float:
        return self.moment(1)

    @property
    def variance(self) -> float:
        return max(self.moment(2) - self.mean**2, 0.0)

    @property
    def has_long_tail(self) -> bool:
        """Whether E[exp(a X)] may be infinite for every a > 0, which no quadrature would show."""
        return False

    def require_transform(self, s: float) -> None:
        """Raise Undefined where a long tail may make E[exp(-s X)] infinite."""
        if s < 0 and self.has_long_tail:
            raise Undefined("it may be infinite, since a law of time has a long tail")

    def expect(self, function: Callable[[FloatArray], FloatArray], breaks: Sequence[float] = ()) -> Inexact:
        """Return the mean of a function of the time.

        Its error is estimated from a rule of lower order and from the tail.
        """
        points, weights = self.quadrature(breaks)
        coarse_points, coarse_weights = self.quadrature(breaks, COARSE_NODES)
        terms = weights * function(points)
        value, size = float(terms.sum()), float(np.abs(terms).sum())
        tail = float(np.abs(terms[np.cumsum(weights[::-1])[::-1] < 10.0 ** (1 - UPPER_DECADES)]).sum())
        coarse = float(coarse_weights @ function(coarse_points))
        if tail > DIVERGENT * size:
            raise Undefined("it is infinite, or rests on the extreme tail of the law")
        return Inexact(value, abs(value - coarse) + 10 * tail + 32 * EPSILON * size)

    def transform(self, s: float) -> Inexact:
        """Return the Laplace-Stieltjes transform E[exp(-s X)]."""
        self.require_transform(s)
        return self.expect(lambda times: np.exp(-s * times), transform_breaks(s))

    def most_points(self, rate: float, chance: float) -> int:
        """Return a count that the points of a Poisson process within the time exceed with at most about this chance."""
        points, weights = self.quadrature()
        depth = np.log(np.maximum(np.cumsum(weights[::-1])[::-1] / chance, 1.0))
        means = rate * points[depth > 0]
        # This is Bernstein's bound on the tail of a Poisson law.
        return 8 + math.ceil(float((means + np.sqrt(2 * means * depth[depth > 0]) + depth[depth > 0]).max()))

    def poisson_counts(self, rate: float, count: int) -> tuple[FloatArray, FloatArray]:
        """Return P(N = n) and P(N > n) for n below `count`, where N counts the Poisson points within the time.

        Both are sums of positive terms, so they keep their relative accuracy far in the tail.
        """
        from scipy.special import gammainc

        points, weights = self.quadrature([root**2 / rate for root in range(1, math.isqrt(count) + 12)])
        means, exactly = rate * points, np.empty(count)
        for start in range(0, count, POISSON_CHUNK):
            end = start + POISSON_CHUNK
            reach = POISSON_SPREAD * (math.sqrt(end) + POISSON_SPREAD / 2)
            near = np.abs(means - start) < reach + POISSON_CHUNK
            exactly[start:end] = poisson_pmf(np.arange(start, min(end, count))[:, None], means[near]) @ weights[near]
        beyond = np.cumsum([weights @ gammainc(count, means), *exactly[:0:-1]])[::-1]
        return exactly, beyond


@dataclass(frozen=True, eq=False)
class Atoms(Duration):
    """Finitely many values, in rising order. A fixed time has one."""

    values: FloatArray
    weights: FloatArray

    def moment(self, order: int) -> float:
        return float(self.weights @ self.values**order)

    def survival(self, times: FloatArray) -> FloatArray:
        beyond = np.append(np.cumsum(self.weights[::-1])[::-1], 0.0)
        return np.asarray(beyond[np.searchsorted(self.values, times, "right")])

    def sample(self, generator: np.random.Generator, size: int) -> FloatArray:
        if len(self.values) == 1:
            return np.full(size, self.values[0])
        return np.asarray(self.values[np.searchsorted(np.cumsum(self.weights)[:-1], generator.random(size), "right")])

    def quadrature(self, breaks: Sequence[float] = (), nodes: int = NODES) -> tuple[FloatArray, FloatArray]:
        return self.values, self.weights


@dataclass(frozen=True, eq=False)
class Density(Duration):
    """A continuous law of scipy.stats, which is made only when it is needed since SciPy is slow to import."""

    make: Callable[[], Any]
    moments: Callable[[int], float] | None = None
    """The closed form of the moments, where SciPy would integrate numerically."""
    sampler: Callable[[np.random.Generator, int], FloatArray] | None = None

    @cached_property
    def frozen(self) -> Any:
        return self.make()

    @cached_property
    def has_long_tail(self) -> bool:
        with np.errstate(all="ignore"):
            far, very_far = self.frozen.sf(FAR * self.mean), self.frozen.logsf(VERY_FAR * self.mean)
        return bool(far > 0 or very_far > -VERY_FAR / 1000)

    def moment(self, order: int) -> float:
        try:
            return self.moments(order) if self.moments else self.expect(lambda times: times**order).value
        except (OverflowError, Undefined):
            return math.inf

    def survival(self, times: FloatArray) -> FloatArray:
        return np.asarray(self.frozen.sf(times))

    def sample(self, generator: np.random.Generator, size: int) -> FloatArray:
        return self.sampler(generator, size) if self.sampler else self.frozen.rvs(size, random_state=generator)

    def quadrature(self, breaks: Sequence[float] = (), nodes: int = NODES) -> tuple[FloatArray, FloatArray]:
        """The panels lie on the scale of probabilities, so a density that is infinite at an end does no harm."""
        law = self.frozen

        def half(cuts: FloatArray, at_breaks: FloatArray) -> tuple[FloatArray, FloatArray]:
            return _panels(np.union1d(cuts, at_breaks[(at_breaks >= cuts[0]) & (at_breaks <= 0.5)]), nodes)

        below, lower = half(self._cuts[0], law.cdf(breaks))
        above, upper = half(self._cuts[1], law.sf(breaks))
        points, weights = np.concatenate([law.ppf(below), law.isf(above)[::-1]]), np.concatenate([lower, upper[::-1]])
        return points[np.isfinite(points)], weights[np.isfinite(points)]

    @cached_property
    def _cuts(self) -> list[FloatArray]:
        """The ends of the panels below the median and above it, as probabilities from the nearer end of the law."""
        law, middle, halves = self.frozen, np.arange(4, 21) / 40, []
        for decades, quantile in ((LOWER_DECADES, law.ppf), (UPPER_DECADES, law.isf)):
            cuts = np.union1d(10.0 ** (-np.arange(2, 2 * decades + 1) / 2), middle)
            if self.moments is None:  # the laws with closed forms are smooth, but a triangle or a histogram is not
                with np.errstate(all="ignore"):
                    inner = cuts_at_kinks(quantile, cuts[cuts >= RAREST_KINK], EPSILON * float(law.median()))
                cuts = np.union1d(cuts, inner)
            halves.append(cuts)
        return halves


@dataclass(frozen=True, eq=False)
class PhaseType(Duration):
    """The time until a Markov chain with the subgenerator `generator` is absorbed, from the law `start`."""

    start: FloatArray
    generator: FloatArray
    sampler: Callable[[np.random.Generator, int], FloatArray] | None = None

    @cached_property
    def exits(self) -> FloatArray:
        """The rate of absorption from each phase. What is only the rounding of a row's sum counts as zero."""
        exits = -self.generator.sum(axis=1)
        return np.where(exits > -1e-12 * self.generator.diagonal(), exits, 0.0)

    def moment(self, order: int) -> float:
        vector = np.ones(len(self.start))
        for power in range(1, order + 1):
            vector = power * np.linalg.solve(-self.generator, vector)
        return float(self.start @ vector)

    def transform(self, s: float) -> Inexact:
        if s < 0 and s <= np.linalg.eigvals(self.generator).real.max():
            raise Undefined("it is infinite")
        value = self.start @ np.linalg.solve(s * np.eye(len(self.start)) - self.generator, self.exits)
        return Inexact.of(float(value), 32 * len(self.start) * EPSILON)

    def poisson_counts(self, rate: float, count: int) -> tuple[FloatArray, FloatArray]:
        """The phase at each point of the process is a Markov chain, so no quadrature is needed."""
        dwelling = np.linalg.inv(rate * np.eye(len(self.start)) - self.generator)
        phases, exactly, beyond = self.start, np.empty(count), np.empty(count)
        for n in range(count):
            spent = phases @ dwelling
            phases = rate * spent
            exactly[n], beyond[n] = spent @ self.exits, phases.sum()
        return exactly, beyond

    def survival(self, times: FloatArray) -> FloatArray:
        return np.asarray(self._phases_at(np.maximum(times, 0)).sum(axis=-1))

    def sample(self, generator: np.random.Generator, size: int) -> FloatArray:
        if self.sampler:
            return self.sampler(generator, size)
        rates, count = -self.generator.diagonal(), len(self.start)
        onward = np.cumsum((self.generator + np.diag(rates)) / rates[:, None], axis=1)
        times, rows = np.zeros(size), np.arange(size)
        phases = np.searchsorted(np.cumsum(self.start)[:-1], generator.random(size), "right")
        while len(rows):
            times[rows] += generator.standard_exponential(len(rows)) / rates[phases]
            phases = (generator.random(len(rows))[:, None] >= onward[phases]).sum(axis=1)
            rows, phases = rows[phases < count], phases[phases < count]
        return times

    def quadrature(self, breaks: Sequence[float] = (), nodes: int = NODES) -> tuple[FloatArray, FloatArray]:
        first, last = 1e-3 / -self.generator.diagonal().min(), self.mean
        while self.survival(np.array(last)) > 10.0**-UPPER_DECADES:
            last *= 1.25
        doubling = np.geomspace(first, last, math.ceil(math.log2(last / first)) + 1)
        cuts = np.concatenate([[0], doubling, np.linspace(0, last, 24), np.clip(breaks, 0, last)])
        points, widths = _panels(np.unique(cuts), nodes)
        return points, np.maximum(widths * (self._phases_at(points) @ self.exits), 0.0)

    def _phases_at(self, times: FloatArray) -> FloatArray:
        from scipy.linalg import expm

        rows = [self.start @ expm(self.generator * time) for time in np.ravel(times)]
        return np.reshape(rows, (*np.shape(times), len(self.start)))


def transform_breaks(s: float) -> list[float]:
    """Return the times at which a quadrature must cut its panels, so that it resolves the fall of exp(-s t)."""
    return [4.0**power / s for power in range(-1, 5)] if s > 0 else []


def _panels(cuts: FloatArray, nodes: int) -> tuple[FloatArray, FloatArray]:
    """Return the points and weights of a Gauss-Legendre rule between each cut and the next."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    halves = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + halves * (points + 1)).ravel(), (halves * weights).ravel()
