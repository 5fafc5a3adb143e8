"""Tails, limits and stability conditions as claims, on models that are written as a user would."""

import re

import pytest

import qvalidate as qv
from analytic.extrapolation import limits
from analytic.inexact import Inexact
from experiments.models.mg1 import MG1

pytestmark = pytest.mark.slow

EXACT = ["analytic", "matrix_geometric", "chain"]


class Breakdowns(qv.Model):
    """An M/M/1 queue whose server fails and is repaired. It has no `load`."""

    arrival_rate: qv.Rate
    service_rate: qv.Rate
    failure_rate: qv.Rate = 0.3
    repair_rate: qv.Rate = 0.9
    state_variables = ("q", "down")

    def transitions(self, state):
        q, down = state
        yield (q + 1, down), self.arrival_rate
        yield (q - 1, down), self.service_rate if q and not down else 0
        yield (q, 1 - down), self.repair_rate if down else self.failure_rate


class Tandem(qv.Model):
    arrival_rate: qv.Rate
    service_rates: tuple[qv.Rate, qv.Rate]
    state_variables = ("a", "b")

    def transitions(self, state):
        a, b = state
        yield (a + 1, b), self.arrival_rate
        yield (a - 1, b + 1), self.service_rates[0] * (a > 0)
        yield (a, b - 1), self.service_rates[1] * (b > 0)


MM1 = qv.model("M/M/1", arrival_rate=1.2, service_rate=2)
MM3 = qv.model("M/M/c", arrival_rate=2.2, service_rate=1.3, servers=3)
BREAKDOWNS = Breakdowns(arrival_rate=0.7, service_rate=2)
UP = "up = repair_rate/(repair_rate + failure_rate)\n"


def ruling(model, claim):
    return qv.validate(model, claims=claim, routes=EXACT).claims[0]


@pytest.mark.parametrize(
    ("model", "right", "slip"),
    [
        (MM1, "P(q=n) ~ (1-load)*load^n as n -> inf", ("(1-load)", "(1-load)*1.001")),
        (MM1, "P(q=n) ~ (1-load)*(load^n + n/2^n) as n -> inf", ("n/2^n", "n*load^n")),
        (MM1, "P(sojourn>t) ~ exp(-(service_rate-arrival_rate)*t) as t -> inf", ("-arrival_rate", "*load")),
        (MM3, "P(q=n+1)/P(q=n) -> load as n -> inf", ("-> load", "-> load^2")),
        (MM1, "(1-load)*E[q] -> 1 as load -> 1", ("-> 1 as", "-> 1.001 as")),
        (MM1, "(1-load)*E[q] -> 1 as load -> 1", ("(1-load)", "sqrt(1-load)")),
        (MM1, "sqrt(1-load)*E[q] -> inf as load -> 1", ("sqrt", "")),
        (MM1, "E[q] ~ load as arrival_rate -> 0", ("~ load", "~ 2*load")),
        (MM1, "E[wait] -> 0 as service_rate -> inf", ("E[wait]", "P(q=0)")),
        (MM1, "(1 - E[exp(-s*sojourn)])/s -> E[sojourn] as s -> 0", ("> E[sojourn]", "> E[wait]")),
        (MM1, "P((1-load)*sojourn > x) -> exp(-service_rate*x) as load -> 1 for x>0", ("service_rate*", "")),
        (MM3, "E[q] -> arrival_rate/service_rate as servers -> inf", ("/", "*")),
        (MG1(arrival_rate=1, service="erlang(phases=2, mean=0.4)"), "(1-load)*E[q] -> 3/4 as load -> 1", ("3/4", "1")),
        (BREAKDOWNS, UP + "r = arrival_rate/service_rate\nP(q=0) -> 0 as r -> up", ("> 0", "> 0.01")),
        (BREAKDOWNS, UP + "stable iff arrival_rate < up*service_rate", ("up*", "1.000001*up*")),
        (BREAKDOWNS, UP + "stable iff arrival_rate < up*service_rate for failure_rate", ("<", "<=")),
        (MM3, "stable iff load < 1 for servers", ("load", "load*servers")),
        (
            qv.model("GI/M/1", interarrival="erlang(phases=2, mean=0.7)", service_rate=2),
            "stable iff load < 1",
            ("1", "2"),
        ),
    ],
)
def test_a_right_claim_agrees_and_a_slip_in_it_disagrees(model, right, slip):
    rulings = [ruling(model, claim) for claim in (right, right.replace(*slip))]
    assert [one.verdict for one in rulings] == ["agree", "disagree"], [one.reason for one in rulings]


def test_slow_convergence_is_inconclusive():
    assert ruling(MM1, "1/log(E[q]) -> 0 as load -> 1").verdict == "inconclusive"


def test_a_far_level_in_the_claim_is_not_taken_for_divergence():
    assert qv.validate(MM1, claims="P(q>300) -> 1 as load -> 1", routes=["chain"]).verdict != "disagree"
    assert ruling(MM1, "E[q]/(1+1e-9*E[q]) -> 1e9 as load -> 1").verdict != "disagree"


def test_a_plateau_before_a_far_capacity_is_not_taken_for_the_limit():
    model = qv.model("M/M/1/K", arrival_rate=1.2, service_rate=2, capacity=2_000)
    assert ruling(model, "(1-load)*E[q] -> 1 as load -> 1").verdict != "agree"
    assert ruling(model, "E[q] -> capacity/2 as load -> 1").verdict != "disagree"


@pytest.mark.parametrize("power", [1, 0.5, 0.4])
def test_an_extrapolated_limit_lies_within_a_few_errors(power):
    points = [0.5**count for count in range(1, 15)]
    best = limits(points, [Inexact.of(2 + 3 * x**power - x) for x in points])[0]
    assert abs(best.value - 2) <= 3 * best.error < 0.2


@pytest.mark.parametrize(
    ("bound", "message"),
    [
        ("service_rate", "too weak: it allows .* The true boundary is at 1.5, not at 2. The evidence is exact"),
        ("service_rate/2", "too strict: it excludes .* The true boundary is at 1.5, not at 1. The evidence is exact"),
    ],
)
def test_a_wrong_condition_gets_the_true_boundary(bound, message):
    assert re.search(message, ruling(BREAKDOWNS, f"stable iff arrival_rate < {bound}").reason)


def test_the_stability_of_two_queues_is_a_diagnosis():
    model = Tandem(arrival_rate=0.7, service_rates=(2, 1.3))
    right, wrong = (
        ruling(model, f"stable iff arrival_rate < {name}(service_rates.1, service_rates.2)") for name in ("min", "max")
    )
    assert (right.verdict, wrong.verdict) == ("agree", "disagree")
    assert "diagnosis" in right.reason


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("E[q] -> 1 as servers -> 5", "a whole number can tend only to inf"),
        ("E[q] -> 1 as load -> 2", "it cannot tend to 2"),
        ("stable iff E[q] < 3", "expected a condition on the parameters"),
        ("stable iff load < 1 for load", "cannot be varied by itself"),
    ],
)
def test_a_bad_limit_is_explained(claim, message):
    with pytest.raises(qv.InputError, match=message):
        ruling(MM3, claim)


def test_a_sequence_that_alternates_has_no_limit():
    assert ruling(MM1, "(-1)^n*P(q>=n)/load^n -> 1 as n -> inf").verdict == "disagree"


def test_a_diagnosis_does_not_confirm_stability_on_the_boundary():
    """Two queues in series are null recurrent when the slower one has load 1."""
    found = ruling(Tandem(arrival_rate=0.5, service_rates=(1.3, 1.1)), "stable iff arrival_rate <= service_rates.2")
    assert (found.verdict, "strict" in found.reason) == ("inconclusive", True)


def test_a_right_tail_with_a_logarithmic_correction_is_not_refuted():
    assert ruling(MM1, "P(q=n) ~ (1-load)*load^n*(1 + 1/log(n)) as n -> inf").verdict == "inconclusive"


class Breakdowns(qv.Model):
    """The server is up for the share repair / (failure + repair) of the time. The class states no load."""

    arrival_rate: qv.Rate
    failure: qv.Rate
    repair: qv.Rate
    sent_away: float = 0.25
    state_variables = ("q", "down")

    def transitions(self, state):
        q, down = state
        yield (q + 1, down), self.arrival_rate * (1 - self.sent_away)
        yield (q, 1 - down), self.repair if down else self.failure
        if q and not down:
            yield (q - 1, down), 1.9


@pytest.mark.slow
def test_values_at_which_a_model_is_unstable_or_undefined_do_not_end_the_validation():
    stable = "stable iff arrival_rate*(1-sent_away) < 1.9*repair/(failure+repair)"
    claims = ["E[q] -> 3 as failure -> inf", f"{stable} and repair > 0", f"{stable} for sent_away"]
    model = Breakdowns(arrival_rate=1.6, failure=0.4, repair=0.7)
    limit, *conditions = qv.validate(model, claims=claims, routes=["matrix_geometric"]).claims
    assert (limit.verdict, "the model is unstable" in limit.reason) == ("inconclusive", True)
    assert [one.verdict for one in conditions] == ["agree", "agree"]


def test_a_parameter_that_the_name_of_the_model_fixes_cannot_tend_to_a_limit():
    model = qv.model("M/M/1/9", arrival_rate=1.2, service_rate=2)
    with pytest.raises(qv.InputError, match="cannot tend to inf"):
        qv.validate(model, claims="P(q=0) -> 1-load as capacity -> inf", routes=["analytic"])
