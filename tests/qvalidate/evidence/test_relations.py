"""Values, identities, bounds, laws and transforms as claims, on the M/M/1 and M/G/1 queues."""

import json
import pickle

import pytest

import qvalidate as qv
from experiments.models.mg1 import MG1

EXACT = ["analytic", "chain"]
MM1 = qv.model("m_er_c", arrival_rate=1.2, phases=1, phase_rate=2, servers=1)


def ruling(claim, model=MM1, **options):
    lines = ["\u03bb = arrival_rate", *(["\u03bc = phase_rate"] if model is MM1 else []), claim]
    return qv.validate(model, claims=lines, **{"routes": EXACT, **options}).claims[0]


@pytest.mark.parametrize(
    ("right", "slip"),
    [
        ("E[wait] = load/(\u03bc-\u03bb)", ("load/", "load*(1+1e-10)/")),
        ("load/(1-load) = E[jobs]", ("1-", "1+")),
        ("E[jobs] = \u03bb*E[sojourn]", ("sojourn", "wait")),
        ("P(jobs=60) = load*P(jobs=59)", ("59", "58")),
        ("E[jobs] - E[waiting] - load = 0", ("= 0", "= 1e-6")),
        ("0.7 < E[wait] <= 1/(\u03bc-\u03bb)", ("0.7", "0.8")),
        ("E[wait] >= load/(\u03bc-\u03bb)", ("load/", "1.000001*load/")),
        ("-E[wait] >= -E[sojourn]", (">=", "<=")),
        ("P(jobs=n) = (1-load)*load^n for n>=0", ("^n", "^min(n,20)")),
        ("P(wait>=t) = load*exp(-(\u03bc-\u03bb)*t) for t>0", ("t>0", "t>=0")),
        ("P(jobs>n) <= load^n for n>=0", ("^n", "^(2*n)")),
        ("P(jobs>=n) <= 3*load^n for n>=0", ("load^", "(0.97*load)^")),
        ("0 < P(wait>t) <= exp(-(\u03bc-\u03bb)*t) for t>0", ("exp(-", "exp(-1.02*")),
        ("P(jobs>=n) >= 0.2*load^n for n>=0", ("load^", "(1.02*load)^")),
        ("P(jobs>=n) <= 3*(0.97*load)^n for 0<=n<=30", ("30", "300")),
        ("E[min(jobs,K)] = load*(1-load^K)/(1-load) for K>=1", ("^K", "^min(K,9)")),
        ("E[z^jobs] = (1-load)/(1-load*z) for 0<z<1.2", ("1.2", "3")),
        ("E[z^jobs] = (1-load)/(1-load*z) for 0<z<1", ("load*z", "load*z^2")),
        ("E[sojourn^k] = factorial(k)/(\u03bc-\u03bb)^k for k>=1", ("factorial(k)", "k")),
        ("sum(P(jobs=k), k, 0, 5) = 1 - load^6", ("^6", "^5")),
        ("Quantile[sojourn,0.9] = log(10)/(\u03bc-\u03bb)", ("10", "9")),
        ("E = E[sojourn]\nP = 1/(\u03bc-\u03bb)\nE = P", ("1/", "2/")),
        ("E[z^jobs] = (1-load)/(1-load*z) for |z|<=1", ("load*z", "load*|z|")),
        ("P(jobs=n) = 0.4*load^min(max(n,1),9) for n=1,2,...,9", ("...,9", "...,10")),
        ("P(jobs=n) = 0.4*load^max(n,1) for n=1,2,...", ("n=1,2", "n=0,1")),
        ("P(jobs=0 or jobs=1) = 1 - load^2", (" or ", " and ")),
        ("P(not jobs=0) = load for load<1 and not load=0", ("P(not ", "P(")),
        ("P(jobs=n) = (1-load)*load^min(n,70) for 0<=n<=70", ("<=70", "<=400")),
        ("P(wait>t) <= (t<45) + load^t for t>0", (" + load^t", "")),
        ("E[jobs^k] <= factorial(k)*10^k for k>=1", ("factorial(k)*", "")),
        ("P(jobs>=m+n) = load^m*P(jobs>=n) for m,n>=0", ("load^m", "load^n")),
        ("P(jobs=n | not jobs=0) = 0.4*load^(n-1) for n>=1", ("n-1", "n")),
        ("P(jobs=3) = 0.0864", ("0.0864", "0.0865")),
        ("load = \u03bb/\u03bc", ("/", "*")),
        ("Eq(E[jobs], load/(1 - load))", ("1 -", "2 -")),
    ],
)
def test_a_right_claim_agrees_and_a_slip_in_it_disagrees(right, slip):
    assert (ruling(right).verdict, ruling(right.replace(*slip)).verdict) == ("agree", "disagree")


def test_a_laplace_transform_is_judged_at_points():
    claims = [f"E[exp(-s*{time})] = (\u03bc-\u03bb)/(\u03bc-\u03bb+s) for s>=0" for time in ("sojourn", "wait")]
    assert [ruling(claim, routes=["analytic"]).verdict for claim in claims] == ["agree", "disagree"]


def test_a_law_says_where_it_fails():
    assert "fails for n = 0, and holds for n = 1 to" in ruling("P(jobs=n) = 0.4*load^max(n,1) for n>=0").reason


def test_a_bound_says_how_tight_it_is():
    assert ruling("E[wait] <= 1").slack == pytest.approx(0.25, rel=1e-12, abs=0)
    assert "equality" in ruling("E[wait] <= 3/4").reason
    strict = ruling("E[wait] < 3/4")
    assert (strict.verdict, "too near the bound 0.75" in strict.reason) == ("inconclusive", True)


def test_a_premise_that_fails_confirms_nothing():
    assert ruling("E[jobs] = 7 for load > 0.9").verdict == "inconclusive"


def test_the_points_follow_the_scale_of_the_model():
    """The claim moves 1% of the probability of 100 jobs to 101."""
    heavy = qv.model("m_er_c", arrival_rate=1.98, phases=1, phase_rate=2, servers=1)
    claim = "E[z^jobs] = (1-load)*(1/(1-load*z) + 0.01*load^100*z^100*(z-1)) for 0<z<1"
    assert qv.validate(heavy, claims=claim, routes=["analytic"]).verdict == "disagree"


def test_simulation_alone_judges_a_law():
    options = {"routes": ["compiled"], "events": 10**7, "tolerance": 0.05}
    verdicts = [ruling(f"P(jobs=n) = 0.4*{base}^n for n>=0", **options).verdict for base in (0.6, 0.62)]
    assert verdicts == ["agree", "disagree"]


@pytest.mark.slow
def test_a_wrong_law_with_the_right_two_moments_is_caught():
    model = MG1(arrival_rate=1.1, service="uniform(low=0.1, high=0.7)")
    claim = "E[z^q] = (1-load)*(1-z)*B(\u03bb-\u03bb*z)/(B(\u03bb-\u03bb*z)-z) for 0<z<1"
    transforms = ("E[exp(-s*service)]", "(1 + s*Var[service]/E[service])^(-1/CV[service]^2)")
    verdicts = [ruling(f"B(s) = {transform}\n{claim}", model).verdict for transform in transforms]
    assert verdicts == ["agree", "disagree"]


def test_the_verdict_covers_the_solver_and_every_line():
    right, wrong = {"E[jobs]": 1.5}, {"E[jobs]": 1.6}
    report = qv.validate(MM1, solver=lambda _: right, claims=["E_wait = 3", "E[jobs] = 3/2"], routes=EXACT)
    assert report.verdict == "agree"
    assert "Not judged: E_wait (line 1)" in report.reason
    assert qv.validate(MM1, solver=lambda _: wrong, claims="E[jobs] = 3/2", routes=EXACT).verdict == "disagree"
    assert qv.validate(MM1, solver=lambda _: right, claims="E[jobs] = 8/5", routes=EXACT).verdict == "disagree"


def test_parameters_that_hide_slips_get_a_warning():
    notes = qv.validate(qv.model("jsq", arrival_rate=1.4), claims="P(q1=0) = 1 - load", routes=["analytic"]).notes
    assert "service_rates.1 = service_rates.2 = 1" in notes[0]


def test_the_report_keeps_and_typesets_its_claims(tmp_path):
    report = qv.validate(MM1, claims=["E[wait] <= 1", "P(jobs=n) = 0.5^(n+1) for n>=0"], routes=["analytic"])
    page = pickle.loads(pickle.dumps(report)).save(tmp_path)
    assert "<msup>" in page.read_text()
    assert (tmp_path / "claim-2.png").exists()
    stored = json.loads((tmp_path / "results.json").read_text())["claims"]
    assert [(claim["line"], claim["verdict"]) for claim in stored] == [(1, "agree"), (2, "disagree")]


def test_values_that_both_underflow_confirm_nothing():
    found = ruling("P(jobs=n) = 7*load^n for n>=2000", routes=["analytic"])
    assert (found.verdict, "too small for double precision" in found.reason) == ("inconclusive", True)


def test_an_identity_between_probabilities_that_underflow_confirms_nothing():
    assert ruling("P(jobs=3000) = 7*P(jobs=2999)", routes=["analytic"]).verdict == "inconclusive"
    finite = qv.model("M/M/1/5", arrival_rate=1.2, service_rate=2)
    assert ruling("P(q=8) = 7*P(q=7)", finite, routes=["analytic"]).verdict == "agree"  # neither state exists


def test_a_probability_of_zero_is_refuted_by_a_state_that_can_be_reached():
    for claim in ("P(jobs>=2000) = 0", "P(jobs>=2000) <= 0"):
        found = ruling(claim, qv.model("common_queue", load=0.6), routes=["analytic"])
        assert (found.verdict, "reaches the state" in found.reason) == ("disagree", True)


def test_a_zero_that_is_not_shown_says_how_small_the_value_is():
    assert "of 0, but not to be exactly 0" in ruling("P(wait>3000) = 0", routes=["analytic"]).reason
    finite = ruling("P(q>5) = 0", qv.model("M/M/1/5", arrival_rate=1.2, service_rate=2))
    assert (finite.verdict, "exactly 0" in finite.reason) == ("agree", False)
    assert ruling("P(jobs>=2000) = 1e-16", routes=["analytic"]).verdict == "inconclusive"


def test_a_bound_on_a_tail_says_how_far_it_was_judged():
    assert "Beyond n = " in ruling("P(jobs>=n) <= 3*0.7^n for n>=0", routes=["analytic"]).reason
    assert "Beyond" not in ruling("P(jobs>=n) <= 3*0.7^n for 0<=n<=9", routes=["analytic"]).reason


@pytest.mark.slow
def test_no_geometric_bound_agrees_on_a_heavy_tail():
    """The queue's tail is as heavy as that of the residual service time (Pakes 1975). Markov's inequality holds."""
    model = qv.model("M/G/1", arrival_rate=1.2, service="lognormal(mean=0.4, cv=0.5)")
    claims = ["P(q>=n) <= 3*0.7^n for n>=0", "P(q>=n) <= 3*0.7^n for 0<=n<=30", "P(q>=n) <= 1/n for n>=1"]
    report = qv.validate(model, claims=claims, routes=["analytic"])
    assert [one.verdict for one in report.claims] == ["inconclusive", "agree", "agree"]
