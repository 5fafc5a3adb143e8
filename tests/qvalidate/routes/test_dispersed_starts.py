"""A run that has missed a lasting part of the state space is no evidence, and a run on a sound model still is."""

import math

import pytest
from scipy.special import pdtr

import qvalidate as qv
from qvalidate.routes.output_analysis.mixing import Cause

SHORT = {"events": 10**6, "workers": 1}


def chain(rules, names=("n",), start=None, is_slotted=False):
    class Chain(qv.Model):
        state_variables = names
        slotted = is_slotted

        def transitions(self, state):
            return rules(*state)

        def initial_state(self):
            return start or (0,) * len(names)

    return Chain()


def birth_death(up, down=lambda n: 1.0, start=0):
    return chain(lambda n: [((n + 1,), up(n)), ((n - 1,), down(n) * (n > 0))], start=(start,))


def offered_with_retries(n):
    """Requests that time out are sent twice more. By detailed balance the mean is 1995; the low mode has 2/3."""
    late = float(pdtr(n, 200))
    return 8 * (1 + late + late**2) * (n < 2000)


def aloha(n):
    """Slotted ALOHA with endless sources and a fixed chance of a retry, which is transient."""
    fresh = [math.exp(-0.1) * 0.1**count / math.factorial(count) for count in range(8)]
    none, one = 0.99**n, n * 0.01 * 0.99 ** (n - 1)
    yield (n - 1,), fresh[0] * one
    yield (n,), fresh[0] * (1 - one) + fresh[1] * none
    yield (n + 1,), fresh[1] * (1 - none)
    yield from (((n + count,), fresh[count]) for count in range(2, 8))


def mutual_slowdown(a, b):
    """Each server slows down when the other queue is long, so only both queues together can run away."""
    yield from [((a + 1, b), 0.5), ((a, b + 1), 0.4)]
    yield (a - 1, b), (a > 0) * (1 if b < 300 else 0.2)
    yield (a, b - 1), (b > 0) * (1 if a < 300 else 0.2)


RETRIES = birth_death(offered_with_retries, lambda n: 20)
OVERLOADED = birth_death(lambda n: 1.5 * (n < 1000))
RARE_LONG_REPAIR = chain(lambda n: [((0,), 1e-9)] if n < 0 else [((n + 1,), 1), ((n - 1,), 2 if n else 1e-9)])
CYCLE = chain(lambda n: [(((n + 1) % 1000,), 1)], is_slotted=True)


def gambler(start):
    return chain(lambda n: [] if n in (0, 500) else [((n + 1,), 1.5), ((n - 1,), 1)], start=(start,))


UNMIXED = {
    "a long climb": (OVERLOADED, Cause.TREND),
    "a long cycle": (CYCLE, Cause.CYCLE),
    "two closed classes": (gambler(3), Cause.DISAGREEMENT),
    "a closed class that is hard to reach": (gambler(300), Cause.NO_RETURN),
    "an absorbing state far out": (
        chain(lambda n: [] if n == 1500 else [((n + 1,), 0.5), ((n - 1,), n > 0)]),
        Cause.NO_RETURN,
    ),
    "a second mode": (RETRIES, Cause.NO_RETURN),
    "a narrow second mode": (birth_death(lambda n: 1e4 if 1000 <= n < 1100 else 0.5), Cause.NO_RETURN),
    "instability from far out": (birth_death(lambda n: 0.5 if n < 30_000 else 1.1), Cause.NO_RETURN),
    "instability downwards": (
        chain(lambda n: [((n - 1,), 0.5 if n > -400 else 2), ((n + 1,), n < 0)]),
        Cause.NO_RETURN,
    ),
    "instability on the diagonal": (chain(mutual_slowdown, ("a", "b")), Cause.NO_RETURN),
    "a rare long repair": (RARE_LONG_REPAIR, Cause.LASTING_DETOUR),
    "a phase that never came": (
        chain(lambda n, k: [((n + 1, k), 0.5), ((n - 1, k), n > 0), ((n, 1 - k), (1e-12, 1)[k])], ("n", "k")),
        Cause.FROZEN_COORDINATE,
    ),
}


@pytest.mark.parametrize(("model", "cause"), UNMIXED.values(), ids=UNMIXED)
def test_a_run_that_has_not_mixed_says_why(model, cause):
    run = qv.simulate(model, **SHORT)
    assert run.too_short
    assert run.mixing_failure.cause is cause
    assert run.mixing_failure.describe() in run.notes[0]


def priority(a, b):
    return [((a + 1, b), 0.5), ((a, b + 1), 0.3), ((a - 1, b), a > 0), ((a, b - 1), b > 0 and not a)]


SOUND = {
    "endless servers": (birth_death(lambda n: 50, lambda n: n), "E[n]", 50),
    "a large buffer": (birth_death(lambda n: 0.6 * (n < 10**5)), "E[n]", 1.5),
    "a start far from the mode": (birth_death(lambda n: 0.6, start=100), "E[n]", 1.5),
    "rates that overflow far out": (
        birth_death(lambda n: 0.6 * math.exp(n), math.exp),
        "P(n=0)",
        1 - 0.6 / math.e,
    ),
    "a low class that waits for the high one": (chain(priority, ("a", "b")), "E[a+b]", 4),
    "clearing": (chain(lambda n: [((n + 1,), 1), ((0,), 0.05)]), "E[n]", 20),
    "a rule for states that cannot be reached": (
        birth_death(lambda n: (0.5, 0, 3)[(n >= 5000) + (n > 5000)]),
        "E[n]",
        1,
    ),
}


@pytest.mark.parametrize(("model", "measure", "exact"), SOUND.values(), ids=SOUND)
def test_a_run_on_a_sound_model_is_evidence(model, measure, exact):
    run = qv.simulate(model, measures=[measure], confidence=0.999, **SHORT)
    assert not run.too_short
    assert exact in run[measure]


def test_a_phase_that_flips_ever_faster_far_out_does_not_strand_a_scout():
    def rules(n, k):
        return [((n + 1, k), 0.5), ((n - 1, k), n > 0), ((n, 1 - k), 1 if n < 1000 else 1e7)]

    assert not qv.simulate(chain(rules, ("n", "k")), **SHORT).too_short


def test_a_rare_detour_that_is_too_brief_to_void_the_run_widens_its_intervals():
    # The chain spends 1e-8 of its time in the state 40.
    model = chain(lambda n: [((0,), 1)] if n > 3 else [(((n + 1) % 3,), 1), ((0,), 0.5), ((40,), 1e-8)])
    run = qv.simulate(model, measures=["E[n^10]"], **SHORT)
    assert not run.too_short
    assert run["E[n^10]"].value < 2**10
    assert 1e-8 * 40**10 in run["E[n^10]"]


def test_a_climb_is_discarded_from_a_run_that_is_long_enough():
    run = qv.simulate(OVERLOADED, measures=["E[n]"], events=10**7, workers=1, confidence=0.999)
    assert not run.too_short
    assert 998 in run["E[n]"]


def test_a_run_is_not_lengthened_where_that_cannot_help():
    run = qv.simulate(RETRIES, precision=0.01, events=10**7, workers=1)
    assert run.events == 10**6
    assert "needs" not in run.notes[0]


@pytest.mark.parametrize(
    ("model", "measure", "claims"),
    [
        (OVERLOADED, "E[n]", [998, 950]),
        (RETRIES, "E[n]", [1995, 2 / 3]),
        (RARE_LONG_REPAIR, "P(0)", [1 / 3, 1 / 2]),
        (CYCLE, "E[n]", [499.5]),
        pytest.param(chain(aloha, is_slotted=True), "E[n]", [1.19], marks=pytest.mark.slow),
        (qv.model("jsq", load=0.8, threshold=1000), "E[q1+q2]", [1000]),
    ],
)
def test_a_run_that_has_not_mixed_neither_confirms_nor_convicts(model, measure, claims):
    for claim in claims:
        report = qv.validate(model, solver=lambda _, claim=claim: {measure: claim}, routes=["compiled"], **SHORT)
        assert report.verdict == "inconclusive"
        assert "did not mix" in report.reason


@pytest.mark.parametrize(
    ("model", "measure", "exact"),
    [(OVERLOADED, "E[n]", 998), (CYCLE, "E[n]", 499.5), (RARE_LONG_REPAIR, "P(0)", 1 / 3)],
)
def test_a_run_that_has_not_mixed_does_not_overrule_the_chain(model, measure, exact):
    assert qv.validate(model, solver=lambda _: {measure: exact}, **SHORT).verdict == "agree"


@pytest.mark.slow
def test_a_server_that_is_hardly_ever_used_but_very_slow_convicts_nobody():
    model = qv.model("common_queue", load=0.5, service_rates=(1, 1e-7), tie_probability=1)
    assert qv.validate(model, ["E[sojourn]"], routes=["chain", "compiled"], **SHORT).verdict != "disagree"


@pytest.mark.slow
def test_splitting_sends_out_scouts_too():
    run = qv.simulate(birth_death(lambda n: 0.5 if n < 1000 else 2), "splitting", measures=["P(n>9)"], events=10**7)
    assert run.mixing_failure.cause is Cause.NO_RETURN


def test_a_simpy_model_that_runs_alone_is_checked_by_scouts_on_its_transitions():
    class Simulated(type(RETRIES)):
        def system(self):
            return self

        def start(self, env, record, draws):
            uniform, unit = draws.uniform(), draws.exponential(1.0)

            def queue(n=0):
                while True:
                    record.state((n,))
                    up, down = offered_with_retries(n), 20 * (n > 0)
                    yield env.timeout(unit() / (up + down))
                    n += 1 if uniform() * (up + down) < up else -1

            env.process(queue())

    run = qv.simulate(Simulated(), "simpy", events=50_000, workers=1)
    assert run.mixing_failure.cause is Cause.NO_RETURN


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.6, 0.65])
def test_a_queue_that_waits_for_another_to_drain_is_no_second_mode(alpha):
    """The total load is 0.95, so this is stable. But queue 2 has no inward drift for as long as queue 1 is busy."""
    model = qv.model(
        "alternating", alpha=alpha, arrivals="independent_poisson", rates=(0.55, 0.4), work_conserving=True
    )
    runs = (qv.simulate(model, measures=["E[q1+q2]"], events=2 * 10**7, seed=seed, workers=1) for seed in range(5))
    assert [run.notes for run in runs] == [()] * 5
