"""The chain solved on one region.

A step that leaves the region restarts the chain in the region's first state. That is safe, since no corner can trap
the probability, but it takes the chain far from where it would be. Dropping the step errs less, so in many dimensions,
where states are dear, only a small share restarts. A chain with several modes has all its steps dropped; `far_field`
says why.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from analytic.arrays import AnyArray, FloatArray, IntArray
from analytic.chain import balance
from analytic.chain.budget import Budget
from analytic.chain.classes import classes_of
from analytic.chain.dynamics import State
from analytic.chain.region import Region
from analytic.inexact import EPSILON

TYPICAL_DEPTH = 30
"""By about this much the logarithm falls across a region, so the drift inward is about this over the radius."""
DETOUR = 2.0
"""A dropped step is taken to set the chain back by this many times its length."""


@dataclass(frozen=True)
class Stage:
    """A law on the recurrent states of a region, and what leaves it."""

    region: Region
    members: IntArray
    """The states of the region that the law is on."""
    states: IntArray
    probabilities: FloatArray
    bounds: FloatArray | None
    """If the law was found by iteration, how far each probability can be from one multiple of the true one."""
    method: str
    edge: IntArray
    """The states that the steps out of the region lead to."""
    inflow: FloatArray
    """For each of those, an upper estimate of the probability that those steps would bring it."""
    strays: IntArray
    """States of the region that are not known to lead to `states`."""
    mixing_steps: float
    """The number of steps that the slowest coordinate takes to change."""
    restart_share: float
    stride: float
    """The mean length of a step out of the region."""

    @cached_property
    def observed(self) -> IntArray:
        return self.region.dynamics.observe(self.states)

    @cached_property
    def mode(self) -> IntArray:
        return self.states[self.probabilities.argmax()]  # type: ignore[no-any-return]

    @cached_property
    def distances(self) -> FloatArray:
        """The distance of each state from the mode, in steps of one coordinate."""
        return sum((np.abs(column - at) for column, at in zip(self.states.T, self.mode, strict=True)), np.zeros(1))

    @cached_property
    def radius(self) -> float:
        return float(1 + self.distances.max())

    @cached_property
    def leak(self) -> float:
        return float(self.inflow.sum())

    @cached_property
    def depth(self) -> float:
        """How far the logarithm of the probabilities has fallen at the worst place on the edge."""
        return math.log(self.probabilities.max()) - math.log(self.inflow.max()) if self.leak else math.inf

    @property
    def displaced(self) -> float:
        """The probability that the steps out may move: the leak, times the steps that it takes to make up for one."""
        distance = min(self.radius, self.restart_share * self.radius + DETOUR * self.stride)
        return self.leak * max(distance * (1 + self.radius / TYPICAL_DEPTH), self.mixing_steps)

    @cached_property
    def errors(self) -> FloatArray:
        """How far each probability can be from the exact law on this region."""
        law = self.probabilities
        # Each step from the mode multiplies by a ratio of rounded rates; the mean of that enters the normalization.
        rounding = EPSILON * (32 + 2 * (self.distances + law @ self.distances)) * law
        return np.asarray(rounding if self.bounds is None else rounding + balance.normalized(law, self.bounds))


def solve_stage(
    region: Region,
    budget: Budget,
    anchor: State | None = None,
    *,
    restart_share: float = 1.0,
    guess: Callable[[], FloatArray] | None = None,
) -> Stage:
    """Solve the chain on a region. With an `anchor`, the steps that leave its communicating class are dropped.

    `guess` gives a rough law on the region, from which a large one is solved sooner.
    """
    size, dynamics = len(region.states), region.dynamics
    rates, targets, states = dynamics.rates[:, : region.targets.shape[1]][region.classes], region.targets, region.states
    slowest = rates.sum(axis=1).min()
    matrix = _matrix(rates, targets)
    found = classes_of(matrix, region, anchor)
    members = np.sort(found.reached if anchor is None and restart_share == 1 else found.core)
    # A restart must lead back to all of them.
    start = np.searchsorted(members, found.core[np.abs(states).sum(axis=1)[found.core].argmin()])
    members[[0, start]] = members[[start, 0]]
    if start or len(members) < size:
        others = np.setdiff1d(np.arange(size + len(region.edge)), members, assume_unique=True)
        places = np.argsort(np.concatenate([members, others])).astype(np.int32)
        rates, targets, states = rates[members], places[targets[members]], states[members]
        matrix = _matrix(rates, targets)
    row, step = np.nonzero((rates > 0) & (targets >= len(members)))
    leaving, exits = rates[row, step], targets[row, step]
    del rates, targets

    restarts = np.bincount(row, leaving, len(members)).astype(float)
    restarts *= restart_share if anchor is None else 0.0
    solved = balance.solve(matrix, states, restarts=restarts, guess=guess and (lambda: guess()[members]), budget=budget)
    _, first, where = np.unique(exits, return_index=True, return_inverse=True)
    kinds, flows = region.classes[members[row]], solved.law[row] * leaving / slowest
    lengths = np.abs(dynamics.moves).sum(axis=2)[kinds, step]
    return Stage(
        region=region,
        members=members,
        states=states,
        probabilities=solved.law,
        bounds=solved.bounds,
        method=solved.method,
        edge=states[row[first]] + dynamics.moves[kinds[first], step[first]],
        inflow=np.bincount(where, flows).astype(float),
        strays=region.states[found.strays],
        mixing_steps=slowest / _slowest_change(region),
        restart_share=restart_share,
        stride=float(flows @ lengths / (flows.sum() or 1.0)),
    )


def _matrix(rates: FloatArray, targets: AnyArray) -> Any:
    """Return the rates between different states of the region."""
    size = len(rates)
    kept = (rates > 0) & (targets < size) & (targets != np.arange(size, dtype=np.int32)[:, None])
    starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    return sparse.csr_array((rates[kept], targets[kept], starts), shape=(size, size))


def _slowest_change(region: Region) -> float:
    """Return the least, over the coordinates that change at all, of the highest rate at which one changes."""
    used = np.flatnonzero(np.bincount(region.classes))
    rates, changes = region.dynamics.rates[used], (region.dynamics.moves != 0)[used]
    speeds = np.einsum("cs,csx->cx", rates, changes).max(axis=0)
    return float(speeds[speeds > 0].min(initial=math.inf))
