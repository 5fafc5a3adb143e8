"""Splitting by weighted ensemble (Huber and Kim 1996).

Walkers carry weights and are binned by level. Every few steps each occupied level is resampled to the same number
of walkers, so a level of probability 1e-13 gets as much work as the most likely one. Any choice of levels is unbiased.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simulations.arrays import FloatArray, IntArray, with_room
from simulations.jump_chain.kernels import advance_ensemble
from simulations.jump_chain.plain import collect
from simulations.jump_chain.table import Table
from simulations.observations import CUTS, SNAPSHOTS, Replication, events_before, stage_of

ENSEMBLE = 1000
WALKERS = (12, 250)
"""Each level gets a number of walkers in this range, so that there are about ENSEMBLE in all. More walkers would
spend more of the run on their warm-up."""
LONGEST_INTERVAL = 5
"""There are at most this many steps between two resamplings. An event that is rare though few levels away has a steep
climb, on which walkers fall back at once, so it gets more walkers and a shorter interval."""
LEVELS_PER_STEP = 16
"""The interval between resamplings is one step for every so many occupied levels."""
STRIDE = 4
"""The ensemble is observed once for this many snapshots. The number divides every cut."""


@dataclass(frozen=True)
class Target:
    """The function whose mean an ensemble estimates, and the levels that steer the ensemble towards it."""

    value: Callable[[IntArray], FloatArray]
    """The function of the state whose mean is wanted."""
    level: Callable[[IntArray], IntArray]
    """The level of each state, which is also called its bin."""
    levels: int
    """The number of levels, which are numbered from 0."""
    depth: int
    """The number of levels that the ensemble is expected to occupy."""


def replicate(
    table: Table, target: Target, events: int, seed: np.random.SeedSequence, report: Callable[[int], None]
) -> Replication:
    """Run one ensemble until its walkers have made `events` steps between them."""
    walkers = int(np.clip(ENSEMBLE // target.depth, *WALKERS))
    interval = int(np.clip(target.depth // LEVELS_PER_STEP, 1, LONGEST_INTERVAL))
    places = np.zeros(target.levels * walkers, dtype=np.uint32)
    weights = np.full(len(places), 1 / walkers)
    counter, scratch = seed.generate_state(1, np.uint64), np.full(target.levels, -1)
    progress = np.array([walkers, 0, 0])
    levels, values = np.empty(0, dtype=np.uint32), np.empty((0, 2))
    visits = [np.zeros(0) for _ in range(len(CUTS) + 1)]  # the last is the warm-up
    trace, latest = np.empty((SNAPSHOTS, 2)), np.zeros(2)
    for snapshot in range(0, SNAPSHOTS, STRIDE):
        before, goal, stretch = int(progress[1]), events_before(snapshot + STRIDE, events), np.zeros(table.size)
        while True:
            new = table.states[len(levels) : table.size]
            if len(new):
                levels = np.concatenate([levels, target.level(new).astype(np.uint32)])
                distances = np.abs(new - table.states[0]).sum(axis=1)
                values = np.vstack([values, np.column_stack([target.value(new), distances])])
            stretch = with_room(stretch, table.size)[: table.size]
            ensemble = (levels, places, weights, counter, stretch, progress, goal, walkers, interval, scratch)
            if advance_ensemble(table.rows, table.aliases, table.successors, *ensemble):
                break
            table.expand(places[: progress[0]])
        stage = stage_of(snapshot)
        visits[stage] = with_room(visits[stage], table.size)
        visits[stage][: table.size] += stretch
        times = stretch * table.holding[: table.size]
        if times.any():
            latest = times @ values / times.sum()
        trace[snapshot : snapshot + STRIDE] = latest
        report(int(progress[1]) - before)
    counts = np.array([with_room(stage, table.size)[: table.size] for stage in visits[:-1]])
    return replace(collect(table, int(progress[1]), counts, trace), rounds=max(round(counts[-1].sum()), 1))
