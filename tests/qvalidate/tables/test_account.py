"""Every number is a claim, a parameter, or is named as not judged. The values are those of the shortest queue.

At load 0.3 and 0.5 its mean wait is 0.1440 and 0.4263 (Adan 1991, Table 3.3). With threshold 2 the latter is 0.9068,
and with rates 1 and 2 it is 0.3265.
"""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import qvalidate as qv
from qvalidate.cli import app

READ = {
    "a sheet's title": ({"threshold=2": [["load", "E[wait]"], [0.5, 0.9068], [0.5, 0.4263]]}, ["agree", "disagree"]),
    "a named quantity": ("load,service_rates,convergence_index\n0.1,0.2 1.8,1\n", ["agree"]),
    "a column of words": ("load,who,E[wait]\n0.3,Ann,0.1440\n0.5,Bob,9.9999\n", ["agree", "disagree"]),
    "a caption with the default": ("Waits for threshold = 0\nload,E[wait]\n0.5,9.9999\n", ["disagree"]),
}
RIGHT = "load,E[wait]\n0.3,0.1440\n"
PASSED_OVER = {
    "an unknown column": "load,E[wait],W_sim\n0.3,0.1440,9.9999\n",
    "a second value": "load,measure,value,theirs\n0.3,E[wait],0.1440,9.9999\n",
    "a result among remarks": "load,E[wait],reference\n0.3,0.1440,9.99\n",
    "a result among words": "load,E[wait],theirs\n0.3,0.1440,about 9.9999\n",
    "a column with no header": "load,E[wait],\n0.3,0.1440,9.9999\n",
    "an unknown row": "load,0.3\nE[wait],0.1440\nW,9.9999\n",
    "an unknown table": "x,y\n0.5,9.9999\n\n" + RIGHT,
    "a row that is commented out": RIGHT + "# 0.5,9.9999\n",
    "a sentence": "We find E[wait] = 9.9999 in heavy traffic.\n" + RIGHT,
    "a name and a value": "mean wait,9.9999\n" + RIGHT,
    "a value in brackets": "load,E[wait]\n0.3,0.1440 (9.9999)\n",
    "a row outside its tabular": "\\begin{tabular}{ll}load & E[wait] \\\\ 0.3 & 0.1440\\end{tabular}\n0.5 & 9.9 \\\\",
    "another sheet": {"waits": [["load", "E[wait]"], [0.3, 0.144]], "more": [["wait", 9.9999]]},
}
ASKED = {
    "a column": ('load,rates,E[wait]\n0.5,"(1,2)",0.3265\n', "rates", "service_rates"),
    "a column of the long form": ("load,T,measure,value\n0.5,2,E[wait],0.9068\n", "T", "threshold"),
    "a row": ("load,0.5,0.5\nT,0,2\nE[wait],0.4263,0.9068\n", "T", "threshold"),
    "a symbol in a subheading": ("load,E[wait]\nT = 2\n0.5,0.9068\n", "T", "threshold"),
    "a symbol in a header": (",T=0,T=2\nload,E[wait],E[wait]\n0.5,0.4263,0.9068\n", "T", "threshold"),
    "a symbol in a title": ("Waits for T = 2\nload,E[wait]\n0.5,0.9068\n", "Waits for T = 2", "threshold=2"),
    "a subheading of words": ("load,E[wait]\nUnequal servers\n0.5,0.3265\n", "Unequal servers", "service_rates=1,2"),
    "a header of words": (",Unequal\nload,E[wait]\n0.5,0.3265\n", "Unequal", "service_rates=1,2"),
    "words that tell rows apart": ("load,kind,E[wait]\n0.5,own,0.4263\n0.5,pooled,0.3333\n", "pooled", "common_queue"),
    "a title that tells tables apart": (RIGHT + "\nPooled\nload,E[wait]\n0.3,0.0989\n", "Pooled", "common_queue"),
    "an error in brackets": ("load,E[wait]\n0.5,0.428(2)\n", "()", "half_width"),
    "a simulation": (",E[wait]\nload,Sim\n0.5,0.4281\n", "Sim", "value, tolerance=1%"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", READ)
def test_what_can_be_read_is_judged(checked, name):
    content, verdicts = READ[name]
    report = checked(content, model="jsq")
    assert [row.verdict for row in report.rows] == verdicts
    assert not report.unjudged


@pytest.mark.slow
@pytest.mark.parametrize("name", PASSED_OVER)
def test_nothing_agrees_while_a_result_is_passed_over(checked, name):
    report = checked(PASSED_OVER[name], model="jsq")
    assert [row.verdict for row in report.rows] == ["agree"]
    assert report.verdict == "inconclusive"
    (left,) = report.unjudged
    assert left.may_be_claims
    assert f"{left.count} other number" in report.reason
    assert left.reason in report.reason


@pytest.mark.parametrize("name", ASKED)
@pytest.mark.slow
def test_what_could_be_a_parameter_stops_a_disagreement_until_it_is_explained(checked, name):
    content, header, meaning = ASKED[name]
    report = checked(content, model="jsq")
    assert report.verdict == "inconclusive"
    assert "--column" in report.reason
    assert checked(content, model="jsq", columns={header: meaning}).verdict == "agree"


def test_a_remark_is_counted_and_stops_nothing(checked):
    text = "load,E[wait],seconds,# terms\n0.3,0.1440,0.25,13\n0.5,{},1.75,8\n"
    right, wrong = (
        checked(text.format(wait), model="jsq", columns={"seconds": "remark"}) for wait in (0.4263, 0.43263)
    )
    assert (right.verdict, wrong.verdict) == ("agree", "disagree")
    assert "4 other numbers are not judged" in right.reason
    assert [(left["what"], left["rows"]) for left in right.to_dict()["unjudged"]] == [
        ("the column 'seconds'", [2, 3]),
        ("the column '# terms'", [2, 3]),
    ]


def test_a_caption_that_mentions_a_parameter_convicts_nobody(checked):
    text = "Waits when threshold = 2 is used\nload,E[wait]\n0.5,{}\n"
    assert checked(text.format(0.9068), model="jsq").verdict == "agree"
    assert checked(text.format(0.4263), model="jsq").verdict == "inconclusive"
    assert checked(text.format(0.4263), model="jsq", parameters={"threshold": 2}).verdict == "disagree"


def test_columns_that_have_lost_their_headers_convict_nobody(checked):
    assert checked("load,,0.5\nE[wait],0.1440,0.4263\n", model="jsq").verdict == "inconclusive"


def test_a_report_is_not_saved_over_its_table(tmp_path):
    qv.check(pd.DataFrame({"load": [0.3], "E[wait]": [0.144]}), model="jsq").save(tmp_path)
    (tmp_path / "results.csv").write_text(RIGHT)
    with pytest.raises(qv.InputError, match=r"results\.csv"):
        qv.check(tmp_path / "results.csv", model="jsq").save(tmp_path)
    assert (tmp_path / "results.csv").read_text() == RIGHT


def test_parameters_on_another_sheet_convict_nobody(checked):
    book = {"inputs": [["threshold", 2]], "results": [["load", "E[wait]"], [0.5, 0.9068]]}
    assert checked(book, model="jsq").verdict == "inconclusive"
    assert checked(book, model="jsq", parameters={"threshold": 2}, sheet="results").verdict == "agree"


def test_how_far_a_subheading_reaches(read):
    lines = ["mu = 2", "threshold = 1", "threshold = 3", "tie_probability = 0.25"]
    text = "load,E[wait]\n" + lines[0] + "\n" + "".join(f"{line}\n0.5,1.0\n" for line in lines[1:])
    first, second, third = read(text, qv.ShortestQueue).values
    assert [value.statement.model.threshold for value in (first, second)] == [1, 3]
    assert (second.statement.model.service_rates, second.doubts) == ((2, 2), ())
    assert "threshold=3" in " ".join(third.doubts)


def test_a_header_that_is_not_in_the_table_is_refused(checked):
    with pytest.raises(qv.InputError, match="unknown header 'wq'"):
        checked(RIGHT, model="jsq", columns={"wq": "E[wait]"})


def test_the_command_takes_the_meanings_of_headers(saved):
    path = saved("$\\rho$,T,$W_{q}$,err,P(N=0)\n0.5,2,0.9070,0.002,9\n")
    meanings = ["W_q=E[wait]", "T=threshold", "err=half_width", "P(N=0)=remark"]
    options = [word for meaning in meanings for word in ("--column", meaning)]
    result = CliRunner().invoke(app, ["check", str(path), "--model", "jsq", "--json", *options])
    assert result.exit_code == 0
    assert [(row["measure"], row["half_width"]) for row in json.loads(result.stdout)["rows"]] == [("E[wait]", 0.002)]
