"""What the exact routes ask of a chain."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from analytic.arrays import FloatArray, IntArray

State = tuple[int, ...]
Steps = Mapping[State, float]
"""The steps of a state map each move, which is the next state minus this one, to its rate."""
CUT_NOTE = "The steps that transitions gives have no end; they were cut where their rates no longer count."
SLOWEST_RETURN = 100
"""After a step that was left out, the chain is taken to need at most this many steps per level to come back."""


class Dynamics(Protocol):
    """A state of step class k moves by moves[k, i] at rates[k, i]; rows are padded with zero rates."""

    initial: State
    omitted_rate: float
    is_cut: bool
    """Whether an endless list of steps was cut."""
    moves: IntArray
    rates: FloatArray

    @property
    def has_step_classes(self) -> bool:
        """Whether the model labels its states itself, so that `classify` costs little."""
        ...

    def classify(self, states: IntArray) -> IntArray: ...

    def observe(self, states: IntArray) -> IntArray: ...

    def steps(self, state: State) -> Steps:
        """Return the checked steps of one state, without storing them."""
        ...

    def unchecked_steps(self, state: tuple[Any, ...]) -> Sequence[tuple[tuple[Any, ...], Any]]:
        """Return the moves and rates as the model gives them. The coordinates may be symbolic."""
        ...


def shifted(state: State, direction: State, times: int = 1) -> State:
    """Return state + times * direction."""
    return tuple([part + times * step for part, step in zip(state, direction, strict=True)])


def distance(first: State, second: State) -> int:
    """Return the distance between two states, in steps of one coordinate."""
    return sum([abs(one - other) for one, other in zip(first, second, strict=True)])


def written(state: Sequence[int] | IntArray) -> str:
    """Return a state as messages show it."""
    return f"({', '.join(str(int(part)) for part in state)})"
