"""Measures of an analysis: with an error estimate, or certified in ball arithmetic."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from analytic.bounded import Bounded
from analytic.errors import NotApplicable, NotConverged, Undefined
from analytic.laws import TimeLaw
from qvalidate.errors import InputError, unknown
from qvalidate.estimate import Estimate, Kind
from qvalidate.measures.means import Means
from qvalidate.measures.parser import Measure, Vocabulary
from qvalidate.measures.quantiles import quantile
from qvalidate.measures.statistics import as_quantile, combine
from qvalidate.measures.tree import Node, Quantity, Statistic, exceeds, is_event
from qvalidate.models.parts import Analysis

QUANTITY_ERROR = 1e-11
"""Relative error claimed for a named quantity that comes without an estimate of its own."""
GUARD_BITS = 32
MAX_DOUBLINGS = 4


class Evaluator:
    """Evaluates measures on one analysis, in Bounded numbers unless `constant` makes another kind."""

    def __init__(
        self,
        analysis: Analysis,
        vocabulary: Vocabulary,
        *,
        slotted: bool = False,
        constant: Callable[[Fraction], Any] = lambda value: Bounded.of(
            float(value), value.denominator > 1 and 2**-53
        ),
    ) -> None:
        self.analysis = analysis
        self._mean = Means(vocabulary, analysis.law, self._time_law, constant, slotted=slotted)

    def estimate(self, measure: Measure, kind: Kind = Kind.ESTIMATED) -> Estimate:
        if found := as_quantile(measure.tree):
            return Estimate(*self._quantile(*found), kind)
        number = self.number(measure)
        if not (math.isfinite(number.value) and math.isfinite(number.error)):
            raise Undefined("it is infinite, undefined or too large for double precision")
        value, low, high = number.value, number.value - number.error, number.value + number.error
        tree = measure.tree
        if kind is not Kind.APPROXIMATION and isinstance(tree, Statistic) and is_event(tree.operands[0]):
            if high < 0 or low > 1:
                raise NotConverged(f"it came out as {value:.3g}, which is no probability")
            value, low, high = (min(max(end, 0.0), 1.0) for end in (value, low, high))
        return Estimate(value, low, high, kind)

    def number(self, measure: Measure) -> Any:
        try:
            return combine(measure.tree, self._mean, self._quantity)
        except OverflowError:
            raise Undefined("it is too large for double precision") from None

    def _quantile(self, expression: Node, beyond: float) -> tuple[float, float, float]:
        def survival(level: float) -> tuple[float, float, float]:
            tail = self._mean(exceeds(expression, level))
            return tail.value, tail.value - tail.error, tail.value + tail.error

        ends = quantile(survival, beyond, abs(self._mean(expression).value), self._mean.lattice(expression))
        if not all(map(math.isfinite, ends)):
            raise NotConverged("the tail is not accurate enough for a level so close to 0 or 1")
        return ends

    def _time_law(self, variable: str) -> TimeLaw:
        if variable not in self.analysis.times:
            raise NotApplicable(f"this method does not give {variable}; use the simpy engine")
        return self.analysis.times[variable]()

    def _quantity(self, quantity: Quantity) -> Any:
        function = self.analysis.quantities.get(quantity.name)
        if function is None:
            raise unknown("measure or named quantity", quantity.name, self.analysis.quantities)
        try:
            inspect.signature(function).bind(*quantity.arguments)
        except TypeError:
            names = ",".join(inspect.signature(function).parameters)
            raise InputError(
                f"write {quantity.name}{f'({names})' if names else ' without arguments'}"
            ) from None
        value: Any = function(*quantity.arguments)
        if hasattr(value, "rad"):
            return value
        return Bounded.of(value, 0.0 if isinstance(value, int) else QUANTITY_ERROR)


def certified(
    measure: Measure, certify: Callable[[int], Analysis], vocabulary: Vocabulary, digits: int
) -> Estimate:
    """A rigorous enclosure with `digits` correct digits, raising the precision until it has them."""
    from flint import arb, ctx

    if as_quantile(measure.tree) or measure.is_named:
        raise NotApplicable("quantiles and named quantities cannot be certified; leave out digits")
    bits = math.ceil(digits * math.log2(10)) + GUARD_BITS
    for doubling in range(MAX_DOUBLINGS + 1):
        with ctx.workprec(bits << doubling):
            evaluator = Evaluator(
                certify(bits << doubling),
                vocabulary,
                constant=lambda value: arb(value.numerator) / value.denominator,
            )
            ball = evaluator.number(measure)
            # A value that is exactly zero has no relative accuracy; its ball just keeps shrinking.
            vanishes = doubling == MAX_DOUBLINGS and ball.contains(0) and ball.rad() < arb(2) ** (-4 * bits)
            if ball.is_finite() and (ball.rad() * 10 ** (digits + 1) <= abs(ball.mid()) or vanishes):
                low = math.nextafter(float(ball.lower()), -math.inf)
                high = math.nextafter(float(ball.upper()), math.inf)
                return Estimate(float(ball.mid()), low, high, Kind.CERTIFIED, ball.str(digits))
    raise NotConverged(f"{digits} digits were not reached at {bits << MAX_DOUBLINGS} bits; ask for fewer")
