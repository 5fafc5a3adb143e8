"""The entry point `properties`: a search over parameters for a property that a solver lacks, or a claim that fails."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from qvalidate.claims.claim import SOLVER_TOLERANCE
from qvalidate.claims.solvers import Solver, as_solver, solver_flags
from qvalidate.core import arguments, shell
from qvalidate.core.errors import InputError, SolverError
from qvalidate.core.verdict import Verdict, overall
from qvalidate.core.workers import Progress, no_progress
from qvalidate.models.base import Model
from qvalidate.models.catalogue import is_built_in
from qvalidate.models.text import assignments, command_line
from qvalidate.property_checks.examination import Examination, examine
from qvalidate.property_checks.hints import first_failure, loads_of, place, without_failure
from qvalidate.property_checks.report import PropertyReport, PropertyRow
from qvalidate.property_checks.search import Search
from qvalidate.property_checks.space import MAX_LOAD, Space

EXAMPLES = 20
MAX_EXAMPLES = 100_000


def properties(
    model: Model | type[Model] | str,
    solver: Solver | str | None = None,
    *,
    claims: str | Iterable[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    examples: int = EXAMPLES,
    seed: int = 0,
    max_load: float = MAX_LOAD,
    solver_tolerance: float = SOLVER_TOLERANCE,
    progress: Progress = no_progress,
) -> PropertyReport:
    """Search for parameters at which a solver or a formula fails, and make the failure as simple as possible.

    The properties of a solver are signs, total mass, the balance equations, the model's identities, symmetry, a change
    of the unit of time, and agreement with each exact route. Only a formula that no exact route can judge is simulated.

    Parameters
    ----------
    model : str, subclass of Model or Model
        A built-in name, "FILE.py:Class" or a class, whose parameters are drawn. A solver is checked on an instance
        as it is.
    solver : callable or str, optional
        Your solver, as `validate` takes it. It may raise NotImplementedError for parameters that it does not cover.
        By default our own best method is checked.
    claims : iterable of str, optional
        Results as a paper states them, a line each, as `validate` takes them. Each gets a search of its own. If the
        model has no `draw`, or is an instance, the search varies its `examples` or the values given. No solver is
        checked beside them unless one is given.
    parameters : mapping, optional
        Parameters to pin, or the load. The others are drawn.
    examples : int
        The number of models to draw. The class's own `examples` are added to them.
    seed : int
        The same seed gives the same draws.
    max_load : float
        The highest load to draw.
    solver_tolerance : float
        The relative accuracy that your solver's plain numbers claim.
    progress : callable, optional
        Is called with the name of a task and the fraction of it that is done.

    Returns
    -------
    report
        It has `verdict`, `reason` and a row for each property. After a failure, `counterexample` is the model and
        `command` repeats it. `claims` has the ruling on each formula, with the least `slack` of a bound.

    Raises
    ------
    InputError
        An argument is not valid, or no parameters go with those that are pinned.
    SolverError
        Your solver crashed. The message names the simplest parameters found that make it crash.

    Examples
    --------
    >>> import qvalidate as qv
    >>> def one_server(model):
    ...     return {"E[jobs]": model.load / (1 - model.load)}
    >>> report = qv.properties("common_queue", one_server, examples=3)
    >>> print(report.verdict, report.counterexample.name)
    disagree common_queue
    >>> print(qv.properties("M/M/1", claims=["E[q] >= load"], examples=3).verdict)
    agree
    """
    given = model if isinstance(model, Model) else None
    if isinstance(model, Model):
        if parameters:
            raise InputError("a model has all its parameters already; give its name or class to pin only some")
        parameters, model = model.parameters, type(model)
    space = Space(model, parameters, max_load)
    count, seed = arguments.whole("examples", examples, 1, MAX_EXAMPLES), arguments.seed(seed)
    tolerance = arguments.number("solver_tolerance", solver_tolerance, 0, 1)
    space.require_some()
    reference = space.model_type.name if is_built_in(space.model_type) else f"FILE.py:{space.model_type.__name__}"
    typed = model if isinstance(model, str) else reference
    if claims is None:
        return _report_on_solver(space, typed, solver, tolerance, count, seed, progress)
    # Ball arithmetic is loaded only here, where there are formulas.
    from qvalidate.property_checks.claim_search import ClaimSearch

    search = ClaimSearch(claims, space, given, count, seed)
    on_solver = None if solver is None else _report_on_solver(space, typed, solver, tolerance, count, seed, progress)
    report = search.report(typed, progress)
    return report if on_solver is None else _joined(on_solver, report)


def _report_on_solver(
    space: Space, typed: str, solver: Solver | str | None, tolerance: float, count: int, seed: int, progress: Progress
) -> PropertyReport:
    function = None if solver is None else as_solver(solver)
    search = Search(space, partial(examine, solver=function, tolerance=tolerance, admits=space.admits), progress)
    search.run(count, seed)

    failure, command, name = search.failure, None, space.model_type.name
    if failure is None:
        verdict, reason = _verdict_on_solver(search.examples)
    else:
        # The command pins the defaults too, or they would be drawn.
        words = shell.join(["qvalidate", "properties", typed, *assignments(failure.model.parameters)])
        command = f"{words} {command_line(solver_flags(solver, tolerance))}".strip()
        if failure.crash:
            sentences = [f"on {place(failure.model)}, {failure.crash}.", *search.onset(), f"Repeat it with: {command}"]
            raise SolverError(" ".join(sentences))
        verdict, reason = Verdict.DISAGREE, " ".join([first_failure(failure), *search.onset()])
    names = dict.fromkeys(each for found in search.examples for each in found.properties)
    return PropertyReport(
        title=f"Properties of {name}",
        verdict=verdict,
        reason=reason,
        name=name,
        model_type=space.model_type,
        rows=tuple(_row(each, search.examples, failure) for each in names),
        examples=len(search.examples),
        seed=seed,
        counterexample=failure.model if failure else None,
        command=command,
    )


def _joined(on_solver: PropertyReport, on_claims: PropertyReport) -> PropertyReport:
    verdict = overall([on_solver.verdict, on_claims.verdict])
    deciding = [report for report in (on_solver, on_claims) if report.verdict is verdict]
    return replace(
        on_claims,
        verdict=verdict,
        reason=" ".join(report.reason for report in deciding),
        rows=(*on_solver.rows, *on_claims.rows),
        counterexample=deciding[0].counterexample,
        command=deciding[0].command,
    )


def _verdict_on_solver(examples: Sequence[Examination]) -> tuple[Verdict, str]:
    solved = [found for found in examples if not found.declined]
    declined = [found for found in examples if found.declined]
    aside = ""
    if declined:
        first = declined[0]
        aside = f" The solver declined {len(declined)} of {len(examples)}, as {place(first.model)}: {first.declined}."
    ran = len({check.name for found in solved for check in found.checks})
    verdict, reason = without_failure(solved, f"The {ran} properties that could be checked hold")
    return verdict, reason + aside


def _row(name: str, examples: Sequence[Examination], failure: Examination | None) -> PropertyRow:
    # The shrunk failure stands in for the example that it came from.
    examples = examples if failure is None else [*examples[:-1], failure]
    ran = [found for found in examples if found.has_run(name)]
    highest = max(loads_of(ran), default=None)
    for check in failure.failures if failure else ():
        if check.name == name:
            return PropertyRow(name, "failed", len(ran), highest, check.detail)
    reasons = [found.skipped[name] for found in examples if name in found.skipped and not found.has_run(name)]
    if not ran:
        return PropertyRow(name, "not run", 0, None, reasons[0] if reasons else "no example was solved")
    return PropertyRow(name, "passed", len(ran), highest, f"not run on {len(reasons)}: {reasons[0]}" if reasons else "")
