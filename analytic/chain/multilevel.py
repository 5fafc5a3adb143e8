"""The stationary law of a large chain by iteration, with a bound on its error that is checked.

Cycles of aggregation bring every probability near its value. BiCGSTAB (van der Vorst 1992), preconditioned by the
same levels, then balances each state relative to its own flow, so that rare states are as accurate as likely ones.
A small imbalance does not prove a small error, so the answer rests on `_error_bounds` alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from analytic.arrays import AnyArray, FloatArray, IntArray
from analytic.chain.aggregation import FLOOR, Level, lexicographic
from analytic.compilation import kernel
from analytic.errors import NotConverged
from analytic.inexact import EPSILON

NEAR = 1.0
"""The cycles of aggregation end when the logarithm of no probability moves by more than this."""
MAX_CYCLES = 60
"""After this many cycles BiCGSTAB takes over in any case."""
ROUGH = 1e-4
"""From an imbalance above this, one round gains only this factor before the levels are weighted anew."""
FINEST = 10 * EPSILON
"""Rounding leaves this relative imbalance."""
AMPLIFICATION = 1e3
"""This is the first guess at the error over the imbalance, about the number of steps to reach the likeliest state."""
MAX_ROUNDS = 12
"""The levels are weighted anew, and BiCGSTAB is restarted, at most this many times."""
MAX_ITERATIONS = 200
"""One round has at most this many iterations. Ten are usual."""
PATIENCE = 25
"""A round ends after this many iterations without a better residual."""
SLACK = 0.3
"""The equations of the bound are solved to this relative residual, which widens it by as much."""
SMALLEST = 1e10 * FLOOR
"""A law with a probability below this is beyond the iteration, whose accuracy is relative in every state."""

Advance = Callable[[float], None]


def stationary(
    matrix: Any, states: IntArray, guess: FloatArray | None, accuracy: float, advance: Advance
) -> tuple[FloatArray, FloatArray]:
    """Return a law x of an irreducible chain, and bounds z such that |x - c * truth| <= z for one constant c.

    It stops when z sums to `accuracy`, or as near as rounding allows. `advance` is told the share of the work that is
    done. It raises NotConverged if no bound can be shown, as when a deep valley parts two modes.
    """
    level, order, law = _warmed_up(matrix, states, guess, advance)
    if law.min() < SMALLEST:
        raise NotConverged("its probabilities span too many orders of magnitude for the iteration")
    degrees = np.diff(matrix.indptr)[order]
    goal = max(accuracy / AMPLIFICATION, FINEST)
    with np.errstate(all="ignore"):
        while True:
            law = _balanced(level, law, goal, advance)
            bounds = _error_bounds(level, law, degrees, advance)
            if bounds.sum() <= accuracy or goal == FINEST:
                break
            goal = max(0.1 * goal * accuracy / bounds.sum(), FINEST)
    places = np.argsort(order)
    return law[places], bounds[places]


def likeliest(matrix: Any, states: IntArray, advance: Advance) -> int:
    """Return a state whose probability is near the largest, unless a deep valley misleads the cycles."""
    _, order, law = _warmed_up(matrix, states, None, advance)
    return int(order[law.argmax()])


def _warmed_up(
    matrix: Any, states: IntArray, guess: FloatArray | None, advance: Advance
) -> tuple[Level, IntArray, FloatArray]:
    """Return the chain in lexicographic order, which suits the smoother and the cache, that order, and a rough law."""
    order = np.argsort(lexicographic(states))
    level = Level(matrix[order].T.tocsr()[order], states[order])
    law = level.first_guess(int(order.argmin())) if guess is None else guess[order]
    law = np.maximum(law / law.sum(), FLOOR)
    for _ in range(MAX_CYCLES):
        advance(0.0)
        before, law = law, level.improved(law)
        if np.abs(np.log((law + SMALLEST) / (before + SMALLEST))).max() < NEAR:
            break
    return level, order, law


def _balanced(level: Level, law: FloatArray, goal: float, advance: Advance) -> FloatArray:
    """Return the law with the imbalance of each state below `goal` times its flow, or as near as the rounds get."""
    before = math.inf
    for _ in range(MAX_ROUNDS):
        flows = level.totals * law
        excess = -level.imbalance(law)
        excess -= flows * (excess.sum() / flows.sum())  # rounding leaves a sum, and then there is no solution
        worst = float(np.abs(excess / flows).max())
        if not worst > goal or worst == before or before / 2 < worst < ROUGH:
            break
        if before > ROUGH:
            level.freeze(law)
        before = worst

        def report(residual: float) -> None:
            advance(0.8 * math.log(min(max(residual, goal), 1.0)) / math.log(goal))

        corrected = law + _solve(level, excess, flows, ROUGH * worst if worst > ROUGH else goal / 2, report)
        law = np.where(corrected > 0, corrected, law / 100)
        law = np.maximum(law / law.sum(), FLOOR)
    return law


def _error_bounds(level: Level, law: FloatArray, degrees: AnyArray, advance: Advance) -> FloatArray:
    """Return a bound on the error of each probability, up to a common factor.

    Without the row and column of one state, the root, A is an M-matrix: its inverse has no negative entry. So any z
    that is 0 at the root, and has A z >= |A x| elsewhere, bounds the distance of x from the multiple of the true law
    that equals x at the root. Such a z is found roughly, and then the inequality is checked.
    """
    level.freeze(law)
    flows = level.totals * law
    root = int(flows.argmax())
    imbalance, rounding = _checked_imbalance(level, law, degrees)
    needed = np.abs(imbalance) + rounding
    needed += flows * (needed.sum() / flows.sum())  # a floor under it makes the relative residual easy to reach
    sources = needed.copy()
    sources[root] -= needed.sum()
    needed[root] = needed.sum()
    bounds = _solve(level, sources, needed, SLACK, lambda _: advance(0.9))
    bounds -= law * (bounds[root] / law[root])
    bounds[root] = 0.0
    imbalance, rounding = _checked_imbalance(level, bounds, degrees)
    margin = np.delete((imbalance - rounding) / needed, root).min()
    if not (margin > 0 and bounds.sum() < margin / 2):
        raise NotConverged("the error of the iteration cannot be bounded, as happens when the chain mixes very slowly")
    return np.asarray(bounds / margin)


def _checked_imbalance(level: Level, x: FloatArray, degrees: AnyArray) -> tuple[FloatArray, FloatArray]:
    """Return A x, and a bound on its rounding error. A total rate is itself a rounded sum of `degrees` rates."""
    inflows = level.inflows
    inflow = _compensated_product(inflows.indptr, inflows.indices, inflows.data, x)
    outflow = level.totals * x
    return outflow - inflow, EPSILON / 2 * ((degrees + 2) * np.abs(outflow) + 5 * (inflows @ np.abs(x)))


@kernel()
def _compensated_product(starts: AnyArray, columns: AnyArray, entries: FloatArray, x: FloatArray) -> FloatArray:
    """Return a sparse product by Kahan's summation, whose error does not grow with the length of a row."""
    sums = np.empty(len(x))
    for row in range(len(x)):
        total = lost = 0.0
        for entry in range(starts[row], starts[row + 1]):
            term = entries[entry] * x[columns[entry]] - lost
            lost = ((total + term) - total) - term
            total += term
        sums[row] = total
    return sums


def _solve(level: Level, flows: FloatArray, scales: FloatArray, goal: float, report: Advance) -> FloatArray:
    """Return the y with the least |A y - flows| / scales that BiCGSTAB finds; it stops at `goal` in every state.

    SciPy's version stops on the Euclidean norm, which over millions of states asks for three more digits.
    """
    residual = flows / scales
    y, shadow, direction = np.zeros(len(flows)), residual.copy(), residual.copy()
    best, least, product = y, _largest(residual), shadow @ residual
    deadline = PATIENCE
    for iteration in range(MAX_ITERATIONS):
        step = level.correction(direction * scales)
        image = level.imbalance(step) / scales
        alpha = product / (shadow @ image)
        y, residual = y + alpha * step, residual - alpha * image
        if _largest(residual) <= goal:
            return y
        step = level.correction(residual * scales)
        second_image = level.imbalance(step) / scales
        omega = (second_image @ residual) / (second_image @ second_image)
        y, residual = y + omega * step, residual - omega * second_image
        size = _largest(residual)
        if size < least:
            best, least, deadline = y, size, iteration + PATIENCE
        if iteration == deadline or not goal < size < math.inf:
            break
        report(least)
        before, product = product, shadow @ residual
        direction = residual + (product / before) * (alpha / omega) * (direction - omega * image)
    return best


def _largest(values: FloatArray) -> float:
    return float(max(values.max(), -values.min()))
