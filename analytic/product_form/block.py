"""Sums of product forms on a family of parallel lattice boxes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from analytic.arrays import AnyArray, FloatArray, IntArray, ragged_indices
from analytic.inexact import EPSILON

LOG_ZERO = -1e4
"""This stands for log 0: its exponential is 0, and 0 times it is not NaN."""
UNDERFLOW = 746.0
"""exp(-UNDERFLOW) is 0 in double precision."""


@dataclass(frozen=True)
class Block:
    """State apexes[a] + i directions[0] + j directions[1] has the real part of

        sum over terms k of  weights[a, k] exp(i log_ratios[k, 0] + j log_ratios[k, 1])

    for 0 <= i < lengths[a, 0] and 0 <= j < lengths[a, 1]. There are 0, 1 or 2 directions (points, rays,
    cones), and lengths may be infinite. Ratios are held as logarithms because a rounded ratio raised to the
    power m is off by m ulps, and 1 - ratio cancels in heavy traffic.

    `weights` and `log_ratios` are real, complex, or object arrays of flint balls where terms cancel beyond
    double precision. `errors` is the absolute error of each weight, in double precision. `shared_error` is a
    further relative error of each state's sum over the terms, which their cancellation does not magnify.
    """

    apexes: IntArray
    directions: IntArray
    log_ratios: AnyArray
    weights: AnyArray
    errors: FloatArray
    lengths: FloatArray
    shared_error: float = 0.0
    moments: dict[int, tuple[FloatArray, FloatArray]] = field(default_factory=dict, init=False, repr=False)
    """By their highest degree, the sums of i^p j^q times the probabilities that were computed, and their errors."""

    @staticmethod
    def points(
        states: ArrayLike,
        probabilities: ArrayLike,
        *,
        relative_error: ArrayLike,
        absolute_error: ArrayLike = 0.0,
    ) -> Block:
        """Make a block of single states, one per row."""
        apexes = np.asarray(states, dtype=np.int64)
        values = np.asarray(probabilities, dtype=float)
        errors = np.abs(values) * np.asarray(relative_error, dtype=float) + np.asarray(absolute_error, dtype=float)
        directions = np.empty((0, apexes.shape[1]), dtype=np.int64)
        return Block(apexes, directions, np.empty((1, 0)), values[:, None], errors[:, None], np.empty((len(values), 0)))

    @staticmethod
    def cones(
        apexes: ArrayLike,
        directions: ArrayLike,
        log_ratios: ArrayLike,
        weights: ArrayLike,
        *,
        relative_error: float,
    ) -> Block:
        """Make a block of endless rays or cones.

        Shapes: (apexes, columns), (1 or 2, columns), (terms, 1 or 2), (apexes, terms).
        """
        origins, steps = np.asarray(apexes, dtype=np.int64), np.asarray(directions, dtype=np.int64)
        logs = np.asarray(log_ratios).reshape(-1, len(steps))
        if logs.dtype != object:
            logs = np.where(logs.real < LOG_ZERO, LOG_ZERO, logs)
        values = np.asarray(weights).reshape(len(origins), len(logs))
        lengths = np.full((len(origins), len(steps)), np.inf)
        errors = magnitude(values) * relative_error if relative_error else np.zeros(values.shape)
        return Block(origins, steps, logs, values, errors, lengths)

    @property
    def rank(self) -> int:
        return len(self.directions)

    def decay(self, axis: int) -> float:
        """Return minus the logarithm of the largest ratio along a direction."""
        return float(-real_part(self.log_ratios[:, axis]).max())

    def mirrored(self) -> Block:
        """Return the block with its columns in reverse order. It has the same terms, and so shares their moments."""
        apexes, directions = self.apexes[:, ::-1], self.directions[:, ::-1]
        image = Block(apexes, directions, self.log_ratios, self.weights, self.errors, self.lengths, self.shared_error)
        object.__setattr__(image, "moments", self.moments)
        return image

    def take(self, rows: AnyArray) -> Block:
        return replace(
            self,
            apexes=self.apexes[rows],
            weights=self.weights[rows],
            errors=self.errors[rows],
            lengths=self.lengths[rows],
        )

    def boxes(self) -> list[Block]:
        """Return a block for each apex."""
        return [self.take(row) for row in np.arange(len(self.apexes))[:, None]]

    def advance(self, axis: int, steps: IntArray) -> Block:
        """Leave out the first `steps[a]` states of each box along a direction."""
        if not steps.any():
            return self
        logs = self.log_ratios[:, axis]
        if logs.dtype == object:
            weights = self.weights * _ball_powers(logs, steps)
            errors = self.errors * np.exp(steps[:, None] * real_part(logs))
        else:
            exponents = steps[:, None] * logs
            factors = np.exp(exponents)
            weights = self.weights * factors
            errors = self.errors * np.abs(factors) + 2 * EPSILON * np.abs(exponents) * magnitude(weights)
        lengths = self.lengths.copy()
        lengths[:, axis] -= steps
        apexes = self.apexes + steps[:, None] * self.directions[axis]
        return replace(self, apexes=apexes, weights=weights, errors=errors, lengths=lengths)

    def cap(self, axis: int, lengths: AnyArray | float) -> Block:
        capped = self.lengths.copy()
        capped[:, axis] = np.minimum(capped[:, axis], lengths)
        return replace(self, lengths=capped)

    def without(self, axis: int) -> Block:
        """Keep only the first state of each box along a direction."""
        rest = [other for other in range(self.rank) if other != axis]
        return replace(
            self,
            directions=self.directions[rest],
            log_ratios=self.log_ratios[:, rest],
            lengths=self.lengths[:, rest],
        )

    def unroll(self, axis: int, counts: IntArray) -> Block:
        """Return the first `counts[a]` slices of each box along a direction, as a block of lower rank."""
        rows, steps = ragged_indices(counts)
        return self.take(rows).advance(axis, steps).without(axis)

    def scaled(self, factor: float, relative_error: float = 0.0) -> Block:
        weights, errors = self.weights * factor, self.errors * abs(factor)
        if weights.dtype == object:
            shared_error = self.shared_error + relative_error
            return replace(self, weights=weights, errors=errors, shared_error=shared_error)
        return replace(self, weights=weights, errors=errors + relative_error * magnitude(weights))

    def apex_probabilities(self) -> tuple[FloatArray, FloatArray]:
        return self.summed(self.weights.sum(axis=1), self.errors.sum(axis=1))

    def summed(self, sums: AnyArray, errors: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Sum over the terms in double precision, and find all the error of the sums from that of the weights."""
        values = real_part(sums)
        return values, errors + radius(sums) + self.shared_error * np.abs(values)


def _ball_powers(logs: AnyArray, steps: IntArray) -> AnyArray:
    """Return exp(steps[a] logs[k]) from two short tables, as a flint exponential costs as much as twenty products."""
    stride = math.isqrt(len(steps))
    parts = (np.unique(part, return_inverse=True) for part in (steps - steps % stride, steps % stride))
    coarse, fine = (np.exp(distinct[:, None] * logs)[where] for distinct, where in parts)
    return np.asarray(coarse * fine if stride > 1 else coarse)


def real_part(values: AnyArray) -> FloatArray:
    return np.asarray(values.astype(complex).real if values.dtype == object else values.real, dtype=float)


def radius(values: AnyArray) -> FloatArray:
    """Return the radius of each flint ball, and 0 for any other number."""
    if values.dtype != object:
        return np.zeros(values.shape)
    radii = [float(value.rad()) if hasattr(value, "rad") else 0.0 for value in values.flat]
    return np.array(radii).reshape(values.shape)


def magnitude(values: AnyArray) -> FloatArray:
    return np.asarray(np.abs(values.astype(complex) if values.dtype == object else values), dtype=float)
