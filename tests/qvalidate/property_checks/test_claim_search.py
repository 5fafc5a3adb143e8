"""Claims over all parameters, on queues whose laws are in every textbook."""

import json
import shlex

import pytest
from typer.testing import CliRunner

import qvalidate as qv
from qvalidate.cli import app
from qvalidate.property_checks import search

pytestmark = pytest.mark.slow

UNIT_RATE = "E[q] = lam/(1-lam)"
"""It takes the service rate to be 1, as it is in the values that are given."""


class Bare(qv.Model):
    lam: qv.Rate
    mu: qv.Rate = 1
    state_variables = ("q",)

    def transitions(self, state):
        yield (state[0] + 1,), self.lam
        yield (state[0] - 1,), self.mu if state[0] else 0


class WithExamples(Bare):
    examples = ({"lam": 0.3},)

    @property
    def load(self):
        return self.lam / self.mu


@pytest.mark.parametrize(
    ("model", "parameters"), [(WithExamples, None), (Bare(lam=0.3), None), (Bare, {"lam": 0.3, "mu": 1})]
)
def test_a_model_without_draws_is_varied(model, parameters):
    right = "P(q=0) = 1-lam/mu"
    report = qv.properties(model, claims=[UNIT_RATE, right], parameters=parameters, examples=4, max_load=0.8)
    assert [ruling.verdict for ruling in report.claims] == ["disagree", "agree"]
    assert report.counterexample.mu != 1
    assert report.rows[1].examples >= 4


def test_a_pin_is_not_varied():
    report = qv.properties(WithExamples, claims=UNIT_RATE, parameters={"mu": 1}, examples=4, max_load=0.8)
    assert (report.verdict, report.rows[0].examples) == ("agree", 5)


def test_a_bound_is_tightest_in_heavy_traffic():
    """The bound exceeds the mean by 1, which is the share 1 - load of it."""
    report = qv.properties("M/M/1", claims="E[q] <= 1/(1-load)", examples=4, max_load=0.9)
    assert report.claims[0].slack == pytest.approx(1 - report.rows[0].highest_load, rel=1e-9, abs=0)
    assert "The tightest example is M/M/1" in report.reason


def test_a_counterexample_is_shrunk_to_where_the_bound_breaks(tmp_path):
    """The mean passes 5 at load 5/6."""
    result = CliRunner().invoke(app, ["properties", "M/M/1", "--claim", "E[q] <= 5", "--out", tmp_path, "--json"])
    found = json.loads(result.stdout)
    assert (result.exit_code, found["counterexample"]["arrival_rate"]) == (1, 0.84)
    assert "<math" in (tmp_path / "report.html").read_text()
    assert CliRunner().invoke(app, [*shlex.split(found["command"])[1:], "--route", "analytic"]).exit_code == 1


def test_draws_that_a_claim_is_not_about_are_skipped_and_counted():
    erlang = "P(q=capacity) = load^capacity/sum(load^k, k, 0, capacity) for servers = 1, load < 0.9"
    report = qv.properties("station", claims=erlang, examples=4)
    assert report.verdict == "agree"
    assert "where the model has no capacity" in report.reason
    assert "where a premise does not hold" in report.reason
    assert qv.properties("M/M/1", claims="E[q] = 7 for load > 2", examples=1).verdict == "inconclusive"


def test_a_solver_is_checked_beside_the_claims():
    report = qv.properties(WithExamples, lambda model: {"E[q]": 9.0}, claims="P(q>0) = load", examples=1)
    assert (report.verdict, report.claims[0].verdict) == ("disagree", "agree")


@pytest.mark.parametrize(("claim", "message"), [("E[q] = capasity", "capacity"), ("E[q] = sqrt(-load)", "complex")])
def test_bad_claims(claim, message):
    with pytest.raises(qv.InputError, match=message):
        qv.properties("M/M/1/K", claims=claim, examples=1)


def test_limits_are_searched_too():
    claims = ["(1-load)*E[wait] -> 1/service_rate as load -> 1", "(1-load)*E[wait] -> 1 as load -> 1"]
    report = qv.properties(qv.model("M/M/1", arrival_rate=0.3, service_rate=1), claims=claims, examples=4)
    assert [ruling.verdict for ruling in report.claims] == ["agree", "disagree"]


def test_a_stability_condition_that_is_right_only_at_the_given_rates_is_refuted(monkeypatch):
    monkeypatch.setattr(search, "SHRINK_EXAMPLES", 1)
    report = qv.properties(Bare(lam=0.3), claims=["stable iff lam < 1", "stable iff lam < mu"], examples=2)
    assert [ruling.verdict for ruling in report.claims] == ["disagree", "agree"]
    assert report.counterexample.mu != 1
