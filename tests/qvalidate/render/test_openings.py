"""Each kind of page starts with the claim, the system in words, and how sharply the claim is confirmed."""

import json
import re

import pandas as pd
import pytest

import qvalidate as qv
from qvalidate.baselines.command import compare
from qvalidate.evidence.summary import notation, shared_meanings
from qvalidate.render.document import Heading, Paragraph, Table

OPENING = ["What was claimed", "The system", "What the independent routes find"]


class Shop(qv.Model):
    """One barber, and one chair in which to wait."""

    rate: float
    state_variables = ("n",)

    def transitions(self, state):
        yield (state[0] + 1,), self.rate * (state[0] < 2)
        yield (state[0] - 1,), 2.0 * (state[0] > 0)


def parts(report):
    """The headings of a page, its prose, and the rest of each table row by its first cell."""
    blocks = list(report.page())
    headings = [block.text for block in blocks if isinstance(block, Heading)]
    prose = " ".join(block.text for block in blocks if isinstance(block, Paragraph))
    rows = [[cell.text for cell in row] for block in blocks if isinstance(block, Table) for row in block.cells]
    return headings, prose, {first: rest for first, *rest in rows}


def test_a_table_about_a_name_in_kendalls_notation():
    """M/M/1/2 at load 1/2 has the law (4, 2, 1) / 7. One unit in 0.571 is 0.175% of it."""
    table = pd.DataFrame({"arrival_rate": [1], "service_rate": [2], "P(q=0)": ["0.571"], "E[q]": ["0.600"]})
    headings, prose, rows = parts(qv.check(table, model="M/M/1/2"))
    assert headings[:3] == OPENING
    assert "2 values of P(q=0) and E[q]" in prose
    assert "one server and room for 2 customers" in prose
    assert re.fullmatch(r"contradicts 1 of 2 values, and agrees with 1 other to 0.1[78]%", rows["chain"][0])


def test_a_table_about_a_users_model_gives_the_values_of_its_parameters():
    headings, prose, rows = parts(qv.check(pd.DataFrame({"rate": [1, 2], "P(n=0)": ["4/7", "1/3"]}), model=Shop))
    assert headings[:3] == OPENING
    assert "One barber" in prose
    assert rows["rate"] == ["1; 2"]


def test_no_route_is_said_to_contradict_a_value_that_may_mean_something_else():
    report = qv.check(pd.DataFrame({"rate": [1], "chairs": [5], "P(n=0)": ["0.504"]}), model=Shop)
    assert report.verdict == "inconclusive"
    assert "chain" not in parts(report)[2]


def test_a_log():
    log = pd.DataFrame({"time": [0, 0.314159, 0.927182, 1.414213], "n": [0, 1, 2, 1]})
    headings, prose, _ = parts(qv.check_trace(log, Shop(rate=1), workers=1))
    assert headings[:3] == [*OPENING[:2], "How sharply the rates are confirmed"]
    assert "log of 4 rows" in prose
    assert "One barber" in prose


def test_a_study_counts_the_values_of_all_its_points():
    study = {"model": "common_queue", "measures": ["E[jobs]"], "routes": ["chain"], "sweep": {"load": [0.2, 0.4, 2]}}
    report = qv.run_study(study, workers=1)
    assert report.reason.startswith("Of 3 points, 2 agree and 1 is unstable.")
    headings, prose, rows = parts(report)
    assert headings[:3] == OPENING
    assert "E[jobs], as given by the method closed_form" in prose
    assert "The load ranges from 0.2 to 0.4" in prose
    assert int(re.fullmatch(r"agrees with all 2 values to (\d+) digits", rows["chain"][0])[1]) >= 9


@pytest.mark.parametrize(("value", "finding"), [(4 / 7, "unchanged to 0.35%"), (0.6, "1 of 1 drifted")])
def test_a_baseline(tmp_path, value, finding):
    values = {"P(n=0)": {"value": value, "tolerance": 0.002, "confirmed": True}}
    case = {"model": "Shop", "model_from": "user", "parameters": {"rate": 1}, "method": "chain", "values": values}
    head = {"format": "qvalidate-baseline", "format_version": 1, "recorded_with": "", "solver_from": "qvalidate"}
    (tmp_path / "b.json").write_text(json.dumps({**head, "solver_tolerance": 1e-8, "cases": [case]}))
    report = compare(tmp_path / "b.json", [Shop])
    headings, prose, rows = parts(report)
    assert headings[:2] == OPENING[:2]
    assert "One barber" in prose
    assert rows["Shop rate=1"][-1] == finding


def test_only_the_signs_that_are_used_are_explained():
    assert notation(["CV[wait]"]) == "In steady state, CV[...] is a coefficient of variation."
    assert "of that state" in notation(["P(0,1)"])
    assert "of that state" not in notation(["P(q=0)"])
    assert notation(["convergence_index"]) == ""


def test_one_name_for_the_methods_of_two_models_is_explained_for_each():
    uses = [(qv.model(name, load=0.5), "closed_form") for name in ("common_queue", "M/M/1")]
    assert re.fullmatch(r"for common_queue, .+; for M/M/1, .*Erlang.*", shared_meanings(uses)["closed_form"])
