"""One FCFS line before several servers, each of which takes a job through its exponential phases."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence

import simpy

from simulations.systems.draws import Draws
from simulations.systems.process import Process
from simulations.systems.recorder import Recorder


class SingleLine:
    """The line calls `report(self)` after every event, and records (wait, sojourn) for each customer."""

    def __init__(
        self,
        env: simpy.Environment,
        record: Recorder,
        draws: Draws,
        phase_rates: Sequence[float],
        phases: int,
        report: Callable[[SingleLine], None],
    ) -> None:
        self.env, self.record, self.draws, self.report = env, record, draws, report
        self.jobs = 0
        self.line: deque[float] = deque()  # arrival times of those who wait
        self.idle = list(range(len(phase_rates)))
        self.by_phase = [0] * phases  # the busy servers that have 1, 2, ... phases left
        self.calls = [env.event() for _ in phase_rates]
        phase_times = {rate: draws.exponential(rate) for rate in phase_rates}
        for number, rate in enumerate(phase_rates):
            env.process(self.server(number, phases, phase_times[rate]))
        self.report(self)

    def arrivals(self, rate: float, pick: Callable[[list[int]], int]) -> Process:
        """`pick` chooses among the idle servers."""
        env, gap = self.env, self.draws.exponential(rate)
        while True:
            yield simpy.Timeout(env, gap())
            self.record.event("arrival")
            self.jobs += 1
            if self.idle:
                server = pick(self.idle)
                self.idle.remove(server)
                self.by_phase[-1] += 1
                self.calls[server].succeed()
            else:
                self.line.append(env.now)
            self.report(self)

    def server(self, number: int, phases: int, phase_time: Callable[[], float]) -> Process:
        env, by_phase, countdown = self.env, self.by_phase, tuple(reversed(range(phases)))
        while True:
            yield self.calls[number]
            self.calls[number] = env.event()
            wait, busy = 0.0, True
            while busy:
                service = 0.0
                for later_phases in countdown:
                    duration = phase_time()
                    yield simpy.Timeout(env, duration)
                    service += duration
                    by_phase[later_phases] -= 1
                    if later_phases:
                        by_phase[later_phases - 1] += 1
                        self.report(self)
                self.record.event("departure")
                self.jobs -= 1
                self.record.customer((wait, wait + service))
                if self.line:
                    wait = env.now - self.line.popleft()
                    by_phase[-1] += 1
                else:
                    busy = False
                    self.idle.append(number)
                self.report(self)
