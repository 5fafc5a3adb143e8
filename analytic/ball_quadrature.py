"""Integrals of functions on complex balls, by Gauss's rule on panels that are halved where the error is largest.

Values at nodes cannot show a peak or a window that lies between them. So the integrand is also evaluated on each whole
panel, and on a rectangle around it in the complex plane, which bounds the error of the rule (Trefethen 2008, Theorem
4.5). Where there is no useful bound, as next to a singularity, the comparison of two rules judges alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

from flint import acb, arb, ctx

from analytic.ball_calculus import Ball, with_error
from analytic.errors import NotConverged

GAUSS_ORDERS = (12, 20)
"""Each panel is integrated by the rules of these two orders, whose difference estimates the error."""
MAX_PANELS = 800
"""An integral that needs more panels is refused. A jump takes about 50."""
MAX_SEARCHES = 100
"""So many panels are halved only because a peak could hide in them, the widest first. One peak takes about 40.

The bound on a product of a huge and a tiny factor, as exp(-t) besseli(1, t), stays useless on all but tiny panels.
"""
RELATIVE_ERROR = 1e-19
"""The goal lies well beyond double precision, so that some cancellation in the formula does no harm."""
PROBE = 2.0**-40
"""The function is also read this share of a half panel from each end, for a jump or a peak before the first node."""
MARGIN = 2.0**-25
"""An enclosure leaves this share of a half panel at each end to the probes, since a jump at the end does no harm."""
ELLIPSE = 4.0
"""The rectangle holds Bernstein's ellipse of this parameter, which is the sum of its half axes in half panels."""
WIDEST_UNBOUNDED = 2.0**-6
"""A panel on which the integrand has no bound is halved until it is this share of the range."""
WIDEST_AT_INFINITY = 2.0**-24
"""The same for the panel that reaches to infinity, which then starts 17 million from the origin."""
NARROWEST_PEAK = 2.0**-34
"""Where there is no bound on a panel this narrow, the cause is taken to be a singularity."""
NARROWEST = 2.0**-52
"""A jump is located to this share of the range, since the parameters that place it have no more digits."""


class Integrand(Protocol):
    """A function that is analytic apart from singularities and breaks. A break is a jump or a kink."""

    def at(self, point: Ball) -> Ball:
        """Return the value at a point."""

    def over(self, interval: Ball, centre: Ball) -> tuple[Ball, bool]:
        """Return a ball that holds the values on an interval, and whether a break may lie in it."""

    def around(self, region: Ball, centre: Ball) -> Ball:
        """Return a ball that holds, on a complex region, the analytic continuation from its centre."""


def integral(integrand: Integrand, start: Ball | float, end: Ball | float) -> Ball:
    """Integrate between two ends, each a ball or an infinite float. The function is never read at an end."""
    finite = [acb(0) if isinstance(one, float) else one for one in (start, end)]
    if not isinstance(start, float) and not isinstance(end, float):
        return _adaptive(_Path(integrand, start, end - start, is_infinite=False))
    lower, upper = (
        _adaptive(_Path(integrand, sum(finite), acb(math.copysign(1, one)), is_infinite=True))
        if isinstance(one, float)
        else acb(0)
        for one in (start, end)
    )
    return upper - lower


@dataclass(frozen=True)
class _Path:
    """The range of integration as t runs from 0 to 1. It is origin + direction t, or t / (1 - t) to reach infinity."""

    integrand: Integrand
    origin: Ball
    direction: Ball
    is_infinite: bool

    def point(self, t: Any) -> Ball:
        return self.origin + self.direction * (1 / (1 - t) - 1 if self.is_infinite else t)

    def speed(self, t: Any) -> Ball:
        return self.direction / (1 - t) / (1 - t) if self.is_infinite else self.direction

    def is_at_an_end(self, left: Any, right: Any) -> bool:
        """Whether a panel lies where singularities are usual, so that the lack of a bound is no sign of a peak."""
        return bool(right <= WIDEST_UNBOUNDED or (right == 1 if self.is_infinite else left >= 1 - WIDEST_UNBOUNDED))

    def at(self, t: Any) -> Ball:
        node = t.mid()  # next to infinity its radius would be magnified, which makes special functions very slow
        return self.integrand.at(self.point(node)) * self.speed(node)


@dataclass(frozen=True, eq=False)
class _Panel:
    left: Any
    right: Any
    value: Ball
    error: Any
    """The estimate of the error, with all that a break in the panel could add."""
    unseen: Any
    """A bound on what a peak between the nodes could add."""


def _adaptive(path: _Path) -> Ball:
    panels, searches = [*_halves(path, arb(0), arb(1))], 0
    while len(panels) < MAX_PANELS:
        total = sum((panel.value for panel in panels), acb(0))
        if not total.is_finite():
            return total
        error = sum(panel.error for panel in panels)
        allowed = (RELATIVE_ERROR * sum(abs(panel.value).mid() for panel in panels) + total.rad()).upper()
        suspects = [panel for panel in panels if panel.unseen > allowed]
        if not error <= allowed:
            chosen = max(panels, key=lambda panel: panel.error)
        elif suspects and searches < MAX_SEARCHES:
            chosen, searches = max(suspects, key=lambda panel: panel.right - panel.left), searches + 1
        else:
            return with_error(total, 10 * error + sum(min(panel.unseen, allowed) for panel in panels))
        panels.remove(chosen)
        panels += _halves(path, chosen.left, chosen.right)
    raise NotConverged("it does not converge, or has too many jumps or peaks. If it converges, split its range")


def _halves(path: _Path, left: Any, right: Any) -> Iterator[_Panel]:
    """Halve a panel, and go on halving the parts on which the integrand has no bound."""
    middle = (left + right) / 2
    for start, end in ((left, middle), (middle, right)):
        bound, has_break = _error_bound(path, start, end)
        widest = WIDEST_AT_INFINITY if path.is_infinite and end == 1 else WIDEST_UNBOUNDED
        if not bound.is_finite() and end - start > widest:
            yield from _halves(path, start, end)
            continue
        value, estimate = _gauss(path, start, end)
        finite_bound = bound if bound.is_finite() else arb(0)
        if not has_break:
            is_searched = end - start > NARROWEST_PEAK and not path.is_at_an_end(start, end)
            yield _Panel(start, end, value, estimate, bound if is_searched else finite_bound)
        elif end - start > NARROWEST:
            yield _Panel(start, end, value, max(estimate, bound), arb(0))
        else:
            yield _Panel(start, end, with_error(value, finite_bound), estimate, arb(0))


def _error_bound(path: _Path, left: Any, right: Any) -> tuple[Any, bool]:
    """Bound the error of Gauss's rule on a panel, and tell whether a break may lie in it."""
    middle, half = (left + right) / 2, (right - left) / 2
    centre = path.point(middle)
    interval = arb(middle, half * (1 - MARGIN))
    values, has_break = path.integrand.over(path.point(interval), centre)
    values *= path.speed(interval)
    by_range = (4 * half * values.rad()).upper() if values.is_finite() else arb.pos_inf()
    if has_break:
        return by_range, True
    rectangle = acb(arb(middle, half * (ELLIPSE + 1 / ELLIPSE) / 2), arb(0, half * (ELLIPSE - 1 / ELLIPSE) / 2))
    largest = abs(path.integrand.around(path.point(rectangle), centre) * path.speed(rectangle))
    if not largest.is_finite():
        return arb.pos_inf() if path.is_at_an_end(left, right) else by_range, False
    factor = 64 / 15 / (ELLIPSE**2 - 1) * ELLIPSE ** (2 - 2 * GAUSS_ORDERS[-1])
    return min(by_range, (half * largest * factor).upper()), False


def _gauss(path: _Path, left: Any, right: Any) -> tuple[Ball, Any]:
    """Return the value of the finer rule on a panel, and an estimate of its error."""
    half = (right - left) / 2
    rules = [_gauss_rule(order, ctx.prec) for order in GAUSS_ORDERS]
    values = [[path.at(left + half * (1 + node)) for node in nodes] for nodes, _ in rules]
    coarse, fine = (_dot(weights, row) for (_, weights), row in zip(rules, values, strict=True))
    error = abs(fine.mid() - coarse.mid()).upper()
    unseen = 1 - max(abs(node).mid() for node in rules[-1][0])
    for side in (-1,) if path.is_infinite and right == 1 else (-1, 1):
        probe, weights = _probe(side, ctx.prec)
        surprise = path.at(left + half * (1 + probe)) - _dot(weights, values[-1])
        error += unseen * surprise.abs_lower() if surprise.is_finite() else 0
    return half * fine, (half * error).upper()


@cache
def _gauss_rule(order: int, bits: int) -> tuple[Sequence[Any], Sequence[Any]]:
    """Return the nodes and the weights on (-1, 1)."""
    nodes, weights = zip(*(arb.legendre_p_root(order, index, weight=True) for index in range(order)), strict=True)
    return nodes, weights


@cache
def _probe(side: int, bits: int) -> tuple[Any, list[Any]]:
    """A point next to one end of (-1, 1), and Lagrange's weights that predict a value there from the finer rule."""
    nodes, probe = _gauss_rule(GAUSS_ORDERS[-1], bits)[0], side * (1 - arb(PROBE))
    return probe, [math.prod((probe - other) / (x - other) for other in nodes if other is not x) for x in nodes]


def _dot(weights: Sequence[Any], values: Sequence[Ball]) -> Ball:
    return sum(weight * value for weight, value in zip(weights, values, strict=True))
