"""The series as blocks of product forms over the states (q1, q2)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from analytic.arrays import AnyArray, FloatArray
from analytic.compensation.symmetric.series import TAIL_FACTOR, Term
from analytic.inexact import EPSILON
from analytic.product_form import Block

WEIGHT_ERROR = 32 * EPSILON
"""A leading weight takes some twenty roundings and no cancellation; later ones are too small to matter."""
ALONG, ACROSS = (1, 1), (0, 1)
"""In these directions m and n grow, where queue 2 is the longer."""


def cones(apex: Sequence[int], directions: Sequence[Sequence[int]], logs: Any, weights: Any) -> Block:
    """Return one ray or cone."""
    values = np.array([weights])
    steps = np.array(directions, dtype=np.int64)
    ratios = np.array(logs).reshape(len(weights), len(steps))
    return Block(np.array([apex]), steps, ratios, values, _errors(values), np.array([[np.inf] * len(steps)]))


def points(states: Sequence[Sequence[int]], probabilities: Sequence[Any]) -> Block:
    apexes, values = np.array(states), np.array(probabilities)[:, None]
    directions = np.empty((0, apexes.shape[1]), dtype=np.int64)
    return Block(apexes, directions, np.empty((1, 0)), values, _errors(values), np.empty((len(apexes), 0)))


def _errors(weights: AnyArray) -> FloatArray:
    """Return the errors of some weights. Balls hold their own."""
    return np.zeros(weights.shape) if weights.dtype == object else WEIGHT_ERROR * np.abs(weights)


def products(series: Sequence[Term], d_betas: Sequence[Any]) -> Iterator[tuple[Any, Any, Any, Any]]:
    """Return each product of the series: its value at (m, n) = (0, 1), alpha, log alpha and log beta."""
    for term, d_beta in zip(series, d_betas, strict=True):
        yield d_beta * term.c, term.alpha, term.log_alpha, term.log_beta
        yield d_beta * term.next_c, term.next_alpha, term.next_log_alpha, term.log_beta


def interior(series: Sequence[Term], d_betas: Sequence[Any]) -> Block:
    """Return the block of the states with 1 <= q1 < q2."""
    logs: list[Any] = []
    weights = []
    for value, alpha, log_alpha, log_beta in products(series, d_betas):
        logs += log_alpha, log_beta
        weights.append(value * alpha)
    return cones((1, 2), (ALONG, ACROSS), logs, weights)


def edge(series: Sequence[Term], d_betas: Sequence[Any]) -> Block:
    """Return the block of the states with q1 = 0 and q2 >= 2.

    At q2 = 1 the series is slow in light traffic, so a balance equation is used.
    """
    pairs = zip(series, d_betas, strict=True)
    weights = [d_beta * (term.c + term.next_c) * term.beta for term, d_beta in pairs]
    return cones((0, 2), (ACROSS,), [term.log_beta for term in series], weights)


def diagonal(series: Sequence[Term], scale: Any) -> Block:
    """Return the block of the states with q1 = q2 >= 1, by (3.21)."""
    weights = [scale * term.c * term.f * term.alpha for term in series]
    return cones((1, 1), (ALONG,), [term.log_alpha for term in series], weights)


def majorants(omitted: Term, rho: Any, scale: Any) -> tuple[Block, Block, Block]:
    """Return single products above the modulus of all terms from `omitted` on: interior, edge and diagonal.

    Ties change d by a factor below 2, a term has two products, and |f| < 2 (1 + load) |d beta| / load.
    """
    size = TAIL_FACTOR * 4 * abs(scale * omitted.c * omitted.d_beta)
    return (
        cones((1, 2), (ALONG, ACROSS), [omitted.log_alpha, omitted.log_beta], [size * omitted.alpha]),
        cones((0, 2), (ACROSS,), [omitted.log_beta], [size * omitted.beta]),
        cones((1, 1), (ALONG,), [omitted.log_alpha], [size * omitted.alpha / rho]),
    )


def at_apex(block: Block, majorant: Block | None = None) -> Any:
    """Return the probability of a block's first state; with a majorant, a ball that covers the omitted terms."""
    value = sum(block.weights[0].tolist()[::-1])  # the small terms first
    return value if majorant is None else value + spread(majorant.weights.sum())


def spread(bound: Any) -> Any:
    """Return the ball from -bound to bound."""
    return bound.union(-bound)
