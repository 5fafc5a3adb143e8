"""qvalidate check"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import qvalidate as qv
from qvalidate.cli import arguments as shared
from qvalidate.cli.output import Output, reported
from qvalidate.evidence.crosscheck import FALSE_ALARM
from qvalidate.models.text import parse_assignments
from qvalidate.tables.cells.labels import parse_meanings
from qvalidate.tables.report import TableReport


def check(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="CSV, xlsx, LaTeX, Markdown or plain text.")],
    parameters: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="Parameters that hold for all rows.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option("--model", metavar="MODEL", help="For rows that name none: a built-in name, or FILE.py:Class."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="HEADER=MEANING", help="What a header means, as 'W_q=E[wait]' or 'cpu=remark'."),
    ] = None,
    measure: Annotated[
        str | None,
        typer.Option("--measure", metavar="MEASURE", help="For values whose measure is not named."),
    ] = None,
    replications: Annotated[
        bool, typer.Option("--replications", help="Pool rows with the same parameters as independent runs.")
    ] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Read only this sheet or tabular.")] = None,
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
    settings: dict[str, Any] = {"sheet": sheet, "false_alarm": false_alarm, "events": events, "seed": seed}
    settings |= {"model": model, "parameters": parse_assignments(parameters or ()), "workers": workers}
    settings |= {"columns": parse_meanings(column or ()), "measure": measure, "replications": replications}
    return reported(lambda progress: qv.check(table, **settings, progress=progress), out, TableReport, table)
