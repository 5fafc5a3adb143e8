"""Where the next region should reach, and what that costs and gains.

The logarithm of a queue's probabilities falls about linearly along each ray from the mode. So a state on the
edge that still receives probability is pushed outward along its ray, as far as the fall so far suggests, and the
next region is the convex hull. That gives a thin strip for the shortest queue and a triangle for two
independent ones, with no help from the model.
"""

from __future__ import annotations

import math
import sys

import numpy as np

from analytic.arrays import AnyArray, FloatArray
from analytic.chain.key_table import KeyTable
from analytic.chain.keys import keys_of
from analytic.chain.region import Region
from analytic.chain.stage import Stage

MAX_STRETCH = 3.0
"""A state moves at most this many times as far from the mode in one stage."""
MAX_GROWTH = 8.0
"""A large region grows at most this many times in one stage, since a longer extrapolation wastes states."""
FLAT = 3.0
"""A fall in the logarithm below this says nothing about the decay."""
INNER, OUTER = 0.5, 0.8
"""Between these shares of its fall to the edge, the logarithm is bent neither by the mode nor by the restarts."""
CHEAP = 10_000
"""A region of this many states takes a fraction of a second, so it is made deeper than one question needs."""
MANY_DIMENSIONS = 2.2
"""Above this measured dimension, a slightly deeper region has many more states."""
GAIN_IF_CHEAP, LEAST_GAIN = 1e4, 10.0
"""A stage sets out to lower the error by the first factor while that is cheap, and always by the second."""
SPARE = 2.0
"""A stage aims this factor below the error that is asked for, since falling just short costs another stage."""


class Growth:
    """How the size and the error of a region change when it is stretched from its mode."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self._peak = float(stage.probabilities.max())
        self._depth = max(stage.depth, FLAT)
        inner, outer = (self._is_within(share) for share in (INNER, OUTER))
        spanned = max(1, int((np.ptp(stage.states, axis=0) > 1).sum()))
        self._spanned, self._dimension, self._needed = spanned, float(spanned), float(len(stage.region.states))
        self.is_geometric = False
        """Whether the logarithm of the probabilities falls in proportion to the distance, or faster."""
        if stage.depth > 2 * FLAT:
            deeper = OUTER / INNER
            # The number of states above a depth grows as a power of that depth.
            self._dimension = min(max(1.0, math.log(outer.sum() / inner.sum(), deeper)), spanned)
            self._needed = min(self._needed, outer.sum() / OUTER**self._dimension)
            self.is_geometric = bool(stage.distances[outer].max() <= deeper**2 * (1 + stage.distances[inner].max()))

    def states(self, stretch: float) -> float:
        """Return the number of states after a stretch."""
        return max(float(self._needed * stretch**self._dimension), len(self.stage.region.states))

    def stretch_to(self, states: float) -> float:
        """Return the stretch that gives this number of states."""
        return float((states / self._needed) ** (1 / self._dimension))

    def is_dear(self, stretch: float) -> bool:
        """Return whether the stretched region is a large one of more than two dimensions, with a known fall."""
        return self.is_geometric and self._dimension > MANY_DIMENSIONS and self.states(stretch) > CHEAP / 2

    def log_gain(self, stretch: float) -> float:
        """Return the logarithm of the factor by which a stretch lowers the error."""
        return self._depth * (stretch - 1) - self._log_loss(stretch)

    def stretch_for(self, shortfall: float) -> float:
        """Return the stretch that lowers the error by this factor, with some to spare."""
        stretch, wanted = 1.0, math.log(min(max(1.0, SPARE * shortfall), sys.float_info.max))
        for _ in range(20):
            stretch = 1 + (wanted + self._log_loss(stretch)) / self._depth
        return stretch

    def next_stretch(self, whole: float) -> float:
        """Return the first of the equal stretches that together make up the `whole`."""
        deeper = self.stretch_for(GAIN_IF_CHEAP) * whole
        whole = max(whole, self.stretch_for(LEAST_GAIN), min(deeper, self.stretch_to(CHEAP)))
        return float(whole ** (1 / math.ceil(math.log(whole) / math.log(self._longest))))

    def goals(self, stretch: float, floor: float) -> FloatArray:
        """Return the points to which the edge is pushed. None is pushed below the probability `floor`."""
        stage = self.stage
        depth = min(stretch * self._depth, math.log(self._peak) - math.log(floor))
        least = min(self._peak * math.exp(-depth), stage.inflow.max())
        # No step may leave from a corner of the chain, so the outer states are pushed along with the edge.
        is_outer = (stage.probabilities >= least) & ~self._is_within(OUTER)
        is_hot = stage.inflow >= least
        points = np.vstack([stage.edge[is_hot], stage.states[is_outer]])
        weights = np.concatenate([stage.inflow[is_hot], stage.probabilities[is_outer]])
        fallen = np.maximum(-np.log(weights / self._peak), 1e-9)[:, None]
        # Where nothing has fallen yet the mode itself lies at the edge, and only the start gives a direction.
        centres = np.where(fallen < FLAT, stage.region.dynamics.initial, stage.mode)
        return np.asarray(centres + np.clip(depth / fallen, 1.0, self._longest) * (points - centres))

    def guess(self, region: Region, stretch: float) -> FloatArray:
        """Return a rough law on the stretched region, with 0 where nothing is known."""
        stage, scale = self.stage, stretch / OUTER
        nearer = stage.mode + np.rint((region.states - stage.mode) / scale).astype(np.int64)
        table = KeyTable()
        table.add(keys_of(stage.states))
        law = self._peak * np.append(stage.probabilities / self._peak, 0.0)[table.find(keys_of(nearer))] ** scale
        is_sound = self._is_within(OUTER)
        law[stage.members[is_sound]] = stage.probabilities[is_sound]
        return np.asarray(law)

    def _is_within(self, share: float) -> AnyArray:
        return self.stage.probabilities >= self._peak * math.exp(-share * self._depth)

    def _log_loss(self, stretch: float) -> float:
        """Return the logarithm of the gain that is lost to a longer edge, a longer way back and larger values."""
        return (self._dimension + 1 + self.stage.restart_share) * math.log(stretch)

    @property
    def _longest(self) -> float:
        growth = max(CHEAP / len(self.stage.region.states), MAX_GROWTH)
        # A small region shows too low a dimension, so the limit goes by one that is halfway to the highest.
        return float(min(MAX_STRETCH, growth ** (2 / (self._dimension + self._spanned))))
