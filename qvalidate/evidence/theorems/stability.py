"""A claimed stability condition, against the drifts of the model's transitions along one parameter."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import pairwise

from analytic.stability import Stability, Status
from qvalidate.claims.formulas.names import Role, names_in, needs_route
from qvalidate.claims.formulas.statements import Statement
from qvalidate.claims.formulas.values import Formulas
from qvalidate.core.errors import ConvergenceError, InputError, UnsupportedError
from qvalidate.core.verdict import Verdict
from qvalidate.evidence import wording
from qvalidate.evidence.theorems.ruling import Ruling
from qvalidate.evidence.theorems.setting import Setting
from qvalidate.measures.parser import CONNECTIVES
from qvalidate.measures.syntax import Term
from qvalidate.measures.tree import COMPARISONS
from qvalidate.models.base import Model
from qvalidate.models.variation import changes_for, is_count
from qvalidate.routes.stability import even_if_unstable, stability

SCAN = [2 ** (power / 4) for power in range(-80, 81)]
"""The claimed condition is evaluated at these multiples of the parameter, to find where it changes."""
WIDE = (1 / 64, 1 / 8, 0.6, 1.7, 8, 64)
"""The transitions are examined at these multiples of each claimed boundary, and of the value that was given."""
NEAR = (0.1, 0.01, 1e-3, 1e-6, 1e-10)
"""They are also examined at these relative distances on both sides of a claimed boundary."""
DIAGNOSED = 1e-3
"""A diagnosis is not trusted nearer than this to a boundary."""
MAX_BOUNDARIES = 4
"""Of the places at which the claimed condition changes, the first so many are examined."""
NO_DRIFT = 1e-12
"""An exact drift is zero if it is this small beside the drift at a tenth further on."""

Boundary = tuple[float, float]
"""A pair of neighbouring values, of which the claim calls the first stable and the second unstable."""


def rule_on_stability(statement: Statement, setting: Setting) -> Ruling:
    line = _ParameterLine(statement, setting.model)
    boundaries = line.claimed_boundaries()
    verdict, reason = _judged(line, boundaries, setting.tolerance)
    return Ruling(statement=statement, verdict=verdict, reason=reason)


class _ParameterLine:
    """The model as one parameter varies. Values that the model refuses are no part of the line."""

    def __init__(self, statement: Statement, model: Model) -> None:
        (self._condition,), self._model = statement.sides, model
        if needs_route(self._condition) or self._condition.head not in (*COMPARISONS, *CONNECTIVES, "True", "False"):
            raise self._condition.token.error("expected a condition on the parameters, as arrival_rate < service_rate")
        self.name = _varied(statement, model)
        self.is_whole = is_count(model, self.name)
        self.given = float(model.vocabulary.parameters()[self.name]) or 1.0  # type: ignore[arg-type]
        self.model_at, self.truth = cache(self._model_at), cache(self._truth)

    def claims(self, value: float, condition: Term | None = None) -> bool | None:
        model = self.model_at(value)
        return None if model is None else Formulas(model).holds(condition or self._condition, {})

    def is_stable(self, value: float) -> bool | None:
        status = self.truth(value).status
        return None if status is Status.UNKNOWN else status is Status.STABLE

    def includes(self, value: float) -> bool:
        """Whether the claim holds at a value only because it allows equality."""
        return bool(self.claims(value)) and not self.claims(value, _strict(self._condition))

    def near(self, value: float) -> float:
        return max(round(value), 0) if self.is_whole else float(f"{value:.13g}")

    def claimed_boundaries(self) -> list[Boundary]:
        """Find the places at which the claimed condition changes."""
        shares = [step / 32 for step in range(1, 32)]  # for a probability
        values = sorted({self.near(x) for x in (*(self.given * factor for factor in SCAN), *shares)})
        known = [value for value in values if self.claims(value) is not None]
        changes = [pair for pair in pairwise(known) if self.claims(pair[0]) != self.claims(pair[1])]
        pairs = [pair if self.claims(pair[0]) else pair[::-1] for pair in changes[:MAX_BOUNDARIES]]
        return [self.bisected(self.claims, *pair, 0.0) for pair in pairs]

    def bisected(
        self, test: Callable[[float], bool | None], yes: float, no: float, width: float
    ) -> tuple[float, float]:
        """Narrow a change of a test to a relative width, or until the test cannot tell."""
        while abs(yes - no) > width * abs(no):
            middle = (yes + no) // 2 if self.is_whole else (yes + no) / 2
            if middle in (yes, no) or (result := test(middle)) is None:
                break
            yes, no = (middle, no) if result else (yes, middle)
        return yes, no

    def _model_at(self, value: float) -> Model | None:
        with suppress(InputError, ValueError, ZeroDivisionError):
            return even_if_unstable(self._model, changes_for(self._model, self.name, value))
        return None

    def _truth(self, value: float) -> Stability:
        model = self.model_at(value)
        if model is None or not model.has_transitions:
            return Stability(Status.UNKNOWN, False, "the model has no transitions there")
        try:
            return stability(model)
        except (UnsupportedError, ConvergenceError, InputError) as error:  # as a negative rate, beyond a probability
            return Stability(Status.UNKNOWN, False, str(error))


def _varied(statement: Statement, model: Model) -> str:
    """Choose the parameter to vary: the one after "for", or else the arrival rate, or else the first one named."""
    parameters = model.vocabulary.parameters()
    named = [name for name in names_in(statement.sides[0], Role.PARAMETER) if name in parameters and name != "load"]
    arrivals = [name for name in parameters if name.startswith("arrival_rate")]
    choices = [statement.moving.head] if statement.moving else [*arrivals, *named]
    place = statement.moving or statement.sides[0]
    if not choices or not isinstance(parameters.get(choices[0]), float):
        raise place.token.error('name one parameter to vary, as in "stable iff ... for service_rate"')
    try:
        changes_for(model, choices[0], 1.0)
    except InputError as error:
        raise place.token.error(str(error)) from None
    return choices[0]


def _strict(condition: Term) -> Term:
    token = replace(condition.token, text={"<=": "<", ">=": ">"}.get(condition.head, condition.head))
    return replace(condition, token=token, operands=tuple(map(_strict, condition.operands)))


def _judged(line: _ParameterLine, boundaries: list[Boundary], tolerance: float) -> tuple[Verdict, str]:
    """Look for a value at which the claim is wrong. If there is none, say how sharply the boundary is confirmed."""
    examined = []
    for value in _values(line, boundaries):
        distance = min((abs(value / edge - 1) for edge, _ in boundaries if edge), default=math.inf)
        if line.is_stable(value) is not None and (
            line.truth(value).is_exact or line.is_whole or distance > DIAGNOSED / 2
        ):
            examined.append(value)
            if line.is_stable(value) != line.claims(value):
                return Verdict.DISAGREE, _refutation(line, value, examined, boundaries)
    for inside, _ in boundaries:
        drift, beside = line.truth(inside), line.truth(line.near(0.9 * inside))
        if (
            line.includes(inside)
            and drift.is_exact
            and drift.drift is not None
            and abs(drift.drift) <= NO_DRIFT * abs(beside.drift or 0)
        ):
            return Verdict.DISAGREE, (
                f"The condition is too weak: it allows {line.name} = {inside:.10g}, where the drift is exactly zero, "
                "so that there is no stationary law. The inequality has to be strict. The evidence is exact."
            )
    widths = [_confirmed_width(line, boundary, examined) for boundary in boundaries]
    if len(examined) < len(WIDE) / 2 or max(widths, default=0) > tolerance * (1 + 1e-6):
        unknown = next((line.truth(x).reason for x in _values(line, boundaries) if line.is_stable(x) is None), "")
        return (
            Verdict.INCONCLUSIVE,
            f"Nothing contradicts it, but the drifts do not settle it: {unknown or 'too few values are valid'}.",
        )
    evidence = _evidence(all(line.truth(value).is_exact for value in examined))
    if not boundaries:
        status = "stable" if line.claims(examined[0]) else "unstable"
        return (
            Verdict.AGREE,
            f"The model is {status} for {line.name} from {min(examined):.4g} to {max(examined):.4g}. {evidence}",
        )
    places = wording.joined([f"{inside:.10g}" for inside, _ in boundaries])
    sharpness = f", {wording.sharpness(max(widths) * (1 - 1e-3))}" if max(widths) else ""
    reason = f"The true boundary is the claimed one, {line.name} = {places}{sharpness}. {evidence}"
    if not line.is_whole and any(line.includes(x) and not line.truth(x).is_exact for x, _ in boundaries):
        doubt = (
            "It cannot confirm stability on the boundary itself, which is rare; is the inequality meant to be strict?"
        )
        return Verdict.INCONCLUSIVE, f"{reason} {doubt}"
    return Verdict.AGREE, reason


def _values(line: _ParameterLine, boundaries: list[Boundary]) -> Iterator[float]:
    """The values to examine, those far from a claimed boundary first, since they show a fault most plainly."""
    yield line.given
    centres = [edge for edge, _ in boundaries] or [line.given]
    wide = sorted(WIDE, key=lambda factor: abs(math.log(factor)))
    yield from (line.near(float(f"{centre * factor:.2g}")) for factor in wide[:2] for centre in centres)
    for inside, outside in boundaries:
        yield from (inside, outside) if line.is_whole else ()
        for distance in NEAR:
            pair = [line.near(inside * (1 + side * distance)) for side in (-1, 1)]
            yield from pair
            if distance <= DIAGNOSED and not all(line.truth(value).is_exact for value in pair):
                break
    yield from (line.near(float(f"{centre * factor:.2g}")) for factor in wide[2:] for centre in centres)


def _confirmed_width(line: _ParameterLine, boundary: Boundary, examined: list[float]) -> float:
    """The relative distance from a claimed boundary within which the true one lies."""
    if line.is_whole:
        return 0.0 if set(boundary) <= set(examined) else math.inf
    distances = [value / boundary[0] - 1 for value in examined]
    return max(min((side * x for x in distances if side * x > 0), default=math.inf) for side in (-1, 1))


def _refutation(line: _ParameterLine, value: float, examined: list[float], boundaries: list[Boundary]) -> str:
    is_stable, truth = line.is_stable(value), line.truth(value)
    fault = "strict: it excludes" if is_stable else "weak: it allows"
    sentences = [
        f"The condition is too {fault} {line.name} = {value:.10g}, where the model is {truth.status}; {truth.reason}."
    ]
    further = sorted(
        {*examined, *(line.near(value * factor) for factor in WIDE)},
        key=lambda x: abs(math.log((x or 0.5) / (value or 0.5))),
    )
    other = next((x for x in further if line.is_stable(x) == (not is_stable)), None)
    if other is not None:
        pair = (value, other) if is_stable else (other, value)
        is_exact = truth.is_exact and line.truth(other).is_exact
        stable, unstable = line.bisected(line.is_stable, *pair, 1e-9 if is_exact else DIAGNOSED)
        digits = 8 if line.is_whole else max(math.floor(-math.log10(abs(stable / unstable - 1) or 1e-9)), 1)
        true = f"{stable:.0f}, the last stable value" if line.is_whole else f"{(stable + unstable) / 2:.{digits}g}"
        claimed = f", not at {wording.joined([f'{inside:.8g}' for inside, _ in boundaries])}" if boundaries else ""
        sentences.append(f"The true boundary is at {true}{claimed}.")
    return " ".join([*sentences, _evidence(truth.is_exact)])


def _evidence(is_exact: bool) -> str:
    if is_exact:
        return "The evidence is exact: it is the mean drift of levels that repeat, or a finite chain."
    return "The evidence is a diagnosis from the drifts far out, and no proof."
