"""Runs a SimPy model and records it, in memory that does not grow with the length of the run."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, repeat
from typing import Any, Protocol

import numpy as np
import simpy
from simpy.core import EmptySchedule, StopSimulation

from simulations.arrays import FloatArray, State
from simulations.errors import CameToRest, SimulationError
from simulations.observations import CUTS, SNAPSHOTS, Probe, Replication, Tally, events_before, stage_of
from simulations.paths import PathKeeper
from simulations.step_counts import StepCounter, StepCounts, numbering
from simulations.systems.draws import Draws

BUFFER = 8192
"""This many reports, or customers' times, are held before they are summed."""
MAX_COORDINATES = 100_000
"""Steps are counted until the distinct states of a replication hold this many numbers, which bounds the memory."""
PATH_LENGTH = 2**14
"""For a model with clocks, a replication keeps about this many reports. Those of a run confirm a law to about 1%."""
SILENCE = 2_000_000
"""A system is stopped after this many SimPy events without a report. A run at that pace would take days."""
DO_NOTHING = "".format
"""This built-in takes any arguments and does nothing, in a third of the time of a Python function."""

INTEGERS = (int, np.integer, np.bool_)
Names = str | tuple[str, ...]
"""The name of an event, or those of several that happen together."""


class System(Protocol):
    """A SimPy model. It runs on several cores if it can be pickled, as a dataclass of its parameters can.

    An attribute `population` may name the variables whose sum is the number of customers present. Without it, that is
    taken to be the sum of all state variables. An attribute `recorded_events` may name the events that it reports, so
    that one which is too rare to have happened in a run is known to be rare, and not forgotten.
    """

    def start(self, env: simpy.Environment, record: Recorder, draws: Draws) -> None:
        """Start the processes, and report the initial state with `record.state`."""
        ...


@dataclass(frozen=True)
class Shape:
    """The names of what a system must report: its variables, and the times of each class of customers."""

    state: Sequence[str]
    customers: Sequence[Sequence[str]]
    hidden: int = 0
    """The number of hidden coordinates, which a system may report after its variables."""
    slotted: bool = False
    counts_events: bool = False
    """Whether some measure needs the events to be counted."""
    keeps_path: bool = False
    """Whether the first part of the path is kept, for the test of a model with clocks."""


class Recorder:
    """Takes a system's reports, and ends the run after a number of events.

    A customer counts in the stage in which it leaves, whenever it came. In steady state the departures in a
    window are a fair sample of all customers: those still present at its end are made up for by those who
    were present at its start.
    """

    def __init__(self, env: simpy.Environment, events: int, shape: Shape, probes: Sequence[Probe]) -> None:
        self._env, self._events, self._shape, self._probes = env, events, shape, probes
        self.finished = env.event()
        self.counts_events = shape.counts_events
        """Whether `event` does anything. A system that must be fast can spare itself the calls."""
        self.counts_steps = True
        """False once the path has too many states to go on counting its steps. Hidden coordinates are then ignored."""
        self._stages: list[dict[State, float]] = _stages()
        self._tallies = [[Tally() for _ in probes] for _ in CUTS]
        self._event_counts: dict[str, list[dict[State, float]]] = defaultdict(_stages)
        self._trace: list[State] = []
        self._counter = StepCounter(shape.slotted)
        self._counted_customers = 0
        self._stage = -1
        self._width: int | None = None
        # These hold the reports since the last flush, after the one that was then in force.
        self._states = numbering()
        self._visits: list[int] = []
        self._times: list[float] = []
        self._happened: dict[tuple[str, int], int] = defaultdict(int)
        self._departed: dict[Any, list[float]] = defaultdict(list)  # flat: a list of tuples converts slowly
        self._sorts_customers = any(probe.event for probe in probes)
        self._batch = max(min(BUFFER, MAX_COORDINATES // (len(shape.state) + shape.hidden)), 2)
        self._flushed = 0
        self._due = 1
        self._path = PathKeeper(PATH_LENGTH if shape.keeps_path else 0)
        if not shape.counts_events:
            self.event = DO_NOTHING  # type: ignore[assignment, method-assign]
        if not shape.keeps_path:
            self.clock = DO_NOTHING  # type: ignore[assignment, method-assign]

    def state(self, values: tuple[int, ...]) -> None:
        """Report the model's variables from now on, once per event; in slotted time, at every slot start.

        The state variables come first, then the derived ones. The hidden coordinates may follow.
        """
        # Everything else is done for many reports at once, which costs far less.
        self._visits.append(self._states[values])
        self._times.append(self._env.now)
        if len(self._times) >= self._due:
            self._catch_up(values)

    def event(self, name: str, count: int = 1) -> None:
        """Report an event, or `count` of them at once. It sees the state reported last, so call this first."""
        if not self._visits:
            raise SimulationError(f"record.event({name!r}) came before any state; call record.state at the start")
        self._happened[name, self._visits[-1]] += count

    def clock(self, name: str) -> None:
        """Report that the clock of this name in `transitions` fires now. Do so at all of its firings or at none.

        The step test needs it only where the change of state does not tell that step from the others.
        """
        if self._path.room > 0:
            self._path.add_firing(self._env.now, name)

    def customer(self, times: tuple[float, ...], customer_class: int = 0, entry: Names = (), exit: Names = ()) -> None:
        """Report the times of a customer who leaves now, in the order of the model's customer variables.

        `entry` and `exit` name the events by which it entered and leaves. They do not count as calls of `event`.
        """
        departed = self._departed[(customer_class, entry, exit) if self._sorts_customers else customer_class]
        if not departed:  # the first of a batch stands for all
            self._check_customer(times, customer_class)
        departed += times
        if len(departed) >= BUFFER:
            self._flush_customers()

    @property
    def latest(self) -> State:
        """The state that was reported last, or an empty tuple if there was none."""
        if not self._visits:
            return ()
        state = list(self._states)[self._visits[-1]]
        self._check_state(state)
        return state

    @property
    def reports(self) -> int:
        """The number of states that were reported so far."""
        return self._flushed + len(self._times)

    def replication(self, declared: Iterable[str] = ()) -> Replication:
        """Return the observations of the finished run. The `declared` events count even if they never happened."""
        states = sorted(set().union(*self._stages, *chain(*self._event_counts.values())))

        def by_state(stages: list[dict[State, float]]) -> FloatArray:
            return np.array([[stage.get(state, 0.0) for state in states] for stage in stages])

        names = [*self._event_counts, *declared] if self._shape.counts_events else []
        counts = {name: by_state(self._event_counts[name]) for name in names}
        tallies = tuple(tuple(stage) for stage in self._tallies)
        trace = np.array(self._trace, dtype=float)
        run = Replication(self._events, np.array(states), by_state(self._stages), trace, tallies)
        return replace(run, step_counts=self._step_counts(), event_counts=counts, path=self._path.path())

    def _step_counts(self) -> StepCounts:
        self._counter.end_path(is_complete=False)
        # The clock is a double, so once in a long while two events get the same time by chance.
        counts = self._counter.counts(math.ulp(self._env.now) if self._counter.has_ties else 0.0)
        return replace(counts, customers=self._counted_customers, is_whole=self.counts_steps)

    def _check_customer(self, times: object, customer_class: int) -> None:
        names = dict(enumerate(self._shape.customers)).get(customer_class)
        if names is None or not isinstance(times, tuple | list) or len(times) != len(names):
            raise SimulationError(f"record.customer got {times!r}; it takes a tuple as in customer_variables, {names}")
        if not self._states:
            raise SimulationError("the system reports no state; call record.state at the start and after each change")

    def _check_state(self, values: object) -> None:
        names, hidden = self._shape.state, self._shape.hidden
        if not isinstance(values, tuple) or len(values) not in (len(names), len(names) + hidden):
            more = f", which {hidden} hidden coordinate(s) may follow" if hidden else ""
            raise SimulationError(f"record.state got {values!r}; it takes a tuple of {names}{more}")
        if not _are_integers([values]):
            raise SimulationError(f"record.state got {values!r}; a state is made of integers")
        self._width = self._width or len(values)
        if self.counts_steps and len(values) != self._width:
            raise SimulationError(f"record.state got {values!r}; give the hidden coordinates always or never")

    def _catch_up(self, current: State) -> None:
        """Take the snapshots that are due, empty a full buffer, and set when to come back."""
        events = self._flushed + len(self._times) - 1  # the initial state is no event
        self._check_state(current)
        while len(self._trace) < SNAPSHOTS and events >= events_before(len(self._trace) + 1, self._events):
            self._snapshot(current)
        if len(self._times) >= self._batch:
            self._flush()
        self._due = self._batch
        if len(self._trace) < SNAPSHOTS:
            self._due = min(self._batch, events_before(len(self._trace) + 1, self._events) - self._flushed + 1)

    def _snapshot(self, current: State) -> None:
        self._trace.append(current[: len(self._shape.state)])
        done = len(self._trace)
        stage = stage_of(done) if done < SNAPSHOTS else -1
        if stage != self._stage:
            self._flush()
            self._stage = stage
        if done == SNAPSHOTS:
            self.finished.succeed()

    def _flush(self) -> None:
        self._flush_customers()
        states, size = list(self._states), len(self._times)
        visits, times = np.fromiter(self._visits, np.int64, size), np.fromiter(self._times, float, size)
        if set(map(len, states)) != {self._width} or not _are_integers(states):
            for state in states:
                self._check_state(state)
        if self._stage >= 0:
            occupancy, visible = self._stages[self._stage], len(self._shape.state)
            for state, time in zip(states, np.bincount(visits[:-1], np.diff(times)).tolist(), strict=False):
                occupancy[state[:visible]] += time
        self._flush_events(states)
        if self.counts_steps:
            self._counter.add(states, visits, times)
            self._path.add(states, visits, times)
            self.counts_steps = self._counter.size * len(states[0]) <= MAX_COORDINATES
        else:
            self._path.room = 0
        self._flushed += size - 1
        self._states = numbering()
        self._visits, self._times = [self._states[states[visits[-1]]]], self._times[-1:]

    def _flush_events(self, states: Sequence[State]) -> None:
        for (name, visit), count in self._happened.items():
            if not isinstance(name, str) or count < 0:
                raise SimulationError(f"record.event got {name!r}; it takes one name, and perhaps a count from 0 up")
            stages = self._event_counts[name]
            if self._stage >= 0:
                stages[self._stage][states[visit][: len(self._shape.state)]] += count
        self._happened.clear()

    def _flush_customers(self) -> None:
        for key, flat in self._departed.items():
            group, entry, exit = key if self._sorts_customers else (key, (), ())
            times = np.fromiter(flat, float, len(flat)).reshape(-1, len(self._shape.customers[group]))
            if self.counts_steps:
                self._counted_customers += len(times)
            for index, probe in enumerate(self._probes if self._stage >= 0 else ()):
                if probe.customer_class == group and _takes(probe, entry, exit):
                    self._tallies[self._stage][index] += Tally.of(probe.function(times), probe.histogram)
        self._departed.clear()


def _are_integers(states: Iterable[State]) -> bool:
    return all(issubclass(kind, INTEGERS) for kind in set(map(type, chain.from_iterable(states))))


def _stages() -> list[dict[State, float]]:
    return [defaultdict(float) for _ in CUTS]


def _takes(probe: Probe, entry: Names, exit: Names) -> bool:
    """Return whether a probe counts the customers who enter and leave by these events."""
    ends = (entry, exit) if probe.includes_exits else (entry,)
    return probe.event is None or any(probe.event in ((end,) if isinstance(end, str) else end) for end in ends)


def replicate(
    system: System, shape: Shape, events: int, probes: Sequence[Probe], seed: np.random.SeedSequence
) -> Replication:
    """Run a system once, for this many events."""
    env = simpy.Environment()
    recorder = Recorder(env, events, shape, probes)
    system.start(env, recorder, Draws(seed))
    _run(env, recorder)
    return recorder.replication(getattr(system, "recorded_events", ()))


def _run(env: simpy.Environment, recorder: Recorder) -> None:
    """Run until the recorder has finished, as `env.run` would, but stop a system that goes on without reporting."""
    recorder.finished.callbacks.append(StopSimulation.callback)
    step, reports = env.step, -1
    try:
        while reports < recorder.reports:
            reports = recorder.reports
            for _ in repeat(None, SILENCE):
                step()
    except StopSimulation:
        return
    except EmptySchedule:
        raise CameToRest(recorder.latest) from None
    raise SimulationError(
        f"the system reports no state in {SILENCE:,} SimPy events, up to time {env.now:g}; call record.state after "
        "each change, and let time pass in every loop"
    )
