"""The steps of a model as Python objects, for short walks that are not worth a compiled table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from simulations.arrays import FloatArray, IntArray, State
from simulations.errors import SimulationError

MOST_STEPS = 2000
"""A state with more steps than this is not read. Where their number grows with the state, as when any number of
customers can leave at once, a state far from the start would take all the memory."""
MOST_STATES = 100_000
MOST_BYTES = 2**26
"""The cache is emptied when it holds MOST_STATES states, or when their moves take MOST_BYTES."""


class Dynamics(Protocol):
    """A state of step class k moves by moves[k, i] at rates[k, i]. Rows are padded with zero rates."""

    initial: State
    moves: IntArray
    rates: FloatArray

    def classify(self, states: IntArray) -> IntArray:
        """Return the step class of each state."""
        ...


class UnreadableState(SimulationError):
    """The model cannot give the steps of a state, as when a rate overflows far from the start."""


@dataclass(frozen=True)
class Steps:
    """The steps that all states of one step class can take."""

    moves: list[State]
    thresholds: list[float]
    """The cumulative probabilities of the moves, without the last one, which is 1."""
    holding_time: float
    mean_move: FloatArray
    is_absorbing: bool


class StepCache:
    """Reads the steps of one state at a time, and remembers those of a bounded number of states."""

    def __init__(self, new_dynamics: Callable[[], Dynamics]) -> None:
        self.new_dynamics = new_dynamics
        self.known: dict[State, Steps] = {}
        self._dynamics = new_dynamics()
        self._by_class: dict[int, Steps] = {}
        self.initial = self._dynamics.initial

    def __getitem__(self, state: State) -> Steps:
        return self.known.get(state) or self._read(state)

    def _read(self, state: State) -> Steps:
        if len(self.known) >= MOST_STATES or self._dynamics.moves.nbytes > MOST_BYTES:
            self.known.clear()
            self._dynamics, self._by_class = self.new_dynamics(), {}
        step_class = int(step_classes(self._dynamics, np.array([state]))[0])
        if step_class not in self._by_class:
            self._by_class[step_class] = self._steps_of(step_class)
        self.known[state] = self._by_class[step_class]
        return self.known[state]

    def _steps_of(self, step_class: int) -> Steps:
        rates = self._dynamics.rates[step_class]
        moves, rates = self._dynamics.moves[step_class, rates > 0], rates[rates > 0]
        if len(rates) > MOST_STEPS:
            raise UnreadableState(f"a state has {len(rates):,} steps")
        chances = rates / rates.sum()
        thresholds = np.cumsum(chances[:-1]).tolist()
        holding_time = float(1 / rates.sum())
        return Steps(list(map(tuple, moves.tolist())), thresholds, holding_time, chances @ moves, not moves.any())


def step_classes(dynamics: Dynamics, states: IntArray) -> IntArray:
    """Classify states that no walk may ever reach, where a user's formulas are allowed to break down."""
    try:
        with np.errstate(all="ignore"):
            return dynamics.classify(states)
    except Exception as error:
        raise UnreadableState(str(error)) from error
