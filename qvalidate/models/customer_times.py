"""The times of a model's customers, as they follow from a law of its state."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from analytic.errors import NotApplicable
from analytic.inexact import Inexact
from analytic.laws import StateFunction, TimeLaw
from analytic.tagged.moves import entering
from qvalidate.core.errors import UnsupportedError
from qvalidate.measures.means import Averaging
from qvalidate.models.base import Model
from qvalidate.models.customer_groups import Customers
from qvalidate.models.customers import ViewedTime
from qvalidate.models.events import EventFlow
from qvalidate.models.expansion import Expansion
from qvalidate.models.lines import Contents, Lines
from qvalidate.models.notation import LINE_TIMES, Move, Order, State, Step

if TYPE_CHECKING:
    from analytic.laws import StateLaw
    from analytic.tagged.law import TaggedLaw

TAGGED_PER_STATE = 15
"""A state of a tagged customer's chain is made by NumPy, and so is this many times cheaper than one of the model."""
MOST_TAGGED = 4_000_000
"""A tagged customer's chain of this many states takes several seconds and a gigabyte to build."""


class CustomerTimes(Mapping[Any, Callable[[], TimeLaw]]):
    """The `times` of some laws: from the model's `customer_view` where it has one, and otherwise from its lines.

    The key is a variable, or a variable and any event. Any law gives the means. For more it must be the solution
    of the model's own chain, and `max_states` is then the limit under which it was found. A route that counts
    ticks also tells how to `solve` another expansion of the model.
    """

    def __init__(
        self, model: Model, law: Averaging, max_states: int = 0, solve: Callable[[Expansion], StateLaw] | None = None
    ) -> None:
        self._model, self._law, self._solve = model, law, solve
        self._tagged_states = min(MOST_TAGGED, TAGGED_PER_STATE * max_states)
        self._line_time = cache(self._from_lines)
        self._names = [name for names in model.customer_variables for name in names]
        self._customers = cache(lambda event: Customers(self._lines, law, self._flow, event))

    def __getitem__(self, key: str | tuple[str, str]) -> Callable[[], TimeLaw]:
        variable, event = (key, None) if isinstance(key, str) else key
        if variable not in self._names or (event and not self._is_in_lines(variable)):
            raise KeyError(key)
        return partial(self._time_law, variable, event)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def _time_law(self, variable: str, event: str | None) -> TimeLaw:
        try:
            if event is None:
                return ViewedTime(self._law, self._model.customer_view(variable))
        except UnsupportedError:
            if not self._is_in_lines(variable):
                raise
        return self._line_time(variable, event)

    def _from_lines(self, variable: str, event: str | None) -> LineTime:
        counts = self._lines.notation.is_waiting if variable == "wait" else lambda line: True
        customers = self._customers(event)
        tagged = cache(partial(self._tagged_law, customers, counts))

        def fit_for(s: float) -> TaggedLaw:
            """Transforms at similar points share their chain."""
            return tagged(4.0 ** math.ceil(math.log(s, 4) + 1e-9) if s > 0 and self._is_paused else 0.0)

        return LineTime(customers, counts, fit_for)

    def _tagged_law(self, customers: Customers, counts: Callable[[str], bool], idle_rate: float) -> TaggedLaw:
        """A clock that is paused has no periods, so its ticks stay in the state, and leave the `idle_rate`."""
        from analytic.tagged.law import TaggedLaw
        from qvalidate.models.step_graph import StepGraph
        from qvalidate.models.tagging import Tagging

        if not self._tagged_states:
            raise NotApplicable("this law of the state gives only the mean times and the chance of waiting")
        law = cast("StateLaw", self._law)
        expansion = Expansion(self._model, idle_rate=idle_rate) if self._is_paused else None
        if expansion and idle_rate and self._solve:
            law = self._solve(expansion)
        return TaggedLaw(Tagging(customers, law, StepGraph(self._model, expansion), counts), self._tagged_states)

    @cached_property
    def _is_paused(self) -> bool:
        from qvalidate.models.step_graph import first_pause

        return self._solve is not None and first_pause(self._model) is not None

    def _is_in_lines(self, variable: str) -> bool:
        return self._model.has_lines and variable in LINE_TIMES

    @cached_property
    def _lines(self) -> Lines:
        return Lines(self._model, self._law)

    @cached_property
    def _flow(self) -> EventFlow:
        return EventFlow(self._model, self._law)


class LineTime:
    """The law of `wait` or `sojourn`. What the state alone does not tell comes from the chain of a tagged customer."""

    def __init__(
        self, customers: Customers, counts: Callable[[str], bool], tagged: Callable[[float], TaggedLaw]
    ) -> None:
        self._customers, self._lines, self._counts, self._tagged = customers, customers.lines, counts, tagged
        self._delays: dict[tuple[tuple[Move, ...], tuple[int, ...]], float] = {}

    def moment(self, order: int) -> Any:
        mean = self._by_littles_law() if order == 1 else None
        return self._tagged(0).moment(order) if mean is None else mean

    def survival(self, time: float) -> Any:
        chance = self._chance_at_entry() if time == 0 else None
        return self._tagged(0).survival(time) if chance is None else chance

    def transform(self, s: float) -> Inexact:
        return self._tagged(s).transform(s)

    def _by_littles_law(self) -> Any:
        """The mean contents of the lines over the rate of the customers, if no other customers use those lines."""

        def number(contents: Contents) -> float:
            return sum(count for line, count in contents.items() if self._counts(line) and line not in others)

        while True:
            theirs, others = self._customers.own_lines()
            if any(map(self._counts, theirs & others)):
                return None
            mean = self._customers.law.expect(StateFunction(partial(self._lines.counted, number)))
            rate = self._customers.rate
            if self._customers.own_lines() == (theirs, others):  # they may have read states with further moves
                return mean / rate

    def _chance_at_entry(self) -> Any:
        """The share of the customers who enter a line that counts, if no other can get into one later."""
        if self._customers.is_by_exit or self._may_count_later():
            return None
        try:
            chance = self._customers.total(self._delayed) / self._customers.rate
        except _DrawnAtEntry:
            return None
        return None if self._may_count_later() else chance

    def _may_count_later(self) -> bool:
        free = {line for line in self._customers.own_lines()[0] if not self._counts(line)}
        return any(map(self._counts, self._lines.downstream(free)))

    def _delayed(self, state: State, step: Step) -> float:
        """How many of the customers who enter in a step are in a line that counts after it."""
        moves, contents = step.notes.moves, self._lines.contents[state]
        entered = {move.target for move in moves if move.source is None}
        if not entered:
            return 0.0
        if any(move.order is Order.ANY and move.source in entered & contents.keys() for move in moves):
            raise _DrawnAtEntry
        lines = tuple(line for move in moves for line in (move.source, move.target) if line)
        # The moves take from the ends of the lines, so that longer lines all behave alike.
        key = moves, tuple(min(contents.get(line, 0), len(moves)) for line in lines)
        if key not in self._delays:
            ways = entering(self._customers.numbered(moves, lines), np.array([key[1]]))
            self._delays[key] = sum(way.chances[0] for way in ways if way.line >= 0 and self._counts(lines[way.line]))
        return self._delays[key]


class _DrawnAtEntry(Exception):
    """A customer may be drawn at random in the step in which it enters, so its fate depends on all the contents."""
