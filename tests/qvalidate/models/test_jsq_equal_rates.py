"""The compensation solver for equal rates, against its certified values, the chain and the sources."""

import math
import subprocess
import sys

import pytest
from flint import arb, ctx
from hypothesis import given
from hypothesis import strategies as st

from analytic.inexact import Inexact
from qvalidate import solve
from qvalidate.core.errors import InputError, UnsupportedError
from qvalidate.models.jsq.model import ShortestQueue
from qvalidate.models.jsq.symmetric import symmetric_identities, symmetric_method

LOADS = (1e-6, 1e-3, 0.1, 0.5, 0.9, 0.999, 0.99999)


def queue(load, tie=0.5, rate=1.0):
    return ShortestQueue(arrival_rate=2 * load * rate, service_rates=(rate, rate), tie_probability=tie)


def series(model, digits=None, **options):
    return solve(model, "compensation", digits=digits, **options)


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("tie", [0.0, 0.5, 0.8])
def test_doubles_are_within_1e_12_of_the_certified_values(load, tie):
    model = queue(load, tie, rate=1.3)
    doubles, balls = series(model), series(model, digits=20)
    far = math.floor(math.log(1e-300 / (1 - load)) / math.log(load**2))
    wide = math.floor(math.log(1e-300 / (1 - load)) / math.log(load**2 / (2 + load)))
    late = math.floor(math.log(1e300 * load**2) / (1.3 * (1 - load**2)))
    tails = [
        f"P({far},{far})",
        f"P({far - 1},{far})",
        f"P({wide},0)",
        f"P(wait>{late})",
        f"P(sojourn>{late})",
    ]
    assert all(1e-307 < balls[tail].value < 1e-270 for tail in tails)
    near = ["P(0,0)", "P(0,1)", "P(1,0)", "P(1,1)", "P(3,1)", "P(q1+q2=7)", "E[wait^3]", "E[sojourn^2]"]
    for measure in [*model.default_measures(), *near, *tails]:
        truth = balls[measure].value
        assert doubles[measure].value == pytest.approx(truth, rel=1e-12, abs=0), measure
        assert truth in doubles[measure], measure


def test_certified_digits_meet_exact_identities():
    balls = series(queue(0.875, tie=0.25, rate=2.0), digits=60)
    with ctx.workprec(300):
        for formula, exact in [
            ("P(q1=0)+P(q2=0)", 0.25),
            ("E[q1+q2]/E[sojourn]", 3.5),
            ("P(wait>0)-P(0,0)", 0.75),
        ]:
            ball = arb(balls[formula].decimal)
            assert ball.contains(exact) and ball.rad() < 1e-59


def test_a_certified_tail_is_that_of_the_decimal_time():
    slow, fast = (series(queue(0.75, rate=rate), digits=40) for rate in (1.0, 10.0))
    with ctx.workprec(200):
        assert arb(fast["P(sojourn>0.1)"].decimal).overlaps(arb(slow["P(sojourn>1)"].decimal))


def test_certified_sums_allow_for_slices_below_the_range_of_doubles():
    with ctx.workprec(200):
        load = arb(2) ** -20
        ball = arb(series(queue(2.0**-20), digits=5)["P(q1+q2=80)"].decimal)
        assert ball.contains((1 - load) * (2 - load) * load**80)


@pytest.mark.parametrize("measure", ["E[1/(q1+1)]", "Quantile[wait,0.5]", "mean_wait"])
def test_what_cannot_be_certified_is_refused(measure):
    with pytest.raises(UnsupportedError, match="leave out digits"):
        series(queue(0.5), digits=20)[measure]


@pytest.mark.parametrize("tie", [0.0, 0.8])
def test_uneven_ties_and_times_agree_with_the_chain(tie):
    model = queue(0.5, tie, rate=0.7)
    ours, chain = series(model), solve(model, "chain")
    for measure in ["P(0,1)", "P(1,0)", "P(1,2)", "P(2,1)", "P(0,4)", "E[q1]", "P(wait>2)", "P(sojourn>2)"]:
        assert ours[measure].value == pytest.approx(chain[measure].value, rel=1e-10, abs=0)


@given(st.floats(1e-6, 0.9999), st.floats(0, 1))
def test_identities_hold_within_the_error_estimates(load, tie):
    model = queue(load, tie, rate=0.7)
    solution = series(model)

    def read(measure):
        return Inexact(solution[measure].value, solution[measure].half_width)

    for identity in symmetric_identities(model):
        left, right = identity.sides(read)
        gap = Inexact.of(left) - right
        assert abs(gap.value) <= gap.error, identity.name
    assert solution["mm2_mean_wait"].value < solution["E[wait]"].value < load / (1 - load) / 0.7


def test_the_wait_has_its_light_and_heavy_traffic_limits():
    assert series(queue(1e-6))["E[wait]"].value == pytest.approx(2e-12, rel=1e-5, abs=0)
    assert series(queue(0.99999))["E[wait]-mm2_mean_wait"].value == pytest.approx(0.25, abs=1e-5)


@pytest.mark.parametrize(
    ("load", "states", "waits"),
    [
        (0.1, [40, 2, 2, 2], [39, 39]),
        (0.3, [14, 3, 3, 2], [13, 13]),
        (0.5, [10, 3, 4, 2], [8, 8]),
        (0.7, [8, 4, 4, 3], [6, 5]),
        (0.9, [6, 4, 4, 3], [4, 3]),
    ],
)
def test_the_term_counts_of_tables_3_1_and_3_2(load, states, waits):
    solution = series(queue(load))
    assert [solution[f"terms_for_state({state})"].value for state in ("0,1", "0,2", "1,1", "1,2")] == states
    assert [solution[f"terms_for_wait({order})"].value for order in (1, 2)] == waits


@pytest.mark.parametrize(
    ("load", "terms", "measure", "printed"),
    [
        (0.1, 40, "P(0,1)", "0.0817"),
        (0.3, 13, "E[wait]", "0.1441"),
        (0.5, 8, "E[min(q1,q2)]", "0.4262"),
        (0.9, 3, "second_moment_wait", "47.208"),
        (0.5, None, "ratio_m(0,1)", "0.28"),
        (0.5, None, "ratio_n(5,6)", "0.10"),
        (0.5, None, "two_product_ratio_m(0,1)", "0.19"),
        (0.5, None, "two_product_ratio_m(1,1)", "0.24"),
        (0.5, None, "two_product_ratio_n(4,6)", "0.10"),
        (0.5, None, "cv_wait", "2.305"),
        (0.7, None, "mm2_mean_wait", "0.9608"),
        (0.7, None, "mm2_cv_wait", "1.5714"),
    ],
)
def test_printed_values(load, terms, measure, printed):
    value = series(queue(load), terms=terms)[measure].value
    assert f"{value:.{len(printed.partition('.')[2])}f}" == printed


@given(st.floats(1e-4, 0.9999), st.floats(0, 1), st.integers(1, 40))
def test_intervals_of_partial_sums_hold_the_whole_sum(load, tie, terms):
    model = queue(load, tie)
    whole, partial = series(model), series(model, terms=terms)
    for measure in ["P(0,0)", "P(0,1)", "P(1,0)", "P(1,1)", "P(2,5)", "E[q1]", "E[wait]", "P(sojourn>1)"]:
        assert whole[measure].value in partial[measure], measure


def test_the_generating_function():
    load = 0.6
    solution = series(queue(load))

    def f(y, z):
        return solution[f"generating_function({y},{z})"].value

    assert f(0, 1) == pytest.approx(1 - load, rel=1e-13, abs=0)
    assert f(0, "5/3") == pytest.approx((1 - load) * (2 - load), rel=1e-13, abs=0)
    for y, z in [(0.3, 0.8), (2.5, -6), (-2, 7)]:  # the functional equation before (3.34)
        g = z * z + y * (2 * load * y + 1) - 2 * (load + 1) * y * z
        h = y * (2 * load * y + 1) - (load + 1) * y * z - load * y * z * z
        assert f(y, z) * g == pytest.approx(f(y, 0) * h + f(0, z) * z * (z - y), rel=1e-11, abs=0)
    with pytest.raises(UnsupportedError, match="needs"):
        f(2.8, 0)


def test_asymptotes_meet_the_exact_tails():
    model = queue(0.7, tie=0.3)
    for asymptote in symmetric_method(model).solve().asymptotes():
        exact = series(model)[asymptote.event.format(n=41)].value
        assert exact / asymptote.ratio**41 == pytest.approx(asymptote.constant, rel=1e-11, abs=0), asymptote.name


def test_the_terms_add_up_and_shrink_at_the_stated_rates():
    solution = series(queue(0.8))
    table = solution.terms()
    assert table["contribution"].sum() == pytest.approx(solution["P(1,2)"].value, rel=1e-14, abs=0)
    sizes = series(queue(0.8), terms=24).terms()["size"]
    ratios = (sizes / sizes.shift()).dropna()
    assert ratios.iloc[-1] == pytest.approx(solution["term_ratio(1,1)"].value, rel=1e-12, abs=0)
    assert ratios.max() < solution["bracket_rate"].value


@pytest.mark.parametrize("measure", ["alpha(-1)", "ratio_m(0.5,1)", "two_product_ratio_n(1,0)", "terms_for_wait(0)"])
def test_bad_arguments_are_named(measure):
    with pytest.raises(InputError, match="must be a whole number"):
        series(queue(0.5))[measure]


@pytest.mark.parametrize("terms", [0, 2.5, "many", 10**9])
def test_bad_term_counts_are_named(terms):
    with pytest.raises(InputError, match="terms must be"):
        series(queue(0.5), terms=terms)


def test_solving_imports_nothing_heavy():
    script = (
        "import sys; from qvalidate import ShortestQueue, solve\n"
        "print(repr(solve(ShortestQueue(arrival_rate=1.8))['E[q1+q2]'].value))\n"
        "assert not {'scipy', 'numba', 'flint', 'pandas'} & set(sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert float(printed) == pytest.approx(9.854843078222869, rel=1e-14, abs=0)
