"""From what a table says about a value to its model."""

from __future__ import annotations

import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qvalidate.core.decimals import may_be_thousands
from qvalidate.core.delimited import bracket_depth
from qvalidate.core.errors import InputError, UnstableError, quoted
from qvalidate.models.base import Model
from qvalidate.models.catalogue import build, model_class
from qvalidate.models.text import assignments, parse_value, plain
from qvalidate.tables.cells.names import ASSIGNMENT, built_in_model, is_call, is_list, key, parameter_of
from qvalidate.tables.cells.numbers import is_number, parse_number

MAX_READINGS = 64
"""Each value with a comma between digits doubles the ways to read a row."""
SAME_LOAD = 1e-9
"""Two loads that differ by less, relatively, differ by the rounding of their rates."""


@dataclass(frozen=True)
class Setting:
    """What the caller says about all rows."""

    model_type: type[Model] | None = None
    fixed: Mapping[str, Any] = field(default_factory=dict)
    """A row must not give these again."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """A row may replace these."""
    meanings: Mapping[str, str] = field(default_factory=dict)
    """These are what headers mean, as {"W_q": "E[wait]"}."""
    measure: str = ""
    """This stands for values that the table names no measure for."""
    has_replications: bool = False
    """Rows with the same parameters are independent runs, though no column says so."""

    def model_type_of(self, cell: str) -> type[Model]:
        """A cell can only choose among the built-in models and the caller's own, so that a table never runs code."""
        own = self.model_type
        if own and key(cell.rpartition(":")[2]) in ("", key(own.name), key(own.__name__)):
            return own
        if not cell:
            raise InputError("no model is named; fill in a column 'model', or give --model (model= in Python)")
        if ":" in cell or cell.endswith(".py"):
            raise InputError(f"a table cannot load code, as {quoted(cell)} asks; name a model of your own with --model")
        return built_in_model(cell) or model_class(cell)

    def unstated(self, model_type: type[Model], given: Iterable[str]) -> list[str]:
        """Return the parameters that are left at their defaults. Only they can be what an unknown label sets."""
        stated = {name.partition(".")[0] for name in given} | set(self.fixed)
        stated |= {"arrival_rate"} if "load" in stated else set()
        return [name for name in model_type.model_fields if name not in stated]

    def model(self, model_type: type[Model], texts: Mapping[str, str], mark: str | None) -> tuple[Model, str]:
        """Return the model, and its parameters as they were read. A comma in them parts a list or is a decimal mark."""
        twice = [name for name in texts if name in self.fixed]
        if twice:
            raise InputError(f"{twice[0]} is given both in the table and for all rows; give it once")
        defaults = dict(self.defaults) if model_type is self.model_type else {}
        if "load" in {**texts, **self.fixed}:
            defaults.pop("arrival_rate", None)
        found: list[tuple[Model | UnstableError, str]] = []
        failures = []
        choices = itertools.product(*(_readings(text, mark) for text in texts.values()))
        for choice in itertools.islice(choices, MAX_READINGS):
            try:
                values = {name: parse_value(name, text) for name, text in zip(texts, choice, strict=True)}
                given = _with_lists(model_type, {**self.fixed, **values}, defaults)
                found.append((build(model_type, {**defaults, **given}), " ".join(assignments(given))))
            except UnstableError as error:
                found.append((error, " ".join(assignments(given))))
            except InputError as error:
                failures.append(error)
        if not found:
            raise failures[-1 if mark == "," else 0]
        if len(found) > 1 and mark == ",":
            first, second = found[0][1], found[1][1]
            raise InputError(f"the parameters may mean {first} or {second}; use decimal points, and spaces in lists")
        model, described = found[0]
        if isinstance(model, UnstableError):
            raise model
        return model, described


def resolved(name: str, text: str, model_type: type[Model], mark: str | None) -> tuple[str, str] | None:
    """Return the model's own name for a parameter, with its value. One mu stands for every server's rate."""
    parameter = parameter_of(name, model_type)
    if parameter is None:
        return None
    default = model_type.model_fields[parameter].default if parameter in model_type.model_fields else None
    if key(name) == "mu" and key(parameter) != "mu" and isinstance(default, tuple) and not re.search("[ ;(]", text):
        is_list_already = "," in text and mark != ","
        return parameter, text if is_list_already else " ".join([text] * len(default))
    return parameter, text


def holds(model: Model, parameter: str, text: str) -> bool:
    """Tell whether the model has this value of a parameter."""
    name, _, entry = parameter.partition(".")
    actual = plain(getattr(model, name, None))
    if entry and isinstance(actual, list):
        actual = actual[int(entry) - 1 : int(entry)]
    for reading in _readings(text, ","):
        try:
            stated = plain(parse_value(name, reading))
        except InputError:
            continue
        are_numbers = isinstance(stated, int | float) and isinstance(actual, int | float)
        if math.isclose(stated, actual, rel_tol=SAME_LOAD) if are_numbers else actual in (stated, [stated]):
            return True
    return False


def split_assignments(cell: str) -> dict[str, str]:
    """Read "arrival_rate=1.4;service_rates=1 1", the same with spaces or commas, or a JSON object."""
    if cell.startswith("{"):
        table = parse_value("parameters", cell)
        return {name: value if isinstance(value, str) else json.dumps(value) for name, value in table.items()}
    texts: dict[str, str] = {}
    gaps = [gap.start() for gap in re.finditer(rf"[;, ]+(?={ASSIGNMENT})", cell)]
    cuts = [0, *(gap for gap in gaps if bracket_depth(cell[:gap]) <= 0), len(cell)]
    for word in filter(None, (cell[start:end].strip(";, ") for start, end in itertools.pairwise(cuts))):
        name, equals, text = (part.strip() for part in word.partition("="))
        if not (name and equals):
            raise InputError(f"expected name=value, as arrival_rate=1.8;service_rates=1 2, not {quoted(word)}")
        if name in texts:
            raise InputError(f"{quoted(name)} is given twice; give it once")
        texts[name] = text
    return texts


def _with_lists(model_type: type[Model], given: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Put each entry, as service_rates.2, into its list."""
    whole = {name: value for name, value in given.items() if not is_list(model_type, name.rpartition(".")[0])}
    for name, value in sorted((name, value) for name, value in given.items() if name not in whole):
        base, _, entry = name.partition(".")
        start = whole.get(base, defaults.get(base, model_type.model_fields[base].default))
        entries = list(start) if isinstance(start, Sequence) else []
        if int(entry) > len(entries) + 1:
            raise InputError(f"{name} is given, but {base}.{len(entries) + 1} is not; give both")
        entries[int(entry) - 1 : int(entry)] = [value]
        whole[base] = entries
    return whole


def _readings(text: str, mark: str | None) -> list[str]:
    text = text.replace("\u221e", "inf")
    if is_call(text):
        return [text]
    if is_number(text) and re.search(r"[%^*\u00d7\u2020]|[0-9]d[-+]", text.lower()):
        try:
            return [repr(parse_number("parameter", text, mark).value).removesuffix(".0")]
        except InputError:
            return [text]
    if re.fullmatch(r"[(\[][-+0-9.e/]+([; ]+[-+0-9.,e/]+)+[)\]]|\([0-9,]+(; ?[0-9,]+)+\)", text):  # as MATLAB has lists
        text = re.sub("[; ]+", " ", text[1:-1])
    decimal = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", text)
    if decimal == text or "." in text or (mark != "," and may_be_thousands(text, ",")):
        return [text]
    return [text, decimal]
