"""The Poisson law, which counts the ticks of a uniformised chain within a time."""

from __future__ import annotations

import numpy as np

from analytic.arrays import AnyArray, FloatArray

POISSON_SPREAD = 40
"""Beyond this many standard deviations from the mean, a Poisson probability is zero in double precision."""


def poisson_pmf(counts: AnyArray, means: FloatArray | float) -> FloatArray:
    """Return P(N = count) through its logarithm, so that no factor overflows. The relative error grows as n log n."""
    from scipy.special import gammaln, xlogy

    return np.asarray(np.exp(xlogy(counts, means) - means - gammaln(counts + 1)))
