"""Runs a SimPy model and records it, in memory that does not grow with the length of the run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import simpy

from simulations.errors import SimulationError
from simulations.observations import CUTS, SNAPSHOTS, Probe, Replication, Tally, events_before, stage_of
from simulations.systems.draws import Draws

BUFFER = 8192
"""Times held before they are added to the tallies."""


class System(Protocol):
    """A SimPy model. It runs on several cores if it can be pickled, as a dataclass of its parameters can."""

    def start(self, env: simpy.Environment, record: Recorder, draws: Draws) -> None:
        """Start the processes, and report the initial state with `record.state`."""
        ...


@dataclass(frozen=True)
class Shape:
    """The names of what a system must report: its variables, and the times of each class of customers."""

    state: Sequence[str]
    customers: Sequence[Sequence[str]]


class Recorder:
    """Takes a system's reports, and ends the run after a number of events.

    A customer counts in the stage in which it leaves, whenever it came. In steady state the departures in a
    window are a fair sample of all customers: those still present at its end are made up for by those who
    were present at its start.
    """

    def __init__(self, env: simpy.Environment, events: int, shape: Shape, probes: Sequence[Probe]) -> None:
        self._env, self._events, self._shape, self._probes = env, events, shape, probes
        self.finished = env.event()
        self._stages: list[dict[tuple[int, ...], float]] = [defaultdict(float) for _ in CUTS]
        self._tallies = [[Tally() for _ in probes] for _ in CUTS]
        self._trace: list[tuple[int, ...]] = []
        self._departed: dict[int, list[float]] = defaultdict(list)  # flat: a list of tuples converts slowly
        self._stage = -1
        self._occupancy: dict[tuple[int, ...], float] = defaultdict(float)
        self._current: tuple[int, ...] = ()
        self._since = 0.0
        self._countdown = events_before(1, events) + 1  # the initial state is no event

    def state(self, values: tuple[int, ...]) -> None:
        """The model's variables from now on. Call it once per event; in slotted time, at every slot start."""
        now = self._env._now  # the property `now` would cost a tenth of the whole run
        self._occupancy[self._current] += now - self._since
        self._current, self._since = values, now
        self._countdown -= 1
        while not self._countdown:
            self._snapshot()

    def customer(self, times: tuple[float, ...], customer_class: int = 0) -> None:
        """The times of a customer who leaves now, in the order of the model's customer variables."""
        departed = self._departed[customer_class]
        if not departed:  # the first of a batch stands for all
            self._check_customer(times, customer_class)
        departed += times
        if len(departed) >= BUFFER:
            self._flush()

    def replication(self) -> Replication:
        states = sorted(set().union(*self._stages) - {()})
        occupancy = np.array([[stage.get(state, 0.0) for state in states] for stage in self._stages])
        tallies = tuple(tuple(stage) for stage in self._tallies)
        return Replication(self._events, np.array(states), occupancy, np.array(self._trace, dtype=float), tallies)

    def _check_customer(self, times: object, customer_class: int) -> None:
        names = dict(enumerate(self._shape.customers)).get(customer_class)
        if names is None or not isinstance(times, tuple | list) or len(times) != len(names):
            raise SimulationError(f"record.customer got {times!r}; it takes a tuple as in customer_variables, {names}")
        if not self._current:
            raise SimulationError("the system reports no state; call record.state at the start and after each change")

    def _snapshot(self) -> None:
        if not isinstance(self._current, tuple) or len(self._current) != len(self._shape.state):
            raise SimulationError(f"record.state got {self._current!r}; it takes a tuple of {self._shape.state}")
        self._trace.append(self._current)
        done = len(self._trace)
        stage = stage_of(done) if done < SNAPSHOTS else -1
        if stage != self._stage:
            self._flush()
            self._stage = stage
            self._occupancy = self._stages[stage] if stage >= 0 else defaultdict(float)
        if done == SNAPSHOTS:
            self.finished.succeed()
            self._countdown = -1
        else:
            self._countdown = events_before(done + 1, self._events) - events_before(done, self._events)

    def _flush(self) -> None:
        times = {group: np.array(flat, dtype=float) for group, flat in self._departed.items() if flat}
        self._departed.clear()
        for index, probe in enumerate(self._probes):
            if self._stage >= 0 and probe.customer_class in times:
                values = probe.function(
                    times[probe.customer_class].reshape(-1, len(self._shape.customers[probe.customer_class]))
                )
                self._tallies[self._stage][index] += Tally.of(values, probe.histogram)


def replicate(
    system: System, shape: Shape, events: int, probes: Sequence[Probe], seed: np.random.SeedSequence
) -> Replication:
    """One run of a system."""
    env = simpy.Environment()
    recorder = Recorder(env, events, shape, probes)
    system.start(env, recorder, Draws(seed))
    try:
        env.run(recorder.finished)
    except RuntimeError:
        if env.peek() < np.inf:
            raise
        raise SimulationError("the system came to rest, so there is nothing to simulate; solve it instead") from None
    return recorder.replication()
