"""Which communicating class of a region holds the stationary law, and whether the chain has only one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from analytic.arrays import IntArray
from analytic.chain.dynamics import Dynamics, State, distance, written
from analytic.chain.keys import index_in, keys_of
from analytic.chain.paths import Paths
from analytic.chain.region import Region
from analytic.errors import NotApplicable

MAX_STRAYS = 12
"""This many dead ends are followed up, the largest first. A region's corners can make many, all alike."""
DETOUR = 20_000
"""The search from a dead end to the recurrent class may visit this many states, and more the further it is."""


@dataclass(frozen=True)
class Classes:
    """The states of a region, as indices, sorted by their communicating classes."""

    core: IntArray
    """The class that holds the law. The others are transient, or corners whose way back lies outside the region."""
    reached: IntArray
    """The states that the core leads to, itself included."""
    strays: IntArray
    """One state of each class that neither leads to another within the region nor is reached from the core."""


def classes_of(matrix: Any, region: Region, anchor: State | None) -> Classes:
    """Find the core: a class that no step leaves if there is one, else that of `anchor`, else the largest.

    Raises NotApplicable if several classes are closed.
    """
    count, labels = connected_components(matrix, connection="strong")
    if count == 1:
        everything = np.arange(len(labels))
        return Classes(everything, everything, everything[:0])
    outside = region.targets >= len(labels)
    crosses = labels.take(region.targets, mode="clip") != labels[:, None]
    moves_on = np.bincount(labels, (crosses & ~outside).any(axis=1)) > 0
    leaks = np.bincount(labels, outside.any(axis=1)) > 0
    closed = np.flatnonzero(~moves_on & ~leaks)
    if len(closed) > 1:
        raise several_classes(*(_nearest(region, labels == label) for label in closed[:2]))
    sizes = np.bincount(labels)
    label = closed[0] if len(closed) else sizes.argmax()
    if anchor is not None and not len(closed):
        (place,) = index_in(region.states, np.array([anchor]))
        label = labels[place] if place >= 0 and sizes[labels[place]] > 1 else label
    core = np.flatnonzero(labels == label)
    reached = breadth_first_order(matrix, core[0], return_predecessors=False)
    apart = np.setdiff1d(np.flatnonzero(~moves_on), labels[reached])
    largest = apart[np.argsort(-sizes[apart])[:MAX_STRAYS]]
    return Classes(core, reached, np.array([(labels == stray).argmax() for stray in largest], dtype=np.int64))


def closed_classes(rates: Any) -> list[IntArray]:
    """Return the members of each class that no step leaves, from a dense or sparse matrix of rates."""
    links = sparse.csr_array(rates > 0)
    _, labels = connected_components(links, connection="strong")
    return [np.flatnonzero(labels == label) for label in closed_labels(labels, *links.nonzero())]


def closed_labels(labels: IntArray, sources: IntArray, targets: IntArray) -> IntArray:
    """Return the labels of the communicating classes that none of these steps leaves.

    `labels` has the class of each state. A negative target lies outside all classes.
    """
    leaves = (targets < 0) | (labels[sources] != labels[targets])
    return np.setdiff1d(labels, labels[sources[leaves]])


def check_strays(dynamics: Dynamics, strays: IntArray, recurrent: IntArray, mode: State) -> None:
    """Raise NotApplicable unless each stray state has a way, outside the region if need be, to a recurrent one."""
    if not len(strays):
        return
    keys, paths = set(keys_of(recurrent).tolist()), Paths(dynamics)
    weights = keys_of(np.eye(len(mode), dtype=np.int64)).tolist()
    for stray in map(tuple, strays.tolist()):
        limit = DETOUR + 4 * distance(stray, mode)
        way = paths.search(stray, limit, limit * dynamics.rates.shape[1], lambda state: distance(state, mode))
        if not any(sum(map(int.__mul__, weights, map(int, state))) % 2**64 in keys for state in way):
            raise several_classes(mode, stray)


def _nearest(region: Region, members: Any) -> State:
    states = region.states[members]
    return tuple(states[np.abs(states - region.dynamics.initial).sum(axis=1).argmin()].tolist())


def several_classes(first: State, second: State) -> NotApplicable:
    """Return the refusal for a chain in which neither of two recurrent states leads to the other."""
    first, second = sorted((first, second))
    return NotApplicable(
        f"the chain has several closed classes, so it has no single stationary law: the start leads to both "
        f"{written(first)} and {written(second)}, and no way was found from either to the other. "
        "Add the missing steps, or let initial_state() lie in the class that you mean"
    )
