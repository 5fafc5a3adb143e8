"""A set of claims about a model: which lines are definitions, and what each name in the other lines stands for."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache

from analytic.durations import Duration
from qvalidate.claims.formulas.functions import BINDERS, CONSTANTS, FUNCTIONS, INFINITY, SPELLINGS
from qvalidate.claims.formulas.statements import EXAMPLE, Form, Statement, is_bare_name, read_statements
from qvalidate.core.errors import InputError, unknown
from qvalidate.measures.parser import BRACKETS, CONNECTIVES
from qvalidate.measures.syntax import Term
from qvalidate.measures.tokens import Token
from qvalidate.measures.tree import COMPARISONS
from qvalidate.models.base import Model

MAX_TERMS = 50_000
MAX_DEPTH = 150
"""The limits of one claim, with its definitions written out."""


class Role(StrEnum):
    """What a name stands for. In a resolved term this is the category of its token."""

    FREE = "free variable"
    BOUND = "variable of a sum"
    PARAMETER = "parameter"
    LAW = "law of time"
    CONSTANT = "constant"
    FUNCTION = "function"
    VARIABLE = "variable of the model"
    EVENT = "event"
    STATISTIC = "statistic"
    LAW_STATISTIC = "statistic of a law"
    QUANTITY = "named quantity"


def needs_route(term: Term) -> bool:
    """Whether a resolved term holds something that only solving or simulating the model gives."""
    return any(part.token.category in (Role.STATISTIC, Role.QUANTITY) for part in term.walk())


def names_in(term: Term, *roles: Role) -> list[str]:
    return list(dict.fromkeys(part.head for part in term.walk() if part.token.category in roles))


def parts_holding(name: str, term: Term) -> set[int]:
    """Return the identities of the parts of a term in which a name occurs."""
    found = set().union(*(parts_holding(name, part) for part in (*term.operands, *term.given)))
    return found | {id(term)} if found or term.head == name else found


def infinite_sign(term: Term) -> int:
    """Return 1 for inf, -1 for -inf, and 0 for any other term."""
    if term.head in ("+", "-") and len(term.operands) == 1:
        return infinite_sign(term.operands[0]) * (1 if term.head == "+" else -1)
    return int(term.token.category == Role.CONSTANT and term.head == INFINITY)


@dataclass(frozen=True)
class Claims:
    """The lines of a text of claims, as they were typed."""

    definitions: Mapping[str, Statement]
    statements: Sequence[Statement]
    quantities: frozenset[str] = frozenset()
    """The named quantities that the lines use."""

    @property
    def lines(self) -> list[str]:
        """The definitions and the claims, in the order in which they were typed."""
        return [one.text for one in sorted([*self.definitions.values(), *self.statements], key=lambda one: one.line)]

    def resolved(self, statement: Statement, model: Model) -> Statement:
        """The statement with its definitions written out, and with a role for each name."""
        return _Resolver(self, model).statement(statement)

    def definitions_in(self, *statements: Statement) -> list[Statement]:
        """The definitions that some statements use, directly or through others, in the order of their lines."""
        found: dict[str, Statement] = {}
        waiting = [term for one in statements for term in (*one.sides, *one.conditions, one.moving, one.target) if term]
        while waiting:
            for part in _possibly_defined(waiting.pop()):
                if part.head in self.definitions and part.head not in found:
                    found[part.head] = self.definitions[part.head]
                    waiting.append(found[part.head].sides[1])
        return sorted(found.values(), key=lambda definition: definition.line)

    def names_in(self, *statements: Statement) -> list[str]:
        """The names in some statements and in their definitions. That of a list stands for its entries."""
        lines = (*statements, *self.definitions_in(*statements))
        parts = (part for one in lines for term in (*one.sides, *one.conditions) for part in term.walk())
        return list(dict.fromkeys(part.head.partition(".")[0] for part in parts if part.token.category == "name"))


def read_claims(lines: str | Iterable[str], model: Model, quantities: Callable[[], Collection[str]] = tuple) -> Claims:
    """Read claims about a model, and check every name in them. `quantities` lists those that its solver names."""
    statements, offered = read_statements(lines), cache(quantities)
    taken = {*model.vocabulary.parameters(), *itertools.chain(*model.vocabulary.groups)}
    definitions: dict[str, Statement] = {}
    for statement in statements:
        name = statement.sides[0].head
        if _may_define(statement) and name not in definitions and name not in taken and name not in offered():
            definitions[name] = statement
    judged = [statement for statement in statements if statement not in definitions.values()]
    if not judged:
        defined = f"; {', '.join(definitions)} are new names, so those lines define them" if definitions else ""
        raise InputError(f"there is no claim to judge{defined}. Write one as {EXAMPLE}")
    heads = {part.head for statement in statements for side in statement.sides for part in side.walk()}
    claims = Claims(definitions, judged, frozenset(heads & {*offered()} - taken))
    for statement in judged:
        claims.resolved(statement, model)
    for definition in definitions.values():
        _check_circles(definition, definitions)
    return claims


def _may_define(statement: Statement) -> bool:
    left = statement.sides[0]
    is_equation = [sign.text for sign in statement.signs] == ["="] and not statement.conditions
    has_plain_arguments = all(map(is_bare_name, left.operands)) and left.bracket != "[" and not left.given
    is_builtin_call = bool(left.bracket) and left.head in (*BRACKETS, "exp", "log", "sqrt", "abs")
    return is_equation and left.token.category == "name" and has_plain_arguments and not is_builtin_call


def _possibly_defined(term: Term) -> Iterator[Term]:
    """The parts of a term without the heads of its statistics. A line may define E or P, which then has no brackets."""
    return (part for part in term.walk() if not (part.bracket and part.head in BRACKETS))


def _check_circles(start: Statement, definitions: Mapping[str, Statement]) -> None:
    seen: set[str] = set()
    waiting = [start]
    while waiting:
        left, body = waiting.pop().sides
        local = {argument.head for argument in left.operands}
        local |= {part.operands[1].head for part in body.walk() if part.head in BINDERS and part.operands[1:]}
        for part in _possibly_defined(body):
            if part.head == start.sides[0].head and part.head not in local:
                raise _circular(part.token)
            if part.head in definitions and part.head not in seen | local:
                seen.add(part.head)
                waiting.append(definitions[part.head])


def _circular(token: Token) -> InputError:
    return token.error(f"the definition of {token.text} is circular; for a fixed point write root(expression, u)")


@dataclass(frozen=True)
class _Scope:
    local: Mapping[str, Term]
    """The arguments of the definition that is being written out, and the variables of the enclosing sums."""
    outer: Mapping[str, Term]
    """The free variables, and those of the sums in which the definition is used."""
    open_definitions: tuple[str, ...] = ()


class _Resolver:
    def __init__(self, claims: Claims, model: Model) -> None:
        self._claims, self._parameters = claims, model.vocabulary.parameters()
        self._variables = list(itertools.chain(*model.vocabulary.groups))
        self._terms = 0

    def statement(self, statement: Statement) -> Statement:
        free: dict[str, Term] = {}
        for condition in statement.conditions:
            is_comparison = condition.is_operator and condition.head in COMPARISONS
            if not is_comparison and not (condition.is_operator and condition.head in CONNECTIVES):
                raise condition.token.error('expected a range, as "for n>=0" or "for 0<z<1"')
            for side in [side for side in condition.operands if is_comparison and self._is_new(side)][:1]:
                free.setdefault(side.head, _with_role(side, Role.FREE))
        moving = statement.moving
        if moving and statement.form is not Form.STABILITY and self._is_new(moving):
            free.setdefault(moving.head, _with_role(moving, Role.FREE))

        def resolve(term: Term) -> Term:
            return self._term(term, _Scope({}, free), 0)

        resolved = replace(
            statement,
            sides=tuple(map(resolve, statement.sides)),
            conditions=tuple(map(resolve, statement.conditions)),
            moving=moving and resolve(moving),
            target=statement.target and resolve(statement.target),
            free=tuple(free),
        )
        used = {name for side in resolved.sides for name in names_in(side, Role.FREE)}
        for name in free.keys() - used:
            raise free[name].token.error(f"{unknown('parameter', name, self._parameters)}; nor does the claim use it")
        for term in filter(None, (*resolved.conditions, resolved.moving, resolved.target)):
            if needs_route(term):
                raise term.token.error('what follows "for" or "as" may hold parameters, but no measures')
        return resolved

    def _is_new(self, term: Term) -> bool:
        known = (self._claims.definitions, self._parameters, self._variables, CONSTANTS)
        return is_bare_name(term) and not any(SPELLINGS.get(term.head, term.head) in names for names in known)

    def _term(self, term: Term, scope: _Scope, depth: int) -> Term:
        name, token = term.head, term.token
        self._count(token, 1, depth)

        def within(parts: Iterable[Term], inner: _Scope = scope) -> tuple[Term, ...]:
            return tuple([self._term(part, inner, depth + 1) for part in parts])

        if token.category != "name" or term.is_operator:  # "and", "or" and "not" are read as names
            return replace(term, operands=within(term.operands))
        if term.bracket and name in BRACKETS:
            return self._statistic(term, scope, within)
        if term.given:
            raise term.given[0].token.error("a bar stands only inside a statistic, as in P(q=0 | arrival)")
        if name in self._claims.definitions and name not in scope.local:
            return self._written_out(term, within(term.operands), scope, depth)
        if not term.bracket:
            return self._name(term, scope, depth)
        if isinstance(self._parameters.get(name), Duration) and len(term.operands) == 1:
            return self._term(_transform(term), scope, depth)
        if (first := self._parameters.get(f"{name}.1")) is not None and len(term.operands) == 1:
            role = Role.LAW if isinstance(first, Duration) else Role.PARAMETER
            return _with_role(replace(term, operands=within(term.operands), bracket="["), role)
        if name in self._claims.quantities:
            return _with_role(replace(term, operands=within(term.operands)), Role.QUANTITY)
        if any(name in names for names in (scope.local, scope.outer, self._parameters, self._variables)):
            raise token.error(f"{name} takes no arguments; for a product write {name}*(...)")
        return self._function(replace(term, token=replace(token, text=SPELLINGS.get(name, name))), scope, within)

    def _name(self, term: Term, scope: _Scope, depth: int) -> Term:
        name, token = term.head, term.token
        if name in scope.local:
            self._count(token, sum(1 for _ in scope.local[name].walk()), depth + _depth(scope.local[name]))
            return scope.local[name]
        if name in self._variables:
            return _with_role(term, Role.VARIABLE)
        if name in self._parameters:
            return _with_role(term, Role.LAW if isinstance(self._parameters[name], Duration) else Role.PARAMETER)
        if name in scope.outer:
            return scope.outer[name]
        if name in self._claims.quantities:
            return _with_role(term, Role.QUANTITY)
        if SPELLINGS.get(name, name) in CONSTANTS:
            return Term(replace(token, category=Role.CONSTANT, text=SPELLINGS.get(name, name)))
        known = [*self._parameters, *self._claims.definitions, *scope.outer, *self._variables]
        if len(name.rstrip("0123456789_")) == 1:
            raise token.error(
                f'unknown name {name!r}. If it is a free variable, give its range after "for", as "for {name}>=0"; '
                f'else define it, as "{name} = {known[0]}". The known names are: {", ".join(known)}'
            )
        raise token.error(str(unknown("name", name, known)))

    def _statistic(self, term: Term, scope: _Scope, within: Callable[..., tuple[Term, ...]]) -> Term:
        def part(one: Term) -> Term:
            return _with_role(one, Role.EVENT) if is_bare_name(one) else within([one])[0]

        operands = tuple(map(part, term.operands)) if term.head == "Rate" else within(term.operands)
        resolved = replace(term, operands=operands, given=tuple(map(part, term.given)))
        inner = [one for child in (*operands, *resolved.given) for one in _outside_statistics(child)]
        roles = {one.token.category for one in inner}
        is_of_law = Role.LAW in roles and not roles & {Role.VARIABLE, Role.EVENT, Role.STATISTIC}
        return _with_role(resolved, Role.LAW_STATISTIC if is_of_law else Role.STATISTIC)

    def _written_out(self, term: Term, arguments: Sequence[Term], scope: _Scope, depth: int) -> Term:
        left, body = self._claims.definitions[term.head].sides
        if term.head in scope.open_definitions:
            raise _circular(term.token)
        if len(arguments) != len(left.operands):
            mend = f"write it as {left}" if left.operands else f"for a product write {left}*(...)"
            raise term.token.error(f"{term.head} is defined with {len(left.operands)} argument(s); {mend}")
        local = {name.head: argument for name, argument in zip(left.operands, arguments, strict=True)}
        inner = _Scope(local, scope.outer, (*scope.open_definitions, term.head))
        return self._term(body, inner, depth + 1)

    def _function(self, term: Term, scope: _Scope, within: Callable[..., tuple[Term, ...]]) -> Term:
        name, operands = term.head, term.operands
        if name in BINDERS:
            if len(operands) > 2 and operands[1].head == ",":  # SymPy lists the ranges from the innermost on
                inner = replace(term, operands=operands[:-1])
                return within([replace(term, operands=(inner, operands[-1]))])[0]
            body, *rest = operands
            rest = list(rest[0].operands) if rest and rest[0].head == "," else rest
            if len(rest) + 1 != BINDERS[name] or not is_bare_name(rest[0]):
                shape = "expression, u" if name == "root" else "expression, variable, from, to"
                raise term.token.error(f"write it as {name}({shape})")
            # Each variable gets a name of its own, so that none captures an argument that is written out within it.
            own = Term(replace(rest[0].token, category=Role.BOUND, text=f"{rest[0].head}#{self._terms}"))
            bound = {rest[0].head: own}
            inside = replace(scope, local={**scope.local, **bound}, outer={**scope.outer, **bound})
            return _with_role(replace(term, operands=(*within([body], inside), own, *within(rest[1:]))), Role.FUNCTION)
        if name == "piecewise":
            if any(piece.head != "," or len(piece.operands) != 2 for piece in operands):
                raise term.token.error("write it as Piecewise((value, condition), ..., (value, True))")
        elif name not in FUNCTIONS:
            known = [*BRACKETS, *FUNCTIONS, *BINDERS, *self._claims.definitions]
            raise term.token.error(str(unknown("function", name, known)))
        elif not FUNCTIONS[name].least <= len(operands) <= FUNCTIONS[name].most:
            raise term.token.error(f"{name} takes {FUNCTIONS[name].least} argument(s), not {len(operands)}")
        return _with_role(replace(term, operands=within(operands), bracket="("), Role.FUNCTION)

    def _count(self, token: Token, terms: int, depth: int) -> None:
        self._terms += terms
        if self._terms > MAX_TERMS or depth > MAX_DEPTH:
            raise token.error(
                f"with its definitions written out, a claim has at most {MAX_TERMS:,} terms, and at most {MAX_DEPTH} "
                "operations one after another; shorten it, or use sum(...)"
            )


def _with_role(term: Term, role: Role) -> Term:
    return replace(term, token=replace(term.token, category=role))


def _depth(term: Term) -> int:
    return 1 + max([_depth(part) for part in (*term.operands, *term.given)], default=0)


def _outside_statistics(term: Term) -> list[Term]:
    """The parts of a term, without those inside the statistics in it."""
    if term.token.category in (Role.STATISTIC, Role.LAW_STATISTIC):
        return [term]
    return [term, *(part for operand in term.operands for part in _outside_statistics(operand))]


def _transform(call: Term) -> Term:
    """A law that is called as a function, as service(s), stands for its transform E[exp(-s*service)]."""

    def term(category: str, text: str, *operands: Term, bracket: str = "") -> Term:
        return Term(replace(call.token, category=category, text=text), operands, bracket)

    exponent = term("symbol", "-", term("symbol", "*", call.operands[0], Term(call.token)))
    return term("name", "E", term("name", "exp", exponent, bracket="("), bracket="[")
