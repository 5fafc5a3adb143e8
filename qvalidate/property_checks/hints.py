"""The result of a search in words: what it covered, or how it failed and which mistake would explain that."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from qvalidate.core.errors import Error
from qvalidate.core.verdict import Verdict
from qvalidate.evidence.balance import balance_of
from qvalidate.evidence.diagnosis import likely_mistake
from qvalidate.evidence.finding import Cause
from qvalidate.evidence.wording import sentence
from qvalidate.models.base import Model
from qvalidate.models.text import describe
from qvalidate.property_checks.examination import INVARIANTS, STATES, Examination
from qvalidate.property_checks.relations import TIME_UNIT


def place(model: Model) -> str:
    """Name a model by its parameters and its load."""
    return describe(model) + ("" if model.load is None else f" (load {model.load:.4g})")


def loads_of(examples: Sequence[Examination]) -> list[float]:
    return [found.model.load for found in examples if found.model.load is not None]


def without_failure(checked: Sequence[Examination], what_holds: str) -> tuple[Verdict, str]:
    """Give the verdict and its reason where no example fails. `what_holds` opens the reason, as "It holds" does."""
    if not checked:
        return Verdict.INCONCLUSIVE, "No example was checked."
    if doubtful := [found for found in checked if found.doubt]:
        first = min(doubtful, key=lambda found: found.model.load or 0)
        opening = f"Nothing fails, but {len(doubtful)} of {len(checked)} examples are not confirmed."
        return Verdict.INCONCLUSIVE, f"{opening} On {place(first.model)}: {str(first.doubt).rstrip('.')}."
    loads = loads_of(checked)
    where = f"{len(checked)} examples" if len(checked) > 1 else place(checked[0].model)
    span = f", at loads from {min(loads):.4g} to {max(loads):.4g}" if len(loads) > 1 else ""
    return Verdict.AGREE, f"{what_holds} on {where}{span}."


def failed_properties(found: Examination) -> list[str]:
    return [f"{check.name}: {check.detail}" for check in found.failures]


def first_failure(found: Examination) -> str:
    """Word the first property that fails, and the mistake that would explain it."""
    check = found.failures[0]
    fault = f'fails the check "{check.name}"' if check.name in INVARIANTS else "is contradicted by an exact route"
    return " ".join([f"On {place(found.model)} the solver {fault}.", sentence(check.detail), *hints(found)])


def hints(found: Examination) -> list[str]:
    """Name a common mistake that would explain a failure, if there is one."""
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
