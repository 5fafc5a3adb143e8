"""The numbers by which the kernel knows clocks, lines, labels and notes."""

from __future__ import annotations

from typing import Any

import numpy as np

from simulations.arrays import with_room
from simulations.clocks.records import MOVE, ORDERS, OUTSIDE
from simulations.clocks.steps import Clock, Move, Notes, Pools, Reader
from simulations.errors import SimulationError

MAX_CLOCKS = 4096
"""Each clock has a buffer of draws, and this many of them take 0.5 GB."""


class Names:
    """The numbers of the clocks, lines, labels and notes, in the order in which they are met. They outlast a table."""

    def __init__(self, reader: Reader, pools: Pools) -> None:
        self.reader, self.pools = reader, pools
        self.clocks: list[tuple[str, Clock]] = []
        """The clocks from number 1 on. Number 0 is the exponential one."""
        self.lines: dict[str, int] = {}
        self.labels: dict[frozenset[str], int] = {}
        self.notes: list[Notes] = []
        self.moves = np.zeros(0, dtype=MOVE)
        self.most_moves = 0
        """The most moves that one step makes."""
        self._used_moves = 0
        self._slots: dict[str, tuple[float, int, int]] = {}
        self._edges: dict[int, tuple[int, int, int, int]] = {}
        self._unmet_restarts: dict[str, list[int]] = {}

    def of_clock(self, name: str, clock: Clock) -> tuple[float, int, int]:
        """Return the mean, the number and the pool of a clock."""
        if name not in self._slots:
            if len(self.clocks) == MAX_CLOCKS:
                raise SimulationError(
                    f"the model has more than {MAX_CLOCKS:,} clocks; use an index again once it is free"
                )
            self.clocks.append((name, clock))
            self._slots[name] = (clock.mean, len(self.clocks), self.pools.of_clocks.get(name, 0))
            self.moves["clock"][self._unmet_restarts.pop(name, [])] = len(self.clocks)
        return self._slots[name]

    def of_notes(self, notes: Notes) -> tuple[int, int, int, int]:
        """Return the number of some notes, and where their moves start, their restarts start, and those end."""
        if id(notes) not in self._edges:  # the reader gives one object for equal notes, and the list keeps it alive
            records = [*map(self._move, notes.moves), *map(self._restart, sorted(notes.restarts))]
            first, end = self._used_moves, self._used_moves + len(records)
            self.moves, self._used_moves = with_room(self.moves, end), end
            self.moves[first:end] = records
            for place, name in enumerate(sorted(notes.restarts), first + len(notes.moves)):
                if name not in self._slots:
                    self._unmet_restarts.setdefault(name, []).append(place)
            self._edges[id(notes)] = (len(self.notes), first, first + len(notes.moves), end)
            self.notes.append(notes)
            self.most_moves = max(self.most_moves, len(notes.moves))
        return self._edges[id(notes)]

    def _move(self, move: Move) -> tuple[Any, ...]:
        ends = (move.source, move.target)
        lines = [OUTSIDE if line is None else self.lines.setdefault(line, len(self.lines)) for line in ends]
        waiting = move.source is not None and self.reader.is_waiting(move.source)
        return waiting, *lines, ORDERS[move.order], self.labels.setdefault(move.labels, len(self.labels)), 0

    def _restart(self, name: str) -> tuple[Any, ...]:
        return 0, OUTSIDE, OUTSIDE, 0, 0, self._slots[name][1] if name in self._slots else 0
