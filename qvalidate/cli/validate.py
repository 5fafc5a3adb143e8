"""qvalidate validate"""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

import qvalidate as qv
from qvalidate.claims.claim import SOLVER_TOLERANCE, TOLERANCE
from qvalidate.claims.command_solver import TIMEOUT
from qvalidate.cli import arguments as shared
from qvalidate.cli.output import Output, reported
from qvalidate.core.shell import quote
from qvalidate.core.workers import Progress
from qvalidate.evidence.crosscheck import FALSE_ALARM
from qvalidate.models.text import parse_assignments
from qvalidate.routes.registry import route_families
from qvalidate.routes.simulation import as_events

ROUTES_HELP = f"Use only these routes ({', '.join(route_families())}); repeatable."


def validate(
    name: shared.ModelName,
    parameters: shared.Parameters = None,
    measures: shared.Measures = None,
    claim_texts: shared.ClaimTexts = None,
    claim_file: shared.ClaimFile = None,
    solver: shared.SolverName = None,
    solver_command: shared.SolverCommand = None,
    solver_timeout: shared.SolverTimeout = TIMEOUT,
    solver_tolerance: shared.SolverTolerance = SOLVER_TOLERANCE,
    method: shared.MethodName = None,
    settings: shared.MethodOptions = None,
    routes: Annotated[list[str] | None, shared.option("R", ROUTES_HELP, "--route")] = None,
    tolerance: Annotated[
        float, shared.option("X", "Each measure must be confirmed to this relative error.")
    ] = TOLERANCE,
    false_alarm: shared.FalseAlarm = FALSE_ALARM,
    events: shared.Events = None,
    seed: shared.Seed = 0,
    workers: shared.Workers = None,
    out: shared.Out = None,
    as_json: shared.AsJson = False,
) -> Output:
    """Judge formulas or a solver, ours or yours, against the independent routes.

    Example: qvalidate validate M/M/1 load=0.8 service_rate=1 --claim 'E[q] = load/(1-load)'

    Example: qvalidate validate jsq arrival_rate=1.8 --out out/jsq
    """
    model = shared.model_of(name, parameters)
    chosen = shared.solver_of(solver, solver_command, solver_timeout)
    claims = shared.claims_of(claim_texts, claim_file)
    method_options = parse_assignments(settings or ())

    def work(progress: Progress) -> qv.Report:
        report = qv.validate(
            model,
            measures,
            chosen,
            seed,
            claims=claims,
            method=method,
            method_options=method_options,
            routes=routes,
            tolerance=tolerance,
            solver_tolerance=solver_tolerance,
            false_alarm=false_alarm,
            events=as_events(events),
            workers=workers,
            progress=progress,
        )
        # A user's model is named by its class, but the command needs FILE.py:Class, as it was typed.
        return replace(report, command=report.command.replace(f" {quote(model.name)} ", f" {quote(name)} ", 1))

    return reported(work, out, qv.Report, claim_file)
