"""Planted faults are caught with a message that points the right way, and correct solvers are not."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

import qvalidate as qv
from qvalidate.claims.user_code import load
from simulations.systems.shortest_queue import ShortestQueueSystem

SOLVERS = Path(__file__).parents[3] / "experiments" / "solvers"
EXACT = {"routes": ["analytic", "chain"]}
EVEN = qv.model("jsq", arrival_rate=1.7, service_rates=(1.7, 1.7), tie_probability=0.8)
UNEVEN = qv.model("jsq", arrival_rate=2.1, service_rates=(1.1, 2.3), tie_probability=0.35)
ORBIT = qv.model("orbit", arrival_rate=2, service_rate=10, retrial_rate=3)
SLOTTED = qv.model("alternating", alpha=0.6, arrivals="independent_bernoulli", rates=(0.3, 0.2))
series = load(f"{SOLVERS}/jsq_series.py:probability")


def window(model, size=40):
    return qv.solve(model).pmf((size, size))


def altered(state, factor):
    def solver(model):
        law = window(model)
        law[state] *= factor
        return law

    return solver


def piled_up(model):
    law = window(model, 8)
    law[-1, -1] += 1 - law.sum()
    return law


def values_of(**changes):
    def solver(model):
        solution = qv.solve(model.replace(**changes))
        return {measure: solution[measure].value for measure in ("E[q1]", "E[q2]", "P(1,0)")}

    return solver


@pytest.mark.parametrize(
    ("model", "solver", "message"),
    [
        (ORBIT, f"{SOLVERS}/as_printed.py:dimitriou", "holds in the interior, fails where min(q1,q2) = 0"),
        (EVEN, f"{SOLVERS}/as_printed.py:adan_ties", "holds in the interior, fails where abs(q1-q2) <= 1"),
        (SLOTTED, f"{SOLVERS}/as_printed.py:devos_variance", "Var[q1+q2] is 0.1862 by devos_variance but 1.6212"),
        (EVEN, lambda model: series(model, terms=2), "Balance holds in the interior, fails where"),
        (UNEVEN, altered((3, 1), 1 + 1e-6), "One probability is wrong: P(3,1)"),
        (UNEVEN, altered((12, 13), 1 + 1e-6), "One probability is wrong: P(12,13)"),
        (UNEVEN, altered((9, 2), -1), "Negative probabilities in 1 states, as P(9,2)"),
        (
            UNEVEN,
            lambda model: window(model) * (1 + 1e-6),
            "normalising constant is wrong: every probability is 1.000001",
        ),
        (UNEVEN, lambda model: window(model, 9) / window(model, 9).sum(), "normalising constant is wrong"),
        (UNEVEN, lambda model: window(model).T, "The queues are swapped"),
        (UNEVEN, lambda model: window(model.replace(tie_probability=0.65)), "tie_probability reversed"),
        (UNEVEN, values_of(tie_probability=0.65), "tie_probability reversed"),
        (UNEVEN, values_of(service_rates=(2.3, 1.1)), "the two service_rates swapped"),
    ],
)
def test_a_planted_fault_is_caught_and_named(model, solver, message):
    report = qv.validate(model, solver=solver, **EXACT)
    assert report.verdict == "disagree"
    assert message in report.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "solver"),
    [
        (ORBIT, f"{SOLVERS}/as_printed.py:dimitriou_corrected"),
        (SLOTTED, f"{SOLVERS}/as_printed.py:devos_variance_corrected"),
        (EVEN, series),
        (EVEN.replace(arrival_rate=0.01), series),
        (EVEN.replace(arrival_rate=3.3), f"{SOLVERS}/jsq_series.py:window"),
        (EVEN, f"{SOLVERS}/jsq_series.py:values"),
        (UNEVEN, lambda model: window(model, 3)),
        (UNEVEN, piled_up),
        (UNEVEN, lambda model: window(model) + 3e-17 * np.random.default_rng(0).standard_normal((40, 40))),
        (UNEVEN, lambda model: {(0, 0): window(model)[0, 0], (2, 1): window(model)[2, 1]}),
        (UNEVEN, lambda model: qv.solve(model, "chain")),
        (qv.model("jockeying", load=0.6, threshold=2), window),
        (
            qv.model("common_queue", arrival_rate=1.2),
            lambda _: lambda state: 0.25 * 0.6 ** state[0] * (1 + (state[0] > 0)),
        ),
        (
            qv.model("alternating", alpha=0.4, arrivals="routed_geometric", rates=(0.1, 0.2)),
            lambda _: {"Cov[q1,q2]": 1e-16},
        ),
    ],
)
def test_a_correct_solver_agrees(model, solver):
    report = qv.validate(model, solver=solver, **EXACT)
    assert report.verdict == "agree", report.reason


def test_plain_numbers_claim_the_solver_tolerance():
    def rounded(model):
        return {"E[q1]": round(qv.solve(model)["E[q1]"].value, 4)}

    assert qv.validate(UNEVEN, solver=rounded, **EXACT).verdict == "disagree"
    assert qv.validate(UNEVEN, solver=rounded, solver_tolerance=1e-4, **EXACT).verdict == "agree"


def test_a_wide_interval_that_covers_the_value_confirms_nothing():
    assert qv.validate(UNEVEN, solver=lambda _: {"E[q1]": qv.Estimate(1.4, 1, 2)}, **EXACT).verdict == "inconclusive"
    report = qv.validate(UNEVEN, ["Var[q1]"], routes=["simpy"], events=10**5, workers=1)
    assert report.verdict == "inconclusive"
    assert re.search(r"about \de\+\d+ events would settle Var\[q1\]", report.reason)


def test_a_run_that_is_too_short_is_no_evidence_either_way():
    model = qv.model("jsq", load=0.99)
    report = qv.validate(model, solver=lambda _: {"E[q1]": 1000}, routes=["compiled", "simpy"], events=20_000)
    assert report.verdict == "inconclusive"
    assert "too short" in report.reason


def test_simpy_shows_that_the_transitions_are_not_the_system():
    class Mistaken(qv.ShortestQueue):
        def system(self):
            return ShortestQueueSystem(**{**self.parameters, "tie_probability": 0.9})

    report = qv.validate(Mistaken(**UNEVEN.parameters), ["P(1,0)"], events=5 * 10**6, workers=1)
    assert [row.route for row in report.rows if row.status == "disagrees"] == ["simpy"]
    assert report.reason.count("The SimPy model is another system than the transitions") == 1
    assert "A measure shows it too: P(1,0) is" in report.reason


@pytest.mark.slow
def test_a_rare_probability_goes_to_splitting_by_itself():
    def doubled(model):
        return {"P(q1+q2>=40)": 2 * qv.solve(model)["P(q1+q2>=40)"].value}

    report = qv.validate(UNEVEN, solver=doubled, routes=["compiled", "splitting"], events=2 * 10**7)
    assert {row.route: row.status for row in report.rows[1:]} == {"compiled": "consistent", "splitting": "disagrees"}


def test_a_users_model_gets_a_verdict_from_its_transitions_alone():
    kind = load(f"{SOLVERS.parent}/models/single_orbit.py:SingleOrbit")
    model = kind(arrival_rate=3, service_rate=7, retrial_rate=2.5)
    assert qv.validate(model, events=2 * 10**7).verdict == "agree"
    assert qv.solve(model)["P(busy=1)"].value == pytest.approx(3 / 7)
    assert qv.solve(model)["P(q=31)/P(q=30)"].value == pytest.approx(model.load)
    assert kind(**kind.at_load(0.6, {"service_rate": 7, "retrial_rate": 2.5})).load == pytest.approx(
        0.6, rel=1e-13, abs=0
    )
    with pytest.raises(qv.UnstableError, match=r"the load is 1\.88571"):
        kind(arrival_rate=6, service_rate=7, retrial_rate=2.5)


@pytest.mark.parametrize(
    ("alpha", "rates", "verdict"),
    [(0.587462, (0.355125, 0.125898), "agree"), (0.796212, (0.396695, 0.177450), "disagree")],
)
def test_an_approximation_is_judged_on_its_convergence(alpha, rates, verdict):
    model = qv.model("alternating", alpha=alpha, arrivals="geometric_poisson", rates=rates)
    report = qv.validate(model, ["P(2,0)", "P(0,2)"], method="printed_angles", routes=["analytic"])
    assert report.verdict == verdict
    assert {row.status for row in report.rows} == {"claim", "measures the error"}


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (lambda model: 1 / 0, r"failed with ZeroDivisionError: division by zero \(test_validate.py, line"),
        (lambda model: sys.exit(1), "failed with SystemExit"),
        (lambda model: {"E[q1]": float("nan")}, r"returned NaN for E\[q1\]"),
        (lambda model: {"E[q1]": None}, r"returned None for E\[q1\]"),
        (lambda model: {"E[q2]": 1.0}, r"no value for E\[q1\]"),
        (lambda model: {"E[q3]": 1.0}, "a key that is no measure"),
        (lambda model: None, "returned None; it must return a mapping"),
        (lambda model: np.ones(3), r"shape \(3,\)"),
        (lambda model: np.full((3, 3), np.nan), r"NaN for the state \(0, 0\)"),
        (lambda model: lambda state: [][0], r"at the state \(0, 0\) with IndexError"),
        (qv.CommandSolver([sys.executable, "-c", "import sys; sys.exit('no licence')"]), "status 1: no licence"),
        (qv.CommandSolver([sys.executable, "-c", "print('ans = 3')"]), "printed 'ans = 3"),
        (qv.CommandSolver([sys.executable, "-c", "import time; time.sleep(60)"], 0.3), "time limit of 0.3 s"),
        (qv.CommandSolver("no-such-program | cat"), "cannot start the solver no-such-program"),
    ],
)
def test_a_failure_is_reported_as_the_solvers(solver, message):
    with pytest.raises(qv.SolverError, match=message):
        qv.validate(UNEVEN, ["E[q1]"], solver, **EXACT)


def test_a_program_is_judged_as_a_function_is():
    solver = qv.CommandSolver([sys.executable, f"{SOLVERS}/mm2_program.py"])
    for threshold, verdict in ((1, "agree"), (2, "disagree")):
        model = qv.model("jockeying", arrival_rate=2, service_rates=(1.5, 1.5), threshold=threshold)
        assert qv.validate(model, solver=solver, **EXACT).verdict == verdict


def test_a_simulation_that_saw_nothing_does_not_confirm_zero():
    report = qv.validate(UNEVEN, solver=lambda _: {"P(q1+q2>=50)": 0.0}, routes=["compiled", "simpy"], events=10**6)
    assert report.verdict == "inconclusive"


@pytest.mark.parametrize("length", [3, 40])
def test_a_periodic_chain_is_not_convicted_by_its_last_cycle(cycle, length):
    assert qv.validate(cycle(length=length), events=10**6).verdict == "agree"


def test_a_breakdown_that_the_walk_never_saw_makes_it_too_short():
    class Breaking(qv.Model):
        state_variables = ("n", "down")

        def transitions(self, state):
            n, down = state
            return [((n, 0), 1e-8)] if down else [((n + 1, 0), 0.5), ((n - 1, 0), n > 0), ((n, 1), 1e-9)]

    report = qv.validate(Breaking(), ["P(0,0)"], routes=["compiled"], events=10**6)
    assert (report.verdict, report.rows[-1].status) == ("inconclusive", "too short")


def test_a_route_does_not_confirm_its_own_solution():
    assert (
        qv.validate(UNEVEN, solver=lambda model: qv.solve(model, "chain"), routes=["chain"]).verdict == "inconclusive"
    )
