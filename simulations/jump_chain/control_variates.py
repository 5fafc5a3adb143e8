"""Control variates from martingales: functions of the state whose stationary mean is known to be zero.

For any polynomial f, (Qf)(x) = sum of rate(x, y) (f(y) - f(x)) has stationary mean 0 (Henderson and Glynn 2002).
It comes from the transition table alone, so it borrows nothing from a solver.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from simulations.arrays import FloatArray, IntArray
from simulations.jump_chain.steps import Dynamics

MAX_DEGREE = 3
"""The polynomials have at most this degree. Higher powers rest on the few farthest states of a run."""
MAX_CONTROLS = 9
"""Each control variate costs a degree of freedom in the regression over the replications."""
RANK_TOLERANCE = 1e-7
"""A combination of control variates this small beside its terms is zero but for rounding, and would bring in a bias."""


def control_variates(dynamics: Dynamics, states: IntArray, probabilities: FloatArray) -> FloatArray:
    """Return the values of the control variates at these states, one in each column.

    The columns are orthonormal under `probabilities`, and those of lower degree come first.
    """
    centred = states - probabilities @ states
    spreads, axes = np.linalg.eigh(centred.T @ (probabilities[:, None] * centred))
    moving = spreads > 1e-12 * spreads.max()
    # Principal axes, the widest first: in heavy traffic the powers of q1 and q2 are nearly collinear.
    whiten = (axes[:, moving] / np.sqrt(spreads[moving]))[:, ::-1]
    classes, where = np.unique(dynamics.classify(states), return_inverse=True)
    points, moves, rates = centred @ whiten, dynamics.moves[classes] @ whiten, dynamics.rates[classes]

    basis = np.empty((len(states), 0))
    for exponents in itertools.islice(_monomials(whiten.shape[1]), 3 * MAX_CONTROLS):
        drift, size = np.zeros(len(states)), np.zeros(len(states))
        # f(x + move) - f(x) by the binomial theorem, so that a step class's hundreds of steps are summed once.
        for part in itertools.islice(itertools.product(*(range(power + 1) for power in exponents)), 1, None):
            steps = rates * _power(moves, part)
            rest = _power(points, tuple(np.subtract(exponents, part))) * math.prod(map(math.comb, exponents, part))
            drift += steps.sum(axis=1)[where] * rest
            size += np.abs(steps).sum(axis=1)[where] * np.abs(rest)
        for _ in range(2):  # Gram-Schmidt needs a second pass to be orthogonal in floating point
            drift -= basis @ (basis.T @ (probabilities * drift))
        norm = math.sqrt(probabilities @ drift**2)
        if norm > RANK_TOLERANCE * math.sqrt(probabilities @ size**2):
            basis = np.column_stack([basis, drift / norm])
        if basis.shape[1] == MAX_CONTROLS:
            break
    return basis


def _monomials(dimension: int) -> list[tuple[int, ...]]:
    """Return the exponents in order of use: the first and second power of the widest axis, and then by degree."""
    found = [
        tuple(chosen.count(axis) for axis in range(dimension))
        for degree in range(1, MAX_DEGREE + 1)
        for chosen in itertools.combinations_with_replacement(range(min(dimension, MAX_CONTROLS)), degree)
    ]
    return sorted(found, key=lambda exponents: 0 if exponents[0] == sum(exponents) <= 2 else sum(exponents))


def _power(points: FloatArray, exponents: tuple[int, ...]) -> FloatArray:
    product = np.ones(points.shape[:-1])
    for axis, exponent in enumerate(exponents):
        for _ in range(exponent):
            product = product * points[..., axis]
    return product
