"""A model with one of its numbers changed, where that number may be an entry of a parameter, or the load."""

from __future__ import annotations

import math
from typing import Any

from qvalidate.core.errors import InputError, UnstableError
from qvalidate.models.base import Model
from qvalidate.models.clocks import Clock, entries, mapped

LAW_OF_RATE = {"arrival_rate": "interarrival", "service_rate": "service"}
"""Where a law stands in place of such a rate, the rate is changed by scaling the law."""


def changes_for(model: Model, name: str, value: float) -> dict[str, Any]:
    """The parameters to replace, so that a number which measures can name, as service_rates.2, takes a value."""
    law = model.parameters.get(LAW_OF_RATE.get(name, ""))
    if name not in model.parameters and isinstance(law, Clock):
        return {LAW_OF_RATE[name]: law.law.scaled(1 / (value * law.mean))}
    field = name.partition(".")[0]
    if field not in model.parameters:
        raise InputError(f"{name} follows from the parameters of {model.name}, and cannot be varied by itself")
    return {field: mapped(field, model.parameters[field], lambda place, given: value if place == name else given)}


def is_count(model: Model, name: str) -> bool:
    """Whether a number that measures can name takes only whole values."""
    field = name.partition(".")[0]
    return isinstance(dict(entries(field, model.parameters.get(field))).get(name), int)


def with_load(model: Model, load: float) -> Model:
    """The model at another load, set as `load=` sets it. Each class leaves out another parameter for that."""
    for left_out in dict.fromkeys(["arrival_rate", *model.parameters]):
        given = {name: value for name, value in model.parameters.items() if name != left_out}
        try:
            found = type(model)(**type(model).at_load(load, given))
        except UnstableError:
            raise
        except InputError:
            continue
        if math.isclose(found.load or 0, load, rel_tol=1e-11):
            return found
    raise InputError(f"{model.name} cannot be set by its load; name one of its parameters instead")
