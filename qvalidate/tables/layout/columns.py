"""What each column of a table holds, by the labels that are stacked above it."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import pairwise

from qvalidate.core.errors import InputError, quoted
from qvalidate.tables.cells.labels import Glossary, Label
from qvalidate.tables.cells.names import CASE_NAMES, FIELDS, INTERVAL_FIELDS, key
from qvalidate.tables.cells.numbers import is_blank, is_number, with_percent_sign
from qvalidate.tables.forms.sheets import Row
from qvalidate.tables.layout.row_shapes import is_keyed, lacks_corner, row_key
from qvalidate.tables.layout.sections import Section

MISSPELT = 0.8
"""A header this similar to a name that we know is a slip."""


class Role(Enum):
    VALUES = auto()
    PARAMETER = auto()
    FIELD = auto()
    REMARK = auto()
    OTHER = auto()
    """Its header is not known. A cell of it may still say what its row is, by a measure or an assignment."""


@dataclass(frozen=True)
class Column:
    """One column, and what its headers say together."""

    index: int
    label: Label
    role: Role
    interval: Mapping[str, int] = field(default_factory=dict)
    """For a column of values, these are the positions of its half_width and the like."""
    doubt: str = ""

    @property
    def header(self) -> str:
        """What --column calls it: its unknown words, else its text, else its position."""
        return self.label.words or self.label.text or str(self.index + 1)


@dataclass(frozen=True)
class Columns:
    """The columns of one table."""

    all: Sequence[Column]
    width: int
    """The header has this many cells."""

    def having(self, *roles: Role) -> list[Column]:
        return [column for column in self.all if column.role in roles]

    def position(self, name: str) -> int | None:
        """Return the position of a field of the whole row, as tolerance."""
        return next((column.index for column in self.having(Role.FIELD) if column.label.field == name), None)

    @property
    def is_long(self) -> bool:
        """Whether each row has one value, in a column that says so."""
        return self.position("measure") is not None and [c.label.field for c in self.having(Role.VALUES)] == ["value"]

    def parameters_of(self, values: Column) -> list[Column]:
        """Return the columns of parameters for some values. Of two with one name, the nearer on the left holds."""
        chosen: dict[str, Column] = {}
        for column in self.having(Role.PARAMETER):
            if column.index < values.index or column.label.parameter not in chosen:
                chosen[column.label.parameter] = column
        return list(chosen.values())


def read_columns(section: Section, glossary: Glossary, *, has_measure: bool) -> Columns:
    """Read a header. `has_measure` says that the caller has named the measure for columns that name none."""
    rows = section.rows
    width = max(len(row.cells) for row in section.header or rows)
    levels = list(_levels(section.header, glossary, width))
    labels = [_merged([level[index] for level in levels]) for index in range(width)]
    if not section.header and len(rows) > 1 and lacks_corner(rows[0], rows[1]):
        raise InputError("the first row has numbers but no name; say which parameter they are, as --column 1=load")
    if not any(is_keyed(row, glossary) for row in section.header):
        positions = [str(index + 1) for index in range(width)]
        labels = [
            glossary.label(at) if glossary.meaning(at) else own for at, own in zip(positions, labels, strict=True)
        ]
    cells = [[row.cell(index) for row in rows if not is_blank(row.cell(index))] for index in range(width)]
    has_measure = (
        has_measure
        or any(label.field == "measure" for label in labels)
        or any(line.label.measure for _, subheadings in section.body for line in subheadings)
    )
    unnamed = (column for label, column in zip(labels, cells, strict=True) if not (label.is_name or label.is_remark))
    has_measure = has_measure or any(_holds_measures(column, glossary) for column in unnamed)
    is_bare = not any(label.text for label in labels)
    columns = [
        Column(index, label, _role(label, cells[index], has_measure, is_bare)) for index, label in enumerate(labels)
    ]
    for column in columns:
        if column.role is Role.OTHER or (column.role is Role.VALUES and not column.label.measure):
            _refuse_slip(column, columns, glossary)
    _refuse_repeats(columns)
    if not any(column.role is Role.VALUES for column in columns):
        raise InputError(_lack_of_values(columns, has_header=bool(section.header)))
    return Columns(_with_doubts(_with_intervals(columns), section.header, levels), width)


def _levels(header: Sequence[Row], glossary: Glossary, width: int) -> Iterator[list[Label]]:
    """Yield the labels of each row of a header. A name and a number under or beside it become one assignment."""
    above = [Label()] * width
    for level, row in enumerate(header):
        cells = [row.cell(index) for index in range(width)]
        if level < len(header) - 1 and not row.merged:  # a group's header stands over its first column only
            for index in range(1, width):
                has_below = any(lower.cell(index) for lower in header[level + 1 :])
                if not cells[index] and has_below and not glossary.label(row.cell(index - 1)).is_remark:
                    cells[index] = cells[index - 1]
        labels = [glossary.label(cell) if cell else Label() for cell in cells]
        is_under_name = any(is_number(cell) and label.parameter for cell, label in zip(cells, above, strict=True))
        corner = None if is_under_name else row_key(row, glossary)
        for index, cell in enumerate(cells):
            if is_under_name and is_number(cell):
                labels[index] = _assigning(above[index], cell)
            elif corner is not None and cell:
                of_rows, _, of_columns = (part.strip() for part in cells[corner].rpartition("\\"))
                is_corner = cell == cells[corner]
                labels[index] = glossary.label(of_rows) if is_corner else _assigning(glossary.label(of_columns), cell)
        yield labels
        above = labels


def _assigning(name: Label, cell: str) -> Label:
    text = with_percent_sign(cell) if name.in_percent else cell
    return Label(f"{name.text}={cell}", assignments=((name.parameter or name.field, text),))


def _merged(stack: Sequence[Label]) -> Label:
    """Return what the labels above one column say together. The lowest says what its cells are."""
    stack = list(dict.fromkeys(label for label in stack if label.text))
    if not stack:
        return Label()
    lowest = stack[-1]
    measures = list(dict.fromkeys(label.measure for label in stack if label.measure))
    named = [label for label in stack if label.parameter or label.field or label.is_remark]
    name = named[-1] if named else Label()
    is_about_values = name.field in ("value", *INTERVAL_FIELDS) or (name.is_remark and name.is_declared)
    if name is not lowest and not is_about_values:  # it is the name of a group of columns
        name = Label()
    is_plain = bool(name.parameter) or name.is_remark
    unknown = [label.words for label in stack if label.words] + measures[:-1]
    return Label(
        text=name.text if is_plain else " ".join(label.text for label in stack),
        parameter=name.parameter,
        field=name.field,
        measure="" if is_plain or not measures else measures[-1],
        assignments=tuple(pair for label in stack for pair in label.assignments if not is_plain),
        is_remark=name.is_remark,
        is_declared=name.is_declared,
        in_percent=name.in_percent if is_plain else any(label.in_percent for label in stack),
        words="" if is_plain or not unknown else unknown[-1],
    )


def _holds_measures(cells: Sequence[str], glossary: Glossary) -> bool:
    return any(glossary.label(cell).measure and not glossary.label(cell).words for cell in set(cells))


def _role(label: Label, cells: Sequence[str], has_measure: bool, is_bare: bool) -> Role:
    numbers = sum(map(is_number, cells))
    if label.is_remark:
        return Role.REMARK
    if label.parameter:
        return Role.PARAMETER
    if label.field and label.field != "value":
        return Role.FIELD
    if label.measure or (has_measure and label.field):
        return Role.VALUES
    if key(label.text) in CASE_NAMES or not numbers or (2 * numbers < len(cells) and not label.assignments):
        return Role.OTHER
    if label.assignments or (is_bare and has_measure):
        return Role.VALUES
    may_be_quantity = label.words and not has_measure  # only a solution knows its named quantities
    return Role.VALUES if may_be_quantity else Role.OTHER


def _with_intervals(columns: Sequence[Column]) -> list[Column]:
    """Give each half_width, or the like, to the values whose measure it names, or else to those on its left."""
    values = {column.index: column for column in columns if column.role is Role.VALUES}
    for column in (c for c in columns if c.role is Role.FIELD and c.label.field in INTERVAL_FIELDS):
        fitting = [other for other in values.values() if column.label.measure in ("", other.label.measure)]
        on_left = [other for other in fitting if other.index < column.index]
        owner = fitting[0] if len(fitting) == 1 else on_left[-1] if on_left else None
        if owner is None or column.label.field in owner.interval:
            raise InputError(f"put each {column.label.field} column just right of its measure")
        values[owner.index] = replace(owner, interval={**owner.interval, column.label.field: column.index})
    return [values.get(column.index, column) for column in columns]


def _with_doubts(columns: Sequence[Column], header: Sequence[Row], levels: Sequence[Sequence[Label]]) -> list[Column]:
    """Doubt columns of values that have no headers, or whose group's header may have been centred over them."""
    values = [column.index for column in columns if column.role is Role.VALUES]
    if not header and len(values) > 1 and not any(columns[index].label.text for index in values):
        doubt = "The columns have no headers, so it is not clear what tells them apart; add a header."
        return [replace(column, doubt=doubt) for column in columns]
    for row, level in zip(header[:-1], levels, strict=False):
        if not row.merged and not level[values[0]].text and any(level[index].assignments for index in values):
            doubt = f"It is not clear which columns the headers in row {row.number} span; merge or repeat them."
            return [replace(column, doubt=doubt) for column in columns]
    return list(columns)


def _refuse_repeats(columns: Sequence[Column]) -> None:
    """A parameter may come again after some values, where two parts of a table stand side by side."""
    named: dict[str, list[Column]] = {}
    for column in columns:
        if column.role in (Role.PARAMETER, Role.FIELD) and column.label.field not in INTERVAL_FIELDS:
            named.setdefault(column.label.field or key(column.label.parameter, keep_case=True), []).append(column)
    for left, right in (pair for same in named.values() for pair in pairwise(same)):
        has_values_between = any(column.role is Role.VALUES for column in columns[left.index : right.index])
        has_values_after = any(column.role is Role.VALUES for column in columns[right.index :])
        if right.role is Role.FIELD or not (has_values_between and has_values_after):
            raise InputError(f"there are two columns {quoted(right.label.text)}; keep one")


def _refuse_slip(column: Column, columns: Sequence[Column], glossary: Glossary) -> None:
    name = key(column.label.words)
    present = {key(other.label.parameter) or other.label.field for other in columns}
    parameters = [name for model_type in glossary.model_types for name in model_type.model_fields]
    missing = [known for known in (*FIELDS, "load", *parameters) if known not in present]
    shortened = [known for known in missing if len(name) >= 3 and known.startswith(name)]
    extended = [known for known in missing if re.match(rf"{re.escape(known)}_?[(\[]", name)]
    nearest = difflib.get_close_matches(name, missing, n=1, cutoff=MISSPELT) or shortened or extended
    if nearest and name not in CASE_NAMES:
        raise InputError(
            f"unknown column {quoted(column.header)}; did you mean '{nearest[0]}'? "
            f"Say so with --column '{column.header}={nearest[0]}', or with --column '{column.header}=remark' if not"
        )


def _lack_of_values(columns: Sequence[Column], *, has_header: bool) -> str:
    fields = {column.label.field for column in columns}
    if not has_header:
        return (
            "the table has no header with a name that is known; start it with model,parameters,measure,value, or "
            "say what its columns are, by header or by position, as --column 1=load --column '2=E[wait]'"
        )
    for lacking, present in (("value", "measure"), ("measure", "value")):
        if present in fields:
            return f"the header has no column '{lacking}'; add it, or name it with --column 'HEADER={lacking}'"
    return "the header names no measure; give the columns measure and value, or a column for each measure, as E[q1]"
