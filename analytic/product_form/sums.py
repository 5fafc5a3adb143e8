"""Closed-form sums of a polynomial times the product forms of a block."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from analytic.arrays import AnyArray, FloatArray
from analytic.inexact import EPSILON
from analytic.laws import Polynomial
from analytic.product_form.block import Block, magnitude

WholePolynomial = dict[tuple[int, ...], int]
Expansion = dict[tuple[int, ...], Any]
"""An expansion maps exponents of a box's own coordinates (i, j) to one integer coefficient per apex."""
FEW_STATES = 12


def in_integers(polynomial: Polynomial) -> tuple[WholePolynomial, int]:
    """Return a multiple of a polynomial that has integer coefficients, and the factor."""
    denominator = math.lcm(*[coefficient.denominator for coefficient in polynomial.values()])
    return {key: value.numerator * (denominator // value.denominator) for key, value in polynomial.items()}, denominator


def polynomial_sum(block: Block, polynomial: WholePolynomial) -> tuple[Any, float]:
    """Return the sum over the block, in the number type of its weights, and its absolute error."""
    is_plain = block.weights.dtype.kind == block.log_ratios.dtype.kind == "f"
    if is_plain and not block.rank and len(block.apexes) <= FEW_STATES:
        return _point_sum(block, polynomial)
    expansion = _in_box_coordinates(block, polynomial)
    degree = max(map(sum, expansion), default=0)
    if is_plain and len(block.apexes) == 1 and math.inf == min(block.lengths[0].tolist(), default=0):
        return _cone_sum(block, expansion, degree)
    exact = block.weights.dtype == object
    sums = [power_sums(block.log_ratios[:, axis], block.lengths[:, axis], degree) for axis in range(block.rank)]
    errors = block.errors * (1 + degree)
    if not exact:
        errors = errors + (4 + 2 * degree) * EPSILON * np.abs(block.weights)
    total, error = 0, 0.0
    for exponents, coefficients in expansion.items():
        factors = np.array(coefficients, dtype=object if exact else float).reshape(-1, 1)
        for axis, exponent in enumerate(exponents):
            factors = factors * sums[axis][exponent]
        terms = factors * block.weights
        total = total + terms.sum()
        if not exact or errors.any():
            error += float((magnitude(factors) * errors).sum())
        if block.shared_error:
            error += block.shared_error * float(magnitude(terms.sum(axis=1)).sum())
    return total, error


def _point_sum(block: Block, polynomial: WholePolynomial) -> tuple[float, float]:
    """The same for a few single states in doubles, for which plain Python is quicker than NumPy."""
    total = error = 0.0
    for state, weights, errors in zip(
        block.apexes.tolist(), block.weights.tolist(), block.errors.tolist(), strict=True
    ):
        factor = sum([value * math.prod(map(pow, state, exponents)) for exponents, value in polynomial.items()])
        term = factor * sum(weights)
        total += term
        error += abs(factor) * (sum(errors) + 4 * EPSILON * sum(map(abs, weights))) + block.shared_error * abs(term)
    return total, error


def _cone_sum(block: Block, expansion: Expansion, degree: int) -> tuple[float, float]:
    """The same for one endless ray or cone in doubles, which is the usual block."""
    if degree not in block.moments:
        block.moments[degree] = _cone_moments(block, degree)
    values, sizes = block.moments[degree]
    total = error = 0.0
    for exponents, coefficient in expansion.items():
        term = coefficient * values.item(exponents)
        total += term
        error += abs(coefficient) * sizes.item(exponents) + block.shared_error * abs(term)
    return total, error


def _cone_moments(block: Block, degree: int) -> tuple[FloatArray, FloatArray]:
    """A block has a few dozen terms, so the number of calls to NumPy decides the time. The sums are all positive."""
    sums = np.array(_infinite_sums(block.log_ratios.T, degree))
    weights = block.weights[0]
    errors = (1 + degree) * block.errors[0] + (4 + 2 * degree) * EPSILON * np.abs(weights)
    along = sums[:, 0]
    if block.rank == 1:
        return along.dot(weights), along.dot(errors)
    across = sums[:, 1].T
    return (along * weights).dot(across), (along * errors).dot(across)


def power_sums(log_ratios: AnyArray, lengths: FloatArray, degree: int) -> list[AnyArray]:
    """Entry [p][a, k] is the sum of i^p ratio[k]^i over 0 <= i < lengths[a]."""
    endless = np.isinf(lengths)
    infinite = _infinite_sums(log_ratios, degree)
    if endless.all():
        return [row[None, :] for row in infinite]
    distinct, where = np.unique(np.where(endless, 0, lengths).astype(np.int64), return_inverse=True)
    finite = _finite_sums(log_ratios, distinct, degree)
    return [np.where(endless[:, None], infinite[p], finite[p][where]) for p in range(degree + 1)]


def _infinite_sums(log_ratios: AnyArray, degree: int) -> list[AnyArray]:
    sums: list[Any] = [-1 / np.expm1(log_ratios)]
    odds = np.exp(log_ratios) * sums[0] if degree else 0
    for power in range(1, degree + 1):
        sums.append(odds * sum((math.comb(power, lower) * sums[lower] for lower in range(1, power)), sums[0]))
    return sums


def _finite_sums(log_ratios: AnyArray, lengths: AnyArray, degree: int) -> list[AnyArray]:
    """Sum by binary doubling, since the difference of two infinite sums would cancel for ratios near 1."""
    number = object if log_ratios.dtype == object else float
    sums = [np.zeros((len(lengths), len(log_ratios)), dtype=log_ratios.dtype) for _ in range(degree + 1)]
    for bit in reversed(range(int(lengths.max()).bit_length())):
        done = (lengths >> (bit + 1)).astype(number)[:, None]
        shift = np.exp(done * log_ratios)
        last = ((lengths >> bit) & 1)[:, None] * shift * shift
        sums = [
            sums[p]
            + shift * sum(math.comb(p, q) * done ** (p - q) * sums[q] for q in range(p + 1))
            + last * (2 * done) ** p
            for p in range(degree + 1)
        ]
    return sums


def _in_box_coordinates(block: Block, polynomial: WholePolynomial) -> Expansion:
    """Substitute apex + i directions[0] + j directions[1], in integers, so (q1 - q2)^n cancels exactly."""
    if len(block.apexes) == 1:  # Python's own integers are far quicker than arrays of one
        starts = block.apexes[0].tolist()
    else:
        size = int(np.abs(block.apexes).max() + np.abs(block.directions).sum()) + 1
        bound = sum(abs(value) * size ** sum(exponents) for exponents, value in polynomial.items())
        starts = (block.apexes if bound < 2**62 else block.apexes.astype(object)).T
    slopes, origin, ones = block.directions.T.tolist(), (0,) * block.rank, starts[0] * 0 + 1
    result: Expansion = {}
    for exponents, value in polynomial.items():
        product: Expansion = {origin: value * ones}
        for column, exponent in enumerate(exponents):
            for _ in range(exponent):
                product = _times_column(product, starts[column], slopes[column])
        for key, coefficients in product.items():
            result[key] = result[key] + coefficients if key in result else coefficients
    return result


def _times_column(expansion: Expansion, start: Any, slopes: list[int]) -> Expansion:
    product = {key: coefficients * start for key, coefficients in expansion.items()}
    for key, coefficients in expansion.items():
        for axis, slope in enumerate(slopes):
            if slope:
                raised = (*key[:axis], key[axis] + 1, *key[axis + 1 :])
                product[raised] = product.get(raised, 0) + coefficients * slope
    return product
