"""The states near the origin, level by level, for single servers and no threshold (Adan 1991, theorem 5.30).

Level l holds the states with max(q1, q2) = l. It is entered from below only through (l - 1, l - 1), so it
follows from level l + 1 by sums of positive terms. The formulas are scaled as in remark 5.32.
"""

from __future__ import annotations

import math

import numpy as np

from analytic.arrays import FloatArray
from analytic.compensation.asymmetric.tree import Kernel
from analytic.compensation.trees.box import Interior, Seam, checked_defect, rectangle, rounding_error


def step_down(kernel: Kernel, top: int, seam: Seam, neglected: float) -> Interior:
    """`seam` has level top + 1 on side 0 and on side 1, each by rising m, and then the corner (top, top)."""
    *outside, corner = seam.values[:, 0]
    above = np.reshape(outside, (2, top + 1))
    defect = checked_defect(_downward_flow(kernel, above), 2 * kernel.rho * corner)
    holding = _holding_times(kernel, top)
    grid, exponents = np.zeros((top + 1, top + 1)), np.zeros(top + 2, dtype=int)
    for level in range(top, -1, -1):
        # A power of two per level keeps light traffic from overflowing, and rounds nothing.
        diagonal = _downward_flow(kernel, above) / (2 * kernel.rho)
        grid[level, level], shift = math.frexp(diagonal)
        exponents[level] = exponents[level + 1] + shift
        if level:
            above = _level(kernel, grid[level, level], np.ldexp(above[:, :level], -shift), holding)
            grid[:level, level], grid[level, :level] = above
    states = rectangle((top + 1, top + 1))
    values = np.ldexp(grid.ravel(), exponents[states.max(axis=1)] - exponents.max())
    error = 2 * (seam.relative_error(np.ones(1)) + defect + neglected)
    errors = (error + rounding_error(states, values)) * values
    factor = np.ldexp(np.ones(1), -exponents.max())
    return Interior(states, values, errors, factor, error + float(rounding_error(states, values)[-1]))


def _downward_flow(kernel: Kernel, level: FloatArray) -> float:
    """The longer queue serves: (5.40)."""
    return float(kernel.gammas[::-1] @ level.sum(axis=1))


def _holding_times(kernel: Kernel, count: int) -> FloatArray:
    """Entry [side, m] is the time spent at m before m + 1 is reached or the level is left."""
    arrivals, own, other = 2 * kernel.rho, kernel.gammas, kernel.gammas[::-1]
    escape, times = other, []
    for _ in range(count):
        times.append(1 / (arrivals + escape))
        escape = other + own * escape * times[-1]
    return np.transpose(times)


def _level(kernel: Kernel, diagonal: float, above: FloatArray, holding: FloatArray) -> FloatArray:
    """Both sides of a level, from its diagonal state and the states one level up with the same m."""
    arrivals, own, other, count = 2 * kernel.rho, kernel.gammas, kernel.gammas[::-1], above.shape[1]
    values, carried = np.empty((2, count)), np.zeros(2)
    for m in range(count):
        values[:, m] = carried = holding[:, m] * (other * above[:, m] + arrivals * carried)
    values[:, -1] += own * holding[:, count - 1] * diagonal
    tied = np.empty((2, count))
    tied[:, -1] = kernel.ties * holding[:, count - 1]
    for m in range(count - 2, -1, -1):
        values[:, m] += own * holding[:, m] * values[:, m + 1]
        tied[:, m] = own * holding[:, m] * tied[:, m + 1]
    # The ties from the level below that go on upward make up for what comes down without them. This replaces
    # (5.43) and (5.44), which subtract, and holds for tie probabilities 0 and 1 too.
    return values + tied * (_downward_flow(kernel, values) / (arrivals * float(tied[:, -1].sum())))
