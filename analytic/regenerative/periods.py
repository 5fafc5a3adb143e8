"""What happens within one period of a clock, by uniformisation (German 2000).

Let the clock tick at a rate L that exceeds all other rates, let P be the matrix of one tick, and N the number of ticks
within the clock's time. From a vector b of starts, the time that is spent in each state is the sum of P(N > n) b P^n
over L, and the firings are the sum of P(N = n) b P^n. No term is negative.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from analytic.arrays import AnyArray, FloatArray, IntArray
from analytic.compilation import kernel
from analytic.durations import Duration
from analytic.inexact import EPSILON
from analytic.regenerative.process import Process, StepKind

IDLE_SHARE = 0.05
"""The ticks are this much faster than they must be, so that the powers of P converge even in a periodic model."""
COMPLETE = 1e-25
"""A series is complete once the chance of more ticks is this small."""
ROUGH = 1e-8
"""A rough series leaves this share of the clock's mean time to its last term."""
TINY = 1e-200
"""Smaller numbers are set to zero, since arithmetic near underflow is a hundred times slower."""


@dataclass(frozen=True)
class PoissonWeights:
    """The weights of the powers of P in the series. The last ones also hold all that belongs to later powers."""

    rate: float
    firings: FloatArray
    """P(N = n), the chance that the clock fires after n ticks."""
    times: FloatArray
    """P(N > n), the mean time after n ticks and before the next, in units of a tick."""

    @staticmethod
    def length(duration: Duration, rate: float, horizon: int) -> int:
        """Return the number of terms: well past the mean and `horizon` times as far, unless it is complete before."""
        mean = rate * duration.mean
        return min(duration.most_points(rate, COMPLETE), horizon * math.ceil(64 + mean + 12 * math.sqrt(mean)))

    @staticmethod
    @lru_cache(maxsize=16)
    def of(duration: Duration, rate: float, length: int) -> PoissonWeights:
        firings, times = duration.poisson_counts(rate, length)
        firings[-1] += times[-1]
        missing = rate * duration.mean - times.sum()
        # The difference is rounding unless the tail is heavy.
        times[-1] += missing if missing > 1e-11 * times.sum() else times[-1] * length
        return PoissonWeights(rate, firings / firings.sum(), times * (rate * duration.mean / times.sum()))

    def rough(self) -> PoissonWeights:
        later = np.cumsum(self.times[::-1])[::-1]
        last = min(int(np.count_nonzero(later > ROUGH * later[0])), len(later) - 1)
        firings = np.append(self.firings[:last], self.firings[last:].sum())
        return PoissonWeights(self.rate, firings, np.append(self.times[:last], later[last]))

    def like_exponential(self, ending: FloatArray) -> FloatArray:
        """Return the rate of an exponential clock that fires as often as this one, if each tick may end the period."""
        distinct, where = np.unique(np.clip(1 - ending, 0, 1).round(6), return_inverse=True)
        firings, times = np.polynomial.polynomial.polyval(distinct, np.column_stack([self.firings, self.times]))
        return np.asarray((self.rate * firings / times)[where])


@dataclass(frozen=True)
class _ClockStates:
    """The states in which one clock runs."""

    states: IntArray
    rates: FloatArray
    """The rate of the ticks in each of those states."""
    tick: Any
    series: PoissonWeights

    @cached_property
    def reverse(self) -> Any:
        return self.tick.T.tocsr()


class Periods:
    """Sums over one period of a process, forward from its start or backward from its end."""

    def __init__(self, process: Process, horizon: int) -> None:
        self.process, self._groups = process, []
        for states, duration, rate in _clocks(process):
            rates = rate * process.speeds[states]
            moving = sparse.diags_array(1 / rates) @ process.matrices[StepKind.KEEPS][states][:, states]
            tick = (moving + sparse.diags_array(1 - process.outflow[states] / rates)).tocsr()
            series = PoissonWeights.of(duration, rate, PoissonWeights.length(duration, rate, horizon))
            self._groups.append(_ClockStates(states, rates, tick, series))
        self._stays = np.divide(1, process.outflow, out=np.zeros(len(process)), where=process.outflow > 0)

    @property
    def has_clocks(self) -> bool:
        return bool(self._groups)

    @property
    def rounding(self) -> float:
        """The relative error of a sum over one period."""
        return EPSILON * (4 + 4 * max((group.series.times.sum() for group in self._groups), default=0.0))

    @property
    def longest(self) -> float:
        """About how long a period has lasted when its series ends."""
        return max((len(group.series.times) / group.rates.min() for group in self._groups), default=0.0)

    @property
    def cut_share(self) -> float:
        """The largest share of a clock's mean time that is left to the last term of its series."""
        return max((group.series.times[-1] / group.series.times.sum() for group in self._groups), default=0.0)

    def rough(self) -> Periods:
        """Return a copy with shorter series, for the inner steps of an iteration."""
        rough = copy.copy(self)
        rough._groups = [replace(group, series=group.series.rough()) for group in self._groups]
        return rough

    def forward(self, starts: FloatArray) -> FloatArray:
        """Return, for each state, the time that is spent in it and the firings in it, in periods with these starts."""
        sums = np.column_stack([starts * self._stays, np.zeros(len(starts))])
        for group in self._groups:
            series = group.series
            times, firings = _power_sums(*_arrays(group.reverse), starts[group.states], series.times, series.firings)
            sums[group.states] = np.column_stack([times / group.rates, firings])
        return sums

    def backward(self, rewards: FloatArray) -> FloatArray:
        """Return, for each start, the reward of one period.

        Each state has a reward per unit of time, and one per firing.
        """
        values = rewards[:, 0] * self._stays
        for group in self._groups:
            per_tick, per_firing = rewards[group.states, 0] / group.rates, rewards[group.states, 1]
            series = group.series
            values[group.states] = _horner(*_arrays(group.tick), per_tick, per_firing, series.times, series.firings)
        return np.asarray(values)

    def misplaced(self, starts: FloatArray) -> float:
        """Estimate the time that the last terms of the series put in wrong states, in periods with these starts."""
        total = 0.0
        for group in self._groups:
            length = len(group.series.times)
            last, before = (np.eye(1, length, length - back)[0] for back in (1, 2))
            ends = _power_sums(*_arrays(group.reverse), starts[group.states], last, before)
            still_moving = min(length * np.abs(ends[0] - ends[1]).sum(), ends[1].sum())
            total += still_moving * group.series.times[-1] / group.rates.min()
        return total

    def unfinished(self, among: AnyArray) -> FloatArray:
        """Return, for each start, the chance that a period reaches the end of its series in one of these states."""
        values = np.zeros(len(among))
        for group in self._groups:
            last = np.zeros(len(group.series.times))
            last[-1] = group.series.firings[-1]
            inside = among[group.states].astype(float)
            values[group.states] = _horner(*_arrays(group.tick), inside, inside, last, 0 * last)
        return values

    def exponential_rates(self) -> FloatArray:
        """Return, for each state, the rate of an exponential clock that resembles its own."""
        rates = np.zeros(len(self.process))
        for group in self._groups:
            like = group.series.like_exponential(1 - group.tick.sum(axis=1))
            rates[group.states] = like * self.process.speeds[group.states]
        return rates


def work_of(process: Process, horizon: int) -> float:
    """Return the multiplications in one sum over a period."""
    keeps = np.bincount(process.sources[process.kinds == StepKind.KEEPS], minlength=len(process))
    sizes = [(states, PoissonWeights.length(duration, rate, horizon)) for states, duration, rate in _clocks(process)]
    return float(sum((len(states) + int(keeps[states].sum())) * length for states, length in sizes))


def _clocks(process: Process) -> list[tuple[IntArray, Duration, float]]:
    """Return the states, the law and the rate of the ticks at speed 1, for each clock that runs somewhere."""
    found = []
    for clock, duration in enumerate(process.durations):
        (states,) = np.nonzero(process.clocks == clock)
        if len(states):
            fastest = float((process.outflow[states] / process.speeds[states]).max())
            found.append((states, duration, (1 + IDLE_SHARE) * fastest or 1 / duration.mean))
    return found


def _arrays(matrix: Any) -> tuple[AnyArray, AnyArray, FloatArray]:
    """Unsigned indices spare the kernels a test for negative ones."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@kernel()
def _power_sums(
    bounds: AnyArray, columns: AnyArray, entries: FloatArray, vector: FloatArray, first: FloatArray, second: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return two weighted sums of the powers of a matrix, applied to a vector."""
    now, after = vector.copy(), np.empty_like(vector)
    one, other = first[0] * vector, second[0] * vector
    for power in range(1, len(first)):
        for row in range(len(now)):
            value = 0.0
            for entry in range(bounds[row], bounds[row + 1]):
                value += entries[entry] * now[columns[entry]]
            after[row] = value = value if abs(value) > TINY else 0.0
            one[row] += first[power] * value
            other[row] += second[power] * value
        now, after = after, now
    return one, other


@kernel()
def _horner(
    bounds: AnyArray,
    columns: AnyArray,
    entries: FloatArray,
    one: FloatArray,
    other: FloatArray,
    first: FloatArray,
    second: FloatArray,
) -> FloatArray:
    """Return the sum over n of the n-th power of a matrix, applied to first[n] * one + second[n] * other."""
    now, after = np.zeros_like(one), np.empty_like(one)
    for power in range(len(first) - 1, -1, -1):
        for row in range(len(now)):
            value = first[power] * one[row] + second[power] * other[row]
            for entry in range(bounds[row], bounds[row + 1]):
                value += entries[entry] * now[columns[entry]]
            after[row] = value if abs(value) > TINY else 0.0
        now, after = after, now
    return now
