"""Join the shortest orbit queue (Dimitriou 2020), by a corrected series; docs/errata.md has the evidence.

An idle state is entered only by a service, so it is a fixed multiple of the busy state with the same orbits.
Without the idle states, the busy ones balance as two equal queues do, except that a queue is served faster
while the other is empty. The roots are therefore those of the shortest queue, and only the coefficients c
change. In the paper's letters, gamma is alpha, delta is beta, h_i is c_i d_i and its c_(i+1) is c_(i+1) d_i.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from analytic.compensation.symmetric import layout
from analytic.compensation.symmetric.series import Term, terms, until_negligible
from analytic.errors import NotConverged
from analytic.inexact import EPSILON
from analytic.precision import DOUBLE
from analytic.product_form import Block, ProductFormLaw

SCALE_ERROR = 16 * EPSILON
"""Rounding in the normalizing constant adds this to the error of each weight."""


@dataclass(frozen=True)
class Orbits:
    """This class solves the shortest orbit queue. The rates are exact, since 1 - load would cancel in heavy traffic."""

    arrival_rate: Fraction
    service_rate: Fraction
    retrial_rate: Fraction

    def start_rate(self, orbits: int) -> Fraction:
        """Return the rate at which an idle server gets a job, when this many orbits are not empty."""
        return self.arrival_rate + orbits * self.retrial_rate

    @cached_property
    def load(self) -> Fraction:
        return self.arrival_rate * self.start_rate(2) / (2 * self.retrial_rate * self.service_rate)

    @cached_property
    def lone_speed(self) -> Fraction:
        return self.start_rate(2) / self.start_rate(1)

    @cached_property
    def series(self) -> list[Term]:
        return until_negligible(terms(self.load, DOUBLE, self.lone_speed), DOUBLE)[:-1]

    @cached_property
    def _busy_blocks(self) -> tuple[list[Block], ...]:
        """These are the busy states, up to a constant, by the number of orbits that are not empty."""
        rho, speed = float(self.load), float(self.lone_speed)
        d_betas = [term.d_beta for term in self.series]
        inner, edge = layout.interior(self.series, d_betas), layout.edge(self.series, d_betas)
        zero_one = (speed * (1 + rho) * layout.at_apex(edge) + layout.at_apex(inner)) / (2 * rho * rho)
        one = [layout.points([(0, 1)], [zero_one]), edge]
        return (
            [layout.points([(0, 0)], [speed * zero_one / rho])],
            [*one, *map(Block.mirrored, one)],
            [layout.diagonal(self.series, 1.0), inner, inner.mirrored()],
        )

    @cached_property
    def scale(self) -> Fraction:
        """This is the constant before the series, from P(q1 = 0, idle) = 1 - load (Proposition 1)."""
        (origin,), (zero_one, edge, *_), _ = self._busy_blocks
        one_empty = layout.at_apex(zero_one) + edge.weights[0] @ (-1 / np.expm1(edge.log_ratios[:, 0]))
        idle = Fraction(layout.at_apex(origin)) / self.start_rate(0) + Fraction(one_empty) / self.start_rate(1)
        return (1 - self.load) / (self.service_rate * idle)

    def law(self) -> ProductFormLaw:
        """Return the law of (q1, q2, busy). Its total mass is not used to normalize it, and so checks it."""
        blocks = []
        for orbits, group in enumerate(self._busy_blocks):
            factors = float(self.scale * self.service_rate / self.start_rate(orbits)), float(self.scale)
            blocks += [_with_server(block, factors) for block in group]
        law = ProductFormLaw(blocks)
        mass = law.mass()
        if not abs(mass.value - 1) <= mass.error:
            raise NotConverged(f"the series adds up to {mass.value!r} and not to 1; use chain")
        return law


def _with_server(block: Block, factors: tuple[float, float]) -> Block:
    """Return the block with the server idle and with it busy, each multiplied by its factor."""
    column = np.array(factors)[:, None]
    weights = column * block.weights
    return replace(
        block,
        apexes=np.column_stack([block.apexes.repeat(2, axis=0), (0, 1)]),
        directions=np.column_stack([block.directions, np.zeros(block.rank, dtype=np.int64)]),
        weights=weights,
        errors=column * block.errors + SCALE_ERROR * np.abs(weights),
        lengths=block.lengths.repeat(2, axis=0),
    )
