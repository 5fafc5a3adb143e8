"""The search for one small change that makes a wrong claim right, at its own parameters and at others."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from qvalidate.claims.formulas.names import Claims, needs_route, parts_holding
from qvalidate.claims.formulas.statements import Statement
from qvalidate.claims.formulas.values import Point
from qvalidate.core.errors import InputError
from qvalidate.evidence.theorems.changes import Place, Rewrite, Site, Size, shape, sites
from qvalidate.evidence.theorems.witnesses import ClaimEvaluation, Witness
from qvalidate.measures.syntax import Term
from qvalidate.models.base import Model

SECONDS = 4.0
"""The search for one claim ends after this much processor time."""
MAX_LEADS = 3
LEAST_OTHERS = 2
"""A lead has to be right at this many further sets of parameters."""
_HOLE = "?"
_REVERSED = str.maketrans("<>", "><")


@dataclass(frozen=True)
class Lead:
    """A change to one line, with the claim that results."""

    claim: Claims
    line: Statement
    change: str
    size: Size
    place: Place

    @property
    def rank(self) -> tuple[Size, Place]:
        """Only the leads of the least rank are offered. A missing factor could be put almost anywhere."""
        return self.size, self.place if self.size is Size.INSERTION else Place.FORMULA

    def sentence(self, where: str) -> str:
        first, *others = self.line.sides
        text = "".join(
            [str(first), *(f" {sign.text} {side}" for sign, side in zip(self.line.signs, others, strict=True))]
        )
        return f"A lead: with {self.change}, it is right {where}: {text}."


def find_leads(
    claim: Claims, witness: Witness, varied: Sequence[Witness], loads: Sequence[Witness]
) -> tuple[list[Lead], str]:
    """The least changes that make one claim right, and the words for where they were tested.

    A change should hold when all parameters are `varied`. Failing that it may hold at other `loads` alone, since a
    paper may take a rate to be 1, or two rates to be equal.
    """
    deadline = time.process_time() + SECONDS
    points = witness.points(claim, is_thorough=True)
    failing = next((point for point in points if witness.holds(claim, [point]) is False), None)
    if failing is None:
        return [], ""
    tests = [[(other, other.points(claim)) for other in others] for others in (loads, varied)]
    general: list[Lead] = []
    special: list[Lead] = []
    for lead in _candidates(claim, witness, failing, lambda: time.process_time() > deadline):
        if general and lead.rank > general[0].rank:
            break
        at_loads = _confirmations(lead, tests[0]) if witness.holds(lead.claim, points) else None
        at_varied = None if at_loads is None else _confirmations(lead, tests[1])
        if at_loads is not None and at_varied is not None and at_varied >= LEAST_OTHERS:
            general.append(lead)
            where = f"at all {1 + at_loads + at_varied} sets of parameters that were tried"
        elif at_loads is not None and at_loads >= LEAST_OTHERS and not general:
            special.append(lead)
            where = f"at {1 + at_loads} loads, with the other parameters as given"
    found = general or [lead for lead in special if lead.rank == special[0].rank]
    distinct = {repr([lead.line.line, *map(shape, lead.line.sides)]): lead for lead in reversed(found)}
    kept = [lead for lead in found if any(lead is one for one in distinct.values())]
    return kept[:MAX_LEADS], where if found else ""


def _confirmations(lead: Lead, tests: Sequence[tuple[Witness, Sequence[Point]]]) -> int | None:
    """At how many of the other models the changed claim is right, or None if it is wrong at one."""
    count = 0
    for other, points in tests:
        outcome = other.holds(lead.claim, points)
        if outcome is False:
            return None
        count += bool(outcome)
    return count


def _candidates(claim: Claims, witness: Witness, point: Point, is_late: Callable[[], bool]) -> Iterator[Lead]:
    """The changes that make the claim right at one point, the least first."""
    (statement,) = claim.statements
    if any(sign.text != "=" for sign in statement.signs):  # countless changes make a bound hold
        signs = tuple(replace(sign, text=sign.text.translate(_REVERSED)) for sign in statement.signs)
        line = replace(statement, signs=signs)
        yield Lead(replace(claim, statements=[line]), line, "the inequality reversed", Size.REPLACEMENT, Place.FORMULA)
        return
    typed = witness.at(point)
    typed.of(claim.resolved(statement, witness.model).sides)
    trials = [_SiteTrial(site, claim, witness.model, typed) for site in sites(claim, witness.model)]
    for size in Size:
        for trial in trials:
            yield from trial.leads(size, is_late)


class _SiteTrial:
    """Tries the changes at one site.

    The claim is resolved once, with a hole at the site that holds the part and its stand-ins. A change then fills the
    hole, and only the operations above it are evaluated again.
    """

    def __init__(self, site: Site, claim: Claims, model: Model, typed: ClaimEvaluation) -> None:
        self.site, self._claim, self._model, self._typed = site, claim, model, typed
        self._sides: Sequence[Term] | None = None
        self._above: set[int] = set()

    def leads(self, size: Size, is_late: Callable[[], bool]) -> Iterator[Lead]:
        site, (statement,) = self.site, self._claim.statements
        evaluation = self._typed.for_changes()
        for rewrite in (rewrite for its_size, rewrite in site.rewrites() if its_size is size):
            if is_late() or not self._resolve():
                return
            sides = self._filled(self._sides or (), rewrite)
            if evaluation.satisfy(sides, statement) and _says_something(sides):
                new = rewrite(site.part, site.stand_ins)
                change = _in_words(site.part, new)
                yield Lead(site.claims_with(new, self._claim), site.line_with(new), change, size, site.place)

    def _filled(self, terms: Sequence[Term], rewrite: Rewrite) -> tuple[Term, ...]:
        def filled(term: Term) -> Term:
            operands = self._filled(term.operands, rewrite)
            if term.head == _HOLE:
                return rewrite(operands[0], operands[1:])
            return Term(term.token, operands, term.bracket, self._filled(term.given, rewrite))

        return tuple([filled(term) if id(term) in self._above else term for term in terms])

    def _resolve(self) -> bool:
        if self._sides is None:
            self._sides, part = (), self.site.part
            hole = Term(replace(part.token, category="symbol", text=_HOLE), (part, *self.site.stand_ins))
            claim = self.site.claims_with(hole, self._claim)
            with suppress(InputError):
                self._sides = claim.resolved(claim.statements[0], self._model).sides
            for side in self._sides:
                self._above |= parts_holding(_HOLE, side)
        return bool(self._sides)


def _says_something(sides: Sequence[Term]) -> bool:
    """A change that makes two measures the same one is no mend."""
    return not all(map(needs_route, sides)) or shape(sides[0]) != shape(sides[1])


def _in_words(old: Term, new: Term) -> str:
    place = f"line {old.token.line}, column {old.token.position + 1}"
    if old.operands and new.operands == old.operands and len(str(old)) > 30:
        return f"{new.head} in place of the {old.head} in {place}"
    return f"{new} in place of {old} in {place}"
