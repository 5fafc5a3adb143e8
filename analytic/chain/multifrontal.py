"""GTH elimination in the order of a nested dissection, a dense front at a time (Duff and Reid 1983).

Like the banded elimination it subtracts nothing. On a lattice of two dimensions its cost grows as the number of
states to the power 3/2, where that of the band grows as the square.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from analytic.arrays import AnyArray, FloatArray
from analytic.chain import gth
from analytic.chain.dissection import Front
from analytic.compilation import kernel
from analytic.errors import NotConverged

FRONT_OVERHEAD = 500_000
"""The calls for one front take as long as this many multiplications."""


def cost(fronts: Sequence[Front]) -> tuple[float, float]:
    """Return the bytes needed and the multiplications made."""
    stored = sum(len(front.pivots) * len(front.boundary) for front in fronts)
    widest = max(len(front.pivots) + len(front.boundary) for front in fronts)
    return 8.0 * (stored + 4 * widest**2), float(sum(front.operations + FRONT_OVERHEAD for front in fronts))


def stationary(matrix: Any, fronts: Sequence[Front], root: int, advance: Callable[[float], None]) -> FloatArray:
    """Return the stationary law of an irreducible chain. `advance` is told the share of the work that is done.

    It raises NotConverged if underflow may have done harm: the root is very rare, or lies behind a deep valley.
    """
    with np.errstate(all="ignore"):
        visits, descent = _eliminate(matrix, fronts, advance)
        law = np.zeros(matrix.shape[0])
        law[root] = 1.0
        for front in reversed(fronts):
            law[front.pivots] = law[front.boundary] @ visits.pop()
        law /= law.sum()
    if not gth.underflow_is_harmless(law, descent * matrix.data.max(initial=1.0)):
        raise NotConverged("its probabilities have a valley that is too deep for double precision")
    return law


def _eliminate(
    matrix: Any, fronts: Sequence[Front], advance: Callable[[float], None]
) -> tuple[list[FloatArray], float]:
    """Eliminate the fronts in turn, and return their visits and a bound on the mean time to reach the root.

    The visits of a front are the time spent in each pivot per unit of time in each state of its boundary. The bound is
    the sum of the longest mean times to reach each boundary.
    """
    outward, inward = ((part.indptr, part.indices, part.data) for part in (matrix, matrix.tocsc()))
    places = np.full(matrix.shape[0], -1)
    waiting: list[tuple[AnyArray, FloatArray]] = []
    visits, descent, done, work = [], 0.0, 0, cost(fronts)[1]
    for front in fronts:
        count, members = len(front.pivots), np.concatenate((front.pivots, front.boundary))
        # The last column holds the time spent in a state and in the eliminated ones, per unit of time in the state.
        rates = np.zeros((len(members), len(members) + 1))
        _assemble(rates, members, count, places, outward, inward)
        for _ in range(front.children):
            _inherit(rates, members, places, *waiting.pop())
        leaving = rates[:count, count:]
        sojourns = gth.sojourns(rates[:count, :count], leaving[:, :-1].sum(axis=1))
        descent += (sojourns @ leaving[:, -1]).max(initial=0.0)
        visits.append(rates[count:, :count] @ sojourns)
        censored = visits[-1] @ leaving
        censored += rates[count:, count:]
        waiting.append((front.boundary, censored))
        done += front.operations + FRONT_OVERHEAD
        advance(done / work)
    return visits, descent


@kernel()
def _assemble(rates: FloatArray, members: AnyArray, count: int, places: AnyArray, outward: Any, inward: Any) -> None:
    """Add the chain's rates out of and into the pivots, which are the first `count` members."""
    for place, state in enumerate(members):
        places[state] = place
    for pivot in range(count):
        state = members[pivot]
        rates[pivot, -1] = 1.0
        starts, targets, values = outward
        for step in range(starts[state], starts[state + 1]):
            if places[targets[step]] >= 0:
                rates[pivot, places[targets[step]]] += values[step]
        starts, sources, values = inward
        for step in range(starts[state], starts[state + 1]):
            if places[sources[step]] >= count:
                rates[places[sources[step]], pivot] += values[step]
    for state in members:
        places[state] = -1


@kernel()
def _inherit(rates: FloatArray, members: AnyArray, places: AnyArray, boundary: AnyArray, censored: FloatArray) -> None:
    """Add the rates between the states of a child's boundary that lead through its eliminated states."""
    for place, state in enumerate(members):
        places[state] = place
    columns = np.empty(len(boundary), dtype=np.uint32)
    for index, state in enumerate(boundary):
        columns[index] = places[state]
    for row, source in enumerate(columns):
        for index, column in enumerate(columns):
            rates[source, column] += censored[row, index]
        rates[source, -1] += censored[row, -1]
    for state in members:
        places[state] = -1
