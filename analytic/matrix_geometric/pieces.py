"""A piecewise polynomial function of the state, as polynomials in the level on ranges of levels."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.laws import Piece, Polynomial


def columns_of(piece: Piece) -> set[int]:
    """Return the columns of a state on which a piece depends."""
    forms = [*piece.polynomial, *(constraint.coefficients for constraint in piece.constraints)]
    return {column for form in forms for column, entry in enumerate(form) if entry}


def along_levels(piece: Piece, starts: IntArray, slopes: IntArray) -> Iterator[tuple[int, float, FloatArray]]:
    """Yield each range of levels low <= k <= high on which the piece holds for some phases, with its coefficients.

    The states of phase i are starts[i] + k slopes[i]. Entry [j, i] is the coefficient of (k - low)^j in that phase.
    """
    ranges: dict[tuple[int, float], dict[int, list[Fraction]]] = defaultdict(dict)
    for phase, (start, slope) in enumerate(zip(starts.tolist(), slopes.tolist(), strict=True)):
        low, high = piece.range_along(start, slope)
        if low <= high:
            lowest = [part + low * step for part, step in zip(start, slope, strict=True)]
            ranges[low, high][phase] = _substituted(piece.polynomial, lowest, slope if low < high else [0] * len(slope))
    for (low, high), polynomials in ranges.items():
        coefficients = np.zeros((max(map(len, polynomials.values())), len(starts)))
        for phase, polynomial in polynomials.items():
            coefficients[: len(polynomial), phase] = polynomial
        yield low, high, coefficients


def _substituted(polynomial: Polynomial, start: list[int], slope: list[int]) -> list[Fraction]:
    """Substitute start + k slope in exact arithmetic, so that a power of q1 - q2 cancels along the diagonal."""
    total = [Fraction(0)] * (1 + max(map(sum, polynomial)))
    for exponents, coefficient in polynomial.items():
        product = [1]
        for column, exponent in enumerate(exponents):
            for _ in range(exponent):
                terms = zip([*product, 0], [0, *product], strict=True)
                product = [same * start[column] + lower * slope[column] for same, lower in terms]
        for power, factor in enumerate(product):
            total[power] += coefficient * factor
    while len(total) > 1 and not total[-1]:
        total.pop()
    return total
