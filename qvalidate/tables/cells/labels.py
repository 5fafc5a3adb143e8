"""What the words of a table mean: its headers, its subheadings and the labels of its rows."""

from __future__ import annotations

import copy
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from qvalidate.core.delimited import bracket_depth, tidy
from qvalidate.core.errors import InputError, quoted
from qvalidate.measures.parser import STATISTICS
from qvalidate.models.base import Model
from qvalidate.tables.cells.markup import from_latex, without_markup
from qvalidate.tables.cells.names import (
    FIELD_NAMES,
    INTERVAL_FIELDS,
    REMARK_NAMES,
    built_in_model,
    is_call,
    key,
    parameter_of,
    takes_words,
)
from qvalidate.tables.cells.numbers import is_number

BRACKETS = "()"
"""In `columns`, this stands for the numbers in brackets after values, as in 0.158 (2)."""
MAX_LABEL = 2_000
"""A longer text is searched for parameters up to this many characters only."""

_OPERATORS = "|".join(name for name in (*STATISTICS, "P", "Pr", "Prob") if name != "Rate")
_STATISTIC = re.compile(rf"(?<![\w.])(?:(?i:{_OPERATORS}) ?[(\[]|Rate\[)")
"""This starts a measure. A rate must be spelt exactly, since "service rate (per hour)" is none."""
_CALL = r"\w+\((?:[^()]|\([^()]*\))*\)"
_TERM = r"(?:[\w.]+ ?[(\[]@*[)\]]|\(@*\)|[\w.]+)"
_FORMULA = re.compile(rf"-?{_TERM}(?: ?(?:\*\*|[-+*/^]) ?-?{_TERM})*")
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]+|\.?[0-9]+)(?:[eE][-+]?[0-9]+)?(?:/[0-9.]*[0-9])?(?: ?%)?(?![\w^/\u00d7]|\.[0-9])"
_BRACKETED = r"\([^()]*\)|\[[^=]*\]|\{[^=]*\}"
_VALUE = rf"{_BRACKETED}|{_NUMBER}(?:[,;]? ?{_NUMBER}(?! ?=))*|{_CALL}|[^\s,;()]*[^\s,;.:()]"
_NAME = r"\([^()=]*\)|(?<![\w.'/^])[\w.'/^]+"
_ASSIGNMENT = re.compile(rf"(?P<names>(?:(?:{_NAME}) ?= ?)+)(?P<value>{_VALUE})")
_NUMBERING = re.compile(
    r"^(?:(?:table|tab\.|panel|case|part|example|scenario|figure|sheet) ?"
    r"(?:[0-9][0-9.]*|[ivx]+|[a-z])\b|\(?[a-z0-9]\))",
    re.IGNORECASE,
)
_PERCENT = r"(?:%|per ?cent(?:ages?)?\b)"
_IN_PERCENT = re.compile(
    rf"[(\[](?:in )?{_PERCENT}[)\]]|(?:^|,? )(?:in|as) {_PERCENT}|(?:^|(?<![0-9]) )%$", re.IGNORECASE
)
"""This says that other numbers are in percent. The sign after a number, as in "good to 0.1 %", does not."""
_FACTOR = re.compile(
    r"(?:(?<![0-9] )(?<![0-9a-z])[x*\u00d7]|\b(?:times|by|units of)) ?10(?: ?\^|0+\b(?![.,]?[0-9%]))|\u2030"
)
"""This says that other numbers are scaled, as "x 10^3" and "multiplied by 100" do. In "2 x 10^6" it is part of one."""
_FILLERS = ("", "and", "with", "for", "at")


@dataclass(frozen=True)
class Label:
    """One piece of text in a table. The default is the label that says nothing."""

    text: str = ""
    parameter: str = ""
    """The cells that it heads are values of this parameter."""
    field: str = ""
    """The cells that it heads are this field, as half_width."""
    measure: str = ""
    assignments: tuple[tuple[str, str], ...] = ()
    """It sets these names to these values, as "threshold = 2" does. The model may not know a name."""
    is_remark: bool = False
    is_declared: bool = False
    """The caller has said what it means, or it starts with #."""
    in_percent: bool = False
    words: str = ""
    """This is what is left of the text, and was not understood."""

    @property
    def is_name(self) -> bool:
        """Whether it names a parameter, a field or a measure."""
        return bool(self.parameter or self.field or self.measure)

    @property
    def mentions_scale(self) -> bool:
        """Whether it speaks of percent or of a power of ten, and may mean other numbers than those of its measure."""
        return (self.in_percent and bool(self.words or not self.measure)) or bool(_FACTOR.search(self.words))

    @property
    def only_assigns(self) -> bool:
        return bool(self.assignments) and not (self.is_name or self.words)


class Glossary:
    """Reads labels, given the models that a table may be about and what the caller says its headers mean."""

    def __init__(self, model_types: Collection[type[Model]], meanings: Mapping[str, str]) -> None:
        self.model_types = model_types
        self._meanings = {_spelling(header): without_markup(tidy(meaning)) for header, meaning in meanings.items()}
        self._labels: dict[str, Label] = {}
        self._used: set[str] = set()

    def about(self, model_types: Collection[type[Model]]) -> Glossary:
        """Return a glossary for fewer models, which shares the record of the headers that were met."""
        narrowed = copy.copy(self)
        narrowed.model_types, narrowed._labels = model_types, {}
        return narrowed

    def label(self, text: str) -> Label:
        if text not in self._labels:
            meaning = self.meaning(text)
            label = self._read((meaning or text)[:MAX_LABEL])
            if built_in_model(meaning) and not label.is_name:
                label = Label(assignments=(("model", meaning),))
            self._labels[text] = replace(label, text=text, is_declared=label.is_declared or bool(meaning))
        return self._labels[text]

    def meaning(self, text: str) -> str:
        """Return what the caller says that the text means, or nothing. Case counts only where it tells two apart."""
        if not self._meanings or not text:
            return ""
        spelling = _spelling(text)
        similar = [known for known in self._meanings if known.lower() == spelling.lower() and len(known) > 1]
        found = spelling if spelling in self._meanings else next(iter(similar), "")
        self._used.add(found)
        return self._meanings.get(found, "")

    def has_read(self, header: str) -> bool:
        """Tell whether a header whose meaning the caller gave has been met."""
        return _spelling(header) in self._used

    def is_parameter(self, name: str) -> bool:
        return any(parameter_of(name, model_type) for model_type in self.model_types)

    def takes_words(self, name: str) -> bool:
        return any(name in one.model_fields and takes_words(one, name) for one in self.model_types)

    def is_understood(self, cell: str) -> bool:
        """Tell whether the cell is a number, or a label of which no word is left over."""
        if is_number(cell):
            return True
        label = self.label(cell)
        return (label.is_name or label.is_remark or bool(label.assignments)) and not label.words

    def _read(self, text: str) -> Label:
        name = self._name(text)
        if name:
            return name
        if text.startswith("#"):
            return Label(is_remark=True, is_declared=True)
        if is_call(text) and "=" in text and not has_statistic(text) and not self._name(text.partition("(")[0]):
            return Label(words=text)  # it is the value of a parameter, and its arguments are not the model's
        text, percents = _IN_PERCENT.subn(" ", text)
        measure, text = _take_measure(text)
        assignments, text = self._take_assignments(text)
        if assignments or measure:
            text = _NUMBERING.sub("", text.strip())
        words = " ".join(word for word in re.split(r"[\s,;:]+", text) if word.strip("().[]|-_").lower() not in _FILLERS)
        words = re.sub(r"^[(\[]([^()\[\]]*)[)\]]$|^_", lambda inside: inside[1] or "", words)
        label = (self._name(words) if words else None) or Label(words=words)
        if measure and label.field not in ("value", *INTERVAL_FIELDS):  # "E[wait] by load" heads no loads
            label = Label(words=words)
        return replace(label, measure=measure, assignments=assignments, in_percent=bool(percents))

    def _name(self, text: str) -> Label | None:
        """The model's own names come before our words, except the four that every long table has."""
        name = key(text)
        if name not in ("model", "parameters", "measure", "value") and self.is_parameter(text):
            return Label(parameter=text)
        if name in FIELD_NAMES:
            return Label(field=FIELD_NAMES[name])
        return Label(is_remark=True) if name in REMARK_NAMES else None

    def _take_assignments(self, text: str) -> tuple[tuple[tuple[str, str], ...], str]:
        assignments: list[tuple[str, str]] = []
        rest, position = "", 0
        for found in _ASSIGNMENT.finditer(text):
            opened = [start.end() for start in _STATISTIC.finditer(text, 0, found.start() + 1)]
            if opened and bracket_depth(text[opened[-1] : found.start()]) >= 0:
                continue  # it is a condition, as in P(q=0)
            before = text[position : found.start()].split()
            first, *others = (name.strip() for name in found["names"].split("=")[:-1])
            if before and self.label(f"{before[-1]} {first}").parameter:  # as "arrival rate = 2"
                first = f"{before.pop()} {first}"
            for name in (first, *others):
                assignments += self._assignments(name, found["value"])
            rest, position = " ".join([rest, *before]), found.end()
        return tuple(assignments), f"{rest} {text[position:]}"

    def _assignments(self, name: str, value: str) -> list[tuple[str, str]]:
        """Return one assignment, or one for each name in "(a, b) = (1, 2)", or none for a remark."""
        label = self.label(name)
        names, values = (re.split(r" ?[,;] ?", text.strip("()")) for text in (name, value))
        if not label.is_name and len(names) == len(values) > 1:
            return [pair for one in zip(names, values, strict=True) for pair in self._assignments(*one)]
        return [] if label.is_remark else [(label.parameter or label.field or name, value)]


def parse_meanings(options: Iterable[str]) -> dict[str, str]:
    """Read what headers mean from options such as "W_q=E[wait]"."""
    meanings: dict[str, str] = {}
    for header, meaning in map(_split_meaning, options):
        if meanings.setdefault(header, meaning) != meaning:
            raise InputError(f"the header {quoted(header)} is given two meanings; give one")
    return meanings


def _split_meaning(option: str) -> tuple[str, str]:
    """Split "W_q=E[wait]" at its first equals sign outside brackets, or its last if the header is in quotes."""
    in_quotes = re.fullmatch(r"\s*([\"'])(.+)\1\s*=(.+)", option)
    if in_quotes:
        return in_quotes[2], in_quotes[3].strip()
    for sign in re.finditer("=", option):
        header, meaning = option[: sign.start()].strip(), option[sign.end() :].strip()
        if header and meaning and bracket_depth(header) <= 0:
            return header, meaning
    raise InputError(f"expected HEADER=MEANING, as --column 'W_q=E[wait]', not {quoted(option)}")


def is_percent_sign(text: str) -> bool:
    """Tell whether the text only says "in percent", as a row of units under a header may."""
    return bool(_IN_PERCENT.fullmatch(text.strip()))


def has_statistic(text: str) -> bool:
    return bool(_STATISTIC.search(text))


def without_numbering(text: str) -> str:
    """Drop the "Table 3" or "(a)" that a title starts with."""
    return _NUMBERING.sub("", text).strip(" .:,")


def _spelling(text: str) -> str:
    """Two ways to type one header are equal in this form, as W_q and $W_{q}$ are."""
    text = tidy(text)
    text = from_latex(text) if "\\" in text else without_markup(text)
    return re.sub(r"[\s_{}$]", "", key(text, keep_case=True))


def _take_measure(text: str) -> tuple[str, str]:
    """Return the formula that holds the statistics of a text, and the rest. A text with two formulas names none."""
    if not _STATISTIC.search(text):
        return "", text
    masked, depth = "", 0
    for letter in text:
        depth -= letter in ")]"
        masked += "@" if depth > 0 else letter
        depth += letter in "(["
    formulas = [found for found in _FORMULA.finditer(masked) if _STATISTIC.search(text[found.start() : found.end()])]
    if len(formulas) != 1 or depth:
        return "", text
    start, end = formulas[0].span()
    if text[end:].lstrip().startswith("="):  # it is given a value, so it heads nothing
        return "", text
    return text[start:end], f"{text[:start]} {text[end:]}"
