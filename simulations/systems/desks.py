"""Numbered servers behind one FCFS line. Unlike a `simpy.Resource`, they hand over within the event that frees them."""

from __future__ import annotations

import heapq
from collections import deque

import simpy


class Desks:
    """A customer takes the idle desk with the lowest number, or else waits for its turn."""

    def __init__(self, env: simpy.Environment, count: int) -> None:
        self._env, self._count = env, count
        self._line: deque[simpy.Event] = deque()
        self._freed: list[int] = []  # a heap of the desks that are idle and have been used
        self._used = 0
        self.present = 0

    def join(self) -> simpy.Event:
        """Return the customer's turn, an event whose value is its desk."""
        turn = self._env.event()
        self.present += 1
        if self._freed:
            turn.succeed(heapq.heappop(self._freed))
        elif self._used < self._count:
            turn.succeed(self._used)
            self._used += 1
        else:
            self._line.append(turn)
        return turn

    def leave(self, turn: simpy.Event) -> None:
        """A customer leaves its desk, or the line if its turn has not come."""
        self.present -= 1
        if not turn.triggered:
            self._line.remove(turn)
        elif self._line:
            self._line.popleft().succeed(turn.value)
        else:
            heapq.heappush(self._freed, turn.value)  # type: ignore[misc]

    def busy(self) -> list[int]:
        """Return, for each desk, 1 if it is busy and 0 if not."""
        return [int(desk < self._used and desk not in self._freed) for desk in range(self._count)]
