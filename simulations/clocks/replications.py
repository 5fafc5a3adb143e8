"""Independent replications of a model with clocks or lines."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from simulations.arrays import FloatArray, IntArray, distinct_rows
from simulations.clocks.table import SharedTable
from simulations.clocks.visits import Visits
from simulations.clocks.walk import Walk, ignore
from simulations.errors import TableFull
from simulations.observations import CUTS, SNAPSHOTS, Probe, Replication, Tally

LATE_BATCHES = 4
"""The last stage is cut into this many batches, so that a regression has several of them for each control variate."""
BATCH_ENDS = tuple(round(end * SNAPSHOTS) for end in (*CUTS[:-1], *np.linspace(CUTS[-1], 1, LATE_BATCHES + 1)))
"""The number of snapshots up to the end of the first warm-up, and up to the end of each batch."""
MAX_KEPT = 2**21
"""A replication keeps at most this many numbers about its states, so that a run keeps about 0.5 GB."""
PILOT_STEPS = (2**11, 2**15)
PILOT_FULLNESS = 0.05
"""A pilot walk is made four times as long again and again, from the first of PILOT_STEPS. It can show that a table
will do once it has reached the second, and that none will once it has filled this share of one, in a second or two."""


@dataclass(frozen=True)
class Plan:
    """What each replication of a run is to do."""

    events: int
    tie: float
    """Clocks that run out within this time of each other do so at the same instant."""
    longest_mean: float
    """The unit in which the snapshots show the remaining times."""
    event_names: Sequence[str] = ()
    probes: Sequence[Probe] = ()
    """Each is a function of the wait and the sojourn."""
    has_controls: bool = False
    recorded_share: float | None = None
    """If given, each visit in a stretch adds this to the probability that its state is recorded."""


def fits_in_table(table: SharedTable, tie: float, events: int) -> bool:
    """Estimate whether an empty table can hold the states of a run, from the power by which it grows in a pilot walk.

    The walk has a fixed seed, so the answer depends on neither the seed of the run nor the number of workers.
    """
    walk = Walk(table, table.names.reader.initial, np.random.SeedSequence(0), tie, ignore)
    pilot_table = walk.table
    walk.run_until(min(PILOT_STEPS[0], events), ignore)
    while 4 * walk.events < events:
        before = pilot_table.fullness
        walk.run_until(4 * walk.events, ignore)
        fullness = pilot_table.fullness
        fits = fullness * (events / walk.events) ** math.log(fullness / before, 4) < 1
        if fullness > PILOT_FULLNESS or (fits and walk.events >= PILOT_STEPS[1]):
            return bool(fits)
    return pilot_table.fullness < 1 / 4


def replicate(
    table: SharedTable, plan: Plan, seed: np.random.SeedSequence, report: Callable[[int], None]
) -> Replication:
    """Run one replication. Its snapshots and batches end at random events, so that no cycle keeps in step with them."""
    generator, initial = np.random.default_rng(seed), table.names.reader.initial
    snapshots = ((np.arange(SNAPSHOTS) + 0.5 + generator.random(SNAPSHOTS)) * plan.events / SNAPSHOTS).astype(np.int64)
    record = _Record(table, plan, generator)
    on_leavers = record.add_leavers if plan.probes else None
    walk = Walk(table, initial, seed, plan.tie, record.add_visits, on_leavers)
    trace = walk.watch(snapshots)[:, :-1]
    for record.batch, end in enumerate(BATCH_ENDS, -1):
        walk.run_until(int(snapshots[end - 1]) + 1, report)
        walk.hand_over()
    trace[:, -1] /= plan.longest_mean
    return record.replication(trace, walk.ties)


class _Record:
    """The observations of one replication by batch. Batch -1 is the first warm-up, which is not kept."""

    def __init__(self, table: SharedTable, plan: Plan, generator: np.random.Generator) -> None:
        self._table, self._plan, self._generator = table, plan, generator
        self.batch, batches = -1, len(BATCH_ENDS) - 1
        self._states = np.zeros((0, len(table.names.reader.initial)), dtype=np.int64)
        self._weights = np.zeros((1 + len(plan.event_names), batches, 0))
        """[0 for the time and then each event, batch, state]"""
        self._controls: list[list[FloatArray]] = [[] for _ in range(batches)]
        self._tallies = [[Tally() for _ in plan.probes] for _ in range(batches)]

    def add_visits(self, visits: Visits) -> None:
        """Where only some states are recorded, each stands for those left out (Horvitz and Thompson 1952)."""
        if self.batch < 0:
            return
        if self._plan.has_controls:
            self._controls[self.batch].append(visits.controls())
        chances = np.minimum(visits.counts * (self._plan.recorded_share or 1.0), 1.0)
        kept = self._generator.random(len(chances)) < chances
        added = np.array([visits.times, *map(visits.events, self._plan.event_names)])[:, kept] / chances[kept]
        if not kept.any():
            return
        known = len(self._states)
        self._states, places = distinct_rows(np.vstack([self._states, visits.states[kept]]))
        weights = np.zeros((*self._weights.shape[:2], len(self._states)))
        if self._plan.recorded_share is None and weights.size + self._states.size > MAX_KEPT:
            raise TableFull(f"a replication met {len(self._states):,} states, which is more than it can keep")
        weights[:, :, places[:known]] = self._weights
        weights[:, self.batch, places[known:]] += added
        self._weights = weights

    def add_leavers(self, times: FloatArray, labels: IntArray) -> None:
        for index, probe in enumerate(self._plan.probes if self.batch >= 0 else ()):
            chosen = times if probe.event is None else times[:, self._is_of(probe, labels)]
            if chosen.size:
                self._tallies[self.batch][index] += Tally.of(probe.function(chosen.T), probe.histogram)

    def _is_of(self, probe: Probe, labels: IntArray) -> np.ndarray:
        """Mark the customers of the probe's event."""
        with self._table.lock:
            is_named = np.array([probe.event in names for names in self._table.names.labels])
        return np.asarray(is_named[labels[0]] | (is_named[labels[1]] & probe.includes_exits))

    def replication(self, trace: FloatArray, ties: int) -> Replication:
        has_controls = all(self._controls)  # a batch of a very short run can be empty
        return Replication(
            self._plan.events,
            self._states,
            self._weights[0],
            trace,
            tuple(map(tuple, self._tallies)),
            event_counts=dict(zip(self._plan.event_names, self._weights[1:], strict=True)),
            controls=np.array([np.sum(parts, axis=0) for parts in self._controls]) if has_controls else None,
            ties=ties,
        )
