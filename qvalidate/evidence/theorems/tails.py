"""A claim that a measure behaves as a formula far out, as P(q=n) ~ c*r^n. It is judged as `tails` judges its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from qvalidate.claims.claim import SOLVER_TOLERANCE
from qvalidate.claims.formulas.names import Role, infinite_sign, needs_route
from qvalidate.claims.formulas.points import Use, use_of
from qvalidate.claims.formulas.statements import Statement
from qvalidate.claims.formulas.values import Point
from qvalidate.core.errors import ConvergenceError, InputError, UnsupportedError
from qvalidate.core.estimate import Estimate
from qvalidate.core.verdict import Verdict
from qvalidate.evidence.tails.discrepancy import Discrepancy
from qvalidate.evidence.tails.exact_tail import ExactTail
from qvalidate.evidence.tails.judgement import has_enough_levels, judged
from qvalidate.evidence.tails.thresholds import last_threshold
from qvalidate.evidence.theorems.limits import NEEDS_EXACT, at_each_point, rule_on_limit
from qvalidate.evidence.theorems.ruling import Curve, Ruling
from qvalidate.evidence.theorems.setting import Setting
from qvalidate.measures.parser import Measure
from qvalidate.measures.statistics import is_probability
from qvalidate.routes.solution import Solution

LEVELS_PER_SCALE = 4
"""A real variable, as the t of P(wait>t), is cut into so many levels for each typical time."""


def rule_on_equivalence(statement: Statement, setting: Setting) -> Ruling:
    """Any equivalence other than that of a probability and a formula is a limit of the ratio of its sides."""
    assert statement.moving
    assert statement.target
    measured = [side for side in statement.sides if needs_route(side)]
    is_far = statement.moving.token.category == Role.FREE and infinite_sign(statement.target) > 0
    if is_far and len(measured) == 1 and measured[0].head == "P":
        return at_each_point(statement, setting, _rule_on_tail)
    return rule_on_limit(statement, setting)


class _ClaimedTail(ExactTail):
    def __init__(self, statement: Statement, point: Point, setting: Setting, solution: Solution) -> None:
        assert statement.moving
        self.name, self._point, self._formulas = statement.moving.head, point, setting.formulas
        self._measured, self._formula = sorted(statement.sides, key=needs_route, reverse=True)
        use, scale = use_of(self.name, statement, setting.formulas, setting.typical)
        self.unit = 1 if use is Use.LEVEL else float(f"{scale / LEVELS_PER_SCALE:.2g}")
        self.claimed = cache(self._claimed)
        super().__init__(solution, last_threshold(setting.model, self.measure(1)))

    def measure(self, level: int) -> Measure:
        return self._formulas.measure(self._measured, self._at(level))

    def exact(self, level: int) -> Estimate:
        if self.claimed(level) is None:
            raise UnsupportedError("the formula is not positive at this level")
        return self.solution.for_verdict(self.measure(level))

    def log_asymptote(self, level: int) -> float:
        return self.claimed(level) or 0.0

    def check_formula(self, level: int) -> bool:
        """Whether the formula is positive at a level. Raises InputError if it has no value there."""
        return bool(self._formulas.ball(self._formula, self._at(level)).real > 0)

    def _claimed(self, level: int) -> float | None:
        """The logarithm of the formula. An asymptote need not have one at the first levels."""
        with suppress(InputError):
            ball = self._formulas.ball(self._formula, self._at(level)).real
            return float(ball.log()) if ball > 0 else None
        return None

    def _at(self, level: int) -> Point:
        return {**self._point, self.name: level if isinstance(self.unit, int) else float(f"{level * self.unit:.12g}")}


def _rule_on_tail(statement: Statement, point: Point, setting: Setting) -> Ruling:
    tail = None
    for route in setting.exact_routes:
        with suppress(UnsupportedError, ConvergenceError):
            tail = _ClaimedTail(statement, point, setting, route.solution(setting.request.effort))
            if has_enough_levels(tail):
                break
    if tail is None:
        return Ruling(statement=statement, verdict=Verdict.INCONCLUSIVE, reason=NEEDS_EXACT)
    far = max(2**16, 2 * tail.threshold)
    if not tail.check_formula(far) and not tail.check_formula(2 * far + 1) and _is_positive(tail, setting):
        return Ruling(statement=statement, verdict=Verdict.DISAGREE, reason="Far out the formula is not positive.")
    levels = tail.doubling_levels()
    verdict, reason = judged(tail, levels, SOLVER_TOLERANCE, lambda found, fault: _correction(tail, found, fault))
    if levels and (conflict := setting.conflict(tail.measure(levels[min(2, len(levels) - 1)]))):
        verdict, reason = Verdict.INCONCLUSIVE, conflict
    elif levels:
        reason += f" The values are those of {tail.solution.method}"
        reason += "." if tail.unit == 1 else f", and a level is {tail.unit:g} in {tail.name}."
    return Ruling(statement=statement, verdict=verdict, reason=reason, curve=_curve(tail, levels, verdict))


def _is_positive(tail: _ClaimedTail, setting: Setting) -> bool:
    """Whether the true tail goes on, as far as can be seen. A formula may rightly be 0 where it does not."""
    measure = tail.measure(tail.threshold + 16)
    found = setting.exact(measure)
    return is_probability(measure.tree) and found is not None and found.low > 0


def _correction(tail: _ClaimedTail, found: Discrepancy, fault: str) -> str:
    subject, factor = {
        "ratio": ("rate of decay", f"{math.exp(found.ratio.value / tail.unit):.9g}^{tail.name}"),
        "power": ("power", f"{tail.name}^{round(found.power.value, 3) + 0.0:g}"),
        "constant": ("constant", f"{found.factor:.7g}"),
    }[fault]
    return f"The {subject} is wrong: the formula lacks a factor {factor}."


def _curve(tail: _ClaimedTail, levels: Sequence[int], verdict: Verdict) -> Curve | None:
    ratios = [math.exp(min(max(-log.value, -200), 200)) for log in tail.log_ratios(levels)]
    places = [level * tail.unit for level in levels]
    return Curve(tail.name, places, ratios, [verdict is Verdict.DISAGREE] * len(levels), True) if ratios else None
