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

    population = ("jobs",)

    def start(self, env: simpy.Environment, record: Recorder, draws: Draws) -> None:
        def longest_idle(idle: list[int]) -> int:
            return idle[0]

        def report(line: SingleLine) -> None:
            """The hidden coordinates can be a thousand, so they are left out once nobody reads them."""
            state = line.jobs, len(line.line)
            record.state(state + tuple(line.by_phase) if record.counts_steps else state)

        rates = [self.phase_rate] * self.servers
        line = SingleLine(env, record, draws, rates, self.phases, report)
        env.process(line.arrivals(self.arrival_rate, longest_idle))
