"""The law of a number of customers that is a table of probabilities, perhaps with a geometric tail after it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.classic.integrals import UNDERFLOW
from analytic.inexact import EPSILON, Inexact
from analytic.laws import StateFunction
from analytic.product_form import Block, ProductFormLaw

DROPPED = Inexact(0.0, 1e10 * UNDERFLOW)
"""This covers the states whose probabilities underflow."""


@dataclass(frozen=True)
class CountLaw:
    """P(first + i) is values[i]. With a `log_ratio`, the last value goes on geometrically."""

    first: int
    values: FloatArray
    errors: FloatArray
    log_ratio: Inexact | None = None

    @staticmethod
    def from_ratios(
        first: int, ratios: FloatArray, relative_errors: FloatArray | float, log_ratio: Inexact | None = None
    ) -> CountLaw:
        """Normalise the law with P(first + i + 1) = ratios[i] P(first + i). Products start at the mode."""
        mode = int(np.argmax(np.append(0.0, np.cumsum(np.log(np.maximum(ratios, UNDERFLOW))))))
        steps = np.broadcast_to(relative_errors, ratios.shape) + EPSILON
        weights = np.concatenate([np.cumprod(1 / ratios[:mode][::-1])[::-1], [1.0], np.cumprod(ratios[mode:])])
        spread = np.concatenate([np.cumsum(steps[:mode][::-1])[::-1], [0.0], np.cumsum(steps[mode:])])
        errors = weights * np.expm1(np.minimum(spread, -math.log(UNDERFLOW)))
        mass = CountLaw(first, weights, errors, log_ratio).at_least(first)
        return CountLaw(first, weights, errors, log_ratio).scaled(1 / mass)

    @property
    def last(self) -> int:
        return self.first + len(self.values) - 1

    def scaled(self, factor: Inexact) -> CountLaw:
        errors = self.errors * factor.value + self.values * factor.error
        return CountLaw(self.first, self.values * factor.value, errors, self.log_ratio)

    def at_least(self, count: int) -> Inexact:
        """Return the probability of `count` or more, which with a geometric tail must not lie beyond the table."""
        start = max(count - self.first, 0)
        total = float(self.values[start:].sum())
        head = Inexact(total, float(self.errors[start:].sum()) + 8 * EPSILON * total)
        if self.log_ratio is None:
            return head
        gap = -math.expm1(self.log_ratio.value)
        tail = self.log_ratio.exp() / Inexact(gap, self.log_ratio.error * (1 - gap) + EPSILON * gap)
        return head + tail * Inexact(float(self.values[-1]), float(self.errors[-1]))

    def expect(self, function: StateFunction) -> Inexact:
        mean = self._laws[0].expect(function)
        shifts = [abs(law.expect(function).value - mean.value) for law in self._laws[1:]]
        if function.pieces is None:  # a function may grow so fast that it counts where the table has underflowed
            ends = np.array([end for end in (0, len(self.values) - 1) if 0 < self.values[end] < DROPPED.error], int)
            shifts += [DROPPED.error * abs(value) for value in function.evaluate(self.first + ends[:, None]).tolist()]
        return mean + Inexact(0.0, sum(shifts)) + DROPPED

    def probabilities(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        places = np.clip(states[:, 0] - self.first, 0, len(self.values) - 1)
        steps = states[:, 0] - self.first - places
        factors, spread = (steps == 0).astype(float), np.zeros(len(states))
        if self.log_ratio is not None:
            factors = np.exp(np.maximum(steps, 0) * self.log_ratio.value) * (steps >= 0)
            spread = np.maximum(steps, 0) * self.log_ratio.error + EPSILON
        values = self.values[places] * factors
        return values, self.errors[places] * factors + values * spread + DROPPED.error

    @cached_property
    def _laws(self) -> list[ProductFormLaw]:
        """The law, and then the same with the ratio of its tail off by its error."""
        held = self.values + self.errors > 0
        states = np.arange(self.first, self.last + 1)[held, None]
        table = Block.points(states, self.values[held], relative_error=0.0, absolute_error=self.errors[held])
        if self.log_ratio is None or not self.values[-1]:
            return [ProductFormLaw([table])]
        weight, error = self.values[-1], self.errors[-1] / self.values[-1] + 2 * EPSILON
        logs = (self.log_ratio.value, self.log_ratio.value - self.log_ratio.error)
        tails = [Block.cones([[self.last + 1]], [[1]], [x], [weight * math.exp(x)], relative_error=error) for x in logs]
        return [ProductFormLaw([table, tail]) for tail in tails]
