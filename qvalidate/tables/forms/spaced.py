"""Columns that only spaces part: what pandas, NumPy, R and MATLAB print, and what is pasted from a PDF.

The lines with values give the number of columns. Where they are padded so as to line up, they also give the place of
each column, by which a header or a row with empty cells is fitted to them.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from qvalidate.core.delimited import tidy
from qvalidate.tables.cells.labels import Glossary, is_percent_sign, without_numbering
from qvalidate.tables.cells.markup import without_markup
from qvalidate.tables.cells.names import built_in_model
from qvalidate.tables.cells.numbers import are_row_numbers, is_blank, is_number
from qvalidate.tables.forms.sheets import Row
from qvalidate.tables.forms.words import Word, words_of


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    words: Sequence[Word]
    has_values: bool
    follows_blank: bool

    @property
    def is_padded(self) -> bool:
        """Whether it has a run of spaces, which a sentence has not."""
        return "  " in self.text.rstrip()


@dataclass(frozen=True)
class _Grid:
    """The columns of one table, as its lines of values show them."""

    width: int
    places: Sequence[Word]
    """Each column spans these characters. There are none if the lines do not line up."""
    has_row_names: bool

    def placed(self, words: Sequence[Word]) -> list[str]:
        """Put each word in the nearest column."""
        cells = [""] * len(self.places)
        for word in words:
            index = min(range(len(cells)), key=lambda index: word.distance(self.places[index]))
            cells[index] = f"{cells[index]} {word.text}".strip()
        return cells


def spaced_rows(texts: Sequence[tuple[int, str]], glossary: Glossary) -> Iterator[Row]:
    """Cut numbered lines into cells. A line that is no header and holds no values stays one cell."""
    table: list[_Line] = []
    last = 0
    for number, text in texts:
        follows_blank, last = number > last + 1, number
        if _is_rule(text):
            continue
        line = _line(number, text.expandtabs(), follows_blank, glossary)
        if table and table[-1].has_values and _starts_table(line, table[-1], glossary):
            yield from _rows(table, glossary)
            table = []
        table.append(line)
    yield from _rows(table, glossary)


def _is_rule(text: str) -> bool:
    """The types that R prints under a header, as <dbl>, say no more than a rule does."""
    has_letters = re.search(r"[^\W_]", re.sub(r"<[a-z]{3,5}>", "", text))
    return not has_letters and not any(map(is_percent_sign, text.split()))


def _starts_table(line: _Line, previous: _Line, glossary: Glossary) -> bool:
    if line.has_values:  # a transposed table starts with the values of a parameter
        first, before = (glossary.label(one.words[0].text) for one in (line, previous))
        return bool(first.parameter) and not before.parameter
    return line.follows_blank or any(glossary.label(word.text).is_name for word in line.words)


def _line(number: int, text: str, follows_blank: bool, glossary: Glossary) -> _Line:
    words = words_of(text, glossary)
    understood = [_is_understood(word.text, glossary) for word in words]
    has_values = _has_values(tidy(text), words, sum(understood))
    if has_values:  # the words of a label, as "heavy traffic", are one cell
        for index in reversed(range(1, len(words))):
            if not (understood[index] or understood[index - 1]) and words[index - 1].distance(words[index]) == 1:
                words[index - 1 : index + 1] = [words[index - 1].joined(words[index])]
    return _Line(number, text, words, has_values, follows_blank)


def _is_understood(text: str, glossary: Glossary) -> bool:
    return glossary.is_understood(text) or is_blank(text) or bool(built_in_model(text))


def _has_values(text: str, words: Sequence[Word], understood: int) -> bool:
    """Tell a row from a sentence with a number in it: half of its words are understood, or two are decimals."""
    numbers = [word.text for word in words if is_number(word.text)]
    is_numbered_title = without_numbering(text) != text.strip(" .:,") and not re.search("[.,]", words[-1].text)
    is_mostly_values = 2 * understood >= len(words) or sum("." in number for number in numbers) >= 2
    return bool(numbers) and is_mostly_values and not is_numbered_title


def _rows(table: Sequence[_Line], glossary: Glossary) -> Iterator[Row]:
    values = [line for line in table if line.has_values and not line.text.lstrip().startswith("#")]
    above = [line for line in table if values and line.number < values[0].number]
    grid = _grid(values, above, is_padded=any(line.is_padded for line in table))
    header = _header(above, grid, glossary)
    for line in table:
        if line.number in header:
            yield Row(line.number, header[line.number], follows_blank=line.follows_blank)
        elif line.has_values:
            cells = _value_cells(line.words, grid)
            yield Row(line.number, cells, follows_blank=line.follows_blank, is_ragged=len(cells) != grid.width)
        else:
            yield Row(line.number, [without_markup(tidy(line.text))], follows_blank=line.follows_blank)


def _grid(values: Sequence[_Line], above: Sequence[_Line], *, is_padded: bool) -> _Grid:
    """The longest lines give the columns. If they do not line up, and more lines fit the header, the header does."""
    counts = Counter(len(line.words) for line in values)
    width = max(counts, default=0)
    places = _places([line for line in values if len(line.words) == width]) if is_padded else []
    if above and not places and counts[len(above[-1].words)] > counts[width]:
        width = len(above[-1].words)
    return _Grid(width, places, _has_row_names(values))


def _places(full_lines: Sequence[_Line]) -> list[Word]:
    """Return where each column stands, or nothing if two of them overlap."""
    places = [
        Word("", min(word.start for word in column), max(word.end for word in column))
        for column in zip(*(line.words for line in full_lines), strict=True)
    ]
    return places if all(left.end < right.start for left, right in pairwise(places)) else []


def _has_row_names(lines: Sequence[_Line]) -> bool:
    """R and pandas print names or numbers before the rows, with no header above them."""
    firsts = [line.words[0].text.strip("[],:") for line in lines]
    are_whole = all(map(str.isdecimal, firsts))
    return are_row_numbers(firsts) if are_whole else not any(map(is_number, firsts))


def _value_cells(words: Sequence[Word], grid: _Grid) -> list[str]:
    """A short row has empty cells, if each of its words stands in a column of its own."""
    if words[0].text == "#" and len(words) > 1:
        words = [words[0].joined(words[1]), *words[2:]]
    placed = grid.placed(words) if grid.places and len(words) < grid.width else []
    return placed if sum(map(bool, placed)) == len(words) else [word.text for word in words]


def _header(above: Sequence[_Line], grid: _Grid, glossary: Glossary) -> dict[int, list[str]]:
    """Return the cells of the header's lines by their numbers. It is read upwards, to a title or a blank line."""
    header: dict[int, list[str]] = {}
    below: list[str] = []
    for line in reversed(above):
        cells = _header_cells(line, below, grid, glossary)
        if cells:
            header[line.number] = below = cells
        if header and (not cells or line.follows_blank):
            break
    return header


def _header_cells(line: _Line, below: Sequence[str], grid: _Grid, glossary: Glossary) -> list[str]:
    """Return the cells of a line above the values, or nothing if it is a title or a subheading."""
    words = [word for word in line.words if word.text != "#"]
    texts = [word.text for word in words]
    labels = [glossary.label(text) for text in texts]
    assigned = [label.assignments[0][0] for label in labels if label.assignments]
    has_names = any(label.is_name for label in labels) or len(set(assigned)) < len(assigned)
    is_all_known = all(map(glossary.is_understood, texts))
    is_spread_out = len(words) > 1 and line.is_padded and not assigned
    # An upper level must be known in full, since a title may well mention a measure.
    if not (is_spread_out or (has_names and (is_all_known or not below))):
        return []
    if len(texts) == grid.width:
        return texts
    groups = _over_groups(texts, below)
    if groups:
        return groups
    if grid.places and (line.is_padded or (is_all_known and words[0].start == 0)):
        return grid.placed(words)
    if below or (len(texts) == 1 and grid.width > 2):
        return []
    return ["", *texts] if len(texts) == grid.width - 1 and grid.has_row_names else texts


def _over_groups(texts: Sequence[str], below: Sequence[str]) -> list[str]:
    """Spread some headers over as many equal runs of columns, where the line below ends in such runs."""
    for size in range(len(below) // len(texts), 0, -1):
        tail = list(below[len(below) - size * len(texts) :])
        if len(texts) > 1 and tail == tail[:size] * len(texts) and all(tail):
            return [""] * (len(below) - len(tail)) + [text for text in texts for _ in range(size)]
    return []
