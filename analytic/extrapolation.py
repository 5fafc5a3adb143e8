"""The limit of a sequence whose terms depend on a small number eps, with an estimate of its error."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

from analytic.inexact import Inexact

RUN = 5
"""One extrapolating polynomial passes through this many points.

More would magnify the solver's errors for little gain.
"""
SAFETY = 4.0
"""The expansion has fractional powers of eps, so two extrapolations may differ by less than their error."""
SLOWEST = 0.8
"""A sequence converges clearly if its steps shrink by this factor whenever eps is halved, as those of eps^(1/3) do."""
LEAST_GROWTH = 1.2
"""It diverges clearly if they grow by this factor."""


def limits(points: Sequence[float], values: Sequence[Inexact]) -> list[Inexact]:
    """Return estimates of the limit, the most accurate first, from values at an eps that halves from one to the next.

    There are none unless the sequence converges clearly. A geometric series of its last steps then bounds the rest,
    and polynomials in eps or in its root refine that bound.
    """
    steps = [later - earlier for earlier, later in pairwise(values)]
    window = min(len(steps) // 2, 3)  # the largest of a few steps is taken, since a lattice makes single ones erratic
    if window < 2:
        return []
    earlier, last = (max(abs(step.value) for step in part) for part in (steps[-2 * window : -window], steps[-window:]))
    noise = max(step.error for step in steps[-window:])
    if last > max(SLOWEST**window * earlier, noise):
        return []
    bound = values[-1] + Inexact(0.0, 2 * (last + noise) * SLOWEST / (1 - SLOWEST))
    refined = [*extrapolations(points, values), *extrapolations([math.sqrt(point) for point in points], values)]
    kept = [x for x in refined if abs(x.value - bound.value) <= bound.error and not _has_left(values, x)]
    return sorted([*kept, bound], key=lambda limit: limit.error)


def _has_left(values: Sequence[Inexact], limit: Inexact) -> bool:
    """Return whether a sequence has been nearer to a value than it is now.

    A plateau on the way extrapolates well too.
    """
    distances = [abs(value.value - limit.value) for value in values]
    return distances[-1] > min(map(sum, pairwise(distances))) + limit.error + 2 * values[-1].error


def diverges(values: Sequence[Inexact]) -> bool:
    """Return whether the last steps of such a sequence all go one way, and grow as those of a power of 1 / eps do."""
    steps = [later - earlier for earlier, later in pairwise(values[-6:])]
    is_clear = len(steps) == 5 and all(abs(step.value) > 10 * step.error for step in steps)
    return is_clear and all(later.value / earlier.value > LEAST_GROWTH for earlier, later in pairwise(steps))


def extrapolations(points: Sequence[float], values: Sequence[Inexact]) -> list[Inexact]:
    """Return values at eps = 0 from values at falling eps, the most accurate first.

    Each run of RUN points gives a value. Its error is judged by dropping a point and by moving the run
    back one, and the solver's errors are added.
    """
    results = []
    for end in range(RUN + 1, len(points) + 1):
        runs = (
            slice(end - RUN, end),
            slice(end - RUN + 1, end),
            slice(end - RUN - 1, end - 1),
        )
        best, *others = (_at_zero(points[run], values[run]) for run in runs)
        results.append(best + Inexact(0.0, SAFETY * max(abs(other.value - best.value) for other in others)))
    return sorted(results, key=lambda result: result.error)


def _at_zero(points: Sequence[float], values: Sequence[Inexact]) -> Inexact:
    """Evaluate Lagrange's polynomial through the points at eps = 0."""
    weights = [math.prod(other / (other - point) for other in points if other != point) for point in points]
    return sum((value * weight for value, weight in zip(values, weights, strict=True)), Inexact(0.0))
