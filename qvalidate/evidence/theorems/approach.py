"""The way to a limit: models, or points of one model, at a distance from it that halves at each step."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from qvalidate.claims.formulas.names import Role, infinite_sign, names_in, needs_route
from qvalidate.claims.formulas.points import Use, use_of
from qvalidate.claims.formulas.statements import Statement
from qvalidate.claims.formulas.values import Formulas, Point
from qvalidate.core.errors import InputError
from qvalidate.evidence.tails.thresholds import last_threshold
from qvalidate.evidence.theorems.setting import Setting
from qvalidate.measures.tree import Number, walk
from qvalidate.models.base import Model
from qvalidate.models.clocks import clocks_in
from qvalidate.models.variation import changes_for, is_count, with_load
from qvalidate.routes.stability import even_if_unstable

MAX_STEPS = 26
"""Nearer than this, the rounding of the parameters decides more than the limit does."""
MAX_REFUSED = 12
"""The first steps may lie where the model is unstable or not defined. So many of them are passed over."""


@dataclass(frozen=True)
class Step:
    """One model, and one point of it, on the way to a limit."""

    distance: float
    """The distance from the limit, as a share of the size of what moves."""
    place: float
    setting: Setting
    point: Point


class Approach:
    """Moves what follows "as": a free variable, a parameter, the load, or a formula in the parameters."""

    def __init__(self, statement: Statement, point: Point, setting: Setting) -> None:
        assert statement.moving
        assert statement.target
        self._moving, self._point, self._setting = statement.moving, point, setting
        self._measured = [side for side in statement.sides if needs_route(side)]
        self._sign = infinite_sign(statement.target)
        self.target = self._sign * math.inf if self._sign else setting.formulas.value(statement.target, point).value
        self._is_free = self._moving.token.category == Role.FREE
        if self._is_free:
            use, scale = use_of(self._moving.head, statement, setting.formulas, setting.typical)
            self._is_whole = use in (Use.LEVEL, Use.ORDER)
            self._start = {Use.RATE: 1 / scale, Use.BASE: 1 - 1 / (2 + scale)}.get(use, scale)
            self._start = self.target + self._start if self.target == self._start else self._start
        else:
            names = names_in(self._moving, Role.PARAMETER)
            if not names:
                raise self._moving.token.error("expected a parameter or a free variable, which can tend to a limit")
            self._parameter = min(names, key=lambda name: (name != "load", not name.startswith("arrival")))
            self._is_whole = is_count(setting.model, self._moving.head)
            self._start = setting.formulas.value(self._moving, {}).value
        if self._is_whole and not self._sign:
            raise statement.target.token.error("a whole number can tend only to inf")

    @property
    def name(self) -> str:
        return str(self._moving)

    @property
    def shifts(self) -> tuple[int, ...]:
        """Levels that double are all even, so a sequence with a period has to be followed one level on as well."""
        return (0, 1) if self._is_free and self._is_whole else (0,)

    def steps(self, shift: int) -> Iterator[Step]:
        taken = 0
        for count in range(MAX_STEPS):
            distance, place = self._place(count)
            try:
                step = self._step(distance, place + shift)
            except InputError as error:
                if taken > 1:
                    return
                if taken or count == MAX_REFUSED:
                    raise self._moving.token.error(f"it cannot tend to {self.target:g}: {error}") from None
                continue
            taken += 1
            yield step

    def onset(self) -> float:
        """The distance from which the limit can be expected to show.

        A sequence can rest on a plateau until its distance has passed every other scale of the model: a capacity, a
        threshold, the ratio of a fast rate to a slow one, or a level that the claim itself names.
        """
        model = self._setting.model
        numbers = {name: x for name, x in model.vocabulary.parameters().items() if isinstance(x, float) and x > 0}
        numbers = {name: x for name, x in numbers.items() if name != "load" and not self._moves(name)}
        counts = [value for name, value in numbers.items() if is_count(model, name)]
        rates = [value for name, value in numbers.items() if not is_count(model, name)]
        rates += [1 / clock.mean for clock in clocks_in(model.parameters).values()]
        rates += [abs(self._start)] if self.target in (0, math.inf) and not self._is_free and self._start else []
        spread = max(rates) / min(rates) if rates else 1.0
        levels = [max(size, 1 / size) * max([1, *rates]) ** is_time for size, is_time in self._numbers_in_measures()]
        return 1 / (4 * max(spread, *counts, *levels, last_threshold(model), 2))

    def _numbers_in_measures(self) -> Iterator[tuple[float, bool]]:
        """The size of each number in a measure of the claim, and whether that measure holds times."""
        vocabulary = self._setting.model.vocabulary
        for side in self._measured:
            point = {**self._point, self._moving.head: self._place(0)[1]} if self._is_free else self._point
            tree = self._setting.formulas.measure(side, point).tree
            is_of_times = vocabulary.group_of(tree) != 0
            numbers = (node.value for node in walk(tree) if isinstance(node, Number) and node.value)
            yield from ((abs(float(number)), is_of_times) for number in numbers)

    @property
    def _sets_load(self) -> bool:
        """Whether what moves is the load, and that follows from the parameters."""
        return self._parameter == "load" and "load" not in self._setting.model.parameters

    def _moves(self, name: str) -> bool:
        if self._is_free:
            return False
        return name == self._parameter or (self._parameter == "load" and name.startswith("arrival_rate"))

    def _place(self, count: int) -> tuple[float, float]:
        """Return the distance from the limit after so many halvings, and the value of what moves."""
        if self._sign:
            first = max(math.ceil(abs(self._start)), 1) if self._is_whole else abs(self._start) or 1.0
            return 0.5**count, self._sign * first * 2**count
        reach = abs(self.target) / 2 or abs(self._start) or 1.0
        reach = min(reach, abs(self.target - self._start)) if self._is_free else reach
        side = 1 if self._start > self.target or (self._start == self.target == 0) else -1
        return 0.5 ** (count + 1), self.target + side * reach * 0.5**count

    def _step(self, distance: float, place: float) -> Step:
        if self._is_free:
            return Step(distance, place, self._setting, {**self._point, self._moving.head: place})
        return Step(distance, place, self._setting.for_model(self._model_at(place)), self._point)

    def _model_at(self, place: float) -> Model:
        model = self._setting.model
        value = place if self._moving.token.category == Role.PARAMETER else self._parameter_at(place)
        if self._sets_load:
            return with_load(model, value)
        return model.replace(**changes_for(model, self._parameter, value))

    def _parameter_at(self, place: float) -> float:
        """The value of one parameter at which a formula in the parameters, as a/b, takes a value."""
        from scipy.optimize import brentq

        model = self._setting.model
        present = model.vocabulary.parameters()[self._parameter]
        assert isinstance(present, float)

        def excess(value: float) -> float:
            if self._sets_load:
                moved = with_load(model, value)
            else:
                moved = even_if_unstable(model, changes_for(model, self._parameter, value))
            return Formulas(moved).value(self._moving, {}).value - place

        for power in range(1, 60):
            for other in (present * 2.0**power, present / 2.0**power, present + (1 - present) * (1 - 0.5**power)):
                try:
                    return float(brentq(excess, present, other, xtol=1e-300, rtol=1e-15))
                except ValueError:  # the sign does not change there, or the value is not allowed
                    continue
        raise InputError(f"no value of {self._parameter} makes it {place:g}")
