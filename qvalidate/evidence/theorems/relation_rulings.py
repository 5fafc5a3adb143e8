"""The ruling on a relation, from the findings at its points."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

from qvalidate.claims.bounds import BoundClaim
from qvalidate.claims.formulas.statements import Statement
from qvalidate.claims.formulas.values import at_point, point_in_words
from qvalidate.core.verdict import Verdict
from qvalidate.evidence import wording
from qvalidate.evidence.comparison import Status
from qvalidate.evidence.finding import Cause
from qvalidate.evidence.sharpness import how_sharply
from qvalidate.evidence.theorems.outcome import PointOutcome, half_width
from qvalidate.evidence.theorems.relations import SMALLEST
from qvalidate.evidence.theorems.ruling import Curve, Ruling, premises_fail

SHOWN = 3
"""The table of a report has so many of the further points that fail."""


def ruling_on(statement: Statement, outcomes: Sequence[PointOutcome]) -> Ruling:
    """Rule on a relation. It agrees if it is confirmed at every needed point, and refuted at none."""
    if not outcomes:
        return premises_fail(statement)
    failing, passing = ([one for one in outcomes if one.verdict is kind] for kind in (Verdict.DISAGREE, Verdict.AGREE))
    unsettled = [one for one in outcomes if one.verdict is Verdict.INCONCLUSIVE and _is_needed(one)]
    bounds = [one for one in passing if one.instance.sign != "="]
    tightness = " ".join(map(_tightness, _tightest(bounds)))
    if failing:
        verdict, reason = Verdict.DISAGREE, _failure(failing, outcomes)
    elif unsettled:
        verdict, reason = Verdict.INCONCLUSIVE, wording.sentence(_obstacle(unsettled[0]))
    else:
        sentences = [_confirmation(passing), tightness, _nearness_to_zero(passing), _open_points(passing, outcomes)]
        verdict, reason = Verdict.AGREE, " ".join(filter(None, sentences))
    shown = [one for one in outcomes if _is_needed(one) or one in failing[:SHOWN]]
    return Ruling(
        statement=statement,
        verdict=verdict,
        reason=reason,
        rows=tuple(row for one in shown if one.finding for row in one.finding.rows),
        curve=_curve(outcomes) if failing or bounds else None,
        slack=min((one.slack for one in bounds), default=None) if verdict is Verdict.AGREE else None,
        tightness=tightness if verdict is Verdict.AGREE else "",
    )


def _is_needed(outcome: PointOutcome) -> bool:
    return outcome.instance.at.is_needed or bool(outcome.finding and outcome.finding.conflict)


def _obstacle(outcome: PointOutcome) -> str:
    finding = outcome.finding
    assert finding
    if outcome.is_too_small_to_judge and not outcome.instance.underflows:
        return f"it is not judged: no route tells {finding.measure.text} from 0, and the formula is tiny but not 0"
    if outcome.is_too_small_to_judge:
        return f"it is not judged: {finding.measure.text} and the formula are too small for double precision"
    if finding.cause is Cause.OTHER_SYSTEM:
        return wording.refutation(finding)
    if isinstance(finding.claim, BoundClaim) and finding.cause is Cause.TOO_WIDE:
        best, bound = min(finding.references, key=half_width), finding.claim.estimate.value
        return f"{finding.measure.text} is {best.estimate} by {best.route}, too near the bound {bound:.12g} to tell"
    return f"no route confirms or refutes it: {wording.obstacle(finding)}"


def _failure(failing: Sequence[PointOutcome], outcomes: Sequence[PointOutcome]) -> str:
    first = min(failing, key=lambda one: not one.instance.at.is_needed)
    claim, best = first.instance.claim, first.best
    claimed, true = first.values or (math.nan, math.nan)
    if first.impossibility:
        detail = f"By the formula, {first.impossibility}."
    elif claim and (state := first.search.counterexample):
        detail = f"{claim.measure.text} is tiny but not 0, since the model reaches the state {state}."
    elif claim is None or best is None:
        detail = f"The two sides are {true:.12g} and {claimed:.12g}{at_point(first.instance.at.point)}."
    elif first.instance.sign == "=":
        size = wording.error_size(claimed, best)
        detail = f"{claim.measure.text} is {claimed:.12g} by the formula but {best.estimate} by {best.route}: {size}."
    else:
        side = "above" if true > claimed else "below"
        detail = f"{claim.measure.text} is {best.estimate} by {best.route}, {side} the bound {claimed:.12g}."
    if not first.instance.at.point:
        return detail
    holding = [one for one in outcomes if one.verdict is Verdict.AGREE]
    where = f"It fails for {_places(failing, outcomes)}"
    where += f", and holds for {_places(holding, outcomes)}." if holding else ", at every point that was judged."
    return f"{where} {detail}"


def _confirmation(passing: Sequence[PointOutcome]) -> str:
    rows = [row for one in passing if one.finding for row in one.finding.rows if row.status is Status.CONFIRMS]
    points = {tuple(one.instance.at.point.values()) for one in passing}
    where = (
        f" at {len(points)} points, for {_span(passing)}" if len(points) > 1 else at_point(passing[0].instance.at.point)
    )
    if not rows:
        return f"It holds{where}; it is a matter of the parameters alone, so no route was needed."
    routes = wording.joined(list(dict.fromkeys(row.route for row in rows)))
    equations = [one.finding for one in passing if one.instance.sign == "=" and not one.is_unproved_zero]
    sharply = how_sharply([row for finding in equations if finding for row in finding.rows])
    opening = f"It is confirmed{where}," if where else "It is confirmed"
    return f"{opening} {sharply or f'by {routes}'}."


def _open_points(passing: Sequence[PointOutcome], outcomes: Sequence[PointOutcome]) -> str:
    """Count the further points at which no exact route confirms or refutes the claim."""
    confirmed = [one.instance.at.point for one in passing]
    points = [one.instance.at.point for one in outcomes if one.instance.at.point not in confirmed]
    names = list(dict.fromkeys(f"({point_in_words(point)})" for point in points))
    return f"No exact route settles it at {wording.listed(names)}." if names else ""


def _nearness_to_zero(passing: Sequence[PointOutcome]) -> str:
    """Say how small a measure is known to be, where it is claimed to be 0 and no route shows that."""
    rows = [one.best for one in passing if one.best and one.is_unproved_zero]
    if not rows:
        return ""
    widest = max(rows, key=half_width)
    distance = max(2 * half_width(widest), SMALLEST)
    return f"{widest.measure} is shown to lie within {distance:.1g} of 0, but not to be exactly 0."


def _tightest(bounds: Sequence[PointOutcome]) -> list[PointOutcome]:
    """The tightest point of each side that is bounded."""
    sides = ([one for one in bounds if sign in one.instance.sign] for sign in "<>")
    return [min(side, key=lambda one: one.slack) for side in sides if side]


def _tightness(outcome: PointOutcome) -> str:
    (claimed, true), best, where = outcome.values or (0, 0), outcome.best, at_point(outcome.instance.at.point)
    opening = f"The {'upper' if '<' in outcome.instance.sign else 'lower'} bound"
    if claimed == true or (best and best.estimate and claimed in best.estimate):
        return f"{opening} is met with equality{where}."
    tightest = f" is tightest{where}, where it" if where else ""
    return f"{opening}{tightest} is {claimed:.6g} against {true:.6g}, a slack of {100 * outcome.slack:.3g}%."


def _span(outcomes: Sequence[PointOutcome]) -> str:
    points = [one.instance.at.point for one in outcomes]
    ends = {name: (min(x[name] for x in points), max(x[name] for x in points)) for name in points[0]}
    return " and ".join(f"{name} from {low:.9g} to {high:.9g}" for name, (low, high) in ends.items())


def _places(chosen: Sequence[PointOutcome], outcomes: Sequence[PointOutcome]) -> str:
    """Some of the points in words. Neighbours on one axis are joined to a range."""
    points = [one.instance.at.point for one in chosen]
    if len(points[0]) > 1:
        return wording.listed(list(dict.fromkeys(f"({point_in_words(point)})" for point in points)))
    (name,) = points[0]
    judged = sorted({one.instance.at.point[name] for one in outcomes if one.verdict is not Verdict.INCONCLUSIVE})
    taken = {point[name] for point in points}
    runs = [list(run) for is_taken, run in itertools.groupby(judged, taken.__contains__) if is_taken]
    ranges = [f"{run[0]:.9g} to {run[-1]:.9g}" if len(run) > 1 else f"{run[0]:.9g}" for run in runs]
    return f"{name} = {wording.listed(ranges)}"


def _curve(outcomes: Sequence[PointOutcome]) -> Curve | None:
    """The ratios against the first free variable."""
    known = [(one, values) for one in outcomes if one.instance.at.point and (values := one.values) and values[1]]
    if not known[1:]:
        return None
    name = next(iter(known[0][0].instance.at.point))
    places = [one.instance.at.point[name] for one, _ in known]
    ratios = [claimed / true for _, (claimed, true) in known]
    return Curve(name, places, ratios, [one.verdict is Verdict.DISAGREE for one, _ in known])
