"""The allowances for what a run saw rarely, never, or all in step."""

import math

import numpy as np
import pytest
from scipy import stats

import qvalidate as qv
from experiments.calibration import coverage
from qvalidate.routes.output_analysis.run_length import RunLength
from qvalidate.routes.output_analysis.sample import Sample
from simulations.observations import CUTS, Replication, Tally

COUNT = 32
LONG = RunLength(relaxation=1e-3, stage=0, shortfall=0.045)


def means_of_a_rare_value(totals, is_chance=False):
    """Return the share of time in a rare state, and a mean per customer. Each replication has 1,000 units of both."""

    def replication(total):
        occupancy = np.zeros((len(CUTS), 3))
        occupancy[0] = 600, 400 - total, total
        tallies = [(Tally(1000, total, 0, total),), *[(Tally(),)] * (len(CUTS) - 1)]
        return Replication(1000, np.arange(3)[:, None], occupancy, np.empty(0), tuple(tallies))

    sample = Sample(list(map(replication, totals)), LONG)
    return sample.state_mean(np.array([0.0, 0, 1]), is_chance=is_chance), sample.customer_mean(0, is_chance=is_chance)


def test_a_mean_that_rests_on_three_replications_is_unbounded_unless_it_is_a_probability():
    totals = 1.0 * (np.arange(COUNT) < 3)
    assert [mean.interval(0.95, 1)[2] for mean in means_of_a_rare_value(totals)] == [math.inf] * 2
    assert all(mean.interval(0.95, 1)[2] < 0.01 for mean in means_of_a_rare_value(totals, is_chance=True))


def test_a_mean_that_rests_on_some_ten_occurrences_of_random_size_seldom_falls_short():
    generator = np.random.default_rng(0)
    draws = (generator.random((500, COUNT)) < 0.3) * generator.exponential(size=(500, COUNT))
    highs = np.array([[mean.interval(0.95, 1)[2] for mean in means_of_a_rare_value(totals)] for totals in draws])
    assert stats.binomtest((highs < 0.3 / 1000).sum(axis=0).max(), 500, 0.025, "greater").pvalue > 0.01


def test_control_variates_that_fix_a_mean_leave_room_for_a_rule_that_the_run_never_met():
    class Finite(qv.Model):
        state_variables = ("n",)

        def transitions(self, state):
            return [((state[0] + 1,), 0.3 * (state[0] < 15)), ((state[0] - 1,), 1.0 * (state[0] > 0))]

    estimate = qv.simulate(Finite(), events=10**6, workers=1)["E[n]"]
    assert estimate.value == pytest.approx(3 / 7, rel=1e-10, abs=0)  # the mean with an endless buffer
    assert 3 / 7 - 16 * 0.3**16 / (1 - 0.3**16) in estimate


def test_a_quantile_of_customers_times_allows_for_the_width_of_a_bin():
    class TwoTimes(qv.Model):
        state_variables, customer_variables = ("n",), (("sojourn",),)

        def system(self):
            return self

        def start(self, env, record, draws):
            def customers(uniform):
                while True:
                    record.state((int(uniform() < 0.5),))
                    record.customer((0.3 if uniform() < 0.5 else 0.7,))
                    yield env.timeout(1)

            env.process(customers(draws.uniform()))

    measure = "Quantile[sojourn,0.25]"
    estimate = qv.simulate(TwoTimes(), "simpy", measures=[measure], events=20_000, workers=1)[measure]
    assert 0.3 in estimate
    assert estimate.half_width < 0.001


@pytest.mark.slow
def test_the_intervals_of_the_shortest_runs_hold_a_variance():
    # Without the widening of short runs, about 89% of these intervals do.
    model = qv.model("orbit", arrival_rate=3, service_rate=7, retrial_rate=2.5)
    truth = {model.measure("Var[q1]"): qv.solve(model)["Var[q1]"].value}
    hits = coverage.compiled_hits(model, truth, 98_000, range(600))
    assert np.mean([plain for plain, _ in hits]) > 0.92


@pytest.mark.slow
def test_short_ensembles_that_end_in_step_on_a_cycle_still_hold_the_truth(cycle):
    run = qv.simulate(cycle(length=2), "splitting", measures=["P(s=1)"], events=10**5, workers=1)
    assert not run.too_short
    assert 1 / 3 in run["P(s=1)"]
