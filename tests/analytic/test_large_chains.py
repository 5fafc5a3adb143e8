"""`chain` on models with many dimensions: its answers, its refusals and its progress."""

import math
import re

import numpy as np
import pytest

import qvalidate as qv
from analytic.chain import budget
from experiments.benchmarks.networks import Kanban, Series, ShortestOf, with_feedback, with_loads
from qvalidate.models.steps import StepTable


class Modulated(qv.Model):
    """Queues in series, whose arrival rate switches between two values."""

    queues: int
    switch_rate: float

    @property
    def state_variables(self):
        return (*(f"q{queue + 1}" for queue in range(self.queues)), "phase")

    def transitions(self, state):
        *jobs, phase = state
        yield (*jobs, 1 - phase), self.switch_rate
        for after, rate in Series.transitions(self, tuple(jobs)):
            yield (*after, phase), rate * (2.5 if phase and after[0] > jobs[0] else 1)

    @property
    def arrival_rate(self):
        return 0.2


class SecondServer(qv.Model):
    """Three queues in series; the first gets a second server from 30 jobs on. The law is a product form."""

    state_variables = ("a", "b", "c")

    def transitions(self, state):
        a, b, c = state
        yield (a + 1, b, c), 0.9
        yield (a - 1, b + 1, c), (a > 0) + (a >= 30)
        yield (a, b - 1, c + 1), 2.0 * (b > 0)
        yield (a, b, c - 1), 2.5 * (c > 0)


class Polling(qv.Model):
    """A server visits stations with one place each in turn."""

    stations: int

    @property
    def state_variables(self):
        return (*(f"q{station}" for station in range(self.stations)), "at", "busy")

    def transitions(self, state):
        *full, at, busy = state
        following = (at + 1) % self.stations
        for station in range(self.stations):
            if not full[station]:
                yield (*full[:station], 1, *full[station + 1 :], at, busy), 0.1
        if busy:
            yield (*full[:at], 0, *full[at + 1 :], following, 0), 1.3
        else:
            yield ((*full, at, 1) if full[at] else (*full, following, 0)), 200.0


def drawn_network(seed, queues, heaviest):
    random = np.random.default_rng(seed)
    routing = random.dirichlet(np.ones(queues + 1), queues)[:, :queues] * (random.random((queues, queues)) < 0.6)
    return with_loads((10 ** random.uniform(-1, 1, queues)).tolist(), routing, random.uniform(0.1, heaviest, queues))


def holds(estimate, value):
    """The loads are themselves found from rounded rates."""
    return abs(estimate.value - value) <= estimate.half_width + 1e-13 * abs(value)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
@pytest.mark.parametrize(
    ("seed", "queues", "heaviest"),
    [
        (0, 2, 0.9),
        (1, 3, 0.7),
        *(pytest.param(seed, 3 + seed % 2, 0.5, marks=pytest.mark.slow) for seed in range(2, 8)),
    ],
)
def test_drawn_jackson_networks_lie_within_their_stated_errors(seed, queues, heaviest, tolerance):
    model = drawn_network(seed, queues, heaviest)
    solution, loads = qv.solve(model, tolerance=tolerance), model.loads
    for measure, value in [
        ("E[q1]", loads[0] / (1 - loads[0])),
        ("P(q2>=3)", loads[1] ** 3),
        (f"P({','.join('0' * queues)})", math.prod(1 - load for load in loads)),
    ]:
        assert holds(solution[measure], value)
        assert solution[measure].half_width <= 3 * tolerance * value


def test_a_tiny_probability_keeps_its_relative_accuracy_under_iteration():
    solution = qv.solve(Series(queues=3, arrival_rate=0.2))
    estimate = solution["P(q3>=40)"]
    assert "iteration" in " ".join(solution.notes)
    assert holds(estimate, 0.2**40)
    assert estimate.half_width <= 1e-9 * 0.2**40


@pytest.mark.slow
def test_a_threshold_along_a_traced_line_is_seen():
    weights = 0.9 ** np.arange(200) / 2.0 ** np.maximum(0, np.arange(200) - 29)
    assert holds(qv.solve(SecondServer())["E[a]"], weights @ np.arange(200) / weights.sum())


@pytest.mark.slow
def test_a_kanban_line_is_solved_whole():
    solution = qv.solve(Kanban(cards=3))
    # From 732 damped Jacobi sweeps.
    assert solution["E[work0+redo0+out0]"].value == pytest.approx(2.7221144376, abs=1e-10)
    assert solution["states"].value == 58_400


@pytest.mark.slow
def test_a_polling_system_serves_all_that_it_admits_and_treats_its_stations_alike():
    solution = qv.solve(Polling(stations=11))
    admitted = 11 * 0.1 * solution["P(q4=0)"].value
    assert admitted == pytest.approx(1.3 * solution["P(busy=1)"].value, rel=1e-10, abs=0)


@pytest.mark.slow
def test_the_shortest_of_four_queues_is_busy_as_often_as_the_load_says():
    assert holds(qv.solve(ShortestOf(queues=4, arrival_rate=3.2))["P(q1>0)"], 0.8)


@pytest.mark.slow
@pytest.mark.parametrize(("switch_rate", "tolerance"), [(1e-6, 1e-11), (1e-6, 1e-3), (1e-9, 1e-3)])
def test_a_phase_that_hardly_ever_switches_gets_its_weight(switch_rate, tolerance):
    alone = qv.solve(Modulated(queues=1, switch_rate=switch_rate), "matrix_geometric")["E[q1]"]
    estimate = qv.solve(Modulated(queues=3, switch_rate=switch_rate), tolerance=tolerance)["E[q1]"]
    assert alone.value in estimate
    assert estimate.half_width <= max(tolerance, 1e-8)


@pytest.mark.slow
def test_a_refusal_comes_early_and_its_advice_works():
    model, told = with_feedback(4, 0.55), []
    with pytest.raises(qv.UnsupportedError, match=r"needs about [\d,]+ states.*limit of 300,000") as refusal:
        qv.solve(model, max_states=300_000, acceptable=1e-11, progress=lambda *news: told.append(news))["E[q1]"]
    assert len(told) < 100
    tolerance = float(re.search(r"tolerance=(\S+) ", str(refusal.value))[1])
    estimate = qv.solve(model, max_states=300_000, tolerance=tolerance)["E[q1]"]
    assert holds(estimate, 0.55 / 0.45)
    assert estimate.half_width <= tolerance * estimate.value <= 1e-3


def test_the_limit_follows_the_memory_of_a_container(monkeypatch, tmp_path):
    limit = tmp_path / "memory.max"
    limit.write_text("40000000\n")
    monkeypatch.setattr(budget, "CONTAINER_LIMITS", (str(limit),))
    with pytest.raises(qv.UnsupportedError, match=r"fit in 0\.02 GB, half of this machine's memory"):
        qv.solve(Series(queues=3, arrival_rate=0.8))["E[q1]"]
    limit.write_text("max\n")
    assert budget.usable_memory() > 1e8


@pytest.mark.parametrize("task", ["finding the states", "solving the balance equations"])
def test_an_interrupted_solution_can_be_asked_again(task):
    pending = {task}

    def interrupt_once(name, share):
        assert 0 <= share <= 1
        if name in pending:
            pending.clear()
            raise KeyboardInterrupt

    solution = qv.solve(Series(queues=3, arrival_rate=0.5), progress=interrupt_once)
    with pytest.raises(KeyboardInterrupt):
        solution["E[q2]"]
    assert holds(solution["E[q2]"], 1.0)


def test_states_classified_in_a_batch_get_their_own_steps():
    model, states = SecondServer(), np.indices((35, 3, 3)).reshape(3, -1).T
    table = StepTable(model)
    for state, kind in zip(states.tolist(), table.classify(states), strict=True):
        steps = zip((state + table.moves[kind]).tolist(), table.rates[kind], strict=True)
        assert {tuple(to): rate for to, rate in steps if rate} == {
            to: rate for to, rate in model.transitions(state) if rate
        }


@pytest.mark.slow
def test_four_dedicated_servers_at_load_0_9_validate():
    eligible = [[1, 2], [2, 3], [3, 4], [4, 1]]
    model = qv.model("dedicated", arrival_rates=(0.8, 1.0, 0.85, 0.95), service_rate=1, eligible=eligible)
    report = qv.validate(model, routes=["chain", "compiled"], workers=1)
    assert report.verdict == "agree", report.reason
