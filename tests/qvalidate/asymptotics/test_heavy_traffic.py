"""The heavy-traffic limit, against the formulas of Devos (2022), chapter 5, and against finite loads."""

import cmath
import math

import numpy as np
import pytest
from scipy.integrate import quad

import qvalidate as qv
from qvalidate.asymptotics.heavy_traffic import heavy_traffic
from qvalidate.core.verdict import Verdict

VARIANCES = [0.25, 0.5, 3.0]


def angle(v):
    return math.acos(1 / (1 + 4 * v))


def scale(v):
    """k of equation 5.27."""
    return math.sqrt((1 + 4 * v) / (1 + 2 * v)) / (2 * v)


def covariance_numerator(v):
    """Of equation 5.72, divided by phi^2."""
    return 16 * math.pi**2 * v * (1 + 2 * v) / angle(v) ** 2 - 128 * v**2 - 112 * v - 21


def integrand(v, t):
    """Of J, equations 5.26 to 5.28 as printed."""
    phi, half = angle(v), math.tanh(math.pi * t / (2 * angle(v)))
    r = math.pi / phi**2 * (1 + 2 * v) ** 1.5 * (half**2 + 1)
    r += math.pi**2 / phi**3 * 2 * math.sqrt(2 * v) * (1 + 2 * v) * (half**2 - 1)
    top = math.sqrt(1 + 4 * v) * r * math.tanh(math.pi * t / phi) * math.sinh(t)
    return top / ((half**2 + 1) ** 2 * math.cosh(math.pi * t / (2 * phi)) ** 2 * (1 + 2 * math.cosh(t) * scale(v) * v))


@pytest.mark.parametrize("v", VARIANCES)
def test_moments_without_work_conservation(v):
    limit, g = heavy_traffic(arrival_variance=v), math.pi**2 * v * (1 + 2 * v) / angle(v) ** 2
    for measure, printed in {
        "E[q1+q2]": 2 * v + 0.5,
        "E[q2^3]": 6 * (v + 0.25) ** 3,
        "E[(q1+q2)^2]": (4 * g + 4 * v**2 - 10 * v - 3) / 6,
        "Cov[q1,q2]": covariance_numerator(v) / 48,
        "marginal_transform_1(2)": 1 / (1 + 2 * (v + 0.25)),
        "phi": angle(v),
    }.items():
        assert limit[measure].value == pytest.approx(printed, rel=1e-12, abs=0)
        assert limit[measure].kind == "approximation"


@pytest.mark.parametrize("v", VARIANCES)
def test_moments_with_work_conservation(v):
    limit = heavy_traffic(arrival_variance=v, work_conserving=True)
    j = quad(lambda t: integrand(v, t), 0, 40, points=(1, 4, 15), epsabs=1e-13)[0]
    for measure, printed in {
        "J": j,
        "E[q1]": v / 2,
        "E[(q1+q2)^4]": 24 * v**4,
        "Var[q1]": 3 * v**2 / 4 + v / 4 + j,
        "Cov[q1,q2]": -(v**2) / 4 - v / 4 - j,
        "total_transform(3)": 1 / (1 + 3 * v),
    }.items():
        assert limit[measure].value == pytest.approx(printed, rel=1e-10, abs=0)


def test_bernoulli_arrivals_give_a_sum_of_three_exponentials():
    """Section 5.3.4.1: the total has the transform 32 / ((s + 2)(s + 4)^2)."""
    limit = heavy_traffic(arrival_variance=0.25)
    for s in (0, 1e-300, 1e-9, 0.1, 7, 1e12):
        assert limit.transform(s, s).value == pytest.approx(32 / ((s + 2) * (s + 4) ** 2), rel=1e-14, abs=0)
    for t in (0.01, 1, 8, 200):
        tail = limit[f"P(q1+q2>{t})"]
        truth = 4 * math.exp(-2 * t) - (3 + 4 * t) * math.exp(-4 * t)
        assert abs(tail.value - truth) <= tail.half_width + 1e-15 * truth < 1e-12
    median = limit["Quantile[q1+q2,0.5]"].value
    assert 4 * math.exp(-2 * median) - (3 + 4 * median) * math.exp(-4 * median) == pytest.approx(0.5)
    assert limit["P(1<q1<=2)"].value == pytest.approx(math.exp(-2) - math.exp(-4), rel=1e-14, abs=0)


def test_the_correlations_rise_between_their_limits():
    grid = [0.25, 0.3, 1, 10, 1e3, 1e8]
    lost, conserved = (
        [heavy_traffic(arrival_variance=v, work_conserving=policy)["Corr[q1,q2]"].value for v in grid]
        for policy in (False, True)
    )
    assert min(np.diff(lost)) > 0 and min(np.diff(conserved)) > 0
    assert (lost[0], lost[-1]) == pytest.approx((-0.25, 0), abs=1e-8)
    assert conserved[0] == pytest.approx(6 * math.pi / (481 * math.pi - 864 * math.sqrt(3)) - 1, rel=1e-11, abs=0)
    assert conserved[-1] == pytest.approx((128 - 39 * math.pi) / (45 * math.pi - 128), abs=1e-8)  # 5.118


def test_the_kernel_vanishes_on_the_hyperbola_of_5_88():
    v = 0.7
    phi = heavy_traffic(arrival_variance=v)["phi"].value
    z = scale(v) * (cmath.cosh(0.8 + 1j * phi) - math.cos(phi / 2))
    s = (1 + 4 * v) * z.real + 2
    assert abs((1 + 4 * v) * (s**2 + z**2) - 2 * s * z + 4 * (s + z)) < 1e-12


@pytest.mark.parametrize("alpha", [1e-4, 0.3, 0.9])
def test_the_general_form_has_the_limits_of_the_closed_forms(alpha):
    b = alpha * (1 - alpha)
    bernoulli = heavy_traffic(alpha=alpha, arrival_variance=b)
    assert bernoulli["Corr[q1,q2]"].value == pytest.approx(-b, rel=1e-9, abs=0)  # from 2.69 to 2.71
    variances = (alpha * (1 + alpha), (1 - alpha) * (2 - alpha))
    routed = heavy_traffic(alpha=alpha, arrival_variances=variances, arrival_covariance=b, slack=(2, 0.01))
    means = alpha / 2, (1 - alpha) / 0.01  # of independent exponentials, from 2.119
    assert routed["E[q1^2*q2^3]"].value == pytest.approx(12 * means[0] ** 2 * means[1] ** 3, rel=1e-10, abs=0)
    assert routed.transform(1, 2).value == pytest.approx(1 / ((1 + means[0]) * (1 + 2 * means[1])), rel=1e-12, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "parameters",
    [
        {"arrival_variance": 0.25, "work_conserving": True},
        {"arrival_variance": 0.75, "work_conserving": True},
        {"arrival_variance": 1.25},
        {"alpha": 0.3, "arrival_variances": (0.5, 1.5), "arrival_covariance": 0.4, "slack": (1, 0.3)},
        {"alpha": 0.3, "arrival_variance": 0.21, "arrival_covariance": -0.21},
    ],
)
def test_finite_loads_confirm_the_limit(parameters):
    limit = heavy_traffic(**parameters)
    report = limit.check([*limit.default_measures(), "transform(0.5,2)", "P(q1+q2>0.5)"])
    assert report.verdict is Verdict.AGREE
    assert report.to_frame()["error"].max() < 1e-3


@pytest.mark.parametrize(
    ("measure", "printed"),
    [
        ("Corr[q1,q2]", lambda v: covariance_numerator(v) / (3 * (1 + 4 * v))),
        (
            "Corr[q1,q2]",
            lambda v: (
                (covariance_numerator(v) + 32 * (math.pi * v) ** 2 * (1 - angle(v) ** -2)) / (3 * (1 + 4 * v) ** 2)
            ),
        ),
        ("Var[q1+q2]", lambda v: (4 * math.pi**2 * v * (1 + 2 * v) / angle(v) ** 2 - 40 * v**2 - 44 * v - 9) / 12),
    ],
    ids=["5.73", "theorem-5.1", "5.71"],
)
def test_printed_formulas_disagree(measure, printed):
    report = heavy_traffic(arrival_variance=0.25).check(claims={measure: printed(0.25)})
    assert report.verdict is Verdict.DISAGREE
    assert measure in report.reason


def test_the_printed_quadrature_disagrees():
    """Section 5.4.4.2: 250 trapezoids in x = tanh(pi t / (2 phi)). At x = 1 the integrand has its limit."""
    v, x = 0.25, np.linspace(0, 1 - 1e-13, 251)
    times = 2 * angle(v) / math.pi * np.arctanh(x)
    values = [integrand(v, t) * 2 * angle(v) / math.pi * math.cosh(math.pi * t / (2 * angle(v))) ** 2 for t in times]
    correlation = v**2 / 2 / (3 * v**2 / 4 + v / 4 + np.trapezoid(values, x)) - 1
    report = heavy_traffic(arrival_variance=v, work_conserving=True).check(claims={"Corr[q1,q2]": correlation})
    assert report.verdict is Verdict.DISAGREE
    assert report.rows[0].extrapolated.value - correlation == pytest.approx(0.026, abs=0.001)


def test_finite_loads_confirm_an_inverted_marginal_tail():
    assert heavy_traffic(arrival_variance=0.25, work_conserving=True).check("P(q1>0.3)").verdict is Verdict.AGREE


def test_a_small_error_is_found_and_a_right_claim_is_not_blamed():
    limit = heavy_traffic(arrival_variance=0.25)
    assert limit.check(claims={"Corr[q1,q2]": -0.25}).verdict is Verdict.AGREE
    assert limit.check(claims={"Corr[q1,q2]": -0.2501}).verdict is Verdict.DISAGREE


def test_what_confirms_nothing_is_inconclusive():
    limit = heavy_traffic(arrival_variance=0.25)
    for report, words in [
        (limit.check(claims={"Corr[q1,q2]": qv.Estimate(0, -1, 1)}), "tolerance"),
        (limit.check("Corr[q1,q2]", tolerance=1e-12), "tolerance"),
        (heavy_traffic(arrival_variance=1e4, arrival_covariance=1).check(), "batches"),
    ]:
        assert report.verdict is Verdict.INCONCLUSIVE
        assert words in report.reason


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({}, "either arrival_variance"),
        ({"arrival_variance": 1, "arrival_variances": (1, 1)}, "either arrival_variance"),
        ({"arrival_variance": 0.2}, "at least"),
        ({"arrival_variance": math.nan}, "must be a number"),
        ({"arrival_variances": 1}, "two numbers"),
        ({"arrival_variance": 1, "alpha": 1}, "alpha"),
        ({"arrival_variance": 1, "slack": (0, 1)}, "slack"),
        ({"arrival_variance": 1, "arrival_covariance": -0.3}, "between -0.25 and 1"),
        ({"arrival_variance": 0.21, "alpha": 0.3, "arrival_covariance": 0.1}, "between -0.21 and 0.09"),
        ({"arrival_variance": 1, "work_conserving": "yes"}, "true or false"),
    ],
)
def test_bad_parameters(parameters, words):
    with pytest.raises(qv.InputError, match=words):
        heavy_traffic(**parameters)


def test_what_is_not_known_is_refused():
    limit = heavy_traffic(arrival_variance=1)
    for measure in ("E[max(q1,q2)]", "P(q1>q2)", "P(q1>1,q2>1)", "E[0.5^q1]", "J"):
        with pytest.raises(qv.UnsupportedError):
            limit[measure]
    for measure in ("transform(-1,0)", "transform(1)", "phi(1)", "tau_1", "E[delay1]"):
        with pytest.raises(qv.InputError):
            limit[measure]
    for measure in ("Quantile[q1,0.5]", "phi", "P(q1>0)"):
        assert not limit.can_check(measure)
        with pytest.raises(qv.UnsupportedError, match="cannot be extrapolated"):
            limit.check(measure)
    with pytest.raises(qv.UnsupportedError, match="work-conserving limit is known only"):
        heavy_traffic(arrival_variance=1, alpha=0.4, work_conserving=True)
