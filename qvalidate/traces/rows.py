"""The rows of a log, piece by piece, whether it is a file, a DataFrame or a list of records."""

from __future__ import annotations

import itertools
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analytic.arrays import AnyArray, FloatArray
from qvalidate.core.decimals import decimal_mark, with_point
from qvalidate.core.delimited import tidy
from qvalidate.core.errors import InputError, quoted
from qvalidate.core.long_files import PIECE, LongFile, open_long_file
from qvalidate.core.text_files import PADDING

MAX_ROWS = 10**8
"""This many rows take a quarter of an hour, and a few gigabytes of temporary disk space."""
MARK_SAMPLE = 1000
"""The rows from which the decimal mark is told."""
MISSING = frozenset({"", "na", "n/a", "nan", "none", "null", "<na>"})
LARGEST_COUNT = 2**53
"""Beyond this a double no longer holds every whole number."""


class Rows:
    """Some consecutive rows of a log. Columns are known by their names in lower case."""

    def __init__(self, numbers: Sequence[int], columns: Mapping[str, Any], mark: str | None = None) -> None:
        self.numbers = np.asarray(numbers, dtype=np.int64)
        """What messages call each row: its line in a file, and else its position counted from 0."""
        self._columns, self._mark = columns, mark

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._columns

    def only(self, chosen: AnyArray) -> Rows:
        """The rows where `chosen` is true."""
        if chosen.all():
            return self
        columns = {name: list(itertools.compress(cells, chosen.tolist())) for name, cells in self._columns.items()}
        return Rows(self.numbers[chosen].tolist(), columns, self._mark)

    def floats(self, name: str, *, may_be_missing: bool = False) -> FloatArray:
        """A column of finite numbers, with NaN for a missing one where that is allowed."""
        cells = self._columns[name.lower()]
        try:
            values = np.array(self._with_points(cells), dtype=float).reshape(len(cells))
        except (ValueError, TypeError, OverflowError):
            values = np.array([self._number(name, row, cell) for row, cell in zip(self.numbers, cells, strict=True)])
        self.require(~np.isinf(values), f"{name} is infinite")
        self.require(~np.isnan(values) | may_be_missing, f"{name} has no value; fill the gap, or end the log before it")
        return values

    def counts(self, name: str) -> FloatArray:
        """A column of whole numbers."""
        values = self.floats(name)
        self.require((values % 1 == 0) & (np.abs(values) < LARGEST_COUNT), f"{name} must be a whole number")
        return values

    def labels(self, name: str) -> AnyArray:
        """A column of names."""
        cells = self._columns[name.lower()]
        spelled = {cell: label(cell) for cell in set(cells)}
        labels = np.array([spelled[cell] for cell in cells], dtype=object)
        self.require(labels != "", f"{name} has no value; fill the gap, or end the log before it")
        return labels

    def require(self, holds: AnyArray, complaint: str) -> None:
        """Raise an InputError that names the first row in which something does not hold."""
        if not holds.all():
            raise InputError(f"row {self.numbers[np.argmin(holds)]:,}: {complaint}")

    def _with_points(self, cells: Sequence[Any]) -> Sequence[Any]:
        if self._mark != ",":
            return cells
        # A point among decimal commas may group digits, so its cell is made to fail and is then read with care.
        return [str(cell).replace(".", "?").replace(",", ".") for cell in cells]

    def _number(self, name: str, row: int, cell: object) -> float:
        text = _text(cell)
        if text.lower() in MISSING:
            return np.nan
        try:
            return float({"true": "1", "false": "0"}.get(text.lower()) or with_point(name, text, self._mark))
        except InputError as error:
            raise InputError(f"row {row:,}: {error}") from None
        except ValueError:
            raise InputError(f"row {row:,}: {name} must be a number, not {quoted(text)}") from None


@dataclass(frozen=True)
class Log:
    """An open log."""

    name: str
    place: str
    """What messages call its header."""
    header: Sequence[str]
    pieces: Iterator[Rows]
    """This can be gone through once."""

    def lacks(self, names: Collection[str]) -> list[str]:
        """Those of the names that no column has."""
        present = {name.lower() for name in self.header}
        return [name for name in names if name.lower() not in present]


def label(cell: object) -> str:
    """The name of a node or a replication in one spelling, so that 2, 2.0 and " 2" are the same."""
    text = _text(cell)
    whole, _, fraction = text.replace(",", ".").partition(".")
    if whole.isdigit() and not fraction.strip("0"):
        return whole
    return "" if text.lower() in MISSING else text


def _text(cell: object) -> str:
    return tidy(str(cell)).rstrip(PADDING)


@contextmanager
def open_log(log: object, wanted: Collection[str]) -> Iterator[Log]:
    """Open a log, of which only the `wanted` columns are read."""
    names = {name.lower() for name in wanted}
    if isinstance(log, str | os.PathLike):
        with open_long_file(Path(log), "log", lambda cells: len(names & {cell.lower() for cell in cells})) as file:
            rows = _limited(_file_rows(file, _places(file.header, names)))
            yield Log(Path(log).name, f"the header in row {file.header_row} of {os.fspath(log)}", file.header, rows)
        return
    import pandas as pd

    if isinstance(log, pd.DataFrame):
        has_named_index = any(name is not None and name not in log.columns for name in log.index.names)
        frame = log.reset_index() if has_named_index else log
        header = [tidy(str(name)) for name in frame.columns]
        pieces = (frame.iloc[start : start + PIECE] for start in range(0, len(frame), PIECE))
    elif isinstance(log, list | tuple) and log and all(hasattr(row, "_asdict") or isinstance(row, dict) for row in log):
        columns = pd.DataFrame(list(log[:1])).columns
        header = [tidy(str(name)) for name in columns]
        pieces = (
            pd.DataFrame(list(log[start : start + PIECE]), columns=columns) for start in range(0, len(log), PIECE)
        )
    else:
        raise InputError(f"expected a log as a path, a DataFrame or a list of Ciw's records, not {quoted(log)}")
    yield Log("the log", "the log", header, _limited(_frame_rows(pieces, _places(header, names))))


def _places(header: Sequence[str], names: Collection[str]) -> dict[str, int]:
    places: dict[str, int] = {}
    for place, name in enumerate(header):
        if name.lower() in names and places.setdefault(name.lower(), place) != place:
            raise InputError(f"the log has two columns named {name}; remove or rename one")
    return places


def _file_rows(file: LongFile, places: Mapping[str, int]) -> Iterator[Rows]:
    mark = None
    for numbers, rows in file.pieces:
        columns = {name: [cells[place] for cells in rows] for name, place in places.items()}
        sample = (cell for cells in columns.values() for cell in cells[:MARK_SAMPLE])
        mark = mark or decimal_mark(sample, file.delimiter)
        yield Rows(numbers, columns, mark)


def _frame_rows(frames: Iterator[Any], places: Mapping[str, int]) -> Iterator[Rows]:
    start = 0
    for frame in frames:
        columns = {name: frame.iloc[:, place].tolist() for name, place in places.items()}
        yield Rows(range(start, start + len(frame)), columns)
        start += len(frame)


def _limited(pieces: Iterator[Rows]) -> Iterator[Rows]:
    count = 0
    for rows in pieces:
        count += len(rows.numbers)
        if count > MAX_ROWS:
            raise InputError(f"the log has more than the limit of {MAX_ROWS:,} rows; test a part of it")
        yield rows
    if not count:
        raise InputError("the log has no rows below its header")
