"""Opening a table: telling its form from its content, and choosing its delimiter."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from typing import TYPE_CHECKING

from qvalidate.core.delimited import DELIMITERS, SPACES, split_lines
from qvalidate.core.errors import InputError, quoted
from qvalidate.core.files import PathLike
from qvalidate.core.text_files import decode, read_bytes
from qvalidate.tables.cells.labels import Glossary
from qvalidate.tables.cells.markup import without_markup
from qvalidate.tables.cells.numbers import is_number
from qvalidate.tables.forms.latex import is_latex, read_latex
from qvalidate.tables.forms.sheets import MAX_BYTES, MAX_ROWS, Row, Sheet, from_frame, limited
from qvalidate.tables.forms.spaced import spaced_rows
from qvalidate.tables.forms.workbook import read_workbook

if TYPE_CHECKING:
    import pandas as pd

SAMPLED_ROWS = 200
"""The delimiter is chosen by this many first rows."""
HANDICAP_OF_SPACES = 0.8
"""Spaces also cut numbers out of remarks, so they must explain clearly more of a file than another delimiter does."""

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_DRAWN_BARS = str.maketrans(dict.fromkeys("\u2502\u2503\u2506\u2551", "|"))


def open_table(table: PathLike | pd.DataFrame, glossary: Glossary) -> list[Sheet]:
    """Return the sheets of a file or a DataFrame. The glossary helps to recognise the delimiter."""
    if not isinstance(table, str | os.PathLike):
        import pandas as pd

        if not isinstance(table, pd.DataFrame):
            raise InputError(f"expected the path of a table or a DataFrame, not {quoted(table)}")
        return [from_frame(table)]
    name = f"the table {os.fspath(table)}"
    content = read_bytes(table, "table", MAX_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{name} is an old xls workbook, or has a password; save it as plain xlsx or as CSV")
    if content.startswith(_ZIP):
        return read_workbook(content, name)
    if content.startswith(b"%PDF"):
        raise InputError(f"{name} is a PDF; copy the table out of it into a text file")
    text = decode(content, name)
    if not text.strip():
        raise InputError(f"{name} is empty")
    return read_latex(text) if is_latex(text) else [_text_sheet(text.translate(_DRAWN_BARS).split("\n"), glossary)]


def _text_sheet(lines: Sequence[str], glossary: Glossary) -> Sheet:
    delimiter = max(DELIMITERS, key=lambda delimiter: _fit(lines, delimiter, glossary))
    rows = limited(_rows(lines, delimiter, glossary, MAX_ROWS + 1))
    rows = [_with_own_delimiter(row, below) for row, below in pairwise(rows)] + rows[-1:]
    return Sheet(rows, delimiter=delimiter, is_typeset=delimiter in ("|", SPACES))


def _with_own_delimiter(row: Row, below: Row) -> Row:
    """numpy.savetxt takes its header as one string, which people part by another delimiter than the numbers."""
    if len(row.cells) > 1 or not row.cells[0].startswith("#") or not all(map(is_number, below.cells)):
        return row
    for delimiter in DELIMITERS:
        for _, (first, *others) in split_lines([row.cells[0].lstrip("# ")], delimiter):
            if 1 + len(others) == len(below.cells):
                return replace(row, cells=[f"# {first}", *others])
    return row


def _fit(lines: Sequence[str], delimiter: str, glossary: Glossary) -> tuple[bool, float]:
    """Return whether a delimiter gives a header of two names, and how many characters it puts in names and numbers."""
    has_header, count = False, 0
    rows = list(islice(_rows(lines, delimiter, glossary, SAMPLED_ROWS), SAMPLED_ROWS))
    for row in rows:
        cells = [cell for cell in row.cells if _is_one_cell(cell)]
        labels = [glossary.label(cell) for cell in cells if not is_number(cell)]
        names = [label.text for label in labels if label.is_name and not label.words]
        has_header |= len(names) > 1 and not row.cells[0].startswith("#")
        count += len(re.findall(r"\w", "".join([*names, *filter(is_number, cells)])))
    is_parted = sum(len(row.cells) > 1 for row in rows) > 1
    return has_header and is_parted, count * (HANDICAP_OF_SPACES if delimiter == SPACES else 1)


def _is_one_cell(cell: str) -> bool:
    """A whole row of numbers would pass for a list of them."""
    outside_brackets = re.sub(r"[(\[][^()\[\]]*[)\]]", "", cell)
    return not re.search(r"[;|]|[0-9] +[-.]?[0-9]|,.*[,.]|\..*,|[^0-9],|,[^0-9]", outside_brackets)


def _rows(lines: Sequence[str], delimiter: str, glossary: Glossary, most: int) -> Iterator[Row]:
    split = split_lines(lines, delimiter)
    if delimiter == SPACES:
        yield from spaced_rows([(number, lines[number - 1]) for number, _ in islice(split, most)], glossary)
        return
    for number, cells in split:
        if delimiter == "|" and lines[number - 1].lstrip().startswith("|"):
            cells = cells[1:]
        follows_blank = number > 1 and not lines[number - 2].strip("".join(DELIMITERS))
        yield Row(number, [without_markup(cell) for cell in cells], follows_blank=follows_blank)
