"""A failure in words, with the mistake that would explain it."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from qvalidate.models.base import Model
from qvalidate.models.text import assignments, describe
from qvalidate.property_checks.examining import Examination
from qvalidate.property_checks.relations import TIME_UNIT
from qvalidate.validation.look_alikes import likely_mistake

HINT_MEASURES = 20


def place(model: Model) -> str:
    return describe(model) + ("" if model.load is None else f" (load {model.load:.4g})")


def findings(found: Examination) -> list[str]:
    return [f"{check.name}: {check.detail}" for check in found.failures]


def hints(found: Examination) -> list[str]:
    if found.truth:
        truth = dict(list(found.truth.items())[:HINT_MEASURES])
        claimed = {text: found.values[text] for text in [*truth, *found.values][: 2 * HINT_MEASURES]}
        mistake = likely_mistake(found.model, claimed, truth)
        return [f"The values are those of {mistake}."] if mistake else []
    if [check.name for check in found.failures] != [TIME_UNIT]:
        return []
    if found.confirmed:
        return [
            "The values are right at these rates and wrong in another time unit: look for a rate that is taken "
            "to be 1, or a time that is not scaled back."
        ]
    return ["Check that `rate_parameters` lists every rate of the model, and that no rate is taken to be 1."]


def repeating(model: Model, name: str, flags: Sequence[str]) -> str:
    """The command that examines this one model. It pins the defaults too, or they would be drawn."""
    return shlex.join(["qvalidate", "properties", name, *assignments(model.parameters), *flags])
