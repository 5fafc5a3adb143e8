"""Equal FCFS queues. An arrival draws some of them, and joins the shortest of those."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import simpy

from simulations.systems.desks import Desks
from simulations.systems.draws import Draws, Sampler
from simulations.systems.process import Process
from simulations.systems.recorder import Recorder


@dataclass(frozen=True)
class LoadBalancingSystem:
    arrival_rate: float
    queues: int
    service: Sampler
    choices: int
    reports_sorted: bool
    """Whether the hidden lengths are reported from the longest down, and not queue by queue."""

    recorded_events = ("arrival", "departure")

    def start(self, env: simpy.Environment, record: Recorder, draws: Draws) -> None:
        queues = [Desks(env, 1) for _ in range(self.queues)]
        gap, service_time = draws.exponential(self.arrival_rate), draws.stream(self.service)
        candidates = draws.stream(self._in_random_order)

        def report() -> None:
            lengths = [queue.present for queue in queues]
            hidden = sorted(lengths, reverse=True) if self.reports_sorted else lengths
            record.state((sum(lengths), min(lengths), max(lengths), *hidden[1:]))

        def arrivals() -> Process:
            while True:
                yield env.timeout(gap())
                record.event("arrival")
                env.process(job(queues[min(candidates(), key=lambda number: queues[number].present)]))

        def job(queue: Desks) -> Process:
            turn, arrived = queue.join(), env.now
            report()
            if not turn.triggered:
                yield turn
            wait, service = env.now - arrived, service_time()
            yield env.timeout(service)
            queue.leave(turn)
            record.event("departure")
            record.customer((wait, wait + service), entry="arrival", exit="departure")
            report()

        report()
        env.process(arrivals())

    def _in_random_order(self, generator: np.random.Generator, size: int) -> np.ndarray:
        """Return the queues that each arrival draws.

        Since the first of the shortest wins, ties are broken at random.
        """
        return generator.permuted(np.tile(np.arange(self.queues), (size, 1)), axis=1)[:, : self.choices]
