"""What the routes say about one link of a relation at one point."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from qvalidate.core.verdict import Verdict
from qvalidate.evidence.comparison import Row, Status, is_zero
from qvalidate.evidence.finding import Cause, Finding
from qvalidate.evidence.invariants import range_checks
from qvalidate.evidence.theorems.reachability import StateSearch
from qvalidate.evidence.theorems.relations import SMALLEST, Instance
from qvalidate.measures.statistics import natural_range

UNDERFLOW_ERROR = 1e-250
"""A route gives a value that has underflowed an error below this, also where a formula multiplies it."""


@dataclass(frozen=True)
class PointOutcome:
    """One instance with the finding on it. A relation between two formulas needs none."""

    instance: Instance
    finding: Finding | None
    search: StateSearch = field(default_factory=StateSearch)
    """What the reachable states say, where a probability is claimed to be 0 and no route can tell it from 0."""

    @property
    def verdict(self) -> Verdict:
        """A SimPy model that is another system says nothing about the claim."""
        if self.finding is None:
            return Verdict.AGREE if self.instance.holds else Verdict.DISAGREE
        if self.impossibility or self.search.counterexample:
            return Verdict.DISAGREE
        if self.is_too_small_to_judge:
            return Verdict.INCONCLUSIVE
        return Verdict.INCONCLUSIVE if self.finding.cause is Cause.OTHER_SYSTEM else self.finding.verdict

    @property
    def is_too_small_to_judge(self) -> bool:
        """Whether the formula is not 0, and agrees with the route only in that both are too small to tell from 0."""
        claim, truth = self.instance.claim, self.best.estimate if self.best else None
        if claim is None or truth is None:
            return False
        is_tiny = self.instance.sign == "=" and 0 not in claim.estimate and is_zero(claim.measure, truth)
        is_confirmed = self.best is not None and self.best.status is Status.CONFIRMS
        return (is_tiny and is_confirmed) or (self.instance.underflows and abs(truth.value) < SMALLEST)

    @property
    def is_unproved_zero(self) -> bool:
        """Whether the measure is claimed to be 0, and is only shown to be very near 0. A route's 0 may be underflow."""
        claim, truth = self.instance.claim, self.best.estimate if self.best else None
        if claim is None or truth is None or claim.estimate.value or self.instance.underflows:
            return False
        is_trivial = all(end in claim.estimate for end in natural_range(claim.measure.tree))  # as P(q=0) >= 0
        return is_zero(claim.measure, truth) and not (is_trivial or self.search.is_exhaustive)

    @property
    def has_vanished(self) -> bool:
        """Whether the route gives 0 with so small an error that every term of the measure is 0 or has underflowed."""
        return self.best is not None and half_width(self.best) < UNDERFLOW_ERROR and not (self.values or (0, 1))[1]

    @property
    def impossibility(self) -> str | None:
        """Where no route answers, a value may still be one that no law gives, as a transform is beyond its pole."""
        if self.instance.claim is None or self.instance.sign != "=" or self.best:
            return None
        checks = range_checks([self.instance.claim])
        return next((check.detail for check in checks if check.verdict is Verdict.DISAGREE), None)

    @property
    def best(self) -> Row | None:
        """The sharpest of the rows that decide."""
        rows = self.finding.references if self.finding else []
        deciding = [row for row in rows if row.status is rows[0].status]
        return min(deciding, key=half_width, default=None)

    @property
    def values(self) -> tuple[float, float] | None:
        """The claimed value and the true one."""
        claim, best = self.instance.claim, self.best
        if self.instance.sides:
            return self.instance.sides[1].value, self.instance.sides[0].value
        return (claim.estimate.value, best.estimate.value) if claim and best and best.estimate else None

    @property
    def slack(self) -> float:
        claimed, true = self.values or (1.0, 0.0)
        return abs(claimed - true) / (max(abs(claimed), abs(true)) or 1.0)


def half_width(row: Row) -> float:
    return row.estimate.half_width if row.estimate else math.inf
