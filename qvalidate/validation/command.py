"""The entry point `validate`: it gathers the claims of one solver on one model, and puts them to every route."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from qvalidate.claims.claim import SOLVER_TOLERANCE, TOLERANCE, Claim
from qvalidate.claims.claimed_solution import ClaimedSolution, SolvedModel
from qvalidate.claims.joint_law import ClaimedLaw
from qvalidate.claims.solvers import Solver, as_solver, claimed_by, solver_flags
from qvalidate.core import arguments
from qvalidate.core.errors import ConvergenceError, InputError, SolverError, UnsupportedError
from qvalidate.core.verdict import Verdict
from qvalidate.core.workers import Progress, no_progress, worker_count
from qvalidate.evidence import invariants
from qvalidate.evidence.balance import Balance
from qvalidate.evidence.comparison import Check
from qvalidate.evidence.convergence import convergence_check
from qvalidate.evidence.crosscheck import (
    FALSE_ALARM,
    MAX_RARE,
    STEP_TESTS,
    Subject,
    crosscheck,
    risk_of_each,
    verdict_on,
)
from qvalidate.evidence.diagnosis import likely_mistake
from qvalidate.evidence.finding import Cause, Finding, Question
from qvalidate.evidence.wording import advice
from qvalidate.measures.parser import Measure
from qvalidate.models.base import Model, as_model, parse_measures
from qvalidate.models.text import assignments, command_line, describe
from qvalidate.routes.exact import ChosenMethod, ExactRoute, first_solved
from qvalidate.routes.registry import all_routes, choose_method, route_families
from qvalidate.routes.route import Effort, Request, Route
from qvalidate.routes.simulation import as_events
from qvalidate.routes.solution import Solution
from qvalidate.validation.figures import Deferred, figures_of
from qvalidate.validation.reasons import not_judged, reason_for, with_rulings
from qvalidate.validation.report import Report, RunSummary

if TYPE_CHECKING:
    from qvalidate.evidence.theorems.trial import Trial


def validate(
    model: Model,
    measures: Iterable[str] | None = None,
    solver: Solver | str | None = None,
    seed: int = 0,
    *,
    claims: str | Iterable[str] | None = None,
    method: str | None = None,
    method_options: Mapping[str, Any] | None = None,
    routes: Iterable[str] | None = None,
    tolerance: float = TOLERANCE,
    solver_tolerance: float = SOLVER_TOLERANCE,
    false_alarm: float = FALSE_ALARM,
    events: int | None = None,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> Report:
    """Judge formulas or a solution of one model, yours or ours, against every route that is independent of it.

    Parameters
    ----------
    model : Model
        The model, with its parameters.
    measures : iterable of str, optional
        The measures to judge, as "E[q1+q2]". By default they are those that the solver returns, or the model's own.
    solver : callable or str, optional
        Your solver: a function of the model, or its place as "FILE.py:FUNCTION". It returns a mapping from measures
        to numbers, `Estimate` objects or lists of independent runs, an array of joint probabilities, or a function
        from a state to its probability. By default our own best method is judged.
    seed : int
        The same seed gives the same numbers with any number of workers.
    claims : iterable of str, optional
        Results as a paper states them, a line each: values, identities, bounds, laws, transforms, tails, limits and
        stability conditions, and definitions for them to use. They are parsed, never run. No solver is judged beside
        them unless `measures`, `solver` or `method` asks for that.
    method : str, optional
        One of our methods to judge in place of the best one.
    method_options : mapping, optional
        The options of that method, as `solve` takes them.
    routes : iterable of str, optional
        The routes to ask, by default all that apply. "analytic" is the model's own solver; "matrix_geometric",
        "embedded" and "chain" solve the transitions; "compiled" simulates them, "splitting" does so for rare events,
        and "simpy" runs the model's SimPy system.
    tolerance : float
        A route confirms a value if its whole interval lies within this relative distance of it.
    solver_tolerance : float
        The relative accuracy that your solver's plain numbers claim. A larger error is a disagreement.
    false_alarm : float
        The most that a correct solution risks the verdict "disagree".
    events : int, optional
        The length of the compiled simulation, beside which SimPy gets a fiftieth. Without a compiled simulation it
        is SimPy's length. By default each run is as long as the model needs.
    workers : int, optional
        The number of cores to use; by default all.
    progress : callable, optional
        Is called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Report
        The verdict with its reason, a row for each measure and route, and the further checks.

    Raises
    ------
    InputError
        An argument is not valid.
    UnstableError
        The model has no stationary law.
    SolverError
        Your solver crashed, or returned something that cannot be judged.

    Examples
    --------
    >>> import qvalidate as qv
    >>> model = qv.model("jsq", arrival_rate=1.4)
    >>> report = qv.validate(model, solver=lambda model: {"P(0,1)": 0.11}, routes=["chain"])
    >>> print(report.verdict, report.reason[-18:])
    disagree too high by 0.42%.
    >>> print(qv.validate(model, claims=["P(q1=0) = 1 - load"], routes=["chain"]).verdict)
    agree
    """
    available, families = all_routes(as_model(model)), route_families(routes)
    asked = None if measures is None else parse_measures(model, measures)
    seed, workers, events = arguments.seed(seed), worker_count(workers), as_events(events)
    tolerance = arguments.number("tolerance", tolerance, 1e-14, 1)
    solver_tolerance = arguments.number("solver_tolerance", solver_tolerance, 0, 1)
    false_alarm = arguments.number("false_alarm", false_alarm, 1e-12, 0.5)
    if solver is not None and (method or method_options):
        raise InputError("give either a solver of your own or one of our methods, not both")
    if all(route.refusal for route in available) and not model.has_transitions:
        raise InputError(f"{model.name} has no transitions; define transitions(self, state) in the class")

    progress("solving", 0)
    chosen = [route for route in available if route.family in families]
    has_exact = any(isinstance(route, ExactRoute) for route in chosen)
    request = Request(Effort.NORMAL, false_alarm, events, seed, workers=workers, progress=progress)
    trial = None if claims is None else _trial(claims, model, list(chosen), request, tolerance)
    has_solver = not trial or any(given is not None for given in (measures, solver, method)) or bool(method_options)
    claimed: ClaimedSolution | None = None
    if has_solver and solver is None:
        lead, claimed = _our_solution(model, available, method, method_options or {}, progress)
        chosen = list(dict.fromkeys([*lead, *chosen]))
    elif solver is not None:
        claimed = claimed_by(as_solver(solver), model, solver_tolerance, available)
    judged = asked or (claimed.measures if claimed else parse_measures(model, None) if has_solver else [])
    typed = trial.subjects if trial else []
    # Each measure has the claim's interval and those of two engines. The rare events and the step tests come on top.
    risk = risk_of_each(false_alarm, 3 * len(judged) + 2 * len(typed) + MAX_RARE + STEP_TESTS)
    subjects = _subjects(claimed, judged, risk, tolerance, is_ours=solver is None)
    evidence = crosscheck([*subjects, *typed], chosen, replace(request, false_alarm=risk, keeps_histograms=True))
    rulings = trial.with_leads(trial.rulings(evidence.findings[len(subjects) :])) if trial else []
    evidence = replace(evidence, findings=evidence.findings[: len(subjects)])
    progress("solving", 1)

    findings = evidence.findings
    checks, balance = _invariants(claimed, findings, risk, has_exact=has_exact) if claimed else ([], None)
    checks += evidence.checks
    verdict = verdict_on(findings, checks)
    ours = claimed.solution if isinstance(claimed, SolvedModel) and solver is None else None
    if convergence := _convergence(ours, findings):
        checks.append(convergence)
        verdict = verdict if verdict is Verdict.DISAGREE else convergence.verdict
    reason = reason_for(verdict, evidence, checks, convergence, tolerance) if has_solver else ""
    if verdict is Verdict.AGREE and claimed:
        reason = f"{reason} {not_judged(claimed, judged, has_exact=has_exact)}".rstrip()
    if trial:
        verdict, reason = with_rulings(rulings, evidence, (verdict, reason) if has_solver else None)
        reason = f"{reason} {trial.not_judged()}".rstrip()
    if verdict is Verdict.DISAGREE and solver is not None:
        reason += _named_mistake(model, claimed, findings)

    flags = {
        **solver_flags(solver, solver_tolerance),
        "claim": trial.claims.lines if trial else None,
        "method": method,
        "option": assignments(method_options or {}),
        "measure": [measure.text for measure in asked or ()],
        "route": None if routes is None else families,
        "tolerance": None if tolerance == TOLERANCE else tolerance,
        "false-alarm": None if false_alarm == FALSE_ALARM else false_alarm,
        "events": events,
        "seed": seed,
    }
    # An exact route that does not suit the model is worth a word only if it was asked for by name.
    absent = [route.refusal for route in chosen if routes is not None or not isinstance(route, ExactRoute)]
    _, shown = (None, ours) if ours or not has_exact else first_solved(available, Effort.NORMAL) or (None, None)
    runs = {route: answer.run for route, answer in evidence.simulations.items() if answer.run}
    plain_runs = [run for route, run in runs.items() if not route.is_for_rare_events]
    return Report(
        title=f"Validation of {describe(model)}",
        verdict=verdict,
        reason=reason,
        model=model,
        solver=claimed.author if claimed else "",
        rows=(*(row for found in findings for row in found.rows), *(row for ruling in rulings for row in ruling.rows)),
        claims=tuple(rulings),
        definitions=tuple(trial.claims.definitions.values()) if trial else (),
        checks=tuple(checks),
        steps=evidence.steps,
        notes=(
            *(trial.warnings() if trial else ()),
            *(shown.notes if shown else ()),
            *filter(None, absent),
            *map(advice, evidence.advice),
        ),
        runs={run.engine: RunSummary.of(run) for run in runs.values()},
        seed=seed,
        tolerance=tolerance,
        command=f"qvalidate validate {describe(model)} {command_line(flags)}",
        figures=Deferred(partial(figures_of, model, shown, plain_runs, balance, seed, has_series=ours is not None)),
    )


def _trial(claims: str | Iterable[str], model: Model, routes: list[Route], request: Request, tolerance: float) -> Trial:
    """Ball arithmetic is loaded only here, where there are formulas."""
    from qvalidate.evidence.theorems.setting import Setting
    from qvalidate.evidence.theorems.trial import Trial, claims_about

    return Trial(claims_about(model, claims), Setting(model, routes, request, tolerance))


def _our_solution(
    model: Model, routes: Sequence[Route], method: str | None, options: Mapping[str, Any], progress: Progress
) -> tuple[list[Route], SolvedModel | None]:
    """The route that makes the claims, with its solution. Without one, the simulations judge each other."""
    if method or options:
        route = ChosenMethod(model, choose_method(model, method, options), options)
        return [route], SolvedModel(model, route.name, route.solution(Effort.NORMAL, progress))
    solved = first_solved(routes, Effort.NORMAL, progress)
    return ([solved[0]], SolvedModel(model, solved[0].name, solved[1])) if solved else ([], None)


def _subjects(
    claimed: ClaimedSolution | None, measures: Sequence[Measure], risk: float, tolerance: float, *, is_ours: bool
) -> Sequence[Subject]:
    """Another route may stand in for our method where that lacks a measure, but not for a user's solver."""
    if claimed and not is_ours:
        try:
            return claimed.claims(measures, risk, tolerance)
        except (UnsupportedError, ConvergenceError) as error:
            raise SolverError(str(error)) from None
    for measure in measures:
        with suppress(UnsupportedError, ConvergenceError):
            if claimed and measure.is_named:
                claimed.estimate(measure, risk)  # a misspelt named quantity is bad input, not a refusal
    return [Question(measure, tolerance) for measure in measures]


def _convergence(ours: Solution | None, findings: Sequence[Finding]) -> Check | None:
    """If our method is an approximation, check that its refinements approach the values of the routes."""
    references = (row for finding in findings for row in finding.references[:1])
    truth = {row.measure: row.estimate.value for row in references if row.estimate}
    if ours is None or ours.origin.refinements is None or not truth:
        return None
    return convergence_check(ours.model, ours.origin, truth)


def _named_mistake(model: Model, claimed: ClaimedSolution | None, findings: Sequence[Finding]) -> str:
    """A further sentence for the reason, if a solver's wrong values are right for a model that looks like this one."""
    if isinstance(claimed, ClaimedLaw):  # customers' times that we derive from it rest on our routing rule
        findings = [finding for finding in findings if not model.vocabulary.group_of(finding.measure.tree)]
    mistake = likely_mistake(model, findings)
    return f" The values are those of {mistake}." if mistake else ""


def _invariants(
    claimed: ClaimedSolution, findings: Sequence[Finding], risk: float, *, has_exact: bool
) -> tuple[list[Check], Balance | None]:
    """Signs and total mass are always checked. The rest counts as exact evidence, and is left out with that."""
    if isinstance(claimed, SolvedModel) and claimed.solution.origin.refinements is not None:
        return [], None
    claims: list[Claim] = [finding.claim for finding in findings if finding.claim]
    checks = [check for check in invariants.range_checks(claims) if check.verdict is Verdict.DISAGREE]
    if isinstance(claimed, ClaimedLaw):
        is_trusted = has_exact and all(finding.cause is not Cause.CONFLICT for finding in findings)
        entries, mass = invariants.entry_check(claimed) if is_trusted else None, invariants.mass_check(claimed)
        is_explained = entries is not None and entries.verdict is Verdict.DISAGREE
        checks = [invariants.sign_check(claimed), *filter(None, [entries]), *([] if is_explained else [mass])]
    if not has_exact:
        return checks, None
    if balance := invariants.claimed_balance(claimed):
        checks.append(invariants.balance_check(claimed.model, balance))
    return checks + [check for _, check in invariants.identity_checks(claimed, risk)], balance
