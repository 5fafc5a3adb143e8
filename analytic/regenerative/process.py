"""A finite process in which at most one general clock runs in each state, and none is ever paused."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from analytic.arrays import AnyArray, FloatArray, IntArray
from analytic.durations import Duration

NO_CLOCK = -1
"""This is the clock of a state in which none runs."""
BEYOND = -1
"""This is the target of a step that leaves the states which are held."""


class StepKind(IntEnum):
    """What a step does to the clock. A *period* lasts from one draw to the next, or is one stay without a clock."""

    KEEPS = 0
    """It has a rate, and the clock runs on."""
    RENEWS = 1
    """It has a rate, and ends the period."""
    FIRES = 2
    """It is a branch of the clock, with a probability."""
    MARKS = 3
    """It is never taken. Where a clock's ticks are counted in the state, it shows where one more tick leads."""


@dataclass(frozen=True)
class Process:
    """The states are numbered. A negative target stands for some end of the process."""

    durations: Sequence[Duration]
    clocks: IntArray
    """For each state, the place in `durations` of the clock that runs."""
    speeds: FloatArray
    outflow: FloatArray
    """For each state, the total rate at which it is left other than by the clock."""
    sources: IntArray
    targets: IntArray
    weights: FloatArray
    kinds: AnyArray

    def __len__(self) -> int:
        return len(self.clocks)

    @cached_property
    def matrices(self) -> list[Any]:
        """The steps between states as a sparse matrix for each kind that is taken."""
        chosen = [
            (self.kinds == kind) & (self.targets >= 0) for kind in (StepKind.KEEPS, StepKind.RENEWS, StepKind.FIRES)
        ]
        entries = [(self.weights[steps], (self.sources[steps], self.targets[steps])) for steps in chosen]
        return [sparse.csr_array(entry, shape=(len(self),) * 2) for entry in entries]

    def toward(self, end: int) -> FloatArray:
        """Return, for each state, the rate of the steps to this end, and the chance of one when the clock fires."""
        steps = np.flatnonzero(self.targets == end)
        cells = 2 * self.sources[steps] + (self.kinds[steps] == StepKind.FIRES)
        return np.bincount(cells, self.weights[steps], 2 * len(self)).astype(float).reshape(-1, 2)


@dataclass(frozen=True)
class Truncation:
    """The states of a model that are nearest to its initial one. A larger truncation numbers them in the same way."""

    process: Process
    observed: IntArray
    """The states, as laws hold them."""
    radius: int
    """The greatest distance of a state from the initial one."""
    notes: IntArray
    """For each step, a number that stands for its notes."""

    @property
    def is_whole(self) -> bool:
        return bool((self.process.targets >= 0).all())


class Explorer(Protocol):
    """A reader of a model's states, in the order of their distance from the initial one."""

    def truncation(self, size: int) -> Truncation:
        """Return the smallest truncation of at least so many states, or all of them."""
        ...


def outflow_of(size: int, sources: IntArray, weights: FloatArray, kinds: AnyArray) -> FloatArray:
    """Return the total rate of some steps out of each state."""
    return np.bincount(sources, np.where(kinds >= StepKind.FIRES, 0.0, weights), size).astype(float)
