"""The analytic solvers, from parameters to a mean, against a sparse solve and against `chain`."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import qvalidate as qv
from experiments.benchmarks.timing import seconds, shown
from experiments.targets import Figure

CASE_5 = {"alpha": 0.214682, "arrivals": "geometric_poisson", "rates": (0.164818, 0.762360)}
"""Of Table 4.1 in Devos (2022)."""
WALK = {
    "interior": {"SE": 1.98, "S": 1, "NW": 1},
    "horizontal": {"N": 1.98, "NW": 2},
    "vertical": {"SE": 1.98, "S": 1},
    "origin": {"N": 1.98},
}
AT_HIGH_LOAD: dict[str, tuple[str, dict[str, Any]]] = {
    "random_walk": ("E[m+n]", WALK),
    "multiprogramming": ("E[m+n]", {"load": 0.99, "cpu_rate": 1.5, "exit_probability": 0.4}),
    "jockeying": ("E[q1+q2]", {"load": 0.99, "threshold": 3}),
    "orbit": ("E[q1+q2]", {"load": 0.99, "service_rate": 7, "retrial_rate": 2.5}),
    "jsq": ("E[q1+q2]", {"load": 0.99, "service_rates": (1, 3)}),
    "sed": ("E[q1+q2]", {"load": 0.99, "service_rates": (1, 3)}),
}


def mean(name: str, measure: str, parameters: dict[str, Any], method: str | None = None) -> float:
    return qv.solve(qv.model(name, **parameters), method)[measure].value


def strip_equations(load: float, depth: int = 1500, width: int = 35) -> tuple[Any, np.ndarray, np.ndarray]:
    """The balance equations of jsq on min(q1,q2) <= depth, |q1-q2| <= width, with P(0,0) fixed; and the totals.

    The strip is folded along its diagonal, as anyone would who knows that the model is symmetric.
    """
    model = qv.model("jsq", load=load)
    states = [(m, m + n) for m in range(depth + 1) for n in range(width + 1)]
    states = [state for state in states if sum(state) < 2 * depth + 2]  # the far corner cannot be reached
    index = {state: number for number, state in enumerate(states)}
    folded = ((tuple(sorted(to)), at, rate) for at in states for to, rate in model.transitions(at) if rate)
    steps = [(index[to], index[at], rate) for to, at, rate in folded if to in index]
    rows, columns, rates = zip(*steps, strict=True)
    flows = sparse.csc_array((rates, (rows, columns)), shape=(len(states),) * 2)
    balance = sparse.csc_array(flows - sparse.diags_array(flows.sum(axis=0)))
    return balance[1:, 1:], -balance[1:, [0]].toarray().ravel(), np.sum(states, axis=1)


def against_spsolve() -> Iterator[Figure]:
    matrix, right, totals = strip_equations(0.99)
    law = np.append(1, spsolve(matrix, right))
    assert abs(law @ totals / law.sum() / mean("jsq", "E[q1+q2]", {"load": 0.99}) - 1) < 1e-7
    tasks = [partial(mean, "jsq", "E[q1+q2]", {"load": load}) for load in (0.99, 0.99999)]
    # The two sides take turns. One solve of theirs lasts about as long as a hundred pairs of ours.
    rounds = [[*seconds(partial(spsolve, matrix, right), trials=1), *seconds(*tasks, trials=100)] for _ in range(20)]
    theirs, ours, heavier = np.min(rounds, axis=0).tolist()
    yield Figure(
        "jsq at load 0.99, times as fast as spsolve on the folded strip",
        theirs / ours,
        250,
        detail=f"{shown(ours)} against {shown(theirs)}",
    )
    yield Figure(
        "jsq, time at load 0.99999 over that at 0.99", round(heavier / ours, 1), at_most=1, detail=f"{shown(heavier)}"
    )


def against_chain() -> Iterator[Figure]:
    for name, (measure, parameters) in AT_HIGH_LOAD.items():
        label = f"{name} (1:3)" if "service_rates" in parameters else name
        yield _speed_up(f"{label} at load 0.99", name, measure, parameters)
        if "service_rates" in parameters:
            tasks = (partial(mean, name, measure, {**parameters, "load": load}) for load in (0.99, 0.9999))
            high, higher = seconds(*tasks, trials=20)
            yield Figure(
                f"{label}, time at load 0.9999 over that at 0.99", higher / high, at_most=2, detail=shown(higher)
            )
    yield _speed_up("boundary on case 5 of Table 4.1", "alternating", "Cov[q1,q2]", CASE_5)


def _speed_up(label: str, name: str, measure: str, parameters: dict[str, Any]) -> Figure:
    task = partial(mean, name, measure, parameters)
    (ours,) = seconds(task, trials=10)
    (chain,) = seconds(partial(task, "chain"), trials=1 if name == "alternating" else 2)  # that one takes half a minute
    return Figure(f"{label}, times as fast as chain", chain / ours, 20, detail=f"{shown(ours)} against {shown(chain)}")


def start_up() -> Iterator[Figure]:
    commands = (
        [str(Path(sys.executable).with_name("qvalidate")), "solve", "jsq", "arrival_rate=1.8"],
        [sys.executable, "-c", "import numpy, scipy.stats"],
    )
    ours, theirs = seconds(
        *(partial(subprocess.run, words, check=True, capture_output=True) for words in commands), trials=7
    )
    detail = f"{shown(ours)} against {shown(theirs)}"
    yield Figure("qvalidate solve as a process, over importing numpy and scipy.stats", ours / theirs, None, 1.5, detail)
