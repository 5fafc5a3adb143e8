"""Every command goes through the one cross-check, and every report has the same form."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import qvalidate as qv
from analytic.inexact import Inexact
from qvalidate.baselines import command as baseline
from qvalidate.models.interfaces import Analysis, Method
from qvalidate.routes import registry
from qvalidate.routes.exact import ExactRoute


class Single(qv.Model):
    """M/M/1 with the service rate 1.5."""

    arrival_rate: qv.Rate
    state_variables = ("q",)
    examples = ({"arrival_rate": 0.75},)

    def transitions(self, state):
        yield (state[0] + 1,), self.arrival_rate
        yield (state[0] - 1,), 1.5 * (state[0] > 0)

    def default_measures(self):
        return ("E[q]",)


MODEL = Single(arrival_rate=0.75)


class Geometric:
    def __init__(self, ratio):
        self.states = np.arange(400)[:, None]
        self.law = (1 - ratio) * ratio ** self.states[:, 0]

    def expect(self, function):
        return Inexact.of(self.law @ function.evaluate(self.states), 1e-13)

    def probabilities(self, states):
        values = self.law[np.clip(states[:, 0], 0, 399)]
        return values, np.where(states[:, 0] < 399, 1e-13 * values, np.inf)


class StandIn(ExactRoute):
    family = "geometric"

    def methods(self):
        law = Geometric(self.model.arrival_rate / 1.5)
        return [Method("geometric", "the geometric law", lambda: Analysis(law), reads_transitions=True)]


def mean(factor):
    return lambda model: {"E[q]": factor * model.arrival_rate / (1.5 - model.arrival_rate)}


def table(value, measure="E[q]"):
    return pd.DataFrame({"measure": [measure], "value": [value]})


def test_a_route_added_in_one_place_serves_every_command(monkeypatch, tmp_path):
    monkeypatch.setattr(registry, "ROUTES", (StandIn, *registry.ROUTES))
    report = qv.validate(MODEL, solver=mean(1), routes=["geometric"])
    assert (report.verdict, report.rows[1].route) == ("agree", "geometric")
    assert qv.check(table("1.100"), model=MODEL).rows[0].route == "geometric"
    rows = {row.property: row.status for row in qv.properties(MODEL, mean(1.1)).rows}
    assert rows["agreement with geometric"] == "failed"
    baseline.record(tmp_path / "b.json", [Single], mean(1))
    (change,) = baseline.compare(tmp_path / "b.json", [Single], mean(1.1)).records()
    assert (change["route"], change["right"]) == ("geometric", "old")


def test_no_command_lets_a_route_confirm_itself(monkeypatch, tmp_path):
    def by_chain(model):
        return qv.solve(model, "chain")

    monkeypatch.setattr(registry, "ROUTES", (registry.ChainRoute,))
    assert qv.validate(MODEL, solver=by_chain).verdict == "inconclusive"
    assert qv.properties(MODEL, by_chain).verdict == "inconclusive"
    baseline.record(tmp_path / "b.json", [Single], by_chain)
    assert not json.loads((tmp_path / "b.json").read_text())["cases"][0]["values"]["E[q]"]["confirmed"]


def test_no_command_agrees_with_a_claim_that_shares_the_error_of_our_solver():
    class Misprinted(Single):
        def methods(self):
            return [Method("paper", "a wrong formula", lambda: Analysis(Geometric(0.6)))]

    model = Misprinted(arrival_rate=0.75)
    reports = [
        qv.validate(model, solver=mean(1.5), routes=["analytic", "chain"]),
        qv.check(table("1.500"), model=model),
        qv.properties(model, mean(1.5)),
    ]
    assert [report.verdict for report in reports] == ["inconclusive"] * 3
    assert all("own routes differ" in report.reason for report in reports)
    assert qv.validate(model, routes=["chain"]).verdict == "disagree"


@pytest.mark.slow
def test_check_has_the_route_for_rare_events(monkeypatch):
    monkeypatch.setattr(registry, "ROUTES", (registry.CompiledRoute, registry.SplittingRoute))
    (row,) = qv.check(table("5.82e-11", "P(q>=35)"), model=MODEL, events=10**7).rows  # twice 2^-35
    assert (row.verdict, row.route) == ("disagree", "splitting")


class FixedService:
    def start(self, env, record, draws):
        gap, line = draws.exponential(0.6), []

        def serve():
            while line:
                yield env.timeout(0.5)
                line.pop()
                record.state((len(line),))

        def arrive():
            while True:
                yield env.timeout(gap())
                line.append(env.now)
                record.state((len(line),))
                if len(line) == 1:
                    env.process(serve())

        record.state((0,))
        env.process(arrive())


class MD1(qv.Model):
    state_variables = ("q",)

    def system(self):
        return FixedService()


@pytest.mark.slow
@pytest.mark.parametrize(("idle", "verdict"), [(0.7, "agree"), (0.75, "disagree")])
def test_a_model_without_transitions_is_judged_by_the_routes_that_apply(idle, verdict):
    report = qv.validate(MD1(), solver=lambda _: {"P(0)": idle}, tolerance=0.03, events=10**5, workers=1)
    assert (report.verdict, [row.route for row in report.rows[1:]]) == (verdict, ["simpy"])
    assert "compiled does not apply: MD1 has no transitions" in report.notes
    claimed = table(str(idle), "P(0)").assign(tolerance="3%")
    assert qv.check(claimed, model=MD1(), events=10**5, workers=1).verdict == verdict


def test_a_model_with_no_route_at_all_is_bad_input():
    class Empty(qv.Model):
        state_variables = ("q",)

    with pytest.raises(qv.InputError, match="define transitions"):
        qv.validate(Empty())


def local_model():
    class Local(Single):
        pass

    return Local(arrival_rate=0.75)


def recorded(folder):
    return baseline.record(folder / "b.json", [Single], mean(1))


REPORTS = {
    "validate": lambda _: qv.validate(local_model(), routes=["chain", "compiled"], events=10**5, workers=1),
    "check": lambda _: qv.check(table("1.100"), model=MODEL),
    "properties": lambda _: qv.properties(local_model(), mean(1.1)),
    "tails": lambda _: qv.tails(MODEL, event="P(q={n})", ratio=0.5, constant=0.5, splitting=False),
    "heavy traffic": lambda _: qv.heavy_traffic(arrival_variance=0.5).check("E[q1]"),
    "record": recorded,
    "compare": lambda folder: recorded(folder) and baseline.compare(folder / "b.json", [Single], mean(1.1)),
    "study": pytest.param(
        lambda _: qv.run_study({"model": "common_queue", "routes": ["chain"], "sweep": {"load": [0.4]}}, workers=1),
        marks=pytest.mark.slow,
    ),
}


@pytest.mark.parametrize("make", REPORTS.values(), ids=REPORTS)
def test_every_report_has_the_same_form_and_survives_pickling(make, tmp_path):
    report = make(tmp_path)
    copy = pickle.loads(pickle.dumps(report))
    content = copy.to_dict()
    assert content == report.to_dict()
    assert (content["verdict"], content["reason"], content["format_version"]) == (report.verdict, report.reason, 1)
    assert content["format"].startswith("qvalidate-")
    assert len(copy.to_frame()) > 0
    assert "<table" in copy._repr_html_()
    assert f"Verdict: {report.verdict}" in copy.save(tmp_path / "out").read_text("utf-8")
    assert json.loads((tmp_path / "out" / "results.json").read_text("utf-8")) == json.loads(json.dumps(content))


@pytest.mark.slow
def test_tails_do_not_trust_exact_values_that_splitting_refutes():
    class Misprinted(Single):
        def methods(self):
            return [Method("paper", "a wrong formula", lambda: Analysis(Geometric(0.45)))]

    asymptote = {"event": "P(q={n})", "ratio": 0.45, "constant": 0.55}
    assert qv.tails(Misprinted(arrival_rate=0.75), **asymptote, splitting=False).verdict == "agree"
    report = qv.tails(Misprinted(arrival_rate=0.75), **asymptote, events=2 * 10**7, workers=1)
    assert (report.verdict, "own routes differ" in report.reason) == ("inconclusive", True)


@pytest.mark.parametrize("centre", [1, 3])
def test_an_error_bar_that_would_hide_drift_does_not_agree(centre, tmp_path):
    def wide(model):
        return {"E[q]": qv.Estimate(centre, 0, 10)}

    baseline.record(tmp_path / "ours.json", [Single])
    assert baseline.compare(tmp_path / "ours.json", [Single], mean(1)).verdict == "agree"
    assert baseline.compare(tmp_path / "ours.json", [Single], wide).verdict == "inconclusive"
    baseline.record(tmp_path / "theirs.json", [Single], wide)
    assert baseline.compare(tmp_path / "theirs.json", [Single], mean(5)).verdict == "inconclusive"


def test_an_asymptote_that_holds_on_even_levels_only_disagrees():
    class Alternating(qv.Model):
        """The probabilities of the levels 2k and 2k + 1 are both 3/8 times 4^-k."""

        state_variables = ("q",)

        def transitions(self, state):
            yield (state[0] + 1,), 1.0
            yield (state[0] - 1,), (4.0, 1.0)[state[0] % 2] * (state[0] > 0)

    settings = {"constant": 3 / 8, "splitting": False}
    assert qv.tails(Alternating(), event="P(q=2*{n})", ratio=0.25, **settings).verdict == "agree"
    assert qv.tails(Alternating(), event="P(q={n})", ratio=0.5, **settings).verdict == "disagree"
