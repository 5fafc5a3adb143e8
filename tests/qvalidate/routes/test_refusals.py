"""A refusal names its own cause, once, and the mend that fits it."""

import random

import pytest

import qvalidate as qv


class Impatient(qv.Model):
    state_variables = ("q",)
    service_lines = ("line",)

    def transitions(self, state):
        (q,) = state
        yield (q + 1,), 2, "arrival -> line"
        yield state, 1, "call"
        yield (q - 1,), q, "any line -> departure"


class TwoClocks(qv.Model):
    time: qv.Time
    state_variables = ("on",)

    def transitions(self, state):
        yield (0,), self.time[0]
        yield (1,), self.time[1]


class Drawing(qv.Model):
    """The size of a batch is drawn, where each size should be a step of its own."""

    service: qv.Rate
    state_variables = ("q",)

    def transitions(self, state):
        (q,) = state
        yield (q + random.randint(1, 20),), 0.01
        if q:
            yield (q - 1,), self.service


class DrawingWithClock(Drawing):
    service: qv.Time


@pytest.mark.parametrize("model", [Drawing(service=1), DrawingWithClock(service="deterministic(1)")])
@pytest.mark.parametrize("route", [qv.solve, qv.simulate])
def test_transitions_that_draw_random_numbers_are_refused(route, model):
    with pytest.raises(qv.InputError, match="other steps at each call; draw no random numbers"):
        route(model)


def test_a_reason_that_the_methods_share_is_given_once():
    with pytest.raises(qv.UnsupportedError, match=r"^matrix_geometric, embedded and chain do not apply: ") as refusal:
        qv.solve(TwoClocks(time="uniform(low=1, high=2)"))
    assert str(refusal.value).count("run together") == 1


def test_tails_asks_for_what_is_missing_from_an_asymptote():
    with pytest.raises(qv.UnsupportedError, match=r"\(the method chain derives none\).*also give its constant$"):
        qv.tails(Impatient(), event="P(q>={n})", ratio=0.5)
