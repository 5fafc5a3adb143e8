"""Paths of possible steps that lead far away from the states that a run visited.

A best-first search takes a few dozen steps in one direction. If its last steps repeat, the path is continued by
repeating them, so a state a million steps away is found without walking there. Such a state is only presumed to be
reachable, until `Ray.reachable` has checked every step on the way.
"""

from __future__ import annotations

import heapq
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from operator import add, sub

import numpy as np

from simulations.arrays import FloatArray, IntArray, State
from simulations.jump_chain.steps import StepCache, UnreadableState, step_classes

SEARCHED = 64
"""The number of states that the search expands in each direction."""
BRANCHES = 4
"""The number of successors of each state that the search keeps, which matters where a state has hundreds."""
FARTHEST = 2**21
"""A ray ends at about this distance. Checking every step of a longer one would take more than a few seconds."""
SPACING = 0.02
WIDEST_SPACING = 0.15
"""In a birth-death chain, each point at which a ray is examined lies SPACING farther along it than the point before.
Where examining a state costs more, the spacing is wider in proportion, up to WIDEST_SPACING."""
UNBROKEN = 2048
"""In a birth-death chain the first UNBROKEN steps of a ray are all checked, and elsewhere as many as cost the same.
That finds an end which is written as a rule for a single state, such as an absorbing one."""
TIE_BREAK = 1e-3
"""Among states equally far in its direction, the search prefers those that are far out in the other coordinates.
In the shortest queue, for instance, one queue can grow only if the other one does."""
BLOCK = 4096
"""The number of states that are checked at once."""

Score = Callable[[IntArray], FloatArray]


@dataclass(frozen=True)
class Ray:
    """A path from `path[0]`, which goes on for ever by repeating its last `period` steps, unless that is 0."""

    path: list[State]
    period: int

    def state(self, index: int) -> State:
        """Return the state that the ray reaches after this many steps."""
        if index < len(self.path):
            return self.path[index]
        cycles = (index - len(self.path)) // self.period + 1
        base = self.path[index - cycles * self.period]
        return tuple(place + cycles * move for place, move in zip(base, self._shift(), strict=True))

    def points(self, steps: StepCache) -> list[int]:
        """Return indices in geometric progression, up to the last one that the ray seems to reach."""
        last, points = self._last_index(steps), [0]
        while points[-1] < last:
            growth = 1 + min(SPACING * self._cost(steps, points[-1]), WIDEST_SPACING)
            point = min(int(points[-1] * growth) + 1, last)
            if not self._can_enter(steps, point):
                between = range(points[-1] + 1, point)
                open_count = bisect_left(between, True, key=lambda index: not self._can_enter(steps, index))
                return [*points, points[-1] + open_count]
            points.append(point)
        return points

    def drift(self, steps: StepCache, index: int) -> float:
        """Return the mean step along the ray over the cycle that ends at this index. It is positive outwards."""
        direction = np.sign(self._shift() if self.period else np.subtract(self.path[-1], self.path[0]))
        cycle = range(max(index - max(self.period, 1) + 1, 0), index + 1)
        return float(sum(steps[self.state(place)].mean_move for place in cycle) @ direction) / len(cycle)

    def reachable(self, steps: StepCache, index: int) -> int:
        """Check every step up to this index, and return the index of the last state that can be reached."""
        for first in range(len(self.path) - 1, index, BLOCK):
            states = np.array([self.state(place) for place in range(first, min(first + BLOCK, index) + 1)])
            dynamics = steps.new_dynamics()
            try:
                classes = step_classes(dynamics, states[:-1])
            except UnreadableState:
                return first
            matches = (dynamics.moves[classes] == np.diff(states, axis=0)[:, None]).all(axis=2)
            possible = (matches & (dynamics.rates[classes] > 0)).any(axis=1)
            if not possible.all():
                return first + int(possible.argmin())
        return index

    def _last_index(self, steps: StepCache) -> int:
        """Return where the ray breaks off, if it does so early, and else where it is FARTHEST away."""
        searched, unbroken = len(self.path) - 1, UNBROKEN
        if not self.period:
            return searched
        while unbroken > 1 and unbroken * self._cost(steps, searched + unbroken) > UNBROKEN:
            unbroken //= 2
        reached = self.reachable(steps, searched + unbroken)
        if reached < searched + unbroken:
            return reached
        return reached + self.period * FARTHEST // max(map(abs, self._shift()))

    def _cost(self, steps: StepCache, index: int) -> float:
        """Return the cost of examining every ray at this index, relative to that in a birth-death chain."""
        try:
            return len(self.path[0]) * max(len(steps[self.state(index)].moves) / 2, 1)
        except UnreadableState:
            return math.inf

    def _shift(self) -> State:
        return tuple(map(sub, self.path[-1], self.path[-1 - self.period]))

    def _can_enter(self, steps: StepCache, index: int) -> bool:
        """Return whether the cycle of steps that ends at this index is possible, and its last state can be read."""
        states = [self.state(place) for place in range(max(index - max(self.period, 1), 0), index + 1)]
        try:
            possible = all(tuple(map(sub, end, start)) in steps[start].moves for start, end in pairwise(states))
            return possible and bool(steps[states[-1]].moves)
        except UnreadableState:
            return False


def rays_from(steps: StepCache, states: IntArray, centre: State) -> Iterator[Ray]:
    """Yield rays from the edge of these states: up and down each coordinate, and away from the centre in all."""

    def distances(targets: IntArray) -> IntArray:
        return np.asarray(np.abs(targets - centre))

    def along(axis: int, sign: int) -> Score:
        return lambda targets: sign * targets[:, axis] + TIE_BREAK * np.log1p(distances(targets).sum(axis=1))

    for axis in range(len(centre)):
        for sign in (1, -1):
            edge = states[np.argmax(sign * states[:, axis])]
            yield _search(steps, tuple(edge.tolist()), along(axis, sign))
    if len(centre) > 1:
        # The logarithm is concave, so the coordinates take turns to grow.
        yield _search(steps, centre, lambda targets: np.log1p(distances(targets)).sum(axis=1))


def _search(steps: StepCache, origin: State, score: Score) -> Ray:
    """Return the path to the state with the highest score that a best-first search finds."""
    parents: dict[State, State | None] = {origin: None}
    best = (-float(score(np.array([origin]))[0]), origin)
    queue = [best]
    for _ in range(SEARCHED):
        if not queue:
            break
        entry = heapq.heappop(queue)
        state = entry[1]
        try:
            moves = steps[state].moves
        except UnreadableState:
            continue
        best = min(best, entry)
        scores = score(np.add(state, moves))
        for step in np.argsort(-scores, kind="stable")[:BRANCHES]:
            target = tuple(map(add, state, moves[step]))
            if target not in parents:
                parents[target] = state
                heapq.heappush(queue, (-float(scores[step]), target))
    path = [best[1]]
    while (parent := parents[path[-1]]) is not None:
        path.append(parent)
    return Ray(path[::-1], _period(path[::-1]))


def _period(path: list[State]) -> int:
    """Return the least period with which the steps in the second half of the path repeat, or 0 if they do not."""
    moves = [tuple(map(sub, end, start)) for start, end in pairwise(path[len(path) // 2 :])]
    periods = range(1, len(moves) // 2 + 1)
    return next((period for period in periods if moves[period:] == moves[:-period]), 0)
