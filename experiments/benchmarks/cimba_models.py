"""Queues at load 0.9 in cimba, which compiles a model from the source of its class.

As a program it takes a time and a number of lognormal queues, and prints their mean number present and its seconds.
"""

import json
import sys
import time

import cimba
from cimba import inputs

from experiments.benchmarks.peers import MU, SIGMA
from experiments.benchmarks.timing import seconds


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


class LognormalShortestQueue(ShortestQueue):
    service: cimba.Input[float] = inputs.dist.lognormal(mean=MU, sigma=SIGMA)


class LognormalQueue(cimba.Model):
    gap: cimba.Input[float] = inputs.dist.exponential(mean=1 / 0.9)
    service: cimba.Input[float] = inputs.dist.lognormal(mean=MU, sigma=SIGMA)
    queue: cimba.Container
    mean_total: cimba.Output[float]

    @cimba.process
    def arrivals(self):
        while True:
            cimba.hold(self.gap.next())
            self.queue.put(1)

    @cimba.process
    def server(self):
        while True:
            self.queue.get(1)
            cimba.hold(self.service.next())

    @cimba.on_end
    def measure(self):
        self.mean_total = self.queue.mean_level() + 0.9


def mean_total(model, duration):
    """Run a model once, and return its mean number present."""
    results = cimba.Experiment(model, window=cimba.Window(warmup=0, duration=duration), seed=1).run(workers=1)
    return float(results[model].mean_total.values.mean())


def main(duration, queues):
    model, means = LognormalQueue() if queues == "1" else LognormalShortestQueue(), []
    (spent,) = seconds(lambda: means.append(mean_total(model, float(duration))), timer=time.process_time)
    print(json.dumps([means[-1], spent]))


if __name__ == "__main__":
    main(*sys.argv[1:])
