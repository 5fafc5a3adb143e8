"""Quick tests of many formulas against the exact values of one model. They steer a search, and decide no verdict."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from flint import acb, arb

from analytic.precision import working_precision
from qvalidate.claims.formulas.evaluation import Evaluation
from qvalidate.claims.formulas.functions import Ball, Values
from qvalidate.claims.formulas.names import Claims, Role, needs_route
from qvalidate.claims.formulas.points import chosen_points
from qvalidate.claims.formulas.statements import Statement
from qvalidate.claims.formulas.values import BITS, Point, as_balls
from qvalidate.core.errors import Error
from qvalidate.evidence.theorems.setting import Setting
from qvalidate.measures.parser import Measure
from qvalidate.measures.syntax import Term
from qvalidate.models.base import Model
from qvalidate.routes.route import Effort

EQUAL = 1e-9
"""Two sides this near are equal. No wrong formula comes so near at several sets of parameters."""
SHARP = 1e-5
"""Sides that are less accurate than this say nothing."""
MAX_OPERATIONS = 200_000
"""A formula that takes more than this gets no help."""
SLOWER, SPARE_OPERATIONS = 4, 1000
"""A changed formula gets this many times the operations of the typed one, and these. Its sums may not converge."""


class Witness:
    """One model whose exact routes give the measures in a claim."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.model = setting, setting.model
        self._values: dict[str, Ball] = {}

    @classmethod
    def like(cls, setting: Setting, model: Model) -> Witness:
        """Another model, with the same kinds of exact route."""
        return cls(replace(setting.for_model(model), request=replace(setting.request, effort=Effort.QUICK)))

    def points(self, claim: Claims, *, is_thorough: bool = False) -> list[Point]:
        """Where the claim is tested. There are no points if it is not about this model."""
        with suppress(Error):
            resolved = claim.resolved(claim.statements[0], self.model)
            chosen = chosen_points(resolved, self.setting.formulas, self.setting.typical)
            return [
                one.point for one in sorted(chosen, key=lambda one: not one.is_needed) if one.is_needed or is_thorough
            ]
        return []

    def has_measures_of(self, claim: Claims) -> bool:
        """Whether the claim is about this model, and an exact route gives the measures in it."""
        for point in self.points(claim)[:1]:
            sides = claim.resolved(claim.statements[0], self.model).sides
            return self.at(point).of(list(filter(needs_route, sides))) is not None
        return False

    def holds(self, claim: Claims, points: Sequence[Point]) -> bool | None:
        """Whether a claim is right at all of these points that can be judged. None says that none can."""
        try:
            resolved = claim.resolved(claim.statements[0], self.model)
        except Error:
            return None
        outcome = None
        for point in points:
            if (is_right := self.at(point).satisfy(resolved.sides, resolved)) is False:
                return False
            outcome = outcome or is_right
        return outcome

    def at(self, point: Point) -> ClaimEvaluation:
        return ClaimEvaluation(self, point)

    def measured(self, term: Term, evaluation: Evaluation, values: Values) -> Ball:
        """The value of a measure, or NaN if no exact route gives it."""
        measure = evaluation.as_measure(term, values)
        if measure.text not in self._values:
            found = self.setting.exact(measure)
            self._values[measure.text] = acb(arb(found.value, found.half_width) if found else arb.nan())
        return self._values[measure.text]


class ClaimEvaluation(Evaluation):
    """Evaluates whole claims at one point, measures included. A term that is asked for again is not evaluated again."""

    def __init__(self, witness: Witness, point: Point) -> None:
        super().__init__(witness.model)
        self._witness, self._point = witness, point
        self._top: Values | None = None
        self._known: dict[int, tuple[Term, Ball]] = {}
        self._steps = 0
        """The operations that the last claim took."""
        self._most_steps = MAX_OPERATIONS
        self._integrated: set[str] = set()
        self._may_integrate = True

    def for_changes(self) -> ClaimEvaluation:
        """Return an evaluation for changes to the last claim, which gives up on one that takes much more work."""
        other = ClaimEvaluation(self._witness, self._point)
        other._most_steps = SLOWER * self._steps + SPARE_OPERATIONS
        other._integrated, other._may_integrate = self._integrated, False
        return other

    def as_measure(self, term: Term, values: Values) -> Measure:
        if term.token.category == Role.LAW_STATISTIC and term.operands[0].operands:  # it may need a quadrature
            if not self._may_integrate and str(term) not in self._integrated:
                raise term.token.error("it takes too long")
            self._integrated.add(str(term))
        return super().as_measure(term, values)

    def value(self, term: Term, values: Values) -> Ball:
        if values is self._top and id(term) in self._known:
            return self._known[id(term)][1]
        self._steps += 1
        if self._steps > self._most_steps:
            raise term.token.error("it takes too long")
        if term.token.category in (Role.STATISTIC, Role.QUANTITY):
            ball = self._witness.measured(term, self, values)
        else:
            ball = super().value(term, values)
        if values is self._top:
            self._known[id(term)] = term, ball  # the term is held, so that its id is not used again
        return ball

    def of(self, sides: Sequence[Term]) -> list[Ball] | None:
        """The values of some resolved terms, if all are real and sharp."""
        self._steps = 0
        with working_precision(BITS[0]), suppress(Error, ArithmeticError):
            if self._top is None:
                self._top = as_balls(self._point)
            balls = [self.value(side, self._top) for side in sides]
            size = max((abs(ball.real.mid()) for ball in balls), default=0)
            if all(ball.is_finite() and ball.rad() + abs(ball.imag) <= SHARP * (size or 1) for ball in balls):
                return [ball.real for ball in balls]
        return None

    def satisfy(self, sides: Sequence[Term], statement: Statement) -> bool | None:
        """Whether these sides stand in the relations of a statement. None says that they have no sharp values."""
        balls = self.of(sides)
        if balls is None:
            return None
        links = zip(pairwise(balls), statement.signs, strict=True)
        return all(_relation(left, right) in sign.text for (left, right), sign in links)


def _relation(left: Ball, right: Ball) -> str:
    difference = left - right
    return "=" if not abs(difference) > EQUAL * abs(left).mid() else "<" if difference < 0 else ">"
