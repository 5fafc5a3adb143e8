"""The sheets of an xlsx file. Formulas and macros are never run; a formula counts with its stored result."""

from __future__ import annotations

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from qvalidate.core.delimited import tidy
from qvalidate.core.errors import InputError
from qvalidate.tables.cells.markup import without_markup
from qvalidate.tables.forms.sheets import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, Row, Sheet, limited

MAX_UNPACKED = 5 * MAX_BYTES
STORED_DIGITS = 15
"""A spreadsheet keeps this many digits of a number."""
HIDDEN_DIGITS = 2
"""A number that its format shows as zero is held to this many of its stored digits."""

_NUMBER_FORMAT = re.compile(
    r"[#0?,]*[#0?](?:\.(?P<always>0*)(?P<optional>[#?]*))?(?P<exponent>[eE][-+]0+)? ?(?P<percent>%)?"
)
_LITERALS = re.compile(r'"[^"]*"|\[[^]]*]|[_*\\].')


def read_workbook(content: bytes, name: str) -> list[Sheet]:
    """Return every sheet, hidden ones too."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                raise InputError(f"{name} unpacks to more than the limit of {MAX_UNPACKED:,} bytes; save it as CSV")
            ranges = _merged_ranges(archive)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=stored, keep_links=False)
                for stored in (True, False)
            )
            rows = {page.title: _rows(page, formulas[page.title]) for page in results.worksheets}
            return [Sheet(limited(_merge(rows[title], ranges[title])), title) for title in rows]
    except InputError:
        raise
    except Exception:  # a damaged archive fails in openpyxl with errors of every kind
        raise InputError(f"{name} is damaged or is not an xlsx workbook; save it again as xlsx or CSV") from None


def _merged_ranges(archive: zipfile.ZipFile) -> dict[str, list[str]]:
    """Return the merged ranges by the title of their sheet, which openpyxl leaves out when it only reads."""

    def targets(part: str) -> dict[str, tuple[str, str]]:
        folder, file = posixpath.split(part)
        links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{file}.rels")))
        paths = ((link, posixpath.join(folder, link.attrib["Target"]).lstrip("/")) for link in links)
        return {link.attrib["Id"]: (link.attrib["Type"], posixpath.normpath(path)) for link, path in paths}

    book = next(path for kind, path in targets("").values() if kind.endswith("officeDocument"))
    parts = targets(book)
    ranges = {}
    for sheet in ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
        found = re.findall(rb"mergeCell [^>]*?ref=[\"']([A-Z0-9:]+)", archive.read(parts[link][1]))
        ranges[sheet.attrib["name"]] = [reference.decode() for reference in found]
    return ranges


def _merge(rows: Iterator[Row], ranges: Sequence[str]) -> list[Row]:
    """Copy the text of each merged cell to all the places that it covers."""
    from openpyxl.utils import range_boundaries

    by_number = {row.number: row for row in islice((row for row in rows if any(row.cells)), MAX_ROWS + 1)}
    last = max(by_number, default=0)
    for left, top, right, bottom in map(range_boundaries, ranges):
        if top not in by_number:
            continue
        text, shown = by_number[top].cell(left - 1), by_number[top].printed(left - 1)
        covered = range(left - 1, min(right, MAX_COLUMNS))
        for number in by_number.keys() & range(top, min(bottom, last) + 1):
            row = by_number[number]
            cells = [
                text if index in covered else row.cell(index) for index in range(max(len(row.cells), covered.stop))
            ]
            all_shown = {**row.shown, **dict.fromkeys(covered, shown)}
            by_number[number] = replace(row, cells=cells, shown=all_shown, merged=row.merged.union(covered[1:]))
    return list(by_number.values())


def _rows(results: Any, formulas: Any) -> Iterator[Row]:
    for page in (results, formulas):
        page.reset_dimensions()  # some programs store a wrong extent, which would hide rows
    follows_blank = False
    for number, (cells, sources) in enumerate(zip(results.rows, formulas.values, strict=True), 1):
        texts = [_stored(cell.value, source) for cell, source in zip(cells, sources, strict=True)]
        shown = {index: _shown(cell) for index, cell in enumerate(cells) if type(cell.value) in (int, float)}
        for index in shown:
            texts[index] += "%" * _has_literal_percent(cells[index])
        yield Row(number, texts, shown, follows_blank=follows_blank)
        follows_blank = not any(texts)


def _stored(value: Any, source: Any) -> str:
    if value is None:
        return "" if not source else "(a formula with no stored result)"
    if hasattr(value, "isoformat"):
        return f"(the date {value})"
    return f"{value:.{STORED_DIGITS}g}" if isinstance(value, float) else without_markup(tidy(str(value)))


def _has_literal_percent(cell: Any) -> bool:
    """A percent sign in quotes is printed after the number as it is, so that 15.8 stands for 0.158."""
    return any("%" in text for text in _LITERALS.findall(cell.number_format or "") if text[0] in '"\\')


def _shown(cell: Any) -> str:
    """A workbook stores 0.1100 as 0.11; only the format says how many digits were printed."""
    form = _NUMBER_FORMAT.fullmatch(_LITERALS.sub("", cell.number_format or "").split(";")[0].strip())
    if not form:
        return ""
    optional = len(form["optional"] or "")
    style = "e" if form["exponent"] else "%" if form["percent"] else "f"
    text = f"{cell.value:.{len(form['always'] or '') + optional}{style}}"
    if cell.value and not re.search("[1-9]", text):
        text = f"{Decimal(f'{cell.value:.{HIDDEN_DIGITS}g}'):e}"
    elif style != "e":
        text = re.sub(rf"0{{0,{optional}}}(?=%?$)", "", text)
    return text + "%" * _has_literal_percent(cell)
