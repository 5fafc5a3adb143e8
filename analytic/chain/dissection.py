"""Nested dissection (George 1973): an order of elimination that keeps the matrices small.

A hyperplane cuts the states into two parts and a separator, so that no step joins the parts. The parts are cut in
turn, and each separator is eliminated after the parts that it separates.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from analytic.arrays import AnyArray, IntArray
from analytic.compilation import kernel

LEAF = 48
"""A part of at most this many states is not cut; below that the calls cost more than the arithmetic."""
SLANTED = 3
"""Cuts may slant across this many of the widest coordinates. Cuts along the axes alone cost half as much again."""
AXES = 8
"""Cuts are tried across this many of the widest coordinates."""


@dataclass(frozen=True)
class Front:
    """States that are eliminated together."""

    pivots: AnyArray
    boundary: AnyArray
    """The later states that the pivots exchange steps with, directly or through eliminated states."""
    children: int
    """How many earlier fronts pass their rates on to this one."""

    @property
    def operations(self) -> int:
        pivots, boundary = len(self.pivots), len(self.boundary)
        return pivots * (pivots**2 + pivots * boundary + boundary**2)


def fronts_of(matrix: Any, states: IntArray, root: int) -> list[Front]:
    """Return the fronts, children first. They hold every state but `root`.

    State 0 goes last too, since restarts join it to states everywhere.
    """
    pattern = matrix.astype(bool)
    links = (pattern + pattern.T).tocsr()
    starts, neighbours = links.indptr.astype(np.int64), links.indices.astype(np.int32)
    ordinary = np.ones(len(states), dtype=bool)
    ordinary[[0, root]] = False
    heights = _heights(states)
    reaches = _reaches(heights, starts, neighbours, ordinary)

    separators = [(np.zeros(int(root != 0), dtype=np.int32), 1)]
    parts = [np.flatnonzero(ordinary).astype(np.int32)]
    while parts:
        part = parts.pop()
        left, right = _cut(part, heights, reaches) if len(part) > LEAF else (0, 0)
        separators.append((part[left + right :], 2 if left else 0))
        if left:
            parts += [part[:left], part[left : left + right]]

    fronts: list[Front] = []
    waiting: list[AnyArray] = []
    marks, scratch = np.full(len(states), -1), np.empty(len(states), dtype=np.int32)
    for number, (pivots, children) in enumerate(reversed(separators)):
        inherited = np.concatenate([waiting.pop() for _ in range(children)]) if children else pivots
        count = _boundary(pivots, inherited, starts, neighbours, marks, number, scratch)
        waiting.append(scratch[:count].copy())
        fronts.append(Front(pivots, waiting[-1], children))
    return fronts


def _heights(states: IntArray) -> AnyArray:
    """Return the rank of each state along each direction in which a cut is tried."""
    widest = states[:, np.argsort(-np.ptp(states, axis=0), kind="stable")[:AXES]]
    slanted = widest[:, :SLANTED]
    slopes = [slope for slope in itertools.product((-1, 0, 1), repeat=slanted.shape[1]) if slope > (0,) * len(slope)]
    columns = [*(slanted @ slope for slope in slopes), *widest.T[SLANTED:]]
    if widest.shape[1] > SLANTED:
        columns.append(states.sum(axis=1))
    heights = np.empty((len(states), len(columns)), dtype=np.int32)
    for direction, column in enumerate(columns):
        is_dense = np.ptp(column) < len(states)
        heights[:, direction] = column - column.min() if is_dense else np.unique(column, return_inverse=True)[1]
    return heights


@kernel()
def _reaches(heights: AnyArray, starts: IntArray, neighbours: AnyArray, ordinary: AnyArray) -> AnyArray:
    """Return the greatest height among each state and its neighbours."""
    reaches = heights.copy()
    for state in range(len(heights)):
        for link in range(starts[state], starts[state + 1]):
            if ordinary[neighbours[link]]:
                for direction in range(heights.shape[1]):
                    reaches[state, direction] = max(reaches[state, direction], heights[neighbours[link], direction])
    return reaches


@kernel()
def _cut(part: AnyArray, heights: AnyArray, reaches: AnyArray) -> tuple[int, int]:
    """Rearrange the part as left, right and separator, and return the sizes of the first two; 0 if it has no cut.

    The left states reach no higher than the cut and the right ones lie above it, so this suits steps of any length.
    """
    size, best, direction, cut, sizes = len(part), np.inf, 0, 0, (0, 0)
    for trial in range(heights.shape[1]):
        low = high = heights[part[0], trial]
        for state in part:
            low, high = min(low, heights[state, trial]), max(high, heights[state, trial])
        counts = np.zeros((high - low + 1, 2), dtype=np.int32)
        for state in part:
            counts[min(reaches[state, trial], high) - low, 0] += 1
            counts[heights[state, trial] - low, 1] += 1
        left, right = 0, size
        for height in range(low, high):
            left, right = left + counts[height - low, 0], right - counts[height - low, 1]
            if left > 0 and (size - left - right + 0.5) / (left * right) < best:
                best = (size - left - right + 0.5) / (left * right)
                direction, cut, sizes = trial, height, (left, right)
    if sizes[0] > 0:
        places = [0, sizes[0], sizes[0] + sizes[1]]
        for state in part.copy():
            side = 0 if reaches[state, direction] <= cut else 1 if heights[state, direction] > cut else 2
            part[places[side]] = state
            places[side] += 1
    return sizes


@kernel()
def _boundary(
    pivots: AnyArray,
    inherited: AnyArray,
    starts: IntArray,
    neighbours: AnyArray,
    marks: IntArray,
    number: int,
    found: AnyArray,
) -> int:
    """Fill `found` with the boundary of the front of this number, and return its size.

    A state's mark is the last front that listed it, or a number above all fronts once it is eliminated.
    """
    count = 0
    for state in pivots:
        marks[state] = 1 << 62
    for state in inherited:
        if marks[state] < number:
            marks[state], found[count] = number, state
            count += 1
    for pivot in pivots:
        for link in range(starts[pivot], starts[pivot + 1]):
            state = neighbours[link]
            if marks[state] < number:
                marks[state], found[count] = number, state
                count += 1
    return count
