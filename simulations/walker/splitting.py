"""Splitting by weighted ensemble (Huber and Kim 1996).

Walkers carry weights and are binned by level. Every few steps each occupied level is resampled to the same number
of walkers, so a level of probability 1e-13 gets as much work as the most likely one. Any choice of levels is unbiased.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simulations.observations import (
    CUTS,
    SNAPSHOTS,
    FloatArray,
    IntArray,
    Replication,
    events_before,
    stage_of,
)
from simulations.walker.kernels import advance_ensemble
from simulations.walker.plain import collect
from simulations.walker.table import Table, with_room

WALKERS = 12
"""Per level. More would waste a larger share of the run on the warm-up of the ensemble."""
INTERVAL = 5
"""Steps between two resamplings."""


@dataclass(frozen=True)
class Target:
    """What an ensemble is steered towards."""

    value: Callable[[IntArray], FloatArray]
    """The function of the state whose mean is wanted."""
    level: Callable[[IntArray], IntArray]
    levels: int
    """Levels lie in range(levels)."""


def replicate(
    table: Table, target: Target, events: int, seed: np.random.SeedSequence, report: Callable[[int], None]
) -> Replication:
    """One ensemble, until its walkers have made `events` steps between them."""
    places = np.zeros(target.levels * WALKERS, dtype=np.uint32)
    weights = np.full(len(places), 1 / WALKERS)
    counter, scratch = seed.generate_state(1, np.uint64), np.full(target.levels, -1)
    progress = np.array([WALKERS, 0, 0])
    levels, values = np.empty(0, dtype=np.uint32), np.empty(0)
    visits = [np.zeros(0) for _ in range(len(CUTS) + 1)]  # the last is the warm-up
    trace = np.empty((SNAPSHOTS, 1))
    for snapshot in range(SNAPSHOTS):
        stage, before = stage_of(snapshot), int(progress[1])
        while True:
            if len(new := table.states[len(levels) : table.size]):
                levels = np.concatenate([levels, target.level(new).astype(np.uint32)])
                values = np.concatenate([values, target.value(new)])
            visits[stage] = with_room(visits[stage], table.size)
            ensemble = (levels, places, weights, counter, visits[stage], progress)
            goal = events_before(snapshot + 1, events)
            if advance_ensemble(
                table.rows, table.aliases, table.successors, *ensemble, goal, WALKERS, INTERVAL, scratch
            ):
                break
            table.expand(places[: progress[0]])
        trace[snapshot] = weights[: progress[0]] @ values[places[: progress[0]]]
        report(int(progress[1]) - before)
    counts = np.array([with_room(stage, table.size)[: table.size] for stage in visits[:-1]])
    return collect(table, int(progress[1]), counts, trace)
