"""The sparse LU factors of minus the generator of a transient chain."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.sparse.linalg import splu

from analytic.arrays import FloatArray
from analytic.errors import NotConverged, TooLarge

BLOCK = 2000
"""Small communicating classes are factored together, in blocks of about this many states."""
WIDEST = 2500
"""A block may have this many states at one distance. Factoring takes about the cube of that, or a few seconds."""


class BlockLU:
    """The LU factors of one M-matrix, block by block, which solve linear systems with it.

    A tagged customer never moves back in its line, so its chain falls into many communicating classes. They are
    factored one by one and solved in turn, which leaves no fill between them.
    """

    def __init__(self, matrix: Any) -> None:
        matrix = matrix.tocsr()
        _, classes = connected_components(matrix, connection="strong")
        links = matrix.tocoo()
        if (classes[links.row] < classes[links.col]).any():  # SciPy numbers them downstream first, but does not say so
            classes = np.zeros_like(classes)
        self._order = np.argsort(classes, kind="stable")
        ordered = matrix[self._order][:, self._order]
        ends = np.cumsum(np.bincount(classes))
        cuts = np.unique([0, *ends[np.searchsorted(ends, np.arange(BLOCK, ends[-1], BLOCK))], ends[-1]])
        self._blocks = []
        for start, end in pairwise(cuts.tolist()):
            rows = ordered[start:end]
            self._blocks.append((start, end, rows, _factored(rows[:, start:end])))

    def solve(self, right: FloatArray) -> FloatArray:
        """Solve for a vector, or for each column of a matrix."""
        ordered, solved = right[self._order], np.zeros(right.shape)
        for start, end, rows, factors in self._blocks:
            solved[start:end] = factors.solve(ordered[start:end] - rows @ solved)
        ordered[self._order] = solved
        return ordered


def _factored(block: Any) -> Any:
    if block.shape[0] > 4 * WIDEST:
        distances = dijkstra(abs(block), directed=False, indices=block.shape[0] - 1, unweighted=True)
        if np.bincount(distances[np.isfinite(distances)].astype(int)).max() > WIDEST:
            raise TooLarge("its states spread in too many directions for their equations to be factored")
    try:
        # Pivots on the diagonal keep the signs of an M-matrix, so that small entries keep their accuracy.
        return splu(block.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        raise NotConverged("some of its states are never left, or too rarely for double precision") from None
