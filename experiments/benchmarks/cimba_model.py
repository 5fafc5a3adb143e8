"""The shortest queue at load 0.9 in cimba, which compiles a model from the source of its class."""

import cimba
from cimba import inputs


class ShortestQueue(cimba.Model):
    gap: cimba.Input[float] = inputs.dist.exponential(mean=1 / 1.8)
    service: cimba.Input[float] = inputs.dist.exponential(mean=1)
    first: cimba.Container
    second: cimba.Container
    busy_first: int = 0
    busy_second: int = 0
    mean_total: cimba.Output[float]

    @cimba.process
    def arrivals(self):
        while True:
            cimba.hold(self.gap.next())
            lead = self.first.level() + self.busy_first - self.second.level() - self.busy_second
            if lead < 0 or (lead == 0 and cimba.random.uniform(0.0, 1.0) < 0.5):
                self.first.put(1)
            else:
                self.second.put(1)

    @cimba.process
    def first_server(self):
        while True:
            self.first.get(1)
            self.busy_first = 1
            cimba.hold(self.service.next())
            self.busy_first = 0

    @cimba.process
    def second_server(self):
        while True:
            self.second.get(1)
            self.busy_second = 1
            cimba.hold(self.service.next())
            self.busy_second = 0

    @cimba.on_end
    def measure(self):
        self.mean_total = self.first.mean_level() + self.second.mean_level() + 1.8
