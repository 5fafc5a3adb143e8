"""How the probabilities of a quasi-birth-death process fall far out.

Level k behaves as a vector times k^power * decay^k, where the decay is the spectral radius of R (Neuts 1986). The
power is 0 unless the chain passes through several classes of phases that have the same radius, as a queue whose
set-up time ends at just the rate at which its backlog drains.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from analytic.arrays import FloatArray
from analytic.errors import NotApplicable, NotConverged
from analytic.inexact import EPSILON, Inexact
from analytic.matrix_geometric.law import MatrixGeometricLaw
from analytic.matrix_geometric.reduction import MAX_ROUNDS, flushed

SETTLED = 1e-13
"""Squaring stops once the bounds on a spectral radius are at this relative distance."""
MAX_DOUBLINGS = 32
"""Beyond 2 to this power of levels, the rounding of the decay leaves the constant fewer than five digits."""
EVEN = 1e-7
"""Constants that differ by less than this share are taken to be the same."""


@dataclass(frozen=True)
class Tail:
    """P(x = stride * n + offset) behaves as constant * n^power * ratio^n, for a column x of the state."""

    stride: int
    offset: int
    ratio: float
    power: int
    constant: float


class Decay:
    """The decay rate of a matrix-geometric law, and the asymptotes of its marginals."""

    def __init__(self, law: MatrixGeometricLaw) -> None:
        self._law = law
        self._phases = np.flatnonzero(law.tail.moments(0, math.inf, 0)[0])
        if not len(self._phases):
            raise NotApplicable("the repeating levels have no probability within the range of a double")
        self._rates = law.tail.rates[np.ix_(self._phases, self._phases)]

    @cached_property
    def per_level(self) -> Inexact:
        """The factor by which the probabilities fall from one level to the next."""
        count, labels = connected_components(self._rates > 0, connection="strong")
        roots = [_perron_root(self._rates[np.ix_(labels == label, labels == label)]) for label in range(count)]
        root = max(roots, key=float)
        return Inexact(root.value, root.error + self._law.level_error * root.value)

    def tail(self, column: int) -> Tail | None:
        """Return the asymptote of a column of the observed state, or None if it does not grow with the level."""
        starts, slopes = (part[self._phases, column] for part in self._law.line)
        stride = int(slopes[0])
        if column not in self._law.linear_columns or not stride or (slopes != stride).any():
            return None
        vector, power = self._limit
        decay = self.per_level.value
        levels, offsets = np.divmod(starts * np.sign(stride), abs(stride))
        with np.errstate(over="ignore", invalid="ignore"):
            constants = np.bincount(offsets, vector * decay ** -levels.astype(float), abs(stride))
        if not np.isfinite(constants).all():
            raise NotApplicable("its constant is beyond the range of a double")
        ratio = decay ** (1 / abs(stride))
        per_unit = constants / ratio ** np.arange(abs(stride)) / abs(stride) ** power
        if np.ptp(per_unit) <= EVEN * per_unit.max():
            return Tail(int(np.sign(stride)), 0, ratio, power, float(per_unit.mean()))
        offset = int((constants > EVEN * constants.max()).argmax())
        return Tail(stride, offset * int(np.sign(stride)), decay, power, float(constants[offset]))

    @cached_property
    def _limit(self) -> tuple[FloatArray, int]:
        """The limit of level k over k^power * decay^k, and that power."""
        if not self.per_level.value:
            raise NotApplicable("the far levels have no probability")
        step = square = self._rates / self.per_level.value
        row = self._law.tail.first[self._phases]
        scale = row.max()
        row, before = row / scale @ step, np.zeros(len(row))
        for doubling in range(MAX_DOUBLINGS):
            later = row @ square
            if not later.any():
                break
            level = 2.0**doubling
            power = max(0, round(math.log2(later.sum() / row.sum())))
            # Richardson's step removes the term that is smaller by a factor k.
            limit = 2 * later / (2 * level) ** power - row / level**power
            allowed = (SETTLED + 8 * level * (self._law.level_error + EPSILON)) * np.abs(limit).sum()
            if max(np.abs(limit - before).sum(), np.abs(limit @ step - limit).sum()) <= allowed:
                return np.maximum(limit, 0.0) * scale / self._law.total.value, power
            row, before, square = later, limit, flushed(square @ square)
        raise NotApplicable("its levels do not settle to one geometric shape; the phases may be periodic")


def _perron_root(matrix: FloatArray) -> Inexact:
    """Return the spectral radius of an irreducible matrix, between the bounds of Collatz and Wielandt."""
    if len(matrix) == 1:
        return Inexact(float(matrix[0, 0]))
    square = matrix / matrix.sum(axis=1).max() + np.eye(len(matrix))  # the diagonal ends any period
    for _ in range(MAX_ROUNDS):
        square = flushed(square @ square)
        square /= square.max()
        vector = square.sum(axis=0)
        ratios = (vector @ matrix)[vector > 0] / vector[vector > 0]
        if np.ptp(ratios) <= SETTLED * ratios.max():
            # One more squaring squares the distance from the limit.
            vector = vector @ square
            ratios = (vector @ matrix)[vector > 0] / vector[vector > 0]
            return Inexact(float((vector @ matrix).sum() / vector.sum()), float(np.ptp(ratios)))
    raise NotConverged("the decay rate does not settle")
