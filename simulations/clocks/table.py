"""The table on which a model with clocks or lines is simulated. It grows with each state that a walk enters."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence

import numpy as np

from simulations.arrays import State, with_room
from simulations.clocks.names import Names
from simulations.clocks.records import EDGE, ROW, SLOT, Arrays
from simulations.clocks.steps import Contents, Pools, Reader, Row, Step

MAX_EDGES = 2_000_000
MAX_COORDINATES = 10_000_000
"""A table with this many edges, or whose states have this many coordinates, takes about 0.5 GB and is full."""


class Table:
    """The states that have been read, and the next states of their steps.

    Its arrays are only ever added to, so a kernel can run on the rows that were complete when it started.
    """

    def __init__(self, names: Names) -> None:
        self.names = names
        self.contents: Contents = {names.reader.initial: {}}
        self.read_count = 0
        self._numbers: dict[State, int] = {}
        self._coordinates = np.zeros((0, len(names.reader.initial)), dtype=np.int64)
        self._rows, self._slots, self._edges = (np.zeros(0, dtype=kind) for kind in (ROW, SLOT, EDGE))
        self._used_slots = self._used_edges = 0

    @property
    def arrays(self) -> Arrays:
        """The arrays as they are now. Reading a state may replace them by longer ones."""
        return Arrays(self._coordinates, self._rows, self._slots, self._edges, self.names.moves)

    @property
    def fullness(self) -> float:
        """The larger share of its two limits that the table has used."""
        return max(self._used_edges / MAX_EDGES, len(self._numbers) * self._coordinates.shape[1] / MAX_COORDINATES)

    def number(self, state: State) -> int:
        """Return the number of a state, which is added if it is new."""
        number = self._numbers.get(state)
        if number is None:
            number = self._numbers[state] = len(self._numbers)
            if number == len(self._rows):
                self._coordinates, self._rows = (
                    with_room(part, number + 1) for part in (self._coordinates, self._rows)
                )
            self._coordinates[number] = state
        return number

    def state(self, number: int) -> State:
        """Return the state that has this number."""
        return tuple(self._coordinates[number].tolist())

    def read(self, number: int) -> None:
        """Fill in the row of a state, unless that has been done."""
        if self._rows["serial"][number]:
            return
        row: Row = self.names.reader.read(self.state(number), self.contents)
        steps, clocks = row
        branches: dict[str | None, list[Step]] = {name: [] for name in (None, *clocks)}
        for step in steps:
            branches[step[2]].append(step)
        first = self._used_slots
        rate = 1.0 if self.names.reader.slotted else float(sum([step[1] for step in branches[None]]))
        self._add_slot(rate, (0.0, 0, 0), branches[None])
        for name, clock in clocks.items():
            self._add_slot(float(clock.speed), self.names.of_clock(name, clock), branches[name])
        self.read_count += 1
        self._rows[number] = (first, self._used_slots, self.read_count)

    def _add_slot(self, speed: float, clock: tuple[float, int, int], steps: Sequence[Step]) -> None:
        first, first_threshold, first_target = self._used_edges, math.inf, 0
        if speed:
            self._edges = with_room(self._edges, first + len(steps))
            total, threshold = float(sum([step[1] for step in steps])), 0.0
            for place, (target, weight, _, notes) in enumerate(steps, first):
                threshold += weight / total
                self._edges[place] = (weight / total, threshold, self.number(target), *self.names.of_notes(notes))
            self._used_edges += len(steps)
            thresholds = self._edges["threshold"]
            thresholds[self._used_edges - 1] = math.inf
            first_threshold, first_target = thresholds[first], self.number(steps[0][0])
        self._slots = with_room(self._slots, self._used_slots + 1)
        mean, number, pool = clock
        inverse = 1 / speed if speed else math.inf
        self._slots[self._used_slots] = (
            speed,
            inverse,
            mean,
            first_threshold,
            number,
            pool,
            first,
            self._used_edges,
            first_target,
        )
        self._used_slots += 1


class SharedTable:
    """The table that the walks of all threads use. An empty one takes its place whenever it is full."""

    def __init__(self, reader: Reader, pools: Pools) -> None:
        self.names = Names(reader, pools)
        self.lock = threading.Lock()
        """This is held while a table or the names change, and while a walk looks at what has changed."""
        self._table = Table(self.names)

    def latest(self) -> Table:
        """Return a table that is not full."""
        if self._table.fullness >= 1:
            self._table = Table(self.names)
        return self._table
