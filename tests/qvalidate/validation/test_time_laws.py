"""The plot of the customers' times, against the laws of the M/M/1 queue."""

import math

import pytest
from matplotlib.figure import Figure

import qvalidate as qv


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "events"), [("simpy", 10**5), ("compiled", 10**6)])
def test_the_exact_and_the_measured_laws_are_those_of_the_textbook(engine, events):
    model = qv.model("M/M/1", arrival_rate=0.8, service_rate=2)
    report = qv.validate(model, ["E[q]"], routes=["analytic", engine], events=events, workers=1)
    laws = report.figures().times
    assert [(law.name, law.source) for law in laws] == [
        (name, source) for name in ("wait", "sojourn") for source in ("closed_form", engine)
    ]
    for law in laws:
        assert math.exp(-1.2 * max(law.survival)) < 0.003
        for level, found in law.survival.items():
            truth = (0.4 if law.name == "wait" else 1) * math.exp(-1.2 * level)
            # Three half-widths of a 95% interval are six standard errors.
            assert abs(found.value - truth) <= (3 * found.half_width if law.is_simulated else 1e-9)
    assert report.plot("times", Figure().subplots()).get_yscale() == "log"
    assert "0.8" in [text.get_text() for text in report.plot("transitions", Figure().subplots()).texts]


@pytest.mark.slow
def test_a_loss_system_with_fixed_times_has_no_wait_to_plot_and_a_readable_axis():
    model = qv.model("M/D/2/2", arrival_rate=2, service="deterministic(1)")
    report = qv.validate(model, ["E[q]"], routes=["compiled"], events=10**5, workers=1)
    ax = report.plot("times", Figure().subplots())
    assert {text.get_text().partition(",")[0] for text in ax.get_legend().get_texts()} == {"sojourn"}
    assert ax.get_ylim()[0] <= 0.1
