"""qvalidate tails"""

from __future__ import annotations

from functools import partial
from typing import Annotated

import typer

import qvalidate as qv
from qvalidate.claims.claim import SOLVER_TOLERANCE
from qvalidate.cli import arguments as shared
from qvalidate.cli.output import Output, reported
from qvalidate.routes.simulation import as_events


def tails(
    name: shared.ModelName,
    parameters: shared.Parameters = None,
    event: Annotated[str | None, shared.option("P", "One tail only, as 'P(q1+q2={n})'.")] = None,
    ratio: Annotated[float | None, shared.option("X", "Your ratio of successive probabilities.")] = None,
    power: Annotated[float | None, shared.option("X", "Your power of n.")] = None,
    constant: Annotated[float | None, shared.option("X", "Your constant.")] = None,
    solver_tolerance: shared.SolverTolerance = SOLVER_TOLERANCE,
    splitting: Annotated[bool, typer.Option(help="Check the exact values by rare-event simulation.")] = True,
    events: shared.Events = None,
    seed: shared.Seed = 0,
    workers: shared.Workers = None,
    out: shared.Out = None,
    as_json: shared.AsJson = False,
) -> Output:
    """Check tail asymptotes, constant * n^power * ratio^n, against exact values and rare-event simulation.

    Example: qvalidate tails jsq arrival_rate=1.4 --out out/tails
    """
    work = partial(
        qv.tails,
        shared.model_of(name, parameters),
        event=event,
        ratio=ratio,
        power=power,
        constant=constant,
        solver_tolerance=solver_tolerance,
        splitting=splitting,
        events=as_events(events),
        seed=seed,
        workers=workers,
    )
    return reported(work, out, qv.TailReport)
