"""One path of a model with clocks or lines. It depends on its seed alone, and not on what the table held before."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from simulations.arrays import FloatArray, IntArray, State, with_room
from simulations.clocks.kernels import advance
from simulations.clocks.records import CLOCK, CUSTOMER, DEAD, LINE, POSITION, Lines, Sums
from simulations.clocks.table import SharedTable
from simulations.clocks.visits import Visits
from simulations.errors import SimulationError

FEWEST_DRAWS, MOST_DRAWS = 2**8, 2**14
"""A clock's times are drawn by NumPy in blocks, whose length doubles from the first of these to the second."""
LEAVERS = 2**14
"""The customers who have left are handed over when there are this many."""
MAX_CUSTOMERS = 2**24
"""Rings with places for this many customers take 0.7 GB."""
SUM_ROWS = 2**17
"""The visits are handed over when their sums fill this many rows."""
NEVER = np.iinfo(np.int64).max
"""No walk reaches this event, so it ends the list of snapshots."""

OnVisits = Callable[[Visits], None]
OnLeavers = Callable[[FloatArray, IntArray], None]
"""This takes the times and the labels of some customers who have left, as `Lines` holds them."""


class Walk:
    """A path from the state `start`, in which every clock is fresh. Customers are followed if `on_leavers` is given.

    What the walk observes goes to `on_visits` and `on_leavers` in portions, so that its memory is bounded.
    """

    def __init__(
        self,
        shared: SharedTable,
        start: State,
        seed: np.random.SeedSequence,
        tie: float,
        on_visits: OnVisits,
        on_leavers: OnLeavers | None = None,
    ) -> None:
        self._shared, self._names, self._seed, self._tie = shared, shared.names, seed, tie
        self._on_visits, self._on_leavers = on_visits, on_leavers
        self._position = np.zeros(1, dtype=POSITION)
        self._at = self._position[0]
        self._at["branches"], self._at["picks"] = seed.generate_state(2, np.uint64).view(np.int64)
        self._at["used_sums"] = 1
        with self._shared.lock:
            self.table = shared.latest()
            self._at["state"] = self.table.number(start)
        self._clocks, self._draws = np.zeros(0, dtype=CLOCK), np.empty(0)
        self._samplers: list[_Sampler] = []
        pools = self._names.pools.clock_count
        visited, places = np.empty(SUM_ROWS, dtype=np.uint32), np.zeros(0, dtype=np.uint32)
        self._sums = Sums(visited, places, np.zeros((SUM_ROWS, 1 + pools)), np.zeros((pools, 1 + pools + len(start))))
        rings = np.zeros((0, 16), dtype=CUSTOMER)
        self._lines = Lines(np.zeros(0, dtype=LINE), rings, np.empty((2, 0)), np.empty((2, 0), dtype=np.int64))
        self.watch(np.zeros(0, dtype=np.int64))

    @property
    def events(self) -> int:
        """The number of steps so far."""
        return int(self._at["events"])

    @property
    def ties(self) -> int:
        """How often a clock has run out at the same instant as the one that fired."""
        return int(self._at["ties"])

    def watch(self, events: IntArray) -> FloatArray:
        """Return a trace that will get a row just before each of these events, which are in order and still to come.

        A row has the state, the sum of the remaining times of the clocks, and the time.
        """
        self._snapshots, self._at["snapshots"] = np.append(events, NEVER), 0
        self._trace = np.zeros((len(events), len(self._names.reader.initial) + 2))
        return self._trace

    def run_until(self, last_event: int, report: Callable[[int], None]) -> None:
        """Go on until the path has this many steps, and report them every millisecond or so."""
        while (before := self.events) < last_event:
            with self._shared.lock:
                self.table.read(int(self._at["state"]))
                arrays, read_count, most_moves = self.table.arrays, self.table.read_count, self._names.most_moves
                self._add_clocks()
                if self._on_leavers:
                    self._widen_lines()
            if len(self._sums.places) < len(arrays.rows):
                self._sums = self._sums._replace(places=with_room(self._sums.places, len(arrays.rows)))
            self._draw()
            limits = (last_event, LEAVERS if self._on_leavers else 0, self._lines.rings.shape[1] - most_moves)
            own = (self._position, self._clocks, self._draws, self._sums, self._lines)
            advance(arrays, read_count, *own, limits, self._tie, self._snapshots, self._trace)
            if self._at["leavers"] >= LEAVERS:
                self._hand_over_leavers()
            if self.events == before:  # the state had been read, so the sums have no room for it
                self._hand_over_visits()
            report(self.events - before)

    def hand_over(self) -> None:
        """Hand over all that has been observed since the last time."""
        self._hand_over_leavers()
        self._hand_over_visits()

    def _hand_over_leavers(self) -> None:
        count, self._at["leavers"] = self._at["leavers"], 0
        if self._on_leavers and count:
            self._on_leavers(self._lines.times[:, :count], self._lines.labels[:, :count])

    def _hand_over_visits(self) -> None:
        """The sums are then empty, which is the one moment at which the walk can leave a full table for a new one."""
        sums = self._sums
        visited, rows = sums.visited[: self._at["visited"]], sums.rows[: self._at["used_sums"]]
        if len(visited):
            self._on_visits(Visits(self.table, visited, sums.places[visited], rows, sums.discards))
        sums.places[visited] = rows[:] = sums.discards[:] = self._at["visited"] = 0
        self._at["used_sums"] = 1
        with self._shared.lock:
            state, latest = self.table.state(self._at["state"]), self._shared.latest()
            if state in self.table.contents:
                latest.contents.setdefault(state, self.table.contents[state])
            self.table, self._at["state"] = latest, latest.number(state)

    def _add_clocks(self) -> None:
        """Each clock has a random stream that goes by its name, since its number depends on the table."""
        if len(self._clocks) > len(self._names.clocks):
            return
        records = []
        if not self._samplers:
            self._samplers.append(_Sampler(_one_slot if self._names.reader.slotted else _exponential, self._seed, ""))
            records.append((0.0, 0.0, DEAD, 0, 0, 0))
        for name, clock in self._names.clocks[len(self._samplers) - 1 :]:
            first, pool = len(self._samplers) * (MOST_DRAWS + 1), self._names.of_clock(name, clock)[2]
            self._samplers.append(_Sampler(clock.sample, self._seed, name))
            records.append((clock.mean, clock.variance, DEAD, pool, first, first))
        self._clocks = np.concatenate([self._clocks, np.array(records, dtype=CLOCK)])
        self._draws = with_room(self._draws, len(self._clocks) * (MOST_DRAWS + 1))

    def _draw(self) -> None:
        """Put a new block under the remaining time of each clock that is at its last draw."""
        cursors = self._clocks["cursor"]
        for number in (cursors == self._clocks["last_draw"]).nonzero()[0].tolist():
            times, start = self._samplers[number](), int(cursors[number])
            cursors[number] = end = start + len(times)
            self._draws[end] = self._draws[start]
            self._draws[start:end] = times

    def _widen_lines(self) -> None:
        """Make room for new lines, and for the moves of any one step."""
        ends, rings, times, labels = self._lines
        count, moves = len(self._names.lines), self._names.most_moves
        ends, rings = with_room(ends, count), with_room(rings, count)
        longest = int((ends["tail"] - ends["head"]).max(initial=0))
        while longest + moves >= rings.shape[1]:
            if 2 * rings.size > MAX_CUSTOMERS:
                raise SimulationError(f"a line grew to {longest:,} customers; check that the model is stable")
            rings = np.tile(rings, 2)  # each customer is then where the longer mask looks for it
        if times.shape[1] < LEAVERS + moves:
            times, labels = (np.pad(part, ((0, 0), (0, LEAVERS + moves - part.shape[1]))) for part in (times, labels))
        self._lines = Lines(ends, rings, times, labels)


def ignore(value: object) -> None:
    """Do nothing, as the callback of a caller who wants no visits or no progress."""


class _Sampler:
    """Draws the times of one clock in blocks."""

    def __init__(self, sample: Callable[[Any, int], FloatArray], seed: np.random.SeedSequence, name: str) -> None:
        stream = np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, len(name), *name.encode()))
        self._sample, self._generator, self._size = sample, np.random.Generator(np.random.SFC64(stream)), FEWEST_DRAWS

    def __call__(self) -> FloatArray:
        size, self._size = self._size, min(2 * self._size, MOST_DRAWS)
        return self._sample(self._generator, size)


def _exponential(generator: np.random.Generator, size: int) -> FloatArray:
    return generator.standard_exponential(size)


def _one_slot(generator: np.random.Generator, size: int) -> FloatArray:
    return np.ones(size)
