"""The chain solved on one region, with the steps that leave it dropped."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from analytic.arrays import AnyArray, FloatArray, IntArray
from analytic.chain import gth
from analytic.chain.region import Region, keys_of
from analytic.errors import NotApplicable


@dataclass(frozen=True)
class Stage:
    observed: IntArray
    probabilities: FloatArray
    distances: FloatArray
    """Of each state from the mode, in steps of one coordinate."""
    mode: IntArray
    edge: IntArray
    """The states that the dropped steps lead to."""
    inflow: FloatArray
    """For each of those, an upper estimate of the probability that the dropped steps would bring it."""

    @property
    def leak(self) -> float:
        return float(self.inflow.sum())


def solve_stage(region: Region) -> Stage:
    rates = region.dynamics.rates[region.kinds]
    kept = (rates > 0) & (region.targets >= 0)
    starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    matrix = sparse.csr_array((rates[kept], region.targets[kept], starts), shape=(len(rates),) * 2)
    members = _recurrent_class(matrix, region)
    if len(members) < len(rates):
        matrix = matrix[members][:, members]
        kept &= np.isin(np.arange(len(rates)), members)[region.targets]
    order = _cheapest_order(matrix, region.states[members])
    members = members[order]
    law = gth.stationary(matrix[order][:, order])
    states = region.states[members]

    row, step = np.nonzero(((rates > 0) & ~kept)[members])
    flows = law[row] * rates[members[row], step] / rates.sum(axis=1).min()
    outside = states[row] + region.dynamics.moves[region.kinds[members[row]], step]
    _, first, where = np.unique(keys_of(outside), return_index=True, return_inverse=True)
    mode = states[law.argmax()]
    distances = np.abs(states - mode).sum(axis=1).astype(float)
    return Stage(region.dynamics.observe(states), law, distances, mode, outside[first], np.bincount(where, flows))


def _recurrent_class(matrix: Any, region: Region) -> IntArray:
    """A class that no step leaves if there is one, else the largest. The others are transient states, or
    corners that lost their way back when the steps out of the region were dropped."""
    count, labels = connected_components(matrix, connection="strong")
    if count == 1:
        return np.arange(len(labels))
    leaves = ((region.targets < 0) | (labels[region.targets] != labels[:, None])).any(axis=1)
    closed = np.flatnonzero(np.bincount(labels, leaves) == 0)
    sizes = np.bincount(labels)
    largest, second = np.argsort(-sizes)[:2]
    if len(closed) > 1 or (sizes[second] > 100 + sizes[largest] / 4 and _apart(labels, region, largest, second)):
        raise NotApplicable("the chain has several closed classes, so it has no single stationary law")
    return np.flatnonzero(labels == (closed[0] if len(closed) else largest))


def _apart(labels: AnyArray, region: Region, *classes: int) -> bool:
    reached = [labels[targets[targets >= 0]] for targets in (region.targets[labels == label] for label in classes)]
    return classes[1] not in reached[0] and classes[0] not in reached[1]


def _cheapest_order(matrix: Any, states: IntArray) -> IntArray:
    """By the total or by one coordinate, whichever gives the narrowest band."""
    total = np.abs(states).sum(axis=1)
    orders = [np.lexsort((*states.T, total, level)) for level in (total, *states.T[:4])]
    return min(orders, key=lambda order: gth.cost(*gth.envelope(matrix, np.argsort(order)))[1])
