"""A failure in words, with the mistake that would explain it."""

from __future__ import annotations

from contextlib import suppress

from qvalidate.core.errors import Error
from qvalidate.evidence.balance import balance_of
from qvalidate.evidence.diagnosis import likely_mistake
from qvalidate.evidence.finding import Cause
from qvalidate.evidence.wording import sentence
from qvalidate.models.base import Model
from qvalidate.models.text import describe
from qvalidate.property_checks.examination import INVARIANTS, STATES, Examination
from qvalidate.property_checks.relations import TIME_UNIT


def place(model: Model) -> str:
    return describe(model) + ("" if model.load is None else f" (load {model.load:.4g})")


def failed_properties(found: Examination) -> list[str]:
    return [f"{check.name}: {check.detail}" for check in found.failures]


def first_failure(found: Examination) -> str:
    """Word the first property that fails, and the mistake that would explain it."""
    check = found.failures[0]
    fault = f'fails the check "{check.name}"' if check.name in INVARIANTS else "is contradicted by an exact route"
    return " ".join([f"On {place(found.model)} the solver {fault}.", sentence(check.detail), *hints(found)])


def hints(found: Examination) -> list[str]:
    if any(finding.cause is Cause.REFUTED for finding in found.findings):
        mistake = likely_mistake(found.model, found.findings)
        return [f"The values are those of {mistake}."] if mistake else []
    if name := _reversed_chance(found):
        return [f"The law is that of {name} reversed (1 - {name} in its place)."]
    if [check.name for check in found.failures] != [TIME_UNIT]:
        return []
    if any(finding.cause is Cause.CONFIRMED for finding in found.findings):
        suspects = "look for a rate that is taken to be 1, or a time that is not scaled back"
        return [f"The values are right at these rates and wrong in another time unit: {suspects}."]
    return ["Check that `rate_parameters` lists every rate of the model, and that no rate is taken to be 1."]


def _reversed_chance(found: Examination) -> str | None:
    """A mistake that no measure shows, as which of two equal servers is busy, still shows in the balance equations."""
    for name, value in found.model.parameters.items():
        if found.unbalanced is not None and isinstance(value, float) and 0 <= value <= 1:
            with suppress(Error):
                balance = balance_of(found.model.replace(**{name: 1 - value}), found.unbalanced, STATES)
                if balance.informative.any() and not balance.failing.any():
                    return name
    return None
