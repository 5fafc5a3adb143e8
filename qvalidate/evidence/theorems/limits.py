"""A claim about a limit. Exact routes follow the way towards it, and their values are extrapolated."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from analytic.errors import Undefined
from analytic.extrapolation import diverges, limits
from analytic.inexact import Inexact
from qvalidate.claims.formulas.names import infinite_sign, needs_route
from qvalidate.claims.formulas.points import chosen_points
from qvalidate.claims.formulas.statements import Form, Statement
from qvalidate.claims.formulas.values import Point, point_in_words
from qvalidate.core.errors import UnstableError
from qvalidate.core.estimate import Estimate
from qvalidate.core.verdict import Verdict, overall
from qvalidate.evidence.tails.discrepancy import CLEAR
from qvalidate.evidence.theorems.approach import Approach, Step
from qvalidate.evidence.theorems.ruling import Curve, Ruling, premises_fail
from qvalidate.evidence.theorems.setting import Setting
from qvalidate.measures.syntax import Term

NEEDS_EXACT = "It is not judged: only an exact route can follow a tail or a limit, and none gives this measure."
SHARP = 1e-8
"""No further step is taken once the limit is known to this relative error."""
NOISY = 1e-5
"""A value with a larger relative error than this is of no use for extrapolation."""
LATEST_START = 1 / 16
"""Steps that no route solves are passed over, until the distance from the limit is this small."""
ERRORS_ALLOWED = 3
"""A limit that confirms a claim lies within this many of its estimated errors of it."""
MAX_POINTS = 3
"""A limit that holds for a range of a free variable is followed at so many of its values."""


def at_each_point(
    statement: Statement, setting: Setting, rule: Callable[[Statement, Point, Setting], Ruling]
) -> Ruling:
    """Rule at a few values of the free variables that do not move. The first ruling that decides speaks for all."""
    points = [one.point for one in chosen_points(statement, setting.formulas, setting.typical) if one.is_needed]
    if not points:
        return premises_fail(statement)
    points = points[-MAX_POINTS:]
    rulings = [rule(statement, point, setting) for point in points]
    verdict = overall(ruling.verdict for ruling in rulings)
    point, ruling = next(pair for pair in zip(points, rulings, strict=True) if pair[1].verdict is verdict)
    others = f" It holds at {len(points) - 1} more points." if points[1:] and verdict is Verdict.AGREE else ""
    return replace(ruling, reason=f"At {point_in_words(point)}: {ruling.reason}{others}") if point else ruling


def rule_on_limit(statement: Statement, setting: Setting) -> Ruling:
    return at_each_point(statement, setting, _rule_at)


@dataclass
class _Sequence:
    """The two sides along the way. For an equivalence they are the ratio of the sides, and 1."""

    distances: list[float] = field(default_factory=list)
    places: list[float] = field(default_factory=list)
    left: list[Inexact] = field(default_factory=list)
    right: list[Inexact] = field(default_factory=list)

    def append(self, step: Step, left: Inexact, right: Inexact) -> None:
        self.distances.append(step.distance)
        self.places.append(step.place)
        self.left.append(left)
        self.right.append(right)


def _rule_at(statement: Statement, point: Point, setting: Setting) -> Ruling:
    approach = Approach(statement, point, setting)
    rulings = [_rule_along(statement, approach, shift, setting) for shift in approach.shifts]
    verdict = overall(ruling.verdict for ruling in rulings)
    return next(ruling for ruling in rulings if ruling.verdict is verdict)


def _rule_along(statement: Statement, approach: Approach, shift: int, setting: Setting) -> Ruling:
    sequence = _Sequence()
    infinity, onset = infinite_sign(statement.sides[1]), approach.onset()
    verdict, finding, is_sharp = Verdict.INCONCLUSIVE, "", False
    for step in approach.steps(shift):
        try:
            sides = _sides(statement, step)
        except UnstableError:
            if not sequence.left and step.distance >= LATEST_START:
                continue
            reason = f"It is not judged: on the way, at {approach.name} = {step.place:.10g}, the model is unstable."
            return Ruling(statement=statement, verdict=Verdict.INCONCLUSIVE, reason=reason)
        if sides is None and (sequence.left or step.distance < LATEST_START):
            break
        if sides is None:
            continue
        if not sequence.left and (conflict := _conflict(statement, step)):
            return Ruling(statement=statement, verdict=Verdict.INCONCLUSIVE, reason=conflict)
        sequence.append(step, *sides)
        verdict, finding, is_sharp = _judged(sequence, infinity, setting.tolerance)
        is_costly = any(solution.analysis.is_truncated for solution in step.setting.solutions)
        if step.distance <= onset and verdict is not Verdict.INCONCLUSIVE and (is_sharp or is_costly):
            break
    if not sequence.left:
        return Ruling(statement=statement, verdict=Verdict.INCONCLUSIVE, reason=NEEDS_EXACT)
    subject = "The ratio of the two sides" if statement.form is Form.EQUIVALENCE else "The left side"
    reason = f"{subject} {finding}, by exact values as far as {approach.name} = {sequence.places[-1]:.10g}."
    if verdict is not Verdict.INCONCLUSIVE and sequence.distances[-1] > onset:
        verdict = Verdict.INCONCLUSIVE
        reason += " That is not near enough to tell: the model has scales that the limit has not yet passed."
    return Ruling(statement=statement, verdict=verdict, reason=reason, curve=_curve(approach, sequence, verdict))


def _sides(statement: Statement, step: Step) -> tuple[Inexact, Inexact] | None:
    """Return the two sides at one step, or None if no exact route gives them accurately."""
    left, right = (Inexact(1.0) if infinite_sign(side) else _value(side, step) for side in statement.sides)
    if left is None or right is None:
        return None
    if statement.form is Form.LIMIT:
        return left, right
    try:
        ratio = left / right
    except Undefined:
        return None
    return (ratio, Inexact(1.0)) if ratio.error <= NOISY * abs(ratio.value) else None


def _value(side: Term, step: Step) -> Inexact | None:
    formulas = step.setting.formulas
    found: Estimate | None
    if needs_route(side):
        found = step.setting.exact(formulas.measure(side, step.point))
    else:
        found = formulas.value(side, step.point)
    if found is None or found.half_width > NOISY * max(abs(found.value), NOISY):
        return None
    return Inexact(found.value, found.half_width)


def _conflict(statement: Statement, step: Step) -> str | None:
    measures = (step.setting.formulas.measure(side, step.point) for side in statement.sides if needs_route(side))
    return next(filter(None, map(step.setting.conflict, measures)), None)


def _judged(sequence: _Sequence, infinity: int, tolerance: float) -> tuple[Verdict, str, bool]:
    """The verdict so far, what the left side does in words, and whether further steps could hardly change that."""
    found, claimed = (limits(sequence.distances, side) for side in (sequence.left, sequence.right))
    if diverges(sequence.left):
        sign = 1 if sequence.left[-1].value > sequence.left[-2].value else -1
        verdict = Verdict.AGREE if sign == infinity else Verdict.DISAGREE if claimed else Verdict.INCONCLUSIVE
        return verdict, f"{'grows' if sign > 0 else 'falls'} without bound", False
    if not (found and claimed):
        last = f"{sequence.left[-1].value:.6g}" + ("" if infinity else f" against {sequence.right[-1].value:.6g}")
        return Verdict.INCONCLUSIVE, f"converges too slowly to tell, or not at all; it is last {last}", False
    best, wanted = found[0], claimed[0]
    trend = f"tends to {Estimate(best.value, best.value - best.error, best.value + best.error)}"
    size = abs(wanted.value) if abs(wanted.value) > CLEAR * wanted.error else _largest(sequence.left) / 100
    is_sharp = best.error + wanted.error <= SHARP * max(size, abs(best.value))
    if infinity:
        return Verdict.DISAGREE, f"{trend}, not to {infinity * math.inf}", is_sharp
    # The errors are only estimated, so the second best extrapolation has to refute the claim too.
    if all(abs(gap.value) > CLEAR * gap.error for gap in (limit - wanted for limit in found[:2])):
        return Verdict.DISAGREE, f"{trend}, not to {wanted.value:.10g}", is_sharp
    gap = best - wanted
    allowed = ERRORS_ALLOWED * gap.error
    if abs(gap.value) <= allowed and abs(gap.value) + allowed <= tolerance * size:
        return Verdict.AGREE, trend, is_sharp
    return Verdict.INCONCLUSIVE, f"{trend}, which neither confirms nor refutes {wanted.value:.10g}", False


def _largest(values: Sequence[Inexact]) -> float:
    return max(abs(value.value) for value in values)


def _curve(approach: Approach, sequence: _Sequence, verdict: Verdict) -> Curve | None:
    if not all(left.value and right.value for left, right in zip(sequence.left, sequence.right, strict=True)):
        return None
    is_far = math.isinf(approach.target)
    places = [abs(place if is_far else place - approach.target) for place in sequence.places]
    name = approach.name if is_far or not approach.target else f"distance of {approach.name} from {approach.target:g}"
    ratios = [right.value / left.value for left, right in zip(sequence.left, sequence.right, strict=True)]
    return Curve(name, places, ratios, [verdict is Verdict.DISAGREE] * len(places), is_logarithmic=True)
