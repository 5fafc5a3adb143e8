"""A stationary law given as blocks of product forms."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.errors import NotConverged, TooLarge
from analytic.inexact import EPSILON, Inexact
from analytic.laws import Constraint, Piece, StateFunction
from analytic.precision import working_precision
from analytic.product_form.block import Block, magnitude
from analytic.product_form.enumeration import settled_sum
from analytic.product_form.regions import restrict, slices
from analytic.product_form.sums import in_integers, polynomial_sum, power_sums

MAX_ENUMERATED = 10_000_000
"""A sum without a closed form may visit this many states, or states times terms for balls: a few seconds."""


@dataclass(frozen=True)
class ProductFormLaw:
    """The probability of a state is the sum over all blocks that hold it. The mass need not be 1."""

    blocks: Sequence[Block]
    bits: int | None = None
    """This is the working precision, where blocks hold flint numbers."""

    def expect(self, function: StateFunction) -> Inexact:
        if function.pieces is None:
            return settled_sum(lambda depth: self._sums_to(function, depth))
        return self.sum_pieces(function.pieces)

    def sum_pieces(self, pieces: Iterable[Piece]) -> Inexact:
        total, error = self.raw_sum(pieces)
        value = complex(total).real
        ball_radius = float(total.rad()) if hasattr(total, "rad") else 0.0
        return Inexact(value, error + ball_radius + EPSILON * abs(value))

    def raw_sum(self, pieces: Iterable[Piece]) -> tuple[Any, float]:
        """Return the sum in the number type of the weights (a ball, for flint numbers), and their error."""
        total, error = 0, 0.0
        with working_precision(self.bits):
            for piece in pieces:
                polynomial, denominator = in_integers(piece.polynomial)
                for block in self._parts(piece.constraints):
                    part, part_error = polynomial_sum(block, polynomial)
                    if self.bits and block.weights.dtype != object:
                        part = part.real  # a real ball cannot be added to a complex double
                    total, error = total + part / denominator, error + part_error / denominator
        return total, error

    def mass(self) -> Inexact:
        return self.sum_pieces([Piece((), {(): Fraction(1)})])

    def scaled(self, factor: float, relative_error: float = 0.0) -> ProductFormLaw:
        with working_precision(self.bits):
            return replace(self, blocks=[block.scaled(factor, relative_error) for block in self.blocks])

    def normalized(self) -> ProductFormLaw:
        mass = self.mass()
        if not mass.value > mass.error:
            raise NotConverged("the terms of the series cancel, so that its total mass is lost in rounding")
        return self.scaled(1 / mass.value, mass.error / mass.value)

    def restrict(self, constraints: Iterable[Constraint]) -> ProductFormLaw:
        """Return the part of the law on which all constraints hold."""
        with working_precision(self.bits):
            return replace(self, blocks=self._parts(constraints))

    def project(self, coefficients: tuple[int, ...], offset: int = 0) -> ProductFormLaw:
        """Return the one-column law of coefficients . state + offset."""
        form = Constraint(coefficients, offset)
        with working_precision(self.bits):
            return replace(self, blocks=[_projected(block, form) for block in self.restrict(()).blocks])

    def probabilities(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        values, errors = np.zeros(len(states)), np.zeros(len(states))
        with working_precision(self.bits):
            for block in self.restrict(()).blocks:
                for rows, located in _locate(block, states):
                    value, error = located.apex_probabilities()
                    np.add.at(values, rows, value)
                    np.add.at(errors, rows, error)
        return values, errors + 4 * EPSILON * np.abs(values)

    def _parts(self, constraints: Iterable[Constraint]) -> list[Block]:
        blocks = [block for block in self.blocks if block.weights.size]
        for constraint in constraints:
            blocks = [part for block in blocks for part in restrict(block, constraint)]
        return blocks

    def _sums_to(self, function: StateFunction, depth: float) -> FloatArray:
        with working_precision(self.bits):
            parts = [_truncated_sum(block, function, depth) for block in self.restrict(()).blocks]
        return np.asarray(np.sum(parts, axis=0))


def _projected(block: Block, form: Constraint) -> Block:
    """Sum out the directions along which the form is constant, and keep at most one other."""
    for axis in reversed(range(block.rank)):
        if form.linear_part(block.directions)[axis] == 0:
            sums = power_sums(block.log_ratios[:, axis], block.lengths[:, axis], 0)[0]
            block = replace(block, weights=block.weights * sums, errors=block.errors * magnitude(sums)).without(axis)
    if block.rank == 2:
        axis = max((0, 1), key=block.decay)
        block = slices(block, axis, block.lengths[:, axis])
    apexes = form.linear_part(block.apexes) + form.offset
    return replace(block, apexes=apexes[:, None], directions=form.linear_part(block.directions)[:, None])


def _locate(block: Block, states: IntArray) -> Iterator[tuple[IntArray, Block]]:
    """Return the rows of `states` that lie in the block, and the block with its apexes moved onto them."""
    inverse = np.linalg.pinv(block.directions.astype(float))
    if block.rank == 0:
        places: dict[tuple[int, ...], list[int]] = {}
        for row, state in enumerate(states.tolist()):
            places.setdefault(tuple(state), []).append(row)
        pairs = [(row, a) for a, apex in enumerate(block.apexes.tolist()) for row in places.get(tuple(apex), ())]
        rows, owners = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        yield rows, block.take(owners)
        return
    for owner, (apex, lengths) in enumerate(zip(block.apexes, block.lengths, strict=True)):
        steps = np.rint((states - apex) @ inverse).astype(np.int64)
        on_lattice = (apex + steps @ block.directions == states).all(axis=1)
        rows = np.flatnonzero(on_lattice & ((steps >= 0) & (steps < lengths)).all(axis=1))
        if len(rows):
            located = block.take(np.full(len(rows), owner))
            for axis in range(block.rank):
                located = located.advance(axis, steps[rows, axis])
            yield rows, located


def _truncated_sum(block: Block, function: StateFunction, depth: float) -> tuple[float, float, float]:
    """Return the sum of f p, of |f p| and of |f| error over the states that lie within `depth` of an apex."""
    reach = [math.ceil(depth / block.decay(axis)) + 1 for axis in range(block.rank)]
    counts = np.minimum(block.lengths, reach).astype(np.int64)
    most = MAX_ENUMERATED // (len(block.log_ratios) if block.weights.dtype == object else 1)
    if counts.prod(axis=1, dtype=float).sum() > most:
        raise TooLarge(
            f"it is not piecewise polynomial, and adding it up at this load needs more than {most:,} "
            "states; use polynomials, min, max and abs, or simulate it"
        )
    batches = [(block.apexes, *block.apex_probabilities())] if block.rank == 0 else _batches(block, counts)
    sums = np.zeros(3)
    for states, probabilities, errors in batches:
        held = probabilities != 0
        values = function.evaluate(states[held])
        terms = values * probabilities[held]
        sums += terms.sum(), np.abs(terms).sum(), np.abs(values) @ errors[held]
    return sums[0], sums[1], sums[2]


def _batches(block: Block, counts: IntArray) -> Iterator[tuple[IntArray, FloatArray, FloatArray]]:
    chunk = max(1, 2**20 // len(block.log_ratios))
    for owner, shape in enumerate(counts.tolist()):
        for starts in itertools.product(*(range(0, count, chunk) for count in shape)):
            steps = [np.arange(start, min(start + chunk, count)) for start, count in zip(starts, shape, strict=True)]
            powers = [np.exp(step[:, None] * block.log_ratios[:, axis]) for axis, step in enumerate(steps)]
            across = powers[1].T if block.rank == 2 else np.ones((len(block.log_ratios), 1))
            values, errors = block.summed(
                (powers[0] * block.weights[owner]) @ across,
                (magnitude(powers[0]) * block.errors[owner]) @ magnitude(across),
            )
            grid = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1).reshape(-1, block.rank)
            yield block.apexes[owner] + grid @ block.directions, values.ravel(), errors.ravel()
