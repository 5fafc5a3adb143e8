"""GTH elimination in numbers that carry an exponent of their own, so that nothing underflows.

A number is a mantissa m and an exponent e, for m * BASE**e. The elimination takes one state at a time, within the band,
and is some fifty times slower than matrix products in double precision.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.compilation import kernel
from analytic.errors import NotConverged

BITS = 400
"""One unit of an exponent stands for this many bits."""
BASE = 2.0**BITS
LIMIT = 2.0 ** (BITS // 2)
"""A mantissa stays between 1 / LIMIT and LIMIT, so that a product of two is far from underflow."""
OPERATIONS_PER_CALL = 50_000_000
"""The kernel returns this often, since Ctrl-C cannot stop compiled code."""

Wide = tuple[float, int]


def weights(matrix: Any, restarts: FloatArray, sources: IntArray, targets: IntArray) -> tuple[FloatArray, IntArray]:
    """Return multiples of the stationary probabilities, as mantissas between 1/2 and 1 and powers of two.

    `sources` and `targets` are the envelope of the matrix. The largest power is 0.
    """
    size = matrix.shape[0]
    above, below = np.arange(size) - sources, np.arange(size) - targets
    # The rate from i to j is stored at columns[j] + i if i < j, and at rows[i] + j if i > j. Restarts come first.
    ends = size + np.cumsum(above + below)
    rows, columns = ends - np.arange(size), ends - below - np.arange(size)
    entries = matrix.tocoo()
    i, j, rates = (part[entries.row != entries.col] for part in (entries.row, entries.col, entries.data))
    mantissas = np.bincount(np.where(i < j, columns[j] + i, rows[i] + j), rates, ends[-1]).astype(float)
    mantissas[:size] = restarts
    exponents = ((np.frexp(mantissas)[1] + BITS // 2) // BITS).astype(np.int64)
    band = np.ldexp(mantissas, -BITS * exponents), exponents, rows, columns, sources, targets

    state = size - 1
    while state > 0:
        state = _eliminate(state, *band)
    if state < 0:
        raise NotConverged("the chain is not irreducible")
    mantissas, exponents = _substitute(*band[:2], columns, sources)
    fractions, powers = np.frexp(mantissas)
    powers = powers + BITS * exponents
    return fractions, powers - powers[fractions > 0].max()


@kernel()
def _scaled(mantissa: float, exponent: int) -> Wide:
    if mantissa > LIMIT:
        return mantissa / BASE, exponent + 1
    if mantissa < 1 / LIMIT:
        return mantissa * BASE, exponent - 1
    return mantissa, exponent


@kernel()
def _sum(first: Wide, second: Wide) -> Wide:
    if first[0] == 0 or (second[0] != 0 and second[1] > first[1]):
        first, second = second, first
    if second[0] == 0 or first[1] > second[1] + 1:
        return first
    return _scaled(first[0] + (second[0] if first[1] == second[1] else second[0] / BASE), first[1])  # type: ignore[no-any-return]


@kernel()
def _eliminate(
    last: int, m: FloatArray, e: IntArray, rows: IntArray, columns: IntArray, sources: IntArray, targets: IntArray
) -> int:
    """Eliminate states from `last` downward. Return the next one, or -1 at a state that has no way out."""
    operations = 0
    for k in range(last, 0, -1):
        if operations > OPERATIONS_PER_CALL:
            return k
        operations += (k - sources[k] + 1) * (k - targets[k] + 1)
        total = m[k], e[k]
        for step in range(rows[k] + targets[k], rows[k] + k):
            total = _sum(total, (m[step], e[step]))
        if total[0] == 0:
            return -1
        for i in range(sources[k], k):
            entry = columns[k] + i
            if m[entry] == 0:
                continue
            visits, power = _scaled(m[entry] / total[0], e[entry] - total[1])
            m[entry], e[entry] = visits, power
            m[i], e[i] = _sum((m[i], e[i]), _scaled(visits * m[k], power + e[k]))
            for j in range(targets[k], k):
                if j != i:
                    step, to = rows[k] + j, columns[j] + i if i < j else rows[i] + j
                    m[to], e[to] = _sum((m[to], e[to]), _scaled(visits * m[step], power + e[step]))
    return 0


@kernel()
def _substitute(m: FloatArray, e: IntArray, columns: IntArray, sources: IntArray) -> tuple[FloatArray, IntArray]:
    mantissas, exponents = np.zeros(len(sources)), np.zeros(len(sources), dtype=np.int64)
    mantissas[0] = 1.0
    for k in range(1, len(sources)):
        for i in range(sources[k], k):
            term = _scaled(mantissas[i] * m[columns[k] + i], exponents[i] + e[columns[k] + i])
            mantissas[k], exponents[k] = _sum((mantissas[k], exponents[k]), term)
    return mantissas, exponents
