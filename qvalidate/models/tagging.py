"""A model with lines and its stationary law, in the terms in which the chain of a tagged customer takes them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.inexact import Inexact
from analytic.laws import RegenerativeLaw, StateFunction, StateLaw
from analytic.regenerative.process import NO_CLOCK, Truncation
from analytic.tagged.chain import LineLayout
from qvalidate.models.customer_groups import Customers
from qvalidate.models.events import without_derived
from qvalidate.models.expansion import Expansion, may_omit_a_tail
from qvalidate.models.step_graph import StepGraph

NOWHERE = -(2**40)
"""A coordinate that no state has."""
TAIL_FACTOR = 10
"""What a law leaves out may weigh this many times more in a moment of a time than in that of the state."""


class Tagging:
    """A TaggedModel, for the time that some customers spend in the lines for which `counts` holds."""

    def __init__(self, customers: Customers, law: StateLaw, graph: StepGraph, counts: Callable[[str], bool]) -> None:
        self._customers, self._law, self._graph, self._counts = customers, law, graph, counts
        self._lines, self._model = customers.lines, customers.lines.model
        self.is_slotted, self.truncation = self._model.slotted, graph.truncation

    @property
    def rate(self) -> Inexact:
        return self._customers.rate  # type: ignore[no-any-return]

    def layout(self, truncation: Truncation) -> LineLayout:
        states, where = self._lines.reach(without_derived(self._model, truncation.observed))
        notes = self._graph.notes[: truncation.notes.max() + 1]
        names = sorted({line for note in notes for move in note.moves for line in (move.source, move.target) if line})
        contents = np.array([[self._lines.contents[state].get(name, 0) for name in names] for state in states])
        followed = self._customers.own_lines()[0]
        if not self._customers.is_by_exit:
            followed &= self._lines.upstream(line for line in followed if self._counts(line))
        return LineLayout(
            contents=contents.astype(np.int64)[where],
            phases=truncation.observed[:, self._graph.phases.own + len(self._model.derived_variables) :],
            moves=[self._customers.numbered(note.moves, names) for note in notes],
            counted=np.array(list(map(self._counts, names)), dtype=bool),
            followed=np.array([name in followed for name in names], dtype=bool),
            is_by_exit=self._customers.is_by_exit,
        )

    def starts(self, truncation: Truncation) -> tuple[FloatArray, float]:
        """Under a law with counts of ticks, a period starts whenever a state with no ticks is entered."""
        if isinstance(self._law, RegenerativeLaw):
            return np.column_stack(self._law.starts(truncation.observed)), 0.0
        rates = truncation.process.outflow.copy()
        clocks = 0 if self._graph.expansion else len(self._graph.phases.general)
        if clocks:
            expansion = Expansion(self._model)
            for row in np.flatnonzero(truncation.process.clocks != NO_CLOCK).tolist():
                rates[row] = expansion.start_rate(self._graph.states[row])
        values, errors = self._law.probabilities(np.pad(truncation.observed, ((0, 0), (0, clocks))))
        # A law adds to each error the probability that it cannot place, which counts only once in a mean.
        nowhere = np.full((1, truncation.observed.shape[1] + clocks), NOWHERE)
        unplaced = min(float(self._law.probabilities(nowhere)[1][0]), float(errors.min()))
        return np.column_stack([values, errors - unplaced]) * rates[:, None], unplaced * float(rates.max())

    def prepare(self, order: int) -> float:
        def size(observed: IntArray) -> FloatArray:
            return (1.0 + self._lines.counted(lambda contents: sum(contents.values()), observed)) ** (order or -1)

        mean = self._law.expect(StateFunction(size))
        is_cut = isinstance(self._law, RegenerativeLaw) or may_omit_a_tail(self._model)
        return TAIL_FACTOR * mean.error / (mean.value if order else 1.0) if is_cut else 0.0
