"""One FCFS line before several servers, each of which takes a job through its exponential phases."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence

import simpy

from simulations.systems.draws import Draws
from simulations.systems.process import Process
from simulations.systems.recorder import Recorder


class SingleLine:
    """Reports `describe(jobs present, jobs waiting)` as the state, and (wait, sojourn) for each customer."""

    def __init__(
        self,
        env: simpy.Environment,
        record: Recorder,
        draws: Draws,
        phase_rates: Sequence[float],
        phases: int,
        describe: Callable[[int, int], tuple[int, ...]],
    ) -> None:
        self.env, self.record, self.draws, self.describe = env, record, draws, describe
        self.jobs = 0
        self.line: deque[float] = deque()  # arrival times of those who wait
        self.idle = list(range(len(phase_rates)))
        self.calls = [env.event() for _ in phase_rates]
        phase_times = {rate: draws.exponential(rate) for rate in phase_rates}
        for number, rate in enumerate(phase_rates):
            env.process(self.server(number, phases, phase_times[rate]))
        self.report()

    def report(self) -> None:
        self.record.state(self.describe(self.jobs, len(self.line)))

    def arrivals(self, rate: float, pick: Callable[[list[int]], int]) -> Process:
        """`pick` chooses among the idle servers."""
        env, gap = self.env, self.draws.exponential(rate)
        while True:
            yield simpy.Timeout(env, gap())
            self.jobs += 1
            if self.idle:
                server = pick(self.idle)
                self.idle.remove(server)
                self.calls[server].succeed()
            else:
                self.line.append(env.now)
            self.report()

    def server(self, number: int, phases: int, phase_time: Callable[[], float]) -> Process:
        env = self.env
        while True:
            yield self.calls[number]
            self.calls[number] = env.event()
            wait, busy = 0.0, True
            while busy:
                service = 0.0
                for phase in range(phases):
                    if phase:
                        self.report()  # the end of a phase is an event, though no job moves
                    duration = phase_time()
                    yield simpy.Timeout(env, duration)
                    service += duration
                self.jobs -= 1
                self.record.customer((wait, wait + service))
                if self.line:
                    wait = env.now - self.line.popleft()
                else:
                    busy = False
                    self.idle.append(number)
                self.report()
