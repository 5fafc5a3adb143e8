"""The value of a formula at a point. The precision rises until cancellation no longer matters, and a removable
singularity is passed by extrapolating from points beside it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from flint import acb, arb

from analytic.ball_calculus import extrapolated
from analytic.precision import working_precision
from qvalidate.claims.formulas.evaluation import Evaluation
from qvalidate.claims.formulas.functions import Ball
from qvalidate.claims.formulas.law_balls import as_ball
from qvalidate.claims.formulas.names import Role, infinite_sign, names_in
from qvalidate.core.errors import InputError
from qvalidate.core.estimate import Estimate
from qvalidate.measures.parser import Measure
from qvalidate.measures.syntax import Term
from qvalidate.models.base import Model
from qvalidate.models.clocks import Clock, mapped

BITS = (128, 512, 4096)
"""These working precisions are tried in turn."""
SHARP = 1e-13
"""The precision rises until the radius is this small beside the value, or stops shrinking."""
USABLE = 1e-7
"""A value that stays less accurate than this lies at a singularity, or next to one."""
STEPS = (2.0**-80, 2.0**-30, 2.0**-20, 2.0**-15, 2.0**-11, 2.0**-8)
"""The distances from a singularity that are tried. The more digits the inputs have, the nearer one can go."""
NODES = 6
"""The extrapolation to a singularity uses this many points, one such distance apart."""
DIRECTIONS = (0.618, -0.382)
"""Each number moves at its own pace, and the limit has to be the same along two such paths."""

Point = Mapping[str, float]
"""The values of the free variables. A whole variable has an int."""
Path = Callable[[Any], Ball]


@dataclass(frozen=True)
class Formulas:
    """Evaluates resolved terms with the parameters of one model."""

    model: Model

    def value(self, term: Term, point: Point) -> Estimate:
        """The value in double precision. Raises InputError at a pole, or if the value is complex."""
        ball = self.ball(term, point)
        with working_precision(BITS[0]):
            value, low, high = float(ball.real.mid()), float(ball.real.lower()), float(ball.real.upper())
        if not math.isfinite(high - low):
            raise term.token.error(f"the formula is too large for double precision{at_point(point)}")
        if ball.is_zero():
            return Estimate(0.0, 0.0, 0.0)
        return Estimate(value, math.nextafter(low, -math.inf), math.nextafter(high, math.inf))

    def ball(self, term: Term, point: Point) -> Ball:
        """The value as a ball, which no range of exponents limits."""
        if infinite_sign(term):
            raise term.token.error(
                "inf can be a limit, or an end of a sum or an integral, but no value. To claim that a mean is finite, "
                'give a bound on it, as "E[q] < 1000", or a condition, as "stable iff load < 1"'
            )
        ball = self._direct(term, point)
        with working_precision(BITS[1]):
            if not _is_within(ball, USABLE) and not (ball.contains(0) and ball.rad() < SHARP):
                limits = (limit for paths in self._paths(term, point) if (limit := _common_limit(paths)) is not None)
                ball = min([*limits, ball], key=_radius)
            if not ball.is_finite():
                raise term.token.error(
                    f"the formula has a pole or is undefined{at_point(point) or ' with these parameters'}"
                )
            if not abs(ball.imag).lower() <= SHARP * abs(ball.real):
                value = f"{complex(ball.mid()):.6g}".strip("()")
                raise term.token.error(f"the formula has the complex value {value}{at_point(point)}")
        return ball

    def holds(self, condition: Term, point: Point) -> bool:
        with working_precision(BITS[0]):
            return Evaluation(self.model).holds(condition, as_balls(point))

    def measure(self, term: Term, point: Point) -> Measure:
        """The measure that a term with statistics is at a point."""
        with working_precision(BITS[1]):
            return Evaluation(self.model).as_measure(term, as_balls(point))

    def _direct(self, term: Term, point: Point) -> Ball:
        best = None
        for bits in BITS:
            with working_precision(bits):
                try:
                    ball = Evaluation(self.model).value(term, as_balls(point))
                except InputError:
                    if best is None:
                        raise
                    return best  # a series that has converged far enough need not converge further
                has_stalled = best is not None and not _radius(ball) < _radius(best) / 1000
                if _is_within(ball, SHARP) or has_stalled:
                    return ball
                best = ball
        return best

    def _paths(self, term: Term, point: Point) -> Iterator[list[Path]]:
        """Ways to approach the point: along the real free variables from either side, and along the parameters."""
        moving = [name for name in names_in(term, Role.FREE) if isinstance(point[name], float)]

        def along_variables(side: int, direction: float, step: Any) -> Ball:
            values = as_balls(point)
            for index, name in enumerate(moving):
                values[name] += side * step * (1 + direction) ** index * (abs(point[name]) or 1.0)
            return Evaluation(self.model).value(term, values)

        def along_parameters(direction: float, step: Any) -> Ball:
            if step < STEPS[1]:  # a model has only doubles
                return acb(arb.nan())
            return Evaluation(_moved(self.model, float(step), direction)).value(term, as_balls(point))

        for side in (-1, 1) if moving else ():
            yield [partial(along_variables, side, direction) for direction in DIRECTIONS[: len(moving)]]
        yield [partial(along_parameters, direction) for direction in DIRECTIONS]


def at_point(point: Point) -> str:
    return f" at {point_in_words(point)}" if point else ""


def point_in_words(point: Point) -> str:
    return ", ".join(f"{name}={value:.10g}" for name, value in point.items())


def as_balls(point: Point) -> dict[str, Ball]:
    return {name: acb(value) if isinstance(value, int) else as_ball(value) for name, value in point.items()}


def _radius(ball: Ball) -> Any:
    return ball.rad() if ball.is_finite() else arb.pos_inf()


def _is_within(ball: Ball, accuracy: float) -> bool:
    return bool(ball.is_finite() and ball.rad() <= accuracy * abs(ball).mid())


def _common_limit(paths: list[Path]) -> Ball | None:
    """The limit along some paths, if it is the same on each."""
    first = _limit(paths[0])
    others = [_limit(path) for path in paths[1:]] if first is not None else []
    return first if all(other is not None and other.overlaps(first) for other in others) else None


def _limit(path: Path) -> Ball | None:
    best = None
    with suppress(InputError, ValueError):
        size = abs(path(arb(STEPS[-1]) * 2 * NODES))
        for step in STEPS:
            nodes = [arb(step) * node for node in range(1, NODES + 1)]
            limit = extrapolated(nodes, list(map(path, nodes)))
            is_real = limit.imag.contains(0)
            if (
                is_real
                and _radius(limit) <= USABLE * (abs(limit) + size).mid()
                and (best is None or limit.rad() < best.rad())
            ):
                best = limit
            if best is not None and _is_within(best, SHARP):
                break
    return best


def _moved(model: Model, step: float, direction: float) -> Model:
    """The model with each real parameter moved a little, unchecked, so that its load moves in step with them."""
    paces = iter(
        1 + abs(direction) * math.sqrt(index + 0.5) * (-1) ** (index + (direction < 0)) for index in range(10**6)
    )

    def moved(name: str, value: Any) -> Any:
        if isinstance(value, Clock):
            return Clock(value.law.scaled(1 + step * next(paces)))
        return value + step * next(paces) * (value or 1.0) if isinstance(value, float) else value

    return type(model).model_construct(**mapped("", model.parameters, moved))
