"""A table as rows of text, whatever form it came in."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

from qvalidate.core.delimited import tidy
from qvalidate.core.errors import InputError
from qvalidate.models.text import format_value, plain
from qvalidate.tables.cells.markup import without_markup

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 10_000_000
MAX_ROWS = 20_000
MAX_COLUMNS = 500


@dataclass(frozen=True)
class Row:
    """The cells of one row. A merged cell has its text in every place that it covers."""

    number: int
    """This is as an editor or a spreadsheet shows it; for a DataFrame, it is the position from 1."""
    cells: Sequence[str]
    shown: Mapping[int, str] = field(default_factory=dict)
    """A workbook shows these cells with the digits of their number formats."""
    merged: frozenset[int] = frozenset()
    """The cells at these positions continue the one on their left."""
    follows_blank: bool = False
    is_ragged: bool = False
    """Only spaces part the cells, and they do not show which column each is in."""

    def cell(self, index: int | None) -> str:
        return self.cells[index] if index is not None and index < len(self.cells) else ""

    def printed(self, index: int | None) -> str:
        """Return a cell as its reader sees it."""
        return "" if index is None else self.shown.get(index) or self.cell(index)

    @property
    def filled(self) -> dict[int, str]:
        """The cells that hold something, by position. A merged cell is there once."""
        return {index: cell for index, cell in enumerate(self.cells) if cell and index not in self.merged}


@dataclass(frozen=True)
class Sheet:
    """A text file, a sheet of a workbook, a tabular of a LaTeX file or a DataFrame, without its blank rows."""

    rows: Sequence[Row]
    title: str = ""
    delimiter: str | None = None
    is_typeset: bool = False
    """In a table that was set for the eye, an empty label means the one above it."""
    commented_out: Sequence[Row] = ()
    """LaTeX does not print these rows."""


def limited(rows: Iterable[Row]) -> list[Row]:
    """Return the rows that are not blank, from the first column that is used. Raise InputError beyond a limit."""
    kept = list(islice((row for row in rows if any(row.cells)), MAX_ROWS + 1))
    if len(kept) > MAX_ROWS:
        raise InputError(f"the table has more than the limit of {MAX_ROWS:,} rows; split it")
    for row in kept:
        if any(row.cells[MAX_COLUMNS:]):
            raise InputError(f"row {row.number} has more than the limit of {MAX_COLUMNS} columns; split the table")
    margin = min((min(row.filled) for row in kept), default=0)
    return [_shifted(row, margin) for row in kept] if margin else kept


def _shifted(row: Row, margin: int) -> Row:
    shown = {index - margin: text for index, text in row.shown.items()}
    return replace(row, cells=row.cells[margin:], shown=shown, merged=frozenset(index - margin for index in row.merged))


def from_frame(frame: pd.DataFrame) -> Sheet:
    """Lay a DataFrame out as pandas prints it: a row for each level of its columns, and its index on the left."""
    import pandas as pd

    frame = frame.iloc[: MAX_ROWS + 1, : MAX_COLUMNS + 1]
    index = frame.index
    only_counts = index.names == [None] and pd.api.types.is_integer_dtype(index)
    levels = [] if only_counts else [index.get_level_values(level) for level in range(index.nlevels)]
    margin = max(len(levels), 1)
    header = []
    for level, name in enumerate(frame.columns.names):
        cells = [_text(label) for label in frame.columns.get_level_values(level)]
        header.append(Row(0, [*[""] * (margin - 1), _text(name), *cells]))
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])) and frame.columns.name is None:
        header = []  # as pandas numbers the columns that have no names
    header.append(Row(0, [_text(level.name) for level in levels]))
    # Column by column, since a row would turn whole numbers into floats and single precision into double.
    columns: list[Any] = [level.to_numpy() for level in levels] or [[None] * len(frame)]
    columns += [frame.iloc[:, position].to_numpy() for position in range(frame.shape[1])]
    body = (Row(number + 1, [_text(column[number]) for column in columns]) for number in range(len(frame)))
    return Sheet(limited([*header, *body]))


def _text(value: Any) -> str:
    import pandas as pd

    if isinstance(value, Mapping):
        return json.dumps(plain(value))
    if pd.api.types.is_list_like(value):
        return format_value(plain(value))
    if pd.isna(value) or str(value).startswith("Unnamed: "):  # what read_csv calls an empty header
        return ""
    return without_markup(tidy(str(value)))
