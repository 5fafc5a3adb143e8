"""The finite set of states on which a chain is solved, and the breadth-first search, or flood, that finds them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analytic.arrays import AnyArray, FloatArray, IntArray
from analytic.chain import runs
from analytic.chain.budget import QUICK, Budget
from analytic.chain.dynamics import Dynamics
from analytic.chain.hull import Hull
from analytic.chain.key_table import KeyTable
from analytic.chain.keys import index_in, keys_of
from analytic.chain.lines import TracedLines
from analytic.errors import TooLarge

FIRST_STATES = 150
"""The first region has about this many states, so that a small finite chain is solved whole at once."""
CHUNK = 500_000
"""This many steps are handled at once."""

Admit = Callable[[IntArray], AnyArray]


@dataclass(frozen=True)
class Region:
    """States that can be reached from the initial one. A larger region lists those of the smaller one first."""

    dynamics: Dynamics
    states: IntArray
    classes: IntArray
    """The step class of each state, which is its row in the moves and rates of `dynamics`."""
    targets: AnyArray
    """Step i leads from state s to targets[s, i]. The numbers from len(states) on stand for the states of `edge`."""
    edge: IntArray
    """The states one step outside."""
    lines: TracedLines | None = None
    """What has been traced of the steps beyond the region."""

    @classmethod
    def first(cls, dynamics: Dynamics, budget: Budget) -> Region:
        """Return the states nearest the initial one."""
        start = np.array([dynamics.initial], dtype=np.int64)
        flood = _Flood(dynamics, budget, start, dynamics.classify(start))
        return flood.spread(lambda states: np.full(len(states), flood.count < FIRST_STATES), take_runs=False)

    @property
    def is_whole(self) -> bool:
        """Whether no step leaves it."""
        return not len(self.edge)

    def holds(self, states: IntArray) -> AnyArray:
        """Return whether each of these states is in the region."""
        return index_in(self.states, states) >= 0

    def completed(self, budget: Budget) -> Region:
        """Return the region of every state that can be reached."""
        flood = _Flood(self.dynamics, budget, self.states, self.classes)
        return flood.spread(lambda states: np.ones(len(states), dtype=bool))

    def covering(self, goals: FloatArray, budget: Budget, expected: float = 0.0) -> Region:
        """Return the region of all that can be reached inside the convex hull of this one and `goals`.

        The progress is shown as a share of the `expected` number of states.
        """
        is_worth_tracing = expected > QUICK and not self.lines
        lines = TracedLines.through(self.dynamics, self.states) if is_worth_tracing else self.lines
        flood = _Flood(self.dynamics, budget, self.states, self.classes, expected, lines)
        return flood.spread(Hull.around(self.states, goals).holds)


class _Flood:
    """A breadth-first search from known states. Every state that it meets gets a number, admitted or not."""

    def __init__(
        self,
        dynamics: Dynamics,
        budget: Budget,
        states: IntArray,
        classes: IntArray,
        expected: float = 0.0,
        lines: TracedLines | None = None,
    ) -> None:
        self._dynamics, self._budget, self._expected = dynamics, budget, expected
        self._lines = lines
        self._multipliers = keys_of(np.eye(states.shape[1], dtype=np.int64))
        self._table = KeyTable()
        self._layers, self._classes = [states], [classes]
        self._numbers = [self._table.add(self._keys(states))[0]]
        self._targets: list[AnyArray] = []
        self._outside, self._outside_numbers = [states[:0]], [self._numbers[0][:0]]
        self.count = len(states)

    def spread(self, admit: Admit, *, take_runs: bool = True) -> Region:
        """Add layers of admitted states until there are no more."""
        next_look = 2 * runs.PERIOD
        while True:
            first = len(self._table)
            met = self._successors(self._layers[-1], self._classes[-1])
            numbers, is_admitted = np.arange(first, len(self._table), dtype=np.int32), admit(met)
            if not is_admitted.all():
                self._outside.append(met[~is_admitted])
                self._outside_numbers.append(numbers[~is_admitted])
                met, numbers = met[is_admitted], numbers[is_admitted]
            if not len(met):
                return self._region()
            self._count_in(numbers)
            self._layers.append(met)
            self._classes.append((self._lines or self._dynamics).classify(met))
            if take_runs and len(self._layers) == next_look:
                next_look += 2 * runs.PERIOD + len(self._layers) // 8
                self._add_run(admit)

    def _count_in(self, numbers: AnyArray) -> None:
        self._numbers.append(numbers)
        self.count += len(numbers)
        most = self._budget.most_states(self._dynamics)
        if self.count > most:
            raise TooLarge(f"it needs more than {self._budget.limit_in_words(self._dynamics)}")
        if self.count > QUICK:
            self._budget.progress("finding the states", min(1.0, self.count / (self._expected or most)))

    def _add_run(self, admit: Admit) -> None:
        """If the last layers recur, add all their copies to the last one."""
        layers, classes = self._layers, self._classes
        room = self._budget.most_states(self._dynamics) - self.count
        shift, copies = runs.repeats(self._dynamics, layers, admit, room)
        if copies:
            block = np.vstack(layers[-runs.PERIOD :])
            run = (block + np.arange(1, copies + 1)[:, None, None] * shift).reshape(-1, len(shift))
            kinds = np.tile(np.concatenate(classes[-runs.PERIOD :]), copies)
            numbers, fresh = self._table.add(self._keys(run))
            self._count_in(numbers[fresh])
            layers[-1], classes[-1] = np.vstack([layers[-1], run[fresh]]), np.concatenate([classes[-1], kinds[fresh]])

    def _successors(self, states: IntArray, classes: IntArray) -> IntArray:
        """Record where the steps of these states lead, and return the states that had not been met."""
        moves = self._dynamics.moves
        is_few = len(classes) < len(moves)
        steps, width = self._keys(moves[classes] if is_few else moves), moves.shape[1]
        size, met = max(1, CHUNK // width), []
        for start in range(0, len(states), size):
            sources, kinds = states[start : start + size], classes[start : start + size]
            keys = self._keys(sources)[:, None] + (steps[start : start + size] if is_few else steps[kinds])
            targets, fresh = self._table.add(keys)
            self._targets.append(targets)
            row, step = np.divmod(fresh, width)
            met.append(sources[row] + moves[kinds[row], step])
        return met[0] if len(met) == 1 else np.vstack(met)

    def _region(self) -> Region:
        places = np.empty(len(self._table), dtype=np.int32)
        places[np.concatenate(self._numbers + self._outside_numbers)] = np.arange(len(places))
        # The table of steps may have widened on the way. A step that is only padding leads to its own state.
        targets = np.repeat(np.arange(self.count, dtype=np.int32)[:, None], self._dynamics.rates.shape[1], axis=1)
        start = 0
        for part in self._targets:
            targets[start : start + len(part), : part.shape[1]] = places[part]
            start += len(part)
        states, classes = np.vstack(self._layers), np.concatenate(self._classes)
        return Region(self._dynamics, states, classes, targets, np.vstack(self._outside), self._lines)

    def _keys(self, states: IntArray) -> AnyArray:
        return np.asarray(states.view(np.uint64) @ self._multipliers)
