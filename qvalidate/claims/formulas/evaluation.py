"""One evaluation of a resolved term in complex balls, at flint's working precision. NaN marks a singularity."""

from __future__ import annotations

import math
from dataclasses import replace

from flint import acb, arb

from analytic import ball_calculus
from analytic.ball_calculus import with_error
from analytic.ball_quadrature import integral
from analytic.errors import NotConverged
from qvalidate.claims.formulas.functions import BINDERS, FUNCTIONS, Ball, Values, apply_function, apply_operator, whole
from qvalidate.claims.formulas.integrands import FormulaIntegrand
from qvalidate.claims.formulas.law_balls import as_ball, inexact_ball, tilted_moment
from qvalidate.claims.formulas.names import Role, infinite_sign, needs_route
from qvalidate.core import allowances
from qvalidate.core.errors import InputError, quoted
from qvalidate.measures.parser import Measure, as_measure
from qvalidate.measures.syntax import Term, read_term
from qvalidate.measures.tree import Constant
from qvalidate.models.base import Model
from qvalidate.models.clocks import clocks_in

MAX_OPERATIONS = 5_000_000
"""One value may take this many, which is some seconds."""
MAX_WRITTEN_OUT = 200
"""A sum of measures is written out term by term, up to this many."""

TiltedTerms = list[tuple[Ball, int, Ball]]
"""A sum of terms c X^k exp(-s X), each as (c, k, s)."""


class _OtherForm(Exception):
    """A function of a time is no polynomial times exponentials."""


class Evaluation:
    """Evaluates terms with the parameters of one model. `values` holds the free variables and those of sums."""

    def __init__(self, model: Model) -> None:
        self._model, self._parameters = model, model.vocabulary.parameters()
        self._operations = 0

    def value(self, term: Term, values: Values) -> Ball:
        self._operations += 1
        if self._operations > MAX_OPERATIONS:
            raise term.token.error(f"one value takes more than {MAX_OPERATIONS:,} operations; shorten its sums")
        name, role = term.head, term.token.category
        if role == "number":
            return self._number(term)
        if role == "symbol" or (role == "name" and term.is_operator):
            return self._operation(term, values)
        if name in values and not term.bracket:
            return values[name]
        if role == Role.PARAMETER:
            return self._parameter(self._indexed(term, values))
        if role == Role.FUNCTION:
            return self._function(term, values)
        if role == Role.LAW_STATISTIC:
            return self._law_statistic(term, values)
        if role == Role.CONSTANT:
            constants = {"pi": acb.pi(), "e": acb(1).exp(), "I": acb(0, 1), "True": acb(1), "False": acb(0)}
            return constants[name] if name in constants else acb(arb.pos_inf())
        if role in (Role.LAW, Role.VARIABLE):
            raise term.token.error(f"{name} is a random variable; write a statistic of it, as E[{name}]")
        raise term.token.error("a measure cannot stand here; only arithmetic, exp, log, sqrt and finite sums take one")

    def holds(self, condition: Term, values: Values) -> bool:
        return not self.value(condition, values).contains(0)

    def as_measure(self, term: Term, values: Values) -> Measure:
        """The measure that a term is at a point, with a number in place of each part that is a formula."""
        text = str(self._with_numbers(term, values))
        try:
            return as_measure(text, read_term(text), self._model.vocabulary)
        except InputError as error:
            cause = str(error).splitlines()[0].partition(": ")[2]
            raise term.token.error(f"in the measure {quoted(text)}, {cause}") from None

    # Numbers and arithmetic

    def _number(self, term: Term) -> Ball:
        if len(term.head) > 400 or abs(int(term.head.lower().partition("e")[2] or 0)) > 10_000:
            raise term.token.error("a number has at most 400 digits, and an exponent of at most 10,000")
        return acb(arb(term.head))

    def _parameter(self, name: str) -> Ball:
        number = self._parameters[name]
        assert isinstance(number, float)
        if name == "load" and name not in type(self._model).model_fields:
            return with_error(acb(number), arb(allowances.LOAD_ROUNDING * number))
        return as_ball(number)

    def _indexed(self, term: Term, values: Values) -> str:
        """The name of a parameter. rates[k] is rates.k, counted from 1."""
        if not term.bracket:
            return term.head
        name = f"{term.head}.{whole(self.value(term.operands[0], values))}"
        if name not in self._parameters:
            raise term.token.error(f"there is no {name}; the entries of {term.head} are counted from 1")
        return name

    def _operation(self, term: Term, values: Values) -> Ball:
        name = term.head
        if name in ("and", "or", "not"):
            truths = (self.holds(operand, values) for operand in term.operands)
            return acb(int(all(truths) if name == "and" else any(truths) == (name == "or")))
        if name == ",":
            raise term.token.error("expected one value between these parentheses, and no list")
        return apply_operator(name, *(self.value(operand, values) for operand in term.operands))

    def _function(self, term: Term, values: Values) -> Ball:
        if term.head in BINDERS:
            try:
                return self._binder(term, values)
            except NotConverged as error:
                raise term.token.error(f"this {term.head} has no value: {error}") from None
        if term.head == "piecewise":
            chosen = (piece.operands[0] for piece in term.operands if self.holds(piece.operands[1], values))
            return self.value(piece, values) if (piece := next(chosen, None)) else acb(arb.nan())
        *lists, last = term.operands
        if term.head == "hyper":
            parts = [[self.value(x, values) for x in (one.operands if one.head == "," else [one])] for one in lists]
            return FUNCTIONS[term.head].apply(*parts, self.value(last, values))
        return apply_function(term.head, *(self.value(operand, values) for operand in term.operands))

    # Sums, products, integrals and roots

    def _binder(self, term: Term, values: Values) -> Ball:
        body, variable, *ends = term.operands

        def at(point: Ball) -> Ball:
            return self.value(body, {**values, variable.head: acb(point)})

        if term.head == "root":
            return ball_calculus.fixed_point(at)
        if term.head == "integral":
            integrand = FormulaIntegrand(self.value, body, variable.head, values)
            return integral(integrand, *(self._end(end, values) for end in ends))
        first = self._index(ends[0], values)
        if infinite_sign(ends[1]) <= 0:
            terms = map(at, range(first, self._index(ends[1], values) + 1))
            return sum(terms, acb(0)) if term.head == "sum" else math.prod(terms, start=acb(1))
        if term.head == "sum":
            summand = FormulaIntegrand(self.value, body, variable.head, values)
            return ball_calculus.series(at, first, summand.over if summand.is_elementary else None)
        return ball_calculus.series(lambda index: at(index).log(), first).exp()

    def _index(self, end: Term, values: Values) -> int:
        index = whole(self.value(end, values))
        if index is None:
            raise end.token.error("a sum or product runs between whole numbers, or up to inf; use floor(...)")
        return index

    def _end(self, end: Term, values: Values) -> Ball | float:
        sign = infinite_sign(end)
        return sign * math.inf if sign else self.value(end, values)

    # Statistics

    def _law_statistic(self, term: Term, values: Values) -> Ball:
        laws = {self._indexed(part, values) for part in term.walk() if part.token.category == Role.LAW}
        if term.head == "E" and len(laws) == len(term.operands) == 1 and not term.given:
            law = clocks_in({**self._model.implied_parameters, **self._model.parameters})[laws.pop()].law
            try:
                return sum(c * tilted_moment(law, k, s) for c, k, s in self._tilted(term.operands[0], values))
            except _OtherForm:
                pass
        self._operations += 1000
        tree = self.as_measure(term, values).tree
        if not isinstance(tree, Constant):
            raise term.token.error("this statistic has no law of time in it")
        return inexact_ball(tree.value)

    def _tilted(self, term: Term, values: Values) -> TiltedTerms:
        """Write a function of a time as a polynomial times exponentials, whose mean has a closed form."""
        if term.token.category == Role.LAW:
            return [(acb(1), 1, acb(0))]
        if not _is_random(term):
            return [(self.value(term, values), 0, acb(0))]
        name, first, last = term.head, self._tilted(term.operands[0], values), term.operands[-1]
        if name == "exp" or (name == "^" and not _is_random(term.operands[0])):
            factor = acb(1) if name == "exp" else first[0][0].log()
            line = first if name == "exp" else self._tilted(last, values)
            if any(k > 1 or not s.is_zero() for _, k, s in line):
                raise _OtherForm
            constant, slope = (factor * sum((c for c, k, _ in line if k == order), acb(0)) for order in (0, 1))
            return [(constant.exp(), 0, -slope)]
        if name in ("+", "-"):
            signed = [(c if name == "+" else -c, k, s) for c, k, s in self._tilted(last, values)]
            return signed + (first if term.operands[1:] else [])
        if name == "*":
            return _product(first, self._tilted(last, values))
        if name == "/" and not _is_random(last):
            return [(c / self.value(last, values), k, s) for c, k, s in first]
        power = whole(self.value(last, values)) if name == "^" and not _is_random(last) else None
        if power is None or power < 0 or (first[1:] and power > 6):
            raise _OtherForm
        if first[1:]:
            return _product(*[first] * power)
        return [(c**power, k * power, s * power) for c, k, s in first]

    def _with_numbers(self, term: Term, values: Values) -> Term:
        role = term.token.category
        if role in (Role.PARAMETER, Role.LAW):
            return Term(replace(term.token, text=self._indexed(term, values)))
        if role in ("number", Role.VARIABLE, Role.EVENT):
            return term
        if role != Role.LAW_STATISTIC and not (needs_route(term) or _is_random(term)):
            return _number_term(term, self.value(term, values))
        if role == Role.FUNCTION and term.head in ("sum", "product"):
            return self._written_out(term, values)
        if role == Role.FUNCTION and term.head not in ("exp", "log", "sqrt", "min", "max", "abs"):
            raise term.token.error(f"{term.head} cannot take a measure, or a variable of the model")
        operands, given = (
            [self._with_numbers(part, values) for part in parts] for parts in (term.operands, term.given)
        )
        return replace(term, operands=tuple(operands), given=tuple(given))

    def _written_out(self, term: Term, values: Values) -> Term:
        body, variable, *ends = term.operands
        first = self._index(ends[0], values)
        count = math.inf if infinite_sign(ends[1]) else self._index(ends[1], values) + 1 - first
        if count > MAX_WRITTEN_OUT:
            raise term.token.error(
                f"a {term.head} of measures has at most {MAX_WRITTEN_OUT} terms; write it as one E[...]"
            )
        parts = [self._with_numbers(body, {**values, variable.head: acb(first + at)}) for at in range(int(count))]
        sign = replace(term.token, category="symbol", text="+" if term.head == "sum" else "*")
        while parts[1:]:  # in pairs, which keeps the tree shallow
            pairs = (parts[at : at + 2] for at in range(0, len(parts), 2))
            parts = [Term(sign, tuple(pair)) if pair[1:] else pair[0] for pair in pairs]
        return parts[0] if parts else _number_term(term, acb(int(term.head == "product")))


def _is_random(term: Term) -> bool:
    """Whether a term holds a variable of the model or a law, other than inside a statistic."""
    if term.token.category in (Role.STATISTIC, Role.LAW_STATISTIC):
        return False
    return term.token.category in (Role.LAW, Role.VARIABLE) or any(map(_is_random, term.operands))


def _product(*factors: TiltedTerms) -> TiltedTerms:
    product: TiltedTerms = [(acb(1), 0, acb(0))]
    for factor in factors:
        product = [(c * d, k + j, s + t) for c, k, s in product for d, j, t in factor]
        if len(product) > 1000:
            raise _OtherForm
    return product


def _number_term(term: Term, ball: Ball) -> Term:
    number = float(ball.real.mid()) if ball.is_finite() and ball.imag.contains(0) else math.nan
    if not math.isfinite(number):
        raise term.token.error("this has no finite, real value at a point of the claim")
    short = f"{number:.12g}"
    text = short if ball.real.overlaps(arb(short)) and ball.rad() < 1e-14 * (abs(number) or 1) else repr(number)
    return Term(replace(term.token, category="number", text=text))
