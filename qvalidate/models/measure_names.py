"""The parameters and the events of a model that a measure may name beside its variables."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

from analytic.durations import Duration
from qvalidate.measures.vocabulary import Events
from qvalidate.models.clocks import Clock, entries
from qvalidate.models.outline import quoted_words


def numbers_and_laws(model: Any) -> dict[str, float | Duration]:
    """The finite numbers and the laws of time among the parameters, with the load and those that are implied."""
    given = {"load": model.load, **model.implied_parameters, **model.parameters}
    found = (entry for name, value in given.items() for entry in entries(name, value))
    values: dict[str, float | Duration] = {}
    for name, value in sorted(found, key=lambda entry: entry[0]):
        if isinstance(value, Clock):
            values[name] = value.law.duration
        elif isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            values[name] = float(value)
    return values


def events_of(model: Any) -> Events:
    """The events that a measure may name."""
    declared = list(model.declared_events())
    names = declared if declared and not model.has_lines else sorted({*declared, *model.outline.events})
    words = quoted_words(model.transitions) if model.has_transitions else set()
    others = {*model.waiting_lines, *model.service_lines, *model.state_variables, *type(model).model_fields}
    is_one_stream = len(model.customer_variables) == 1 and not model.has_lines
    return Events(names, words - others, [("arrival", "departure")] if is_one_stream else ())
