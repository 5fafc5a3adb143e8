"""The reference for a heavy-traffic limit: systems below load 1 are solved, and their measures are extrapolated."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

from analytic.errors import AnalyticError
from analytic.extrapolation import extrapolations
from analytic.inexact import Inexact
from qvalidate.asymptotics.limit_report import CheckedMeasure
from qvalidate.claims.claim import Claim
from qvalidate.core import arguments
from qvalidate.core.errors import UnsupportedError
from qvalidate.core.estimate import Estimate, Kind
from qvalidate.core.verdict import Verdict
from qvalidate.evidence.comparison import Row, Status, compare, measure_verdict
from qvalidate.measures.evaluator import Evaluator
from qvalidate.measures.parser import Measure
from qvalidate.measures.piecewise import cells, state_function
from qvalidate.measures.statistics import as_quantile, expressions_of
from qvalidate.measures.tree import Node, Number, Operation, Quantity, Variable, walk

if TYPE_CHECKING:
    from analytic.alternating.heavy_traffic.approach import Approach, FiniteLoad
    from analytic.alternating.heavy_traffic.transforms import Scaling

VARIABLES = ("q1", "q2")
MAX_ARGUMENT = 1e15
"""The transforms have been tested up to this argument."""
LOADS = 11
"""At most this many loads are solved for one measure."""
FIRST_STEP = 0.25
"""eps starts at this share of the approach's reach, and is halved from one load to the next."""
SHARP = 1e-3
"""No more loads are solved once the error is this share of the tolerance."""


@dataclass(frozen=True)
class LimitClaim(Claim):
    """The value of a scaled measure at load 1."""

    needed: float
    """The absolute accuracy to which it must be confirmed."""

    @property
    def precision(self) -> float:
        return self.needed

    def is_confirmed_by(self, reference: Estimate) -> bool:
        return max(reference.half_width, self.estimate.half_width) <= self.needed


def check_limit(scaling: Scaling, claims: Sequence[LimitClaim]) -> tuple[list[CheckedMeasure], str]:
    """A row for each claim, and the arrival law that was used."""
    from analytic.alternating.heavy_traffic.approach import Approach

    units = [_level_unit(claim.measure) for claim in claims]
    try:
        approach = Approach.to(scaling)
    except AnalyticError as error:
        rest = (None, Verdict.INCONCLUSIVE, str(error), ())
        return [CheckedMeasure(claim.measure.text, claim.estimate, *rest) for claim in claims], "none was found"
    return [_judged(claim, approach, unit) for claim, unit in zip(claims, units, strict=True)], approach.description


def transform_quantities(joint: Callable[[float, float], Inexact]) -> dict[str, Callable[..., Inexact]]:
    """The named quantities that are values of a joint transform."""
    return {
        "transform": lambda s1, s2: joint(transform_argument(s1), transform_argument(s2)),
        "total_transform": lambda s: joint(transform_argument(s), transform_argument(s)),
        "marginal_transform_1": lambda s: joint(transform_argument(s), 0.0),
        "marginal_transform_2": lambda s: joint(0.0, transform_argument(s)),
    }


def transform_argument(s: Any) -> float:
    return arguments.number("an argument of a transform", s, 0, MAX_ARGUMENT)


def is_checkable(measure: Measure) -> bool:
    """Whether a measure can be extrapolated. A quantile moves in steps, and P(q1=0) need not be smooth in eps."""
    constants = any(isinstance(node, Quantity) and node.name in ("phi", "J") for node in walk(measure.tree))
    return not (constants or as_quantile(measure.tree)) and all(level > 0 for level in _levels(measure))


def _levels(measure: Measure) -> list[Fraction]:
    return [
        Fraction(level)
        for expression in expressions_of(measure.tree)
        for cell in cells(expression, VARIABLES, integer=False) or ()
        for ends in cell.sides.values()
        for level, _ in ends
        if math.isfinite(level)
    ]


def _level_unit(measure: Measure) -> Fraction | None:
    """The greatest common divisor of the levels in a measure's tails, or None if it has no tail."""
    if not is_checkable(measure):
        raise UnsupportedError(
            f"{measure.text} cannot be extrapolated; check moments, transforms, or tails at a positive level"
        )
    if not (levels := _levels(measure)):
        return None
    numerators, denominators = zip(*(level.as_integer_ratio() for level in levels), strict=True)
    return Fraction(math.gcd(*numerators), math.lcm(*denominators))


def _distances_from_load_1(reach: float, unit: Fraction | None) -> list[Fraction]:
    """Falling values of eps. A tail is smooth in eps only if its level is a whole number of customers at each."""
    start = Fraction(2) ** math.floor(math.log2(FIRST_STEP * reach))
    if unit is not None:
        start = unit / math.ceil(unit / start)
    return [start / 2**step for step in range(LOADS)]


def _scaled_measure(measure: Measure, system: FiniteLoad, eps: Fraction) -> Inexact:
    def mean(expression: Node) -> Inexact:
        return system.expect(state_function(_scaled(expression, eps), VARIABLES))

    value: Inexact = Evaluator(mean, transform_quantities(system.transform)).number(measure)
    return value


def _scaled(node: Node, eps: Fraction) -> Node:
    if isinstance(node, Operation):
        return Operation(node.operator, tuple(map(partial(_scaled, eps=eps), node.operands)))
    return Operation("*", (Number(eps), node)) if isinstance(node, Variable) else node


def _judged(claim: LimitClaim, approach: Approach, unit: Fraction | None) -> CheckedMeasure:
    """Raise the load until the extrapolation is sharp, or the solver gives up."""
    found: dict[float, Inexact] = {}
    row, notes = None, []
    for eps in _distances_from_load_1(approach.reach, unit):
        try:
            found[float(eps)] = _scaled_measure(claim.measure, approach.solved(float(eps)), eps)
        except AnalyticError as error:
            notes.append(f"at eps = {float(eps):.2g}, {error}")
            break
        row = _deciding_row(claim, extrapolations(list(found), list(found.values())))
        if row and row.estimate and row.estimate.half_width <= SHARP * claim.needed:
            break
    verdict, estimate = measure_verdict(filter(None, [row])), row.estimate if row else None
    if estimate:
        width = max(estimate.half_width, claim.estimate.half_width)
        notes.insert(0, f"the error is {width:.2g}, but the tolerance needs {claim.needed:.2g}")
    note = "; ".join(notes) if verdict is Verdict.INCONCLUSIVE else ""
    scaled = tuple((eps, number.value) for eps, number in found.items())
    return CheckedMeasure(claim.measure.text, claim.estimate, estimate, verdict, note, scaled)


def _deciding_row(claim: LimitClaim, numbers: Sequence[Inexact]) -> Row | None:
    """The best extrapolation. Its error is only estimated, so to refute a claim the second best must do so too."""
    judged = replace(claim, estimate=replace(claim.estimate, kind=Kind.ESTIMATED))
    rows = [
        compare(judged, "extrapolation", Estimate(n.value, n.value - n.error, n.value + n.error)) for n in numbers[:2]
    ]
    return next((row for row in rows if row.status is not Status.DISAGREES), rows[0] if rows[1:] else None)
