"""Steps with a note for each of many customers: a line that is emptied at once, and batches of any size."""

import itertools

import pytest

import qvalidate as qv
from qvalidate.models.notation import MAX_NOTES, Notation


class Shuttle(qv.Model):
    """A shuttle comes at the given rate, and takes everyone."""

    rate: qv.Rate
    state_variables = ("q",)
    waiting_lines = ("stop",)

    def transitions(self, state):
        (q,) = state
        yield (q + 1,), 2, "arrival -> stop"
        yield (0,), self.rate, "shuttle", *["stop -> boarded"] * q


class Batches(qv.Model):
    state_variables = ("q",)
    service_lines = ("line",)

    def transitions(self, state):
        (q,) = state
        if q:
            yield (q - 1,), 1, "line -> departure"
        for size in itertools.count(1):
            yield (q + size,), 0.25 * 0.5**size, *["arrival -> line"] * size


def test_a_repeated_note_counts_each_time():
    notes = Notation(Shuttle(rate=0.5)).read((3,)).steps[1].notes
    assert notes.events == {"shuttle": 1, "boarded": 3}
    assert [(move.source, move.labels) for move in notes.moves] == [("stop", {"shuttle", "boarded"})] * 3


def test_a_step_with_too_many_notes_is_refused():
    with pytest.raises(qv.InputError, match=r"transitions\(\(4001,\)\).* limit is 4,000; leave out the lines"):
        Notation(Shuttle(rate=0.5)).read((MAX_NOTES + 1,))


def test_endless_batches_with_notes_are_refused_before_they_fill_the_memory():
    with pytest.raises(qv.InputError, match=r"ever more notes.*end the list"):
        qv.solve(Batches())


@pytest.mark.slow
def test_a_line_that_is_emptied_at_once_is_solved_and_simulated():
    """A customer waits for the next shuttle, which takes 1 / rate on average."""
    model = Shuttle(rate=1.25)
    assert qv.solve(model)["E[wait]"].value == pytest.approx(0.8, rel=1e-9, abs=0)
    run = qv.simulate(model, measures=["E[wait]"], events=10**5, confidence=0.999, seed=0, workers=1)
    assert not run.too_short
    assert 0.8 in run["E[wait]"]
