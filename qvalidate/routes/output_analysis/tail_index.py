"""Whether a quantity that grows exponentially has a finite variance, as its confidence interval needs.

If P(q > n) falls as r^n, then for X = z^q the tail P(X > x) falls as x^-a, with the tail index a = log(1/r) / log(z).
The variance of X is finite only if a > 2. Otherwise a run lacks the rare large values that matter, and cannot show that
by its spread. The index is estimated from two high quantiles of X.
"""

from __future__ import annotations

import math

import numpy as np

from analytic.arrays import FloatArray

LEAST_INDEX = 2.5
"""This is above 2, since the estimate is noisy and the means are very skewed near 2."""
OBSERVATIONS = 30
"""This many independent observations are expected above the higher of the two quantiles."""
LEAST_SIZE = 10 * OBSERVATIONS


def has_light_tail(values: FloatArray, shares: FloatArray, sample_size: float) -> bool:
    """Return whether the tail index of some values is safely above 2.

    `shares` are their relative frequencies in a run that is worth `sample_size` independent observations. Values of
    zero, as where a condition fails, are left out.
    """
    sizes = np.abs(values)
    order = np.argsort(-sizes)[: np.count_nonzero(sizes)]
    beyond = np.cumsum(shares[order])
    if not len(order) or beyond[-1] * sample_size < LEAST_SIZE:
        return False
    rare = OBSERVATIONS / (beyond[-1] * sample_size)
    # The interpolation smooths the steps of a law on the integers.
    high, higher = np.interp(np.log([math.sqrt(rare), rare]), np.log(beyond / beyond[-1]), np.log(sizes[order]))
    return bool(LEAST_INDEX * (higher - high) <= -math.log(rare) / 2)
