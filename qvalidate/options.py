"""Checks on the arguments of public functions."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any

from qvalidate.errors import InputError, quoted
from qvalidate.measures.parser import Measure
from qvalidate.models.base import Model

MAX_MEASURES = 2000


def number(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {quoted(value)}")
    return float(value)


def whole(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= value <= high or value % 1:  # type: ignore[operator]
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {quoted(value)}")
    return int(value)  # type: ignore[call-overload, no-any-return]


def model(value: object) -> Model:
    if not isinstance(value, Model):
        raise InputError(f"expected a model, as qv.model('jsq', arrival_rate=1.8) makes, not {quoted(value)}")
    return value


def measures(of: Model, texts: str | Iterable[str] | None) -> list[Measure]:
    """Parsed and without repeats; the model's default measures for None."""
    if texts is None:
        texts = of.default_measures()
    listed = list(texts) if isinstance(texts, Iterable) and not isinstance(texts, str) else [texts]
    if not 1 <= len(listed) <= MAX_MEASURES:
        raise InputError(f"give from 1 to {MAX_MEASURES} measures, or None for the model's default ones")
    return list(dict.fromkeys(of.measure(text) for text in listed))


def seed(value: Any) -> int:
    return whole("seed", value, 0, 2**64 - 1)


def flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, not {quoted(value)}")
    return bool(value)
