"""A claim that an event never happens, against the states that the model can reach.

No route can tell a probability of 1e-400 from 0. But a state that can be reached from one of positive probability has a
positive probability too, however small.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from analytic.arrays import IntArray
from qvalidate.core.allowances import ERROR_ESTIMATE_FACTOR
from qvalidate.core.errors import Error, translated
from qvalidate.evidence.theorems.setting import Setting
from qvalidate.measures.statistics import is_probability
from qvalidate.measures.tree import Node, Pointwise, Statistic, variables_of, walk
from qvalidate.models.reachable import ball
from qvalidate.models.steps import StepTable
from qvalidate.routes.exact import first_solved

STATES = 10_000
"""About this many states around the initial one are searched."""


@dataclass(frozen=True)
class StateSearch:
    """The result of a search for a state in which an event holds."""

    counterexample: str | None = None
    """Such a state, which has a positive probability."""
    is_exhaustive: bool = False
    """Whether the event holds in none of the states of a finite model."""


class Reachability:
    """The states near the initial one, which are listed when the first claim needs them."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._model = setting, setting.model

    def search(self, tree: Node) -> StateSearch:
        """Search the states for the event of a probability that is claimed to be 0. Other measures get no search."""
        model = self._model
        variables = model.vocabulary.groups[0]
        if not model.has_transitions or model.has_clocks or not variables_of(tree) <= set(variables):
            return StateSearch()
        if not isinstance(tree, Statistic) or not is_probability(tree) or tree.condition or tree.event:
            return StateSearch()
        with suppress(Error):
            states, radius = self._nearby
            inside = states[Pointwise(tree.operands[0], variables)(model.observe(states)) > 0]
            if not len(inside):
                return StateSearch(is_exhaustive=math.isinf(radius))
            if self._is_start_recurrent():
                values = zip(model.state_variables, inside[0], strict=False)
                return StateSearch(", ".join(f"{name}={value}" for name, value in values))
        return StateSearch()

    def has_positive_part(self, tree: Node) -> bool:
        """Whether some probability in a formula is of an event that the model reaches."""
        return any(self.search(node).counterexample for node in walk(tree) if is_probability(node))

    @cached_property
    def _nearby(self) -> tuple[IntArray, float]:
        return ball(StepTable(self._model), STATES)

    def _is_start_recurrent(self) -> bool:
        """Whether an exact route shows that the initial state has a positive probability."""
        solved = first_solved(self._setting.routes, self._setting.request.effort)
        if solved is None:
            return False
        _, solution = solved
        with translated(solution.method):
            values, errors = solution.analysis.law.probabilities(self._model.observe(self._nearby[0][:1]))
        return bool(values[0] > ERROR_ESTIMATE_FACTOR * errors[0])
