"""Parameters as people type them: on the command line, in tables and in messages."""

from __future__ import annotations

import inspect
import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from qvalidate.core import shell
from qvalidate.core.errors import InputError, quoted
from qvalidate.models.base import Model
from qvalidate.models.clocks import Clock
from qvalidate.models.laws import Law

MAX_LENGTH = 100_000
MAX_NESTING = 6
TYPED_DIGITS = 8
"""A number with more digits than this was most likely computed."""
_NUMBER = r"[-+]?(?:[0-9]{1,40}\.?[0-9]{0,340}|\.[0-9]{1,340})(?:[eE][-+]?[0-9]{1,3})?"
_LAW = re.compile(r"[A-Za-z_][\w.]*\s*\(")


def parse_assignments(words: Iterable[str]) -> dict[str, Any]:
    """Read parameters from words such as "service_rates=1,2"."""
    parameters: dict[str, Any] = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not (name and equals):
            raise InputError(f"expected name=value, as arrival_rate=1.8, not {quoted(word)}")
        if name in parameters:
            raise InputError(f"{quoted(name)} is given twice; give it once")
        parameters[name] = parse_value(name, text)
    return parameters


def parse_value(name: str, text: str) -> Any:
    """Read a number, a fraction, true or false, a word, a list (1,2 or 1 2), a table (SE:1.8,S:1), or JSON.

    A law of time, as gamma(shape=2, mean=1), stays text; the parameter's type reads it.
    """
    text = text.strip().replace("\u2212", "-")
    if not text:
        raise InputError(f"{quoted(name)} has no value; write it as {name}=VALUE, without spaces")
    if len(text) > MAX_LENGTH:
        raise InputError(f"the value of {quoted(name)} is longer than {MAX_LENGTH:,} characters")
    if _LAW.match(text.lstrip("[( ")):
        return _laws(name, text)
    if text[0] in '[{"':
        return _json(name, text)
    tight = re.sub(r" ?([:/]) ?", r"\1", " ".join(text.removeprefix("(").removesuffix(")").split()))
    items = re.split(r" ?, ?| ", tight.strip())
    if "" in items:
        raise InputError(f"the value of {quoted(name)} has an empty item: {quoted(text)}; write a list as 1,2")
    if ":" not in text:
        values = [_scalar(name, item) for item in items]
        return values if len(values) > 1 else values[0]
    pairs = [item.partition(":") for item in items]
    if not all(key and value for key, _, value in pairs):
        raise InputError(f"the value of {quoted(name)} must be a table, as SE:1.8,S:1, not {quoted(text)}")
    return _table(name, [(key, _scalar(name, value)) for key, _, value in pairs])


def format_value(value: Any) -> str:
    """Write a value so that `parse_value` reads it back, if it has a text form."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, Mapping) and value:
        return ",".join(f"{key}:{format_value(item)}" for key, item in value.items())
    if isinstance(value, list | tuple) and len(value) > 1 and all(map(_is_single, value)):
        return ",".join(map(format_value, value))
    if isinstance(value, list | tuple | Mapping):
        return json.dumps(plain(value), separators=(",", ":"))
    return str(plain(value))


def plain(value: Any) -> Any:
    """Return the value in the types of JSON. What has no such form, as a scipy.stats law, becomes its description."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "dist"):
        arguments = [*map(str, value.args), *(f"{key}={item}" for key, item in value.kwds.items())]
        return f"{value.dist.name}({','.join(arguments)})"
    return value if value is None or isinstance(value, bool | int | float | str) else str(value)


def assignments(parameters: Mapping[str, Any]) -> list[str]:
    return [f"{name}={format_value(value)}" for name, value in parameters.items()]


def command_line(flags: Mapping[str, Any]) -> str:
    """Flags as they are typed. A list repeats its flag, and None leaves it out."""
    given = ((name, item) for name, value in flags.items() for item in (value if isinstance(value, list) else [value]))
    return shell.join(word for name, item in given if item is not None for word in (f"--{name}", str(item)))


def describe(model: Model) -> str:
    """Write the model as the command line takes it, without the parameters that have their default."""
    fields = type(model).model_fields
    given = {name: value for name, value in model.parameters.items() if plain(value) != plain(fields[name].default)}
    if load := _typed_load(model):
        given = {"load": load, **{name: value for name, value in given.items() if name != "arrival_rate"}}
    return shell.join([model.name, *assignments(given)])


def _typed_load(model: Model) -> float | None:
    """A load of few digits that gives exactly the model's arrival rate, if that rate has many."""
    others = model.parameters
    rate, load = others.pop("arrival_rate", None), model.load
    if not (isinstance(rate, float) and load) or "load" in others or rate == float(f"{rate:.{TYPED_DIGITS}g}"):
        return None
    typed = float(f"{load:.{TYPED_DIGITS}g}")
    try:
        is_same = math.isclose(typed, load, rel_tol=1e-12) and model.at_load(typed, others) == model.parameters
    except Exception:  # a user's model need not allow the rates that the search for a load tries
        return None
    return typed if is_same else None


def prose_of(model_type: type[Model]) -> list[str]:
    """The paragraphs of a model's docstring that come before its sections, each on one line."""
    paragraphs = inspect.cleandoc(model_type.__doc__ or "").split("\n\n")
    prose = itertools.takewhile(lambda text: text and not re.search(r"^\s*(---|>>>)", text, re.MULTILINE), paragraphs)
    return [" ".join(text.split()) for text in prose]


def _is_single(value: Any) -> bool:
    return isinstance(value, int | float | Clock | Law) or (isinstance(value, str) and bool(_LAW.match(value)))


def _laws(name: str, text: str) -> str | list[str]:
    """Split a list of laws at the commas and spaces outside their brackets."""
    is_list = text[0] in "[("
    laws, depth, start = [], 0, 0
    inner = text[1:-1] if is_list else text
    for place, letter in enumerate(inner):
        depth += (letter == "(") - (letter == ")")
        if letter == ")" and depth == 0:
            laws.append(inner[start : place + 1].lstrip(",; "))
            start = place + 1
    if inner[start:].strip(", ") or not laws:
        raise InputError(
            f"the value of {quoted(name)} must end where its brackets close, unlike {quoted(text)}. "
            f'In a shell, put a law in quotes, as {name}="gamma(shape=2, mean=1)"'
        )
    return laws if is_list or laws[1:] else laws[0]


def _scalar(name: str, word: str) -> Any:
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    if re.fullmatch(r"[-+]?[0-9]{1,18}", word):
        return int(word)
    if re.fullmatch(f"{_NUMBER}|[-+]?(nan|inf|infinity)", word, re.IGNORECASE | re.ASCII):
        return float(word)
    if match := re.fullmatch(f"({_NUMBER})/({_NUMBER})", word):
        try:
            return float(Fraction(match[1]) / Fraction(match[2]))
        except (ZeroDivisionError, OverflowError):
            raise InputError(f"the fraction {quoted(word)} for {quoted(name)} is not a finite number") from None
    return word


def _table(name: str, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        raise InputError(f"the value of {quoted(name)} has a key twice; give each once")
    return table


def _json(name: str, text: str) -> Any:
    depth = 0
    for letter in text:
        depth += (letter in "[{") - (letter in "]}")
        if depth > MAX_NESTING:
            raise InputError(f"the value of {quoted(name)} is nested more than {MAX_NESTING} deep")
    # Fractions and .5 are not JSON, but people write them inside it too.
    text = re.sub(f"(?<![0-9.]){_NUMBER}/{_NUMBER}", lambda match: repr(_scalar(name, match[0])), text)
    text = re.sub(r"(?<=[\[,:\s-])\.(?=[0-9])", "0.", text)
    try:
        return json.loads(text, object_pairs_hook=lambda pairs: _table(name, pairs))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"the value of {quoted(name)} is not valid JSON: {error}") from None
