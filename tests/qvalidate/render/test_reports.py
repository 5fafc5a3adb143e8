"""The files of a report, and that users' text stays text in each."""

import csv
import io
import json
import os
import re
import shutil
import subprocess

import pytest
from matplotlib.figure import Figure

import qvalidate as qv
from qvalidate.core.files import write_atomically
from qvalidate.render import escaping

HOSTILE = "=cmd|<script>alert(1)</script> ![x](y.png) \\input{z} $_&#%"


@pytest.fixture(scope="module")
def agreeing(tmp_path_factory):
    report = qv.validate(qv.model("jsq", load=0.6, tie_probability=0.8), events=2 * 10**6, workers=1)
    return report, report.save(tmp_path_factory.mktemp("agree")).parent


@pytest.fixture(scope="module")
def disagreeing(tmp_path_factory):
    def solver(model):
        return qv.solve(model).pmf((30, 30)).T

    solver.__name__ = HOSTILE
    report = qv.validate(qv.model("jsq", load=0.6, service_rates=(1, 2)), solver=solver, routes=["analytic"])
    return report, report.save(tmp_path_factory.mktemp("disagree")).parent


@pytest.mark.slow
def test_the_files_hold_the_same_rows(agreeing):
    report, folder = agreeing
    content = json.loads((folder / "results.json").read_text())
    assert (content["format_version"], content["verdict"], content["seed"]) == (1, "agree", 0)
    values = [row.estimate.value for row in report.rows]
    assert [row["value"] for row in content["rows"]] == report.to_frame()["value"].tolist() == values
    assert [float(row["value"]) for row in csv.DictReader(io.StringIO((folder / "results.csv").read_text()))] == values
    assert (folder / "results.tex").read_text().count("\\\\\n") == len(values) + 1
    assert {row.route for row in report.rows} == {"compensation", "chain", "compiled", "simpy"}


def test_the_verdict_comes_first_and_every_picture_is_there(agreeing):
    report, folder = agreeing
    markdown, page = ((folder / f"report.{ending}").read_text() for ending in ("md", "html"))
    assert markdown.split("\n\n")[1].startswith("**Verdict: agree.**")
    pictures = re.findall(r"\]\((.*?)\)", markdown)
    assert pictures == [
        f"{name}.png" for name in ["transitions", "rates", "intervals", "joint", "marginals", "times", "series"]
    ]
    assert all((folder / picture).read_bytes().startswith(b"\x89PNG") for picture in pictures)
    assert report.command in markdown
    assert page.count('src="data:image/png') == len(pictures)
    assert not re.search(r'(src|href)="(?!data:)', page)


def test_the_page_opens_with_the_claim_the_system_and_the_sharpness(agreeing):
    report, folder = agreeing
    markdown = (folder / "report.md").read_text()
    opening = ["What was claimed", "The system", "What the independent routes find", "Transition diagram"]
    assert re.findall("^## (.*)", markdown, re.MULTILINE)[:4] == opening
    assert "Poisson arrivals join the shorter one" in markdown
    digits, percent, steps = re.search(r"to (\d+) digits.* to (.*)% by sim.* to (.*)%", report.reason).groups()
    assert int(digits) >= 10
    assert float(steps) == pytest.approx(100 * report.steps.precision, rel=0.05, abs=0)
    claimed = {row.measure: row.estimate.value for row in report.rows if row.status == "claim"}
    for route, error in (("chain", 10.0 ** -int(digits)), ("compiled", 1.05 * float(percent) / 100)):
        ends = [(end, claimed[row.measure]) for row in report.rows if row.route == route for end in _ends(row)]
        assert error / 30 < max(abs(end / value - 1) for end, value in ends) <= error


def _ends(row):
    return row.estimate.low, row.estimate.high


def test_a_users_solver_is_not_described_as_our_method_of_that_name():
    def compensation(model):
        return {"E[q1]": 1.0}

    report = qv.validate(qv.model("jsq", load=0.5), solver=compensation, routes=["chain"])
    assert any("compensation, the solver under test." in getattr(block, "text", "") for block in report.page())


def test_users_text_stays_text(disagreeing):
    _, folder = disagreeing
    assert "<script>" not in (folder / "report.html").read_text()
    markdown = (folder / "report.md").read_text()
    assert "<script>" not in markdown
    assert "![x](" not in markdown
    assert "balance.png" in markdown
    assert "\\input" not in (folder / "results.tex").read_text()
    assert "'" + HOSTILE in {row["route"] for row in csv.DictReader(io.StringIO((folder / "results.csv").read_text()))}
    assert escaping.csv_text([{"a": "-1.5e-3", "b": "-1+1", "c": -2.0}]).split()[1] == "-1.5e-3,'-1+1,-2.0"


def test_plots_take_and_return_axes_and_results_show_in_notebooks(agreeing, disagreeing):
    ax = Figure().subplots()
    assert agreeing[0].plot("marginals", ax) is ax
    assert ax.get_yscale() == "log"
    assert "<table" in qv.solve(agreeing[0].model)._repr_html_()
    assert "&lt;script&gt;" in disagreeing[0]._repr_html_()
    with pytest.raises(qv.UnsupportedError, match="no balance plot"):
        agreeing[0].plot("balance", ax)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "results.json", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(qv.Error, match="no space left"):
        write_atomically(tmp_path / "results.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def load_in_chromium(page, folder):
    """The page's own log lines, its text once loaded, and the addresses that it asked for."""
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += (
        f" disable-sync enable-logging=stderr dump-dom log-net-log={folder}/net.json user-data-dir={folder}/profile"
    )
    flags += " no-sandbox" * (os.geteuid() == 0)
    words = [
        shutil.which("chromium"),
        *(f"--{flag}" for flag in flags.split()),
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    result = subprocess.run([*words, page.as_uri()], capture_output=True, text=True, timeout=120, check=True)
    events = json.loads((folder / "net.json").read_text())["events"]
    asked = [event["params"] for event in events if "initiator" in event.get("params", {})]
    by_page = [request["url"] for request in asked if request["initiator"] != "not an origin"]
    return [line for line in result.stderr.splitlines() if ":CONSOLE" in line], result.stdout, by_page


@pytest.mark.browser
def test_the_page_loads_in_a_browser_without_errors_or_requests(disagreeing, tmp_path):
    messages, text, requests = load_in_chromium(disagreeing[1] / "report.html", tmp_path)
    assert "Verdict: disagree" in text
    assert (messages, requests) == ([], [])
    # The same watch does see a page that asks for something.
    (tmp_path / "asks.html").write_text('<img src="http://report.invalid/x.png"><script>missing()</script>')
    messages, _, requests = load_in_chromium(tmp_path / "asks.html", tmp_path)
    assert messages
    assert requests
