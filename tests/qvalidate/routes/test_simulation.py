"""Simulation as users see it, and a small version of the calibration."""

import pytest
from scipy import stats

import qvalidate as qv
from experiments.calibration import coverage, verdicts

JSQ = qv.model("jsq", arrival_rate=1.9, service_rates=(1.1, 2.3), tie_probability=0.35)
EXACT = qv.solve(JSQ)


class SingleQueue(qv.Model):
    """The controls pin its mean exactly."""

    state_variables = ("n",)

    def transitions(self, state):
        return [((state[0] + 1,), 0.3), ((state[0] - 1,), 1.0 * (state[0] > 0))]


@pytest.mark.parametrize(
    ("engine", "events"),
    [("compiled", 10**6), ("splitting", 10**6), pytest.param("simpy", 450_000, marks=pytest.mark.slow)],
)
def test_a_seed_gives_the_same_numbers_with_any_number_of_workers(engine, events):
    def numbers(seed, workers):
        run = qv.simulate(JSQ, engine, measures=["E[wait]", "P(q1>9)"], events=events, seed=seed, workers=workers)
        return [run[measure] for measure in run.measures]

    assert numbers(3, 1) == numbers(3, 3) != numbers(4, 1)


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_every_kind_of_measure_has_an_interval_around_the_truth(engine):
    measures = ["Var[q1]", "Corr[q1,q2]", "E[q1]/E[q2]", "CV[wait]", "Quantile[sojourn,0.9]", "P(wait>1)"]
    measures += ["E[max(wait-1,0)]", "Quantile[q1+q2,0.9]"]
    run = qv.simulate(JSQ, engine, measures=measures, events=400_000, confidence=0.999, workers=1)
    assert (run.events, run.too_short) == (400_000, False)
    for measure in measures:
        assert EXACT[measure].value in run[measure], measure
        assert run[measure].half_width <= 0.3 * run[measure].value, measure


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_an_event_never_seen_gets_an_upper_bound(engine):
    measures = ["P(q1>40)", "P(wait>40)", "E[max(q1-40,0)]"]
    run = qv.simulate(JSQ, engine, measures=measures, events=100_000, workers=1)
    for measure in measures:
        assert run[measure].low <= EXACT[measure].value < run[measure].high
    assert run["P(q1>40)"].value == 0
    assert run["P(q1>40)"].high < 0.01


@pytest.mark.parametrize(("load", "events", "too_short"), [(0.99, 20_000, True), (0.9, 2 * 10**7, False)])
def test_a_run_that_is_too_short_is_marked(load, events, too_short):
    run = qv.simulate(qv.model("jsq", load=load), events=events, workers=1)
    assert run.too_short is too_short
    assert bool(run.notes) is too_short


def test_an_unstable_model_that_does_not_say_so_is_always_too_short():
    class Growing(SingleQueue):
        def transitions(self, state):
            return [((state[0] + 1,), 1.1), ((state[0] - 1,), 1.0 * (state[0] > 0))]

    assert qv.simulate(Growing(), events=10**6, workers=1).too_short


def test_a_run_goes_on_to_its_precision_or_says_that_the_budget_ran_out():
    settings = {"measures": ["E[q1]"], "controls": False, "events": 2 * 10**7, "workers": 1}
    run = qv.simulate(JSQ, precision=0.01, **settings)
    assert run["E[q1]"].half_width <= 0.01 * run["E[q1]"].value
    assert not run.notes
    run = qv.simulate(JSQ, precision=1e-5, **settings)
    assert run.events <= 2 * 10**7
    assert "budget ran out" in run.notes[0]


def test_controls_that_pin_a_mean_leave_a_floor_under_its_interval():
    estimate = qv.simulate(SingleQueue(), events=10**7, workers=1)["E[n]"]
    assert 3 / 7 in estimate
    assert 0 < estimate.half_width < 1e-4


@pytest.mark.slow
def test_splitting_reaches_one_in_a_million_million():
    run = qv.simulate(qv.model("jsq", arrival_rate=1.4), "splitting", measures=[verdicts.RARE], events=5 * 10**8)
    assert run[verdicts.RARE].value == pytest.approx(5.2697e-13, rel=0.05, abs=0)
    assert run[verdicts.RARE].half_width < 0.05 * 5.2697e-13


def test_customers_times_that_were_not_asked_for_are_refused():
    run = qv.simulate(JSQ, "simpy", measures=["E[wait]"], events=20_000)
    assert run["E[q1*q2]"].value > 0
    with pytest.raises(qv.UnsupportedError, match="name it in `measures`"):
        run["P(wait>2)"]


@pytest.mark.parametrize(
    "settings",
    [{"engine": "simpi"}, {"events": 10}, {"events": 1e4 + 0.5}, {"seed": -1}, {"workers": 0}, {"confidence": 95}],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(qv.InputError, match=next(iter(settings))):
        qv.simulate(JSQ, **settings)


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "seeds"), [("compiled", 120), ("simpy", 50)])
def test_coverage_just_above_the_too_short_line(engine, seeds):
    for row in coverage.coverage(coverage.Case(engine, qv.model("jsq", load=0.5), seeds, (1.8e4,))):
        assert row["runs"] > seeds / 2
        for kind, share in row["coverage"].items():
            assert stats.binomtest(round(share * row["runs"]), row["runs"], 0.95, "less").pvalue > 1e-3, kind


@pytest.mark.slow
def test_false_alarms_power_and_variance_reduction():
    assert verdicts.false_alarms(5) == {"seeds": 5, "disagree": 0, "too_short": 0}
    assert verdicts.power(0.9, 2)["found"] == 2
    assert verdicts.variance_reduction(qv.model("jsq", load=0.9), 10**7, 1000, 3)["by_intervals"] > 1000


@pytest.mark.parametrize("seed", range(4))
def test_controls_do_not_extrapolate_in_light_traffic(seed):
    model = qv.model("orbit", arrival_rate=1e-5, service_rate=1, retrial_rate=1e-3)
    run = qv.simulate(model, measures=["E[sojourn]", "E[q1]"], events=10**6, seed=seed, confidence=0.999)
    assert all(qv.solve(model)[measure].value in run[measure] for measure in run.measures)


@pytest.mark.parametrize(("load", "measure"), [(1e-6, "P(q1+q2>=1)"), (0.02, "P(q1+q2>=8)"), (0.3, "P(q1+q2>=24)")])
def test_splitting_in_light_traffic(load, measure):
    model = qv.model("jsq", load=load)
    estimate = qv.simulate(model, "splitting", measures=[measure], events=2 * 10**7, confidence=0.999)[measure]
    assert qv.solve(model)[measure].value in estimate
    assert estimate.half_width < 0.3 * estimate.value


def test_an_ensemble_that_still_drifts_is_too_short():
    assert qv.simulate(qv.model("jsq", load=0.9999), "splitting", measures=["P(0,1)"], events=4 * 10**6).too_short


@pytest.mark.parametrize(
    ("report", "message"),
    [
        (lambda record: (record.state((0,)), record.customer((1.0, 2.0))), "takes a tuple as in customer_variables"),
        (lambda record: record.customer((1.0,)), "reports no state"),
        (lambda record: record.state(3), "record.state got 3"),
        (lambda record: record.state((0.5,)), "a state is made of integers"),
        (lambda record: None, "reports no state in 100,000 SimPy events"),
        (lambda record: 1 / 0, r"ZeroDivisionError: division by zero \(test_simulation"),
    ],
)
def test_mistakes_in_a_users_simpy_model_are_explained(report, message, monkeypatch):
    monkeypatch.setattr("simulations.systems.recorder.SILENCE", 100_000)

    class Faulty(SingleQueue):
        customer_variables = (("sojourn",),)

        def system(self):
            return self

        def start(self, env, record, draws):
            def process():
                while True:
                    report(record)
                    yield env.timeout(1)

            env.process(process())

    with pytest.raises(qv.Error, match=message):
        qv.simulate(Faulty(), "simpy", measures=["E[sojourn]"], events=10**5)


@pytest.mark.slow
@pytest.mark.parametrize("length", [3, 12])
def test_splitting_on_a_periodic_chain_is_right_and_sharp(cycle, length):
    run = qv.simulate(cycle(length=length), "splitting", measures=["P(s=1)"], events=4 * 10**7, confidence=0.999)
    estimate = run["P(s=1)"]
    assert 1 / 2 / sum(1 / rate for rate in range(1, length + 1)) in estimate
    assert estimate.half_width < 0.002 * estimate.value
