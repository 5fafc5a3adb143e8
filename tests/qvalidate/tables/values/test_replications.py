"""Runs of a simulator, against the t-test of SciPy. The model is M|M|2 at load 0.5, whose mean wait is 1/3."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qvalidate as qv

RUNS = [0.33412, 0.33251, 0.33377, 0.33298, 0.33346]
MODEL = {"model": "common_queue", "parameters": {"load": 0.5}}


def marked(runs, header="replication"):
    return pd.DataFrame({header: range(1, len(runs) + 1), "E[wait]": runs})


@pytest.mark.parametrize("header", ["replication", "Run", "seed"])
def test_runs_are_pooled_into_a_t_interval(header):
    (row,) = qv.check(marked(RUNS, header), **MODEL).rows
    low, high = stats.ttest_1samp(RUNS, 0).confidence_interval(0.95)
    assert (row.value - row.half_width, row.value + row.half_width) == pytest.approx((low, high), rel=1e-9, abs=0)
    assert row.verdict == "agree"


@pytest.mark.parametrize("count", [2, 4, 30])
@pytest.mark.parametrize(("share", "disagrees"), [(0.98, False), (1.02, True)])
def test_runs_disagree_where_the_t_test_rejects(count, share, disagrees):
    noise = stats.zscore(np.arange(count), ddof=1) * 1e-4
    critical = stats.t.isf(0.01 / 2 / 2, count - 1)  # half of the risk is kept for our own simulations
    runs = 1 / 3 + share * critical * stats.sem(noise) + noise
    assert (qv.check(marked(runs), false_alarm=0.01, **MODEL).verdict == "disagree") == disagrees


def test_unmarked_runs_are_told_how_to_say_so(checked):
    text = "E[wait]\n" + "".join(f"{run}\n" for run in RUNS)
    report = checked(text, **MODEL)
    assert report.verdict == "inconclusive"
    assert "look like runs" in report.reason
    assert "'replication'" in report.reason
    assert checked(text, replications=True, **MODEL).verdict == "agree"


def test_each_model_and_measure_has_its_own_runs(read):
    rows = [f"{run},{load},{load + run / 100},{2 * load + run / 100}\n" for run in (1, 2, 3) for load in (0.3, 0.5)]
    values = read("run,load,E[wait],E[jobs]\n" + "".join(rows)).values
    assert [value.statement.claimed.number.value for value in values] == pytest.approx([0.32, 0.62, 0.52, 1.02])
    assert {value.statement.claimed.runs for value in values} == {3}


def test_runs_may_be_the_columns(read):
    (value,) = read("run,1,2,3\nE[wait],0.31,0.32,0.36\n", load=0.5).values
    assert (value.statement.claimed.number.value, value.statement.claimed.runs) == (pytest.approx(0.33), 3)


@pytest.mark.parametrize(
    "rows",
    [
        "1,0.3351",
        "1,0.3351\n2,0.3351",
        "1,0.33331\n2,0.33335\n3,0.33333\n1,0.33332",
        "1,0.33331\n2,0.33335\n3,0.33333\nmean,0.33333",
        "1,0.33331\n2,0.33335\n3,0.33333\n4,9.99999",
    ],
    ids=["one run", "equal runs", "a run twice", "a summary", "a wild run"],
)
def test_what_gives_no_honest_interval_decides_nothing(checked, rows):
    try:
        assert checked(f"run,E[wait]\n{rows}\n", **MODEL).verdict == "inconclusive"
    except qv.InputError as error:
        assert "same number" in str(error)


def test_a_run_with_its_own_interval_is_judged_alone(checked):
    report = checked("seed,E[wait],half_width\n1,0.334,0.002\n2,0.354,0.002\n", **MODEL)
    assert [row.verdict for row in report.rows] == ["agree", "disagree"]
