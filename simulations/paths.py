"""A path in the order of time, which the test of a model with clocks needs since counts do not show their ages."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simulations.arrays import FloatArray, IntArray, State
from simulations.errors import SimulationError

Instant = tuple[float, State, tuple[str, ...]]
"""A time, the state from then on, and the clocks that were reported to fire then."""


@dataclass(frozen=True)
class Path:
    """The reports of the first part of a replication. Its last instant may be incomplete."""

    times: FloatArray
    states: Sequence[State]
    firing_times: FloatArray
    fired: Sequence[str]
    """The name of the clock that fired at each of those times."""

    def instants(self) -> Iterator[Instant]:
        """Yield each complete instant at which something was reported."""
        names: dict[float, tuple[str, ...]] = {}
        for time, name in zip(self.firing_times.tolist(), self.fired, strict=True):
            names[time] = (*names.get(time, ()), name)
        times = np.union1d(self.times, self.firing_times)
        times = times[(self.times[0] <= times) & (times < self.times[-1])]
        latest = np.searchsorted(self.times, times, "right") - 1
        for time, report in zip(times.tolist(), latest.tolist(), strict=True):
            yield time, self.states[report], names.get(time, ())


class PathKeeper:
    """Keeps the reports of a path until it has at least `room` of them."""

    def __init__(self, room: int) -> None:
        self.room, self._most_firings = room, 2 * room
        self._times: list[FloatArray] = []
        self._states: list[State] = []
        self._firing_times: list[float] = []
        self._fired: list[str] = []

    def add(self, states: Sequence[State], visits: IntArray, times: FloatArray) -> None:
        """Continue the path: from times[i] on it is in states[visits[i]]."""
        if self.room > 0:
            self._times.append(times)
            self._states += [states[visit] for visit in visits.tolist()]
            self.room -= len(times)

    def add_firing(self, time: float, clock: str) -> None:
        """Note a firing. A clock can fire far more often than the state changes, and the path then ends early."""
        if len(self._fired) < self._most_firings:
            self._firing_times.append(time)
            self._fired.append(clock)

    def path(self) -> Path | None:
        """Return what has been kept, if anything."""
        if not self._times:
            return None
        if not all(isinstance(name, str) for name in self._fired):
            raise SimulationError('record.clock takes the name of a clock, as "service" or "service[0]"')
        times = np.concatenate(self._times)
        if len(self._fired) == self._most_firings:
            times = np.minimum(times, self._firing_times[-1])
        return Path(times, self._states, np.array(self._firing_times, dtype=float), self._fired)


@dataclass(frozen=True)
class Paths:
    """Independent paths, which are gone through once."""

    each: Iterable[Iterable[Instant]]
    named_clocks: frozenset[str] = frozenset()
    """The clocks whose firings the paths report."""
    budget: float = np.inf
    """The paths are followed for about as long as it takes to follow this many plain steps."""
    is_whole: bool = True
    """False if they are only the first parts of longer ones."""
