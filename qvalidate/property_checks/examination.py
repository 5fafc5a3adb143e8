"""Every property, checked on one model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from qvalidate.claims.claim import TOLERANCE
from qvalidate.claims.claimed_solution import ClaimedSolution, Probabilities
from qvalidate.claims.joint_law import ClaimedLaw
from qvalidate.claims.solvers import Solver
from qvalidate.core.allowances import ERROR_ESTIMATE_FACTOR, EXACT_ROUNDING
from qvalidate.core.errors import ConvergenceError, SolverError, UnstableError, UnsupportedError
from qvalidate.core.estimate import Estimate
from qvalidate.core.verdict import Verdict
from qvalidate.evidence import invariants, wording
from qvalidate.evidence.comparison import Check, Status
from qvalidate.evidence.crosscheck import crosscheck
from qvalidate.evidence.finding import Cause, Finding, Question
from qvalidate.evidence.invariants import MASS, SIGNS
from qvalidate.measures.parser import Measure
from qvalidate.models.base import Model
from qvalidate.models.littles_law import identities_of
from qvalidate.models.reachable import ball
from qvalidate.models.steps import StepTable
from qvalidate.models.text import describe
from qvalidate.property_checks.answers import RISK, DeclinedError, answer_of, value_of
from qvalidate.property_checks.relations import SYMMETRY, TIME_FACTOR, TIME_UNIT, symmetry_checks, time_unit_checks
from qvalidate.routes.exact import ExactRoute, first_solved
from qvalidate.routes.registry import exact_routes
from qvalidate.routes.route import Effort, Request

BALANCE, LITTLE, IDENTITIES = "balance", "Little's law", "identities"
INVARIANTS = (SIGNS, MASS, BALANCE, LITTLE, IDENTITIES, SYMMETRY, TIME_UNIT)
STATES = 1500
"""Signs and balance are checked in about this many states around the initial one."""

Admits = Callable[[Model, Model], bool]
"""Says whether, in a check of one model, the solver may be asked about a second."""


@dataclass
class Examination:
    """How a solver fares on one model."""

    model: Model
    properties: Sequence[str]
    """The names of all properties: the invariants, and agreement with each exact route."""
    author: str = ""
    findings: list[Finding] = field(default_factory=list)
    """There is one for each value that the solver gives."""
    checks: list[Check] = field(default_factory=list)
    """The checks that ran, each under the name of its property."""
    skipped: dict[str, str] = field(default_factory=dict)
    """For each property, why it did not run, if it did not."""
    unbalanced: Probabilities | None = None
    """The claimed law, if it breaks the balance equations."""
    crash: str | None = None
    declined: str | None = None
    doubt: str | None = None
    """Why the checks that passed are not enough."""

    @property
    def failures(self) -> list[Check]:
        """The first failed check of each property."""
        failed = {check.name: check for check in reversed(self.checks) if check.verdict is Verdict.DISAGREE}
        return [failed[name] for name in self.properties if name in failed]

    def has_run(self, name: str) -> bool:
        return any(check.name == name for check in self.checks)


def examine(model: Model, solver: Solver | None, tolerance: float, admits: Admits | None = None) -> Examination:
    """Check every property of a user's solver. If `solver` is None, our best one is checked."""
    routes = exact_routes(model)
    compared = [route for route in reversed(routes) if solver is not None or route.reads_transitions]
    found = Examination(model, [*INVARIANTS, *map(_agreement, compared)])
    try:
        claimed = answer_of(solver, model, tolerance, routes)
        found.author = claimed.author
        _compare(found, claimed, routes, is_ours=solver is None)
        _check_law(found, claimed, routes)
        _check_identities(found, claimed)
        _check_relations(found, claimed, lambda other: answer_of(solver, other, tolerance, exact_routes(other)), admits)
        found.doubt = _doubt(found, claimed, is_ours=solver is None)
    except (DeclinedError, UnstableError) as error:
        found.declined = str(error)
    except (UnsupportedError, ConvergenceError) as error:
        found.doubt = str(error)
    except SolverError as error:
        found.crash = None if found.failures else str(error)
    return found


def _agreement(route: ExactRoute) -> str:
    return f"agreement with {route.title}"


def _given_measures(claimed: ClaimedSolution) -> list[Measure]:
    values = {measure: value_of(claimed, measure) for measure in claimed.measures}
    for value in values.values():
        if isinstance(value, ConvergenceError):
            raise value
    given = [measure for measure, value in values.items() if isinstance(value, Estimate)]
    if not given and not isinstance(claimed, ClaimedLaw):
        raise DeclinedError(str(values.popitem()[1]))  # a stated limit, as that of `chain` on its states
    return given


def _compare(found: Examination, claimed: ClaimedSolution, routes: Sequence[ExactRoute], *, is_ours: bool) -> None:
    measures = _given_measures(claimed)
    subjects = [Question(measure, TOLERANCE) for measure in measures] if is_ours else claimed.claims(measures, RISK)
    found.findings = crosscheck(subjects, routes, Request(Effort.QUICK)).findings
    for route in routes:
        name, statuses = _agreement(route), [finding.status_of(route) for finding in found.findings]
        notes = (row.note for finding in found.findings for row in finding.rows if row.route == route.name and row.note)
        found.skipped[name] = route.refusal or next(notes, "it confirms no measure")
        if not route.is_independent_of(claimed.origin):
            found.skipped[name] = "it is the solver under test"
        if Status.DISAGREES in statuses:
            wrong = [finding for finding in found.findings if finding.status_of(route) is Status.DISAGREES]
            found.checks.append(Check.that(name, False, wording.disagreement(wrong, []).rstrip(".")))
        elif Status.CONFIRMS in statuses:
            found.checks.append(Check.that(name, True))


def _check_law(found: Examination, claimed: ClaimedSolution, routes: Sequence[ExactRoute]) -> None:
    model = found.model
    found.skipped |= dict.fromkeys((SIGNS, MASS, BALANCE), "the solver gives no joint probabilities")
    found.checks += invariants.range_checks(finding.claim for finding in found.findings if finding.claim)
    if isinstance(claimed, ClaimedLaw):
        found.checks += [invariants.sign_check(claimed), invariants.mass_check(claimed)]
        reference, entries = first_solved(routes, Effort.NORMAL), invariants.entry_check(claimed)
        if reference and entries and claimed.truth and not any(finding.conflict for finding in found.findings):
            total, (values, errors) = claimed.values.sum(), claimed.truth
            allowed = claimed.errors.sum() + ERROR_ESTIMATE_FACTOR * errors.sum() + EXACT_ROUNDING
            detail = f"the probabilities sum to {total:.12g} on states that hold {values.sum():.12g} of the law"
            found.checks.insert(0, Check.that(MASS, abs(total - values.sum()) <= allowed, detail))
            found.checks.append(replace(entries, name=_agreement(reference[0])))
    else:
        level = f"{model.state_variables[0]}-({model.initial_state()[0] + 1})"
        below, above = (value_of(claimed, model.measure(f"P({level}{side}0)")) for side in ("<=", ">"))
        if isinstance(below, Estimate) and isinstance(above, Estimate):
            total, allowed = below.value + above.value, below.half_width + above.half_width + EXACT_ROUNDING
            found.checks.append(Check.that(MASS, abs(total - 1) <= allowed, f"the probabilities sum to {total:.15g}"))
    if claimed.probabilities is None:
        return
    found.skipped[BALANCE] = "the solver is built from these equations, or its probabilities cover none of them"
    if balance := invariants.claimed_balance(claimed, STATES):
        check = invariants.balance_check(model, balance)
        found.checks.append(replace(check, name=BALANCE))
        found.unbalanced = claimed.probabilities if check.verdict is Verdict.DISAGREE else None
    with suppress(UnsupportedError):
        if balance and not isinstance(claimed, ClaimedLaw):
            states, _ = ball(StepTable(model), STATES)
            values, errors = claimed.probabilities(model.observe(states))
            worst = int(np.argmin(values + errors))
            detail = f"the state {tuple(states[worst].tolist())} has the probability {values[worst]:.3g}"
            found.checks.append(Check.that(SIGNS, values[worst] + errors[worst] >= 0, detail))


def _check_identities(found: Examination, claimed: ClaimedSolution) -> None:
    found.skipped |= dict.fromkeys((LITTLE, IDENTITIES), "the model states none")
    for identity in identities_of(found.model):
        found.skipped[LITTLE if identity.is_littles_law else IDENTITIES] = "the solver lacks a measure that it needs"
    for identity, check in invariants.identity_checks(claimed, RISK):
        found.checks.append(replace(check, name=LITTLE if identity.is_littles_law else IDENTITIES))


def _check_relations(
    found: Examination, claimed: ClaimedSolution, answer: Callable[[Model], ClaimedSolution], admits: Admits | None
) -> None:
    model = found.model
    rates = model.scaled_rates(TIME_FACTOR)
    relations = (
        (SYMMETRY, symmetry_checks, model.mirrored(), "the model has no mirror image"),
        (TIME_UNIT, time_unit_checks, model.replace(**rates) if rates else None, "the model names no rates"),
    )
    for name, checks, other, absence in relations:
        if other is None or (admits and not admits(model, other)):
            found.skipped[name] = absence if other is None else "it would change a pinned parameter"
            continue
        found.skipped[name] = "the solver gives no pair of measures that it relates"
        try:
            image = claimed if describe(other) == describe(model) else answer(other)
        except (UnsupportedError, ConvergenceError) as error:
            found.skipped[name] = f"no answer for the changed parameters: {error}"
        except SolverError as error:
            raise SolverError(f"in the check of {name}, on {describe(other)}, {error}") from error
        else:
            found.checks += checks(claimed, image)


def _doubt(found: Examination, claimed: ClaimedSolution, *, is_ours: bool) -> str | None:
    """Signs and sums hold for many a wrong law, and each of a user's numbers needs a second route."""
    unconfirmed = [finding for finding in found.findings if finding.verdict is Verdict.INCONCLUSIVE]
    for finding in unconfirmed:
        if finding.cause is Cause.CONFLICT:
            return wording.obstacle(finding)
    if is_ours:
        has_more = any(check.name not in (SIGNS, MASS) for check in found.checks)
        return None if has_more else "only signs and total mass could be checked; give the model identities or a solver"
    if isinstance(claimed, ClaimedLaw) and claimed.truth is not None:
        return None
    if unconfirmed:
        return f"no independent route confirms {unconfirmed[0].measure.text} ({wording.obstacle(unconfirmed[0])})"
    return None if found.findings else "no independent route gives the probabilities"
