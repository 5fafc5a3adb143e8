"""Finds the arrivals that give a model a wanted load."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from qvalidate.core.errors import InputError, quoted
from qvalidate.models.clocks import Clock, as_clock

LIGHT_RATE = 2.0**-300
"""At this rate of arrivals, any model that can be stable is so."""
ROUNDING = 1e-14
"""A load is met if it is this near, since the result is rounded to fifteen digits."""


def parameters_at_load(model_type: Any, load: float, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Complete the parameters of a class of models by an `arrival_rate`, or scale the arrivals that they have."""
    if "arrival_rate" in parameters:
        raise InputError("give either load or arrival_rate, not both")
    arrivals = _arrivals({name: value for name, value in parameters.items() if name in model_type.model_fields})
    is_settable = arrivals(LIGHT_RATE).keys() <= model_type.model_fields.keys()
    light = model_type(**{**parameters, **arrivals(LIGHT_RATE)}) if is_settable else None
    if light is None or not light.load:
        raise InputError(f"{model_type.name} cannot be set by its load; give its rates instead")

    def excess(rate: float) -> float:
        return (model_type.model_construct(**{**light.parameters, **arrivals(rate)}).load or 0.0) / load - 1

    rate = load * LIGHT_RATE / light.load  # right already if the load is proportional to the rate
    if not abs(excess(rate)) <= ROUNDING:
        low, high = LIGHT_RATE, 1 / LIGHT_RATE
        while low < (middle := math.sqrt(low * high)) < high:
            low, high = (middle, high) if excess(middle) < 0 else (low, middle)
        rate = high
        if not abs(excess(rate)) < 1e-12:
            raise InputError(f"no arrival_rate gives {model_type.name} the load {load:g}; give its rates instead")
    return {**parameters, **arrivals(float(f"{rate:.15g}"))}


def _arrivals(given: Mapping[str, Any]) -> Callable[[float], dict[str, Any]]:
    """The function from a rate of arrivals to the parameter that sets it."""
    interarrival, shares = given.get("interarrival"), given.get("arrival_rates")

    def in_proportion(rate: float) -> dict[str, Any]:
        rates = np.atleast_1d(np.asarray(shares, dtype=object)).tolist()
        if not (all(isinstance(x, Real) and 0 <= float(x) < math.inf for x in rates) and any(rates)):
            raise InputError(f"with a load, arrival_rates must be proportions, as 1,2, not {quoted(shares)}")
        return {"arrival_rates": tuple(float(f"{rate * x / max(rates):.15g}") for x in rates)}

    def scaled(rate: float) -> dict[str, Any]:
        try:
            clock = as_clock(interarrival)
            return {"interarrival": Clock(clock.law.scaled(1 / (rate * clock.mean)))}
        except ValueError as error:
            raise InputError(f"interarrival {error}, not {quoted(interarrival)}") from None

    if shares is not None:
        return in_proportion
    return scaled if interarrival is not None else lambda rate: {"arrival_rate": rate}
