"""Types for model parameters. Each checks its value and says what it needs."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

RATE_RANGE = (1e-100, 1e100)
"""Outside this range products of a few rates leave double precision."""


def checked(requirement: str, test: Callable[[float], bool], convert: Callable[[Any], Any] = float) -> Any:
    """Return a pydantic validator for a finite number that passes `test`."""

    def validate(value: object) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):  # the last test is slow
            raise ValueError(f"must be {requirement}")
        if not (abs(value) < 1e300 and math.isfinite(value) and test(float(value))):  # type: ignore[operator]
            raise ValueError(f"must be {requirement}")
        return convert(value)

    return BeforeValidator(validate)


def _two(value: object) -> object:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise ValueError("must be two values, as in 1,2")
    return tuple(value)


def _several(value: object) -> object:
    return tuple(value) if isinstance(value, list | tuple | np.ndarray) else (value,)


def _in_range(rate: float) -> bool:
    return RATE_RANGE[0] <= rate <= RATE_RANGE[1]


Two = BeforeValidator(_two)
Several = BeforeValidator(_several)
"""This validator is for a tuple of any length, and lets a single value stand for a tuple of one."""

Rate = Annotated[float, checked("a positive, finite rate (1e-100 to 1e100)", _in_range)]
RateOrZero = Annotated[float, checked("a finite rate, zero or positive", lambda x: x == 0 or _in_range(x))]
Probability = Annotated[float, checked("a probability from 0 to 1", lambda x: 0 <= x <= 1)]
Count = Annotated[int, checked("a whole number from 1 to 1e9", lambda x: 1 <= x <= 1e9 and x % 1 == 0, int)]
CountOrZero = Annotated[int, checked("a whole number from 0 to 1e9", lambda x: 0 <= x <= 1e9 and x % 1 == 0, int)]
RatePair = Annotated[tuple[Rate, Rate], Two]
CountPair = Annotated[tuple[Count, Count], Two]
