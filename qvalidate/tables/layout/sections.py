"""Parting a sheet into its tables. Each row is part of a header, a row of values, or a line of text.

A table is called long if it has a row for each value, and transposed if its parameters run along its first rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from qvalidate.core.errors import quoted
from qvalidate.tables.account import Account
from qvalidate.tables.cells.labels import Glossary, Label
from qvalidate.tables.cells.names import built_in_model
from qvalidate.tables.cells.numbers import is_number
from qvalidate.tables.forms.sheets import Row, Sheet
from qvalidate.tables.layout.row_shapes import (
    form_one_header,
    has_numbers,
    has_repeats,
    is_comment,
    is_keyed,
    is_prose,
    is_rule,
    labels_of,
    lacks_corner,
    may_hold_results,
)
from qvalidate.tables.layout.subheadings import Subheading, in_force
from qvalidate.tables.layout.text_lines import TextLines


@dataclass
class Section:
    """One table of a sheet: the rows of its header, and its rows of values with the subheadings over each."""

    header: list[Row] = field(default_factory=list)
    body: list[tuple[Row, tuple[Subheading, ...]]] = field(default_factory=list)

    @property
    def rows(self) -> list[Row]:
        """The rows of values."""
        return [row for row, _ in self.body]


def sections_of(sheet: Sheet, glossary: Glossary, account: Account) -> list[Section]:
    """Part a sheet into its tables. Numbers in its lines of text go to the account."""
    reader = _SectionReader(sheet, glossary, account)
    rows = [row for row in sheet.rows if not is_rule(row)]
    for row, following in zip(rows, [*rows[1:], Row(0, [])], strict=False):
        reader.add(row, following)
    return reader.finished()


class _SectionReader:
    """Takes the rows of a sheet from the top down. A line of text waits until a later row shows what it belongs to."""

    def __init__(self, sheet: Sheet, glossary: Glossary, account: Account) -> None:
        self._delimiter, self._glossary, self._account = sheet.delimiter, glossary, account
        self._lines = TextLines(sheet.delimiter, glossary, account)
        self._sections: list[Section] = []
        self._open: Section | None = None
        """This table is being read. It joins the others with its first row of values."""
        self._titles: list[Row] = []
        """These lines wait above the header of the open table."""
        self._texts: list[Row] = []
        """These lines wait below the latest header or row of values."""
        self._subheadings: tuple[Subheading, ...] = ()
        title = glossary.label(sheet.title)
        self._sheet_title = (Subheading(title, 0, is_title=True),) if title.assignments else ()

    def add(self, row: Row, following: Row) -> None:
        uncommented = replace(row, cells=[row.cells[0].lstrip("# "), *row.cells[1:]])
        if is_comment(row) and self._is_commented_header(uncommented, following):
            row = uncommented
        if self._open is None and lacks_corner(row, following):  # the caller may name it, as the first column
            row = replace(row, cells=[self._glossary.meaning("1"), *row.cells[1:]])
        if not is_comment(row) and self._is_header(row, following):
            self._add_header(row)
        elif self._has_values(row):
            self._add_values(row)
        elif len(row.filled) > 1 and self._extends_header(row):
            self._header.append(row)
        else:
            self._texts.append(row)

    def finished(self) -> list[Section]:
        """Return the tables. The lines that still wait are footnotes, which may speak of the last table."""
        self._close()
        footnotes = self._lines.read([*self._titles, *self._texts], are_titles=True)
        if not self._sections:
            for line in (line for line in footnotes if line.label.assignments):
                self._account.leave_out_setting(line.row, quoted(line.label.text), is_prose=bool(line.label.words))
            return []
        for line in footnotes:
            self._account.note(f"Row {line.row} is taken as a remark.")
        settings = [
            replace(line, is_in_reach=False)
            for line in footnotes
            if line.label.assignments or line.label.mentions_scale
        ]
        last = self._sections[-1]
        last.body = [(row, (*settings, *subheadings)) for row, subheadings in last.body]
        return self._sections

    # The state of the open table

    @property
    def _header(self) -> list[Row]:
        return self._open.header if self._open else []

    @property
    def _is_header_open(self) -> bool:
        """Whether the latest row was part of a header."""
        return bool(self._open and self._open.header and not self._open.body and not self._texts)

    @property
    def _is_transposed(self) -> bool:
        """Whether the open table has its parameters in rows, and no measure has come yet."""
        if not self._open or not self._header or not is_keyed(self._header[-1], self._glossary):
            return False
        return not any(label.measure or label.field for row in self._open.rows for label in self._labels(row))

    def _labels(self, row: Row) -> list[Label]:
        return labels_of(row, self._glossary)

    # Whether a row is part of a header

    def _is_header(self, row: Row, following: Row) -> bool:
        labels = self._labels(row)
        if is_keyed(row, self._glossary):  # a name with one value is a setting, unless more such rows came before
            return len(row.filled) > 2 or self._is_transposed
        if len(labels) < len(row.filled):
            return self._has_values_of_group(row)
        if self._is_long_row(row):
            return False
        if len(labels) == 1:
            return self._is_lone_header(labels[0], row, following)
        assigned = [name for label in labels for name, _ in label.assignments]
        return any(label.is_name and label.field != "value" for label in labels) or has_repeats(assigned)

    def _is_commented_header(self, row: Row, following: Row) -> bool:
        """numpy.savetxt writes the header as a comment. Unlike other comments, it has a name for each number below."""
        is_above_values = len(following.filled) == len(row.filled) and has_numbers(following)
        has_phrase = any(len(label.words.split()) > 1 for label in self._labels(row))
        return is_above_values and not has_phrase and not self._is_header_open and self._is_header(row, following)

    def _is_lone_header(self, label: Label, row: Row, following: Row) -> bool:
        """A name alone in its row is a header. A measure is a subheading, unless it stands over columns of its own."""
        if not label.is_name or label.words:
            return False
        heads_one_column = len(following.filled) == 1 and has_numbers(following)
        is_indented = not row.cells[0] and len(following.filled) > 1 and not following.follows_blank
        is_above_header = not has_numbers(following) or is_keyed(following, self._glossary)
        heads_group = is_indented and (is_above_header or not (row.merged or self._header))
        return not label.measure or heads_one_column or heads_group

    def _has_values_of_group(self, row: Row) -> bool:
        """Tell whether the numbers of a row are values of a parameter whose name spans their columns."""
        if not self._is_header_open or row.follows_blank:
            return False
        above = self._header[-1]
        numbers = [index for index, cell in row.filled.items() if is_number(cell)]
        names = {above.cell(index) for index in numbers} - {""}
        spans = len(numbers) > 1 and len(names) == 1 and above.cell(numbers[0]) in names
        return spans and numbers[0] > 0 and bool(self._glossary.label(names.pop()).parameter)

    def _extends_header(self, row: Row) -> bool:
        return self._is_header_open and form_one_header(self._header[-1], row, self._glossary)

    # Whether a row has values

    def _has_values(self, row: Row) -> bool:
        """A row that was meant to have values counts, so that it is reported if it cannot be read."""
        cells = list(row.filled.values())
        if is_comment(row):
            return self._is_commented_out(row)
        if not any(map(is_number, cells)):
            is_unparted = len(cells) == 1 and may_hold_results(cells[0], self._glossary, in_table=True)
            return bool(self._header) and (is_unparted or self._is_long_row(row))
        if self._is_setting(row):
            return False
        first = self._glossary.label(cells[0])
        if first.assignments and not any(label.measure for label in self._labels(row)):
            return self._fills_header(row, first)
        return bool(self._header) or not is_prose(row, self._glossary)

    def _is_commented_out(self, row: Row) -> bool:
        """Tell a row of values behind a # from a sentence that mentions a number."""
        cells = list(row.filled.values())
        if self._open is None or len(cells) < 2 or not any(map(is_number, cells)):
            return False
        return is_number(cells[-1]) or not is_prose(row, self._glossary)

    def _is_long_row(self, row: Row) -> bool:
        """Tell whether a row without numbers is a row of values all the same, whose value is missing or a word."""
        labels = self._labels(row)
        if not self._header or len(labels) < 2 or any(label.parameter or label.field for label in labels):
            return False
        fields = {self._glossary.label(cell).field: index for index, cell in self._header[-1].filled.items()}
        if built_in_model(row.cell(fields.get("model"))):
            return True
        has_rows_of_measures = "measure" in fields or is_keyed(self._header[0], self._glossary)
        measures = [label for label in labels if label.measure and not label.words]
        return has_rows_of_measures and len(measures) == 1

    def _is_setting(self, row: Row) -> bool:
        """Tell whether the row is a name and a value, which are read as "name = value"."""
        cells = list(row.filled.values())
        if len(cells) != 2 or is_number(cells[0]):
            return False
        label = self._glossary.label(cells[0])
        is_plain_name = not (label.measure or label.assignments or is_prose(row, self._glossary))
        return (self._open is None and is_plain_name) or is_keyed(row, self._glossary)

    def _fills_header(self, row: Row, first: Label) -> bool:
        """Tell "load=0.5, 0.43", a label and a value, from "rates=1,2", a subheading that the commas have cut."""
        if not self._header:
            return False
        corner = self._glossary.label(self._header[-1].cell(min(row.filled)))
        if self._delimiter not in (",", ";") or corner.parameter == first.assignments[0][0]:
            return True
        return not (corner.parameter or corner.measure) and len(row.cells) >= len(self._header[-1].cells)

    # Where a row goes

    def _add_header(self, row: Row) -> None:
        is_further_key = self._is_transposed and is_keyed(row, self._glossary)
        is_further_name = self._is_transposed and self._is_header_open and len(row.filled) == 1
        if is_further_key or is_further_name or self._extends_header(row):
            self._header.append(row)
            return
        self._close()
        header = [row]
        # The upper levels of a header may have no known name, and were then taken for text.
        while self._texts and self._is_upper_level(self._texts[-1], header[0]):
            header.insert(0, self._texts.pop())
        self._titles, self._texts = [*self._titles, *self._texts], []
        self._open = Section(header)

    def _is_upper_level(self, text: Row, header: Row) -> bool:
        return form_one_header(text, header, self._glossary) and not self._is_setting(text)

    def _add_values(self, row: Row) -> None:
        if self._open is None:  # the table has no header
            self._titles, self._texts, self._open = self._texts, [], Section()
        if not self._open.body:
            self._start(self._open)
        lines = self._lines.read(self._texts, are_titles=False)
        self._subheadings = in_force(self._subheadings, lines, starts_table=False)
        self._titles, self._texts = [], []
        self._open.body.append((row, (*self._sheet_title, *self._subheadings)))

    def _start(self, section: Section) -> None:
        """A header that comes again with no title, as after a page break, goes on under the same subheadings."""
        repeats = bool(self._sections) and _words(self._sections[-1].header) == _words(section.header)
        titles = self._lines.read(self._titles, are_titles=True)
        self._subheadings = in_force(self._subheadings, titles, starts_table=bool(titles) or not repeats)
        self._sections.append(section)

    def _close(self) -> None:
        """A header with no values under it was a title."""
        if self._open and not self._open.body:
            self._titles += self._open.header
        self._open = None


def _words(header: Sequence[Row]) -> list[list[str]]:
    return [[cell for cell in row.filled.values() if not is_number(cell)] for row in header]
