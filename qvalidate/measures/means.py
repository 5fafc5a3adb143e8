"""The mean of any expression under a law, computed once."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import Any, Protocol

from analytic.bounded import Bounded
from analytic.laws import StateFunction, TimeLaw
from analytic.times import GAMMA_ERROR
from qvalidate.measures.cells import state_function
from qvalidate.measures.parser import Vocabulary
from qvalidate.measures.quantiles import lattice_of
from qvalidate.measures.times import TimeMeans
from qvalidate.measures.tree import Node, Number
from qvalidate.models.base import Model
from qvalidate.models.customers import CustomerView


class Averaging(Protocol):
    """A law of the state, exact or sampled."""

    def expect(self, function: StateFunction) -> Any: ...


@dataclass(frozen=True)
class ViewedTime:
    """The law of a customer's time, from a law of the state and the model's view of its customers."""

    law: Averaging
    view: CustomerView

    def moment(self, order: int) -> Any:
        return self.law.expect(StateFunction(partial(self.view.moment, order)))

    def survival(self, time: float) -> Any:
        mean = self.law.expect(StateFunction(partial(self.view.survival, time), is_chance=True))
        return (
            mean + Bounded(0.0, GAMMA_ERROR * abs(mean.value) + sys.float_info.min)
            if isinstance(mean, Bounded)
            else mean
        )


def viewed_times(model: Model, law: Averaging) -> dict[str, Callable[[], TimeLaw]]:
    def time_law(variable: str) -> TimeLaw:
        return ViewedTime(law, model.customer_view(variable))

    return {name: partial(time_law, name) for names in model.customer_variables for name in names}


class Means:
    """Works on any kind of number that has arithmetic: that which the laws return and `constant` makes."""

    def __init__(
        self,
        vocabulary: Vocabulary,
        law: Averaging,
        time_law: Callable[[str], TimeLaw],
        constant: Callable[[Fraction], Any],
        *,
        slotted: bool = False,
    ) -> None:
        self._vocabulary, self._law = vocabulary, law
        self._times = TimeMeans(cache(time_law), constant, slotted)
        self._known: dict[Node, Any] = {}

    def __call__(self, expression: Node) -> Any:
        if expression not in self._known:
            group = self._vocabulary.group_of(expression) or 0
            names = self._vocabulary.groups[group]
            if isinstance(expression, Number):
                self._known[expression] = self._times.constant(expression.value)
            elif group:
                self._known[expression] = self._times.mean(expression, names)
            else:
                self._known[expression] = self._law.expect(state_function(expression, names))
        return self._known[expression]

    def lattice(self, expression: Node) -> int | None:
        group = self._vocabulary.group_of(expression) or 0
        return None if group and not self._times.slotted else lattice_of(expression, self._vocabulary.groups[group])
