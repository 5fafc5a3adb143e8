"""Transition diagrams, against the diagrams of textbooks."""

import itertools

import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import qvalidate as qv
from qvalidate.cli import app
from qvalidate.evidence.system import diagram_blocks
from qvalidate.models.catalogue import CATALOGUE
from qvalidate.models.diagram import diagram_of


def steps_from(diagram, state):
    return {one.target: one.clock or pytest.approx(one.weight) for one in diagram.arrows if one.source == state}


def walk(steps, variables=("q",), start=None):
    class Walk(qv.Model):
        state_variables = variables

        def transitions(self, state):
            return steps(*state)

        def initial_state(self):
            return start or super().initial_state()

    return Walk()


def test_the_shortest_queue_has_the_rates_of_its_rules():
    diagram = diagram_of(qv.model("jsq", arrival_rate=1.5, service_rates=(0.7, 1.9), tie_probability=0.2))
    assert steps_from(diagram, (0, 0)) == {(1, 0): 0.3, (0, 1): 1.2}
    assert steps_from(diagram, (3, 1)) == {(3, 2): 1.5, (2, 1): 0.7, (3, 0): 1.9}
    assert set(diagram.places) == set(itertools.product(range(5), repeat=2))
    assert diagram.unfinished == {(4, 4)}


def test_a_model_with_clocks_shows_its_own_steps_and_not_their_phases():
    diagram = diagram_of(qv.model("GI/M/1/2", interarrival="erlang(phases=3, mean=1)", service_rate=1.7))
    assert list(diagram.places) == [(0,), (1,), (2,)]
    assert steps_from(diagram, (2,)) == {(2,): "interarrival", (1,): 1.7}
    assert diagram.laws == {"interarrival": "erlang(phases=3, mean=1)"}


def test_a_bounded_coordinate_is_the_phase_wherever_it_stands():
    def steps(up, a, b):
        return [((1 - up, a, b), 0.3), ((up, a + 1, b), 1), ((up, a - 1, b + 1), 2 * up * (a > 0))]

    diagram = diagram_of(walk(steps, ("up", "a", "b")))
    assert (diagram.columns.names, diagram.rows.names, diagram.phases.names) == (("a",), ("b",), ("up",))
    assert diagram.places[1, 2, 0] == (2, 0, 1)


def test_a_window_lies_around_a_start_far_from_zero_and_cuts_endless_batches():
    diagram = diagram_of(walk(lambda q: (((q - 1 + 2 * k,), 0.5**k) for k in itertools.count()), start=(-40,)))
    assert steps_from(diagram, (-40,)) == {(-41,): 1, (-39,): 0.5}
    assert diagram.unfinished == set(diagram.places)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (walk(lambda a, b, c: [((a + 1, b, c), 1), ((a, b + 1, c), 1), ((a, b, c + 1), 1)], tuple("abc")), "fit"),
        (walk(lambda q: []), "no step"),
        (walk(lambda q: [((q + 1,), 1 / (3 - q))]), "ZeroDivisionError"),
    ],
)
def test_what_cannot_be_drawn_gets_a_sentence(model, reason):
    assert reason in diagram_blocks(model)[1].text


@pytest.mark.slow
@pytest.mark.parametrize("name", CATALOGUE)
def test_every_step_of_a_built_in_model_is_drawn_with_its_label(name):
    model = CATALOGUE[name](**CATALOGUE[name].examples[0])
    ax = Figure().subplots()
    diagram_blocks(model)[1].draw(ax)
    diagram = diagram_of(model)
    assert len(ax.patches) == len(diagram.places) + len(diagram.arrows)
    assert {f"{one.weight:.3g}" for one in diagram.arrows if not one.clock} <= {text.get_text() for text in ax.texts}


@pytest.mark.slow
def test_the_command_draws_a_model_and_replaces_only_its_own_files(tmp_path):
    words = ["models", "M/D/1", "arrival_rate=0.3", "service_rate=2", "--out", str(tmp_path)]
    assert [CliRunner().invoke(app, words).exit_code for _ in range(2)] == [0, 0]
    assert "constant service times, one server" in (tmp_path / "model.html").read_text()
    (tmp_path / "transitions.png").write_text("mine")
    assert CliRunner().invoke(app, words).exit_code == 2
    assert (tmp_path / "transitions.png").read_text() == "mine"
