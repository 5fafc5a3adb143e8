"""The station's closed forms against textbook formulas in exact arithmetic, and against its chain."""

import math
import pickle
import shlex
import subprocess
import sys
from fractions import Fraction

import pytest

import qvalidate as qv
from qvalidate.models.catalogue import model_class
from qvalidate.models.text import describe, parse_assignments

STATE = ["E[q^2]", "P(q=0)", "P(q>=12)", "E[0.37^q]", "E[q | arrival]", "E[1/q | departure]", "Rate[admitted]"]
TIMES = ["E[wait]", "E[sojourn^2]", "E[exp(-1.3*wait)]"]


def assert_within_its_error(estimate, truth, accuracy):
    assert estimate.low <= truth <= estimate.high
    assert estimate.half_width <= accuracy * truth


def erlang_b(offered, servers):
    """The recursion for 1 / B, in fractions."""
    inverse = Fraction(1)
    for n in range(1, servers + 1):
        inverse = 1 + inverse * n / Fraction(offered)
    return 1 / inverse


@pytest.mark.parametrize(("servers", "offered"), [(3, 2**-30), (3, 7.5), (1200, 1200 - 2**-20)])
def test_erlangs_formulas_b_and_c(servers, offered):
    loss, rates = erlang_b(offered, servers), {"servers": servers, "arrival_rate": offered / 4}
    lossy = qv.solve(qv.model("M/G/c/c", **rates, service="lognormal(mean=4, cv=2)"))
    assert_within_its_error(lossy["Rate[lost]/Rate[arrival]"], loss, 1e-11)
    if offered < servers:
        delay = loss / (1 - Fraction(offered) / servers * (1 - loss))
        solution = qv.solve(qv.model("M/M/c", **rates, service_rate=0.25))
        assert_within_its_error(solution["P(wait>0)"], delay, 1e-11)
        assert_within_its_error(solution["E[wait]"], 4 * delay / (servers - Fraction(offered)), 1e-11)


def test_who_abandons_at_the_service_rate_is_as_if_served_at_once():
    solution = qv.solve(qv.model("M/M/900+M", arrival_rate=1500, service_rate=1.5, abandonment_rate=1.5))
    assert_within_its_error(solution["Var[q]"], 1000, 1e-9)
    assert_within_its_error(solution["P(sojourn>2)"], math.exp(-3), 1e-9)
    assert_within_its_error(solution["E[exp(-0.5*sojourn)]"], 0.75, 1e-11)


@pytest.mark.parametrize(
    ("name", "parameters", "more"),
    [
        ("M/M/2/5", {"load": 1}, ["E[q | lost]", "P(sojourn>1.5)", "P(wait>1)"]),
        ("M/M/2+M", {"load": 1.3, "abandonment_rate": 0.7}, ["P(wait>2 | abandoned)", "E[wait^2 | departure]"]),
        ("M/E3/1", {"load": 0.5}, ["P(wait>2)", "P(sojourn>2)"]),
        ("M/D/1", {"load": 0.5}, ["E[max(q-3,0)]"]),
        ("D/M/3", {"load": 0.6}, ["P(q=1)"]),
        ("GI/M/2", {"interarrival": "hyperexponential([0.8, 0.2], [5, 0.9])", "service_rate": 3.1}, ["P(wait>1)"]),
    ],
)
def test_the_closed_form_agrees_with_the_chain(name, parameters, more):
    model = qv.model(name, **parameters)
    formulas, chain = qv.solve(model, "closed_form"), qv.solve(model, "chain")
    for measure in (*STATE, *TIMES, *more):
        assert formulas[measure].value == pytest.approx(chain[measure].value, rel=1e-9, abs=0), measure


@pytest.mark.parametrize(("servers", "load"), [(1, 1 - 2**-16), (7, 0.01), (1500, 0.98)])
def test_renewal_arrivals_that_are_poisson_give_m_m_c(servers, load):
    rate = load * servers
    law = f"hyperexponential(probabilities=[0.25, 0.75], rates=[{rate!r}, {rate!r}])"
    renewal = qv.solve(qv.Station(interarrival=law, service_rate=1, servers=servers))
    poisson = qv.solve(qv.Station(arrival_rate=rate, service_rate=1, servers=servers))
    for measure in ("E[q]", "E[wait]", f"P(q={servers * 7 // 8})", "P(sojourn>3)"):
        assert_within_its_error(renewal[measure], poisson[measure].value, 1e-7)


@pytest.mark.parametrize(("load", "level"), [(0.3, 300), (1 - 2**-10, 5000)])
def test_a_general_service_that_is_exponential_gives_m_m_1(load, level):
    solution = qv.solve(qv.Station(arrival_rate=2 * load, service="hyperexponential([0.25, 0.75], [2, 2])"))
    assert_within_its_error(solution[f"P(q>={level})"], load**level, 1e-7)
    assert_within_its_error(solution["P(sojourn>40)"], math.exp(-80 * (1 - load)), 1e-10)
    assert_within_its_error(solution["E[0.9^q]"], (1 - load) / (1 - 0.9 * load), 1e-10)


@pytest.mark.parametrize(
    ("service", "measure", "message"),
    [
        ("pareto(shape=2.5, mean=1)", "Var[wait]", "infinite"),
        ("lognormal(mean=1, cv=1)", "E[exp(0.001*wait)]", "infinite"),
        ("lognormal(mean=1, cv=1)", "E[1.001^q]", "too large"),
        ("erlang(phases=2, mean=1)", "E[exp(0.9*wait)]", "infinite"),
        ("uniform(low=0, high=2)", "P(wait>1)", "simulate"),
        ("deterministic(1)", "P(sojourn>=1)", "exactly 1"),
        ("deterministic(1)", "E[wait | lost]", "lost"),
    ],
)
def test_what_the_closed_form_lacks_is_refused(service, measure, message):
    with pytest.raises(qv.Error, match=message):
        qv.solve(qv.Station(arrival_rate=0.5, service=service), "closed_form")[measure]


def test_a_capacity_or_abandonment_allows_any_load():
    model = qv.model("M/M/1/3", load=2)
    assert qv.validate(model, claims=["P(q=0) = (1-load)/(1-load^4)"], routes=["analytic", "chain"]).verdict == "agree"
    with pytest.raises(qv.UnstableError):
        qv.model("M/M/1", load=2)


@pytest.mark.parametrize(
    ("name", "given", "arrival_rate", "service_rate"),
    [
        ("M/D/2", {}, 1.6, 1),
        ("D/M/2", {"arrival_rate": 4}, 4, 2.5),
        ("GI/E2/1", {"interarrival": "uniform(low=1, high=3)", "service_rate": 5}, 4, 5),
    ],
)
def test_the_load_sets_what_is_open(name, given, arrival_rate, service_rate):
    implied = qv.model(name, load=0.8, **given).implied_parameters
    assert (1 / implied["interarrival"].mean, 1 / implied["service"].mean) == pytest.approx(
        (arrival_rate, service_rate)
    )


def test_a_law_takes_the_place_of_a_rate():
    model = qv.model("M/D/1", arrival_rate=1, service_rate=4).replace(service="deterministic(0.5)")
    assert (model.service_rate, model.load) == (None, 0.5)


@pytest.mark.slow
def test_one_name_is_one_class_also_in_another_process():
    assert model_class("m / e_3 / s / N") is model_class("M/E3/c/K")
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer).crew.service)"
    pickled = pickle.dumps(qv.model("M/E3/c/K", load=2, servers=2, capacity=4))
    printed = subprocess.run([sys.executable, "-c", program], input=pickled, capture_output=True, check=True).stdout
    assert printed.strip() == b"erlang(phases=3, mean=1)"


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("M/X/1", {}, "Kendall's notation"),
        ("M/M/3/2", {}, "at least 3"),
        ("M/M/2", {"servers": 3}, "has servers=2"),
        ("M/M/c", {}, "needs servers"),
        ("M/G/1", {}, "needs the law service"),
        ("M/D/1", {"service": "exponential(rate=2)"}, "does not fit the D"),
        ("M/E2/1", {"service": "hyperexponential([0.5, 0.5], [1, 2])"}, "does not fit the E2"),
        ("station", {"service": "deterministic(1)", "service_rate": 1}, "not both"),
        ("station", {"servers": 3, "capacity": 2}, "at least 3"),
    ],
)
def test_bad_input_is_explained(name, parameters, message):
    with pytest.raises(qv.InputError, match=message):
        qv.model(name, load=0.5, **parameters)


@pytest.mark.slow
def test_simulation_gives_crommelins_values_for_several_fixed_servers():
    run = qv.simulate(qv.model("M/D/3", arrival_rate=3.5, service="deterministic(0.6)"), workers=1)
    for measure, value in (("E[wait]", 0.1717480302848325), ("P(wait>0)", 0.4760850266797216)):
        assert abs(run[measure].value - value) <= 2 * run[measure].half_width < 0.03 * value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parameters"), [("M/G/1", {"service": "lognormal(mean=1, cv=1.2)"}), ("M/D/1", {}), ("M/M/2/5", {})]
)
def test_every_kind_of_route_confirms_the_classic_queues(name, parameters):
    report = qv.validate(qv.model(name, load=0.8, **parameters), workers=1, events=10**7)
    assert report.verdict == "agree", report.reason
    heard = {row.route for row in report.rows if row.status in ("claim", "confirms", "consistent")}
    assert {"closed_form", "compiled", "simpy"} < heard


def test_a_model_is_described_by_the_load_that_was_typed():
    model = qv.model("M/D/1", load=0.7, service_rate=2 / 3)
    name, *words = shlex.split(describe(model))
    assert words[0] == "load=0.7"
    assert qv.model(name, **parse_assignments(words)) == model
    assert "arrival_rate=0.35 " in describe(qv.model("M/D/1", load=0.7, service_rate=0.5))
