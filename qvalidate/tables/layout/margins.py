"""What the cells of a row say besides its values: its parameters, its labels and its remarks."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from qvalidate.core.errors import quoted
from qvalidate.tables.account import Account, question
from qvalidate.tables.cells.labels import Glossary, Label
from qvalidate.tables.cells.names import ASSIGNMENT, CASE_NAMES, INTERVAL_FIELDS, NUMBERING_NAMES, built_in_model, key
from qvalidate.tables.cells.numbers import are_row_numbers, is_blank, is_number, is_whole, looks_computed
from qvalidate.tables.forms.sheets import Row, Sheet
from qvalidate.tables.layout.columns import Column, Columns, Role

DITTO = ('"', "''", "\u201d", "\u3003", "ditto", "idem")


@dataclass
class Margin:
    """The labels and the remarks of one row."""

    labels: list[Label] = field(default_factory=list)
    """These are understood: measures, assignments, and fields such as half_width."""
    words: dict[str, str] = field(default_factory=dict)
    """These cells are not understood. They are kept by their headers."""
    remarks: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    @property
    def interval_field(self) -> str:
        """In a transposed table, the row may hold the half-widths of the one above."""
        return next((label.field for label in self.labels if label.field in INTERVAL_FIELDS), "")

    @property
    def remark(self) -> Label | None:
        """This label says that the whole row is a remark."""
        return next((label for label in self.labels if label.is_remark), None)


class Margins:
    """Reads the columns of one table that hold no values, and accounts for their numbers."""

    def __init__(self, columns: Columns, rows: Sequence[Row], glossary: Glossary, account: Account) -> None:
        self._columns, self._glossary, self._account = columns, glossary, account
        self._has_row_numbers = not columns.all[0].label.text and are_row_numbers([row.cell(0) for row in rows])
        self._measures_head_rows = not columns.is_long and not any(column.label.measure for column in columns.all)

    def read(self, row: Row) -> Margin:
        margin = Margin()
        for column in self._columns.all:
            cell = row.cell(column.index)
            if is_blank(cell) or column.role is Role.VALUES:
                continue
            if column.role is Role.REMARK:
                self._remark(row, column, margin)
            elif column.role is Role.OTHER and is_number(cell):
                self._unknown_number(row, column, margin)
            elif column.role is Role.OTHER:
                self._label(row, column, margin)
            elif not is_number(cell):
                label = self._glossary.label(cell)
                is_remark = label.is_remark and (self._measures_head_rows or self._glossary.meaning(cell))
                if (column.label.field == "measure" and not label.is_remark and not label.words) or is_remark:
                    margin.labels.append(label)
        return margin

    def _remark(self, row: Row, column: Column, margin: Margin) -> None:
        cell = margin.remarks[column.header] = row.cell(column.index)
        is_decimal = is_number(cell) and not is_whole(cell.strip("[]()").removesuffix(".0"))
        may_be_result = looks_computed(cell) if key(column.header) in NUMBERING_NAMES else is_decimal
        if may_be_result and not column.label.is_declared:
            self._leave_out(row, column, f"It looks like a result. {question(column.header)}", may_be_claims=True)
        elif is_number(cell):
            self._leave_out(row, column, "It is a remark.", may_be_claims=False)
        elif not column.label.is_declared and self._glossary.label(cell).only_assigns:
            margin.words[column.header] = cell

    def _unknown_number(self, row: Row, column: Column, margin: Margin) -> None:
        cell = row.cell(column.index)
        if column.index == 0 and self._has_row_numbers:
            self._leave_out(row, column, "It numbers the rows.", may_be_claims=False)
            return
        margin.remarks[column.header] = cell
        if key(column.header) in CASE_NAMES and not looks_computed(cell):
            margin.words[column.header] = cell
            self._leave_out(row, column, "It names the rows.", may_be_claims=False)
            return
        is_count = self._columns.is_long and bool(column.label.text) and is_whole(cell)
        is_index = column.index == 0 and not column.label.text and is_whole(cell)
        self._leave_out(row, column, unknown_reason(column.header), may_be_claims=not (is_count or is_index))
        margin.doubts.append(unknown_doubt(column.header))

    def _label(self, row: Row, column: Column, margin: Margin) -> None:
        cell = row.cell(column.index)
        label = self._glossary.label(cell)
        is_understood = not label.words and not label.parameter and not (label.measure and self._columns.is_long)
        if label.is_remark:
            is_understood = bool(self._glossary.meaning(cell)) or (self._measures_head_rows and column.index == 0)
        if is_understood:
            margin.labels.append(label)
            return
        margin.remarks[column.header] = cell
        margin.words[column.header] = cell
        if key(column.header) not in CASE_NAMES and any(map(looks_computed, label.words.split())):
            self._leave_out(row, column, f"It may hold a result. {question(column.header)}", may_be_claims=True)
        if label.assignments or (label.measure and self._measures_head_rows):
            margin.labels.append(label)
        if built_in_model(cell) and self._columns.position("model") is None:
            margin.doubts.append(f"{quoted(cell)} may name the model. {question(column.header, 'model')}")

    def _leave_out(self, row: Row, column: Column, reason: str, *, may_be_claims: bool) -> None:
        what = f"the column {quoted(column.header)}" if column.label.text else f"column {column.header}"
        self._account.leave_out(row.number, [column.index], what, reason, may_be_claims=may_be_claims)


def unknown_reason(header: str) -> str:
    return f"It is not a parameter or a measure that is known. {question(header)}"


def unknown_doubt(header: str) -> str:
    return f"{quoted(header)} is not known, and could be a parameter. {question(header)}"


def whole_rows(rows: Sequence[Row], columns: Columns, sheet: Sheet, glossary: Glossary) -> Iterator[Row]:
    """Yield the rows with the labels written out that they take over from the row above.

    An empty parameter is left as it is, since only the model can tell what it means.
    """
    above = Row(0, [])
    labels = [c.index for c in columns.all if c.role is Role.OTHER or c.label.field in ("model", "measure")]
    for row in rows:
        cells = _rejoined(row, columns, sheet.delimiter)
        cells = [above.cell(index) if cell.lower() in DITTO else cell for index, cell in enumerate(cells)]
        for index in (index for index in labels if index < len(cells) and not cells[index] and rows[0].cell(index)):
            is_left_margin = index < columns.having(Role.VALUES)[0].index and not is_number(above.cell(index))
            if is_left_margin and (sheet.is_typeset or glossary.label(above.cell(index)).only_assigns):
                cells[index] = above.cell(index)
        above = replace(row, cells=cells)
        yield above


def _rejoined(row: Row, columns: Columns, delimiter: str | None) -> list[str]:
    """Put together again a cell of parameters or options that holds the delimiter and was left unquoted."""
    cells = list(row.cells)
    order = {column.index: column.label.field for column in columns.having(Role.FIELD)}
    for index in (index for index, name in order.items() if name in ("parameters", "options")):
        following = order.get(index + 1)
        pieces = [] if following in ("parameters", "options") else [ASSIGNMENT]
        if following in ("measure", "model", "method") or index + 1 == columns.width:
            pieces.append(rf"(\w+:)?[-+0-9./eE ]*[0-9.]($|[; ]+{ASSIGNMENT})")
        can_join = delimiter not in (None, " ") and pieces
        while can_join and len(cells) > index + 1 and re.match("|".join(pieces), cells[index + 1]):
            cells[index : index + 2] = [cells[index] + ("," if delimiter == "," else ";") + cells[index + 1]]
    return cells
