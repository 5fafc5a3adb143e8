"""The names by which tables call our fields, a model's parameters and its measures."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from types import MappingProxyType

from qvalidate.core.errors import InputError
from qvalidate.measures.parser import FUNCTIONS, STATISTICS, Measure
from qvalidate.models.base import Model
from qvalidate.models.catalogue import model_class

ASSIGNMENT = r"[^\W\d][\w.]* ?="
"""This pattern starts an assignment, as in "load=0.9"."""
SIMULATED = ("simulation", "simulated", "sim", "sim.")
_FIELDS = {
    "model": "",
    "parameters": "",
    "measure": "",
    "value": " ".join(("exact", "analytic", "analytical", "theory", "formula", "estimate", *SIMULATED)),
    "tolerance": "",
    "half_width": "halfwidth hw \u00b1 +_ +/_ ci ci95 ci_95 95%_ci ci_95% ci_(95%) 95%_half_width",
    "standard_error": "se s.e. sem stderr std_err std._err. std_error",
    "low": "lower ci_low ci_lower",
    "high": "upper ci_high ci_upper",
    "method": "",
    "options": "",
    "replication": "run seed rep",
}
FIELDS = tuple(_FIELDS)
FIELD_NAMES: Mapping[str, str] = MappingProxyType(
    {name: field for field, others in _FIELDS.items() for name in (field, *others.split())}
)
"""Each way to write the header of a field, with the field."""
INTERVAL_FIELDS = ("half_width", "standard_error", "low", "high")
"""These belong to one column of values; the other fields belong to the whole row."""
NUMBERING_NAMES = ("id", "row", "no", "no.", "source", "table", "page", "year", "date")
"""Under these headers a number such as 3.1 is no result."""
REMARK_NAMES = (*NUMBERING_NAMES, "note", "notes", "comment", "comments", "remark", "remarks", "reference", "author")
CASE_NAMES = ("case", "label", "name", "scenario", "example")
"""A column with one of these headers names its rows, so that its numbers are no results."""

_SYMBOLS = {"rho": ("load",), "lambda": ("arrival_rate",), "mu": ("service_rate", "service_rates")}
_KENDALL = {"c": "servers", "K": "capacity"}
"""The letters of M/M/c/K, for a model that has both."""
_LISTS = {"lambda": "arrival_rates", "mu": "service_rates"}
_LAMBDA = re.compile(r"^(lam|lamb|lambd|lamda|lmbda|lmbd)(?=_?[0-9]*$)")
"""Python reserves the word, so programs spell it in these ways."""


def key(text: str, *, keep_case: bool = False) -> str:
    """Return a name whatever its case and its spaces, and with Greek letters spelt out."""
    if not text.isascii():
        text = "".join(map(_spelt_out, text))
    name = re.sub(r"[ _-]+", "_", text.strip("*`:' "))
    return name if keep_case else name.lower()


def parameter_of(name: str, model_type: type[Model]) -> str | None:
    """Return the parameter that a name stands for, where the model leaves no doubt.

    The result may be "load", or one entry of a list, as "service_rates.2".
    """
    fields = list(model_type.model_fields)
    if name in fields:
        return name
    if name in _KENDALL and set(_KENDALL.values()) <= set(fields):
        return _KENDALL[name]
    if "'" in name:  # a symbol with a prime is another symbol
        return None
    listed = re.fullmatch(r"\((.+,.+)\)", name)
    if listed:
        entries = [parameter_of(part.strip(), model_type) or "" for part in listed[1].split(",")]
        whole = entries[0].partition(".")[0]
        return whole if entries == [f"{whole}.{number}" for number in range(1, len(entries) + 1)] else None
    symbol = _symbol(name)
    same = [field for field in fields if _symbol(field) == symbol]
    if same:
        return same[0] if len(same) == 1 else None
    if symbol == "load":
        return symbol
    meant = [field for field in _SYMBOLS.get(symbol, ()) if field in fields or field == "load"]
    if len(meant) == 1 and (meant != ["load"] or "load" in fields or model_type.load is not Model.load):
        return meant[0]
    return _entry_of_list(name, model_type) or _with_symbol(name, model_type)


def is_list(model_type: type[Model], name: str) -> bool:
    """Tell whether the parameter is a tuple or a list."""
    field = model_type.model_fields.get(name)
    return field is not None and bool(re.search(r"tuple|list|sequence", str(field.annotation), re.IGNORECASE))


def takes_words(model_type: type[Model], name: str) -> bool:
    """Tell whether the values of a parameter may be words, as those of a policy are."""
    kinds = re.findall(r"\w+", re.sub(r"\w+\(.*\)", "", str(model_type.model_fields[name].annotation)))
    return not {"int", "float"} & set(kinds) or "str" in kinds


def is_call(text: str) -> bool:
    """Tell whether the text has the form of a law of time, as gamma(shape=2, mean=1)."""
    return bool(re.fullmatch(r"[a-z_]{3,}\(.*\)", text))


def built_in_model(name: str) -> type[Model] | None:
    """Return the built-in model that a cell names, whatever its case and its spaces, or None."""
    for spelling in (name, key(name)):
        with suppress(InputError):
            return model_class(spelling)
    return None


def measure_of(text: str, model: Model) -> Measure:
    """Read a measure as it stands, or else in the spelling of the measure language, as E[q1] for e[Q_1]."""
    with suppress(InputError):
        measure = model.measure(text)
        if not measure.is_named:
            return measure
    return model.measure(_respelt(text, model))


def _respelt(measure: str, model: Model) -> str:
    variables = [name for group in model.vocabulary.groups for name in group]

    def right_spelling(word: re.Match[str]) -> str:
        is_called = measure[word.end() :].lstrip().startswith(("(", "["))
        known = [*STATISTICS, "P", *FUNCTIONS] if is_called else variables
        if word[0] in known or word[0] in type(model).model_fields:
            return word[0]
        if not word[0].islower() and word[0] in model.quantities():
            return word[0]
        if is_called and word[0].lower() in ("pr", "prob"):
            return "P"
        unknown = word[0] if is_called else key(word[0])
        return next((name for name in known if _symbol(name) == _symbol(word[0])), unknown)

    if re.fullmatch(r"[A-Za-z]\w+( \w+)+", measure):
        return key(measure)
    return re.sub(r"(?<![\w.])[^\W\d]\w*", right_spelling, measure)


def _spelt_out(letter: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    if not greek:
        return letter
    name = greek[2].lower().replace("lamda", "lambda")
    return name if greek[1] == "SMALL" else name.capitalize()


def _symbol(name: str) -> str:
    return _LAMBDA.sub("lambda", key(name)).replace("_", "")


def _entry_of_list(name: str, model_type: type[Model]) -> str | None:
    numbered = re.fullmatch(r"(.*?)[._]?([1-9][0-9]?)", key(name))
    if not numbered:
        return None
    stem = _symbol(numbered[1])
    stems = (stem, stem + "s", _symbol(_LISTS.get(stem, stem)))
    lists = [field for field in model_type.model_fields if _symbol(field) in stems and is_list(model_type, field)]
    return f"{lists[0]}.{numbered[2]}" if len(lists) == 1 else None


def _with_symbol(name: str, model_type: type[Model]) -> str | None:
    """A header may give both a name and its symbol, as "load (rho)" does."""
    both = re.fullmatch(r"(\w[\w ]{2,40}?),? \(?(\w{1,8})\)?", name)
    if not both or not (len(both[2]) == 1 or _symbol(both[2]) in _SYMBOLS) or both[2].isdigit():
        return None
    by_name, by_symbol = (parameter_of(part, model_type) for part in both.groups())
    return by_name if by_name == by_symbol else None
