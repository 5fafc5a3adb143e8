"""Long runs of like states, which a flood takes in one go instead of one layer at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from analytic.arrays import AnyArray, IntArray
from analytic.chain.dynamics import Dynamics
from analytic.chain.tracing import trace

PERIOD = 12
"""A flood is checked for repeating itself after this many layers, which is a multiple of most short periods."""
MAX_TRACED = 2400
"""Those layers may hold this many states. With more, a layer is long enough to be worth a pass of its own."""
LEAST_COPIES = 8
"""A traced call costs several plain ones, so a shorter run is not worth it."""


def repeats(
    dynamics: Dynamics, layers: Sequence[IntArray], admit: Callable[[IntArray], AnyArray], room: int
) -> tuple[IntArray, int]:
    """Return the shift after which the last PERIOD layers of a flood recur, and how many more times they do.

    The copies can all be reached, are admitted, and have the steps of their originals. They stop soon after `room`
    states.
    """
    first, last = (layer[np.lexsort(layer.T)] for layer in (layers[-1 - PERIOD], layers[-1]))
    shift = last[0] - first[0]
    block = np.vstack(layers[-PERIOD:])
    if first.shape != last.shape or (last - first != shift).any() or len(block) > MAX_TRACED:
        return shift, 0
    copies = room // len(block) + 1
    if not admit(block + LEAST_COPIES * shift).all():
        return shift, 0
    for state in np.vstack([first, block]).tolist():
        found = trace(dynamics, tuple(state), tuple(shift.tolist()))
        copies = int(min(copies, found.span - 2)) if found.is_constant else 0
        if copies < LEAST_COPIES:
            return shift, 0
    low = LEAST_COPIES  # the admitted set is convex, so the last admitted copy can be found by bisection
    while low < copies:
        middle = (low + copies + 1) // 2
        low, copies = (middle, copies) if admit(block + middle * shift).all() else (low, middle - 1)
    return shift, copies
