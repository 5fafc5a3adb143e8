"""Files that are easy to misread. The right values are those of the shortest queue (Adan 1991, Tables 3.1 and 3.3)."""

from pathlib import Path

import pytest
from scipy import stats

import qvalidate as qv

FILES = Path(__file__).with_name("files")
VERDICTS = {
    "first_table_lost.csv": ["disagree", "disagree", "agree"],
    "hash_rows.csv": ["agree", "disagree", "disagree"],
    "merged_top.xlsx": ["agree"] * 4,
    "panel.csv": ["agree"] * 2,
    "ci_long.csv": ["agree"],
    "second_header.csv": ["agree"] * 2,
    "shared_exponent.csv": ["agree"] * 2,
    "literal_pct.xlsx": ["agree"],
    "rounded.xlsx": ["agree", "agree", "disagree"],
    "latex.tex": ["agree"] * 4,
    "pdf.txt": ["agree"] * 4,
    "savetxt.csv": ["agree"],
    "md_code.md": ["agree"] * 4,
    "transposed.csv": ["agree"] * 4,
    "greek_tex.csv": ["agree"] * 2,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", VERDICTS)
def test_every_value_is_judged(name):
    report = qv.check(FILES / name, model="jsq")
    assert [row.verdict for row in report.rows] == VERDICTS[name]
    assert not report.unjudged


def test_a_column_that_may_be_a_parameter_is_asked_about():
    path = FILES / "paper_rates.csv"
    report = qv.check(path, model="jsq")
    assert report.verdict == "inconclusive"
    assert "--column rates=" in report.reason
    assert qv.check(path, model="jsq", columns={"rates": "service_rates"}).verdict == "agree"


def test_thirty_spellings_of_one_number():
    report = qv.check(FILES / "values.tsv", model="jsq")
    assert [row.verdict for row in report.rows] == ["agree"] * 30


def test_ten_runs_of_a_right_simulator():
    path = FILES / "replications.csv"
    model = qv.model("m_er_c", arrival_rate=0.2, phases=1, phase_rate=0.1, servers=3)
    report = qv.check(path, model=model)
    assert report.verdict == "inconclusive"
    assert "look like runs" in report.reason
    assert "--replications" in report.reason

    (row,) = qv.check(path, model=model, replications=True).rows
    low, high = stats.ttest_1samp(list(map(float, path.read_text().split()[1:])), 0).confidence_interval()
    assert (row.value - row.half_width, row.value + row.half_width) == pytest.approx((low, high), rel=1e-9, abs=0)
    assert row.verdict == "inconclusive"
    assert "too wide" in row.message
