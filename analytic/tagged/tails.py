"""The chance that a tagged customer's time exceeds t, by uniformisation (Melamed and Yadin 1984).

The states whose time does not count are passed through at once. After each tick the chance of still being in the
chain is kept, so that any t costs one sum.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from analytic.arrays import FloatArray
from analytic.errors import TooLarge
from analytic.inexact import EPSILON
from analytic.poisson import poisson_pmf
from analytic.regenerative.factors import BlockLU
from analytic.regenerative.process import StepKind
from analytic.tagged.chain import TaggedChain

MAX_WORK = 2e9
"""All ticks together may make this many multiplications, which take a few seconds."""
CALL = 5000
"""A tick costs as much as this many multiplications, however small the chain."""
GONE = 1e-60
"""The ticks end when this share of the customers is left."""
DEVIATIONS = 18
"""A Poisson law has less than GONE beyond this many standard deviations."""


class Tails:
    """The survival function of the time, for a chain without general clocks.

    `entries` has for each state the rate at which customers start in it, and the error of that. `finishing` is for each
    state the chance that the customer is one of those asked about.
    """

    def __init__(self, chain: TaggedChain, entries: FloatArray, finishing: FloatArray, *, is_slotted: bool) -> None:
        process, self._is_slotted = chain.process, is_slotted
        counted = np.flatnonzero(chain.counted)
        free = np.setdiff1d(np.arange(chain.sources, len(process)), counted)
        into = process.matrices[StepKind.RENEWS].T.tocsr()
        self._rate = 1.0 if is_slotted else float(process.outflow[counted].max(initial=0.0)) or 1.0
        staying = sparse.diags_array(np.maximum(1 - process.outflow[counted] / self._rate, 0.0))
        self._tick = (into[counted][:, counted] / self._rate + staying).tocsr()
        self._out, self._back = into[free][:, counted] / self._rate, into[counted][:, free]
        self._detours = None
        self._vector, self._finishing = entries[counted], finishing[counted]
        self._work = CALL + 2 * self._tick.nnz
        if self._back.nnz:
            self._detours = BlockLU(sparse.diags_array(process.outflow[free]) - into[free][:, free])
            self._vector = self._vector + self._back @ self._detours.solve(entries[free])
            self._work += 10 * (CALL + into.nnz)
        self._left = [self._finishing @ self._vector]

    def beyond(self, time: float) -> tuple[float, float]:
        """Return the rate of the customers whose time exceeds this one, and its error."""
        mean = self._rate * time
        reach = 0 if self._is_slotted else DEVIATIONS * (math.sqrt(mean) + DEVIATIONS / 3)
        first, last = max(int(mean - reach), 0), int(mean + reach)
        self._extend(last)
        left = np.reshape(self._left[first : last + 1], (-1, 2))
        ticks = first + np.arange(len(left))
        chances = np.ones(len(left)) if self._is_slotted else poisson_pmf(ticks, mean)
        value, error = chances @ left
        rounding = EPSILON * (32 + 4 * mean * (1 + math.log1p(mean)))
        return float(value), float(error + rounding * value + GONE * self._left[0][0])

    def _extend(self, last: int) -> None:
        while len(self._left) <= last and self._left[-1][0] > GONE * self._left[0][0]:
            if len(self._left) * self._work > MAX_WORK:
                raise TooLarge(f"its tail takes more than {len(self._left):,} ticks of the fastest rate; simulate it")
            after = self._tick @ self._vector
            if self._detours:
                after += self._back @ self._detours.solve(self._out @ self._vector)
            self._vector = np.where(after > GONE**2, after, 0.0)  # arithmetic near underflow is slow
            self._left.append(self._finishing @ self._vector)
