"""The shortest queue in other simulators. Each runs it for a time and returns the mean number in the system."""

from __future__ import annotations

import random
from collections.abc import Iterator

import simpy

ARRIVAL_RATE = 1.8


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

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(ARRIVAL_RATE), None, None],
        service_distributions=[ciw.dists.Deterministic(0), ciw.dists.Exponential(1), ciw.dists.Exponential(1)],
        number_of_servers=[float("inf"), 1, 1],
        routing=ciw.routing.NetworkRouting(
            [ciw.routing.LoadBalancing([2, 3]), ciw.routing.Leave(), ciw.routing.Leave()]
        ),
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(duration)
    return sum(record.exit_date - record.arrival_date for record in simulation.get_all_records()) / duration


def with_cimba(duration: float) -> float:
    import cimba

    from experiments.benchmarks.cimba_model import ShortestQueue

    model = ShortestQueue()
    results = cimba.Experiment(model, window=cimba.Window(warmup=0, duration=duration), seed=1).run(workers=1)
    return float(results[model].mean_total.values.mean())
