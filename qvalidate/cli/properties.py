"""qvalidate properties"""

from __future__ import annotations

from functools import partial
from typing import Annotated

import qvalidate as qv
from qvalidate.claims.claim import SOLVER_TOLERANCE
from qvalidate.claims.command_solver import TIMEOUT
from qvalidate.cli import arguments as shared
from qvalidate.cli.output import Output, reported
from qvalidate.models.text import parse_assignments
from qvalidate.property_checks.command import EXAMPLES
from qvalidate.property_checks.report import PropertyReport
from qvalidate.property_checks.space import MAX_LOAD


def properties(
    name: shared.ModelName,
    parameters: Annotated[
        list[str] | None, shared.argument("NAME=VALUE", "Parameters to pin, or load=0.9. The others are drawn.")
    ] = None,
    claim_texts: shared.ClaimTexts = None,
    claim_file: shared.ClaimFile = None,
    solver: shared.SolverName = None,
    solver_command: shared.SolverCommand = None,
    solver_timeout: shared.SolverTimeout = TIMEOUT,
    solver_tolerance: shared.SolverTolerance = SOLVER_TOLERANCE,
    examples: Annotated[int, shared.option("N", "Draws, besides the model's own examples.")] = EXAMPLES,
    seed: shared.Seed = 0,
    max_load: shared.MaxLoad = MAX_LOAD,
    out: shared.Out = None,
    as_json: shared.AsJson = False,
) -> Output:
    """Search for parameters at which a formula fails, or a solver breaks a property.

    Example: qvalidate properties jsq --solver mine.py:solve
    """
    work = partial(
        qv.properties,
        name,
        shared.solver_of(solver, solver_command, solver_timeout),
        parameters=parse_assignments(parameters or ()),
        claims=shared.claims_of(claim_texts, claim_file),
        solver_tolerance=solver_tolerance,
        examples=examples,
        seed=seed,
        max_load=max_load,
    )
    return reported(work, out, PropertyReport, claim_file)
