"""Logs of other simulators. The paths come from a loop that knows nothing of qvalidate, or from Ciw."""

import json
import pickle
import random
import re
import tracemalloc
from functools import cache

import ciw
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import qvalidate as qv
from qvalidate.cli import app
from qvalidate.traces import reading, rows

MODEL = qv.model("jsq", arrival_rate=0.9, service_rates=(0.8, 1.3), tie_probability=0.4)
WORDS = ["jsq", "arrival_rate=0.9", "service_rates=0.8,1.3", "tie_probability=0.4"]
NODES = {"q1": 2, "q2": 3}


@cache
def path(events, seed=0, second_rate=1.3):
    draw, time, queues, log = random.Random(seed), 0.0, [0, 0], [(0.0, 0, 0)]
    for _ in range(events):
        rates = [0.8 * (queues[0] > 0), second_rate * (queues[1] > 0), 0.9]
        time += draw.expovariate(sum(rates))
        (event,) = draw.choices(range(3), rates)
        if event < 2:
            queues[event] -= 1
        else:
            queues[draw.random() > 0.4 if queues[0] == queues[1] else queues[1] < queues[0]] += 1
        log.append((time, *queues))
    return pd.DataFrame(log, columns=["time", "q1", "q2"])


def checked(log, model=MODEL, tolerance=0.15, **options):
    return qv.check_trace(log, model, tolerance, **{"measures": ["E[q1]"], "workers": 1, **options})


def counts_of(report):
    return [(move.move, move.steps, pytest.approx(move.observed, rel=1e-9, abs=0)) for move in report.steps.moves]


def test_a_right_log_agrees_with_its_own_counts_and_its_mean():
    log = path(100_000)
    report = checked(log, tolerance=0.05)
    assert report.verdict == "agree"
    departures, busy = (log.q2.diff() == -1).sum(), log.time.diff()[log.q2.shift() > 0].sum()
    move = report.to_frame().set_index("move").loc["the step q2-1"]
    assert (move.steps, move.observed, move.most) == pytest.approx((departures, departures / busy, 1.3))
    assert report.rows[0].route == "the log"
    assert qv.solve(MODEL)["E[q1]"].value in report.rows[0].estimate


def test_a_rate_that_is_off_by_less_than_the_tolerance_still_disagrees():
    assert re.search(r"q2-1 has rate 1.4\d*, not 1.3 ", checked(path(30_000, second_rate=1.43)).reason)


def test_a_short_log_is_inconclusive_and_the_advice_suffices():
    report = checked(path(1000))
    assert (report.verdict, report.rows) == ("inconclusive", ())
    factor = int(re.search(r"about (\d+) times as long", report.reason)[1])
    assert checked(path(1000 * factor)).verdict == "agree"


@pytest.mark.parametrize(("digits", "verdict"), [(3, "agree"), (2, "agree"), (0, "inconclusive")])
def test_rounded_times_confirm_less_and_convict_nobody(digits, verdict):
    assert checked(path(100_000).round(digits)).verdict == verdict


def test_a_log_on_a_coarse_grid_is_judged_by_its_measures():
    log = path(100_000)
    grid = np.arange(0, log.time.max(), 0.7)
    sampled = log.iloc[np.searchsorted(log.time, grid, "right") - 1].assign(time=grid)
    assert "resolution of 0.7" in checked(sampled).reason
    wrong = checked(sampled, MODEL.replace(arrival_rate=1.1))
    assert (wrong.verdict, wrong.reason[:8]) == ("disagree", "E[q1] is")


def test_many_replications_that_were_cut_at_one_time_raise_no_alarm_in_any_order():
    log = pd.concat(path(25, seed).query("time < 4").assign(replication=f"run {seed}") for seed in range(600))
    report = checked(log)
    assert (report.steps.verdict, report.log["replications"]) == ("agree", 600)
    assert counts_of(checked(log.sort_values("time", kind="stable"))) == counts_of(report)


@pytest.mark.parametrize("measure", ["E[wait]", "Rate[arrival]"])
def test_a_measure_that_a_log_does_not_show_is_refused(measure):
    class Labelled(qv.Model):
        state_variables = ("q1", "q2")
        waiting_lines = ("queue",)

        def transitions(self, state):
            yield (state[0] + 1, 0), 1, "arrival -> queue"
            yield (state[0] - 1, 0), 2 * (state[0] > 0), "queue -> departure"

    with pytest.raises(qv.InputError, match="a log does not show"):
        checked(path(500), Labelled(), measures=[measure])


def test_a_slotted_log():
    class Slotted(qv.Model):
        arrival: float
        slotted = True
        state_variables = ("q",)

        def transitions(self, state):
            (q,) = state
            for served, chance in ((q > 0, 0.6), (0, 0.4)):
                yield (q - served + 1,), chance * self.arrival
                yield (q - served,), chance * (1 - self.arrival)

    draw, queue = random.Random(0), [0]
    for _ in range(20_000):
        queue.append(max(queue[-1] - (draw.random() < 0.6), 0) + (draw.random() < 0.3))
    log = pd.DataFrame({"time": range(len(queue)), "q": queue})
    verdicts = [checked(log, Slotted(arrival=chance), measures=["E[q]"]).verdict for chance in (0.3, 0.35)]
    assert verdicts == ["agree", "disagree"]


def test_simmers_resources_give_the_same_path():
    log = path(3000)
    parts = [
        pd.DataFrame({"resource": name, "time": log.time, "server": log[q].clip(upper=1)}).assign(
            queue=(log[q] - 1).clip(lower=0), capacity=1, queue_size=np.inf, replication=1
        )[log[q].diff() != 0]
        for q, name in (("q1", "slow"), ("q2", "fast"))
    ]
    resources = pd.concat(parts)
    assert counts_of(checked(resources, nodes={"q1": "slow", "q2": "fast"})) == counts_of(checked(log))
    with pytest.raises(qv.InputError, match="--nodes q1=RESOURCE,q2=RESOURCE"):
        checked(resources)
    with pytest.raises(qv.InputError, match=r"no resource 'quick'; it has the resource\(s\) fast, slow"):
        checked(resources, nodes={"q1": "slow", "q2": "quick"})


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"sep": ";", "decimal": ",", "encoding": "cp1252"},
        {"sep": "\t", "encoding": "utf-16", "lineterminator": "\r\n"},
        {"sep": " ", "index": False},
        {"sep": "|", "encoding": "utf-8-sig", "float_format": "%.17e"},
        {"decimal": ",", "quoting": 1},
    ],
)
def test_files_are_read_as_people_save_them(form, tmp_path):
    log, file, form = path(500), tmp_path / "log.txt", dict(form)
    encoding = form.pop("encoding", "utf-8")
    text = log.rename(columns={"time": "Time"}).assign(note="caf\u00e9").to_csv(**form)
    file.write_text(f"My log\n\n{text}# the end\n", encoding, newline="")
    assert counts_of(checked(file)) == counts_of(checked(log))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,q1\n0,0\n", "the header in row 1 of .* has no column q2"),
        ("time,q1,q2\n0,0,0\n2.5,1,0\n1.5,1,1\n", "row 4: the time 1.5 is before the time 2.5 of row 3"),
        ("time,q1,q2\n0,0,0\n\n2.5,,0\n", "row 4: q1 has no value"),
        ("time,q1,q2\n0,0,0\n#N/A,1,0\n", "row 3: time must be a number"),
        ("time,q1,q2\n0,0,0\n2.5,0.5,0\n", "row 3: q1 must be a whole number"),
        ("time,q1,q2\n0,0,0\n2,5,1,0\n", "row 3 has 4 cells"),
        ("time,q1,q2,Q1\n0,0,0,0\n", "two columns named Q1"),
        ("time,q1,q2\n", "no rows below its header"),
        ("", "is empty"),
        ("time,q1,q2\n0,\0,0\n1,0,0\n", "not a text file"),
    ],
)
def test_bad_input_names_its_row(text, message, tmp_path):
    (tmp_path / "log.csv").write_text(text, "utf-8")
    with pytest.raises(qv.InputError, match=message):
        checked(tmp_path / "log.csv")


def test_a_stretch_without_rows_is_a_gap_but_a_wrong_unit_of_time_is_not():
    log = path(3000)
    with pytest.raises(qv.InputError, match=f"row 1,000: the log has a gap from time {log.time[999]:.8g} to"):
        checked(log.drop(range(1000, 2000)))
    assert checked(log.assign(time=60 * log.time)).verdict == "disagree"


def test_an_impossible_step_gets_its_row():
    log = path(3000).copy()
    log.loc[2345, "q1"] += 40
    assert checked(log).reason.endswith("It first does so in row 2,345.")


def test_the_limits_on_rows_and_states(monkeypatch):
    monkeypatch.setattr(reading, "MAX_STATES", 5)
    report = checked(path(30_000))
    assert (report.verdict, "limit" in report.reason) == ("inconclusive", True)
    monkeypatch.setattr(rows, "MAX_ROWS", 100)
    with pytest.raises(qv.InputError, match="limit of 100 rows"):
        checked(path(500))


@pytest.mark.slow
def test_memory_does_not_grow_with_the_rows(tmp_path):
    def peak(events):
        path(events).to_csv(tmp_path / "log.csv")
        tracemalloc.start()
        checked(tmp_path / "log.csv")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    checked(path(100_000))  # the solvers are imported on first use
    assert peak(300_000) < 1.3 * peak(100_000)


def ciw_records(until, **network):
    ciw.seed(0)
    simulation = ciw.Simulation(ciw.create_network(**network))
    simulation.simulate_until_max_time(until)
    return simulation.get_all_records()


def dispatched(router, until):
    service, leave = ciw.dists.Exponential(1), ciw.routing.Leave
    return ciw_records(
        until,
        arrival_distributions=[ciw.dists.Exponential(1.4), None, None],
        service_distributions=[ciw.dists.Deterministic(0), service, service],
        number_of_servers=[float("inf"), 1, 1],
        routing=ciw.routing.NetworkRouting([router(destinations=[2, 3]), leave(), leave()]),
    )


def test_ciws_load_balancing_is_the_shortest_queue_and_its_shortest_queue_is_not():
    model = qv.model("jsq", arrival_rate=1.4)
    assert checked(dispatched(ciw.routing.LoadBalancing, 3000), model, nodes=NODES).verdict == "agree"
    report = checked(dispatched(ciw.routing.JoinShortestQueue, 500), model, nodes=NODES)
    assert report.verdict == "disagree"
    assert re.search(r"\(q1=0, q2=1\) to \(q1=0, q2=2\)|\(q1=1, q2=0\) to \(q1=2, q2=0\)", report.reason)


def test_ciws_records_with_losses_a_warm_up_or_a_hole():
    class Impatient(qv.Model):
        state_variables = ("q",)

        def transitions(self, state):
            (q,) = state
            yield (q + 1,), 1.9 * (q < 5)
            yield (q - 1,), 0.8 * min(q, 2) + 0.3 * max(q - 2, 0)

    def check(log):
        return checked(log, Impatient(), measures=["E[q]"])

    network = {
        "arrival_distributions": [ciw.dists.Exponential(1.9)],
        "service_distributions": [ciw.dists.Exponential(0.8)],
        "reneging_time_distributions": [ciw.dists.Exponential(0.3)],
    }
    log = pd.DataFrame(ciw_records(1500, number_of_servers=[2], queue_capacities=[3], **network))
    warmed_up = log[log.arrival_date > 100]
    for records in (log, warmed_up, warmed_up.drop(columns="queue_size_at_arrival")):
        assert check(records).verdict == "agree"
    with pytest.raises(qv.InputError, match=r"row [\d,]+: at time .* a gap"):
        check(log[~log.arrival_date.between(700, 720)])


def test_the_command_has_the_status_of_its_verdict(tmp_path):
    def run(*words):
        return CliRunner().invoke(app, ["trace", str(tmp_path / "log.csv"), *words, "--json"])

    path(3000).to_csv(tmp_path / "log.csv")
    result = run(*WORDS, "--tolerance", "0.3")
    content = json.loads(result.stdout)
    assert (result.exit_code, content["format"], content["format_version"]) == (0, "qvalidate-trace", 1)
    statuses = [run("jsq", "arrival_rate=1.4"), run(*WORDS, "--nodes", "q1"), run(*WORDS)]
    assert [result.exit_code for result in statuses] == [1, 2, 3]


def test_the_report_never_replaces_its_log(tmp_path):
    log = tmp_path / "results.csv"
    path(500).to_csv(log)
    before = log.read_bytes()
    assert CliRunner().invoke(app, ["trace", str(log), *WORDS, "--out", str(tmp_path)]).exit_code == 2
    with pytest.raises(qv.InputError, match=r"results\.csv"):
        checked(log).save(tmp_path)
    assert log.read_bytes() == before


@pytest.mark.slow
def test_the_page_shows_the_rates_and_the_path(tmp_path):
    log = path(300)
    report = pickle.loads(pickle.dumps(checked(log)))
    report.save(tmp_path)
    assert {file.name for file in tmp_path.glob("*.png")} == {"rates.png", "transitions.png", "path.png"}
    assert report.plot("path").lines[1].get_ydata().tolist() == log.q2.tolist()
    assert [label.get_text() for label in report.plot().get_yticklabels()] == report.to_frame().move.tolist()
