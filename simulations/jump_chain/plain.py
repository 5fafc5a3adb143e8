"""Independent walks on the jump chain, whose visits are weighted by the mean holding time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simulations.arrays import FloatArray, with_room
from simulations.jump_chain.kernels import walk
from simulations.jump_chain.table import Table
from simulations.observations import CUTS, SNAPSHOTS, Replication, events_before, stage_of

LANES = 16
"""This many replications are interleaved on one core, each in its own lane of the arrays."""
SLICE = 2**20
"""Progress is reported after this many steps of each lane, so that an interrupt is seen within a tenth of a second."""
PILOT_STEPS = 2**15
PILOT_FULLNESS = 0.1
"""A model has too many states for the table if a pilot walk of PILOT_STEPS steps fills this share of it."""


def pilot(table: Table, events: int) -> None:
    """Take a short walk, and raise TableFull if it shows that a run of this many events would overfill the table.

    The walk has a fixed seed, so the answer depends on neither the seed of the run nor the number of workers.
    """
    place, counter = np.zeros(1, dtype=np.uint32), np.zeros(1, dtype=np.uint64)
    table.most_fullness = PILOT_FULLNESS
    _advance(table, place, counter, np.zeros((0, 1), dtype=np.uint32), min(events, PILOT_STEPS))
    table.most_fullness = 1.0


def replicate(
    table: Table, events: int, seeds: Sequence[np.random.SeedSequence], report: Callable[[int], None]
) -> list[Replication]:
    """Walk `events` steps for each seed. A path depends on its seed alone, and not on the others or on the table."""
    groups = (seeds[start : start + LANES] for start in range(0, len(seeds), LANES))
    return [replication for group in groups for replication in _interleaved(table, events, group, report)]


def _interleaved(
    table: Table, events: int, seeds: Sequence[np.random.SeedSequence], report: Callable[[int], None]
) -> list[Replication]:
    lanes = len(seeds)
    # The padding keeps another thread's arrays out of the cache lines that change at every step.
    places, counters = (np.zeros(lanes + 64, dtype=dtype)[32 : 32 + lanes] for dtype in (np.uint32, np.uint64))
    counters[:] = [seed.generate_state(1, np.uint64)[0] for seed in seeds]
    visits = [np.zeros((0, lanes), dtype=np.uint32) for _ in range(len(CUTS) + 1)]  # the last is the warm-up
    trace = np.empty((SNAPSHOTS, lanes), dtype=np.uint32)
    # Lanes in step would all end in the same phase of a periodic chain, and share one bias with no sign of it.
    # So each takes a random number of steps before the first snapshot, with the usual number as its mean.
    stagger = events_before(1, events)
    for lane, seed in enumerate(seeds):
        one, steps = slice(lane, lane + 1), int(seed.generate_state(3)[2]) % (2 * stagger + 1)
        _advance(table, places[one], counters[one], np.zeros((0, 1), dtype=np.uint32), steps)
    for snapshot in range(SNAPSHOTS):
        stage = stage_of(snapshot)
        left = events_before(snapshot + 1, events) - events_before(snapshot, events) if snapshot else 0
        while left:
            turns = min(left, SLICE)
            visits[stage] = _advance(table, places, counters, visits[stage], turns * lanes)
            report(turns * lanes)
            left -= turns
        trace[snapshot] = places
    counts = [with_room(stage, table.size)[: table.size] for stage in visits[:-1]]
    return [
        collect(
            table,
            events,
            np.array([stage[:, lane] for stage in counts]),
            table.states[trace[:, lane]].astype(float),
        )
        for lane in range(lanes)
    ]


def _advance(table: Table, places: Any, counters: Any, visits: Any, steps: int) -> Any:
    """Take this many steps, expanding the table on the way. Return the visits, which may be a longer array."""
    done = 0
    while True:
        visits = with_room(visits, table.size)
        done = walk(table.rows, table.aliases, table.successors, places, counters, visits, done, steps)
        if done == steps:
            return visits
        table.expand(places)


def collect(table: Table, events: int, visits: Any, trace: FloatArray) -> Replication:
    """Turn visits[stage, state number] into a replication, which does not depend on how the states were numbered."""
    seen = np.flatnonzero(visits.any(axis=0))
    seen = seen[np.lexsort(table.states[seen].T[::-1])]
    return Replication(events, table.states[seen], visits[:, seen] * table.holding[seen], trace)
