"""qvalidate run"""

from __future__ import annotations

import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from qvalidate.claims.command_solver import TIMEOUT
from qvalidate.cli import arguments as shared
from qvalidate.cli.output import Output, output_of, progress_bars
from qvalidate.studies.command import run_study


def run(
    study: Annotated[Path, shared.argument("STUDY.toml", "The model, its sweep and the measures.")],
    out: Annotated[
        Path | None, shared.option("DIR", "Save the points and the report here. Default: out/STUDY.")
    ] = None,
    scheduler: Annotated[str | None, shared.option("ADDRESS", "Run on the Dask cluster at tcp://HOST:PORT.")] = None,
    workers: shared.Workers = None,
    model: Annotated[str | None, shared.option("FILE.py:Class", "Your own model.")] = None,
    solver: shared.SolverName = None,
    solver_command: shared.SolverCommand = None,
    solver_timeout: shared.SolverTimeout = TIMEOUT,
    restart: Annotated[bool, shared.switch("--restart", "Validate the saved points again.")] = False,
    as_json: shared.AsJson = False,
) -> Output:
    """Validate every point of a sweep and write one report. After an interruption, the same command resumes.

    Example: qvalidate run experiments/studies/routing.toml
    """
    folder = Path("out", study.stem) if out is None else out
    if scheduler is not None and not os.environ.get("QVALIDATE_DEBUG"):
        logging.disable()  # Dask logs a lost scheduler as pages of tracebacks; our error says it in a line
    chosen = shared.solver_of(solver, solver_command, solver_timeout)
    with progress_bars() as progress:
        report = run_study(
            study,
            folder,
            model=model,
            solver=chosen,
            scheduler=scheduler,
            workers=workers,
            restart=restart,
            progress=progress,
        )
    output = output_of(report, folder / "report.html")
    return replace(output, content={**output.content, "resumed": report.resumed, "notes": report.notes})
