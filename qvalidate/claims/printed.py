"""A number in a table, which claims the digits that it shows, a tolerance, a confidence interval or a bound."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qvalidate.claims.bounds import BoundClaim, half_line
from qvalidate.claims.claim import SOLVER_TOLERANCE, TOLERANCE, Claim
from qvalidate.core.allowances import ZERO
from qvalidate.core.estimate import Estimate, Kind, at_risk, gap, widened
from qvalidate.measures.parser import Measure
from qvalidate.measures.statistics import is_probability

MAX_DIGITS = 12
"""Later digits of a result in double precision are rounding noise, so they are not judged."""
ROUNDED_BOUND = 3
"""A bound with this many digits, as 0.333, may be a rounded result. One with fewer, as 1e-6, is a chosen threshold."""


@dataclass(frozen=True)
class Printed:
    """A number as a table prints it."""

    value: float
    unit: float
    """The unit of the last digit. It is 0 for a fraction, which is exact."""
    digits: int | None
    """The number of significant digits."""


@dataclass(frozen=True)
class Claimed:
    """A value, and what it is held to."""

    number: Printed
    half_width: Printed | None = None
    tolerance: float | None = None
    plus_rounding: bool = False
    """Half a unit of the last digit is allowed on top of the tolerance."""
    judged: bool = True
    runs: int | None = None
    """The value is the mean of this many independent runs, and its interval is Student's."""
    relation: str = ""
    """If this is <, <=, > or >=, the number is a bound."""

    def about(self, measure: Measure, false_alarm: float) -> Claim:
        """Return the claim that a table makes by printing this for a measure."""
        allowed = self.allowed(false_alarm)
        if not self.relation:
            return (IntervalClaim if self.half_width else PrintedClaim)(measure, "the table", allowed, self)
        rounding = self.number.unit / 2 if (self.number.digits or 0) >= ROUNDED_BOUND else 0.0
        rounding = max(rounding, (self.tolerance or 0) * abs(self.number.value))
        return BoundClaim(measure, "the table", allowed, "=" not in self.relation, rounding)

    def allowed(self, false_alarm: float) -> Estimate:
        """The true values that would make it right. An interval misses them with the probability `false_alarm`."""
        value, unit = self.number.value, self.number.unit
        noise = abs(value) * 10.0**-MAX_DIGITS
        if self.relation:
            return half_line(self.relation, value)
        if self.half_width:
            stated = self.half_width.value + self.half_width.unit / 2  # the half-width was rounded too
            interval = Estimate(value, value - stated, value + stated, Kind.STATISTICAL)
            return widened(at_risk(interval, false_alarm, self.runs), 1, max(unit / 2, noise))
        if self.tolerance is None:
            return Estimate(value, value - max(unit, noise), value + max(unit, noise))
        margin = max(unit / 2 * self.plus_rounding, noise)
        factors = (1 - self.tolerance, 1 + self.tolerance)  # the tolerance is relative to the true value
        ends = [end / factor for end in (value - margin, value + margin) for factor in factors]
        return Estimate(value, min(ends), max(ends))


@dataclass(frozen=True)
class PrintedClaim(Claim):
    """A number that claims its digits, or a tolerance."""

    claimed: Claimed

    @property
    def precision(self) -> float:
        return self.estimate.half_width

    def is_refuted_by(self, reference: Estimate) -> bool:
        """A whole number that is one off another whole number is not a rounding of it."""
        is_count = self.claimed.number.unit == 1 and self.claimed.tolerance is None and _is_sharp(reference)
        whole = round(reference.value)
        return super().is_refuted_by(reference) or (is_count and whole in reference and whole != self.estimate.value)

    def is_confirmed_by(self, reference: Estimate) -> bool:
        if self.is_too_coarse(reference):
            return False
        return self.covers(reference) or (_is_sharp(reference) and (0 not in reference or not self.estimate.value))

    def covers(self, reference: Estimate) -> bool:
        return reference.low in self.estimate and reference.high in self.estimate

    def is_too_coarse(self, reference: Estimate) -> bool:
        """Whether it passes only because it says so little, as 1e-3 does for every smaller value."""
        value = self.estimate.value
        if value in reference:
            return False
        if is_probability(self.measure.tree) and 0 in self.estimate and 1 in self.estimate:
            return True
        if not value:  # 0.0000 is how a table prints a small number, but a bare 0 has no digit at all
            return self.claimed.number.unit >= 1
        return abs(value - reference.value) >= max(abs(value), abs(reference.value)) / 2


@dataclass(frozen=True)
class IntervalClaim(Claim):
    """A simulated value with the half-width of its 95% interval. Its width and its error must both be small."""

    claimed: Claimed

    @property
    def tolerance(self) -> float:
        return TOLERANCE if self.claimed.tolerance is None else self.claimed.tolerance

    @property
    def half_width(self) -> float:
        """The stated half-width, or half a unit of the last digit if the value is rounded more coarsely."""
        return max(self.claimed.half_width.value if self.claimed.half_width else 0, self.claimed.number.unit / 2)

    @property
    def precision(self) -> float:
        return self.tolerance * abs(self.estimate.value)

    def is_confirmed_by(self, reference: Estimate) -> bool:
        error = abs(self.estimate.value - reference.value)
        return max(self.half_width + reference.half_width, error) <= self.tolerance * abs(reference.value)

    def misses(self, reference: Estimate) -> bool:
        """Whether the interval, as it was given, misses the reference."""
        return gap(self.claimed.allowed(0.05), reference) > 0


def correct_digits(number: Printed, right: Estimate) -> int:
    """The leading significant digits that are known to be right, to one unit of the last of them."""
    most = MAX_DIGITS if number.digits is None else min(number.digits, MAX_DIGITS)
    error = abs(number.value - right.value) + right.half_width
    size = max(abs(number.value), abs(right.value))
    if not error or not math.isfinite(error) or error >= size / 2:
        return 0 if error else most
    return max(0, min(most, math.floor(math.log10(size)) + 1 - math.ceil(math.log10(error))))


def _is_sharp(right: Estimate) -> bool:
    """Whether an exact value is as accurate as a solver's plain numbers claim to be."""
    limit = ZERO if 0 in right else SOLVER_TOLERANCE * abs(right.value)
    return right.kind is not Kind.STATISTICAL and right.half_width <= limit
