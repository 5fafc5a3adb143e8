"""One line before identical servers, each of which takes a job through its phases."""

from __future__ import annotations

from dataclasses import dataclass

import simpy

from simulations.systems.draws import Draws
from simulations.systems.recorder import Recorder
from simulations.systems.single_line import SingleLine


@dataclass(frozen=True)
class ErlangQueueSystem:
    arrival_rate: float
    phases: int
    phase_rate: float
    servers: int

    def start(self, env: simpy.Environment, record: Recorder, draws: Draws) -> None:
        def longest_idle(idle: list[int]) -> int:
            return idle[0]

        rates = [self.phase_rate] * self.servers
        line = SingleLine(env, record, draws, rates, self.phases, lambda jobs, waiting: (jobs, waiting))
        env.process(line.arrivals(self.arrival_rate, longest_idle))
