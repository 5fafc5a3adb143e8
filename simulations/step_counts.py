"""The steps and holding times of a path, counted in memory that grows with its states and not with its length."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from simulations.arrays import FloatArray, IntArray, State

STATE_BITS, OCTAVE_BITS = 25, 12
"""A source, a target and an octave are packed into one 64-bit key. A double has about 2,100 octaves."""
SLOT_ERROR = 1e-3
"""The share of a slot by which a report may miss its start, since a clock that adds up 0.1s drifts."""


@dataclass(frozen=True)
class StepCounts:
    """The stays of some paths, summed by their state, the state that followed, and the octave of their length.

    A stay lasts until the state changes, so a repeated report of one state does not end it. A stay that was still
    going on when its path ended has itself as its target.
    """

    states: IntArray
    """The states, in the order of their first visits. The other fields refer to them by row."""
    sources: IntArray
    targets: IntArray
    octaves: IntArray
    """A stay of octave k lasted more than 2^(k-1) and at most 2^k. Slotted time is counted in slots."""
    stays: FloatArray
    """The number of such stays."""
    time: FloatArray
    """Their total length."""
    resolution: float = 0.0
    """Two events that are closer than this may have got the same time."""
    on_slots: bool = True
    """False if the time is slotted and some report did not fall on the start of a slot."""
    customers: int = 0
    """The customers whose times were recorded meanwhile."""
    is_whole: bool = True
    """False if the counting stopped early, at its limit on states."""

    @property
    def steps(self) -> int:
        """The number of changes of state."""
        return int(self.stays[self.sources != self.targets].sum())

    @property
    def occupancy(self) -> FloatArray:
        """The time spent in each state."""
        return np.bincount(self.sources, self.time, len(self.states)).astype(float)

    @property
    def ends(self) -> FloatArray:
        """The number of paths that ended in each state."""
        return np.bincount(self.sources, self.stays * (self.sources == self.targets), len(self.states)).astype(float)


class StepCounter:
    """Counts a path that comes in pieces. Of several reports at one instant, only the last is a state of the path."""

    def __init__(self, slotted: bool) -> None:
        self._slotted = slotted
        self._rows = numbering()
        self._sums = StaySums()
        self._on_slots = True
        self._slot: float | None = None
        self.has_ties = False
        """Whether the state has changed more than once at some instant."""
        self._latest: tuple[State, float] | None = None
        self._stay: tuple[int, float] | None = None
        self._origin: float | None = None
        self._now = 0.0

    @property
    def size(self) -> int:
        """The number of states seen so far."""
        return len(self._rows)

    def add(self, states: Sequence[State], visits: IntArray, times: FloatArray) -> None:
        """Continue the path: from times[i] on it is in states[visits[i]]. Times must not decrease."""
        if not len(times):
            return
        if self._latest is not None:
            state, time = self._latest
            visits = np.append(states.index(state) if state in states else len(states), visits)
            states, times = [*states, state], np.append(time, times)
        # More reports may follow at the last instant, so it waits for the next piece.
        self._latest = states[visits[-1]], float(times[-1])
        lasting = times[1:] > times[:-1]
        self.has_ties |= bool((visits[1:] != visits[:-1])[~lasting].any())
        self._count(states, visits[:-1][lasting], times[:-1][lasting])

    def end_path(self, *, is_complete: bool) -> None:
        """End the path, so that another can begin. Its last instant counts only if no report of it is missing."""
        if is_complete and self._latest is not None:
            state, time = self._latest
            self._count([state], np.zeros(1, dtype=np.int64), np.array([time]))
        if self._stay is not None:
            row, since = self._stay
            self._sums.add_stays(np.array([row]), np.array([row]), np.array([self._now - since]))
        self._latest = self._stay = self._origin = None

    def counts(self, resolution: float = 0.0) -> StepCounts:
        """Return the counts of the paths that have ended."""
        return self._sums.counts(list(self._rows), resolution, self._on_slots)

    def _count(self, states: Sequence[State], visits: IntArray, times: FloatArray) -> None:
        if not len(times):
            return
        if self._slotted:
            times = self._in_slots(times)
        first_visits = np.full(len(states), len(visits))
        first_visits[visits[::-1]] = np.arange(len(visits))[::-1]
        visited = np.argsort(first_visits)[: np.count_nonzero(first_visits < len(visits))]
        rows = np.zeros(len(states), dtype=np.int64)
        rows[visited] = [self._rows[states[index]] for index in visited.tolist()]
        path, self._now = rows[visits], float(times[-1])
        if self._stay is not None:
            path, times = np.append(self._stay[0], path), np.append(self._stay[1], times)
        entered = np.append(True, path[1:] != path[:-1])
        path, times = path[entered], times[entered]
        self._sums.add_stays(path[:-1], path[1:], np.diff(times))
        self._stay = int(path[-1]), float(times[-1])

    def _in_slots(self, times: FloatArray) -> FloatArray:
        """A slot lasts one unit of time, unless the first reports come at some other fixed interval."""
        if self._origin is None:
            self._origin = float(times[0])
        if self._slot is None and len(times) > 2:
            gaps = np.diff(times)
            self._slot = float(gaps.mean()) if np.ptp(gaps) <= SLOT_ERROR * gaps.min() else 1.0
        slots = (times - self._origin) / (self._slot or 1.0)
        whole = np.rint(slots)
        self._on_slots &= bool(np.abs(slots - whole).max() <= SLOT_ERROR)
        return np.asarray(whole)


def pooled(parts: Iterable[StepCounts], max_coordinates: int) -> StepCounts:
    """Return the counts of independent paths together.

    No more are taken once their states hold `max_coordinates` numbers.
    """
    rows, sums = numbering(), StaySums()
    taken: list[StepCounts] = []
    is_whole = True
    for part in parts:
        if len(rows) * part.states.shape[1] > max_coordinates:
            is_whole = False
            break
        new = np.array([rows[state] for state in map(tuple, part.states.tolist())], dtype=np.int64)
        sums.add(new[part.sources], new[part.targets], part.octaves, part.stays, part.time)
        taken.append(part)
    return sums.counts(
        list(rows),
        max(part.resolution for part in taken),
        all(part.on_slots for part in taken),
        sum(part.customers for part in taken),
        is_whole and all(part.is_whole for part in taken),
    )


def numbering() -> dict[State, int]:
    """Return a dictionary that gives each new key the next number."""
    return defaultdict(itertools.count().__next__)


class StaySums:
    """The number and the total length of the stays, by source, target and octave."""

    def __init__(self) -> None:
        self._parts = [(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))]

    def add_stays(self, sources: IntArray, targets: IntArray, lengths: FloatArray) -> None:
        # The last stay of a path may have no length, to which frexp would give the octave of 1.
        mantissas, exponents = np.frexp(np.maximum(lengths, np.finfo(float).tiny))
        octaves = exponents.astype(np.int64) - (mantissas == 0.5)
        self.add(sources, targets, octaves, np.ones(len(lengths)), lengths)

    def add(self, sources: IntArray, targets: IntArray, octaves: IntArray, stays: FloatArray, time: FloatArray) -> None:
        keys = ((sources << STATE_BITS | targets) << OCTAVE_BITS) + octaves + 2 ** (OCTAVE_BITS - 1)
        self._parts.append((keys, stays, time))
        # Waiting until the new parts outgrow the summed one keeps the cost in proportion to the path.
        if sum(len(part[0]) for part in self._parts) > 2 * len(self._parts[0][0]):
            self._sum_up()

    def counts(
        self, states: list[State], resolution: float, on_slots: bool, customers: int = 0, is_whole: bool = True
    ) -> StepCounts:
        self._sum_up()
        keys, stays, time = self._parts[0]
        pairs, octaves = np.divmod(keys, 2**OCTAVE_BITS)
        sources, targets = np.divmod(pairs, 2**STATE_BITS)
        octaves -= 2 ** (OCTAVE_BITS - 1)
        rows = np.array(states) if states else np.zeros((0, 0), dtype=np.int64)
        return StepCounts(rows, sources, targets, octaves, stays, time, resolution, on_slots, customers, is_whole)

    def _sum_up(self) -> None:
        keys, stays, time = (np.concatenate(column) for column in zip(*self._parts, strict=True))
        distinct, where = np.unique(keys, return_inverse=True)
        self._parts = [(distinct, np.bincount(where, stays).astype(float), np.bincount(where, time).astype(float))]
