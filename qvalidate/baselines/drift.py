"""Drift: the cases of a baseline are solved again, to find the values that have moved."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from qvalidate.baselines.storage import USERS_SOLVER, Baseline, Case, StoredValue
from qvalidate.claims.claim import TOLERANCE
from qvalidate.claims.solvers import Solver
from qvalidate.core.errors import ConvergenceError, InputError, SolverError, UnstableError, UnsupportedError, quoted
from qvalidate.core.estimate import Estimate
from qvalidate.core.workers import Progress
from qvalidate.evidence.comparison import CANCELLED
from qvalidate.models.base import Model
from qvalidate.models.catalogue import model_class
from qvalidate.models.text import describe
from qvalidate.property_checks.answers import DeclinedError, answer_of, value_of
from qvalidate.routes.registry import exact_routes


class Right(StrEnum):
    """The value that an independent route bears out."""

    OLD = "old"
    NEW = "new"
    NEITHER = "neither"
    UNKNOWN = "unknown"


@dataclass
class Change:
    """A value that has drifted, or is no longer given."""

    measure: str
    old: StoredValue
    new: Estimate | None
    note: str = ""
    right: Right = Right.UNKNOWN
    route: str | None = None
    reference: float | None = None

    @property
    def size(self) -> float:
        """Relative to the old value, or absolute where that is zero within its tolerance."""
        if self.new is None:
            return math.inf
        old = self.old
        return (self.new.value - old.value) / (abs(old.value) if abs(old.value) > old.tolerance else 1.0)


@dataclass
class Comparison:
    """The stored values of one case against those that the solver gives now."""

    case: Case
    model: Model
    method: str = ""
    compared: int = 0
    changes: list[Change] = field(default_factory=list)
    too_wide: list[str] = field(default_factory=list)
    """The measures whose error bars are too wide to show whether they have moved."""
    detectable: float = 0.0
    """The largest relative change that could have passed for no drift. Values that may be zero are left out."""
    crash: str | None = None
    origin: str = ""
    """The name of our method if the new values come from one, which a user's solver may have called too."""

    @property
    def largest(self) -> float:
        return max((abs(change.size) for change in self.changes), default=0.0)

    def records(self) -> list[dict[str, Any]]:
        return [
            {
                "model": self.case.model,
                "parameters": self.case.parameters,
                "measure": change.measure,
                "old": change.old.value,
                "new": None if change.new is None else change.new.value,
                "change": change.size if math.isfinite(change.size) else None,
                "tolerance": change.old.tolerance,
                "right": str(change.right),
                "route": change.route,
                "reference": change.reference,
                "note": change.note,
            }
            for change in self.changes
        ]


def solve_again(
    baseline: Baseline, model_types: Sequence[type[Model]], solver: Solver | None, progress: Progress
) -> list[Comparison]:
    """`model_types` supplies the user's models. A user's solver may also be set against a baseline of our own."""
    if baseline.solver_from == "user" and solver is None:
        raise InputError(
            "this baseline was recorded from your own solver, and a file never says what to run; "
            "give --solver or --solver-command again"
        )
    recorded = {case.model for case in baseline.cases}
    for model_type in model_types:
        if model_type.name not in recorded:
            raise InputError(f"the baseline has no model {model_type.name}; it has {', '.join(sorted(recorded))}")
    own = {model_type.name: model_type for model_type in model_types}
    comparisons = [Comparison(case, _model(number, case, own)) for number, case in enumerate(baseline.cases, 1)]
    is_foreign = baseline.solver_from == "qvalidate" and solver is not None
    for done, comparison in enumerate(comparisons, 1):
        _solve(comparison, solver, baseline.solver_tolerance, is_foreign=is_foreign)
        progress("comparing", done / len(comparisons))
    if all(comparison.crash for comparison in comparisons):
        raise SolverError(f"on {describe(comparisons[0].model)}, {comparisons[0].crash}")
    if not any(comparison.compared for comparison in comparisons):
        raise SolverError("the solver gives none of the values in this baseline; record one from it")
    return comparisons


def _model(number: int, case: Case, own: Mapping[str, type[Model]]) -> Model:
    if case.model_from == "user" and case.model not in own:
        raise InputError(
            f"{quoted(case.model)} in this baseline is your own model, and a file never says what to run; "
            "give it again after the file, as FILE.py:Class"
        )
    try:
        model = (own[case.model] if case.model_from == "user" else model_class(case.model))(**case.parameters)
        for text in case.values:
            model.measure(text)
    except InputError as error:
        raise InputError(f"case {number} of the baseline: {error}") from None
    return model


def _solve(comparison: Comparison, solver: Solver | None, tolerance: float, *, is_foreign: bool) -> None:
    """What a solver once gave it must still give. One that did not record the baseline may leave things out."""
    model, values = comparison.model, comparison.case.values
    try:
        claimed = answer_of(solver, model, tolerance, exact_routes(model))
    except (SolverError, UnsupportedError, ConvergenceError, UnstableError) as error:
        if not (is_foreign and isinstance(error, DeclinedError)):
            comparison.crash = str(error) if isinstance(error, SolverError) else None
            comparison.changes = [Change(text, old, None, str(error)) for text, old in values.items()]
            comparison.compared = len(values)
        return
    comparison.method = claimed.author if solver is None else USERS_SOLVER
    comparison.origin = claimed.origin.name if claimed.origin else ""
    for text, old in values.items():
        new = value_of(claimed, model.measure(text))
        comparison.compared += isinstance(new, Estimate) or not is_foreign
        if not isinstance(new, Estimate):
            comparison.changes += [] if is_foreign else [Change(text, old, None, str(new))]
            continue
        # The recording solver's new error bar does not count, or it could hide a change by growing with it.
        allowed = old.tolerance + new.half_width * is_foreign
        if abs(old.value) > old.tolerance:
            comparison.detectable = max(comparison.detectable, allowed / abs(old.value))
        if abs(new.value - old.value) > allowed:
            comparison.changes.append(Change(text, old, new))
        elif solver is not None and _hides_drift(old, new, is_foreign=is_foreign):
            comparison.too_wide.append(text)
    comparison.changes.sort(key=lambda change: -abs(change.size))


def _hides_drift(old: StoredValue, new: Estimate, *, is_foreign: bool) -> bool:
    """Whether a user's error bar is wider than a confirmation allows, or was stored so wide that anything passes."""
    if is_foreign:
        return new.half_width > max(TOLERANCE * abs(old.value), old.tolerance, CANCELLED)
    return old.tolerance >= max(abs(old.value), CANCELLED) and not old.confirmed
