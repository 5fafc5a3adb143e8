"""What a row is, judged by its own cells and by those of its neighbour. The rules that need more are in `sections`."""

from __future__ import annotations

import re
from collections.abc import Sequence

from qvalidate.core.delimited import SPREADSHEET_ERROR
from qvalidate.tables.cells.labels import Glossary, Label, has_statistic, is_percent_sign, without_numbering
from qvalidate.tables.cells.names import INTERVAL_FIELDS, built_in_model, is_call
from qvalidate.tables.cells.numbers import is_number, is_whole
from qvalidate.tables.forms.sheets import Row

SENTENCE = 3
"""A cell of this many words is prose."""

_NOTHING = re.compile(r"[\W_]*|(```|~~~) ?\w*|sep=.?|\(?continued[a-z .]*\)?", re.IGNORECASE)
"""These say nothing: rules, Markdown's fences, the delimiter that Excel is told, and the break between two pages."""
_COMMENT = re.compile(rf"(?!{SPREADSHEET_ERROR}|#+$)#")
"""A spreadsheet also fills a cell with # where its number does not fit."""
_CALL_WITH_NUMBER = re.compile(r"(\w+ ?[(\[][^=]{0,80}?[)\]]) ?(?:[=:;,|\u2248]|is)? ?[-+]?[.0-9]*[0-9]")
"""This finds what may be a measure with its value in a sentence, as in "E[wait] is 0.43"."""
_BETWEEN_CELLS = re.compile(r"[ ;|]+|,(?![0-9]+(?![0-9.]))")
"""These would part the cells of a row. A decimal comma does not."""


def is_rule(row: Row) -> bool:
    """Tell whether a row is there for the eye only."""
    return all(_NOTHING.fullmatch(cell) and not is_percent_sign(cell) for cell in row.cells)


def is_comment(row: Row) -> bool:
    """A row that starts with # is one, unless # is the header of a column, or starts an error of a spreadsheet."""
    first, *rest = row.cells
    return bool(_COMMENT.match(first)) or (first == "#" and not any(rest))


def has_numbers(row: Row) -> bool:
    return any(map(is_number, row.cells))


def labels_of(row: Row, glossary: Glossary) -> list[Label]:
    """Return what the cells of a row mean, apart from its numbers."""
    return [glossary.label(cell) for cell in row.filled.values() if not is_number(cell)]


def is_prose(row: Row, glossary: Glossary) -> bool:
    """Tell whether a row holds a sentence with words that are not understood."""
    return any(len(label.text.split()) >= SENTENCE and label.words for label in labels_of(row, glossary))


def has_repeats(names: Sequence[str]) -> bool:
    return len(set(names)) < len(names)


def lacks_corner(row: Row, following: Row) -> bool:
    """Tell whether a row has numbers but no name, over rows that have names. pandas saves a transposed frame so."""
    has_name_below = bool(following.cell(0)) and not is_number(following.cell(0))
    return not row.cells[0] and has_name_below and all(map(is_number, row.filled.values()))


def row_key(row: Row, glossary: Glossary) -> int | None:
    """Return the position of the name in a row that gives one of its values for each column, as "load, 0.3, 0.5"."""
    if len(row.filled) < 2:
        return None
    (index, first), *others = row.filled.items()
    label = glossary.label(first.rpartition("\\")[2].strip())  # a corner may name both ways, as "measure \ load"
    cells = [cell for _, cell in others]
    if label.measure or not (label.parameter or label.field) or label.field in ("value", *INTERVAL_FIELDS):
        return None
    if label.field == "measure":
        fits = all(glossary.label(cell).measure for cell in cells)
    elif label.field in ("parameters", "options"):
        fits = all(glossary.label(cell).only_assigns for cell in cells)
    elif label.field == "model":
        fits = all(built_in_model(glossary.meaning(cell) or cell) for cell in cells)
    else:
        has_laws = all(map(is_call, cells)) and glossary.takes_words(label.parameter)
        fits = (has_laws or any(map(is_number, cells))) and not any(glossary.label(cell).is_name for cell in cells)
    return index if fits else None


def is_keyed(row: Row, glossary: Glossary) -> bool:
    """Tell whether a row is a name followed by its values, as the header of a transposed table is."""
    return row_key(row, glossary) is not None


def form_one_header(upper: Row, lower: Row, glossary: Glossary) -> bool:
    """Tell whether two rows are levels of one header. If not, the upper one is a title.

    A title starts at the left edge of its table. The headers of groups of columns start further right, leave gaps
    or merged cells between them, or repeat a name, as in "T=0, T=2".
    """
    if lower.follows_blank or is_comment(upper) or is_comment(lower):
        return False
    positions, left_edge = list(upper.filled), min(lower.filled)
    if len(positions) == 1:
        return positions[0] > left_edge
    if is_keyed(upper, glossary) or is_keyed(lower, glossary):
        return True
    names = [name for label in labels_of(upper, glossary) for name, _ in label.assignments or [(label.text, "")]]
    has_gaps = positions[-1] - positions[0] >= len(positions) or bool(upper.merged)
    return positions[0] != left_edge or has_gaps or has_repeats(names)


def may_hold_results(text: str, glossary: Glossary, *, in_table: bool) -> bool:
    """Tell whether a line of text gives a measure a value, or is a row of values whose cells were not parted."""
    text = without_numbering(text)
    if any(has_statistic(call) and not glossary.label(call).is_remark for call in _CALL_WITH_NUMBER.findall(text)):
        return True
    if in_table and built_in_model(re.split(r"[;,|]", text)[0]) and re.search("[0-9]", text):
        return True
    label = glossary.label(text)
    words = _BETWEEN_CELLS.split(label.words if label.assignments else text)
    numbers, last = [word for word in words if is_number(word)], words[-1]
    ends_in_decimal = is_number(last) and not is_whole(last.rstrip(".")) and "%" not in last
    is_mostly_numbers = 2 * len(numbers) > len(words) and not all(map(is_whole, numbers))
    return (in_table and ends_in_decimal) or is_mostly_numbers
