"""The linear equations that link one period of a transient process to the next.

The matrix M of one period is dense, and is never formed. The equations x = b + M x are solved by GMRES (Saad and
Schultz 1986). The same process with exponential clocks is sparse, and serves as the preconditioner. The solution is
refined against residuals that are sums of positive terms, which also give its error.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from analytic.arrays import FloatArray
from analytic.errors import NotConverged
from analytic.regenerative.factors import BlockLU
from analytic.regenerative.periods import Periods
from analytic.regenerative.process import StepKind

ROUND = 1e-9
"""Each round of GMRES leaves this share of the residual."""
MOST_ROUNDS, MOST_ITERATIONS = 6, 120
"""A solution is refined in at most so many rounds, each of at most so many iterations."""
FLOOR = 1e-24
"""The rounds end once each residual is rounding, or this share of the largest entry of the solution."""
SLACK = 1e-3
"""The equations for the error must be solved to this share, or nothing is known about it."""


class Equations:
    """The equations x = b + M x of a process.

    Forward, x is the number of periods that start in each state. Backward, it is the mean reward from each start.
    """

    def __init__(self, periods: Periods, *, is_forward: bool) -> None:
        self._periods, self._rough, self._is_forward = periods, periods.rough(), is_forward
        within, onward = exponential_parts(self._rough)
        self._within, self._onward = (within.T.tocsr(), onward.T.tocsr()) if is_forward else (within, onward)
        self._factors = BlockLU(self._within - self._onward)

    def solve(self, right: FloatArray) -> FloatArray:
        solved = self._rough_solution(right)
        for _ in range(MOST_ROUNDS - 1):
            residual = self._residual(right, solved)
            noise = 4 * self._periods.rounding * np.abs(solved) + FLOOR * np.abs(solved).max()
            if (np.abs(residual) <= noise).all():
                break
            solved = solved + self._rough_solution(residual)
        return solved

    def errors(self, right: FloatArray, solved: FloatArray, doubt: FloatArray | float = 0.0) -> FloatArray:
        """Return how far each entry of a solution may be off, also by a `doubt` about the right side.

        The inverse of the equations has no negative entry, so it carries moduli to moduli.
        """
        doubt = doubt + np.abs(self._residual(right, solved)) + self._periods.rounding * np.abs(solved)
        errors = self._rough_solution(doubt)
        unsolved = np.abs(doubt + self._step(self._rough, errors) - errors).max()
        if not unsolved <= SLACK * doubt.max():
            raise NotConverged("its equations are too ill-conditioned for double precision")
        return np.asarray(np.abs(errors) + unsolved * self._periods.has_clocks)

    def _residual(self, right: FloatArray, solved: FloatArray) -> FloatArray:
        return right + self._step(self._periods, solved) - solved

    def _step(self, periods: Periods, vector: FloatArray) -> FloatArray:
        renews, fires = (periods.process.matrices[kind] for kind in (StepKind.RENEWS, StepKind.FIRES))
        if not self._is_forward:
            return periods.backward(np.column_stack([renews @ vector, fires @ vector]))
        sums = periods.forward(vector)
        return np.asarray(sums[:, 0] @ renews + sums[:, 1] @ fires)

    def _preconditioned(self, right: FloatArray) -> FloatArray:
        """Return the solution as it would be if the clocks were exponential."""
        if self._is_forward:
            return np.asarray(right + self._onward @ self._factors.solve(right))
        return self._factors.solve(self._within @ right)

    def _rough_solution(self, right: FloatArray) -> FloatArray:
        def left_side(vector: FloatArray) -> FloatArray:
            solved = self._preconditioned(vector)
            return solved - self._step(self._rough, solved)

        scale = np.abs(right).max()
        if self._periods.has_clocks and scale:
            operator = LinearOperator((len(right),) * 2, left_side, dtype=float)
            right = scale * gmres(operator, right / scale, rtol=ROUND, restart=MOST_ITERATIONS, maxiter=1)[0]
        return self._preconditioned(right)


def is_transient(periods: Periods) -> bool:
    """Return whether the mean time to absorption is finite with exponential clocks, and so comes out positive."""
    within, onward = exponential_parts(periods)
    with np.errstate(over="ignore", invalid="ignore"):
        return not (BlockLU(within - onward).solve(np.ones(within.shape[0])) < 0).any()


def exponential_parts(periods: Periods) -> tuple[Any, Any]:
    """Return minus the generator within a period, and the rates of the steps that end one, under exponential clocks."""
    process, rates = periods.process, periods.exponential_rates()
    keeps, renews, fires = process.matrices
    within = sparse.diags_array(process.outflow + rates) - keeps
    return within.tocsr(), (renews + sparse.diags_array(rates) @ fires).tocsr()
