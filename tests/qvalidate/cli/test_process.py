"""The command as a process: status 1 means disagree and nothing else, and `--json` prints JSON alone."""

import json
import os
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
import pytest
import typer
from typer.testing import CliRunner

import qvalidate as qv
from qvalidate import cli
from qvalidate.models.text import describe

VALIDATE = ["validate", "common_queue", "load=0.5", "--route", "analytic"]
PRINTING = """
import atexit, os, subprocess, sys

def solve(model):
    subprocess.run([sys.executable, "-c", "print('iteration 1')"])
    atexit.register(os.write, 1, b"a C library's buffer")
    return {"E[wait]": model.load**2 / (1 - model.load**2) * FACTOR}
"""


def python(*words, **streams):
    environment = {**os.environ, "PYTHONPATH": str(Path(qv.__file__).parents[1])}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    return subprocess.run([sys.executable, *words], text=True, env=environment, check=False, **streams)


def command(*words, **streams):
    return python("-m", "qvalidate", *words, **streams)


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "status", "verdict"), [(1, 0, "agree"), (2, 1, "disagree")])
def test_json_stands_alone_whatever_a_solvers_children_print(tmp_path, factor, status, verdict):
    (tmp_path / "mine.py").write_text(PRINTING.replace("FACTOR", str(factor)))
    done = command(*VALIDATE, "--solver", "mine.py:solve", "--json", cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (status, verdict)
    assert "iteration 1" in done.stderr


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [("KeyboardInterrupt", 130, "interrupted"), ("ImportError('broken')", 2, "error: ImportError: broken")],
)
def test_a_failure_while_the_command_starts_is_one_line(tmp_path, failure, status, message):
    (tmp_path / "numpy.py").write_text(f"raise {failure}")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/qvalidate").write_text("import sys; sys.path.insert(0, ''); import qvalidate.cli")
    for done in (command("models", cwd=tmp_path), python("bin/qvalidate", "models", cwd=tmp_path)):
        assert (done.returncode, done.stderr.strip()) == (status, message)
    assert "Traceback" in python("-c", "import qvalidate", cwd=tmp_path).stderr


@pytest.mark.parametrize("name", ["analytic.py", "simulations/__init__.py"])
def test_a_users_module_that_hides_our_package_is_named(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("")
    message = f"{Path(name).parts[0]} hides qvalidate's own package"
    assert message in python("-c", "import qvalidate", cwd=tmp_path).stderr.splitlines()[-1]
    done = command("models", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n"), message in done.stderr) == (2, 1, True)


def test_a_model_that_exits_gives_no_verdict(tmp_path):
    source = "class Q(qv.Model):\n    state_variables = ('q',)\n    def transitions(self, s): raise SystemExit(1)"
    (tmp_path / "leaving.py").write_text(f"import qvalidate as qv\n{source}")
    assert CliRunner().invoke(cli.app, ["solve", f"{tmp_path / 'leaving.py'}:Q"]).exit_code == 2


@pytest.mark.parametrize("group", [[], ["baseline"]])
def test_help_gives_each_summary_whole(group):
    shown = " ".join(CliRunner().invoke(cli.app, [*group, "--help"], terminal_width=60).stdout.split())
    commands = typer.main.get_command(cli.app).commands
    for one in (commands[group[0]].commands if group else commands).values():
        assert "".join(one.help.split("\n\n")[0].split()) in shown.replace(" ", "")


@pytest.mark.slow
def test_a_report_is_drawn_whatever_matplotlibrc_says(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    report = qv.validate(qv.model("common_queue", load=0.5), ["E[jobs]"], routes=["chain"])
    with mpl.rc_context({"text.usetex": True}):
        report.save(tmp_path)
        assert mpl.rcParams["text.usetex"]
    assert (tmp_path / "intervals.png").exists()


def test_on_windows_no_argument_is_globbed_and_commands_have_its_quotes(monkeypatch):
    options = {}
    monkeypatch.setattr(cli, "app", lambda **given: options.update(given))
    monkeypatch.setattr(sys, "argv", ["qvalidate"])
    cli.main()
    assert options["windows_expand_args"] is False
    model = qv.model("jsq", load=0.5, service_rates=(1, 2))
    monkeypatch.setattr(sys, "platform", "win32")
    assert '"service_rates=1,2"' in describe(model)


@pytest.mark.slow
def test_a_study_runs_on_workers_without_pgrep(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = command("run", Path(__file__).parents[2] / "released/study.toml", "--workers", "2", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")


if sys.platform == "linux":

    @pytest.mark.slow
    @pytest.mark.parametrize("words", [["models", "--json"], ["models"], ["--help"]])
    def test_a_full_disk_is_an_error(words):
        with open("/dev/full", "w") as full:
            done = command(*words, stdout=full)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert "no space left" in done.stderr.lower()

    @pytest.mark.slow
    @pytest.mark.parametrize("words", [["solve", "jsq", "--json"], ["no-such-command"], ["--help"], ["models"]])
    def test_a_closed_pipe_is_an_error(words):
        reader, writer = os.pipe()
        os.close(reader)
        assert command(*words, stdout=writer, stderr=writer).returncode == 2
        os.close(writer)

    @pytest.mark.slow
    def test_junit_may_share_standard_output_with_the_verdict(tmp_path):
        baseline = Path(__file__).parents[2] / "released/baseline.json"
        with (tmp_path / "log").open("w") as log:
            assert command("baseline", "compare", baseline, "--junit", "/dev/fd/1", stdout=log).returncode == 0
        text = (tmp_path / "log").read_text()
        assert text.startswith("<?xml")
        assert "Verdict: agree" in text.partition("</testsuites>")[2]
