"""Measures of an analysis: with an error estimate, or certified in ball arithmetic."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from analytic.bounded import Bounded
from analytic.errors import NotApplicable, NotConverged, Undefined
from analytic.laws import TimeLaw
from qvalidate.errors import InputError, unknown
from qvalidate.estimate import Estimate, Kind
from qvalidate.measures.means import Means
from qvalidate.measures.parser import Measure
from qvalidate.measures.quantiles import quantile
from qvalidate.measures.statistics import as_quantile, combine, natural_range
from qvalidate.measures.tree import Node, Quantity, exceeds
from qvalidate.models.base import Model
from qvalidate.models.parts import Analysis

QUANTITY_ERROR = 1e-11
"""Relative error claimed for a named quantity that comes without an estimate of its own."""
GUARD_BITS = 32
MAX_DOUBLINGS = 4


def _bounded(value: Fraction) -> Bounded:
    return Bounded(float(value)) if float(value) == value else Bounded.of(float(value))


class Evaluator:
    """Evaluates measures from the means of expressions and from named quantities."""

    def __init__(
        self,
        mean: Callable[[Node], Any],
        quantities: Mapping[str, Callable[..., Any]],
        lattice: Callable[[Node], int | None] = lambda expression: None,
    ) -> None:
        self._mean, self._quantities, self._lattice = mean, quantities, lattice

    @staticmethod
    def of(analysis: Analysis, model: Model, constant: Callable[[Fraction], Any] = _bounded) -> Evaluator:
        """In Bounded numbers, unless the laws and `constant` give another kind."""

        def time_law(variable: str) -> TimeLaw:
            if variable not in analysis.times:
                raise NotApplicable(f"this method does not give {variable}; use the simpy engine")
            return analysis.times[variable]()

        means = Means(model.vocabulary, analysis.law, time_law, constant, slotted=model.slotted)
        return Evaluator(means, analysis.quantities, means.lattice)

    def estimate(self, measure: Measure, kind: Kind = Kind.ESTIMATED, *, clip: bool = True) -> Estimate:
        """`clip` keeps a probability, variance or correlation in its range, and refuses one that is outside."""
        if found := as_quantile(measure.tree):
            return Estimate(*self._quantile(*found), kind)
        number = self.number(measure)
        if not (math.isfinite(number.value) and math.isfinite(number.error)):
            raise Undefined("it is infinite, undefined or too large for double precision")
        value, low, high = number.value, number.value - number.error, number.value + number.error
        if clip and kind is not Kind.APPROXIMATION:
            least, most = natural_range(measure.tree)
            if high < least or low > most:
                raise NotConverged(f"it came out as {value:.17g}, which it cannot be")
            value, low, high = (min(max(end, least), most) for end in (value, low, high))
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

        ends = quantile(survival, beyond, abs(self._mean(expression).value), self._lattice(expression))
        if not all(map(math.isfinite, ends)):
            raise NotConverged("the tail is not accurate enough for a level so close to 0 or 1")
        return ends

    def _quantity(self, quantity: Quantity) -> Any:
        function = self._quantities.get(quantity.name)
        if function is None:
            raise unknown("measure or named quantity", quantity.name, self._quantities)
        try:
            inspect.signature(function).bind(*quantity.arguments)
        except TypeError:
            names = ",".join(inspect.signature(function).parameters)
            raise InputError(f"write {quantity.name}{f'({names})' if names else ' without arguments'}") from None
        value: Any = function(*quantity.arguments)
        if hasattr(value, "rad"):
            return value
        return Bounded.of(value, 0.0 if isinstance(value, int) else QUANTITY_ERROR)


def certified(measure: Measure, certify: Callable[[int], Analysis], model: Model, digits: int) -> Estimate:
    """A rigorous enclosure with `digits` correct digits, raising the precision until it has them."""
    from flint import arb, ctx

    if as_quantile(measure.tree) or measure.is_named:
        raise NotApplicable("quantiles and named quantities cannot be certified; leave out digits")
    bits = math.ceil(digits * math.log2(10)) + GUARD_BITS
    for doubling in range(MAX_DOUBLINGS + 1):
        with ctx.workprec(bits << doubling):
            evaluator = Evaluator.of(certify(bits << doubling), model, lambda x: arb(x.numerator) / x.denominator)
            ball = evaluator.number(measure)
            # A value that is exactly zero has no relative accuracy; its ball just keeps shrinking.
            vanishes = doubling == MAX_DOUBLINGS and ball.contains(0) and ball.rad() < arb(2) ** (-4 * bits)
            if ball.is_finite() and (ball.rad() * 10 ** (digits + 1) <= abs(ball.mid()) or vanishes):
                low = math.nextafter(float(ball.lower()), -math.inf)
                high = math.nextafter(float(ball.upper()), math.inf)
                return Estimate(float(ball.mid()), low, high, Kind.CERTIFIED, ball.str(digits))
    raise NotConverged(f"{digits} digits were not reached at {bits << MAX_DOUBLINGS} bits; ask for fewer")
