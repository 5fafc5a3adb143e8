"""Scouts: short walks from reachable states that a run never visited, to see whether the chain comes back from them.

Replications from one initial state can all stay in one mode, or in one closed class, and agree with each other.
Dispersed starts show that (Gelman and Rubin 1992). The scouts enter no estimate, so their starts bias nothing.
"""

from __future__ import annotations

import math
import random
from bisect import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import add

import numpy as np

from simulations.arrays import FloatArray, IntArray, State
from simulations.jump_chain.rays import Ray, rays_from
from simulations.jump_chain.steps import Dynamics, StepCache, UnreadableState, step_classes

DESCENT = 64
"""A scout from far away has shown that the chain comes back once it is this much nearer. Against a drift of 1.1 to 1
it gets that far with probability 0.002."""
PATIENCE = 200
LEAST_PATIENCE = 200_000
"""A scout is stranded when it has come no nearer for PATIENCE relaxation times, and for LEAST_PATIENCE steps."""
FAST = 100
"""A scout that gets no nearer shows nothing if it was kept busy by steps that are FAST times as frequent as those of
the bulk, and as those of its far coordinates. That happens where the rates of a phase grow with a queue."""
READING_COST = 10
"""Reading the steps of a new state takes about as long as this many steps, and counts as that many."""
RARE_STEP = 1e-3
"""A step is rare if it has less than this probability in its state."""
MOST_SOURCES = 512
MOST_DETOURS = 32
"""Rare steps are looked for in the MOST_SOURCES likeliest states, and the MOST_DETOURS most frequent are followed."""

Stride = tuple[State, float, float]
"""The state that a step leads to, the time before that step, and the number of steps that it counts as."""
PathFrom = Callable[[State], Iterator[Stride]]
"""This yields the steps of an endless path from a state."""


@dataclass(frozen=True)
class Bulk:
    """The states in which a run spent its time after the warm-up."""

    states: IntArray
    probabilities: FloatArray
    common: np.ndarray
    """Marks the states that most replications visited."""
    relaxation: float
    """The relaxation time, in steps."""
    holding_time: float
    """The mean time between two steps."""


@dataclass(frozen=True)
class Detour:
    """An excursion from the bulk that starts with a rare step which the run never took."""

    state: State
    """The state to which the rare step leads."""
    rate: float
    """The number of such excursions per unit of time."""
    duration: float
    """The time that a scout took to come back, which is infinite if it never did."""


class Scouts:
    """Sends scouts out around the bulk of one run. No further scout starts once they have taken `budget` steps.

    The dynamics show where scouts can start. They are also what scouts follow, unless `paths` gives their steps.
    """

    def __init__(
        self,
        new_dynamics: Callable[[], Dynamics],
        bulk: Bulk,
        budget: int,
        seed: np.random.SeedSequence,
        paths: PathFrom | None = None,
    ) -> None:
        self._steps = StepCache(new_dynamics)
        self._bulk, self._paths = bulk, paths or self._path
        self._steps_left: float = budget
        self._uniform = random.Random(int(seed.generate_state(1, np.uint64)[0])).random
        self._low: list[int] = bulk.states.min(axis=0).tolist()
        self._high: list[int] = bulk.states.max(axis=0).tolist()
        self._patience = max(PATIENCE * bulk.relaxation, LEAST_PATIENCE)

    def stranded_start(self) -> State | None:
        """Return a reachable state from which a scout did not come back, if one is found."""
        starts = [(drift, index, ray) for ray in self._rays() for drift, index in self._starts_on(ray)]
        starts.sort(key=lambda start: (start[0] <= 0, start[1]))  # an outward drift first, then the nearest
        blocked: list[Ray] = []
        for _, index, ray in starts:
            if self._steps_left <= 0:
                break
            if ray in blocked or self._return_time(ray.state(index)) < math.inf:
                continue
            reached = ray.reachable(self._steps, index)
            if reached == index or self._return_time(ray.state(reached)) == math.inf:
                return ray.state(reached)
            blocked.append(ray)
        return None

    def detours(self) -> list[Detour]:
        """Follow the rare steps out of the bulk, one for each distinct move."""
        bulk = self._bulk
        sources = np.flatnonzero(bulk.common)
        sources = sources[np.argsort(-bulk.probabilities[sources], kind="stable")[:MOST_SOURCES]]
        if not len(sources):
            return []
        dynamics = self._steps.new_dynamics()
        classes = step_classes(dynamics, bulk.states[sources])
        rates = dynamics.rates[classes]
        rows, steps = np.nonzero((rates > 0) & (rates < RARE_STEP * rates.sum(axis=1, keepdims=True)))
        if not len(rows):
            return []
        visited = set(map(tuple, bulk.states.tolist()))
        flows = bulk.probabilities[sources[rows]] * rates[rows, steps]
        moves = dynamics.moves[classes[rows], steps]
        exits = _exits_by_move(bulk.states[sources[rows]], moves, flows, visited)
        return [Detour(state, rate, self._return_time(state, visited)) for rate, state in exits[:MOST_DETOURS]]

    def _rays(self) -> Iterator[Ray]:
        """Yield the rays from the bulk, and those from the initial state if the run never came back to it."""
        states, initial = self._bulk.states, self._steps.initial
        yield from rays_from(self._steps, states, tuple(states[self._bulk.probabilities.argmax()].tolist()))
        if not (states == initial).all(axis=1).any():
            yield from rays_from(self._steps, np.array([initial]), initial)

    def _starts_on(self, ray: Ray) -> list[tuple[float, int]]:
        """Return the drift and the index of the point with the most outward drift in each doubling of the distance.

        Where the drift is inward and stays the same, only the first two of those points are kept, and the last.
        """
        outside = [index for index in ray.points(self._steps) if index and any(self._excess(ray.state(index)))]
        doublings = groupby(outside, key=int.bit_length)
        starts = [max((ray.drift(self._steps, index), index) for index in points) for _, points in doublings]
        kept = []
        for drift, group in groupby(starts, key=lambda start: start[0]):
            alike = list(group)
            kept += alike if drift >= 0 else alike[:2] + alike[2:][-1:]
        return kept

    def _excess(self, state: State) -> list[int]:
        """Return how far each coordinate lies above the range of the bulk, or as a negative number below it."""
        ranges = zip(state, self._low, self._high, strict=True)
        return [place - min(max(place, low), high) for place, low, high in ranges]

    def _return_time(self, start: State, visited: set[State] | None = None, *, is_resumed: bool = False) -> float:
        """Return the time that a scout takes to come back, which is infinite if it is stranded.

        It is back in a visited state, if those are given, and else when one of its farthest coordinates is in the
        range of the bulk. From far away it walks only DESCENT of the way, and the time is scaled up. If only
        another coordinate has drained, it is sent on once more from there. While that still drains, it shows nothing.
        """
        excess = self._excess(start)
        distance = max(map(abs, excess))
        far = [(axis, 1 if gap > 0 else -1) for axis, gap in enumerate(excess) if gap and 2 * abs(gap) >= distance]
        way = min((abs(excess[axis]) for axis, _ in far), default=0)
        goal = math.inf if visited and way <= DESCENT else min(way, DESCENT)
        try:
            time, end = self._walk(start, far, goal, visited or set())
        except UnreadableState:
            return 0.0  # this scout shows nothing either way
        if time == math.inf and not visited and not is_resumed:
            # One queue may have to wait until a shorter one has drained, as under a priority.
            left = [
                abs(now) for was, now in zip(excess, self._excess(end), strict=True) if abs(was) - abs(now) >= DESCENT
            ]
            if left:
                return 0.0 if any(left) else self._return_time(end, is_resumed=True)
        return time * max(way / DESCENT, 1)

    def _walk(self, start: State, far: list[tuple[int, int]], goal: float, visited: set[State]) -> tuple[float, State]:
        """Walk until a far coordinate (its axis and side) has come `goal` nearer. Return the time and the state."""
        path, state, time = self._paths(start), start, 0.0
        progress = far_moves = 0
        taken = last_progress = 0.0
        while progress < goal and state not in visited and taken - last_progress <= self._patience:
            before, (state, stay, cost) = state, next(path)
            if state == before and self._steps[state].is_absorbing:
                return math.inf, state
            taken += cost
            time += stay
            for axis, side in far:
                if state[axis] != before[axis]:
                    far_moves += 1
                    if side * (start[axis] - state[axis]) > progress:
                        progress, last_progress = side * (start[axis] - state[axis]), taken
        self._steps_left -= taken
        if progress >= goal or state in visited:
            return time, state
        was_kept_busy = FAST * far_moves < taken and FAST * time < taken * self._bulk.holding_time
        return 0.0 if was_kept_busy and not visited else math.inf, state

    def _path(self, state: State) -> Iterator[Stride]:
        """Yield the steps of an endless walk on the jump chain."""
        known, uniform = self._steps.known, self._uniform
        while True:
            cost = 1 if state in known else 1 + READING_COST
            steps = known.get(state) or self._steps[state]
            state = tuple(map(add, state, steps.moves[bisect(steps.thresholds, uniform())]))
            yield state, steps.holding_time, cost


def _exits_by_move(
    sources: IntArray, moves: IntArray, flows: FloatArray, visited: set[State]
) -> list[tuple[float, State]]:
    """Return the total flow and the likeliest target of each move that leaves the visited states, largest first."""
    totals: dict[State, float] = {}
    targets: dict[State, State] = {}
    order = np.argsort(-flows, kind="stable")
    ends = map(tuple, (sources + moves)[order].tolist())
    for target, move, flow in zip(ends, map(tuple, moves[order].tolist()), flows[order].tolist(), strict=True):
        if target not in visited:
            totals[move] = totals.get(move, 0.0) + flow
            targets.setdefault(move, target)
    return sorted(((totals[move], target) for move, target in targets.items()), reverse=True)
