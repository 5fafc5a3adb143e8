"""The embedded chain, against Pollaczek and Khinchine, the root of GI/M/1 and conservation laws."""

import math

import numpy as np
import pytest
from scipy import stats

import qvalidate as qv
from experiments.models.mg1 import MG1
from experiments.models.polling import Polling
from experiments.models.retrial import Retrial
from experiments.models.vacations import Vacations


def assert_holds(estimate, truth, accuracy=1e-9):
    assert estimate.low - 1e-15 * truth <= truth <= estimate.high + 1e-15 * truth
    assert estimate.half_width <= accuracy * truth


def mean_number(rate, service):
    return rate * service.mean + rate**2 * service.moment(2) / (2 * (1 - rate * service.mean))


class Queue(qv.Model):
    """M/G/1 with no `load`, so that only its transitions tell whether it is stable."""

    arrival_rate: qv.Rate
    service: qv.Time
    state_variables = ("q",)

    def transitions(self, state):
        (q,) = state
        yield (q + 1,), self.arrival_rate
        if q:
            yield (q - 1,), self.service


class Servers(qv.Model):
    interarrival: qv.Time
    service_rate: qv.Rate
    servers: float = math.inf
    model_config = {"allow_inf_nan": True}  # noqa: RUF012
    state_variables, service_lines = ("q",), ("line",)

    def transitions(self, state):
        (q,) = state
        yield (q + 1,), self.interarrival, "arrival -> line"
        yield (q - 1,), self.service_rate * min(q, self.servers), "any line -> departure"


def test_a_long_tail_is_solved_by_default():
    model = MG1(arrival_rate=0.8, service="lognormal(mean=1, cv=1.2)")
    solution = qv.solve(model)
    assert solution.method == "embedded"
    assert_holds(solution["E[q]"], 4.704)
    assert_holds(solution["E[wait]"], 4.88)
    assert_holds(solution["Rate[departure]"], 0.8)
    with pytest.raises(qv.UnsupportedError, match=r"service needs about .* ticks"):
        qv.solve(model, "chain")


@pytest.mark.parametrize("law", ["lognormal(mean=0.4, cv=0.8)", "pareto(shape=4.5, mean=0.4)"])
def test_the_generating_function_is_that_of_pollaczek_and_khinchine(law):
    model = MG1(arrival_rate=1.5, service=law)
    transform = model.service.transform(1.5 * 0.63)
    assert_holds(qv.solve(model)["E[0.37^q]"], 0.4 * 0.63 * transform / (transform - 0.37))


@pytest.mark.slow
def test_a_long_tail_has_the_second_moment_of_takacs():
    model = MG1(arrival_rate=1.5, service="lognormal(mean=0.4, cv=0.8)")
    assert_holds(qv.solve(model)["E[wait^2]"], 2 * 0.492**2 + 1.5 * model.service.moment(3) / 1.2, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "accuracy"), [(2.5, 0.1), (4.5, 1e-9)])
def test_a_power_law_has_an_honest_error(shape, accuracy):
    model = MG1(arrival_rate=1.5, service=f"pareto(shape={shape}, mean=0.4)")
    assert_holds(qv.solve(model, acceptable=0.1)["E[q]"], mean_number(1.5, model.service), accuracy)


@pytest.mark.parametrize(
    ("shape", "error", "message"),
    [
        (2.5, qv.UnsupportedError, "known only to"),
        (2, qv.ConvergenceError, "infinite"),
        (1.5, qv.ConvergenceError, "infinite"),
    ],
)
def test_a_mean_that_is_out_of_reach_or_infinite_is_no_number(shape, error, message):
    solution = qv.solve(MG1(arrival_rate=1.5, service=f"pareto(shape={shape}, mean=0.4)"), max_states=20_000)
    with pytest.raises(error, match=message):
        solution["E[q]"]


def test_power_law_arrivals_see_a_geometric_queue():
    model, root = Servers(interarrival="pareto(shape=1.5, mean=1)", service_rate=2.5, servers=1), 0.0
    for _ in range(60):
        root = model.interarrival.transform(2.5 * (1 - root))
    assert_holds(qv.solve(model)["P(q>=2 | arrival)"], root**2)


def test_rates_may_grow_without_bound_while_a_clock_runs():
    model = Servers(interarrival="gamma(shape=0.6, mean=0.1)", service_rate=0.2)
    solution, transform = qv.solve(model), model.interarrival.transform(0.2)
    assert_holds(solution["E[q*(q-1)]"], 50 * transform / (1 - transform))  # Takács 1962, chapter 3
    assert_holds(solution["P(sojourn>3)"], math.exp(-0.6))


@pytest.mark.slow
def test_abandonment_is_the_same_with_ticks_where_a_capacity_bounds_it():
    given = {"arrival_rate": 1.3, "service": "deterministic(1)", "abandonment_rate": 0.4}
    endless, bounded = (
        qv.solve(qv.model("station", **given)),
        qv.solve(qv.model("station", **given, capacity=35), "chain"),
    )
    assert endless.method == "embedded"
    for measure in ("E[q]", "Rate[abandoned]", "E[wait^2 | abandoned]"):
        assert endless[measure].value == pytest.approx(bounded[measure].value, rel=1e-10, abs=0)


@pytest.mark.parametrize("law", ["uniform(low=0.5, high=1.5)", "erlang(phases=2, mean=1)"])
def test_a_clock_may_first_appear_far_from_the_start(law):
    class Overflow(qv.Model):
        """A queue that drains from a high start. Whenever it is empty, a rest passes before the next job comes."""

        rest: qv.Time
        state_variables = ("q",)

        def initial_state(self):
            return (4100,)

        def transitions(self, state):
            yield ((state[0] - 1,), 3.0) if state[0] else ((1,), self.rest)

    assert "rest" not in Overflow(rest=law).outline.clocks
    assert_holds(qv.solve(Overflow(rest=law))["P(q=0)"], 0.75)


@pytest.mark.slow
def test_polling_keeps_the_pseudo_conservation_law():
    """Boxma and Groenendijk 1987, equation (3.22)."""
    laws = {
        "services": ("deterministic(0.3)", "uniform(low=0.2, high=0.5)"),
        "switchovers": ("deterministic(0.1)",) * 2,
    }
    solution, loads = qv.solve(Polling(arrival_rates=(0.8, 0.7), **laws), "embedded"), (0.24, 0.245)
    load = sum(loads)
    work = (load * (0.8 * 0.09 + 0.7 * 0.13) / 2 + 0.2 * loads[0] * loads[1]) / (1 - load) + load * 0.1
    assert_holds(solution["0.24*E[wait | class1] + 0.245*E[wait | class2]"], work)


def test_retrials_have_the_joint_law_of_keilson_cozzolino_and_young():
    solution = qv.solve(Retrial(arrival_rate=1.5, retrial_rate=2.2, service="deterministic(0.4)"), "embedded")
    assert_holds(solution["P(q=0, busy=0)"], 0.18845138207093098)
    assert_holds(solution["E[0.37^q]"], 0.47328445200591074)


def test_a_service_that_starts_afresh_has_the_completion_time_of_gaver():
    laws = ["deterministic(0.25)", "uniform(low=0.2, high=0.6)"]
    model = qv.model("priority", arrival_rates=(0.8, 0.7), services=laws, preemption="repeat")
    assert_holds(qv.solve(model, "embedded")["E[q2]"], 0.6397530509069563)


def test_a_tiny_probability_is_within_its_interval():
    solution, law = qv.solve(MG1(arrival_rate=1.5, service="deterministic(0.4)"), "embedded"), md1_law(0.6, 300)
    assert_holds(solution["P(q>=25)"], law[25:].sum())
    assert law[200:].sum() <= solution["P(q>=200)"].high < 1e-18


@pytest.mark.slow
@pytest.mark.parametrize("law", ["deterministic(1)", "erlang(phases=3, mean=1)", "lognormal(mean=1, cv=1.2)"])
def test_an_unstable_model_with_clocks_is_refused(law):
    with pytest.raises(qv.UnstableError, match=r"\+0\.02 per unit of time"):
        qv.solve(Queue(arrival_rate=1.02, service=law))


@pytest.mark.slow
def test_a_second_mode_beyond_a_valley_is_not_missed():
    class Thrashing(Queue):
        def transitions(self, state):
            (q,) = state
            yield (q + 1,), self.arrival_rate * (q < 300)
            if q:
                yield (q - 1,), self.service.at_speed(1 if q < 70 else 0.25)

    model = Thrashing(arrival_rate=0.5, service="deterministic(1)")
    with pytest.raises(qv.UnsupportedError, match="beyond a valley"):
        qv.solve(model, "embedded")
    assert qv.solve(model)["P(q>280)"].value == pytest.approx(1, abs=1e-9)


def md1_law(load, size):
    """From the balance of the crossings between n - 1 and n at departures."""
    beyond, law = stats.poisson(load).sf(np.arange(size)), [1 - load]
    for n in range(1, size):
        law.append((law[0] * beyond[n - 1] + beyond[1:n][::-1] @ law[1:]) * math.exp(load))
    return np.array(law)


@pytest.mark.slow
@pytest.mark.parametrize("route", ["analytic", "matrix_geometric", "embedded", "chain"])
def test_a_joint_law_over_the_state_variables_is_judged(route):
    model, law = qv.model("M/D/1", arrival_rate=1.5, service_rate=2.5), md1_law(0.6, 1600)
    for solver in (lambda model: law[:60], lambda model: lambda state: law[state[0]]):
        assert qv.validate(model, solver=solver, routes=[route]).verdict == "agree"
    wrong = law[:60] * np.where(np.arange(60) == 7, 1 + 1e-5, 1)
    assert "One probability is wrong: P(7)" in qv.validate(model, solver=lambda model: wrong, routes=[route]).reason


def test_the_law_of_exponential_service_is_named_as_the_mistake():
    model = MG1(arrival_rate=1.5, service="deterministic(0.4)")
    report = qv.validate(model, solver=lambda model: 0.4 * 0.6 ** np.arange(90), routes=["matrix_geometric"])
    assert "an exponential law for service" in report.reason


def test_a_window_with_impossible_states_still_gives_the_mean_wait():
    model = Vacations(arrival_rate=1.5, service="deterministic(0.4)", vacation="deterministic(1)")
    window = qv.solve(model, "chain").pmf([70, 2])
    report = qv.validate(model, solver=lambda model: window, routes=["embedded"], measures=["E[wait]"])
    assert report.verdict == "agree"


class FarRestart(Queue):
    """Beyond a threshold each arrival restarts the service, which an exponential clock would not notice."""

    threshold: qv.Count

    def transitions(self, state):
        (q,) = state
        yield (q + 1,), self.arrival_rate, *[self.service.restart()] * (q > self.threshold)
        if q:
            yield (q - 1,), self.service


@pytest.mark.slow
@pytest.mark.parametrize("threshold", [120, 100_000])
def test_an_instability_that_only_the_law_causes_is_seen_beyond_a_threshold(threshold):
    """Out there a service of length 1 beats the next arrival less than half of the time if the rate passes log 2."""
    model = FarRestart(arrival_rate=0.8, service="deterministic(1)", threshold=threshold)
    with pytest.raises(qv.UnstableError):
        qv.solve(model, "embedded")
    assert_holds(qv.solve(model.replace(arrival_rate=0.5), "embedded")["E[q]"], 0.75)


@pytest.mark.parametrize(
    "law",
    [stats.trapezoid(c=0.1, d=0.83, scale=2), stats.rv_histogram(([3, 0, 4, 7], [0, 0.5, 1, 1.5, 2]), density=False)()],
)
@pytest.mark.slow
def test_a_density_with_kinks_or_gaps_keeps_the_stated_accuracy(law):
    """SciPy has the moments of both laws in closed form."""
    truth = 0.5 * law.mean() + 0.25 * law.moment(2) / (2 - law.mean())
    assert_holds(qv.solve(Queue(arrival_rate=0.5, service=law), "embedded")["E[q]"], truth)
