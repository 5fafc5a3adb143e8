"""The entry point `check`: it gathers the claims of a table, and puts them to the routes."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qvalidate.claims.claim import Claim
from qvalidate.claims.printed import IntervalClaim, correct_digits
from qvalidate.claims.user_code import class_of
from qvalidate.core import arguments
from qvalidate.core.errors import InputError, quoted
from qvalidate.core.files import PathLike
from qvalidate.core.verdict import Verdict
from qvalidate.core.workers import Progress, no_progress, worker_count
from qvalidate.evidence.comparison import measure_verdict
from qvalidate.evidence.crosscheck import FALSE_ALARM, LEAST_FALSE_ALARM, risk_of_each
from qvalidate.models.base import Model
from qvalidate.routes.route import Effort, Request
from qvalidate.routes.simulation import as_events
from qvalidate.tables.contents import read_contents
from qvalidate.tables.references import References, Ruling
from qvalidate.tables.report import CheckedRow, TableReport
from qvalidate.tables.values.parameters import Setting
from qvalidate.tables.values.value import TableValue

if TYPE_CHECKING:
    import pandas as pd

MISS_RATE = 0.05
"""The share of correct 95% intervals that miss the true value."""


def check(
    table: PathLike | pd.DataFrame,
    *,
    model: str | type[Model] | Model | None = None,
    parameters: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    measure: str | None = None,
    replications: bool = False,
    sheet: str | None = None,
    false_alarm: float = FALSE_ALARM,
    events: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> TableReport:
    """Judge a table of claimed values, from a paper, a spreadsheet or a simulator.

    Parameters
    ----------
    table : path or pandas.DataFrame
        CSV, xlsx, LaTeX, Markdown, text parted by spaces, or a DataFrame. It has the columns model, parameters,
        measure and value, or a column or row for each parameter and each measure. A value claims its printed digits,
        so keep a DataFrame's values as text.
    model : str, Model or subclass of Model, optional
        The model of the rows that name none. An instance also gives defaults for the parameters.
    parameters : mapping, optional
        Parameters that hold for all rows.
    columns : mapping, optional
        What headers mean, as {"W_q": "E[wait]", "T": "threshold", "seconds": "remark"}.
    measure : str, optional
        The measure of the values for which the table names none.
    replications : bool
        Whether rows with the same parameters are independent runs. A column "replication" says so too.
    sheet : str, optional
        The one sheet of a workbook, or tabular of a LaTeX file, to read; by default all.
    false_alarm : float
        The most that a correct table risks the verdict "disagree".
    events : int, optional
        The length of each simulation. A value is simulated only if no exact route gives it.
    seed : int
        The seed of those simulations.
    workers : int, optional
        The number of cores to use; by default all.
    progress : callable, optional
        Is called with the name of a task and the fraction of it that is done.

    Returns
    -------
    report
        It has `verdict` and `reason`, and in `rows` the verdict on each value, with the right value. The
        numbers that are neither claims nor parameters are in `unjudged`.

    Raises
    ------
    InputError
        An argument is not valid, or the file, its header or every row cannot be read.

    Examples
    --------
    >>> import pandas as pd
    >>> import qvalidate as qv
    >>> frame = pd.DataFrame({"load": [0.5, 0.7], "E[wait]": ["0.4263", "1.1182"]})
    >>> [str(row.verdict) for row in qv.check(frame, model="jsq").rows]
    ['agree', 'disagree']
    """
    setting = _setting(model, parameters, columns, measure, replications)
    false_alarm = arguments.number("false_alarm", false_alarm, LEAST_FALSE_ALARM, 0.5)
    seed, workers, events = arguments.seed(seed), worker_count(workers), as_events(events)
    if not isinstance(sheet, str | None):
        raise InputError(f"sheet must be the name of a sheet, not {quoted(sheet)}")
    contents = read_contents(table, setting, sheet)

    # Half of the risk is for the table's intervals, and half for our own simulations.
    statements = [value.statement for value in contents.values if value.statement]
    theirs = risk_of_each(false_alarm / 2, sum(one.claimed.half_width is not None for one in statements))
    ours = risk_of_each(false_alarm / 2, len(statements))
    request = Request(Effort.QUICK, ours, events, seed, workers=workers, progress=progress)
    ruled = list(zip(contents.values, _rulings(contents.values, request, theirs, false_alarm), strict=True))

    # Only solving tells whether an unknown header is one of the model's named quantities.
    computed = {value.unknown_header for value, ruling in ruled if not ruling.is_bad_input}
    unknown = {value.unknown_header for value in contents.values} - computed - {""}
    rulings = [ruling for value, ruling in ruled if value.unknown_header not in unknown]
    contents = contents.without(unknown)
    models = {value.statement.system: value.statement.model for value in contents.values if value.statement}
    cases = {system: case for case, system in enumerate(models)}
    rows = tuple(_row(value, ruling, cases) for value, ruling in zip(contents.values, rulings, strict=True))
    if not rows:
        raise InputError(f"the table names no measure. Of {contents.unjudged[0].what}: {contents.unjudged[0].reason}")
    if all(row.is_bad_input for row in rows):
        others = "; no other row can be read either" if rows[-1].place != rows[0].place else ""
        raise InputError(f"row {rows[0].place}: {rows[0].message}{others}")
    path = Path(table) if isinstance(table, str | os.PathLike) else None
    report = TableReport.of(
        path.name if path else "DataFrame", rows, tuple(contents.notes), seed, tuple(contents.unjudged)
    )
    return replace(report, models=tuple(models.values()), inputs=(path.absolute(),) if path else ())


def _setting(model: object, parameters: object, columns: object, measure: object, replications: object) -> Setting:
    if not isinstance(parameters, Mapping | None):
        raise InputError(f"parameters must map names to values, not {quoted(parameters)}")
    meanings = {} if columns is None else columns
    if not isinstance(meanings, Mapping) or not all(isinstance(text, str) and text for text in meanings.values()):
        raise InputError(f"columns must map headers to meanings, as {{'W_q': 'E[wait]'}}, not {quoted(columns)}")
    if not isinstance(measure, str | None):
        raise InputError(f"measure must be text, as 'E[wait]', not {quoted(measure)}")
    if not isinstance(replications, bool):
        raise InputError(f"replications must be True or False, not {quoted(replications)}")
    return Setting(
        type(model) if isinstance(model, Model) else None if model is None else class_of(model),
        fixed=dict(parameters or {}),
        defaults=model.parameters if isinstance(model, Model) else {},
        meanings={str(header): meaning for header, meaning in meanings.items()},
        measure=measure or "",
        has_replications=replications,
    )


def _rulings(values: Sequence[TableValue], request: Request, risk: float, false_alarm: float) -> list[Ruling]:
    """Rule on each value, one model after another. Each of the table's intervals may miss with the `risk`."""
    statements = {index: value.statement for index, value in enumerate(values) if value.statement}
    claims = {index: one.claimed.about(one.measure, risk) for index, one in statements.items()}
    groups: dict[object, list[int]] = {}
    for index, statement in statements.items():
        groups.setdefault(statement.solution, []).append(index)
    rulings = {index: Ruling.on_failure(InputError(value.error)) for index, value in enumerate(values) if value.error}
    references = References(request)
    for group in groups.values():
        request.progress("checking", len(rulings) / len(values))
        first = statements[group[0]]
        found = references.rule(first.model, [claims[index] for index in group], first.method, first.options)
        rulings.update(zip(group, found, strict=True))
    request.progress("checking", 1)
    rulings.update(_too_many_misses(claims, rulings, false_alarm))
    return [rulings[index] for index in range(len(values))]


def _too_many_misses(
    claims: Mapping[int, Claim], rulings: Mapping[int, Ruling], false_alarm: float
) -> Iterator[tuple[int, Ruling]]:
    """Many narrow misses point to a small bias. They convict nobody, since rows from one run miss together."""
    misses = {
        index: claim.misses(right)
        for index, claim in claims.items()
        if isinstance(claim, IntervalClaim)
        and (right := rulings[index].right)
        and rulings[index].verdict is not Verdict.DISAGREE
    }
    missed = [index for index in misses if misses[index]]
    if not missed:
        return
    from scipy.special import bdtrc

    if bdtrc(len(missed) - 1, len(misses), MISS_RATE) <= false_alarm:
        message = (
            f"The interval misses narrowly, and so do {len(missed)} of {len(misses)}, where 1 in 20 should. "
            "Look for a bias, such as a short warm-up, or for intervals that are too narrow."
        )
        yield from ((index, replace(rulings[index], verdict=Verdict.INCONCLUSIVE, message=message)) for index in missed)


def _row(value: TableValue, ruling: Ruling, cases: Mapping[tuple[object, ...], int]) -> CheckedRow:
    """A value that may mean something else does not disagree; its finding asks what it means."""
    if value.doubts and ruling.verdict is Verdict.DISAGREE:
        message = " ".join(["As it was read, it is not right.", *dict.fromkeys(value.doubts)])
        ruling = replace(ruling, verdict=Verdict.INCONCLUSIVE, message=message)
    elif value.doubts and value.error:
        ruling = replace(ruling, message=" ".join([f"{value.error.rstrip('.')}.", *dict.fromkeys(value.doubts)]))
    texts = (value.model, value.parameters, value.measure, value.printed)
    row = CheckedRow(value.row, *texts, ruling.verdict, ruling.message, is_bad_input=ruling.is_bad_input)
    row = replace(row, remarks=value.remarks, sheet=value.sheet)
    if value.statement is None or ruling.is_bad_input:
        return row
    claimed, right = value.statement.claimed, ruling.right
    row = replace(row, case=cases[value.statement.system])
    row = replace(row, value=claimed.number.value, half_width=claimed.half_width.value if claimed.half_width else None)
    if right:
        digits = None if claimed.relation else correct_digits(claimed.number, right)
        row = replace(row, right=right, route=ruling.route, correct_digits=digits)
    if not claimed.judged:
        return replace(row, verdict=None, message="" if right else row.message)
    is_overruled = measure_verdict(ruling.rows) is not ruling.verdict
    return row if is_overruled else replace(row, evidence=ruling.rows)
