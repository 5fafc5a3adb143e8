"""Systems below load 1 that approach a given heavy-traffic limit, and the extrapolation of their values to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analytic.alternating.ansatz import Boundaries
from analytic.alternating.arrivals import Table
from analytic.alternating.boundary import fit_boundaries
from analytic.alternating.heavy_traffic_transforms import Scaling
from analytic.alternating.kernel import Kernel
from analytic.alternating.law import SplitLaw
from analytic.arrays import FloatArray
from analytic.bounded import Bounded
from analytic.errors import TooLarge

MAX_BATCH = 256
"""A class with mean m and variance v needs batches of about v / m, and the boundary fit grows with them."""
MOMENT_TOLERANCE = 1e-11
LATTICE_REACH = 12
"""Combinations m a1 - n a2 with m and n up to this bound the covariance."""
WINDOW = 5
"""Loads in one extrapolating polynomial. More would magnify the solver's errors for little gain."""
SAFETY = 4.0
"""The expansion has fractional powers of eps, so the change between two extrapolations may fall short of their error."""


def covariance_range(alpha: float, variances: tuple[float, float]) -> tuple[float, float]:
    """Bounds on the covariance of two counts with means alpha and 1 - alpha.

    Their product is not negative, and an integer with a mean of fractional part f has a variance of f (1 - f) or more.
    """
    m, n = np.indices((LATTICE_REACH, LATTICE_REACH)) + 1
    fraction = (m * alpha - n * (1 - alpha)) % 1
    on_lattice = (m**2 * variances[0] + n**2 * variances[1] - fraction * (1 - fraction)) / (2 * m * n)
    return -alpha * (1 - alpha), min(math.sqrt(variances[0] * variances[1]), float(on_lattice.min()))


@dataclass(frozen=True)
class FiniteLoad:
    """One system of the approach, solved by the boundary fit."""

    eps: float
    boundaries: Boundaries
    law: SplitLaw

    def transform(self, s1: float, s2: float) -> Bounded:
        """E[exp(-s1 eps q1 - s2 eps q2)]."""
        if not (s1 or s2):
            return Bounded(1.0)
        value, error = self.boundaries.pgf(np.expm1(-self.eps * s1), np.expm1(-self.eps * s2))
        return Bounded(float(value), float(error))


@dataclass(frozen=True)
class Approach:
    """Arrivals at load 1 with the moments of a scaling. Below load 1, each customer is dropped with a small chance."""

    scaling: Scaling
    critical: FloatArray

    @staticmethod
    def to(scaling: Scaling) -> Approach:
        """Match the six moments by non-negative least squares, on as small a table as will do."""
        from scipy.optimize import nnls

        means = scaling.alpha, 1 - scaling.alpha
        squares = [variance + mean**2 for variance, mean in zip(scaling.variances, means, strict=True)]
        targets = np.array([1, *means, *squares, scaling.covariance + means[0] * means[1]])
        scales = np.array([1, *means, *squares, math.sqrt(squares[0] * squares[1])])
        largest = [math.ceil(square / mean - 1e-9) for square, mean in zip(squares, means, strict=True)]
        while max(largest) <= MAX_BATCH:
            shape = largest[0] + 1, largest[1] + 1
            i, j = np.indices(shape).reshape(2, -1)
            powers = np.array([i**0, i, j, i * i, j * j, i * j]) / scales[:, None]
            weights, residual = nnls(powers, targets / scales, maxiter=1000)
            if residual <= MOMENT_TOLERANCE:
                table = np.where(weights * powers.max(axis=0) > MOMENT_TOLERANCE / 100, weights, 0.0)
                return Approach(scaling, np.asarray(table / table.sum()).reshape(shape))
            if min(largest) == MAX_BATCH:
                break
            largest = [min(size + 1 + size // 4, MAX_BATCH) for size in largest]
        raise TooLarge(
            f"no arrival law with batches of at most {MAX_BATCH} has these variances and covariance"
        )

    @property
    def reach(self) -> float:
        """The eps at which a class's rate falls to 0, or its queue is as short as its largest batch."""
        scaling, means = self.scaling, (self.scaling.alpha, 1 - self.scaling.alpha)
        batches = np.argwhere(self.critical).max(axis=0)
        spreads = scaling.variances if scaling.work_conserving else scaling.diffusion[:2]
        return float(
            min(
                min(mean, spread / batch) / slack
                for mean, spread, batch, slack in zip(means, spreads, batches, scaling.slack, strict=True)
            )
        )

    @property
    def support(self) -> dict[tuple[int, int], float]:
        return {(i, j): float(self.critical[i, j]) for i, j in np.argwhere(self.critical).tolist()}

    def solved(self, eps: float) -> FiniteLoad:
        kernel = Kernel(self.scaling.alpha, Table(tuple(map(tuple, self._table(eps).tolist()))))
        boundaries = fit_boundaries(kernel, self.scaling.work_conserving)
        return FiniteLoad(eps, boundaries, SplitLaw(boundaries.equation, boundaries))

    def _table(self, eps: float) -> FloatArray:
        """The arrivals with the rates alpha - eps slack[0] and 1 - alpha - eps slack[1]. It is a polynomial in eps."""
        means = self.scaling.alpha, 1 - self.scaling.alpha
        first, second = (
            _thinning(size, eps * slack / mean)
            for size, slack, mean in zip(self.critical.shape, self.scaling.slack, means, strict=True)
        )
        return first.T @ self.critical @ second


def extrapolated(points: Sequence[float], values: Sequence[Bounded]) -> Bounded:
    """The value at eps = 0, from more than WINDOW values at falling eps.

    Each run of WINDOW points gives a value. Its error is judged by dropping a point and by moving the run back one,
    and the solver's errors are added. The run with the least error is taken.
    """
    results = []
    for end in range(WINDOW + 1, len(points) + 1):
        runs = slice(end - WINDOW, end), slice(end - WINDOW + 1, end), slice(end - WINDOW - 1, end - 1)
        best, *others = (_at_zero(points[run], values[run]) for run in runs)
        results.append(best + Bounded(0.0, SAFETY * max(abs(other.value - best.value) for other in others)))
    return min(results, key=lambda result: result.error)


def _at_zero(points: Sequence[float], values: Sequence[Bounded]) -> Bounded:
    """Lagrange's polynomial."""
    weights = [math.prod(other / (other - point) for other in points if other != point) for point in points]
    return sum((value * weight for value, weight in zip(values, weights, strict=True)), Bounded(0.0))


def _thinning(size: int, loss: float) -> FloatArray:
    """Entry (n, k) is the probability that k of n customers are kept."""
    matrix = np.eye(size)
    for n in range(1, size):
        matrix[n] = np.convolve(matrix[n - 1], [loss, 1 - loss])[:size]
    return matrix
