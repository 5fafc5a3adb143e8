"""Rows that are independent runs of one simulator, pooled into a Student t-interval."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

from qvalidate.claims.printed import MAX_DIGITS, Claimed, Printed
from qvalidate.claims.replications import pooled
from qvalidate.tables.values.value import Statement, TableValue

LEAST_UNMARKED = 3
"""This many different values of one measure of one model look like runs. Two may be an old and a new result."""
DROPPED_ZEROS = 2
"""Runs that one program printed may differ by this many digits, where it drops trailing zeros."""
SUMMARIES = ("mean", "average", "avg", "median", "std", "sd", "stdev", "var", "min", "max", "sum", "total", "all")
"""A row with such a word in place of its number sums the runs up, and is none itself."""

_Run = tuple[TableValue, Statement]


def with_runs_pooled(values: Sequence[TableValue], *, all_are_runs: bool) -> list[TableValue]:
    """Return the values with each group of runs as one, in the place of its first."""
    groups: dict[object, list[_Run]] = {}
    for value in values:
        statement = value.statement
        if statement and statement.claimed.judged and not (statement.claimed.half_width or statement.claimed.relation):
            is_run = all_are_runs or bool(value.replication)
            series = value.sheet, value.table, value.series, value.words, is_run
            groups.setdefault((series, statement.solution, statement.measure), []).append((value, statement))
    replaced: dict[int, TableValue | None] = {}
    for group in groups.values():
        members = [value for value, _ in group]
        if all_are_runs or members[0].replication:
            runs = [run for run in group if run[0].replication.lower() not in SUMMARIES]
            replaced |= {id(value): _summary(value) for value in members}
            replaced |= {id(value): None if position else _pool(runs) for position, (value, _) in enumerate(runs)}
        elif _look_like_runs([statement.claimed.number for _, statement in group]):
            doubt = (
                f"These {len(group)} values of one measure look like runs of a simulator. If they are, add a column "
                "'replication' or give --replications, and they are pooled into one interval."
            )
            replaced |= {id(value): replace(value, doubts=(doubt, *value.doubts)) for value in members}
    kept = (replaced.get(id(value), value) for value in values)
    return [value for value in kept if value]


def _look_like_runs(numbers: Sequence[Printed]) -> bool:
    """One program prints its runs with about the same number of digits; only trailing zeros may be dropped."""
    digits = {number.value: min(number.digits or 0, MAX_DIGITS) for number in numbers}
    usual = statistics.median_low(digits.values())
    return sum(abs(count - usual) <= DROPPED_ZEROS for count in digits.values()) >= LEAST_UNMARKED


def _summary(value: TableValue) -> TableValue:
    error = f"the row {value.replication!r} is no run; take it out, or give --column {value.replication}=remark"
    return replace(value, statement=None, error=error)


def _pool(runs: Sequence[_Run]) -> TableValue:
    first, statement = runs[0]
    names = [value.replication for value, _ in runs if value.replication]
    if len(set(names)) < len(names):
        error = "two runs with these parameters have the same number; give each its own, and each parameter a column"
        return replace(first, statement=None, error=error, printed=f"{len(runs)} runs")
    doubts = tuple(dict.fromkeys(doubt for value, _ in runs for doubt in value.doubts))
    results = [run.claimed.number.value for _, run in runs]
    if len(set(results)) == 1:
        lack = "One run gives" if len(runs) == 1 else f"These {len(runs)} runs have one value, which gives"
        return replace(first, doubts=(*doubts, f"{lack} no interval; add runs or digits, or give a half_width."))
    interval = pooled(results)
    mean, width = interval.value, interval.half_width
    # The runs may all have been rounded the same way, so their mean has no more digits than they have.
    unit = statistics.median_low(run.claimed.number.unit for _, run in runs)
    claimed = Claimed(Printed(mean, unit, None), Printed(width, 0.0, None), statement.claimed.tolerance, runs=len(runs))
    decimals = max(0, 1 - math.floor(math.log10(width)))
    printed = f"{mean:.{decimals}f} \u00b1 {width:.{decimals}f} ({len(runs)} runs)"
    return replace(first, statement=replace(statement, claimed=claimed), printed=printed, doubts=doubts, remarks={})
