"""M|Er|c against textbook special cases, and against the chain where its terms cancel the most."""

import math
import time
from fractions import Fraction

import numpy as np
import pytest

import qvalidate as qv
from qvalidate.models.m_er_c.model import ErlangQueue


def queue(load, phases, servers):
    return ErlangQueue(**ErlangQueue.at_load(load, {"phases": phases, "servers": servers, "phase_rate": 1.3}))


def assert_encloses(estimate, truth):
    assert estimate.low <= truth <= estimate.high
    assert estimate.high - estimate.low <= 1e-13 * truth


@pytest.mark.parametrize("load", [1e-6, 0.7, 0.99999])
@pytest.mark.parametrize("servers", [1, 30])
def test_one_phase_gives_erlang_c(load, servers):
    model = queue(load, 1, servers)
    offered = Fraction(model.arrival_rate) / Fraction(model.phase_rate)
    full = offered**servers / math.factorial(servers) / (1 - offered / servers)
    total = full + sum(offered**jobs / math.factorial(jobs) for jobs in range(servers))
    solution = qv.solve(model)
    assert_encloses(solution["P(jobs=0)"], 1 / total)
    assert_encloses(solution["P(wait>0)"], full / total)
    assert_encloses(solution["E[waiting]"], full / total * offered / (servers - offered))


@pytest.mark.parametrize("load", [1e-30, 1e-6, 0.7, 0.99999])
@pytest.mark.parametrize("phases", [2, 25])
def test_one_server_gives_pollaczek_khinchine(load, phases):
    model = queue(load, phases, 1)
    arrivals, rate = Fraction(model.arrival_rate), Fraction(model.phase_rate)
    mean = arrivals * phases * (phases + 1) / (2 * rate**2 * (1 - arrivals * phases / rate))
    assert_encloses(qv.solve(model)["E[wait]"], mean)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("load", "phases", "servers"), [(1e-6, 4, 3), (1e-4, 2, 25), (0.01, 3, 8), (0.8, 2, 25), (0.5, 7, 2)]
)
def test_rare_events_and_times_keep_their_relative_accuracy(load, phases, servers):
    model = queue(load, phases, servers)
    exact, chain = qv.solve(model, "compensation"), qv.solve(model, "chain")
    for measure in (
        "P(jobs=0)",
        f"P(jobs={servers})",
        "P(waiting=12)",
        "E[wait^3]",
        "E[sojourn^3]",
        "P(wait>3)",
        "P(sojourn>0.5)",
        "P(sojourn>40)",
    ):
        estimate = exact[measure]
        assert estimate.value == pytest.approx(chain[measure].value, rel=1e-11, abs=0), measure
        assert estimate.high - estimate.low < 1e-13 * estimate.value, measure


def test_view_of_one_server_counts_the_phases_ahead():
    view = queue(0.5, 3, 1).customer_view("sojourn")
    states = np.array([(0, 0, 0, 0, 0), (5, 4, 0, 1, 0)])
    np.testing.assert_allclose(view.moment(2, states), np.array([3 * 4, 17 * 18]) / 1.3**2, rtol=1e-14)


def test_series_has_a_product_per_multiset_of_roots():
    """With all servers busy, two phases and two servers have three states, and need three products."""
    solution = qv.solve(ErlangQueue(arrival_rate=0.7, phases=2, phase_rate=1, servers=2))
    terms = solution.terms()
    assert solution["products"].value == 3
    np.testing.assert_allclose(terms["alpha"], [0.62718185, 0.7 / 2.7, 0.19531815], rtol=1e-7)
    assert terms["weight"].sum() == pytest.approx(0.573599582602, rel=1e-11, abs=0)


def test_named_quantities_describe_the_far_tail():
    model = queue(0.8, 3, 2)
    exact, chain = qv.solve(model), qv.solve(model, "chain")
    tail = exact["wait_tail_constant"].value * math.exp(-60 * exact["wait_decay_rate"].value)
    assert tail == pytest.approx(chain["P(wait>60)"].value, rel=1e-10, abs=0)
    assert exact["alpha_0"].value == pytest.approx(chain["P(jobs=41)/P(jobs=40)"].value, rel=1e-10, abs=0)


@pytest.mark.parametrize("method", [None, "compensation", "chain"])
@pytest.mark.parametrize(("phases", "servers"), [(10, 10), (1000, 10_000)])
def test_large_sizes_are_refused_at_once(method, phases, servers):
    start = time.process_time()
    with pytest.raises(qv.UnsupportedError, match=r"limit of .* simpy"):
        qv.solve(queue(0.5, phases, servers), method)
    assert time.process_time() - start < 1


@pytest.mark.slow
def test_a_general_method_takes_over_past_the_limit_of_products():
    solution = qv.solve(queue(0.5, 6, 7))
    assert solution.method == "matrix_geometric"
    assert "limit of 500 products" in solution.notes[0]


@pytest.mark.parametrize("change", [{"phases": 0}, {"phases": 2.5}, {"phases": 10**9}, {"servers": 10**9}])
def test_bad_sizes_name_their_range(change):
    with pytest.raises(qv.InputError, match="whole number from 1 to"):
        queue(0.5, 2, 2).replace(**change)
