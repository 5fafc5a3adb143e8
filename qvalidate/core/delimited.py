"""Delimited text as people save it: the separators, the quotation marks and the typography of its cells."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence

from qvalidate.core.errors import InputError

SPACES = " "
"""As a delimiter, this stands for any run of spaces and tabs."""
DELIMITERS = ("\t", ";", ",", "|", SPACES)
"""These are in order of preference, for a file that several of them fit equally well."""
MAX_LINE = 100_000
"""A line may have this many characters, which is below the limit of the csv module for one cell."""
SPREADSHEET_ERROR = r"#(?:N/A|[A-Z/0]+[!?])"
"""This pattern is a spreadsheet's error, as #N/A or #DIV/0!, which starts no comment."""

_LOOK_ALIKES = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"),
        **dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad"),
    }
)
_RAISED = re.compile("[\u207a\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079\u1d43\u1d47\u1d9c\u1d48]+")


def tidy(text: str) -> str:
    """Turn typographic minus signs, spaces and raised digits into what a keyboard gives."""
    if not text.isascii():
        text = _RAISED.sub(r"^\g<0>", text)  # normalising alone would turn a square into a trailing 2
        text = unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES)
    return " ".join(text.split())


def split_lines(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number from 1 and the tidy cells of each line that is not blank.

    A quoted cell may run over several lines. A quotation mark that is never closed spoils its own line only.
    """
    start = 0
    while start < len(lines):
        if not lines[start].strip("".join(DELIMITERS)):  # a spreadsheet may save a million of these
            start += 1
            continue
        if len(lines[start]) > MAX_LINE:
            raise InputError(f"row {start + 1} is longer than the limit of {MAX_LINE:,} characters; is this a table?")
        rest = (_prepared(lines[index], delimiter) + "\n" for index in range(start, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells, used = next(reader), reader.line_num
        except csv.Error:
            alone = [_prepared(lines[start], delimiter)]
            cells, used = next(csv.reader(alone, delimiter=delimiter, skipinitialspace=True)), 1
        yield start + 1, [tidy(cell) for cell in _whole_brackets(cells, delimiter)]
        start += used


def bracket_depth(text: str) -> int:
    """Return how many more brackets the text opens than it closes."""
    return sum(map(text.count, "([{")) - sum(map(text.count, ")]}"))


def _prepared(line: str, delimiter: str) -> str:
    return " ".join(line.split()) if delimiter == SPACES else line


def _whole_brackets(cells: Sequence[str], delimiter: str) -> list[str]:
    """People leave P(0,1) unquoted, so a delimiter between brackets does not end a cell."""
    whole: list[str] = []
    pending: list[str] = []
    depth = 0
    for cell in cells:
        pending.append(cell)
        depth += bracket_depth(cell)
        if depth <= 0:
            whole.append(delimiter.join(pending))
            pending, depth = [], 0
    return whole + pending
