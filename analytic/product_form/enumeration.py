"""The sum of a function over the states of a law with geometric tails, where that sum has no closed form."""

from __future__ import annotations

import math
from collections.abc import Callable

from analytic.arrays import FloatArray
from analytic.errors import NotConverged
from analytic.inexact import EPSILON, Inexact
from analytic.product_form.block import UNDERFLOW

DEPTHS = (30.0, 40.0, 60.0, 100.0, 200.0, 400.0, UNDERFLOW)
"""The states are added up until their probabilities have fallen by exp(-depth), for each of these depths in turn."""
SETTLED = 1e-12
"""A sum is accepted once it changes by this relative amount between two depths."""
ROUNDING = 16 * EPSILON
"""This is the relative error of adding up the terms."""


def settled_sum(sums_to: Callable[[float], FloatArray]) -> Inexact:
    """Deepen a sum until it settles.

    `sums_to(depth)` gives the sum of the terms, the sum of their moduli, and the error that their probabilities bring.
    """
    previous = math.nan
    for depth in DEPTHS:
        total, size, error = sums_to(depth).tolist()
        if not math.isfinite(size):
            break
        # A function that is zero so far may still be positive further out.
        is_deep = depth == UNDERFLOW or math.exp(-depth) <= SETTLED * size
        if is_deep and abs(total - previous) <= SETTLED * size:
            return Inexact(total, abs(total - previous) + error + ROUNDING * size)
        previous = total
    raise NotConverged("its sum over the states does not settle; the expectation may be infinite")
