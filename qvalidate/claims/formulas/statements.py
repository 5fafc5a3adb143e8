"""The lines of a text of claims, read by the grammar of measures with a few more forms. They are never run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import pairwise

from qvalidate.core.errors import InputError, quoted
from qvalidate.measures.syntax import Grammar, Term
from qvalidate.measures.tokens import Token, Tokens

MAX_LINES = 500
MAX_LINE_LENGTH = 4000
RELATIONS = ("=", "<", "<=", ">", ">=")
SYMPY_RELATIONS = {"Eq": "=", "Ne": "!=", "Lt": "<", "Le": "<=", "Gt": ">", "Ge": ">="}
EXAMPLE = "E[q] = load/(1-load)"


class Form(StrEnum):
    RELATION = "relation"
    """An equation or a bound, or a run of them. With free variables it is a law or a transform."""
    EQUIVALENCE = "equivalence"
    """The ratio of the two sides tends to 1, as in a tail."""
    LIMIT = "limit"
    STABILITY = "stability"


@dataclass(frozen=True)
class Statement:
    """One line that is not empty."""

    line: int
    text: str
    form: Form
    sides: tuple[Term, ...]
    """The sides from left to right. A claim of stability has only its condition."""
    signs: tuple[Token, ...]
    """What stands between the sides."""
    conditions: tuple[Term, ...] = ()
    """What follows "for": the ranges of the free variables, and premises on the parameters."""
    moving: Term | None = None
    """The name after "as", or the parameter that a claim of stability names after "for"."""
    target: Term | None = None
    """What that name tends to."""
    free: tuple[str, ...] = ()
    """The free variables, in the order of their ranges. They are known once the names have been resolved."""


def is_bare_name(term: Term) -> bool:
    return term.token.category == "name" and not term.bracket and not term.operands


def read_statements(claims: str | Iterable[str]) -> list[Statement]:
    """Read lines of text. Empty lines and what follows a # are skipped, but they count in the numbers of the lines."""
    items = list(claims) if isinstance(claims, Iterable) and not isinstance(claims, str | bytes) else [claims]
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"claims are lines of text, as ['{EXAMPLE}'], not {quoted(claims)}")
    lines = [line for item in items for line in item.splitlines() or [""]]
    texts = {number: text for number, line in enumerate(lines, 1) if (text := line.partition("#")[0].rstrip()).strip()}
    if len(texts) > MAX_LINES:
        raise InputError(f"the claims go on past {MAX_LINES} lines, at line {list(texts)[MAX_LINES]}; split them")
    return [_statement(text, number) for number, text in texts.items()]


def _statement(text: str, line: int) -> Statement:
    if len(text) > MAX_LINE_LENGTH:
        end = Token("end", "", MAX_LINE_LENGTH, text, line)
        raise end.error(f"a line has at most {MAX_LINE_LENGTH:,} characters; give parts of it names on earlier lines")
    tokens = Tokens(text, line)
    grammar = _FormulaGrammar(tokens)
    statement = _stability(grammar, text, line) if tokens.accept("stable") else _comparison(grammar, text, line)
    if tokens.next.category in ("name", "number") or tokens.next.text == "(":
        raise tokens.unexpected("an operator, as the * of a product,")
    if tokens.next.category != "end":
        raise tokens.unexpected("the end")
    return statement


def _stability(grammar: Grammar, text: str, line: int) -> Statement:
    sign = grammar.tokens.accept("iff")
    if sign is None:
        raise grammar.tokens.unexpected("'iff', as in: stable iff arrival_rate < service_rate,")
    condition = grammar.disjunction()
    moving = grammar.atom() if grammar.tokens.accept("for") else None
    return Statement(line, text.strip(), Form.STABILITY, (condition,), (sign,), moving=moving)


def _comparison(grammar: Grammar, text: str, line: int) -> Statement:
    tokens = grammar.tokens
    sides, signs = [grammar.sum()], []
    if sides[0].is_operator and sides[0].head in RELATIONS and tokens.next.text in ("", "for"):  # as Eq(a, b)
        sides, signs = list(sides[0].operands), [sides[0].token]
    elif sign := tokens.accept("~", "->"):
        sides, signs = [*sides, grammar.sum()], [sign]
    else:
        while sign := tokens.accept(*RELATIONS):
            sides, signs = [*sides, grammar.sum()], [*signs, sign]
    if not signs:
        is_product = tokens.next.category in ("name", "number") or tokens.next.text == "("
        raise tokens.unexpected("an operator, as the * of a product," if is_product else "=, <=, >=, <, >, ~ or ->")
    form = {"~": Form.EQUIVALENCE, "->": Form.LIMIT}.get(signs[0].text, Form.RELATION)
    statement = Statement(line, text.strip(), form, tuple(sides), tuple(signs), _conditions(grammar))
    if form is Form.RELATION:
        return statement
    tokens.accept(",")
    if not tokens.accept("as"):
        raise tokens.unexpected("'as' and what tends to a limit, as in: as n -> inf,")
    moving = grammar.atom()
    tokens.expect("->")
    target = grammar.sum()
    return replace(statement, moving=moving, target=target, conditions=statement.conditions or _conditions(grammar))


def _conditions(grammar: Grammar) -> tuple[Term, ...]:
    grammar.tokens.accept(",")
    if not grammar.tokens.accept("for"):
        return ()
    grammar.tokens.accept("all")
    items = [grammar.disjunction()]
    while grammar.tokens.accept(","):
        if dots := grammar.tokens.accept("..."):
            items = _run_of_values(items, dots, grammar)
        else:
            items.append(grammar.disjunction())
    return tuple(part for condition in _shared_ranges(items) for part in _conjuncts(condition))


def _shared_ranges(items: list[Term]) -> list[Term]:
    """Give a bare name the range of the variable after it, so that m,n>=0 is m>=0, n>=0."""
    shared = list(items)
    for index in reversed(range(len(items) - 1)):
        name, following = items[index], shared[index + 1]
        is_range = following.is_operator and following.head in RELATIONS
        if is_bare_name(name) and is_range and is_bare_name(following.operands[0]):
            shared[index] = replace(following, operands=(name, following.operands[1]))
    return shared


def _run_of_values(items: list[Term], dots: Token, grammar: Grammar) -> list[Term]:
    """Turn the last items, as n=0,1,2 before the dots, into n>=0, and into n<=N if a last value N follows them."""
    start = max((index for index, item in enumerate(items) if item.head == "=" and item.is_operator), default=None)
    listed = [] if start is None else [items[start].operands[1], *items[start + 1 :]]
    numbers = [int(item.head) for item in listed if item.head.isascii() and item.head.isdigit()]
    if start is None or any(later != earlier + 1 for earlier, later in pairwise(numbers)):
        raise dots.error('dots stand for values that rise by 1, as in "for n=0,1,..."')
    first = items[start]
    ranges = [replace(first, token=replace(first.token, text=">="))]
    if grammar.tokens.accept(","):
        last = grammar.disjunction()
        is_end = last.head not in RELATIONS and last.head != "and"
        ranges.append(Term(replace(dots, text="<="), (first.operands[0], last)) if is_end else last)
    return [*items[:start], *ranges]


def _conjuncts(condition: Term) -> Iterator[Term]:
    if condition.head == "and" and condition.is_operator:
        for operand in condition.operands:
            yield from _conjuncts(operand)
    elif (
        condition.head in ("<", "<=") and condition.operands[0].head.lower() == "abs" and condition.operands[0].bracket
    ):
        (inner, *_), bound = condition.operands[0].operands, condition.operands[1]
        yield replace(condition, operands=(Term(replace(condition.token, text="-"), (bound,)), inner))
        yield replace(condition, operands=(inner, bound))
    else:
        yield condition


class _FormulaGrammar(Grammar):
    """Also reads |x|, and what SymPy prints: tuples, Eq(a, b), and conditions joined by & and |."""

    def enclosed(self) -> Term:
        comma = replace(self.tokens.next, category="symbol", text=",")
        items = [] if self.tokens.next.text == ")" else [self._joined()]
        is_tuple = not items
        while items and self.tokens.accept(","):
            is_tuple = True
            items += [] if self.tokens.next.text == ")" else [self._joined()]
        return Term(comma, tuple(items)) if is_tuple else items[0]

    def negation(self) -> Term:
        term = super().negation()
        while sign := self.tokens.accept("&"):
            term = Term(replace(sign, text="and"), (term, super().negation()))
        return term

    def atom(self) -> Term:
        if bar := self.tokens.accept("|"):
            inner = self.deeper(self.sum)
            self.tokens.expect("|")
            return Term(replace(bar, category="name", text="abs"), (inner,), "(")
        term = super().atom()
        if term.bracket and term.head in SYMPY_RELATIONS and len(term.operands) == 2 and not term.given:
            return Term(replace(term.token, category="symbol", text=SYMPY_RELATIONS[term.head]), term.operands)
        return term

    def _joined(self) -> Term:
        term = self.disjunction()
        while sign := self.tokens.accept("|"):
            term = Term(replace(sign, text="or"), (term, self.disjunction()))
        return term
