"""The stationary law of any chain, on a region that grows until the measure asked for settles.

The chain is surveyed first. A finite one is solved whole, an unstable one is refused, and the region is extended to
any place further out where probability returns.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.chain import forecast
from analytic.chain.budget import QUICK, Budget
from analytic.chain.classes import check_strays
from analytic.chain.dynamics import CUT_NOTE, SLOWEST_RETURN, Dynamics, State, written
from analytic.chain.far_field import FarField
from analytic.chain.growth import Growth
from analytic.chain.keys import index_in, marginal
from analytic.chain.profile import FarMass
from analytic.chain.region import Region
from analytic.chain.stage import Stage, solve_stage
from analytic.errors import NotConverged, TooLarge
from analytic.inexact import Inexact
from analytic.laws import StateFunction

SAFETY = 1e4
"""The error falls as the leak does, times a power of the size of the region, for which this allows."""
SAFETY_IF_FORESEEN = 3.0
"""This is the allowance where that power is known, because the last change was no larger than the restarts explain."""
GAIN = 1e-2
"""A region is much better than another if its leak is at most this share of the other's."""
RESTART_SHARE = 1e-3
"""Where steps out are dropped, this share of them still restarts, so that no corner keeps the chain for long."""
MOST_SOLVED_WHOLE = 1_000_000
"""A finite chain is solved whole, unless its axes show that it has more states than this."""
SMALLEST = 1e-305
"""A region is not grown toward probabilities below this, which are about to underflow."""
MAX_STAGES = 200
"""A mean that has not settled on this many regions is taken to be infinite."""


@dataclass(frozen=True)
class _Mean:
    """The mean of a function on one region."""

    value: float
    size: float
    """The mean of its modulus."""
    largest: float
    rounding: float
    """What the solution of the region's equations may be off by."""
    displaced: float
    """What the restarts may move."""

    @classmethod
    def of(cls, function: StateFunction, stage: Stage) -> _Mean:
        values = function.evaluate(stage.observed)
        law, moduli = stage.probabilities, np.abs(values)
        largest = float(moduli.max()) or 1.0
        rounding = float(stage.errors @ moduli)
        # A dot product adds term by term, and so drops a million tiny ones that together count. This sum is pairwise.
        return cls(float((law * values).sum()), float(law @ moduli), largest, rounding, stage.displaced * largest)


class TruncatedChain:
    """The stationary law of a chain, as a StateLaw. It works when asked, and keeps the region for the next question.

    Where the budget's tolerance is out of reach it returns a mean whose error is acceptable, and refuses any other.
    """

    def __init__(self, dynamics: Dynamics, budget: Budget) -> None:
        self._dynamics, self._budget = dynamics, budget
        self._tolerance, self._acceptable = budget.tolerance, budget.acceptable
        self._later_stages: list[Stage] = []
        self._may_drop = True
        self._exhausted: TooLarge | None = None
        self._current = solve_stage(Region.first(dynamics, budget), budget)
        most = budget.most_states(dynamics)
        self._far = None if self._region.is_whole else FarField(dynamics, most)
        if self._far and not self._far.survey.is_open and self._far.survey.least_states <= min(most, MOST_SOLVED_WHOLE):
            self._solve_whole()
        self._previous = self._current
        self._latest_growth: Growth | None = None
        self._checked: Stage | None = None

    @property
    def states(self) -> int:
        return len(self._current.probabilities)

    @property
    def is_whole(self) -> bool:
        """Whether the chain is finite and was solved on all its states, so that nothing is assumed."""
        return self._far is None

    def notes(self) -> list[str]:
        """Say what has been established about the chain, and what is assumed."""
        size, start = len(self._region.states), written(self._dynamics.initial)
        if size == 1:
            return [
                f"The initial state {start} has no way out, so it has all the probability. "
                "If that is not meant, define initial_state() or check transitions."
            ]
        notes = [self._far.note() if self._far else f"The chain is finite, and was solved on all its {size:,} states."]
        if self.states > QUICK:
            notes.append(f"The balance equations of {self.states:,} states were solved by {self._current.method}.")
        if self.states == 1 and not self._current.leak:
            notes.append(f"The chain is absorbed in the state {written(self._current.mode)}.")
        if self._dynamics.is_cut:
            notes.append(CUT_NOTE)
        return notes

    def expect(self, function: StateFunction) -> Inexact:
        for _ in range(MAX_STAGES):
            stage = self._current
            mean = _Mean.of(function, stage)
            size, largest = mean.size, mean.largest
            unknown, expected = self._truncation_error(mean, _Mean.of(function, self._previous))
            settled = max(unknown, expected) <= self._tolerance * size or (size == 0 and self._is_transient(function))
            # With one direction the survey knows where the probability lies, which saves growing toward it.
            is_mapped = size and self._far and self._far.survey.is_one_dimensional
            if is_mapped and self._far_error(function, size, largest) is None:
                continue
            if not (settled and self._has_converged_before()):
                error = max(unknown, expected) / size if size and self._has_converged_before() else math.inf
                try:
                    if self._grow(expected / size if size else None, error):
                        continue
                except TooLarge:
                    bulk_is_known = self._has_converged_before() and stage.leak <= self._acceptable * self._tolerance
                    if error > self._acceptable and (size or not bulk_is_known):
                        raise
            self._look_around()
            far_error = self._far_error(function, size, largest)
            if far_error is None:
                continue
            return Inexact(mean.value, float(unknown + far_error + mean.rounding + self._unseen() * largest))
        raise NotConverged("the mean does not settle as the region grows; it may be infinite")

    def probabilities(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the probabilities of these states and their errors, which are small in absolute terms only.

        `expect` gives one small probability to full relative accuracy. Coordinates that `states` does not have are
        summed out.
        """
        self.expect(StateFunction(lambda observed: 1.0 + np.abs(observed).sum(axis=1)))
        earlier, stage = self._previous, self._current
        values, errors = marginal(stage.observed, states, stage.probabilities, stage.errors)
        (before,) = marginal(earlier.observed, states, earlier.probabilities)
        improvement = 1.0 if self._has_wide_valley or not stage.leak else min(1.0, SAFETY * stage.leak / earlier.leak)
        return values, np.abs(values - before) * improvement + errors + self._unseen()

    @property
    def _has_wide_valley(self) -> bool:
        """The weights of two modes then depend on the edge along the valley, which the leak hides."""
        return bool(self._far and self._far.anchor and not self._far.survey.is_one_dimensional)

    @property
    def _region(self) -> Region:
        return self._current.region

    @property
    def _growth(self) -> Growth:
        if self._latest_growth is None or self._latest_growth.stage is not self._current:
            self._latest_growth = Growth(self._current)
        return self._latest_growth

    @property
    def _floor(self) -> float:
        return max(SMALLEST, self._dynamics.omitted_rate)

    def _solve_whole(self) -> None:
        """Solve a chain that seems finite on all its states. If they are too many, it is truncated like any other."""
        with suppress(TooLarge):
            self._current, self._far = solve_stage(self._region.completed(self._budget), self._budget), None

    def _look_around(self) -> None:
        """Check, once for each region on which a mean settles, that the chain has nowhere else to stay."""
        stage = self._current
        if self._far and stage is not self._checked:
            mode = tuple(stage.mode.tolist())
            check_strays(self._dynamics, stage.strays, stage.states, mode)
            self._far.look_from(mode)
            self._checked = stage

    def _far_error(self, function: StateFunction, size: float, largest: float) -> float | None:
        """Return what the far masses may add to a mean, or None after extending the region to those that count."""
        if self._far is None:
            return 0.0
        acceptable = self._acceptable * (size or self._tolerance)
        remainder = self._far.remainder(self._region, function, largest, 1e-2 * self._tolerance * size, acceptable)
        if remainder.refusal:
            raise remainder.refusal
        if remainder.wanted and not self._exhausted and self._extend(self._far, remainder.wanted):
            return None
        if self._exhausted and remainder.error > acceptable:
            raise self._exhausted
        return remainder.error

    def _extend(self, far: FarField, masses: list[FarMass]) -> bool:
        trial = far.extended(masses)
        try:
            region = self._region.covering(trial.goals(self._region.states.astype(float)), self._budget)
            self._previous = self._current = solve_stage(region, self._budget, trial.anchor)
        except TooLarge:
            self._exhausted = far.too_far(max(masses, key=lambda mass: mass.probability))
            return False
        self._far, self._later_stages = trial, []
        return True

    def _truncation_error(self, mean: _Mean, before: _Mean) -> tuple[float, float]:
        """Return the error that the change since an earlier region implies, and what a deeper region must lower.

        The change measures the error of the earlier region, and the error falls with what the restarts displace.
        """
        stage = self._current
        if not stage.leak:
            return 0.0, 0.0
        change = abs(mean.value - before.value)
        improvement = SAFETY * (stage.leak / self._previous.leak)
        if change <= before.displaced:
            improvement = min(improvement, SAFETY_IF_FORESEEN * (mean.displaced / before.displaced))
        if self._has_wide_valley:
            improvement = 1.0
        # Two regions can agree because both miss the states that matter, so the leak counts as well.
        unknown = change * min(1.0, improvement) + stage.leak * mean.largest
        # Under a heavy tail the way back is shorter than `displaced` assumes, and no region would satisfy it.
        is_heavy = self._has_converged_before() and not self._growth.is_geometric
        return unknown, change * improvement + (stage.leak * mean.largest if is_heavy else mean.displaced)

    def _has_converged_before(self) -> bool:
        """Return whether this region is so much better than the previous one that their change bounds the error."""
        return self._current.leak <= GAIN * self._previous.leak or self._current.leak <= self._floor

    def _is_transient(self, function: StateFunction) -> bool:
        """Return whether a function that is zero on the region lives only on single states that are transient."""
        if function.pieces is None or self._current.leak > self._tolerance**2:
            return False
        units = np.eye(len(self._current.mode), dtype=int)
        for piece in function.pieces:
            offsets = {constraint.coefficients: constraint.offset for constraint in piece.constraints}
            ends = [(-offsets.get(tuple(unit), math.inf), offsets.get(tuple(-unit), math.inf)) for unit in units]
            if any(low != high for low, high in ends):
                return False
            state = np.array([[low for low, _ in ends]])
            if index_in(self._region.states, state) < 0 or (self._current.edge == state).all(axis=1).any():
                return False
        return True

    def _unseen(self) -> float:
        """Return the probability that restarts or omitted steps could move, allowing for the time to come back."""
        return self._current.displaced + self._dynamics.omitted_rate * SLOWEST_RETURN * self._current.radius

    def _grow(self, expected: float | None, error: float) -> bool:
        """Solve a larger region, or return False if none can be better. It raises TooLarge if none is affordable.

        `expected` is the relative error to be lowered, or None for a function that has been zero so far, and `error`
        is the one that can be stated now.
        """
        stage, far = self._current, self._far
        if far is None or stage.leak <= self._floor:
            return False
        if self._exhausted:
            raise self._exhausted
        growth = self._growth
        stretch = forecast.planned_stretch(growth, far, self._budget, expected, error)
        try:
            goals = far.goals(growth.goals(stretch, 1e-3 * self._floor / len(stage.inflow)))
            region = stage.region.covering(goals, self._budget, growth.states(stretch))
            self._current = self._solve_stretched(region, far.anchor, growth, stretch)
        except TooLarge as refusal:
            self._exhausted = TooLarge(f"{refusal}. {forecast.advice(error)}")
            raise self._exhausted from None
        # Compare with the latest region that is much the worse one; a heavy tail takes several stages for that.
        self._later_stages.append(stage)
        while self._later_stages and self._current.leak <= GAIN * self._later_stages[0].leak:
            self._previous = self._later_stages.pop(0)
        return True

    def _solve_stretched(self, region: Region, anchor: State | None, growth: Growth, stretch: float) -> Stage:
        """Drop the steps out of a dear region, unless that has ever piled up the probability at the edge."""
        solve = partial(solve_stage, region, self._budget, anchor, guess=partial(growth.guess, region, stretch))
        has_dropped = growth.stage.restart_share < 1
        if self._may_drop and anchor is None and (has_dropped or growth.is_dear(stretch)):
            stage = solve(restart_share=RESTART_SHARE)
            # The first time, the edge rises because restarts no longer drain it.
            if stage.leak < (growth.stage.leak if has_dropped else 1):
                return stage
            self._may_drop = False
        return solve()
