"""Our engines, from parameters to intervals, against other simulators; and how they scale."""

from __future__ import annotations

import importlib.util
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial

import qvalidate as qv
from experiments.benchmarks import peers
from experiments.benchmarks.solvers import CASE_5
from experiments.benchmarks.timing import seconds, shown
from experiments.targets import Figure, number

JSQ = qv.model("jsq", arrival_rate=peers.ARRIVAL_RATE)
BEST_RATIO = 1800
"""The highest speed of `compiled` over textbook SimPy that a release has had."""
PEAK_MEMORY = """
import resource, sys, qvalidate as qv
qv.simulate(qv.model("jsq", load=0.9), sys.argv[1], events=int(sys.argv[2]), workers=1).to_frame()
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def ours(engine: str, events: int, workers: int = 1, model: qv.Model = JSQ) -> None:
    run = qv.simulate(model, engine, events=events, workers=workers)
    for measure in run.measures:
        run[measure]


def peer(simulator: Callable[[float], float], customers: int) -> None:
    """Its answer is held to ours, so that the same queue is timed."""
    assert abs(simulator(customers / peers.ARRIVAL_RATE) / qv.solve(JSQ)["E[q1+q2]"].value - 1) < 0.3


def against_peers() -> Iterator[Figure]:
    """A customer is two events."""
    customers = {"textbook SimPy": 200_000, "simpy": 10**6, "compiled": 5 * 10**8, "Ciw": 100_000, "cimba": 10**7}
    tasks = {"textbook SimPy": partial(peer, peers.textbook, customers["textbook SimPy"])}
    for name, simulator in (("Ciw", peers.with_ciw), ("cimba", peers.with_cimba)):
        if importlib.util.find_spec(name.lower()):
            tasks[name] = partial(peer, simulator, customers[name])
    # cimba goes before ours: it cannot compile its model once Numba has been used in the process.
    tasks |= {engine: partial(ours, engine, 2 * customers[engine]) for engine in ("simpy", "compiled")}
    rates = {name: customers[name] / time for name, time in zip(tasks, seconds(*tasks.values()), strict=True)}
    targets = [("simpy", "textbook SimPy", 2.5), ("compiled", "textbook SimPy", 800), ("compiled", "cimba", 15)]
    for engine, other, target in (*targets, ("simpy", "Ciw", None), ("compiled", "Ciw", None)):
        if other in rates:
            detail = f"{number(rates[engine])} against {number(rates[other])} customers a second"
            yield Figure(f"{engine} over {other}, per core", rates[engine] / rates[other], target, detail=detail)
    ratio = rates["compiled"] / rates["textbook SimPy"]
    yield Figure(f"compiled over textbook SimPy, % of our best figure, {number(BEST_RATIO)}", 100 * ratio / BEST_RATIO)


def in_slotted_time() -> Iterator[Figure]:
    model, slots = qv.model("alternating", **CASE_5), {"compiled": 10**9, "simpy": 2 * 10**6}
    times = seconds(*(partial(ours, engine, count, model=model) for engine, count in slots.items()), trials=2)
    fast, slow = (count / time for count, time in zip(slots.values(), times, strict=True))
    detail = f"{number(fast)} against {number(slow)} slots a second"
    yield Figure("compiled over simpy on case 5 of Table 4.1", fast / slow, 100, detail=detail)


def scaling() -> Iterator[Figure]:
    for engine, events in (("compiled", 2 * 10**9), ("simpy", 10**7)):
        one, two, tenth = seconds(
            *(partial(ours, engine, *size) for size in ((events, 1), (events, 2), (events // 10, 1)))
        )
        detail = f"{events:.0e} events in {shown(one)} and {shown(two)}"
        yield Figure(f"{engine}, speed of two workers over one", one / two, 1.7, detail=detail)
        yield Figure(f"{engine}, time for ten times the events", one / tenth, at_most=11)
        long, short = (_peak_memory(engine, count) for count in (events, events // 10))
        yield Figure(
            f"{engine}, memory for ten times the events", long / short, at_most=1.2, detail="peak of the process"
        )


def _peak_memory(engine: str, events: int) -> int:
    # Through a small process in between: a child's peak starts at that of the process that forked it.
    relay = "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))"
    return int(
        subprocess.check_output([sys.executable, "-c", relay, sys.executable, "-c", PEAK_MEMORY, engine, str(events)])
    )
