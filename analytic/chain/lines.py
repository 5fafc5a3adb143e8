"""Step classes for whole lines of states, each from one traced call of `transitions` instead of a call per state."""

from __future__ import annotations

import numpy as np

from analytic.arrays import AnyArray, IntArray
from analytic.chain.dynamics import Dynamics, State
from analytic.chain.key_table import KeyTable
from analytic.chain.keys import keys_of
from analytic.chain.tracing import trace

SHORTEST = 8
"""A traced call costs several plain ones, so lines must hold more states than this on average."""
SAMPLE = 12
"""A direction is tried at this many states. The rules must stay the same far along it at three quarters of them."""
FAR = 2**62
"""This stands for a span without end, and still fits in a 64-bit integer."""


class TracedLines:
    """For each line in one direction, a stretch of levels on which the states are known to have one class."""

    def __init__(self, dynamics: Dynamics, direction: State) -> None:
        self._dynamics, self._direction = dynamics, direction
        self._axes = np.flatnonzero(direction)
        self._table = KeyTable()
        self._stretches = np.zeros((1024, 3), dtype=np.int64)
        """The first level, the level after the last, and the class."""

    @classmethod
    def through(cls, dynamics: Dynamics, states: IntArray) -> TracedLines | None:
        """Return the lines along the axis or diagonal that saves most calls for such states, if any does."""
        if dynamics.has_step_classes:
            return None
        is_wide = np.ptp(states, axis=0) > SHORTEST
        directions = [tuple(row.tolist()) for row in np.vstack([np.diag(is_wide)[is_wide], is_wide]).astype(int)]
        sample = states[np.linspace(len(states) // 2, len(states) - 1, SAMPLE).astype(int)].tolist()
        best, fewest = None, len(states) / SHORTEST
        for direction in dict.fromkeys(filter(any, directions)):
            lines = cls(dynamics, direction)
            if sum(lines._span(tuple(state)) > 4 * SHORTEST for state in sample) >= 0.75 * SAMPLE:
                count = len(np.unique(lines._keys(states)))
                best, fewest = (lines, count) if count < fewest else (best, fewest)
        return best

    def classify(self, states: IntArray) -> IntArray:
        """Return the step class of each state, as `Dynamics.classify` does."""
        lines, levels = self._table.add(self._keys(states))[0], states[:, self._axes].min(axis=1)
        if len(self._table) > len(self._stretches):
            self._stretches = np.pad(self._stretches, ((0, len(self._table)), (0, 0)))
        # At level 0 a queue is empty, and the rules nearly always change at the next.
        (unknown,) = np.nonzero(~self._is_known(lines, levels) & (levels != 0))
        unknown = unknown[np.argsort(levels[unknown], kind="stable")]
        lowest = unknown[np.unique(lines[unknown], return_index=True)[1]]
        if len(lowest):
            spans = [self._span(state) for state in map(tuple, states[lowest].tolist())]
            kinds = self._dynamics.classify(states[lowest])
            self._stretches[lines[lowest]] = np.column_stack([levels[lowest], levels[lowest] + spans, kinds])
        classes, is_unknown = self._stretches[lines, 2], ~self._is_known(lines, levels)
        if is_unknown.any():
            classes[is_unknown] = self._dynamics.classify(states[is_unknown])
        return np.asarray(classes)

    def _span(self, state: State) -> int:
        found = trace(self._dynamics, state, self._direction)
        return int(min(found.span, FAR)) if found.is_constant else 1

    def _is_known(self, lines: AnyArray, levels: IntArray) -> AnyArray:
        return np.asarray((self._stretches[lines, 0] <= levels) & (levels < self._stretches[lines, 1]))

    def _keys(self, states: IntArray) -> AnyArray:
        return keys_of(states - states[:, self._axes[:1]] * self._direction)
