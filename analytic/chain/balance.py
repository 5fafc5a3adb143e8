"""The balance equations of a finite chain, solved by the method that suits its size and shape.

A small or narrow chain is eliminated along its band, one of two dimensions in the order of a nested dissection, and
a larger one of more dimensions is iterated. Each method checks itself, and the next is tried if it fails.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from analytic.arrays import FloatArray, IntArray
from analytic.chain import gth
from analytic.chain.budget import QUICK, Budget
from analytic.errors import NotConverged, TooLarge

if TYPE_CHECKING:
    from analytic.chain.dissection import Front

SMALL = 2e9
"""A band of this many multiplications takes a fraction of a second, less than loading another method."""
NARROW = 100**2
"""Up to this many multiplications per state the band is as fast as any method."""
ITERATION = 80_000
"""The iteration takes about as long as this many multiplications per state."""
ORDERED = 4
"""The band is tried along the total, and along this many coordinates."""


@dataclass(frozen=True)
class Balance:
    """A stationary law, and the name of the method that found it."""

    law: FloatArray
    method: str
    bounds: FloatArray | None = None
    """For an iteration, how far each probability can be from one multiple of the true law."""


def solve(
    matrix: Any, states: IntArray, *, restarts: FloatArray, guess: Callable[[], FloatArray] | None, budget: Budget
) -> Balance:
    """Solve an irreducible chain, whose sparse matrix of rates has no diagonal.

    `restarts` are further rates into state 0, and `guess` gives a rough law.
    It raises TooLarge, with the reasons, if no method can do it within the budget.
    """
    equations = _Equations(matrix, restarts, states, guess, budget)
    reasons = []
    for method in equations.methods():
        try:
            return method()  # type: ignore[no-any-return]
        except (NotConverged, TooLarge) as error:
            reasons.append(str(error))
    raise TooLarge(f"no method solves its {len(states):,} states: {'; '.join(dict.fromkeys(reasons))}")


def normalized(law: FloatArray, bounds: FloatArray) -> FloatArray:
    """Return bounds on the distance of a law from the true one, given those on its distance from a multiple."""
    total = bounds.sum()
    return np.asarray((bounds + total * law) / (1 - total))


@dataclass
class _Equations:
    """The methods import their kernels late, so that a small chain loads only its own."""

    matrix: Any
    restarts: FloatArray
    states: IntArray
    guess: Callable[[], FloatArray] | None
    budget: Budget

    def methods(self) -> list[Any]:
        """Return the methods, the fastest first."""
        size = len(self.states)
        cheap = max(SMALL, NARROW * size)
        sections = [np.unique(level, return_counts=True)[1].astype(float) for level in self._levels]
        narrowest = min(sections, key=lambda counts: (counts**3).sum())
        if (narrowest**3).sum() <= cheap and self._band[1] <= cheap:
            return [self._along_band, self._by_dissection, self._by_iteration]
        # Eliminating the widest section is the least that a dissection must do.
        if narrowest.max() ** 3 <= ITERATION * size and self._dissection_cost()[1] <= ITERATION * size:
            return [self._by_dissection, self._along_band, self._by_iteration]
        return [self._by_iteration, self._by_dissection, self._along_band]

    def _along_band(self) -> Balance:
        order = self._band[0]
        law = np.empty(len(order))
        law[order] = gth.stationary(
            self.matrix[order][:, order], self.restarts[order], memory=self.budget.memory, advance=self._advance
        )
        return Balance(law, "elimination along the band")

    def _by_dissection(self) -> Balance:
        from analytic.chain import multilevel

        try:
            return self._dissected()
        except NotConverged:  # the root may just be very rare
            self._root = multilevel.likeliest(self._with_restarts, self.states, self._advance)
            del self._fronts
            return self._dissected()

    def _dissected(self) -> Balance:
        from analytic.chain import multifrontal

        gth.check_cost(len(self.states), *self._dissection_cost(), self.budget.memory)
        law = multifrontal.stationary(self._with_restarts, self._fronts, self._root, self._advance)
        return Balance(law, "elimination by nested dissection")

    def _by_iteration(self) -> Balance:
        from analytic.chain import multilevel

        accuracy = self.budget.tolerance / 10
        guess = self.guess() if self.guess else None
        law, bounds = multilevel.stationary(self._with_restarts, self.states, guess, accuracy, self._advance)
        if bounds.sum() > self.budget.acceptable / 2:
            within = 10.0 ** math.ceil(math.log10(4 * bounds.sum()))
            raise NotConverged(
                f"it mixes so slowly that the iteration is sure only of a relative error of {within:g}, "
                f"which the option acceptable={within:g} allows"
            )
        return Balance(law, "multilevel iteration, with a checked bound on its error", bounds)

    def _advance(self, share: float) -> None:
        if len(self.states) > QUICK:
            self.budget.progress("solving the balance equations", share)

    @cached_property
    def _levels(self) -> list[IntArray]:
        """The distance of each state from state 0: in all coordinates together, and in single ones."""
        distances = np.abs(self.states - self.states[0])
        return [distances.sum(axis=1), *distances.T[: ORDERED * (distances.shape[1] > 1)]]

    @cached_property
    def _band(self) -> tuple[IntArray, float]:
        """The order of the states that gives the narrowest band, and the multiplications that it takes."""
        by_total = np.lexsort((*self.states.T, self._levels[0]))
        orders = [by_total[np.argsort(level[by_total], kind="stable")] for level in self._levels]
        costs = [gth.cost(*gth.envelope(self.matrix, np.argsort(order)))[1] for order in orders]
        return orders[int(np.argmin(costs))], min(costs)

    @cached_property
    def _with_restarts(self) -> Any:
        (rows,) = np.nonzero(self.restarts[1:])
        if not len(rows):
            return self.matrix
        places = (rows + 1).astype(np.int32), np.zeros(len(rows), dtype=np.int32)
        return self.matrix + sparse.csr_array((self.restarts[rows + 1], places), shape=self.matrix.shape)

    @cached_property
    def _root(self) -> int:
        return 0 if self.guess is None else int(self.guess().argmax())

    @cached_property
    def _fronts(self) -> list[Front]:
        from analytic.chain.dissection import fronts_of

        return fronts_of(self._with_restarts, self.states, self._root)

    def _dissection_cost(self) -> tuple[float, float]:
        from analytic.chain import multifrontal

        return multifrontal.cost(self._fronts)
