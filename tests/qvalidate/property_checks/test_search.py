"""Planted faults must be caught and named, and correct solvers must not be. The truth is in how each was planted."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from hypothesis import given, settings
from typer.testing import CliRunner

import qvalidate as qv
from qvalidate import testing
from qvalidate.cli.output import guarded
from qvalidate.cli.properties import properties as command
from qvalidate.models.catalogue import MODELS
from qvalidate.property_checks import search
from qvalidate.property_checks.command import properties
from qvalidate.property_checks.relations import time_power
from qvalidate.property_checks.space import Space

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[3] / "experiments" / "regression" / "two_servers.py"
UNEQUAL = qv.model("jsq", arrival_rate=1.3, service_rates=(1.1, 2.3), tie_probability=0.35)


class SingleQueue(qv.Model):
    state_variables = ("n",)
    rate_parameters = ("arrival_rate", "service_rate")
    examples = ({"arrival_rate": 0.7, "service_rate": 1.9},)
    arrival_rate: float
    service_rate: float

    @property
    def load(self):
        return self.arrival_rate / self.service_rate

    def transitions(self, state):
        (n,) = state
        yield (n + 1,), self.arrival_rate
        yield (n - 1,), self.service_rate * (n > 0)


class DrawnQueue(SingleQueue):
    examples = ()

    @classmethod
    def draw(cls, choose):
        return cls.at_load(choose.load(), {"service_rate": choose.rate()})


def geometric(model):
    return {"E[n]": model.load / (1 - model.load), "P(0)": 1 - model.load}


def values(model, measures=("E[q1+q2]", "E[q1]", "E[q2]", "P(0,1)", "E[sojourn]")):
    solution = qv.solve(model)
    return {measure: solution[measure].value for measure in measures}


def statuses(report):
    return {row.property: row.status for row in report.rows}


def run(*words):
    app = typer.Typer()
    app.command()(guarded(command))
    return CliRunner().invoke(app, [str(word) for word in words])


@pytest.mark.parametrize("seed", [0, 1])
def test_a_fault_in_heavy_traffic_only_is_located(seed):
    def solver(model):
        return {"E[n]": geometric(model)["E[n]"] * (1 + 1e-5 * (model.load > 0.955))}

    report = properties(DrawnQueue, solver, seed=seed)
    assert report.verdict == "disagree"
    assert report.counterexample.load == pytest.approx(0.96)
    assert report.counterexample.service_rate == 1
    assert "at load 0.95 it passes" in report.reason
    assert "the solver is contradicted by an exact route. E[" in report.reason


@pytest.mark.parametrize("kind", MODELS, ids=lambda kind: kind.name)
def test_a_short_search_reaches_heavy_traffic(kind):
    for seed in (5, 6):
        hunt = search.Search(Space(kind, None, 0.99), lambda model: search.Examination(model, []), lambda *_: None)
        hunt.run(2, seed)
        assert max(found.model.load for found in hunt.examples) > 0.95


def test_a_fault_at_rates_other_than_one_points_to_the_time_unit():
    def solver(model):
        return values(model.replace(**model.scaled_rates(1 / model.service_rates[0])))

    report = properties("jsq", solver, seed=3)
    assert statuses(report)["change of time unit"] == "failed"
    assert "taken to be 1" in report.reason


def test_a_reversed_tie_probability_is_named():
    report = properties("jsq", lambda model: values(model.replace(tie_probability=1 - model.tie_probability)), seed=4)
    assert report.verdict == "disagree"
    assert "tie_probability reversed" in report.reason


def test_a_reversal_that_no_measure_shows_is_named_from_the_balance_equations():
    model = qv.model("common_queue", arrival_rate=0.9, service_rates=(0.8, 0.8), tie_probability=0.2)
    report = properties(model, lambda model: qv.solve(model.replace(tie_probability=0.8)))
    assert statuses(report)["agreement with chain"] == "passed"
    assert "tie_probability reversed" in report.reason


def window(model):
    return qv.solve(model).pmf((40, 40))


def negated(model):
    probabilities = window(model)
    probabilities[2, 1] *= -1
    return probabilities


@pytest.mark.parametrize(
    ("solver", "broken", "intact"),
    [
        (lambda model: window(model) * (1 + 1e-6), "total mass", "balance"),
        (negated, "non-negativity", "change of time unit"),
        (lambda model: window(model).T, "balance", "total mass"),
        (lambda model: {**values(model), "E[sojourn]": 1 / model.arrival_rate}, "Little's law", "symmetry"),
        (lambda model: values(model.replace(tie_probability=0.35)), "symmetry", "Little's law"),
        (lambda model: {"P(0,0)": -0.1}, "non-negativity", "symmetry"),
    ],
)
def test_each_property_fails_for_its_own_fault(solver, broken, intact):
    found = statuses(properties(UNEQUAL, solver))
    assert (found[broken], found[intact]) == ("failed", "passed")


@pytest.mark.parametrize("solver", [None, values, window, qv.solve])
def test_correct_solvers_pass(solver):
    assert properties("jsq", solver, examples=3, max_load=0.7, seed=7).verdict == "agree"


def test_a_function_of_the_state_is_judged():
    def solver(model):
        return lambda state: (1 - model.load) * model.load ** state[0]

    assert statuses(properties(SingleQueue, solver))["balance"] == "passed"


def test_a_check_that_never_ran_is_not_passed():
    found = statuses(properties(UNEQUAL, lambda model: values(model, ["E[q1]"])))
    assert {name for name, status in found.items() if status == "passed"} == {
        "change of time unit",
        "agreement with chain",
        "agreement with our solver",
    }


def test_chain_is_not_confirmed_by_itself():
    class Bare(SingleQueue):
        rate_parameters = ()

        def transitions(self, state):  # with abandonment, so that no second exact route applies
            return [*super().transitions(state), ((state[0] - 1,), 0.1 * state[0])]

    assert properties(Bare).verdict == "inconclusive"
    with pytest.raises(AssertionError, match="not confirmed"):
        testing.assert_valid(Bare(arrival_rate=1, service_rate=3))


def test_a_solver_may_decline_but_that_confirms_nothing():
    def light_only(model):
        if model.load > 0.6:
            raise NotImplementedError("too heavy")
        return geometric(model)

    report = properties(DrawnQueue, light_only, examples=6)
    assert report.verdict == "agree"
    assert "declined" in report.reason
    assert properties(DrawnQueue, light_only, parameters={"load": 0.8}, examples=2).verdict == "inconclusive"


def test_a_crash_is_the_solvers_and_comes_with_its_parameters():
    with pytest.raises(qv.SolverError, match=r"load 0\.99.*ZeroDivisionError.*qvalidate properties"):
        properties(DrawnQueue, lambda model: geometric(model) if model.load < 0.985 else 1 / 0)


def test_pins_hold_in_every_call_and_the_load_still_ranges():
    seen = []

    def solver(model):
        seen.append(model)
        return geometric(model)

    report = properties(DrawnQueue, solver, parameters={"service_rate": 0.03}, examples=4)
    assert {model.service_rate for model in seen} == {0.03}
    assert max(model.load for model in seen) > 0.95
    assert statuses(report)["change of time unit"] == "not run"


def test_the_seed_fixes_the_draws():
    def drawn(seed):
        hunt = search.Search(Space("jsq", None, 0.99), lambda model: search.Examination(model, ()), lambda *_: None)
        hunt.run(6, seed)
        return [found.model for found in hunt.examples]

    assert drawn(1) == drawn(1) != drawn(2)


def test_shrinking_stops_at_its_time_limit(monkeypatch):
    monkeypatch.setattr(search, "SHRINK_SECONDS", -1)
    monkeypatch.setattr(search, "LOAD_SECONDS", -1)
    loads = set()

    def solver(model):
        loads.add(model.load)
        return geometric(model) if model.load < 0.9 else {"E[n]": 1.0}

    assert properties(DrawnQueue, solver).verdict == "disagree"
    assert len(loads) == 2


def test_the_printed_command_repeats_the_failure():
    first = run("common_queue", "--solver", f"{EXAMPLE}:summed", "--json")
    found = json.loads(first.stdout)
    again = run(*shlex.split(found["command"])[2:], "--json")
    repeated = json.loads(again.stdout)
    assert (first.exit_code, again.exit_code, repeated["examples"]) == (1, 1, 1)
    assert repeated["counterexample"] == found["counterexample"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["jsq", "tie=0.3"], "unknown jsq parameter"),
        (["jsq", "tie_probability=3"], "must be a probability"),
        (["jsq", "arrival_rate=1e9"], "unstable"),
        (["jsq", "--max-load", "1"], "max_load"),
        (["jsq", "--examples", "0"], "examples"),
    ],
)
def test_bad_input(words, message):
    result = run(*words)
    assert result.exit_code == 2
    assert message in result.stderr


def test_no_folder_is_left_behind(tmp_path):
    code = "from qvalidate.property_checks.command import properties as p; p('m_er_c', examples=3, max_load=0.3)"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "power"),
    [
        ("E[q1]", 0),
        ("Var[wait]", 2),
        ("E[wait^3]/E[sojourn]", 2),
        ("CV[sojourn]", 0),
        ("P(wait>0)", 0),
        ("Quantile[wait,0.9]", 1),
        ("P(wait>1)", None),
        ("E[wait+1]", None),
    ],
)
def test_units_of_measures(text, power):
    assert time_power(UNEQUAL.measure(text).tree, {"wait", "sojourn"}) == power


@settings(max_examples=8)
@given(testing.models(DrawnQueue, max_load=0.8))
def test_strategies_and_assertion_work_together(model):
    assert model.load <= 0.8 + 1e-12
    testing.assert_valid(model, geometric)
    with pytest.raises(AssertionError, match="agreement with chain"):
        testing.assert_valid(model, lambda model: {"E[n]": model.load})


def test_a_model_with_nothing_to_try_says_what_to_add():
    class Empty(SingleQueue):
        examples = ()

    with pytest.raises(qv.InputError, match="NAME=VALUE"):
        testing.models(Empty)
    assert properties(Empty, geometric, parameters={"arrival_rate": 1, "service_rate": 3}).verdict == "agree"
