"""Delimited text that is too long to hold, read piece by piece with the encodings and separators of tables."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from qvalidate.core.delimited import DELIMITERS, MAX_LINE, SPACES, SPREADSHEET_ERROR, split_lines
from qvalidate.core.errors import InputError
from qvalidate.core.text_files import PADDING, encoding_of, unreadable

SAMPLE_BYTES = 2**16
"""The first bytes of a file, from which its encoding is told."""
MAX_PREAMBLE = 100
"""The header is looked for in this many lines, since a title and settings may come before it."""
PIECE = 10_000
"""The rows that are held at once."""

_FILLER = re.compile(rf"[\s,;|:=\-`\"{PADDING}\ufeff]*((?!{SPREADSHEET_ERROR})#.*)?", re.DOTALL)
"""A line that is blank, a rule or a comment."""


@dataclass(frozen=True)
class LongFile:
    """An open file, read up to its header."""

    header: list[str]
    header_row: int
    delimiter: str
    pieces: Iterator[tuple[list[int], list[list[str]]]]
    """The numbers of some rows, counted from the first line of the file, and their cells. Each row has as many
    cells as the header. This can be gone through once."""


@contextmanager
def open_long_file(path: Path, what: str, fit: Callable[[Sequence[str]], int]) -> Iterator[LongFile]:
    """Open a file. Its header is the line, split by the delimiter, whose cells have the greatest `fit`."""
    try:
        stream = io.BufferedReader(io.FileIO(path), SAMPLE_BYTES)
    except (OSError, ValueError) as error:
        raise unreadable(path, what, error) from None
    with stream:
        text = io.TextIOWrapper(stream, encoding_of(stream.peek(SAMPLE_BYTES)), errors="replace")
        lines = _lines(text, f"the {what} {path}")
        first = list(itertools.islice(lines, MAX_PREAMBLE))
        headers = [
            (number, delimiter, cells)
            for number, line in first
            for delimiter in DELIMITERS
            for _, cells in split_lines([line.lstrip("\ufeff#").rstrip("\n")], delimiter)
        ]
        if not headers:
            raise InputError(f"the {what} {path} is empty")
        start, delimiter, header = max(headers, key=lambda found: (fit(found[2]), -found[0], len(found[2]) > 1))
        rest = itertools.chain(first[start:], lines)
        yield LongFile(header, start, delimiter, _pieces(rest, delimiter, len(header)))


def _lines(text: io.TextIOWrapper, name: str) -> Iterator[tuple[int, str]]:
    for number in itertools.count(1):
        line = text.readline(MAX_LINE + 2)
        if not line:
            return
        if "\0" in line and "\0" in line.rstrip(PADDING):
            raise InputError(f"{name} is not a text file; save it as CSV")
        if len(line) > MAX_LINE + 1:
            raise InputError(f"row {number:,} of {name} is longer than the limit of {MAX_LINE:,} characters")
        yield number, line


def _pieces(
    lines: Iterator[tuple[int, str]], delimiter: str, width: int
) -> Iterator[tuple[list[int], list[list[str]]]]:
    filled = (pair for pair in lines if not _FILLER.fullmatch(pair[1]))
    while piece := list(itertools.islice(filled, PIECE)):
        numbers, texts = [number for number, _ in piece], [line for _, line in piece]
        if delimiter == SPACES:
            texts = [" ".join(line.split()) for line in texts]
        rows = _cells(texts, delimiter)
        for number, cells in zip(numbers, rows, strict=True):
            if len(cells) != width:
                _fit_to_header(number, cells, width)
        yield numbers, rows


def _cells(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """Each line is one row, so a quotation mark that is never closed spoils its own line only."""
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        rows = []
    if len(rows) == len(lines):
        return rows
    return [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in lines]


def _fit_to_header(number: int, cells: list[str], width: int) -> None:
    if any(cell.strip() for cell in cells[width:]):
        raise InputError(
            f"row {number:,} has {len(cells)} cells, but the header has {width}; "
            "name every column, and quote a cell that holds the separator"
        )
    cells[:] = cells[:width] + [""] * (width - len(cells))
