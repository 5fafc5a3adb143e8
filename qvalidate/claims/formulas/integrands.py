"""An integrand or a summand, evaluated on whole regions, so that a narrow window or peak in it is seen."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce

from flint import acb, arb

from qvalidate.claims.formulas.functions import BINDERS, Ball, Values, apply_function, apply_operator, whole
from qvalidate.claims.formulas.names import Role, infinite_sign, parts_holding
from qvalidate.core.errors import InputError
from qvalidate.measures.parser import CONNECTIVES
from qvalidate.measures.syntax import Term
from qvalidate.measures.tree import COMPARISONS

Evaluate = Callable[[Term, Values], Ball]
BREAKS = (*COMPARISONS, *CONNECTIVES, "KroneckerDelta", "Heaviside", "floor", "ceil", "abs", "min", "max")
"""These operations have jumps or kinks."""
SLOW_ON_REGIONS = ("hyper", "besseli", "besselj", "lowergamma", "uppergamma", "zeta")
"""Flint takes very long to enclose these functions on a wide ball."""


class FormulaIntegrand:
    """A resolved term as a function of one variable, in the form that `analytic.ball_quadrature` integrates."""

    def __init__(self, evaluate: Evaluate, body: Term, variable: str, values: Values) -> None:
        self._evaluate, self._body, self._variable, self._values = evaluate, body, variable, values
        self._varying = parts_holding(variable, body)

    @property
    def is_elementary(self) -> bool:
        """Whether only arithmetic and quick functions hold the variable, so that a value far out costs no more."""
        parts = [part for part in self._body.walk() if id(part) in self._varying]
        is_slow = any(part.head in BINDERS or part.head in SLOW_ON_REGIONS for part in parts)
        return not is_slow and all(part.token.category == Role.FUNCTION for part in parts if part.bracket)

    def at(self, point: Ball) -> Ball:
        return self._evaluate(self._body, {**self._values, self._variable: point})

    def over(self, interval: Ball, centre: Ball) -> tuple[Ball, bool]:
        enclosure = _Enclosure(self._evaluate, self._varying, self._variable, interval, is_continued=False)
        return self._enclosed(enclosure, centre), enclosure.has_break

    def around(self, region: Ball, centre: Ball) -> Ball:
        enclosure = _Enclosure(self._evaluate, self._varying, self._variable, region, is_continued=True)
        return self._enclosed(enclosure, centre)

    def _enclosed(self, enclosure: _Enclosure, centre: Ball) -> Ball:
        try:
            return enclosure.value(self._body, {**self._values, self._variable: centre})
        except InputError:  # the centre is a singular point, which the rule itself never reads
            return acb(math.nan)


class _Enclosure:
    """One evaluation with the variable spread over a region. In `values` the variable is at the region's centre.

    Statistics of laws, series, roots, inner integrals and slow functions take no region. They are read at the centre.
    """

    def __init__(
        self, evaluate: Evaluate, varying: set[int], variable: str, region: Ball, *, is_continued: bool
    ) -> None:
        self._at_centre, self._varying, self._variable, self._region = evaluate, varying, variable, region
        self._is_continued = is_continued
        """Whether each break stays on the branch that it takes at the centre."""
        self.has_break = False

    def value(self, term: Term, values: Values) -> Ball:
        name, is_function = term.head, term.token.category == Role.FUNCTION
        if name == self._variable:
            return self._region
        is_operation = term.token.category == "symbol" or name in CONNECTIVES
        if id(term) not in self._varying or not (is_function or is_operation):
            return self._at_centre(term, values)
        if name in ("sum", "product") and not infinite_sign(term.operands[-1]):
            return self._finite_sum(term, values)
        if name in BINDERS or name in SLOW_ON_REGIONS:
            return self._at_centre(term, values)
        if name == "piecewise":
            return self._piecewise(term, values)
        operands = [self.value(operand, values) for operand in term.operands]
        if name in BREAKS:
            return self._break(term, operands, values)
        if name == "^" and operands[0].imag.is_zero() and id(term.operands[1]) not in self._varying:
            return _real_power(*operands)
        return apply_function(name, *operands) if is_function else apply_operator(name, *operands)

    def _finite_sum(self, term: Term, values: Values) -> Ball:
        body, index, *ends = term.operands
        first, last = (whole(self.value(end, values)) for end in ends)
        if first is None or last is None:
            return acb(math.nan)
        terms = (self.value(body, {**values, index.head: acb(at)}) for at in range(first, last + 1))
        return sum(terms, acb(0)) if term.head == "sum" else math.prod(terms, start=acb(1))

    def _piecewise(self, term: Term, values: Values) -> Ball:
        possible = []
        for value, condition in (piece.operands for piece in term.operands):
            truth = self.value(condition, values)
            if not truth.is_zero():
                possible.append(self.value(value, values))
            if not truth.contains(0):
                return _union(possible)
        return acb(math.nan)

    def _break(self, term: Term, operands: Sequence[Ball], values: Values) -> Ball:
        name = term.head
        if not self._is_continued and not _is_decided(name, operands):
            self.has_break = True
            if name in ("abs", "min", "max"):
                return apply_function(name, *operands)
            return operands[0] + arb(0, 1) if name in ("floor", "ceil") else acb(arb(0.5, 0.5))
        if name not in ("abs", "min", "max"):
            return self._at_centre(term, values)
        central = [self._at_centre(operand, values).real.mid() for operand in term.operands]
        if name == "abs":
            return -operands[0] if central[0] < 0 else operands[0]
        return operands[central.index(min(central) if name == "min" else max(central))]


def _is_decided(name: str, operands: Sequence[Ball]) -> bool:
    """Whether an operation with a break takes one branch for all values of its operands."""
    if all(operand.is_exact() for operand in operands):
        return True
    if name in CONNECTIVES:
        return all(operand.is_zero() or not operand.contains(0) for operand in operands)
    if name in ("floor", "ceil"):
        return bool(operands[0].is_finite() and not operands[0].real.contains_integer())
    if name in ("abs", "Heaviside"):
        return not operands[0].contains(0)
    parts = [operand.real if name != "max" else -operand.real for operand in operands]
    least, *others = sorted(parts, key=lambda part: part.mid())
    return all(least < other for other in others)


def _real_power(base: Ball, exponent: Ball) -> Ball:
    """A power is monotone on each side of 0, so the ends of the base enclose it more tightly than its radius does."""
    ends = [base.real.lower(), base.real.upper(), *([0] if base.contains(0) else [])]
    return _union([apply_operator("^", acb(end), exponent) for end in ends])


def _union(balls: Sequence[Ball]) -> Ball:
    return reduce(lambda x, y: acb(x.real.union(y.real), x.imag.union(y.imag)), balls)
