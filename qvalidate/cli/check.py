"""qvalidate check"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated

import qvalidate as qv
from qvalidate.cli import arguments as shared
from qvalidate.cli.output import Output, reported
from qvalidate.evidence.crosscheck import FALSE_ALARM
from qvalidate.models.text import parse_assignments
from qvalidate.routes.simulation import as_events
from qvalidate.tables.cells.labels import parse_meanings
from qvalidate.tables.report import TableReport

MODEL_HELP = f"The model of the rows that name none. {shared.MODEL_HELP}"
COLUMN_HELP = "What a header means, as 'W_q=E[wait]' or 'cpu=remark'; repeatable."
REPLICATIONS_HELP = "Pool rows with the same parameters as independent runs."


def check(
    table: Annotated[Path, shared.argument("TABLE", "CSV, xlsx, LaTeX, Markdown or plain text.")],
    parameters: Annotated[list[str] | None, shared.argument("NAME=VALUE", "Parameters that hold for all rows.")] = None,
    model: Annotated[str | None, shared.option("MODEL", MODEL_HELP, "--model")] = None,
    column: Annotated[list[str] | None, shared.option("HEADER=MEANING", COLUMN_HELP)] = None,
    measure: Annotated[
        str | None, shared.option("MEASURE", "For values whose measure is not named.", "--measure")
    ] = None,
    replications: Annotated[bool, shared.switch("--replications", REPLICATIONS_HELP)] = False,
    sheet: Annotated[str | None, shared.option("NAME", "Read only this sheet or tabular.")] = None,
    false_alarm: shared.FalseAlarm = FALSE_ALARM,
    events: shared.Events = None,
    seed: shared.Seed = 0,
    workers: shared.Workers = None,
    out: shared.Out = None,
    as_json: shared.AsJson = False,
) -> Output:
    """Judge a table of claimed values.

    It has the columns model, parameters, measure and value, or a column for each parameter and each measure.
    A value is held to one unit of its last digit, or to a column tolerance; one with a half_width is a 95% interval.

    Example: qvalidate check waits.csv --model jsq service_rates=1,2
    """
    work = partial(
        qv.check,
        table,
        model=model,
        parameters=parse_assignments(parameters or ()),
        columns=parse_meanings(column or ()),
        measure=measure,
        replications=replications,
        sheet=sheet,
        false_alarm=false_alarm,
        events=as_events(events),
        seed=seed,
        workers=workers,
    )
    return reported(work, out, TableReport, table)
