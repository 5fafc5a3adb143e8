"""Short searches, one state at a time, along the steps that a chain can really take."""

from __future__ import annotations

import heapq
import time
from collections.abc import Callable, Iterator
from operator import add

from analytic.chain.dynamics import Dynamics, State, Steps

MAX_REMEMBERED = 200_000
"""This many steps are kept for the next search, which take about 30 MB."""


class Paths:
    """The steps of single states, for searches that may go far beyond where the model was meant to be used."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.work = 0
        """The number of steps that were handed out, which measures the effort of a search."""
        self.failures = 0
        """How often a state was asked for at which the model fails."""
        self._known: dict[State, Steps | None] = {}
        self._remembered = 0

    def steps(self, state: State) -> Steps | None:
        """Return the steps of a state, or None if the model fails there, as by an overflow."""
        if state not in self._known:
            if self._remembered > MAX_REMEMBERED:
                self._known, self._remembered = {}, 0
            self._known[state] = self._ask(state)
            self._remembered += len(self._known[state] or ())
        steps = self._known[state]
        self.work += len(steps or ())
        self.failures += steps is None
        return steps

    def cost(self, state: State) -> float:
        """Return the CPU seconds that the model takes for the steps of a state."""
        began = time.thread_time()
        self._ask(state)
        return time.thread_time() - began

    def search(
        self, start: State, states: int, steps: int, priority: Callable[[State], float] = lambda state: 0
    ) -> Iterator[State]:
        """Yield each state that can be reached from `start` as it is found, `start` first.

        The search goes on from the state of least priority, and breadth first among equals. It ends when it has
        gone on from `states` states, or followed `steps` steps.
        """
        seen, waiting = {start}, [(priority(start), 0, start)]
        yield start
        while waiting and states > 0 and steps > 0:
            state = heapq.heappop(waiting)[2]
            moves = self.steps(state) or {}
            states, steps = states - 1, steps - len(moves)
            for move in moves:
                target = tuple(map(add, state, move))
                if target not in seen:
                    seen.add(target)
                    heapq.heappush(waiting, (priority(target), len(seen), target))
                    yield target

    def _ask(self, state: State) -> Steps | None:
        try:
            return self.dynamics.steps(state)
        except Exception:  # the model's own code, at a state that may never matter
            return None
