"""Stability from the transitions alone, against conditions that are known."""

import math

import pytest

import qvalidate as qv
from qvalidate.routes.stability import even_if_unstable, stability


class Written(qv.Model):
    steps: object
    size: int = 1
    state_variables = ("x",)

    def initial_state(self):
        return (0,) * self.size

    def transitions(self, state):
        return self.steps(*state)


def line(birth, death):
    return Written(steps=lambda n: [((n + 1,), birth(n)), ((n - 1,), death(n) if n > 0 else 0)])


def two(steps):
    return Written(steps=steps, size=2)


def tandem(load, first=1.0, second=1.4):
    return two(lambda x, y: {(x + 1, y): load, (x - 1, y + 1): first * (x > 0), (x, y - 1): second * (y > 0)})


def priority(load):
    return two(lambda x, y: [((x + 1, y), 0.4), ((x, y + 1), load - 0.4), ((x - 1, y) if x else (x, y - 1), x + y > 0)])


def shared(load):
    def steps(x, y):
        yield from (((x + 1, y), 0.2), ((x, y + 1), load - 0.2))
        yield (x - 1, y), (0.6 if y else 1) * (x > 0)
        yield (x, y - 1), (0.4 if x else 1) * (y > 0)

    return two(steps)


def at_load(name, **parameters):
    stable = qv.model(name, load=0.5, **parameters)
    return lambda load: even_if_unstable(stable, {"arrival_rate": stable.arrival_rate * 2 * load})


@pytest.mark.parametrize(
    ("family", "is_exact"),
    [
        pytest.param(lambda load: line(lambda n: 30 * load, lambda n: min(n, 30)), True, id="M/M/30"),
        pytest.param(at_load("jockeying", threshold=2, service_rates=(1, 3)), True, id="jockeying"),
        pytest.param(lambda load: line(lambda n: load, lambda n: 1 + 5 / n), False, id="varying rates"),
        pytest.param(at_load("jsq", service_rates=(1, 3)), False, id="jsq"),
        pytest.param(tandem, False, id="first in series", marks=pytest.mark.slow),
        pytest.param(lambda load: tandem(load, 1.4, 1.0), False, id="second in series", marks=pytest.mark.slow),
        pytest.param(priority, False, id="priority", marks=pytest.mark.slow),
        pytest.param(shared, False, id="processor sharing", marks=pytest.mark.slow),
    ],
)
def test_the_verdict_turns_at_load_one(family, is_exact):
    below, above = stability(family(0.999)), stability(family(1.001))
    assert (below.status, above.status) == ("stable", "unstable")
    assert below.is_exact == above.is_exact == is_exact
    assert below.drift < 0 < above.drift


def test_the_drift_is_that_of_the_full_queue():
    found = stability(line(lambda n: 2.5, lambda n: min(n, 3)))
    assert (found.direction, found.drift) == ((1,), -0.5)


def test_the_load_is_not_believed():
    class Boastful(Written):
        @property
        def load(self):
            return 0.5

    assert stability(Boastful(steps=line(lambda n: 3, lambda n: 2).steps)).status == "unstable"


@pytest.mark.parametrize(
    ("model", "status", "is_exact"),
    [
        (line(lambda n: 3 * (n < 400), lambda n: 1), "stable", True),
        (line(lambda n: 0.3, lambda n: 0.1 + 0.2), "unstable", True),
        (line(lambda n: 50, lambda n: 1 + 0.01 * n), "stable", False),
        (line(lambda n: 1, lambda n: 1 + 0.5 / n), "unknown", False),
        (line(lambda n: 1, lambda n: 1 + math.sin(n) / 2), "unknown", False),
    ],
    ids=["finite", "critical", "abandonment", "a pull that fades", "a pull that keeps changing sign"],
)
def test_cases_at_the_edge(model, status, is_exact):
    found = stability(model)
    assert (found.status, found.is_exact) == (status, is_exact)


def test_a_parameter_out_of_range_is_still_refused():
    with pytest.raises(qv.InputError, match="arrival_rate"):
        even_if_unstable(qv.model("jsq", load=0.5), {"arrival_rate": -1})


@pytest.mark.slow
def test_a_service_that_the_cut_of_a_section_stops_in_its_first_phase_is_no_sign_of_instability():
    services = ("erlang(phases=2, mean=0.4)", "erlang(phases=3, mean=0.5)")
    model = qv.Priority(arrival_rates=(0.5, 0.4), services=services, preemption="resume")
    assert qv.solve(model, "chain")["P(0,0)"].value == pytest.approx(1 - 0.5 * 0.4 - 0.4 * 0.5, rel=1e-10, abs=0)
