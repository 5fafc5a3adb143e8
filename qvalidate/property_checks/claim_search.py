"""Typed claims over all parameters. Each claim has a search of its own, so that one failure hides no other."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from qvalidate.claims.formulas.names import Claims, Role, names_in
from qvalidate.claims.formulas.statements import Statement
from qvalidate.claims.formulas.values import Formulas
from qvalidate.core import shell
from qvalidate.core.errors import ConvergenceError, InputError, UnstableError, UnsupportedError
from qvalidate.core.verdict import Verdict, overall
from qvalidate.core.workers import Progress
from qvalidate.evidence import wording
from qvalidate.evidence.comparison import Check
from qvalidate.evidence.crosscheck import FALSE_ALARM, risk_of_each
from qvalidate.evidence.theorems.ruling import Ruling, summary
from qvalidate.evidence.theorems.setting import Setting
from qvalidate.evidence.theorems.slips import with_leads
from qvalidate.evidence.theorems.trial import claims_about, judge, unused_definitions
from qvalidate.models.base import Model
from qvalidate.models.text import assignments, command_line, describe
from qvalidate.property_checks.examination import Examination
from qvalidate.property_checks.hints import loads_of, place, without_failure
from qvalidate.property_checks.report import PropertyReport, PropertyRow
from qvalidate.property_checks.search import Search
from qvalidate.property_checks.space import Space
from qvalidate.property_checks.varied_space import VariedSpace, space_for_claims
from qvalidate.routes.registry import all_routes
from qvalidate.routes.route import Effort, Request

READING_DRAWS = 40
"""A name is unknown if no example has it, nor any of this many draws."""
KEPT_SOLUTIONS = 40
"""The searches start with the same draws, so the routes of this many models are kept for the next claim."""
PREMISES, UNSTABLE = "a premise does not hold", "the model is unstable"


@dataclass
class ClaimExamination(Examination):
    """How one claim fares on one model. A model to which it does not apply is `declined`."""

    ruling: Ruling | None = None
    error: InputError | None = None
    """Why the formula has no value here."""


@dataclass(frozen=True)
class SearchedClaim:
    """The result of the search for a counterexample to one claim."""

    ruling: Ruling
    row: PropertyRow
    counterexample: Model | None
    examples: int


class ClaimSearch:
    """The searches for counterexamples to some lines of claims."""

    def __init__(self, lines: str | Iterable[str], space: Space, given: Model | None, count: int, seed: int) -> None:
        if isinstance(lines, Iterable) and not isinstance(lines, str):
            lines = list(lines)  # they may be read against several models
        self.claims = _read(lines, space)
        self.space = space_for_claims(space, given, self.claims.names_in(*self.claims.statements))
        self._count, self._seed = count, seed
        models = len(self.claims.statements) * (count + len(self.space.examples()))
        self._request = Request(Effort.QUICK, risk_of_each(FALSE_ALARM, models), seed=seed)
        self._settings: dict[str, Setting] = {}

    def report(self, typed: str, progress: Progress) -> PropertyReport:
        """Search for every claim. `typed` is the model as a command names it."""
        searched = [self._search(statement, progress) for statement in self.claims.statements]
        rulings = [one.ruling for one in searched]
        verdict = overall(ruling.verdict for ruling in rulings)
        scope = self._scope() if verdict is not Verdict.DISAGREE else ""
        failure = next((one for one in searched if one.counterexample), None)
        return PropertyReport(
            title=f"Claims about {self.space.model_type.name}",
            verdict=verdict,
            reason=" ".join(filter(None, [summary(rulings, verdict), scope, unused_definitions(self.claims)])),
            name=self.space.model_type.name,
            model_type=self.space.model_type,
            rows=tuple(one.row for one in searched),
            examples=max(one.examples for one in searched),
            seed=self._seed,
            counterexample=failure.counterexample if failure else None,
            command=self._command(typed, failure) if failure else None,
            claims=tuple(rulings),
            definitions=tuple(self.claims.definitions.values()),
        )

    def _command(self, typed: str, failure: SearchedClaim) -> str:
        """Write the command that validates the counterexample. A search would vary its parameters again."""
        assert failure.counterexample
        statement = failure.ruling.statement
        lines = [line.text for line in (*self.claims.definitions_in(statement), statement)]
        words = ["qvalidate", "validate", typed, *shell.split(describe(failure.counterexample))[1:]]
        return f"{shell.join(words)} {command_line({'claim': lines})}"

    def _scope(self) -> str:
        """Say what the variations of the given values leave untried."""
        kept = assignments(self.space.kept) if isinstance(self.space, VariedSpace) else []
        return f"Not varied: {', '.join(kept)}." if kept else ""

    def _search(self, statement: Statement, progress: Progress) -> SearchedClaim:
        claim = replace(self.claims, statements=[statement])
        search = Search(self.space, partial(self._examine, claim), progress, replaces_declined=True)
        search.run(self._count, self._seed)
        examples = [found for found in search.examples if isinstance(found, ClaimExamination)]
        judged = [found for found in examples if not found.declined]
        if judged and judged[0].error and all(found.error for found in judged):
            raise judged[0].error
        failure, aside = search.failure, _skipped(examples)
        if isinstance(failure, ClaimExamination) and failure.ruling:
            reason = " ".join([f"A counterexample is {place(failure.model)}.", failure.ruling.reason, *search.onset()])
            (ruling,) = with_leads([replace(failure.ruling, reason=reason)], claim, self._setting(failure.model))
            judged = [*judged[:-1], failure]
        else:
            ruling = _ruling_on_examples(statement, judged)
            ruling = replace(ruling, reason=f"{ruling.reason} {aside}".rstrip())
        ran = [found for found in judged if found.checks]
        status = "failed" if failure else "passed" if ran else "not run"
        unsettled = f"Not confirmed on {len(judged) - len(ran)}." if len(ran) < len(judged) else ""
        row = PropertyRow(
            statement.text, status, len(ran), max(loads_of(ran), default=None), f"{unsettled} {aside}".strip()
        )
        return SearchedClaim(ruling, row, failure.model if failure else None, len(examples))

    def _examine(self, claim: Claims, model: Model) -> ClaimExamination:
        name = claim.statements[0].text
        found = ClaimExamination(model, [name])
        try:
            found.declined = _mismatch(claim, model)
            found.ruling = ruling = None if found.declined else judge(claim, self._setting(model))[0][0]
        except UnstableError:
            found.declined = UNSTABLE
        except InputError as error:
            found.error, found.doubt = error, str(error).splitlines()[0]
        except (UnsupportedError, ConvergenceError) as error:
            found.doubt = str(error)
        else:
            if ruling and not ruling.applies:
                found.declined = PREMISES
            elif ruling and ruling.verdict is Verdict.INCONCLUSIVE:
                found.doubt = ruling.reason
            elif ruling:
                found.checks.append(Check(name, ruling.verdict, ruling.reason))
        return found

    def _setting(self, model: Model) -> Setting:
        key = describe(model)
        setting = self._settings.get(key) or Setting(model, all_routes(model), self._request)
        if len(self._settings) < KEPT_SOLUTIONS:
            self._settings[key] = setting
        return setting


def _read(lines: str | Iterable[str], space: Space) -> Claims:
    """Read the claims against the first model that has all the names in them."""
    errors = []
    for model in (*space.examples(), *space.spread(READING_DRAWS, 0)):
        try:
            return claims_about(model, lines)
        except InputError as error:
            errors.append((len(model.parameters), error))
    raise max(errors, key=lambda pair: pair[0])[1]


def _mismatch(claim: Claims, model: Model) -> str | None:
    """Why a claim is not about this model, as far as that shows without solving it."""
    try:
        resolved = claim.resolved(claim.statements[0], model)
    except InputError:
        known = model.vocabulary.parameters()
        absent = [name for name in claim.names_in(*claim.statements) if name in type(model).model_fields]
        names = [name for name in absent if name not in known and name not in model.parameters]
        return f"the model has no {wording.joined(names)}" if names else "the model lacks a name in the claim"
    moving = {resolved.moving.head, "load"} if resolved.moving else set()
    premises = [one for one in resolved.conditions if not names_in(one, Role.FREE)]
    fixed = [one for one in premises if not moving & set(names_in(one, Role.PARAMETER))]
    return None if all(Formulas(model).holds(premise, {}) for premise in fixed) else PREMISES


def _ruling_on_examples(statement: Statement, judged: Sequence[ClaimExamination]) -> Ruling:
    """Rule on a claim that fails on no example. For a bound, name the example on which it is tightest."""
    verdict, reason = without_failure(judged, "It holds")
    ruling = Ruling(statement=statement, verdict=verdict, reason=reason, applies=bool(judged))
    slacks = [(found.ruling.slack, found) for found in judged if found.ruling and found.ruling.slack is not None]
    if not slacks:
        return ruling
    slack, tightest = min(slacks, key=lambda pair: pair[0])
    assert tightest.ruling
    reason = f"{ruling.reason} The tightest example is {place(tightest.model)}. {tightest.ruling.tightness}"
    return replace(ruling, reason=reason, slack=slack, tightness=tightest.ruling.tightness)


def _skipped(examples: Sequence[Examination]) -> str:
    causes = [found.declined for found in examples if found.declined]
    parts = [f"{causes.count(cause)} where {cause}" for cause in dict.fromkeys(causes)]
    return f"Skipped: {wording.joined(parts)}." if parts else ""
