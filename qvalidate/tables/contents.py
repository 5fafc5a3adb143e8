"""Reading a whole file by one rule: each number is a claim, is a parameter, or is named as not judged."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from qvalidate.core.errors import InputError, quoted, unknown
from qvalidate.core.files import PathLike
from qvalidate.models.catalogue import CATALOGUE
from qvalidate.tables.account import Account, Unjudged, question
from qvalidate.tables.cells.labels import BRACKETS, Glossary, has_statistic
from qvalidate.tables.cells.numbers import is_number, is_whole
from qvalidate.tables.forms.detection import open_table
from qvalidate.tables.forms.sheets import MAX_ROWS, Row, Sheet
from qvalidate.tables.layout.columns import Columns, Role, read_columns
from qvalidate.tables.layout.margins import unknown_doubt, unknown_reason
from qvalidate.tables.layout.sections import Section, sections_of
from qvalidate.tables.values.parameters import Setting
from qvalidate.tables.values.reader import ValueReader
from qvalidate.tables.values.replications import with_runs_pooled
from qvalidate.tables.values.value import TableValue

if TYPE_CHECKING:
    import pandas as pd

MAX_HEADERS = 20
MAX_HEADER = 40
"""The message for a header that is not in the table shows so many others, with so many characters of each."""


@dataclass(frozen=True)
class Contents:
    """All the numbers of a file that are not parameters."""

    values: Sequence[TableValue]
    unjudged: Sequence[Unjudged]
    notes: Sequence[str]

    def without(self, headers: Collection[str]) -> Contents:
        """Return the contents given that some unknown headers are no named quantities, and so may be parameters."""
        dropped: dict[tuple[str, int, str], list[int]] = {}
        for value in self.values:
            if value.unknown_header in headers:
                dropped.setdefault((value.sheet, value.table, value.unknown_header), []).append(value.row)
        unjudged = [
            Unjudged(quoted(header), unknown_reason(header), sheet, tuple(rows), may_be_claims=True)
            for (sheet, _, header), rows in dropped.items()
        ]
        values = []
        for value in (value for value in self.values if value.unknown_header not in headers):
            beside = [header for sheet, table, header in dropped if (sheet, table) == (value.sheet, value.table)]
            values.append(replace(value, doubts=(*value.doubts, *map(unknown_doubt, beside))))
        return Contents(values, [*unjudged, *self.unjudged], self.notes)


def read_contents(table: PathLike | pd.DataFrame, setting: Setting, sheet: str | None) -> Contents:
    """Read every table on every sheet, or on the one that is named. Raise InputError if none holds a value."""
    own = [setting.model_type] if setting.model_type else []
    glossary = Glossary([*CATALOGUE.values(), *own], setting.meanings)
    sheets = open_table(table, glossary)
    chosen = _chosen(sheets, sheet)
    values: list[TableValue] = []
    accounts, refusals = [], []
    for one in sheets:
        account = Account(one.title if len(sheets) > 1 else "")
        accounts.append(account)
        _leave_out(one.commented_out, account, "a comment", "LaTeX does not print it.", may_be_claims=False)
        if chosen is not None and one is not chosen:
            _leave_out(one.rows, account, "another sheet", "Only one sheet was asked for.", may_be_claims=False)
            continue
        names_models = any(_names_model(cell, glossary) for row in one.rows for cell in row.cells)
        narrowed = glossary if names_models or not own else glossary.about(own)
        for section in sections_of(one, narrowed, account):
            try:
                values += _values(one, section, setting, narrowed, account, names_models=names_models)
            except InputError as error:
                refusals.append(_refuse(section, str(error), account))
            if len(values) > MAX_ROWS:
                raise InputError(f"the table has more than the limit of {MAX_ROWS:,} values; split it")
    if not values:
        raise InputError(next(iter(refusals), "the table has no values under a header; add some"))
    _refuse_unused(setting, glossary, sheets)
    unjudged = [left for account in accounts for left in account.unjudged]
    doubts = [doubt for account in accounts for doubt in account.doubts]
    values = [replace(value, doubts=(*value.doubts, *doubts)) for value in values]
    notes = dict.fromkeys(note for account in accounts for note in account.notes)
    values = with_runs_pooled(_with_twins(values), all_are_runs=setting.has_replications)
    return Contents(values, unjudged, list(notes))


def _chosen(sheets: Sequence[Sheet], wanted: str | None) -> Sheet | None:
    """A sheet is chosen by its title, or else by its number."""
    if wanted is None:
        return None
    if not sheets[0].title:
        raise InputError("the table has no sheets; leave out the sheet")
    by_name = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    by_name |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if wanted.strip().casefold() not in by_name:
        raise unknown("sheet", wanted, [sheet.title for sheet in sheets])
    return by_name[wanted.strip().casefold()]


def _names_model(cell: str, glossary: Glossary) -> bool:
    if not cell or is_number(cell):
        return False
    label = glossary.label(cell)
    return label.field == "model" or any(name == "model" for name, _ in label.assignments)


def _values(
    sheet: Sheet, section: Section, setting: Setting, glossary: Glossary, account: Account, *, names_models: bool
) -> list[TableValue]:
    columns = read_columns(section, glossary, has_measure=bool(setting.measure))
    if setting.model_type is None and not names_models:
        raise InputError("the table has no column 'model'; add one, or give --model (model= in Python)")
    for note in _notes(columns, section.rows):
        account.note(note)
    return list(ValueReader(sheet, section, columns, setting, glossary, account).values())


def _notes(columns: Columns, rows: Sequence[Row]) -> Iterator[str]:
    for column in columns.all:
        cells = [row.cell(column.index) for row in rows]
        if column.role is Role.VALUES and not any(cells):
            yield f"The column {quoted(column.header)} has no values."
        elif column.role is Role.REMARK and not column.label.is_declared and not any(map(is_number, cells)):
            yield f"The column {quoted(column.header)} is taken as a remark."


def _refuse(section: Section, cause: str, account: Account) -> str:
    """Account for a table whose header cannot be read, and return the message for the case that no other can."""
    rows = [*section.header, *section.rows]
    cells = [cell for row in rows for cell in row.filled.values()]
    has_results = any(is_number(cell) and not is_whole(cell) for cell in cells)
    may_be_claims = bool(section.header) or has_results or all(map(is_number, rows[-1].filled.values()))
    reason = f"{cause[0].upper()}{cause[1:].rstrip('.')}."
    _leave_out(rows, account, "a table that cannot be read", reason, may_be_claims=may_be_claims)
    number = section.header[-1].number if section.header else rows[0].number
    place = f"sheet {account.sheet}, row {number}" if account.sheet else f"row {number}"
    is_list_of_settings = len(section.body) == 1 or not any(is_number(row.cell(min(row.filled))) for row in rows)
    if is_list_of_settings and not any(map(has_statistic, cells)):
        account.doubts.append(f"The table at {place} cannot be read, and could hold parameters.")
    return f"{place}: {cause}"


def _leave_out(rows: Sequence[Row], account: Account, what: str, reason: str, *, may_be_claims: bool) -> None:
    for row in rows:
        places = [index for index, cell in row.filled.items() if is_number(cell)]
        account.leave_out(row.number, places, what, reason, may_be_claims=may_be_claims)


def _refuse_unused(setting: Setting, glossary: Glossary, sheets: Sequence[Sheet]) -> None:
    for header in setting.meanings:
        if header != BRACKETS and not glossary.has_read(header):
            cells = (cell for sheet in sheets for row in sheet.rows for cell in row.cells)
            texts = list(dict.fromkeys(cell for cell in cells if cell and not is_number(cell)))
            raise unknown("header", header, [text[:MAX_HEADER] for text in texts[:MAX_HEADERS]])


def _with_twins(values: Sequence[TableValue]) -> list[TableValue]:
    """Doubt the words that are all that tells two values of one measure of one model apart."""
    variants: dict[object, set[frozenset[tuple[str, str]]]] = {}
    questions = [(value.statement.solution, value.statement.measure) if value.statement else None for value in values]
    for value, asked in zip(values, questions, strict=True):
        variants.setdefault(asked, set()).add(value.words)
    shared = {asked: frozenset.intersection(*words) for asked, words in variants.items()}
    doubted = []
    for value, asked in zip(values, questions, strict=True):
        doubts = [
            f"Only {quoted(text)} tells it from another value of the same measure, so that could set a parameter. "
            + question(header, "a parameter, or what it sets, as threshold=2")
            for header, text in sorted(value.words - shared[asked])
        ]
        doubted.append(replace(value, doubts=(*value.doubts, *doubts)))
    return doubted
