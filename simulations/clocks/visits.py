"""The sums that a walk keeps for each state, and the counts of events and the control variates that follow from them.

Let z be the coordinates of the state, followed by the excess of each clock's remaining time over its mean. A fresh
clock has the mean excess 0, like one that is not alive. In steady state z and its products do not change on average,
so the drift of each, plus its expected jumps, has mean 0 (Henderson and Glynn 2002). The square of an excess is taken
less the clock's variance, so that a fresh draw leaves its mean unchanged too.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from simulations.arrays import FloatArray, IntArray
from simulations.clocks.table import Table


class Visits:
    """A stretch of a path, summed by state. The arguments are as in `Sums`, and hold only until the walk goes on."""

    def __init__(self, table: Table, visited: Any, places: Any, rows: FloatArray, discards: FloatArray) -> None:
        self._names, self._arrays, self._discards = table.names, table.arrays, discards
        self.states: IntArray = self._arrays.coordinates[visited]
        self._stays = rows[places]
        self.times: FloatArray = self._stays[:, 0]
        own = self._arrays.rows[visited]
        self._state_of_slot, numbers = _ranges(own["first_slot"], own["end_slot"])
        self._slots = self._arrays.slots[numbers]
        self._firings = rows[numbers + (places.astype(np.int64) + 1 - own["first_slot"])[self._state_of_slot]]
        self.counts = np.bincount(self._state_of_slot, self._firings[:, 0])
        """The number of visits to each state."""
        # The exponential steps are counted by their rates, which has the same mean and less variance.
        is_exponential = self._slots["clock"] == 0
        self._firings[is_exponential] = self._stays * self._slots["speed"][is_exponential, None]

    def events(self, name: str) -> FloatArray:
        """Return the expected number of these events in each state."""
        slots, edges = self._edges
        per_step = np.array([notes.events.get(name, 0) for notes in self._names.notes[:]])
        counts = self._firings[slots, 0] * edges["chance"] * per_step[edges["notes"]]
        return np.bincount(self._state_of_slot[slots], counts, len(self.states)).astype(float)

    def controls(self) -> FloatArray:
        """Return the totals of the control variates in row 0, and the sizes of the terms in each of them in row 1.

        They are those of the pooled variables, and then those of their products.
        """
        pools, (slots, edges) = self._names.pools, self._edges
        pooling = pools.matrix
        count, clocks = pooling.shape[1], self._slots["clock"]
        points = self.states @ pooling
        of_slots = np.eye(pools.clock_count)[self._slots["pool"]] * (clocks > 0)[:, None]

        # Each row is a branch or a running clock. It has 1 and z summed over its firings or its time, and z's change.
        state_of_edge = self._state_of_slot[slots]
        sums = np.vstack([self._firings[slots] * edges["chance"][:, None], self._stays[self._state_of_slot]])
        starts = points[np.concatenate([state_of_edge, self._state_of_slot])]
        weights, before = sums[:, 0], np.hstack([sums[:, :1] * starts, sums[:, 1:]])
        moves = self._arrays.coordinates[edges["target"]] @ pooling - points[state_of_edge]
        jumps = np.hstack([moves, (of_slots * self._slots["mean"][:, None])[slots]])
        drifts = np.hstack([np.zeros((len(clocks), count)), -of_slots * self._slots["speed"][:, None]])
        changes = np.vstack([jumps, drifts])
        variances = np.array([0.0, *(clock.variance for _, clock in self._names.clocks[:])])
        redrawn = (self._firings[:, 0] * variances[clocks]) @ of_slots
        own, with_state = self._discards[:, : 1 + pools.clock_count], self._discards[:, 1 + pools.clock_count :]
        discards = np.hstack([own[:, :1], with_state @ pooling, own[:, 1:]])

        def totals(before: FloatArray, changes: FloatArray, discards: FloatArray) -> FloatArray:
            jumps = changes[: len(edges)]
            first, half = weights @ changes, before.T @ changes + jumps.T @ (weights[: len(edges), None] * jumps) / 2
            first[count:] += discards[:, 0]
            half[count:] += discards[:, 1:]
            half[count:, count:] += np.diag(redrawn) / 2
            return np.concatenate([first, (half + half.T)[np.tri(len(half), dtype=bool)]])

        terms = (before, changes, discards)
        return np.array([totals(*terms), totals(*map(np.abs, terms))])

    @cached_property
    def _edges(self) -> tuple[IntArray, Any]:
        """The slot of each edge of the visited states, and the edges."""
        slots, numbers = _ranges(self._slots["first_edge"], self._slots["end_edge"])
        return slots, self._arrays.edges[numbers]


def _ranges(starts: Any, ends: Any) -> tuple[IntArray, IntArray]:
    """Return for the numbers in some ranges, laid end to end, the range that each is in and the number itself."""
    lengths = (ends - starts).astype(np.int64)
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return owners, np.arange(len(owners)) + (starts - (np.cumsum(lengths) - lengths))[owners]
