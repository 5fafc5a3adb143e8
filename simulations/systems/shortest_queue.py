"""Two queues; an arrival joins the shorter one and stays in it."""

from __future__ import annotations

from dataclasses import dataclass

import simpy

from simulations.systems.draws import Draws
from simulations.systems.parallel_queues import ParallelQueues
from simulations.systems.recorder import Recorder


@dataclass(frozen=True)
class ShortestQueueSystem:
    arrival_rate: float
    service_rates: tuple[float, float]
    tie_probability: float
    threshold: int
    servers: tuple[int, int]

    def start(self, env: simpy.Environment, record: Recorder, draws: Draws) -> None:
        coin, threshold = draws.uniform(), self.threshold

        def shorter_queue(present: list[int]) -> int:
            """The second queue looks `threshold` longer than it is."""
            lead = present[0] - present[1] - threshold
            if lead == 0:
                return 0 if coin() < self.tie_probability else 1
            return 0 if lead < 0 else 1

        queues = ParallelQueues(env, record, draws, self.service_rates, self.servers)
        env.process(queues.arrivals(self.arrival_rate, shorter_queue))
