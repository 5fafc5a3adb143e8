"""The chain looks before it answers: far modes, instability, closed classes. The truth is detailed balance."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import pdtr

import qvalidate as qv
from analytic.chain.survey import Survey
from qvalidate.models.steps import StepTable


def chain(steps, start=(0,), *, in_slots=False):
    class Written(qv.Model):
        state_variables = ("x", "y", "z")[: len(start)]
        slotted = in_slots

        def initial_state(self):
            return start

        def transitions(self, state):
            return steps(*state)

    return Written()


def line(birth, death, start=0):
    return chain(lambda n: [((n + 1,), birth(n)), ((n - 1,), death(n) if n > 0 else 0)], (start,))


def balanced_mean(birth, death, last):
    logs = np.cumsum([0, *(math.log(birth(n) / death(n + 1)) for n in range(last))])
    weights = np.exp(logs - logs.max())
    return weights @ np.arange(last + 1) / weights.sum()


def mean(model, **options):
    return qv.solve(model, "chain", **options)["E[x]"]


def tandem(arrival, first, second):
    return chain(
        lambda x, y: {(x + 1, y): arrival, (x - 1, y + 1): first * (x > 0), (x, y - 1): second * (y > 0)}, (0, 0)
    )


def shortest(arrival, rates):
    def steps(x, y):
        first, second = rates(x + y)
        return [
            ((x + 1, y) if x <= y else (x, y + 1), arrival),
            ((x - 1, y), first * (x > 0)),
            ((x, y - 1), second * (y > 0)),
        ]

    return chain(steps, (0, 0))


def retries(n):
    late = float(pdtr(n, 200))
    return 8 * (1 + late + late**2) if n < 2000 else 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("birth", "death", "last"),
    [
        pytest.param(retries, lambda n: 20, 2000, id="retries in a finite buffer"),
        pytest.param(lambda n: 0.9, lambda n: 0.5 if 500 <= n < 600 else 1, 2000, id="slow stretch"),
        pytest.param(lambda n: 0.3, lambda n: 0.03 if 900 <= n < 1800 else 3, 2000, id="valley of 900 decades"),
        pytest.param(lambda n: 0.99, lambda n: 1e-22 if n == 5000 else 1, 12_000, id="one odd level"),
        pytest.param(lambda n: 0.9, lambda n: {500: 1e-22}.get(n, 1), 2000, id="lookup"),
        pytest.param(lambda n: 0.8 + 3 * math.exp(-((n / 200 - 4.5) ** 2)), lambda n: 1, 3000, id="smooth bump"),
        pytest.param(lambda n: 0.5, lambda n: 1 if n < 48 else 0.5005, 60_000, id="slow tail past a threshold"),
        pytest.param(lambda n: 1e-20 if n > 70 else 1, lambda n: 2e-20 if n > 70 else 2, 400, id="slow motion"),
        pytest.param(lambda n: 2 * math.exp(1 / (n + 1)) * (n != 700), lambda n: 1, 700, id="overloaded buffer"),
        pytest.param(lambda n: 0.5, lambda n: 1 + 2 / 1.5**n, 200, id="overflows far out"),
    ],
)
def test_probability_that_returns_far_out_is_found(birth, death, last):
    assert mean(line(birth, death)).value == pytest.approx(balanced_mean(birth, death, last), rel=1e-9, abs=0)


def test_the_right_claim_about_a_second_mode_is_not_convicted():
    def verdict(value):
        model = line(retries, lambda n: 20)
        return qv.validate(model, solver=lambda _: {"E[x]": value}, routes=["chain"], workers=1).verdict

    assert (verdict(balanced_mean(retries, lambda n: 20, 2000)), verdict(2 / 3)) == ("agree", "disagree")


@pytest.mark.parametrize(
    ("model", "claim"),
    [
        (chain(lambda x: [(((x + 1) % 1000,), 1)], in_slots=True), {"E[x]": 499.5}),
        (chain(lambda x: [((0,), 1e-9)] if x < 0 else [((x + 1,), 1), ((x - 1,), 2 if x else 1e-9)]), {"P(0)": 1 / 3}),
    ],
    ids=["long cycle", "rare long repair"],
)
@pytest.mark.slow
def test_a_run_that_has_not_mixed_does_not_overrule_the_chain(model, claim):
    assert qv.validate(model, solver=lambda _: claim, events=10**6, workers=1).verdict != "disagree"


def test_a_start_on_the_ridge_between_two_modes():
    model = chain(
        lambda n: [((n + 1,), 2 if 0 <= n < 40 or n < -38 else 1), ((n - 1,), 2 if n >= 40 or -38 <= n < 0 else 1)]
    )
    levels = np.arange(-200, 200)
    ups, downs = np.array([[rate for _, rate in model.transitions((n,))] for n in levels.tolist()]).T
    weights = np.exp(np.cumsum([0, *np.log(ups[:-1] / downs[1:])]))
    assert mean(model).value == pytest.approx(weights @ levels / weights.sum(), rel=1e-10, abs=0)


def test_states_before_a_one_way_step_are_transient():
    assert 3001 in mean(line(lambda n: 0.5, lambda n: n != 3000))


def test_a_second_mode_in_each_of_two_queues():
    def death(n):
        return 0.1 if 20 <= n < 40 else 10

    def steps(x, y):
        return {(x + 1, y): 1, (x, y + 1): 1.1, (x - 1, y): death(x) * (x > 0), (x, y - 1): death(y) * (y > 0)}

    right = balanced_mean(lambda n: 1, death, 100) * balanced_mean(lambda n: 1.1, death, 100)
    assert qv.solve(chain(steps, (0, 0)))["E[x*y]"].value == pytest.approx(right, rel=1e-9, abs=0)


def test_a_second_mode_along_the_diagonal():
    """Both servers are busy out there, so the total is a birth-death chain."""

    def rate(total):
        return 0.1 if 60 < total < 130 else 1.3

    right = balanced_mean(lambda n: 1, lambda n: 2 * rate(n), 300)
    assert qv.solve(shortest(1, lambda n: (rate(n),) * 2))["E[x+y]"].value == pytest.approx(right, rel=1e-6, abs=0)


def aloha(n):
    fresh = [math.exp(-0.1) * 0.1**count / math.factorial(count) for count in range(12)]
    none, one = 0.99**n, n * 0.01 * 0.99 ** (n - 1)
    yield (n - 1,), fresh[0] * one
    yield (n,), fresh[0] * (1 - one) + fresh[1] * none
    yield (n + 1,), fresh[1] * (1 - none)
    yield from (((n + count,), fresh[count]) for count in range(2, 12))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (line(lambda n: 1, lambda n: 2 if n < 40 else 0.5), r"state \(40\) on.*direction \(1\).*\+0\.5 "),
        (line(lambda n: 0.9, lambda n: 1 if n < 10**8 else 0.8), r"state \(100000000\) on.*\+0\.1 "),
        (line(lambda n: 0.3, lambda n: 0.6 if n < 900 else 0.1 + 0.2), "it is 0 per unit"),
        (chain(lambda n: [((n - 1,), 1.25), ((n + 1,), 1 * (n < 2))]), r"direction \(-1\).*\+0\.25 "),
        pytest.param(chain(aloha, in_slots=True), r"every probe.*\+0\.1 ", marks=pytest.mark.slow),
        (
            chain(lambda x, y: {(x + 1, y): 1, (x - 1, y): x > 0, (x, y + 1): 1, (x, y - 1): 2 * (y > 0)}, (0, 0)),
            "it is 0",
        ),
        (line(lambda n: 2 * n, lambda n: n, start=3), r"absorbed in the state \(0\)"),
        pytest.param(tandem(0.9, 1.4, 0.85), r"direction \(0, 1\).*\+0\.05 ", marks=pytest.mark.slow),
        pytest.param(tandem(1.05, 1, 1.6), r"direction \(1, 0\).*\+0\.05 ", marks=pytest.mark.slow),
        pytest.param(
            shortest(1.5, lambda n: (1, 0.9) if n < 5000 else (0.7, 0.6)), r"\(1, 1\).*\+0\.1 ", marks=pytest.mark.slow
        ),
    ],
)
def test_an_unstable_chain_is_named_with_its_direction_and_drift(model, message):
    with pytest.raises(qv.UnstableError, match=message):
        qv.solve(model, "chain")


def polling(x, y, at):
    served = ((x - 1, y, 0) if x else (x, y, 1)) if at == 0 else ((x, y - 1, 1) if y else (x, y, 0))
    return [((x + 1, y, at), 0.3), ((x, y + 1, at), 0.4), (served, 1)]


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(chain(polling, (0, 0, 0)), id="each queue grows while the other is served"),
        pytest.param(line(lambda n: 1.5 * (n != 10**8), lambda n: 1), id="overload up to a far buffer"),
        pytest.param(line(lambda n: 1, lambda n: 1 + 1e-12), id="barely stable"),
        pytest.param(line(lambda n: 1, lambda n: 0.5 if n % 700 < 100 else 1.3), id="long period"),
        pytest.param(tandem(0.999, 1, 1.001), id="heavy tandem"),
    ],
)
def test_a_stable_chain_is_never_called_unstable(model):
    Survey(StepTable(model)).check_stability()


def test_a_mode_beyond_the_limit_is_refused_as_too_far():
    with pytest.raises(qv.UnsupportedError, match=r"state \(\d{8}\).*limit of [\d,]+ states"):
        mean(line(lambda n: 1, lambda n: 0.1 if 10**7 < n < 2 * 10**7 else 2))


def test_a_mode_too_rare_to_matter_costs_nothing():
    solution = qv.solve(line(lambda n: 1, lambda n: 0.5 if 10**7 < n < 10**7 + 500 else 2), "chain")
    assert 1 in solution["E[x]"]
    assert solution["states"].value < 1000


def mirrored(x):
    side = 1 if x > 0 else -1
    return [((1,), 1), ((-1,), 1)] if x == 0 else [((x + side,), 1), ((x - side,), 2 * (abs(x) > 1))]


@pytest.mark.parametrize(
    ("model", "states"),
    [
        (chain(lambda x: [] if x in (0, 500) else [((x + 1,), 1.5), ((x - 1,), 1)], (3,)), r"\(0\) and \(500\)"),
        (chain(mirrored), r"\(-\d+\) and \(\d+\)"),
    ],
)
def test_several_closed_classes_are_named(model, states):
    with pytest.raises(qv.UnsupportedError, match=f"several closed classes.*{states}"):
        mean(model)


def test_certain_extinction_is_an_answer():
    solution = qv.solve(line(lambda n: n, lambda n: 2 * n, start=3), "chain")
    assert solution["P(0)"].value == 1
    assert "absorbed in the state (0)" in solution.notes[-1]


def test_a_start_with_no_way_out_gets_a_note():
    ring = chain(lambda a, b: [((a - 1, b + 1), a > 0), ((a + 1, b - 1), b > 0)], (0, 0))
    assert "(0, 0) has no way out" in qv.solve(ring).notes[0]


def test_only_a_chain_that_was_enumerated_counts_as_whole():
    def is_whole(capacity):
        solution = qv.solve(line(lambda n: 1e-3 * (n != capacity), lambda n: 1), "chain")
        assert 1 / 999 in solution["E[x]"]
        return solution.analysis.is_whole()

    assert [is_whole(capacity) for capacity in (20, 5000, 10**8, None)] == [True, True, False, False]


def test_notes_tell_what_is_established_from_what_is_assumed():
    def notes(model):
        return " ".join(qv.solve(model, "chain").notes)

    assert (
        notes(line(lambda n: 0.1 * (n < 5000), lambda n: 1))
        == "The chain is finite, and was solved on all its 5,001 states."
    )
    assert notes(line(lambda n: 0.1, lambda n: 1)) == "The rules were traced at every distance along (1)."
    assert "assumed that no probability returns between the probes" in notes(line(lambda n: 0.1, math.sqrt))
    assert "assumed that no probability returns away from" in notes(tandem(0.1, 1, 2))


def test_far_states_lie_on_the_second_mode_and_at_the_end():
    model = line(lambda n: 1 * (n < 9000), lambda n: 0.5 if 500 <= n < 1200 else 2)
    assert Survey(StepTable(model)).far_states() == [(1200,), (9000,)]


def test_an_endless_generator_is_cut_where_its_rates_no_longer_count():
    def batches(n):
        yield (n - 1,), n > 0
        yield from (((n + size,), 0.3 * 0.5**size) for size in itertools.count(1))

    solution = qv.solve(chain(batches), "chain")
    assert 3 in solution["E[x]"]  # load / ((1 - load) (1 - 1/2)) at load 0.6
    assert "have no end" in solution.notes[-1]


@pytest.mark.slow
def test_an_endless_generator_whose_rates_always_count_is_refused():
    with pytest.raises(qv.InputError, match="rates still count"):
        qv.simulate(chain(lambda n: (((n + size,), size**-2) for size in itertools.count(1))), workers=1)
