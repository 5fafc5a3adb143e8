"""Cutting a line at its spaces, except those inside one cell, as in "0.158 +- 0.001" or "arrival rate"."""

from __future__ import annotations

import re
from dataclasses import dataclass

from qvalidate.core.delimited import bracket_depth, tidy
from qvalidate.tables.cells.labels import Glossary
from qvalidate.tables.cells.markup import without_markup
from qvalidate.tables.cells.numbers import is_number
from qvalidate.tables.forms.sheets import MAX_COLUMNS

MAX_NAME = 4
"""A header of up to this many words is recognised."""

_WORD = re.compile(r'"([^"]*)"|\'([^\']*)\'(?!\S)|\S+')
"""What stands in quotation marks is one word."""
_OPERATORS = ("\u00b1", "+-", "+/-", "\u00d7", "x", "*", "\u00b7")
_RELATIONS = ("<", ">", "\u2264", "\u2265", "\u2248")
_UNIT = re.compile(r"\([^0-9(),]+\)|\[%\]")
"""This follows a name, as in "E[wait] (s)"."""
_BRACKETED_NUMBER = re.compile(r"\([-+0-9.e]+\)|\(\u00b1.*")
"""This follows a value, as its error or its exponent."""


@dataclass(frozen=True)
class Word:
    """Some text with its place in a line, counted in characters."""

    text: str
    start: int
    end: int

    def joined(self, other: Word) -> Word:
        return Word(f"{self.text} {other.text}", self.start, other.end)

    def distance(self, other: Word) -> int:
        """The distance is negative where two words overlap."""
        return max(self.start, other.start) - min(self.end, other.end)


def words_of(text: str, glossary: Glossary) -> list[Word]:
    """Return the words of a line. The parts of one number, one assignment or one known name are one word."""
    words: list[Word] = []
    for found in _WORD.finditer(text):
        word = Word(without_markup(tidy(found[found.lastindex or 0])), *found.span())
        if words and len(words) <= MAX_COLUMNS and _belong_together(words[-1], word):
            word = words.pop().joined(word)
        words.append(word)
    return _with_names_joined(words, glossary)


def _belong_together(left: Word, right: Word) -> bool:
    is_open = bracket_depth(left.text) > 0 or left.text.count("$") % 2 == 1
    if is_open or left.text.endswith("=") or right.text.startswith("="):
        return True
    if left.text in _RELATIONS:  # a bound, as "< 0.25"
        return is_number(right.text)
    if left.text.endswith(",") and "=" in left.text:  # a list, as "rates=1, 2"
        return is_number(right.text.rstrip(","))
    is_close = left.distance(right) == 1
    if not is_number(left.text):
        return is_close and bool(_UNIT.fullmatch(right.text))
    ends_in_operator = left.text.split()[-1] in _OPERATORS or left.text.endswith(("\u00b1", "\u00d7"))
    starts_with_operator = right.text in _OPERATORS or right.text.startswith(("\u00b1", "\u00d7", "%"))
    return ends_in_operator or starts_with_operator or (is_close and bool(_BRACKETED_NUMBER.fullmatch(right.text)))


def _with_names_joined(words: list[Word], glossary: Glossary) -> list[Word]:
    named: list[Word] = []
    position = 0
    while position < len(words):
        name, count = _longest_name(words[position : position + MAX_NAME], glossary)
        named.append(name)
        position += count
    return named


def _longest_name(words: list[Word], glossary: Glossary) -> tuple[Word, int]:
    """Return the longest known name that the words start with, or else the first word, and how many words it takes."""
    best, count, run = words[0], 1, words[0]
    for length, word in enumerate(words[1:], 2):
        run = run.joined(word)
        is_declared = bool(glossary.meaning(run.text))
        if is_number(word.text) and not is_declared:
            break
        label = glossary.label(run.text)
        is_one_name = (label.parameter or label.field) and not (label.measure or label.assignments)
        is_one_setting = label.only_assigns and len(label.assignments) == 1 and length == 2 and "=" in word.text
        if is_declared or is_one_name or is_one_setting:
            best, count = run, length
    return best, count
