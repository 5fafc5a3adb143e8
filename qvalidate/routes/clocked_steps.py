"""A model with clocks or lines, in the form in which `simulations.clocks` takes it."""

from __future__ import annotations

import math

from analytic.durations import Atoms
from qvalidate.models.base import Model, State, check_repeatable
from qvalidate.models.clocks import clocks_in
from qvalidate.models.notation import NO_NOTES, Notation, Row, Step
from qvalidate.models.outline import carry, possible
from qvalidate.models.steps import check_initial_state, check_integers, check_slot
from simulations.clocks.steps import Contents, Pools

TIE = 1e-10
"""Two clocks run out at the same instant if their times differ by less than this share of the least mean."""
TIE_ULPS = 64
"""They also do within this many roundings of the largest mean."""
MOST_VARIABLES = 8
"""This many variables give 44 control variates, which is about one for every four batches of a run."""


class ClockedSteps:
    """Reads and checks the steps of a model's own states. It knows nothing of the expansion into phases and ticks."""

    def __init__(self, model: Model) -> None:
        check_repeatable(model)
        self._model, self._notation = model, Notation(model)
        self.initial, self.slotted = tuple(map(int, model.initial_state())), model.slotted
        check_initial_state(model, self.initial)
        self.is_waiting = self._notation.is_waiting
        laws = [clock.law.duration for clock in clocks_in(model.parameters).values()]
        means = [law.mean for law in laws] or [1.0]
        self.longest_mean = max(means)
        has_atoms = any(isinstance(law, Atoms) for law in laws)
        self.tie = max(TIE * min(means), TIE_ULPS * math.ulp(max(means))) if has_atoms else 0.0

    def read(self, state: State, contents: Contents) -> Row:
        """Return the steps of a state, and carry the contents of its lines along them if those are known."""
        model, row = self._model, self._notation.read(state)
        for step in row.steps:
            check_integers(model, state, step.target)
        if self.slotted:
            check_slot(model, state, sum(step.rate for step in row.steps))
        if state in contents and model.has_lines:
            for step in possible(row):
                carry(model, contents, state, step)
        return self._idling(state, row)

    @property
    def pools(self) -> Pools:
        """Each coordinate and each clock is a variable of the control variates, as far as there is room.

        Otherwise the copies of a clock are added up, and then the last of the clocks and the last of the coordinates.
        """
        names, dimension = list(self._model.outline.clocks), len(self.initial)
        of_clocks = {name: index for index, name in enumerate(names)}
        if dimension + len(names) > MOST_VARIABLES:
            families = list(dict.fromkeys(name.partition("[")[0] for name in names))
            last = max(MOST_VARIABLES - dimension, MOST_VARIABLES // 2) - 1
            of_clocks = {name: min(families.index(name.partition("[")[0]), last) for name in names}
        room = MOST_VARIABLES - len(set(of_clocks.values()))
        return Pools([min(axis, room - 1) for axis in range(dimension)], of_clocks)

    def _idling(self, state: State, row: Row) -> Row:
        """Give a state in which nothing can happen a step to itself, so that time passes."""
        if any(possible(row)):
            return row
        return Row([*row.steps, Step(state, 1.0, None, NO_NOTES)], row.clocks)
