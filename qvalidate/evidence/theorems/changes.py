"""The small changes that could undo a slip in a typed claim: a sign, a factor, a power, one name for another."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from typing import Any

from qvalidate.claims.formulas.functions import BINDERS, SPELLINGS
from qvalidate.claims.formulas.names import Claims, needs_route
from qvalidate.claims.formulas.statements import Statement
from qvalidate.core.errors import InputError
from qvalidate.measures.parser import BRACKETS, CONNECTIVES
from qvalidate.measures.syntax import Term
from qvalidate.measures.tree import COMPARISONS
from qvalidate.models.base import Model
from qvalidate.models.variation import is_count

ARITHMETIC = ("+", "-", "*", "/", "^")
NUMBERS = ("1", "2", "3", "4")
"""These may be missing from a formula, or be meant in place of a name."""
ALIKE = (COMPARISONS, ARITHMETIC, ("exp", "log", "sqrt"), ("min", "max"), ("floor", "ceil"), ("E", "Var"))
"""One of a group may be typed for another."""


class Size(IntEnum):
    """How much a change alters. Of several that mend a claim, the least are offered."""

    REPLACEMENT = 1
    """One symbol stands for another, or an operand is dropped."""
    REARRANGEMENT = 2
    """A sign is added, operands change places, or a bracket moves."""
    INSERTION = 3


class Place(IntEnum):
    """Where a part stands. A slip is likelier in the earlier places."""

    FORMULA = 1
    BESIDE_MEASURE = 2
    LAW_STATISTIC = 3
    MEASURE = 4


Rewrite = Callable[[Term, Sequence[Term]], Term]
"""It takes a part and the stand-ins of its site, and returns the changed part. The terms may be typed or resolved."""


@dataclass(frozen=True)
class Site:
    """One part of a claim or of a definition, as it was typed."""

    statement: Statement
    part: Term
    stand_ins: Sequence[Term]
    """The names and numbers that have a meaning in this place."""
    place: Place

    def claims_with(self, new: Term, claims: Claims) -> Claims:
        """The claims with another term in this place."""
        line = self.line_with(new)
        definitions = {name: line if one is self.statement else one for name, one in claims.definitions.items()}
        statements = [line if one is self.statement else one for one in claims.statements]
        return replace(claims, definitions=definitions, statements=statements)

    def line_with(self, new: Term) -> Statement:
        def changed(term: Term) -> Term:
            if term is self.part:
                return new
            return replace(term, operands=tuple(map(changed, term.operands)), given=tuple(map(changed, term.given)))

        return replace(self.statement, sides=tuple(map(changed, self.statement.sides)))

    def rewrites(self) -> Iterator[tuple[Size, Rewrite]]:
        yield from ((Size.REPLACEMENT, rewrite) for rewrite in self._replacements())
        if self.place is not Place.MEASURE and self.part.head not in (*COMPARISONS, *CONNECTIVES, ","):
            yield from ((Size.REARRANGEMENT, rewrite) for rewrite in self._rearrangements())
            for at, sign in itertools.product(range(len(self.stand_ins)), ARITHMETIC):
                for is_first in (False, True) if sign in "-/" else (sign == "*",):
                    yield Size.INSERTION, partial(_joined, sign, at, is_first)

    def _replacements(self) -> Iterator[Rewrite]:
        part = self.part
        if part.is_operator and part.head in ARITHMETIC:
            yield from (partial(_operand, at) for at in range(len(part.operands)))
        if not part.operands:
            yield from (partial(_stand_in, at) for at, new in enumerate(self.stand_ins) if new.head != part.head)
        for group in (group for group in ALIKE if part.head in group and (part.bracket or part.operands[1:])):
            yield from (partial(_with_head, head) for head in group if head != part.head)

    def _rearrangements(self) -> Iterator[Rewrite]:
        yield _negated
        part = self.part
        if _is_binary(part):
            if part.head in ("-", "/", "^"):
                yield _exchanged
            yield from (partial(_regrouped, at) for at, operand in enumerate(part.operands) if _is_binary(operand))
        if part.head == "^" and part.operands[0].head == "E" and part.operands[0].bracket:
            yield _power_inside
        if part.head == "E" and part.bracket and part.operands[0].head == "^":
            yield _power_outside


def sites(claim: Claims, model: Model) -> list[Site]:
    """The parts of one claim and of the definitions that it uses, in the order in which a slip is looked for."""
    (statement,) = claim.statements
    resolved = claim.resolved(statement, model)
    found: list[Site] = []
    for line in (statement, *claim.definitions_in(statement)):
        arguments = [] if line is statement else [name.head for name in line.sides[0].operands]
        names, walk = [*arguments, *resolved.free, *_constants(claim, line, model)], _Walk(line, model)
        if line is not statement:
            found += walk.sites(line.sides[1], names, Place.FORMULA)
            continue
        for side, meaning in zip(line.sides, resolved.sides, strict=True):
            found += walk.sites(side, names, Place.BESIDE_MEASURE if needs_route(meaning) else Place.FORMULA)
    return sorted(found, key=lambda site: site.place)


class _Walk:
    """Visits the parts of one line, and keeps track of the names that have a meaning in each."""

    def __init__(self, statement: Statement, model: Model) -> None:
        self._statement, self._groups = statement, model.vocabulary.groups
        self._laws = [name for name, value in model.vocabulary.parameters().items() if not isinstance(value, float)]
        self._given_laws = [name for name in self._laws if name.partition(".")[0] in model.parameters]

    def sites(self, term: Term, names: Sequence[str], place: Place) -> Iterator[Site]:
        yield Site(self._statement, term, self._stand_ins(term, names, place), place)
        if term.bracket and term.head in BRACKETS:
            is_of_law = any(f"{part.head}.1" in self._laws or part.head in self._laws for part in term.walk())
            place = max(place, Place.LAW_STATISTIC if is_of_law else Place.MEASURE)
        variable = _variable_of(term)
        for operand in (*term.operands, *term.given):
            inner = [variable.head, *names] if variable and operand is term.operands[0] else names
            if operand is not variable:
                yield from self.sites(operand, inner, place)

    def _stand_ins(self, term: Term, names: Sequence[str], place: Place) -> list[Term]:
        for variables in (group for group in self._groups if term.head in group and not term.operands):
            return [_atom(name, term) for name in variables]
        beside = [int(term.head) + step for step in (-1, 1)] if term.head.isdigit() and len(term.head) < 10 else []
        laws = self._laws if term.head in self._laws else []
        texts = dict.fromkeys([*(str(number) for number in beside if number >= 0), *NUMBERS, *names, *laws])
        means = [Term(_atom("E", term).token, (_atom(law, term),), "[") for law in self._given_laws]
        return [*(_atom(text, term) for text in texts), *(means if place <= Place.BESIDE_MEASURE else ())]


def _variable_of(term: Term) -> Term | None:
    """The variable of a sum, a product, an integral or a root."""
    if not term.bracket or SPELLINGS.get(term.head, term.head) not in BINDERS:
        return None
    return term.operands[1].operands[0] if term.operands[1].head == "," else term.operands[1]


def _constants(claim: Claims, line: Statement, model: Model) -> list[str]:
    """The author's own names for numbers, and then the parameters that have none.

    A count of 1 that the claim does not name, as that of the servers, would only stand for the number.
    """
    plain = {name: one for name, one in claim.definitions.items() if not one.sides[0].operands}
    aliased = {one.sides[1].head for one in plain.values() if one is not line and not one.sides[1].operands}
    numbers = {name: x for name, x in model.vocabulary.parameters().items() if isinstance(x, float) and x}
    named = claim.names_in(*claim.statements)
    idle = {name for name, value in numbers.items() if value == 1 and is_count(model, name) and name not in named}
    own = [name for name, definition in plain.items() if _may_stand_in(definition, line, claim, model)]
    return [*own, *(name for name in numbers if name not in aliased | idle)]


def _may_stand_in(definition: Statement, line: Statement, claim: Claims, model: Model) -> bool:
    """Whether a definition is a number that could stand in a line, without a circle and without a measure."""
    (statement,) = claim.statements
    if line in claim.definitions_in(definition):
        return False
    try:
        resolved = claim.resolved(replace(statement, sides=(*statement.sides, definition.sides[0])), model)
    except InputError:  # it needs the variable of a sum
        return False
    return not needs_route(resolved.sides[-1])


def _is_binary(term: Term) -> bool:
    return term.is_operator and term.head in ARITHMETIC and len(term.operands) == 2


def _atom(text: str, place: Term) -> Term:
    return Term(replace(place.token, category="number" if text.isdigit() else "name", text=text))


def _stand_in(at: int, part: Term, stand_ins: Sequence[Term]) -> Term:
    return stand_ins[at]


def _with_head(head: str, part: Term, stand_ins: Sequence[Term]) -> Term:
    return Term(replace(part.token, text=head), part.operands, part.bracket, part.given)


def _operand(at: int, part: Term, stand_ins: Sequence[Term]) -> Term:
    return part.operands[at]


def _exchanged(part: Term, stand_ins: Sequence[Term]) -> Term:
    return Term(part.token, part.operands[::-1])


def _regrouped(at: int, part: Term, stand_ins: Sequence[Term]) -> Term:
    """Move a bracket, as from (a+b)*c to a+b*c, or from a-b^c to (a-b)^c."""
    inner, other = part.operands[at], part.operands[1 - at]
    first, second = inner.operands
    if at == 0:
        return Term(inner.token, (first, Term(part.token, (second, other))))
    return Term(inner.token, (Term(part.token, (other, first)), second))


def _power_inside(part: Term, stand_ins: Sequence[Term]) -> Term:
    mean, power = part.operands
    return replace(mean, operands=(Term(part.token, (mean.operands[0], power)),))


def _power_outside(part: Term, stand_ins: Sequence[Term]) -> Term:
    base, power = part.operands[0].operands
    return Term(part.operands[0].token, (replace(part, operands=(base,)), power))


def _negated(part: Term, stand_ins: Sequence[Term]) -> Term:
    return Term(replace(part.token, category="symbol", text="-"), (part,))


def _joined(sign: str, at: int, is_first: bool, part: Term, stand_ins: Sequence[Term]) -> Term:
    operands = (stand_ins[at], part) if is_first else (part, stand_ins[at])
    return Term(replace(part.token, category="symbol", text=sign), operands)


def shape(term: Term) -> Any:
    """A value that terms share if they differ only in the order and grouping of terms and factors, or by a factor 1."""
    if term.head == "^" and term.operands[1].head == "1":
        return shape(term.operands[0])
    for pair, neutral in ((("+", "-"), "0"), (("*", "/"), "1")):
        if term.is_operator and term.head in pair:
            parts = [(inverse, shape(part)) for inverse, part in _run(term, pair, False) if part.head != neutral]
            return parts[0][1] if len(parts) == 1 and not parts[0][0] else (pair, sorted(parts, key=repr))
    return term.head, [shape(part) for part in (*term.operands, *term.given)]


def _run(term: Term, pair: tuple[str, str], is_inverse: bool) -> Iterator[tuple[bool, Term]]:
    if not (term.is_operator and term.head in pair):
        yield is_inverse, term
        return
    for operand in term.operands[:-1]:
        yield from _run(operand, pair, is_inverse)
    yield from _run(term.operands[-1], pair, is_inverse != (term.head == pair[1]))
