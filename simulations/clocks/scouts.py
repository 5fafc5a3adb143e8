"""The paths of scouts in a model with clocks, which draw their times from the laws as the run does."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from simulations.arrays import State
from simulations.clocks.table import SharedTable
from simulations.clocks.walk import Walk, ignore
from simulations.jump_chain.scouts import READING_COST, Stride
from simulations.jump_chain.steps import UnreadableState

LONGEST_STRETCH = 1024
"""A scout is run in stretches that double up to this many steps, since most scouts are soon back."""


def timed_path(table: SharedTable, tie: float, seed: np.random.SeedSequence, start: State) -> Iterator[Stride]:
    """Yield the steps of an endless path from a state in which all clocks are fresh."""
    walk = Walk(table, start, seed.spawn(1)[0], tie, ignore)
    stretch, then = 16, None
    while True:
        trace = walk.watch(walk.events + np.arange(stretch))
        own_table, read_before = walk.table, walk.table.read_count
        try:
            with np.errstate(all="ignore"):
                walk.run_until(walk.events + stretch, ignore)
        except Exception as error:  # far from the start, a user's formulas are allowed to break down
            raise UnreadableState(str(error)) from error
        cost = 1 + READING_COST * (own_table.read_count - read_before) / stretch
        for state, now in zip(trace[:, :-2].astype(np.int64).tolist(), trace[:, -1].tolist(), strict=True):
            if then is not None:
                yield tuple(state), now - then, cost
            then = now
        stretch = min(2 * stretch, LONGEST_STRETCH)
