"""What the simulator needs to know of a model with clocks or lines."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from simulations.arrays import FloatArray, State

Contents = dict[State, dict[str, int]]
"""For each state, the number of customers in each line that is not empty."""


class Clock(Protocol):
    """A law of time, and the speed at which that time runs down in one state."""

    @property
    def speed(self) -> float: ...
    @property
    def mean(self) -> float: ...
    @property
    def variance(self) -> float: ...
    def sample(self, generator: np.random.Generator, size: int) -> FloatArray: ...


class Move(Protocol):
    """The "first", the "last" or "any" customer goes from one line to another. None stands for the outside."""

    @property
    def source(self) -> str | None: ...
    @property
    def target(self) -> str | None: ...
    @property
    def order(self) -> str: ...
    @property
    def labels(self) -> frozenset[str]: ...


class Notes(Protocol):
    """How often each event happens in a step, the moves of its customers, and the clocks that it restarts."""

    @property
    def events(self) -> Mapping[str, int]: ...
    @property
    def moves(self) -> Sequence[Move]: ...
    @property
    def restarts(self) -> frozenset[str]: ...


Step = tuple[State, float, str | None, Notes]
"""The next state, the probability of this branch, its clock and its notes. Without a clock the number is a rate."""
Row = tuple[Sequence[Step], Mapping[str, Clock]]
"""The steps of a state, and the clocks that are alive in it. Of two that run out together, the earlier one fires."""


class Reader(Protocol):
    """Reads the steps of a model's states."""

    initial: State
    slotted: bool

    def read(self, state: State, contents: Contents) -> Any:
        """Return the `Row` of a state. If the contents of its lines are known, check and add those of the next ones."""
        ...

    def is_waiting(self, line: str) -> bool:
        """Return whether the time in this line counts as waiting."""
        ...


@dataclass(frozen=True)
class Pools:
    """Which coordinates, and which clocks' remaining times, are added up to the variables of the control variates."""

    of_coordinates: Sequence[int]
    of_clocks: Mapping[str, int]
    """A clock that is not named here is in pool 0."""

    @cached_property
    def matrix(self) -> FloatArray:
        """[coordinate, pool] is 1 if the coordinate is in that pool."""
        return np.eye(max(self.of_coordinates) + 1)[list(self.of_coordinates)]

    @cached_property
    def clock_count(self) -> int:
        """The number of pools of clocks."""
        return max(self.of_clocks.values(), default=0) + 1
