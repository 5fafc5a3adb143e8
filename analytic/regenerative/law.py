"""The stationary law of a model with general clocks, from the chain that is embedded at the starts of their periods.

The law is that of one cycle between two starts in a likely state, the anchor. A step that leaves the states which are
held ends the cycle too. The states are doubled, and the series lengthened, until the measure asked for settles.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from analytic.arrays import AnyArray, FloatArray, IntArray
from analytic.chain.classes import closed_labels, several_classes
from analytic.chain.keys import index_in, marginal
from analytic.errors import NotConverged, TooLarge
from analytic.inexact import EPSILON, Inexact
from analytic.laws import StateFunction
from analytic.regenerative.equations import Equations, exponential_parts
from analytic.regenerative.factors import BlockLU
from analytic.regenerative.periods import Periods, work_of
from analytic.regenerative.process import BEYOND, NO_CLOCK, Explorer, StepKind, Truncation
from analytic.regenerative.stages import FIRST_STATES, Mean, Stages, enlarged

SMALL = 2000
"""A finite model of up to this many states is solved whole."""
WORK_PER_STATE = 400
"""One sum over a period may make this many multiplications for each state that the limit on states allows."""
CHEAP, CHEAP_IF_POWER_LAW = 1 / 8, 1 / 64
"""Up to this share of the limits no forecast is trusted. Only under a power law does the error fall steadily."""
HIGH_ORDER = 12
"""A law with an infinite moment of this order is a power law."""
SETTLED = 1e-6
"""Once a stage leaves out less than this, its likeliest start is the next anchor."""
ANCHORED = -2
"""This target of a step stands for a return to the anchor, which ends the cycle."""


@dataclass(frozen=True)
class Stage:
    """The law on one truncation."""

    truncation: Truncation
    horizon: int
    """The series of each clock is this many times as long as its mean asks for."""
    cost: float
    """The share of the limits that this stage takes."""
    sums: FloatArray
    """For each state, its probability and its firings in a unit of time."""
    errors: FloatArray
    starts: FloatArray
    """For each state, the periods that start in it in a unit of time, and the error of that."""
    displaced: float
    """About how much probability the steps out of the truncation move."""
    misplaced: float
    """About how much probability the last terms of the series put in the wrong states."""

    @property
    def is_cheap(self) -> bool:
        is_power_law = any(math.isinf(law.moment(HIGH_ORDER)) for law in self.truncation.process.durations)
        return self.cost <= (CHEAP_IF_POWER_LAW if is_power_law else CHEAP)


class EmbeddedLaw:
    """The stationary law, as a StateLaw and a RegenerativeLaw. It works when asked, and keeps its states."""

    def __init__(self, explorer: Explorer, *, tolerance: float, acceptable: float, max_states: int) -> None:
        self._explorer, self._max_states = explorer, max_states
        small = explorer.truncation(SMALL)
        first = self._solved(small if small.is_whole else explorer.truncation(FIRST_STATES), 1, None)
        mend = "allow that by the option acceptable, or simulate it"
        self._stages = Stages(first, self._following, tolerance, max(acceptable, tolerance), mend)

    @property
    def states(self) -> int:
        return len(self._stages.current.sums)

    @property
    def is_whole(self) -> bool:
        return self._stages.current.truncation.is_whole

    def expect(self, function: StateFunction) -> Inexact:
        return self.flow(lambda states: np.outer(function.evaluate(states), [1.0, 0.0]))

    def flow(self, weights: Callable[[IntArray], FloatArray]) -> Inexact:
        return self._stages.settled(partial(_mean, weights))

    def probabilities(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the probabilities of these states and their errors, which are small in absolute terms only.

        Coordinates that `states` does not have are summed out.
        """
        with suppress(NotConverged, TooLarge):  # under a heavy tail the mean may be out of reach
            self.expect(StateFunction(_size))
        unseen = 2 * self.expect(StateFunction(lambda observed: 1 / _size(observed))).error
        stage = self._stages.current
        values, errors = marginal(stage.truncation.observed, states, stage.sums[:, 0], stage.errors[:, 0])
        return values, errors + unseen

    def starts(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        stage = self._stages.current
        rows = np.vstack([stage.starts, np.zeros(2)])[index_in(stage.truncation.observed, states)]
        return rows[:, 0], rows[:, 1]

    def _following(self, stage: Stage) -> Stage:
        losses = stage.displaced, stage.misplaced
        truncation, horizon = enlarged(self._explorer, stage.truncation, stage.horizon, *losses)
        is_settled = stage.displaced < SETTLED
        anchor = int(stage.starts[:, 0].argmax()) if is_settled else None
        return self._solved(truncation, horizon, anchor)

    def _solved(self, truncation: Truncation, horizon: int, anchor: int | None) -> Stage:
        process = truncation.process
        work = work_of(process, horizon)
        cost = max(len(process), work / WORK_PER_STATE) / self._max_states
        if cost > 1:
            raise TooLarge(
                f"the next step takes {len(process):,} states and {work / len(process):,.0f} terms for each, "
                f"which is more than max_states={self._max_states:,} allows"
            )
        recurrent = _recurrent(truncation)
        if anchor is None or not recurrent[anchor]:
            anchor = _likeliest_start(Periods(process, 1), recurrent)
        returns = (process.targets == anchor) & (process.kinds != StepKind.KEEPS)
        periods = Periods(replace(process, targets=np.where(returns, ANCHORED, process.targets)), horizon)
        equations, right = Equations(periods, is_forward=True), np.eye(1, len(process), anchor)[0]
        starts = equations.solve(right)
        doubt = equations.errors(right, starts)
        starts = np.maximum(starts, 0.0)
        sums, errors = periods.forward(starts), periods.rough().forward(doubt)
        length, spread = sums[:, 0].sum(), errors[:, 0].sum() / sums[:, 0].sum() + 4 * EPSILON
        steps = sums[:, 0] @ process.outflow + sums[:, 1].sum()
        return Stage(
            truncation=truncation,
            horizon=horizon,
            cost=cost,
            sums=sums / length,
            errors=(errors + spread * sums) / length,
            starts=np.column_stack([starts, doubt + spread * starts]) / length,
            displaced=float(((sums + errors) * process.toward(BEYOND)).sum() / steps * (1 + truncation.radius)),
            misplaced=periods.misplaced(starts) / length,
        )


def _mean(weights: Callable[[IntArray], FloatArray], stage: Stage) -> Mean:
    values = weights(stage.truncation.observed)
    moduli, process = np.abs(values), stage.truncation.process
    # In a state that is left out, a clock is taken to fire at the rate that its mean suggests.
    means = np.array([*(duration.mean for duration in process.durations), 1.0])
    hazards = np.where(process.clocks == NO_CLOCK, 0.0, process.speeds / means[process.clocks])
    largest = float((moduli[:, 0] + moduli[:, 1] * hazards).max()) or 1.0
    terms = stage.sums * values, stage.sums * moduli, stage.errors * moduli
    value, size, rounding = (float(term.sum()) for term in terms)
    return Mean(value, size, largest, rounding, (stage.displaced + stage.misplaced) * largest)


def _size(states: IntArray) -> FloatArray:
    return np.asarray(1.0 + np.abs(states).sum(axis=1))


def _recurrent(truncation: Truncation) -> AnyArray:
    """Mark the states of the one closed class, if the truncation holds such a class, and otherwise all states."""
    process = truncation.process
    _, classes = connected_components(sum(process.matrices), connection="strong")
    closed = closed_labels(classes, process.sources, process.targets)
    if len(closed) > 1:
        raise several_classes(*(tuple(truncation.observed[np.argmax(classes == one)].tolist()) for one in closed[:2]))
    return np.asarray(classes == closed[0] if len(closed) else classes >= 0)


def _likeliest_start(periods: Periods, allowed: AnyArray) -> int:
    """Return the state in which most periods start in a long run from the initial state, under exponential clocks."""
    within, onward = exponential_parts(periods)
    slowly = sparse.diags_array(SETTLED**2 * within.diagonal())
    times = BlockLU((within + slowly - onward).T).solve(np.eye(1, len(allowed))[0])
    return int(np.where(allowed, times @ onward, -1.0).argmax())
