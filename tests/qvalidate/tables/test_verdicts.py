"""Verdicts on claimed values, against M|M|1 and M|M|2 and against published values for the shortest queue."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import qvalidate as qv
from qvalidate.cli import app
from qvalidate.models.interfaces import Method
from qvalidate.tables.command import check

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[3] / "experiments" / "tables"


class SingleQueue(qv.Model):
    state_variables = ("q",)
    arrival_rate: float

    def transitions(self, state):
        yield (state[0] + 1,), self.arrival_rate
        yield (state[0] - 1,), float(state[0] > 0)


class Capped(SingleQueue):
    """A finite chain is for `chain` alone. The cap is too far to show in any value."""

    def transitions(self, state):
        return [(target, rate) for target, rate in super().transitions(state) if target[0] < 30_000]


class TooLarge(Capped):
    def chain_refusal(self):
        return "it has too many states"


class WronglySolved(SingleQueue):
    def methods(self):
        other = SingleQueue(arrival_rate=1.01 * self.arrival_rate)
        return [Method("formula", "that of another rate", lambda: qv.solve(other).analysis)]


def judged(*rows, model="common_queue", load=0.5, **settings):
    defaults = {"load": load} if isinstance(model, str) else {"arrival_rate": load}
    return check(pd.DataFrame([{**defaults, **row} for row in rows]), model=model, **settings).rows


@pytest.mark.parametrize(
    ("measure", "value", "tolerance", "verdict", "digits"),
    [
        ("E[wait]", "0.3333", None, "agree", 4),
        ("E[wait]", "0.3334", None, "agree", 4),
        ("E[wait]", "0.3332", None, "disagree", 3),
        ("E[wait]", "0.3300", None, "disagree", 2),
        ("E[wait]", "0.33333333335", None, "disagree", 10),
        ("E[wait]", "0.33333333333333337", None, "agree", 12),
        ("E[wait]", "-0.3333", None, "disagree", 0),
        ("E[wait]", "1/3", None, "agree", 12),
        ("E[wait]", "1/4", None, "disagree", 1),
        ("E[wait]", "0.3340", "0.25%", "agree", 3),
        ("E[wait]", "0.3340", "0.0015", "disagree", 3),
        ("E[wait]", "0.33", "0.1%", "disagree", 2),
        ("E[wait]", "0.33", "0.1% + rounding", "agree", 2),
        ("E[wait]", "0.5", "none", None, 0),
        ("P(jobs=20)", "0.0000", None, "agree", 0),
        ("P(jobs<0)", "0", None, "agree", 0),
        ("P(jobs=0)", "0", None, "inconclusive", 0),
        ("Quantile[jobs,0.9]", "3", None, "agree", 1),
        ("Quantile[jobs,0.9]", "4", None, "disagree", 0),
    ],
)
def test_what_a_value_is_held_to(measure, value, tolerance, verdict, digits):
    (row,) = judged({"measure": measure, "value": value, "tolerance": tolerance})
    assert (row.verdict, row.correct_digits) == (verdict, digits)


@pytest.mark.parametrize(
    ("value", "verdict"),
    [
        ("0.3340 +- 0.0020", "agree"),
        ("0.3355 \u00b1 0.0020", "agree"),
        ("0.3380 +/- 0.0030", "inconclusive"),
        ("0.3380 +- 0.0020", "disagree"),
        ("0.3333 +- 0.0500", "inconclusive"),
        ("0.3340 +- 0.5%", "agree"),
        ("0.3400 +- 0.0", "disagree"),
    ],
)
def test_intervals(value, verdict):
    assert judged({"measure": "E[wait]", "value": value})[0].verdict == verdict


def intervals(errors):
    """In standard errors of 0.0002."""
    return [{"measure": "E[wait]", "value": f"{1 / 3 + 2e-4 * z:.7f}", "half_width": "0.000392"} for z in errors]


def test_error_control_over_a_table_of_intervals():
    noise = np.random.default_rng(0).standard_normal(2000)
    assert sum(abs(noise) > 1.96) > 50
    assert {row.verdict for row in judged(*intervals(noise))} == {"agree"}
    assert judged(*intervals([*noise, 6]))[-1].verdict == "disagree"


def test_many_narrow_misses_are_not_an_agreement():
    rows = judged(*intervals([2.5] * 8 + [0.5] * 2))
    assert [row.verdict for row in rows] == ["inconclusive"] * 8 + ["agree"] * 2
    assert "8 of 10" in rows[0].message


def test_common_mistakes_of_simulators_are_named():
    router, events, right, wide = check(EXAMPLES / "simulator.csv").rows
    assert [row.verdict for row in (router, events, right, wide)] == ["disagree", "disagree", "agree", "inconclusive"]
    assert router.right.value == pytest.approx(1.4263, abs=1e-4)  # Adan 1991, Table 3.3, plus one service
    assert "ignores the customers in service" in router.message
    assert "over events" in events.message


def test_two_mistakes_in_one_model_are_told_apart_and_others_get_no_name():
    values = [("E[sojourn]", "1.570 +- 0.010"), ("E[q1+q2]", "1.926 +- 0.010"), ("E[q1]", "0.500 +- 0.005")]
    rows = judged(*({"measure": measure, "value": value} for measure, value in values), model="jsq")
    assert "in service" in rows[0].message
    assert "over events" in rows[1].message
    assert rows[2].verdict == "disagree"
    assert "what you get" not in rows[2].message


def test_chain_gives_the_value_for_a_model_of_ones_own():
    right, wrong = judged(
        {"measure": "E[q]", "value": "1.00000"}, {"measure": "Var[q]", "value": "2.01000"}, model=Capped
    )
    assert (right.verdict, right.route, wrong.verdict) == ("agree", "chain", "disagree")
    assert "chain alone" in wrong.message


def test_a_fault_in_our_solver_does_not_convict_a_right_value():
    (row,) = judged({"measure": "E[q]", "value": "1.000"}, model=WronglySolved)
    assert row.verdict == "inconclusive"
    assert "routes differ" in row.message


def test_simulation_confirms_only_the_digits_that_it_has():
    values = ("0.12", "0.1250000000", "0.1500")
    rows = judged(*({"measure": "P(q>2)", "value": v} for v in values), model=TooLarge, events=10**6, workers=1)
    assert [(row.route, row.verdict) for row in rows] == [
        ("compiled", "agree"),
        ("compiled", "inconclusive"),
        ("compiled", "disagree"),
    ]


def test_a_run_that_is_too_short_is_no_evidence():
    (row,) = judged({"measure": "E[q]", "value": "999"}, model=TooLarge, load=0.999, events=10**4, workers=1)
    assert (row.verdict, row.right) == ("inconclusive", None)
    assert row.message.startswith("No route gives it: compiled")


def test_method_and_options():
    claim = {"measure": "E[wait]", "value": "0.3333"}
    extras = ({"method": "chain", "options": "tolerance=1e-8"}, {"method": "chian"}, {"options": "depth=1"})
    rows = judged(*({**claim, **extra} for extra in extras))
    assert [(row.route, row.is_bad_input) for row in rows] == [("chain", False), (None, True), (None, True)]


def run(*words):
    return CliRunner().invoke(app, ["check", *map(str, words)])


def test_the_command(tmp_path):
    assert run(EXAMPLES / "claims.csv").exit_code == 0
    assert run(tmp_path / "absent.csv").exit_code == 2
    result = run(EXAMPLES / "paper.csv", "--model", "jsq", "service_rates=1,1", "--json", "--out", tmp_path / "out")
    assert result.exit_code == 1
    wrong = [(row["row"], row["measure"]) for row in json.loads(result.stdout)["rows"] if row["verdict"] != "agree"]
    assert wrong == [(6, "P(0,1)")]
    assert (tmp_path / "out" / "report.html").exists()


def test_the_command_loads_a_model_that_its_argument_names(tmp_path):
    (tmp_path / "t.csv").write_text("arrival_rate,E[q]\n0.75,3.000\n1/3,0.5000\n")
    assert run(tmp_path / "t.csv", "--model", f"{__file__}:SingleQueue").exit_code == 0


@pytest.mark.parametrize(("name", "servers"), [("M/M/1/1", {}), ("M/M/c/c", {"servers": 1})])
def test_a_wrong_value_disagrees_where_the_name_fixes_the_capacity(name, servers):
    """At load 1/2 the server is idle with probability 2/3, and with 4/7 if one customer may wait."""
    table = pd.DataFrame({"arrival_rate": [1], "service_rate": [2], "P(q=0)": ["0.5714"]})
    (row,) = check(table, model=name, parameters=servers).rows
    assert (row.verdict, row.right.value) == ("disagree", pytest.approx(2 / 3))
    assert "a capacity that leaves out those in service" in row.message
