"""The command as a user meets it."""

import json
import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

from qvalidate.cli import app

COMMAND = [sys.executable, "-m", "qvalidate"]


def run(line):
    return CliRunner().invoke(app, shlex.split(line))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve jsq arrival_rate=2", "needs arrival_rate < the total service rate, but the load is 1"),
        ("validate jsq arrival_rate=0.3 service_rates=0.1,0.2", "the load is 1"),
        ("simulate jsq arrival_rate=-1", "arrival_rate must be a positive, finite rate"),
        ("solve jsq arrival_rate=nan", "not nan"),
        ("solve jsq", "jsq needs arrival_rate"),
        ("solve jsk arrival_rate=1", "did you mean 'jsq'"),
        ("solve jsq arival_rate=1", "did you mean 'arrival_rate'"),
        ("solve jsq 1.8", "expected name=value"),
        ("solve jsq arrival_rate=1 service_rates=1", "must be two values"),
        ("solve jsq arrival_rate=1 load=0.5", "either load or arrival_rate"),
        ("solve jsq arrival_rate=1 -m E[q3]", "unknown variable 'q3'"),
        ("solve jsq arrival_rate=1 -m convergence_indx", "did you mean 'convergence_index'"),
        ("solve jsq arrival_rate=1 --method chian", "did you mean 'chain'"),
        ("solve jsq arrival_rate=1 --option term=3", "did you mean 'terms'"),
        ("solve jsq arrival_rate=1 --digits 0", "digits must be a whole number"),
        ("solve missing.py:Queue", "there is no file missing.py"),
        ("validate jsq arrival_rate=1 --solver json", "expected FILE.py:NAME"),
        ("validate jsq arrival_rate=1 --solver json:dump", "the solver dump failed with TypeError"),
        (f"validate jsq arrival_rate=1 --out {__file__}/report", "a file is in the way"),
        ("heavy-traffic arival_variance=1", "did you mean 'arrival_variance'"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert "unexpected" not in result.stderr
    assert message in json.loads(run(f"{line} --json").stdout)["error"]


@pytest.mark.parametrize("command", ["solve", "simulate --events 1e6"])
def test_json_is_one_object_with_the_results(command):
    content = json.loads(run(f"{command} jsq arrival_rate=9/5 -m 'E[q1+q2]' --json").stdout)
    (result,) = content["results"]
    assert set(result) == {"measure", "value", "low", "high", "kind"}
    assert result["value"] == pytest.approx(9.854843078222869, rel=1e-14 if command == "solve" else 1e-2, abs=0)


def test_certified_digits_are_those_of_the_decimal_that_was_typed():
    typed, scaled = (
        json.loads(run(f"solve jsq {rates} -m 'E[q1+q2]' --digits 40 --json").stdout)["results"][0]
        for rates in ("arrival_rate=1.8", "arrival_rate=18 service_rates=10,10")
    )
    assert typed["kind"] == "certified"
    assert typed["decimal"][:42] == scaled["decimal"][:42]
    assert typed["low"] <= 9.854843078222869 <= typed["high"]


@pytest.mark.parametrize(
    ("value", "route", "status", "verdict"),
    [(0.315967497982, "chain", 0, "agree"), (0.32, "chain", 1, "disagree"), (0.316, "simpy", 3, "inconclusive")],
)
def test_the_verdict_sets_the_status_and_a_solver_may_print(tmp_path, value, route, status, verdict):
    (tmp_path / "mine.py").write_text(f"def solve(model):\n    print('working')\n    return {{'P(0,0)': {value}}}\n")
    result = run(f"validate jsq arrival_rate=1 --solver {tmp_path}/mine.py:solve --route {route} --events 1e5 --json")
    content = json.loads(result.stdout)
    assert (result.exit_code, content["verdict"]) == (status, verdict)
    again = json.loads(run(content["command"].removeprefix("qvalidate") + " --json").stdout)
    assert again["rows"] == content["rows"]


@pytest.mark.slow
def test_every_model_is_described():
    for entry in json.loads(run("models --json").stdout)["models"]:
        facts = json.loads(run(f"models {entry['name']} --json").stdout)
        assert all(parameter["description"] for parameter in facts["parameters"])
        assert facts["methods"][-1]["name"] == "chain"
        assert facts["measures"][0] in run(f"models {entry['name']}").stdout


def test_a_model_without_a_load_is_given_no_stability_condition(tmp_path):
    (tmp_path / "flip.py").write_text(
        "import qvalidate as qv\n"
        "class Flip(qv.Model):\n"
        "    state_variables = ('on',)\n"
        "    def transitions(self, state):\n"
        "        yield (1 - state[0],), 2\n"
    )
    shown = run(f"models {tmp_path / 'flip.py'}:Flip").stdout
    assert "Averaged over time: on" in shown
    assert "Stable if" not in shown
    assert "Stable if: arrival_rate < the total service rate" in run("models jsq").stdout


def test_solve_starts_without_the_heavy_libraries():
    lines = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "solve", "jsq", "arrival_rate=1.8"],
        capture_output=True,
        text=True,
        check=True,
    ).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "numpy" in imported
    assert not imported & {"numba", "pandas", "matplotlib", "scipy", "hypothesis", "simpy", "flint"}


def busy_members(group):
    """The live processes of a group, each with its processor time in ticks."""
    found = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            fields = path.read_text().rpartition(")")[2].split()
        except OSError:
            continue
        if int(fields[2]) == group and fields[0] != "Z":
            found[path.parent.name] = int(fields[11])
    return found


def wait_for(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


if sys.platform == "linux":

    @pytest.mark.slow
    @pytest.mark.parametrize(("engine", "workers"), [("simpy", 2), ("compiled", 1)])
    def test_ctrl_c_stops_the_workers(engine, workers):
        process = subprocess.Popen(
            [*COMMAND, "simulate", "jsq", "load=0.9", "--engine", engine, "--events", "1e11", "--workers", "2"],
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            assert wait_for(lambda: sum(ticks > 150 for ticks in busy_members(process.pid).values()) >= workers, 60)
            os.killpg(process.pid, signal.SIGINT)
            assert process.communicate(timeout=30)[1].strip() == "interrupted"
            assert process.returncode == 130
            assert wait_for(lambda: not busy_members(process.pid), 10)
        finally:
            for member in busy_members(process.pid):
                os.kill(int(member), signal.SIGKILL)
