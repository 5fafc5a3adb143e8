"""Customers' times from lines on the exact routes, against the classic closed forms."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import qvalidate as qv
from experiments.models.mg1 import MG1
from experiments.models.retrial import Retrial
from experiments.models.vacations import Vacations

HYPEREXPONENTIAL = "hyperexponential(probabilities=[0.8, 0.2], rates=[5, 1.25])"


def assert_holds(estimate, truth, accuracy=1e-9):
    assert estimate.low - 1e-15 * truth <= truth <= estimate.high + 1e-15 * truth
    assert estimate.half_width <= accuracy * truth


class Ordered(qv.Model):
    """M/G/1, in which the next customer is the first, the last or any of those who wait."""

    arrival_rate: qv.Rate
    service: qv.Time
    order: str
    state_variables = ("q",)
    waiting_lines, service_lines = ("queue",), ("server",)

    def transitions(self, state):
        (q,) = state
        yield (q + 1,), self.arrival_rate, "arrival -> queue", *(() if q else ["queue -> server"])
        if q:
            yield (q - 1,), self.service, "server -> departure", f"{self.order} queue -> server"


class Renewal(qv.Model):
    interarrival: qv.Time
    service_rate: qv.Rate
    state_variables = ("q",)
    waiting_lines, service_lines = ("queue",), ("server",)

    def transitions(self, state):
        (q,) = state
        yield (q + 1,), self.interarrival, "arrival -> queue" if q else "arrival -> server"
        yield (q - 1,), self.service_rate * (q > 0), "server -> departure", "queue -> server"


class Impatient(qv.Model):
    """One server and one place to wait, which its customer may abandon."""

    state_variables = ("q",)
    waiting_lines, service_lines = ("queue",), ("server",)

    def transitions(self, state):
        (q,) = state
        yield (min(q + 1, 2),), 1.3, "arrival", ["admitted -> server", "admitted -> queue", "lost"][q]
        yield (q - 1,), 0.9 * (q > 0), "server -> departure", "queue -> server"
        yield (q - 1,), 0.4 * (q > 1), "queue -> abandoned"


class Priority(qv.Model):
    """Two classes share a server. A low customer who is preempted goes back to wait, first in its line."""

    low_service: qv.Time
    state_variables = ("high", "low")
    waiting_lines, service_lines = ("queue",), ("server",)

    def transitions(self, state):
        high, low = state
        preempted = ["server -> queue[held]"] if low and not high else []
        yield (high + 1, low), 0.8, *preempted, "urgent -> queue[high]" if high else "urgent -> server"
        yield (high, low + 1), 0.3, "plain -> queue[low]" if low else f"plain -> {'queue[held]' if high else 'server'}"
        if high:
            following = "queue[high] -> server" if high > 1 else "queue[held] -> server"
            yield (high - 1, low), 4.0, "server -> departure", following
        if low:
            yield (high, low - 1), self.low_service.paused(high), "server -> departure", "queue[low] -> server"


def takacs(rate, service):
    """The first two moments of the wait in M/G/1, first come first served."""
    idle = 1 - rate * service.mean
    mean = rate * service.moment(2) / (2 * idle)
    return mean, 2 * mean**2 + rate * service.moment(3) / (3 * idle)


@pytest.mark.parametrize("method", ["matrix_geometric", "embedded", "chain"])
def test_every_route_gives_the_wait_of_md1_but_its_tail(method):
    solution = qv.solve(MG1(arrival_rate=1.5, service="deterministic(0.4)"), method)
    values = {"E[wait]": 0.3, "E[sojourn]": 0.7, "P(wait>0)": 0.6, "E[wait^2]": 0.26, "E[wait^3]": 0.33}
    values["E[exp(-1.3*wait)]"] = 0.4 * 1.3 / (1.3 - 1.5 + 1.5 * math.exp(-0.52))
    for measure, value in values.items():
        assert_holds(solution[measure], value)
    with pytest.raises(qv.UnsupportedError, match="tails and quantiles come from simulation"):
        solution["P(wait>1)"]


@pytest.mark.parametrize("law", ["uniform(low=0.1, high=0.7)", "erlang(phases=2, mean=0.4)"])
@pytest.mark.parametrize("order", ["first", "last", "any"])
def test_the_order_of_service_sets_the_second_moment_of_the_wait(order, law):
    model = Ordered(arrival_rate=1.5, service=law, order=order)
    solution, (mean, square) = qv.solve(model), takacs(1.5, model.service)
    assert_holds(solution["E[wait]"], mean)
    assert_holds(solution["P(wait>0)"], 0.6)
    assert_holds(solution["E[wait^2]"], square / {"first": 1, "last": 1 - 0.6, "any": 1 - 0.3}[order])  # Takács 1963


@pytest.mark.parametrize("method", ["matrix_geometric", "chain"])
def test_phases_give_tails_and_quantiles(method):
    """The tail is that of the Pollaczek-Khinchine transform, which is rational."""
    solution = qv.solve(MG1(arrival_rate=1.5, service=HYPEREXPONENTIAL), method)
    assert_holds(solution["P(wait>1)"], 0.15804569186955805)
    assert_holds(solution["E[wait^2]"], 1.0537278106508876)
    assert_holds(solution["E[exp(-1.3*wait)]"], 0.751578947368421)
    assert_holds(solution["E[exp(0.2*wait)]"], 1.12, 1e-8)
    with pytest.raises(qv.ConvergenceError, match="infinite"):
        solution["E[exp(2*wait)]"]
    solution = qv.solve(MG1(arrival_rate=1.8, service="exponential(rate=2)"), method)
    assert_holds(solution["Quantile[sojourn,0.99]"], 5 * math.log(100))


@pytest.mark.slow
def test_the_tail_of_many_servers_with_renewal_arrivals_is_exponential():
    solution = qv.solve(qv.model("GI/M/30", interarrival="deterministic(1)", service_rate=0.037), "matrix_geometric")
    root = optimize.brentq(lambda x: math.exp(-1.11 * (1 - x)) - x, 0.01, 0.99, xtol=1e-16)
    assert_holds(solution["P(wait>2 | wait>0)"], math.exp(-2.22 * (1 - root)))


def test_a_clock_that_only_brings_later_arrivals_leaves_the_tail_exact():
    root = optimize.brentq(lambda x: math.exp(-1.6 * (1 - x)) - x, 0.01, 0.99, xtol=1e-16)
    solution, decay = qv.solve(Renewal(interarrival="deterministic(0.5)", service_rate=3.2)), 3.2 * (1 - root)
    assert_holds(solution["P(wait>1)"], root * math.exp(-decay))
    assert_holds(solution["E[exp(-1.3*sojourn)]"], decay / (decay + 1.3))


def test_the_customers_of_an_exit_are_told_from_the_others():
    solution = qv.solve(Impatient())
    waits = 1.3 / (0.9 + 1.3)  # the share of the admitted who find the server busy; they wait at the rate 0.9 + 0.4
    served = waits * 0.9 / 1.3 / (1 - waits * 0.4 / 1.3)
    assert_holds(solution["E[wait | arrival]"], waits / 1.3)
    assert_holds(solution["E[wait | abandoned]"], 1 / 1.3)
    assert_holds(solution["P(sojourn>2 | abandoned)"], math.exp(-2.6))
    assert_holds(solution["P(wait>0 | departure)"], served)
    assert_holds(solution["E[sojourn | departure]"], served / 1.3 + 1 / 0.9)
    with pytest.raises(qv.UnsupportedError, match="no customer enters or leaves by the event lost"):
        solution["E[wait | lost]"]


@pytest.mark.slow
def test_classes_that_share_a_line_are_followed_one_by_one():
    solution = qv.solve(Priority(low_service="erlang(phases=2, mean=0.4)"))
    sojourn = 0.4 / 0.8 + (0.8 / 16 + 0.3 * 0.12) / (0.8 * 0.68)
    assert_holds(solution["E[sojourn | plain]"], sojourn)
    assert_holds(solution["E[wait | plain]"], sojourn - 0.4)
    assert_holds(solution["P(sojourn>0.5 | urgent)"], math.exp(-1.6))
    assert_holds(solution["P(wait>0 | plain)"], 1 - 0.68 * (5 / 5.8) ** 2)  # it finds nobody, and is never preempted
    assert_holds(solution["E[exp(-2*wait) | urgent]"], 0.8 + 0.2 * 3.2 / 5.2)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["matrix_geometric", "chain"])
def test_a_paused_general_clock_gives_the_completion_time_of_gaver(method):
    class Breakdowns(qv.Model):
        service: qv.Time
        state_variables = ("q", "down")
        waiting_lines, service_lines = ("queue",), ("server",)

        def transitions(self, state):
            q, down = state
            yield (q + 1, down), 0.4, "arrival -> queue" if q else "arrival -> server"
            if q:
                yield (q, 1 - down), 6.0 if down else 1.5
                yield (q - 1, 0), self.service.paused(down), "server -> departure", "queue -> server"

    solution = qv.solve(Breakdowns(service="deterministic(0.4)"), method)
    completion = math.exp(-0.4 * (3 + 1.5 * 3 / 9))  # its transform at 3; its cumulants are 1/2, 1/30 and 1/60
    second, third = 1 / 30 + 1 / 4, 1 / 60 + 3 / 60 + 1 / 8
    assert_holds(solution["E[wait^2]"], 2 * (0.4 * second / 1.6) ** 2 + 0.4 * third / 2.4, 1e-8)
    assert_holds(solution["E[exp(-3*sojourn)]"], 0.8 * 3 * completion / (3 - 0.4 + 0.4 * completion))
    with pytest.raises(qv.UnsupportedError, match="come from simulation"):
        solution["P(wait>1)"]


@pytest.mark.slow
def test_a_wait_in_two_parts_passes_over_the_service_between():
    class Tandem(qv.Model):
        state_variables = ("a", "b")
        waiting_lines, service_lines = ("queue",), ("server",)

        def transitions(self, state):
            a, b = state
            yield (a + 1, b), 0.7, "arrival -> queue[a]" if a else "arrival -> server[a]"
            onward = "server[a] -> queue[b]" if b else "server[a] -> server[b]"
            yield (a - 1, b + 1), 2.0 * (a > 0), onward, "queue[a] -> server[a]"
            yield (a, b - 1), 3.0 * (b > 0), "server[b] -> departure", "queue[b] -> server[b]"

    solution = qv.solve(Tandem())
    assert_holds(solution["P(sojourn>2)"], 2.3 * math.exp(-2.6) - 1.3 * math.exp(-4.6))  # Reich 1957
    mean = 0.35 / 1.3 + 0.7 / 3 / 2.3
    assert_holds(solution["E[wait]"], mean)
    assert_holds(solution["E[min(wait, 60)]"], mean)  # this integrates the tail


def test_a_slotted_time_counts_whole_slots():
    class Slots(qv.Model):
        slotted = True
        state_variables, service_lines = ("q",), ("line",)

        def transitions(self, state):
            (q,) = state
            for leaves, chance in ((1, 0.5), (0, 0.5)) if q else ((0, 1.0),):
                yield (q + 1 - leaves,), 0.3 * chance, *["line -> departure"] * leaves, "arrival -> line"
                yield (q - leaves,), 0.7 * chance, *["line -> departure"] * leaves

    solution, law = qv.solve(Slots()), stats.geom((0.5 - 0.3) / 0.7)
    for order in (1, 2, 3):
        assert_holds(solution[f"E[sojourn^{order}]"], law.moment(order))
    assert_holds(solution["P(sojourn>4)"], law.sf(4))
    assert_holds(solution["E[exp(-0.3*sojourn)]"], law.expect(lambda slots: np.exp(-0.3 * slots), tolerance=1e-18))
    assert solution["Quantile[sojourn,0.9]"].value == law.ppf(0.9)


def test_vacations_add_their_residual_to_the_wait():
    model = Vacations(arrival_rate=1.5, service="erlang(phases=2, mean=0.4)", vacation="deterministic(1)")
    solution, (mean, square) = qv.solve(model), takacs(1.5, model.service)
    assert_holds(solution["E[wait^2]"], square + 2 * mean * 0.5 + 1 / 3)  # Fuhrmann and Cooper 1985


@pytest.mark.slow
def test_retrials_and_feedback_have_their_classic_means():
    class Feedback(qv.Model):
        service: qv.Time
        state_variables, service_lines = ("q",), ("line",)

        def transitions(self, state):
            (q,) = state
            yield (q + 1,), 1.5, "arrival -> line"
            if q:
                yield (q,), 0.3 * self.service, "line -> line"
                yield (q - 1,), 0.7 * self.service, "line -> departure"

    assert_holds(qv.solve(Feedback(service="deterministic(0.25)"))["E[sojourn]"], 0.625)  # Takács 1963
    solution = qv.solve(Retrial(arrival_rate=1.5, retrial_rate=2.2, service="deterministic(0.4)"))
    assert_holds(solution["E[wait]"], 0.3 + 0.6 / (2.2 * 0.4))  # Keilson, Cozzolino and Young 1968


@pytest.mark.slow
def test_a_load_near_one_needs_no_reading_of_far_states():
    solution = qv.solve(MG1(arrival_rate=0.9999, service="exponential(rate=1)"))
    assert_holds(solution["E[wait]"], 0.9999 / (1 - 0.9999))
    assert_holds(solution["P(wait>0)"], 0.9999)
    with pytest.raises(qv.ConvergenceError, match="the load too near 1"):
        solution["E[wait^2]"]


def test_phase_type_service_of_markovian_arrivals_at_load_0999():
    """The matrices are those of the BuTools manual (MAPMAP1), and the mean was found by logarithmic reduction."""
    silent, arriving = [[0, 1, 2], [0, 0, 4], [3, 0, 0]], [[4, 1, 0], [0, 2, 0], [0, 0, 0]]

    class MapPh(qv.Model):
        service: qv.Time
        state_variables, service_lines = ("q", "phase"), ("line",)

        def transitions(self, state):
            q, phase = state
            for after in range(3):
                yield (q, after), 1.30855791962 * silent[phase][after]
                yield (q + 1, after), 1.30855791962 * arriving[phase][after], "arrival -> line"
            if q:
                yield (q - 1, phase), self.service, "line -> departure"

    law = "phase_type(start=[0.2, 0.7, 0.1], generator=[[-10, 4, 0], [5, -7, 2], [1, 2, -8]])"
    solution = qv.solve(MapPh(service=law))
    assert solution["E[sojourn]*Rate[arrival]"].value == pytest.approx(1140.63677, rel=1e-8, abs=0)


def test_a_finite_station_has_the_published_wait_of_those_admitted():
    """From the tests of the Octave package queueing (qsmmmk), which cut off the digits."""
    solution = qv.solve(qv.model("M/M/2/5", arrival_rate=3, service_rate=2), "chain")
    assert solution["E[wait]"].value == pytest.approx(0.230857, abs=1e-6)
    assert solution["Rate[lost]/Rate[arrival]"].value == pytest.approx(0.085113, abs=1e-6)


def test_a_blocked_tandem_has_the_published_number_of_jobs():
    """The model tandem with c = 31 of the Quantitative Verification Benchmark Set, as Storm solves it."""

    class Tandem(qv.Model):
        state_variables, service_lines = ("a", "b", "phase"), ("station",)

        def transitions(self, state):
            a, b, phase = state
            yield (a + 1, b, phase), 124.0 * (a < 31), "arrival -> station[a]"
            yield (a, b, 1), 0.2 * (a > 0 and not phase)
            yield (a - 1, b + 1, 0), (2.0 if phase else 1.8) * (a > 0 and b < 31), "station[a] -> station[b]"
            yield (a, b - 1, phase), 4.0 * (b > 0), "station[b] -> departure"

    assert qv.solve(Tandem())["E[sojourn]*Rate[departure]"].value == pytest.approx(31.81500388515128, rel=1e-9, abs=0)


def test_a_line_is_checked_on_every_state_that_is_used():
    class Forgetful(qv.Model):
        state_variables, service_lines = ("q",), ("line",)

        def transitions(self, state):
            (q,) = state
            yield (q + 1,), 0.999, "arrival -> line"
            yield (q - 1,), 1.0 * (q > 0), "line -> departure" if q != 6000 else "departure"

    solution = qv.solve(Forgetful())
    with pytest.raises(qv.InputError, match=r"loses or invents a customer: .* \(6000,\)"):
        solution["E[sojourn]"]


@pytest.mark.parametrize(
    ("values", "failing"),
    [({"E[q]": 1.05, "E[sojourn]": 0.7}, []), ({"E[q]": 1.05, "E[sojourn]": 0.3}, ["Little's law"])],
)
def test_littles_law_is_an_identity_of_any_model_with_lines(values, failing):
    model = Ordered(arrival_rate=1.5, service="deterministic(0.4)", order="first")
    report = qv.validate(model, solver=lambda model: values, routes=["embedded"])
    assert [check.name for check in report.checks] == ["Little's law"]
    assert [check.name for check in report.checks if check.verdict == "disagree"] == failing


@pytest.mark.slow
def test_littles_law_takes_no_rate_for_granted_that_changes_far_away():
    class Overloaded(qv.Model):
        state_variables, service_lines = ("q",), ("line",)

        def transitions(self, state):
            (q,) = state
            yield (q + 1,), 2.0 * (q < 3000), "arrival -> line"
            yield (q - 1,), 1.0 * (q > 0), "line -> departure"

    report = qv.validate(Overloaded(), solver=lambda model: {"E[q]": 2999, "E[sojourn]": 2999}, routes=["chain"])
    assert report.verdict == "agree"


@pytest.mark.parametrize("order", ["any", "last"])
def test_an_exponential_mean_is_given_only_below_the_decay_rate_of_the_tail(order):
    """In both orders that rate is (1 - sqrt(load))^2 = 0.0508 (Flatto 1997), and not 1 - load."""
    solution = qv.solve(Ordered(arrival_rate=0.6, service="exponential(rate=1)", order=order))
    for rate in (0.052, 0.06):
        with pytest.raises(qv.ConvergenceError):
            solution[f"E[exp({rate}*wait)]"]
    assert solution["E[exp(0.02*wait)]"].value > math.exp(0.02 * 1.5)  # by Jensen's inequality
