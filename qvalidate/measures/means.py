"""The mean of any expression under a law, computed once."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any, Protocol

from analytic.errors import NotApplicable
from analytic.laws import StateFunction, TimeLaw
from qvalidate.measures.piecewise import state_function
from qvalidate.measures.quantiles import lattice_of
from qvalidate.measures.times import TimeMeans
from qvalidate.measures.tree import Node, Number, split_event
from qvalidate.measures.vocabulary import Vocabulary


class Averaging(Protocol):
    """A law of the state, exact or sampled, can average a function of the state."""

    def expect(self, function: StateFunction) -> Any: ...


Flow = Callable[[Node, str], Any]
"""A flow sums an expression in the state over the events of one name in a unit of time."""


def no_flow(expression: Node, event: str) -> Any:
    raise NotApplicable("it does not give the rates of events")


class Means:
    """This computes and keeps the means of expressions, in the type of number that the laws and `constant` return."""

    def __init__(
        self,
        vocabulary: Vocabulary,
        law: Averaging,
        time_law: Callable[[str, str | None], TimeLaw],
        flow: Flow,
        constant: Callable[[Fraction], Any],
    ) -> None:
        self._vocabulary, self._law, self._flow, self._constant = vocabulary, law, flow, constant
        self._time_law = time_law
        self._known: dict[Node, Any] = {}
        self._time_laws: dict[tuple[str, str | None], TimeLaw] = {}

    def __call__(self, expression: Node) -> Any:
        if expression not in self._known:
            self._known[expression] = self._mean(expression)
        return self._known[expression]

    def lattice(self, expression: Node) -> int | None:
        group = self._vocabulary.group_of(expression) or 0
        is_continuous = group and not self._vocabulary.slotted
        return None if is_continuous else lattice_of(expression, self._vocabulary.groups[group])

    def _law_of(self, variable: str, event: str | None) -> TimeLaw:
        if (variable, event) not in self._time_laws:
            self._time_laws[variable, event] = self._time_law(variable, event)
        return self._time_laws[variable, event]

    def _mean(self, node: Node) -> Any:
        if isinstance(node, Number):
            return self._constant(node.value)
        expression, event = split_event(node)
        group = self._vocabulary.group_of(expression) or 0
        names = self._vocabulary.groups[group]
        if group:
            times = TimeMeans(lambda name: self._law_of(name, event), self._constant, self._vocabulary.slotted)
            return times.mean(expression, names)
        return self._flow(expression, event) if event else self._law.expect(state_function(expression, names))
