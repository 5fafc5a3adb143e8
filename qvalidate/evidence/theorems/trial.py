"""Puts typed claims about one model to the cross-check, and rules on each of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from qvalidate.claims.claim import Claim
from qvalidate.claims.formulas.names import Claims, Role, names_in, read_claims
from qvalidate.claims.formulas.statements import Form, Statement
from qvalidate.core.errors import InputError
from qvalidate.evidence import wording
from qvalidate.evidence.crosscheck import MAX_RARE, STEP_TESTS, Evidence, crosscheck, risk_of_each
from qvalidate.evidence.finding import Finding
from qvalidate.evidence.theorems.far_bounds import FarBound
from qvalidate.evidence.theorems.limits import rule_on_limit
from qvalidate.evidence.theorems.outcome import PointOutcome
from qvalidate.evidence.theorems.reachability import Reachability
from qvalidate.evidence.theorems.relation_rulings import ruling_on
from qvalidate.evidence.theorems.relations import instances
from qvalidate.evidence.theorems.ruling import Ruling
from qvalidate.evidence.theorems.setting import Setting, named_quantities
from qvalidate.evidence.theorems.slips import with_leads
from qvalidate.evidence.theorems.stability import rule_on_stability
from qvalidate.evidence.theorems.tails import rule_on_equivalence
from qvalidate.measures.statistics import is_probability
from qvalidate.models.base import Model
from qvalidate.models.clocks import clocks_in
from qvalidate.models.variation import is_count

JUDGES: Mapping[Form, Callable[[Statement, Setting], Ruling]] = {
    Form.EQUIVALENCE: rule_on_equivalence,
    Form.LIMIT: rule_on_limit,
    Form.STABILITY: rule_on_stability,
}
"""The judges of the forms that speak of more than one point or model. Each takes a resolved statement."""


def claims_about(model: Model, lines: str | Iterable[str]) -> Claims:
    """Read lines of claims, and check their names against a model."""
    return read_claims(lines, model, partial(named_quantities, model))


class Trial:
    """The claims about one model. Its `subjects` go into a cross-check, whose findings then give the `rulings`."""

    def __init__(self, claims: Claims, setting: Setting) -> None:
        self.claims, self.setting = claims, setting
        self._resolved = [claims.resolved(statement, setting.model) for statement in claims.statements]
        self._instances = [instances(one, setting) if one.form is Form.RELATION else [] for one in self._resolved]
        self._reachability = Reachability(setting)
        self._name_apart()

    @property
    def subjects(self) -> list[Claim]:
        """The claims that are put to every route. Those at further points are put to the exact routes alone."""
        return self._claims(is_simulated=True)

    def rulings(self, findings: Sequence[Finding]) -> list[Ruling]:
        """Rule on each claim, given a finding for each of the `subjects`."""
        further = crosscheck(self._claims(is_simulated=False), self.setting.exact_routes, self.setting.request)
        remaining = {True: iter(findings), False: iter(further.findings)}
        rulings = []
        for typed, resolved, found in zip(self.claims.statements, self._resolved, self._instances, strict=True):
            if resolved.form is Form.RELATION:
                outcomes = [
                    PointOutcome(one, next(remaining[one.at.is_simulated]) if one.claim else None) for one in found
                ]
                rulings.append(self._rule_on_relation(typed, resolved, outcomes))
            else:
                rulings.append(replace(JUDGES[resolved.form](resolved, self.setting), statement=typed))
        return rulings

    def with_leads(self, rulings: Sequence[Ruling]) -> list[Ruling]:
        """The rulings, with help to find the slip in those that disagree."""
        return with_leads(rulings, self.claims, self.setting)

    def not_judged(self) -> str:
        return unused_definitions(self.claims)

    def warnings(self) -> Iterator[str]:
        """Warn of parameters that could hide a slip."""
        if special := _special_values(self.setting.model, self._resolved):
            yield (
                f"Here {wording.joined(special)}, which hides slips such as a missing factor or one name for another. "
                "Try other values too, or let `qvalidate properties` vary them."
            )

    def _rule_on_relation(self, typed: Statement, resolved: Statement, outcomes: Sequence[PointOutcome]) -> Ruling:
        _raise_bad_input(resolved, outcomes)
        outcomes = list(map(self._with_state_search, outcomes))
        far = FarBound(resolved, outcomes, self.setting)
        return far.qualified(ruling_on(typed, [*outcomes, *far.outcomes]))

    def _with_state_search(self, outcome: PointOutcome) -> PointOutcome:
        claim = outcome.instance.claim
        if claim is None or not outcome.is_unproved_zero:
            return outcome
        tree = claim.measure.tree
        if not is_probability(tree) and outcome.has_vanished and self._reachability.has_positive_part(tree):
            return replace(outcome, instance=replace(outcome.instance, underflows=True))
        return replace(outcome, search=self._reachability.search(tree))

    def _claims(self, *, is_simulated: bool) -> list[Claim]:
        everything = (one for found in self._instances for one in found)
        return [one.claim for one in everything if one.claim and one.at.is_simulated == is_simulated]

    def _name_apart(self) -> None:
        """Rows are grouped by the text of their measure, so a second claim about one measure gets another text."""
        taken: set[str] = set()
        for statement, found in zip(self._resolved, self._instances, strict=True):
            for index, one in enumerate(found):
                if one.claim is None:
                    continue
                measure = one.claim.measure
                if measure.text in taken:
                    sign = "" if one.sign == "=" else f", {one.sign}"
                    measure = replace(measure, text=f"{measure.text} (line {statement.line}{sign})")
                    found[index] = replace(one, claim=replace(one.claim, measure=measure))
                taken.add(measure.text)


def judge(claims: Claims, setting: Setting) -> tuple[list[Ruling], Evidence]:
    """Rule on claims in a cross-check of their own. The request's `false_alarm` is the risk for all of them."""
    trial = Trial(claims, setting)
    risk = risk_of_each(setting.request.false_alarm, 2 * len(trial.subjects) + MAX_RARE + STEP_TESTS)
    evidence = crosscheck(trial.subjects, setting.routes, replace(setting.request, false_alarm=risk))
    return trial.rulings(evidence.findings), evidence


def unused_definitions(claims: Claims) -> str:
    """Name the definitions that no claim uses, since a misspelt claim may be among them."""
    used = claims.definitions_in(*claims.statements)
    unused = [f"{name} (line {one.line})" for name, one in claims.definitions.items() if one not in used]
    why = "a new name on the left makes a definition, and no claim uses it"
    return f"Not judged: {wording.listed(unused)}; {why}." if unused else ""


def _raise_bad_input(statement: Statement, outcomes: Sequence[PointOutcome]) -> None:
    """A measure that every route rejects as bad input, as a named quantity with wrong arguments, is the user's."""
    for finding in (one.finding for one in outcomes if one.finding and one.instance.at.is_needed):
        if not finding.references and finding.errors and all(isinstance(x, InputError) for x in finding.errors):
            raise statement.sides[0].token.error(str(finding.errors[0]))


def _special_values(model: Model, statements: Sequence[Statement]) -> list[str]:
    """The real parameters that are 1 or equal to another, if the claims use any parameter at all."""
    if not any(names_in(side, Role.PARAMETER, Role.LAW) for statement in statements for side in statement.sides):
        return []
    numbers = {name: x for name, x in model.vocabulary.parameters().items() if isinstance(x, float) and x}
    values = {name: x for name, x in numbers.items() if name != "load" and not is_count(model, name)}
    values |= {f"E[{name}]": clock.mean for name, clock in clocks_in(model.parameters).items()}
    by_value: dict[str, list[str]] = {}
    for name, value in values.items():
        by_value.setdefault(f"{value:.12g}", []).append(name)
    return [f"{' = '.join(names)} = {value}" for value, names in by_value.items() if value == "1" or names[1:]]
