"""GTH elimination (Grassmann, Taksar and Heyman 1985) for sparse chains.

It subtracts nothing, so every probability keeps its relative accuracy however small it is. States are
eliminated from the last to the first, a panel at a time, inside a dense front that slides along the band.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from analytic.arrays import FloatArray, IntArray
from analytic.chain import wide_range
from analytic.chain.budget import ASSUMED_MEMORY
from analytic.compilation import kernel
from analytic.errors import TooLarge

PANEL = 48
"""This many states are eliminated at once, which is enough for the matrix products to run at full speed."""
MAX_OPERATIONS = 1e12
"""One elimination may make this many multiplications, which take about a minute."""
WIDE_RANGE_COST = 50
"""A multiplication takes this many times longer when each number carries its own exponent."""
WIDE_RANGE_WORDS = 5
"""One such number takes this many doubles, with the copies made on the way."""
UNDERFLOW = 1e-300
"""Underflow may take this rate from one state, over the precision of a double and with room for 1e7 products."""
NEGLIGIBLE = 1e-280
"""Probabilities below this are not sure to keep their relative accuracy in double precision."""


def stationary(
    rates: Any,
    restarts: FloatArray | None = None,
    *,
    memory: float = ASSUMED_MEMORY,
    advance: Callable[[float], None] = lambda share: None,
) -> FloatArray:
    """Return the stationary law of an irreducible chain, from its dense or sparse matrix of rates.

    The diagonal is ignored. Order the states by level, the likely ones first: the cost is the number of states times
    the product of the two half bandwidths. `restarts` holds further rates from each state to the first, which do not
    widen the band. The law may have valleys of any depth; what is too small for a double is 0. `memory` is a limit in
    bytes, and `advance` is told the share of the work that is done.
    """
    matrix, restarts, sources, targets = _banded(rates, restarts, memory)
    with np.errstate(all="ignore"):
        panels, descent = _eliminate(matrix, restarts.copy(), sources, targets, advance)
        law = _substitute(panels, matrix.shape[0])
    if underflow_is_harmless(law, descent * matrix.data.max(initial=1.0)):
        return law
    del panels
    weights = np.ldexp(*wide_range.weights(*_banded(matrix, restarts, memory, is_wide=True)))
    return np.asarray(weights / weights.sum())


def underflow_is_harmless(law: FloatArray, descent: float) -> bool:
    """Return whether a law found in double precision can be trusted.

    A rate that underflows misplaces a little flow, and that moves no more probability than the flow times the mean time
    to reach the state that is eliminated last. `descent` bounds that time from every state, in steps. Behind a deep
    valley it is huge.
    """
    return bool(np.isfinite(law).all() and UNDERFLOW * descent <= max(law.min(), NEGLIGIBLE))


def check_cost(states: int, size: float, operations: float, memory: float) -> None:
    """Raise TooLarge if an elimination of `size` bytes and so many multiplications is not affordable."""
    if size > memory or operations > MAX_OPERATIONS:
        raise TooLarge(
            f"eliminating {states:,} states takes {operations:.1e} operations and {size / 1e9:.1f} GB "
            f"(the limits are {MAX_OPERATIONS:.0e} and {memory / 1e9:.1f} GB)"
        )


def _banded(
    rates: Any, restarts: FloatArray | None, memory: float, is_wide: bool = False
) -> tuple[Any, FloatArray, IntArray, IntArray]:
    """Return the matrix, the restarts and the envelope, if the elimination is affordable."""
    matrix = sparse.csr_array(rates, dtype=float)
    states = np.arange(matrix.shape[0])
    sources, targets = envelope(matrix, states)
    stored, operations = cost(sources, targets)
    if is_wide:
        stored, operations = WIDE_RANGE_WORDS * (stored + (states - targets).sum()), WIDE_RANGE_COST * operations
    check_cost(len(states), 8 * stored, operations, memory)
    return matrix, np.zeros(len(states)) if restarts is None else restarts, sources, targets


def envelope(matrix: Any, places: IntArray) -> tuple[IntArray, IntArray]:
    """Return the envelope of a matrix in which state s is numbered places[s].

    For each k that is the lowest state with a step into, and the lowest with a step from, the states k and above.
    """
    return _envelope(matrix.indptr, matrix.indices, places)  # type: ignore[no-any-return]


def cost(sources: IntArray, targets: IntArray) -> tuple[float, float]:
    """Return the entries stored and the multiplications made when eliminating within an envelope."""
    above, below = np.arange(len(sources)) - sources, np.arange(len(targets)) - targets
    return float(above.sum()), float((above + 1.0) @ (below + 1.0))


def sojourns(rates: FloatArray, exits: FloatArray) -> FloatArray:
    """Entry [i, j] is the mean time spent in j, starting from i, before an exit is taken. The diagonal is ignored."""
    if len(exits) <= PANEL:
        return _sojourns(rates.copy(), exits.copy())  # type: ignore[no-any-return]
    half = len(exits) // 2
    across, back = rates[:half, half:], rates[half:, :half]
    second = sojourns(rates[half:, half:], exits[half:] + back.sum(axis=1))
    visits, returns = across @ second, second @ back
    times = np.empty(rates.shape)
    times[:half, :half] = sojourns(rates[:half, :half] + visits @ back, exits[:half] + visits @ exits[half:])
    times[:half, half:] = times[:half, :half] @ visits
    times[half:] = returns @ times[:half]
    times[half:, half:] += second
    return times


def _eliminate(
    matrix: Any, restarts: FloatArray, sources: IntArray, targets: IntArray, advance: Callable[[float], None]
) -> tuple[list[tuple[int, int, FloatArray]], float]:
    """Eliminate all states but the first, and return the panels and a bound on the mean time to reach that state.

    A panel is the lowest state that enters it, its first state, and the time spent in it per unit of time in each of
    the states between those two. The bound is the sum of the longest mean times to get below each panel.
    """
    panels, descent = [], 0.0
    spent = np.ones(matrix.shape[0])  # per unit of time in a state, the time there and in the eliminated ones
    front, top, left = np.zeros((0, 0)), matrix.shape[0], matrix.shape[0]
    cursors = matrix.indptr[1:].astype(np.int64)
    matrix.sort_indices()
    for end in range(matrix.shape[0], 1, -PANEL):
        start = max(1, end - PANEL)
        row, column = int(sources[start]), int(targets[start])
        grown = np.zeros((end - row, end - column))
        grown[top - row :, left - column :] = front
        _assemble(grown, row, column, start, matrix.indptr, matrix.indices, matrix.data, cursors)
        rows, columns = start - row, start - column
        leaving = grown[rows:, :columns]
        exits = leaving.sum(axis=1) + restarts[start:end]
        times = sojourns(grown[rows:, columns:], exits)
        visits = grown[:rows, columns:] @ times
        descent += (times @ spent[start:end]).max()
        spent[row:start] += visits @ spent[start:end]
        restarts[row:start] += visits @ restarts[start:end]
        front, top, left = visits @ leaving, row, column
        front += grown[:rows, :columns]
        panels.append((row, start, visits))
        advance(1 - start / matrix.shape[0])
    return panels, descent


def _substitute(panels: list[tuple[int, int, FloatArray]], size: int) -> FloatArray:
    """Return the law by back substitution, from the first state upward."""
    law = np.zeros(size)
    law[0] = 1.0
    for row, start, visits in reversed(panels):
        end = start + visits.shape[1]
        law[start:end] = law[row:start] @ visits
    return np.asarray(law / law.sum())


@kernel()
def _envelope(indptr: IntArray, indices: IntArray, places: IntArray) -> tuple[IntArray, IntArray]:
    size = len(indptr) - 1
    sources, targets = np.arange(size), np.arange(size)
    for source in range(size):
        for target in indices[indptr[source] : indptr[source + 1]]:
            row, column = places[source], places[target]
            sources[column] = min(sources[column], row)
            targets[row] = min(targets[row], column)
    for state in range(size - 2, -1, -1):
        sources[state] = min(sources[state], sources[state + 1])
        targets[state] = min(targets[state], targets[state + 1])
    return sources, targets


@kernel()
def _assemble(
    front: FloatArray,
    top: int,
    left: int,
    start: int,
    indptr: IntArray,
    indices: IntArray,
    data: FloatArray,
    cursors: IntArray,
) -> None:
    """Add the rates into and out of the panel that no earlier panel has taken."""
    for row in range(top, top + front.shape[0]):
        while cursors[row] > indptr[row] and (row >= start or indices[cursors[row] - 1] >= start):
            cursors[row] -= 1
            front[row - top, indices[cursors[row]] - left] += data[cursors[row]]


@kernel(error_model="numpy")
def _sojourns(rates: FloatArray, exits: FloatArray) -> FloatArray:
    """Entry [i, j] is the time spent in j, starting from i, before the panel is left."""
    size = len(exits)
    times = np.eye(size)
    for k in range(size - 1, -1, -1):
        total = exits[k] + rates[k, :k].sum()  # the GTH step: a sum, where Gauss would subtract
        rates[k, :k] /= total
        times[k, k:] /= total
        exits[k] /= total
        for i in range(k):
            rate = rates[i, k]
            if rate != 0:
                exits[i] += rate * exits[k]
                for j in range(k):
                    rates[i, j] += rate * rates[k, j]
                for j in range(k, size):
                    times[i, j] += rate * times[k, j]
    for k in range(size):
        for i in range(k):
            share = rates[k, i]
            if share != 0:
                for j in range(size):
                    times[k, j] += share * times[i, j]
    return times
