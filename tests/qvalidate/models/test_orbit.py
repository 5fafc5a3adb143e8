"""The shortest orbit queue: the corrected series, and the evidence for the errata of Dimitriou (2020)."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, ctx
from hypothesis import given
from hypothesis import strategies as st

from analytic.compensation.orbit import Orbits
from analytic.compensation.symmetric.quantities import term_value
from analytic.compensation.symmetric.series import terms
from analytic.precision import DOUBLE
from qvalidate.core.errors import InputError, UnstableError, UnsupportedError
from qvalidate.models.orbit import ShortestOrbit
from qvalidate.routes.registry import choose_method, solve

PAPER = ShortestOrbit(arrival_rate=2, service_rate=10, retrial_rate=3)
LAMBDA, MU, NU, RHO = 2.0, 10.0, 3.0, 4 / 15
# The paper's matrices C_(0,0), A_(0,1) and A_(0,-1).
LOCAL = np.array([[-LAMBDA - 2 * NU, MU], [LAMBDA, -LAMBDA - MU]])
ARRIVE, RETRY = np.array([[0, 0], [0, LAMBDA]]), np.array([[0, 0], [NU, 0]])


def paper_terms(arrival, service, retrial, printed=False):
    """(gamma_i, gamma_(i+1), delta_i, h_i, c_(i+1)) as in the paper, with (19) mended or as printed."""
    rho = arrival * (arrival + 2 * retrial) / (2 * retrial * service)
    gamma, delta, h = rho**2, rho**2 / (2 + rho), 1
    while True:
        next_gamma = 2 * rho * delta**2 / gamma
        next_delta = next_gamma**2 / ((2 * rho + next_gamma) * delta)
        phi = delta * (1 + arrival / service if printed else (arrival + retrial * delta) / (arrival + retrial))
        c = -h * (next_gamma - phi) / (gamma - phi)
        yield gamma, next_gamma, delta, h, c
        h = -c * ((rho + next_gamma) / next_delta - 1 - rho) / ((rho + next_gamma) / delta - 1 - rho)
        gamma, delta = next_gamma, next_delta


def folded(solution, m, n):
    return np.array([solution[f"P({m},{m + n},{busy})"].value for busy in (0, 1)]) * (2 if n else 1)


@given(st.sampled_from([1e-6, 0.02, 0.4, 0.93, 0.99999]), st.floats(-9, 9))
def test_intervals_hold_the_series_in_ball_arithmetic(load, exponent):
    model = ShortestOrbit(**ShortestOrbit.at_load(load, {"service_rate": 1.3, "retrial_rate": 10**exponent}))
    solution = solve(model)
    with ctx.workprec(1000):
        arrival, service, retrial = map(arb, model.parameters.values())
        rho = arrival * (arrival + 2 * retrial) / (2 * retrial * service)
        speed = (arrival + 2 * retrial) / (arrival + retrial)
        series = list(itertools.islice(paper_terms(arrival, service, retrial), 40))

        def busy(m, n):
            return sum((h * gamma**m + c * next_gamma**m) * delta**n for gamma, next_gamma, delta, h, c in series)

        zero_one = (speed * (1 + rho) * busy(0, 2) + busy(1, 1)) / (2 * rho**2)
        edge = zero_one + sum((h + c) * delta**2 / (1 - delta) for _, _, delta, h, c in series)
        scale = (1 - rho) / (service * (speed * zero_one / rho / arrival + edge / (arrival + retrial)))
        for measure, exact in {
            "P(0,0,0)": scale * speed * zero_one / rho * service / arrival,
            "P(1,0,1)": scale * zero_one,
            "P(1,1,1)": scale * (2 * rho * zero_one + busy(1, 1)) / (1 + rho),
            "P(0,3,1)": scale * busy(0, 3),
            "P(14,12,0)": scale * busy(12, 2) * service / (arrival + 2 * retrial),
            "P(busy=1)": arrival / service,
        }.items():
            estimate = solution[measure]
            assert estimate.low < exact < estimate.high, measure
            assert estimate.half_width < 3e-13 * estimate.value, measure


def test_the_pure_product_form():
    solution = solve(ShortestOrbit(arrival_rate=1, service_rate=2.5, retrial_rate=2))
    rho = 0.5
    constant = 2 * (1 - rho**2) * (1 + rho) * (2 - rho) / (2 + rho) ** 2
    assert 0 in solution["first_coefficient"] and constant in solution["series_constant"]
    for m in (0, 1, 5):
        assert constant * rho ** (2 * m + 1) / (1 + rho) in solution[f"P({m},{m},1)"]
        assert constant * rho ** (2 * m) * (rho**2 / (2 + rho)) ** 2 in solution[f"P({m},{m + 2},1)"]


def test_fast_retrials_give_the_single_server_queue():
    solution = solve(ShortestOrbit(arrival_rate=0.6, service_rate=1.5, retrial_rate=1e12))
    for jobs in range(4):
        assert solution[f"P(q1+q2+busy={jobs})"].value == pytest.approx(0.6 * 0.4**jobs, rel=1e-10, abs=0)


def test_asymptotes_meet_the_tails_of_the_chain():
    chain = solve(PAPER, "chain")
    for asymptote in choose_method(PAPER, None).solve().asymptotes():
        for level in (30, 31):
            exact = chain[asymptote.event.format(n=level)].value
            assert exact / asymptote.ratio**level == pytest.approx(asymptote.constant, rel=1e-9, abs=0)


def test_the_reference_model_with_one_orbit_decays_at_the_load():
    """Its levels balance as load^k (1, (lambda + 2 nu) / mu) once two jobs retry."""
    idle, busy, load = 1.0, (LAMBDA + 2 * NU) / MU, PAPER.load
    assert (LAMBDA + MU) * busy == pytest.approx(LAMBDA * idle + 2 * NU * idle * load + LAMBDA * busy / load)


def test_the_terms_add_up_and_shrink_at_the_stated_rate():
    solution = solve(PAPER)
    table = solution.terms()
    assert table["contribution"].sum() == pytest.approx(solution["P(1,2,1)"].value, rel=1e-14, abs=0)
    orbits = Orbits(Fraction(LAMBDA), Fraction(MU), Fraction(NU))
    before, last = itertools.islice(terms(orbits.load, DOUBLE, orbits.lone_speed), 20, 22)
    ratio = abs(term_value(last, 1, 1) / term_value(before, 1, 1))
    assert ratio == pytest.approx(solution["term_ratio(1,1)"].value, rel=1e-12, abs=0)


@pytest.mark.parametrize(("retrial", "empty", "limit"), [(5, 0.556359, 6.1803), (10, 0.625372, 7.3205)])
def test_figure_3(retrial, empty, limit):
    model = ShortestOrbit(arrival_rate=3, service_rate=10, retrial_rate=retrial)
    assert solve(model)["P(0,0,0)"].value == pytest.approx(empty, abs=5e-7)
    assert solve(model)["max_arrival_rate"].value == pytest.approx(limit, abs=5e-5)


def test_stability_needs_more_than_a_fast_enough_server():
    with pytest.raises(UnstableError, match=r"the load is 1\.2"):
        PAPER.replace(arrival_rate=6)
    assert ShortestOrbit(**PAPER.at_load(0.9, {"service_rate": 10, "retrial_rate": 3})).load == pytest.approx(0.9)


def test_refusals_name_the_cause():
    with pytest.raises(UnsupportedError, match="simulation only"):
        solve(PAPER)["Var[wait]"]
    with pytest.raises(InputError, match="n must be a whole number"):
        solve(PAPER)["p_min0_diff(-1)"]


@pytest.mark.parametrize(
    ("arrival", "printed", "counts"),
    [
        (2, [0.5639, 0.0063, 0.1235, 0.2496], [159, 8, 4]),
        (3, [0.5437, 0.0125, 0.0986, 0.1992], [79, 10, 5]),
        (4, [0.5056, 0.0193, 0.0895, 0.1658], [51, 11, 6]),
    ],
)
def test_erratum_table_1(arrival, printed, counts):
    model = PAPER.replace(arrival_rate=arrival)
    ours, chain = solve(model), solve(model, "chain")
    for n, value in enumerate(printed):
        exact = chain[f"P(min(q1,q2)=0, abs(q1-q2)={n})"].value
        assert ours[f"p_min0_diff({n})"].value == pytest.approx(exact, rel=1e-10, abs=0)
        assert abs(value - exact) > 0.04
    with ctx.workprec(3000):  # the printed term counts are those of (19) as printed
        for n, count in enumerate(counts, 1):
            terms = paper_terms(arb(arrival), arb(MU), arb(NU), printed=True)
            sizes = (abs((h + c) * delta**n) for _, _, delta, h, c in terms)
            assert next(i for i, size in enumerate(sizes, 1) if size < 1e-10) == count


def test_erratum_equation_19_and_lemma_6():
    chain, ours = solve(PAPER, "chain"), solve(PAPER)
    implied = chain["P(0,12,1)/P(14,26,1)"].value * RHO**28 - 1
    assert (
        implied == pytest.approx(ours["first_coefficient"].value, rel=1e-7, abs=0) == pytest.approx(0.099321, abs=5e-7)
    )
    printed = list(itertools.islice(paper_terms(LAMBDA, MU, NU, printed=True), 20))
    assert printed[0][4] == pytest.approx(0.904412, abs=5e-7)
    assert printed[-1][4] / printed[-1][3] == pytest.approx(0.87897, abs=5e-6)
    assert ours["term_ratio(0,1)"].value == pytest.approx(0.088492, abs=5e-7)


def test_erratum_theorems_2_and_3():
    chain = solve(PAPER, "chain")
    assert chain["P(0,3,1)/P(0,3,0)"].value == pytest.approx((LAMBDA + NU) / MU)
    series = list(itertools.islice(paper_terms(LAMBDA, MU, NU), 12))

    def by_gamma(exchanged):
        total = series[0][0] * series[0][2]
        for (_, gamma, delta, _, c), (_, _, next_delta, h, _) in itertools.pairwise(series):
            total += gamma * (h * delta + c * next_delta if exchanged else c * delta + h * next_delta)
        return total

    exact = chain["P(1,2,1)"].value / solve(PAPER)["series_constant"].value
    assert by_gamma(exchanged=False) == pytest.approx(exact, rel=1e-9, abs=0) == pytest.approx(0.0022274, abs=5e-8)
    assert by_gamma(exchanged=True) == pytest.approx(0.0019768, abs=5e-8)


@pytest.mark.parametrize(("printed", "expected"), [(True, 0.000891), (False, 0.000983)])
def test_erratum_equation_21(printed, expected):
    theta = 2 * solve(PAPER)["series_constant"].value * np.array([MU / (LAMBDA + 2 * NU), 1])
    total, before, inherited = np.zeros(2), np.zeros(2), 0.0
    for gamma, _, delta, h, c in itertools.islice(paper_terms(LAMBDA, MU, NU), 14):
        step = np.linalg.solve(LOCAL, (ARRIVE + gamma * RETRY) @ theta) * (inherited + h * delta)
        xi = -(printed * before + step) / gamma
        total, before, inherited = total + gamma**2 * xi, gamma * xi, c * delta
    assert total[0] == pytest.approx(expected, abs=5e-7)
    assert (total == pytest.approx(folded(solve(PAPER, "chain"), 2, 0), rel=1e-9, abs=0)) != printed


def test_erratum_equation_23():
    (_, gamma, delta, _, c), (_, _, next_delta, h, _) = itertools.islice(paper_terms(LAMBDA, MU, NU), 2)
    inverse, theta = np.linalg.inv(LOCAL), np.array([MU, LAMBDA + 2 * NU])

    def residual(delta, printed):
        matrix = gamma * (LOCAL - ARRIVE @ inverse @ RETRY - 2 * RETRY @ inverse @ ARRIVE)
        matrix += delta * (ARRIVE + gamma * RETRY) - 2 * gamma**2 * RETRY @ inverse @ RETRY
        matrix -= (delta if printed else 1) * ARRIVE @ inverse @ ARRIVE
        return delta * (matrix @ theta)[1]

    assert -residual(delta, True) / residual(next_delta, True) == pytest.approx(5.328, abs=5e-4)
    assert -residual(delta, False) / residual(next_delta, False) == pytest.approx(h / c)


def test_erratum_the_normalizing_constant():
    chain = solve(PAPER, "chain")
    line = [folded(chain, m, 1) for m in range(14)]
    steps = list(itertools.pairwise(line))
    printed = sum(RHO * low[1] + high[0] / 2 + NU * RHO * high[1] for low, high in steps) / (1 + RHO)
    right = sum(RHO * low[1] + high[1] / 2 for low, high in steps) * (1 + MU / (LAMBDA + 2 * NU)) / (1 + RHO)
    assert (printed, right) == pytest.approx((0.014367, chain["P(q1=q2, q1>0)"].value), abs=5e-7)
    printed = NU / LAMBDA * (MU / LAMBDA * line[0][0] + line[0][1])
    right = NU / LAMBDA * (1 + MU / LAMBDA) * line[0][0]
    assert (printed, right) == pytest.approx((0.754564, chain["P(q1+q2=0)"].value), abs=5e-7)


def test_erratum_proposition_3_fails_only_at_the_start():
    solution = solve(PAPER)
    holds = [solution[f"delta({i})"].value <= Fraction(4, 15) ** 2 / 3 ** (i + 1) for i in range(30)]
    assert holds == [False] + [True] * 29
