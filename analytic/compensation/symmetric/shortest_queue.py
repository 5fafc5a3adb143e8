"""The shortest queue with equal service rates and any tie probability (Adan 1991, chapter 3)."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from analytic.compensation.symmetric import layout
from analytic.compensation.symmetric.layout import ACROSS, ALONG
from analytic.compensation.symmetric.series import Term, terms, until_negligible, with_ties
from analytic.compensation.symmetric.times import TimeInQueue
from analytic.laws import StateLaw
from analytic.precision import DOUBLE, Precision
from analytic.product_form import Block, ProductFormLaw


def normalizing_constant(load: Fraction) -> Fraction:
    """Return the constant C = load (2 + load) / (2 (1 - load^2) (2 - load)) of theorem 3.2.

    It is formed in integers, since arithmetic on fractions would take a tenth of the whole solve.
    """
    above, below = load.as_integer_ratio()
    return Fraction(above * (2 * below + above) * below, 2 * (below**2 - above**2) * (2 * below - above))


@dataclass(frozen=True)
class EqualQueues:
    """This class sums the whole series, to the last place of `precision`."""

    load: Fraction
    service_rate: Fraction
    tie_probability: Fraction
    precision: Precision = DOUBLE

    @cached_property
    def series(self) -> list[Term]:
        """These are the terms in use, and then the first that is omitted."""
        return until_negligible(terms(self.load, self.precision), self.precision)

    @cached_property
    def scale(self) -> Any:
        return 1 / self.precision.number(normalizing_constant(self.load))

    @cached_property
    def rho(self) -> Any:
        return self.precision.number(self.load)

    @cached_property
    def shares(self) -> tuple[Any, Any]:
        """Return the share of the ties that the longer queue gets, if it is queue 2 and if it is queue 1."""
        return self.precision.number(1 - self.tie_probability), self.precision.number(self.tie_probability)

    def d_betas(self, series: Sequence[Term], share: Any) -> list[Any]:
        scale = self.scale
        return [scale * d_beta for d_beta in with_ties(series, self.rho, share)]

    def law(self) -> StateLaw:
        *kept, omitted = self.series
        bits = self.precision.bits
        inner_bound, edge_bound, diagonal_bound = (
            layout.majorants(omitted, self.rho, self.scale) if bits else (None, None, None)
        )
        second, first = self.shares
        side = self._off_diagonal(kept, second)
        other_side = side if self.tie_probability.as_integer_ratio() == (1, 2) else self._off_diagonal(kept, first)
        inner, edges = zip(side, other_side, strict=True)
        diagonal = layout.diagonal(kept, self.scale)
        origin = self._origin(
            sum(layout.at_apex(block, inner_bound) for block in inner) / 2,
            [layout.at_apex(block, edge_bound) for block in edges],
            layout.at_apex(diagonal, diagonal_bound),
        )
        blocks = [origin, diagonal, inner[0], edges[0], inner[1].mirrored(), edges[1].mirrored()]
        if not (bits and inner_bound and edge_bound and diagonal_bound):
            return ProductFormLaw(blocks)
        from analytic.compensation.enclosure import EnclosedLaw

        bounds = [inner_bound, edge_bound]
        return EnclosedLaw(blocks, [diagonal_bound, *bounds, *map(Block.mirrored, bounds)], bits)

    def _off_diagonal(self, series: Sequence[Term], share: Any) -> tuple[Block, Block]:
        d_betas = self.d_betas(series, share)
        return layout.interior(series, d_betas), layout.edge(series, d_betas)

    def _origin(self, one_two: Any, zero_two: Sequence[Any], one_one: Any) -> Block:
        """Return the three states next to the origin, from their neighbours by balance equations (section 3.9)."""
        rho = self.rho
        even = ((1 + rho) * sum(zero_two) / 2 + one_two) / (2 * rho * rho)
        second, first = (
            (further + one_one + 2 * share * even) / (2 * rho + 1)
            for further, share in zip(zero_two, self.shares, strict=True)
        )
        return layout.points([(0, 0), (0, 1), (1, 0)], [even / rho, second, first])

    def shorter_queue(self) -> Block:
        """Return the law of min(q1, q2) from 1 on, which ties do not change. Products with one alpha are joined."""
        *kept, omitted = self.series
        weights = self._shorter_weights(kept)
        logs = [term.log_alpha for term in kept] + [omitted.log_alpha]
        if self.precision.bits:
            inner, _, diagonal = layout.majorants(omitted, self.rho, self.scale)
            # Both sides count, and the sum over n is below 1 / (1 - beta_0) < 3/2.
            weights[-1] += layout.spread(3 * layout.at_apex(inner) + layout.at_apex(diagonal))
        return layout.cones((1,), ((1,),), logs, weights)

    def _shorter_weights(self, series: Sequence[Term]) -> list[Any]:
        weights = [self.scale * term.c * term.f * term.alpha for term in series] + [0]
        for index, term in enumerate(series):
            both_sides = 2 * self.scale * term.d_beta / (1 - term.beta)
            weights[index] += both_sides * term.c * term.alpha
            weights[index + 1] += both_sides * term.next_c * term.next_alpha
        return weights

    def time(self, *, served: bool) -> TimeInQueue:
        return TimeInQueue(self.shorter_queue(), self.precision.number(self.service_rate), served, self.precision)


@dataclass(frozen=True)
class PartialSums(EqualQueues):
    """This class sums the first `count` terms as the sources sum them: (3.20) at every n >= 1, and (3.5) and (3.9)
    for n = 0.

    The terms alternate and shrink (Lemma 3.3), so the first one omitted bounds the error.
    """

    count: int = 1

    @cached_property
    def series(self) -> list[Term]:
        return list(itertools.islice(terms(self.load, DOUBLE), self.count + 1))

    def law(self) -> StateLaw:
        second, first = (self._side(share) for share in self.shares)
        even = self._side(0.5)
        origin = even.without(1).without(0).scaled(1 / self.rho)
        origin = replace(origin, apexes=np.zeros_like(origin.apexes))
        return ProductFormLaw([origin, self._diagonal(), second, first.mirrored()])

    def shorter_queue(self) -> Block:
        diagonal = self._diagonal()
        rows = layout.products(self.series, self.d_betas(self.series, 0.5))
        sides = [2 * value * alpha / -np.expm1(log_beta) for value, alpha, _, log_beta in rows]
        ray = self._bracketed(layout.cones((1,), ((1,),), diagonal.log_ratios, sides))
        return replace(ray, weights=ray.weights + diagonal.weights, errors=ray.errors + diagonal.errors)

    def _side(self, share: float) -> Block:
        rows = list(layout.products(self.series, self.d_betas(self.series, share)))
        logs, weights = [row[2:] for row in rows], [row[0] for row in rows]
        return self._bracketed(layout.cones((0, 1), (ALONG, ACROSS), logs, weights))

    def _diagonal(self) -> Block:
        rows = list(layout.products(self.series, self.d_betas(self.series, 0.5)))
        weights = [value * (2 * self.rho + alpha) / (1 + self.rho) for value, alpha, _, _ in rows]
        return self._bracketed(layout.cones((1, 1), (ALONG,), [row[2] for row in rows], weights))

    def _bracketed(self, block: Block) -> Block:
        """Turn the two products of the omitted term into an error."""
        omitted = np.arange(block.weights.shape[1]) >= 2 * self.count
        errors = block.errors + omitted * np.abs(block.weights)
        return replace(block, weights=np.where(omitted, 0.0, block.weights), errors=errors)
