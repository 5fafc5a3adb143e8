"""qvalidate baseline record, qvalidate baseline compare"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from qvalidate.baselines import command
from qvalidate.baselines.report import DriftReport, RecordingReport
from qvalidate.claims.claim import SOLVER_TOLERANCE
from qvalidate.claims.command_solver import TIMEOUT
from qvalidate.cli import arguments as shared
from qvalidate.cli.output import Output, add_command, reported
from qvalidate.models.text import parse_assignments
from qvalidate.property_checks.space import MAX_LOAD

SUMMARY = "Store a solver's values, and find out whether a change has moved them."
WORDS_HELP = "Names or FILE.py:Class (default: all built-in models), and parameters to pin in each."
File = Annotated[Path, shared.argument("FILE", "The baseline, a JSON file.")]


def record(
    file: File,
    words: Annotated[list[str] | None, shared.argument("MODEL|NAME=VALUE", WORDS_HELP)] = None,
    solver: shared.SolverName = None,
    solver_command: shared.SolverCommand = None,
    solver_timeout: shared.SolverTimeout = TIMEOUT,
    solver_tolerance: shared.SolverTolerance = SOLVER_TOLERANCE,
    draws: Annotated[int, shared.option("N", "Drawn cases for each model, besides its examples.")] = command.DRAWS,
    seed: shared.Seed = 0,
    max_load: shared.MaxLoad = MAX_LOAD,
    force: Annotated[bool, shared.switch("--force", "Replace the file if it exists.")] = False,
    out: shared.Out = None,
    as_json: shared.AsJson = False,
) -> Output:
    """Store a solver's values over a spread of parameters, if they pass validation.

    Example: qvalidate baseline record baseline.json jsq --solver mine.py:solve
    """
    pins = [word for word in words or () if word.partition("=")[0].strip().isidentifier() and "=" in word]
    models = [word for word in words or () if word not in pins]
    work = partial(
        command.record,
        file,
        models,
        shared.solver_of(solver, solver_command, solver_timeout),
        parameters=parse_assignments(pins),
        solver_tolerance=solver_tolerance,
        draws=draws,
        seed=seed,
        max_load=max_load,
        force=force,
    )
    output = reported(work, out, RecordingReport, file)
    # Writing the file is the job, so the status is 0 also if no second route could confirm some of its values.
    return replace(output, verdict=None) if output.content["file"] else output


def compare(
    file: File,
    names: Annotated[
        list[str] | None, shared.argument("MODEL", "Your own models in the baseline, each as FILE.py:Class.")
    ] = None,
    solver: shared.SolverName = None,
    solver_command: shared.SolverCommand = None,
    solver_timeout: shared.SolverTimeout = TIMEOUT,
    junit: Annotated[Path | None, shared.option("FILE.xml", "Write the result as JUnit XML.")] = None,
    out: shared.Out = None,
    as_json: shared.AsJson = False,
) -> Output:
    """Solve the cases of a baseline again, and say of each value that has moved whether the old or the new is right.

    Example: qvalidate baseline compare baseline.json --solver mine.py:solve
    """
    chosen = shared.solver_of(solver, solver_command, solver_timeout)
    work = partial(command.compare, file, names or (), chosen, junit=junit)
    return reported(work, out, DriftReport, file, junit)


app = typer.Typer(help=SUMMARY, no_args_is_help=True, rich_markup_mode=None)
add_command(app, record)
add_command(app, compare)
