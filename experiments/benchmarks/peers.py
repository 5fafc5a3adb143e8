"""Queues in other simulators. Each runs one for a time and returns the mean number in the system."""

from __future__ import annotations

import json
import math
import random
import subprocess
import sys
from collections.abc import Callable, Iterator

import simpy

ARRIVAL_RATE = 1.8
LOAD, CV = 0.9, 1.2
SIGMA = math.sqrt(math.log1p(CV**2))
MU = -(SIGMA**2) / 2
"""The lognormal services have mean 1, and their logarithm has the mean MU and the standard deviation SIGMA."""

Simulator = Callable[[float, int], float]
"""Takes a time and a number of queues, which is 1 for M/G/1 or 2 for the shortest queue."""


def textbook(duration: float) -> float:
    """A Resource per server and a process per customer, as in SimPy's own examples."""
    env, draw, sojourns = simpy.Environment(), random.Random(1), []
    servers = [simpy.Resource(env), simpy.Resource(env)]

    def customer() -> Iterator[simpy.Event]:
        arrived = env.now
        first, second = (server.count + len(server.queue) for server in servers)
        server = servers[second < first or (second == first and draw.random() < 0.5)]
        with server.request() as request:
            yield request
            yield env.timeout(draw.expovariate(1))
        sojourns.append(env.now - arrived)

    def source() -> Iterator[simpy.Event]:
        while True:
            yield env.timeout(draw.expovariate(ARRIVAL_RATE))
            env.process(customer())

    env.process(source())
    env.run(duration)
    return sum(sojourns) / duration


def with_ciw(duration: float) -> float:
    import ciw

    return _shortest_with_ciw(duration, ciw.dists.Exponential(1))


def _shortest_with_ciw(duration: float, service: object) -> float:
    import ciw

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(ARRIVAL_RATE), None, None],
        service_distributions=[ciw.dists.Deterministic(0), service, service],
        number_of_servers=[float("inf"), 1, 1],
        routing=ciw.routing.NetworkRouting(
            [ciw.routing.LoadBalancing([2, 3]), ciw.routing.Leave(), ciw.routing.Leave()]
        ),
    )
    return _run_ciw(network, duration)


def _run_ciw(network: object, duration: float) -> float:
    import ciw

    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(duration)
    return sum(record.exit_date - record.arrival_date for record in simulation.get_all_records()) / duration


def with_cimba(duration: float) -> float:
    from experiments.benchmarks.cimba_models import ShortestQueue, mean_total

    return mean_total(ShortestQueue(), duration)


def lognormal_textbook(duration: float, queues: int) -> float:
    """As `textbook`, with lognormal services."""
    env, draw, sojourns = simpy.Environment(), random.Random(1), []
    servers = [simpy.Resource(env) for _ in range(queues)]

    def customer() -> Iterator[simpy.Event]:
        arrived, server = env.now, servers[0]
        if queues == 2:
            first, second = (server.count + len(server.queue) for server in servers)
            server = servers[second < first or (second == first and draw.random() < 0.5)]
        with server.request() as request:
            yield request
            yield env.timeout(draw.lognormvariate(MU, SIGMA))
        sojourns.append(env.now - arrived)

    def source() -> Iterator[simpy.Event]:
        while True:
            yield env.timeout(draw.expovariate(queues * LOAD))
            env.process(customer())

    env.process(source())
    env.run(duration)
    return sum(sojourns) / duration


def lognormal_with_ciw(duration: float, queues: int) -> float:
    import ciw

    arrivals, service = ciw.dists.Exponential(queues * LOAD), ciw.dists.Lognormal(MU, SIGMA)
    if queues == 2:
        return _shortest_with_ciw(duration, service)
    return _run_ciw(ciw.create_network([arrivals], service_distributions=[service], number_of_servers=[1]), duration)


def lognormal_with_cimba(duration: float, queues: int) -> tuple[float, float]:
    """Also return the processor's time. It runs in a process of its own, since it cannot compile once Numba has run."""
    command = [sys.executable, "-m", "experiments.benchmarks.cimba_models", str(duration), str(queues)]
    mean, spent = json.loads(subprocess.check_output(command))
    return mean, spent
