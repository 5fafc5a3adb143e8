"""qvalidate trace"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

import qvalidate as qv
from qvalidate.cli import arguments as shared
from qvalidate.cli.output import Output, reported
from qvalidate.core.errors import InputError, quoted
from qvalidate.evidence.crosscheck import FALSE_ALARM
from qvalidate.traces.command import TOLERANCE
from qvalidate.traces.report import TraceReport

NODES_HELP = "The node or resource that each state variable counts, if there are several."


def trace(
    log: Annotated[
        Path, shared.argument("LOG", "Delimited text: times and states, Ciw's records or simmer's resources.")
    ],
    model: shared.ModelName,
    parameters: shared.Parameters = None,
    nodes: Annotated[str | None, shared.option("q1=2,q2=3", NODES_HELP)] = None,
    tolerance: Annotated[
        float, shared.option("X", "The relative precision to which each rate must be confirmed.")
    ] = TOLERANCE,
    measures: Annotated[list[str] | None, shared.measure_option("'E[q1+q2]' or 'P(q1=0)'")] = None,
    false_alarm: shared.FalseAlarm = FALSE_ALARM,
    seed: shared.Seed = 0,
    workers: shared.Workers = None,
    out: shared.Out = None,
    as_json: shared.AsJson = False,
) -> Output:
    """Test the log of your simulator against a model, step by step.

    A plain log has the columns time, one for each state variable, and optionally replication.

    Example: qvalidate trace records.csv jsq arrival_rate=1.4 --nodes q1=2,q2=3
    """
    work = partial(
        qv.check_trace,
        log,
        shared.model_of(model, parameters),
        tolerance,
        nodes=_nodes(nodes),
        measures=measures or None,
        false_alarm=false_alarm,
        seed=seed,
        workers=workers,
    )
    return reported(work, out, TraceReport, log)


def _nodes(text: str | None) -> dict[str, str] | None:
    if text is None:
        return None
    nodes: dict[str, str] = {}
    for pair in text.split(","):
        variable, _, node = (part.strip() for part in pair.partition("="))
        if not (variable and node) or variable in nodes:
            raise InputError(f"--nodes takes one node for each state variable, as q1=2,q2=3, not {quoted(text)}")
        nodes[variable] = node
    return nodes
