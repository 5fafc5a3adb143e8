"""The Markov chain that a model with clocks would be if each of its laws were exponential with the same mean."""

from __future__ import annotations

from collections.abc import Iterator

from analytic.arrays import IntArray
from qvalidate.models.base import Model, State
from qvalidate.models.notation import Notation


class MeanRates:
    """Has the hooks of a model that describe its chain. It shows which steps are possible, and roughly how often.

    Its stationary law is not the model's, so no value may be read from it.
    """

    slotted = False

    def __init__(self, model: Model) -> None:
        self.name, self.omitted_rate = model.name, model.omitted_rate
        self.state_variables, self.derived_variables = model.state_variables, model.derived_variables
        self.waiting_lines, self.service_lines = model.waiting_lines, model.service_lines
        self.initial_state, self.observe = model.initial_state, model.observe
        self._notation = Notation(model)

    def step_classes(self, states: IntArray) -> IntArray | None:
        return None

    def transitions(self, state: State) -> Iterator[tuple[State, float]]:
        row = self._notation.read(state)
        return ((step.target, row.mean_rate(step)) for step in row.steps)
