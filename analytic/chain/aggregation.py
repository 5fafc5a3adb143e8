"""Ever coarser copies of a chain, whose states are blocks of neighbouring states (Horton and Leutenegger 1994).

A block has one value of `coordinate // 2`. The coordinates that change fastest are halved first, so that a slow
phase stays apart until the end. With A the matrix of the balance equations, (A x)[i] is the flow out of state i
less the flow into it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from analytic.arrays import AnyArray, FloatArray, IntArray
from analytic.chain import gth
from analytic.compilation import kernel

COARSEST = 200
"""A chain of at most this many states is solved by elimination."""
MOST_HALVED = 5
"""At most this many coordinates are halved at once, since larger blocks are too poor a copy."""
SLOW = 0.1
"""A coordinate that changes at under this share of the rate of the fastest waits for a coarser level."""
LEAST_SHRINKAGE = 6
"""Each level is visited twice as often as the one above, and has more steps a state, so it must be much smaller."""
SAMPLE = 5000
"""The speed of the coordinates is judged from this many states."""
OVERCORRECTION = 1.4
"""A correction that is constant on blocks falls short of a smooth error; this factor saves a third of the cycles."""
LEAST_PIVOT = 0.01
"""The smoother's pivots are kept above this share of the total rate, since they are found by subtraction."""
FLOOR = 1e-280
"""Probabilities are kept above this, so that no block loses its rates to underflow."""


def lexicographic(states: IntArray) -> IntArray:
    """Return a number for each state that sorts as the state does."""
    numbers, count = np.zeros(len(states), dtype=np.int64), 1
    for column in states.T:
        values = column.astype(np.int64) - column.min()
        if values.max() >= len(states):
            values = np.unique(values, return_inverse=True)[1]
        span = int(values.max()) + 1
        if count * span >= 2**63:
            numbers, count = np.unique(numbers, return_inverse=True)[1], len(states)
        numbers, count = numbers * span + values, count * span
    return numbers


class Level:
    """A chain and its coarser copies. Row i of `inflows` has the rates into state i, sorted, with no diagonal."""

    def __init__(self, inflows: Any, states: IntArray) -> None:
        self.inflows = inflows
        self.totals = self._total_rates()
        self.coarser: Level | None = None
        # Unsigned indices spare the kernels a test for negative ones.
        self._steps = inflows.indptr.astype(np.uint64), inflows.indices.astype(np.uint32), inflows.data
        if len(states) > COARSEST:
            self._blocks, corners = _blocks(inflows, states)
            self._members = sparse.csr_array((np.ones(len(states)), (self._blocks, np.arange(len(states)))))
            pattern = self._members @ inflows @ self._members.T.tocsr()
            pattern = (sparse.triu(pattern, 1) + sparse.tril(pattern, -1)).tocsr()
            pattern.sort_indices()
            self.coarser = Level(pattern, corners)

    def imbalance(self, x: FloatArray) -> FloatArray:
        """Return A x, the flow out of each state less the flow into it."""
        return _imbalance(*self._steps, self.totals, x)  # type: ignore[no-any-return]

    def first_guess(self, start: int) -> FloatArray:
        """Return the weight of the most direct paths from one state, as a first law.

        A law that falls too fast is soon mended, where a flat one can take hundreds of cycles.
        """
        self._factors = _incomplete_factors(*self._steps, self.totals)
        return self._smoothed(1.0 * (np.arange(len(self.totals)) == start))

    def improved(self, law: FloatArray) -> FloatArray:
        """Return a better law, after one cycle of aggregation and disaggregation. It stays positive."""
        if self.coarser is None:
            return np.maximum(gth.stationary(self.inflows.T), FLOOR)
        law = law.copy()
        _gauss_seidel(*self._steps, self.totals, law)
        masses = self._aggregate(law, self.coarser)
        law = self._shares * self.coarser.improved(self.coarser.improved(masses))[self._blocks]
        _gauss_seidel(*self._steps, self.totals, law)
        return np.asarray(np.maximum(law / law.sum(), FLOOR))

    def freeze(self, law: FloatArray) -> None:
        """Prepare `correction`, with the states of each block weighted by this law."""
        if self.coarser is None:
            others = np.flatnonzero(np.arange(len(law)) != law.argmax())
            rates, times = self.inflows.T.toarray(), np.zeros((len(law), len(law)))
            times[np.ix_(others, others)] = gth.sojourns(rates[np.ix_(others, others)], rates[others, law.argmax()])
            self._inverse = times - np.outer(times.sum(axis=1), law / law.sum())
        else:
            self._factors = _incomplete_factors(*self._steps, self.totals)
            self.coarser.freeze(self._aggregate(law, self.coarser))

    def correction(self, flows: FloatArray) -> FloatArray:
        """Return a rough solution y of A y = flows, by one W-cycle."""
        if self.coarser is None:
            return np.asarray(flows @ self._inverse)
        y = self._smoothed(flows)
        coarse_flows = self._members @ (flows - self.imbalance(y))
        coarse = self.coarser.correction(coarse_flows)
        coarse += self.coarser.correction(coarse_flows - self.coarser.imbalance(coarse))
        y += self._shares * (OVERCORRECTION * coarse)[self._blocks]
        y += self._smoothed(flows - self.imbalance(y))
        return y

    def _smoothed(self, flows: FloatArray) -> FloatArray:
        return _incomplete_solve(*self._steps, *self._factors, flows)  # type: ignore[no-any-return]

    def _aggregate(self, law: FloatArray, coarser: Level) -> FloatArray:
        """Give the coarser chain the rates that this law implies, and return the probabilities of the blocks."""
        masses = self._members @ law
        self._shares = law / masses[self._blocks]
        members, coarse = self._members, coarser.inflows
        _block_rates(
            *self._steps,
            self._shares,
            self._blocks,
            (members.indptr, members.indices),
            (coarse.indptr, coarse.indices, coarse.data),
        )
        coarser.totals = coarser._total_rates()
        return np.asarray(masses)

    def _total_rates(self) -> FloatArray:
        return np.asarray(self.inflows.T @ np.ones(self.inflows.shape[0]))


def _blocks(inflows: Any, states: IntArray) -> tuple[AnyArray, IntArray]:
    """Return the block of each state, and the coordinates of the blocks, in lexicographic order."""
    rows = np.random.default_rng(0).integers(len(states), size=SAMPLE)
    steps = inflows[rows].tocoo()
    targets, sources = states[rows[steps.row]], states[steps.col]
    speeds = steps.data @ (targets != sources)
    fastest = np.argsort(-speeds, kind="stable")
    count = min(MOST_HALVED, int((speeds >= SLOW * speeds.max()).sum()))
    corners, halved = states - states.min(axis=0), fastest[:count]
    while True:
        corners[:, halved] >>= 1
        _, first, blocks = np.unique(lexicographic(corners), return_index=True, return_inverse=True)
        if len(first) * LEAST_SHRINKAGE <= len(states):
            return blocks.astype(np.uint32), corners[first]
        halved = fastest[[count % len(fastest)]]
        count += 1


@kernel(fastmath={"reassoc", "contract"})
def _imbalance(starts: AnyArray, sources: AnyArray, rates: FloatArray, totals: FloatArray, x: FloatArray) -> FloatArray:
    flows = np.empty(len(x))
    for state in range(len(x)):
        inflow = 0.0
        for step in range(starts[state], starts[state + 1]):
            inflow += rates[step] * x[sources[step]]
        flows[state] = totals[state] * x[state] - inflow
    return flows


@kernel(error_model="numpy")
def _gauss_seidel(starts: AnyArray, sources: AnyArray, rates: FloatArray, totals: FloatArray, law: FloatArray) -> None:
    """Balance each state in turn, forward and then backward."""
    for turn in range(2 * len(law)):
        state = min(turn, 2 * len(law) - 1 - turn)
        inflow = 0.0
        for step in range(starts[state], starts[state + 1]):
            inflow += rates[step] * law[sources[step]]
        law[state] = max(inflow / totals[state], FLOOR)


@kernel(error_model="numpy")
def _incomplete_factors(
    starts: AnyArray, sources: AnyArray, rates: FloatArray, totals: FloatArray
) -> tuple[AnyArray, FloatArray]:
    """Return the incomplete LU factors of A, which are (D - L) / D (D - U) with the triangles L and U of the rates.

    The results are each state's first step from a later state, and 1 / D. The steps out of state 0 are left out of D,
    so that the factors are not singular as A is.
    """
    splits, inverses = starts[:-1].copy(), np.empty(len(totals))
    cursors = splits.copy()
    one = np.uint64(1)
    for state in range(len(totals)):
        pivot = totals[state]
        while splits[state] < starts[state + 1] and sources[splits[state]] < state:
            source = sources[splits[state]]
            while cursors[source] < starts[source + 1] and sources[cursors[source]] < state:
                cursors[source] += one
            if source > 0 and cursors[source] < starts[source + 1] and sources[cursors[source]] == state:
                pivot -= rates[splits[state]] * rates[cursors[source]] * inverses[source]
            splits[state] += one
        inverses[state] = 1 / max(pivot, LEAST_PIVOT * totals[state])
    return splits, inverses


@kernel(fastmath={"contract"})
def _incomplete_solve(
    starts: AnyArray, sources: AnyArray, rates: FloatArray, splits: AnyArray, inverses: FloatArray, flows: FloatArray
) -> FloatArray:
    """Solve the equations of the incomplete factors, by forward and then backward substitution."""
    y = np.empty(len(flows))
    for state in range(len(y)):
        inflow = flows[state]
        for step in range(starts[state], splits[state]):
            inflow += rates[step] * y[sources[step]]
        y[state] = inflow * inverses[state]
    for state in range(len(y) - 1, -1, -1):
        inflow = 0.0
        for step in range(splits[state], starts[state + 1]):
            inflow += rates[step] * y[sources[step]]
        y[state] += inflow * inverses[state]
    return y


@kernel()
def _block_rates(
    starts: AnyArray,
    sources: AnyArray,
    rates: FloatArray,
    shares: FloatArray,
    blocks: AnyArray,
    members: Any,
    coarse: Any,
) -> None:
    """The rate from one block to another is the mean over the states of the first, weighted by their shares."""
    (first_members, states), (first_steps, source_blocks, block_rates) = members, coarse
    inflows = np.zeros(len(first_members))
    for block in range(len(first_members) - 1):
        for member in range(first_members[block], first_members[block + 1]):
            for step in range(starts[states[member]], starts[states[member] + 1]):
                inflows[blocks[sources[step]]] += shares[sources[step]] * rates[step]
        for step in range(first_steps[block], first_steps[block + 1]):
            block_rates[step] = max(inflows[source_blocks[step]], FLOOR)
            inflows[source_blocks[step]] = 0.0
        inflows[block] = 0.0
