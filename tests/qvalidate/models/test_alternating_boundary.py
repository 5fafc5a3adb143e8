"""`alternating`: the boundary fit against the chain and the closed forms, and chapter 4 against its tables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qvalidate as qv

MEASURES = [
    "P(0,0)",
    "P(4,0)",
    "P(2,3)",
    "P(q1>2, q2=0)",
    "P(q2=1)",
    "P(q1+q2>=6)",
    "P(q1>2*q2)",
    "E[q1]",
    "E[q1*q2]",
    "Var[q1+q2]",
    "E[max(q1,q2)]",
    "E[q1*max(2-q2,0)]",
    "E[q1/(1+q2)]",
]
CASES = {
    1: (0.587462, 0.355125, 0.125898),
    2: (0.478253, 0.258507, 0.396966),
    3: (0.796212, 0.396695, 0.177450),
    4: (0.617399, 0.541399, 0.288171),
    5: (0.214682, 0.164818, 0.762360),
}


def case(number):
    alpha, *rates = CASES[number]
    return qv.model("alternating", alpha=alpha, arrivals="geometric_poisson", rates=rates)


def overlap(one, other):
    return one.low <= other.high and other.low <= one.high


def axes(solution):
    return np.concatenate([solution.pmf((11, 1))[:, 0], solution.pmf((1, 11))[0]])


@given(
    weights=st.lists(st.integers(0, 9), min_size=11, max_size=11).filter(any),
    alpha=st.floats(0.15, 0.85),
    load=st.floats(0.01, 0.8),
    work_conserving=st.booleans(),
)
@pytest.mark.slow
def test_boundary_meets_the_chain_on_any_table(weights, alpha, load, work_conserving):
    pmf = np.reshape([0, *weights], (3, 4)) / sum(weights)
    model = qv.model("alternating", alpha=alpha, arrivals="table", pmf=pmf, load=load, work_conserving=work_conserving)
    fitted, chain = qv.solve(model, "boundary"), qv.solve(model, "chain")
    for measure in MEASURES:
        assert overlap(fitted[measure], chain[measure]), measure
        assert fitted[measure].value == pytest.approx(chain[measure].value, rel=1e-10, abs=1e-10), measure


@pytest.mark.slow
@pytest.mark.parametrize("loads", [(1e-6, 1e-6), (0.99999, 0.2), (0.99999, 0.9999)])
@pytest.mark.parametrize("alpha", [0.3, 0.97])
def test_boundary_holds_the_closed_form_at_extreme_loads(alpha, loads):
    rates = (alpha * loads[0], (1 - alpha) * loads[1])
    model = qv.model("alternating", alpha=alpha, arrivals="independent_bernoulli", rates=rates)
    fitted, exact = qv.solve(model, "boundary"), qv.solve(model)
    for measure in ("P(0,0)", "P(2,3)", "P(q1+q2>=6)", "E[q1*q2]", "E[q1*max(1-q2,0)]", "inefficiency"):
        assert overlap(fitted[measure], exact[measure]), measure
        assert fitted[measure].high - fitted[measure].low < 1e-9 * abs(exact[measure].value) + 1e-11, measure


def test_a_tiny_probability_shows_its_absolute_error_and_a_marginal_has_none():
    model = qv.model("alternating", alpha=0.6, arrivals="independent_bernoulli", rates=(0.3, 0.2))
    fitted, exact = qv.solve(model, "boundary"), qv.solve(model)
    for measure in ("P(40,0)", "P(15,15)", "P(300,300)"):
        assert fitted[measure].low == 0 <= exact[measure].value < 1e-18 < fitted[measure].high < 1e-12
    assert fitted["P(q1>200)"].value == pytest.approx(exact["P(q1>200)"].value, rel=1e-12, abs=0)
    with pytest.raises(qv.Error, match="grows too fast"):
        fitted["E[4^q1]"]


@pytest.mark.parametrize("first_rate", [0.3, 0.5])
def test_the_work_conserving_fit_covers_a_class_that_borrows_slots(first_rate):
    model = qv.model(
        "alternating", alpha=0.3, arrivals="switch", inlets=2, rates=(first_rate, 0.3), work_conserving=True
    )
    fitted, chain = qv.solve(model), qv.solve(model, "chain")
    for measure in [*MEASURES, "E[delay1]", "E[q1^2*q2]"]:
        assert overlap(fitted[measure], chain[measure]), measure
        assert fitted[measure].value == pytest.approx(chain[measure].value, rel=1e-10, abs=0), measure
    with pytest.raises(qv.Error, match="use the simpy engine"):
        fitted["P(delay1>3)"]


def test_symmetric_queues_meet_the_formulas_of_section_5_1():
    model = qv.model("alternating", alpha=0.5, arrivals="independent_poisson", rates=(0.45, 0.45))
    lossy, conserving = qv.solve(model), qv.solve(model.replace(work_conserving=True))
    assert lossy["P(q1=0)"].value == pytest.approx(0.1, rel=1e-12, abs=0)
    assert lossy["E[q1]"].value == pytest.approx(0.45 + (0.45 + 0.45**2) / 0.1, rel=1e-12, abs=0)
    assert conserving["P(0,0)"].value == pytest.approx(0.1, rel=1e-12, abs=0)
    assert conserving["E[q1]"].value == pytest.approx((0.9 + 0.9**2 / 0.2) / 2, rel=1e-11, abs=0)


def test_a_coarse_fit_says_so_and_still_holds_the_truth():
    truth, errors = qv.solve(case(5))["P(3,0)"].value, []
    for degree in (15, 30, 60):
        coarse = qv.solve(case(5), "boundary", degree=degree, extra_poles=0)
        assert coarse["P(3,0)"].low < truth < coarse["P(3,0)"].high
        assert "above the tolerance" in coarse.notes[0]
        errors.append(abs(coarse["P(3,0)"].value - truth))
    assert errors[0] > errors[1] > errors[2]


@pytest.mark.parametrize(("number", "printed"), [(1, 1.940062), (2, 3.726257), (3, 7.132573), (4, 9.735655)])
def test_the_mean_total_is_that_of_table_4_1(number, printed):
    assert qv.solve(case(number))["E[q1+q2]"].value == pytest.approx(printed, abs=1e-6)


def test_the_grid_column_of_table_4_2_comes_out():
    grid = qv.solve(case(5), "grid", degree=15, square=True)
    printed = {"P(0,0)": 0.003927, "P(5,0)": 0.002197, "P(10,0)": 0.000667, "P(0,1)": 0.006372, "P(0,10)": 0.007208}
    for measure, value in printed.items():
        assert grid[measure].value == pytest.approx(value, abs=1e-6)
        assert grid[measure].kind == "approximation"


def test_the_quarter_column_of_table_4_2_is_shifted_by_one_row():
    quarter = qv.solve(case(5), "quarter_angles", degree=15, bits=200)
    assert axes(quarter)[:4] == pytest.approx([0.004174, 0.004348, 0.004032, 0.003575], abs=3e-5)
    rows_from_one = [0.004174, 0.006767, 0.007770, 0.008148, 0.008251]
    assert axes(quarter)[11:16] == pytest.approx(rows_from_one, abs=3e-5)
    assert qv.solve(case(5))["P(0,0)"].value == pytest.approx(0.003954, abs=1e-5)  # the source's own simulation


@pytest.mark.parametrize("number", CASES)
def test_the_residual_covers_the_error_of_each_scheme(number):
    truth = axes(qv.solve(case(number)))
    for method in ("printed_angles", "quarter_angles", "grid"):
        for degree in (5, 10):
            scheme = qv.solve(case(number), method, degree=degree)
            assert 0.05 < np.abs(axes(scheme) - truth).max() / scheme["residual"].value < 5


@pytest.mark.parametrize("number", CASES)
def test_the_printed_angles_diverge_in_cases_3_to_5_at_any_precision(number):
    truth = axes(qv.solve(case(number)))
    coarse, fine = (qv.solve(case(number), "printed_angles", degree=degree, bits=200) for degree in (5, 15))
    diverges = np.abs(axes(fine) - truth).max() > np.abs(axes(coarse) - truth).max()
    assert diverges == (number >= 3) == any("diverges" in note for note in fine.notes)


def test_the_second_pole_improves_the_tail_of_case_5():
    truth = qv.solve(case(5))["P(20,0)"].value
    errors = [qv.solve(case(5), "dominant_pole", poles=poles)["P(20,0)"].value / truth - 1 for poles in (1, 2)]
    assert np.abs(errors) == pytest.approx([0.33, 0.07], abs=0.006)


def test_the_residue_of_equation_4_8_needs_alpha_in_its_denominator():
    alpha, l1, l2 = CASES[1]
    chain = qv.solve(case(1), "chain")
    tau = chain["tau_2"].value
    arrivals = np.exp(l2 * (tau - 1))

    def residue(factor):
        across = tau - (1 - alpha) * arrivals - (1 - alpha + alpha * tau) * l1 * arrivals
        up = 1 - alpha * arrivals - (1 - alpha + factor * tau) * l2 * arrivals
        return -(tau - 1) * (1 - alpha - l2) * across / (alpha * tau * up)

    assert chain["P(0,20)"].value * tau**21 == pytest.approx(residue(alpha), rel=2e-3, abs=0)
    assert qv.solve(case(1), "dominant_pole")["P(0,20)"].value * tau**21 == pytest.approx(
        residue(alpha), rel=1e-12, abs=0
    )
    assert (residue(alpha), residue(1 - alpha)) == pytest.approx((2.056654, 3.240), abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "method", "settings", "message"),
    [
        ({"work_conserving": True}, "grid", {}, "chapter 4 .* does not apply to the work-conserving policy"),
        ({"arrivals": "table", "rates": None, "pmf": [[0.8, 0, 0], [0, 0, 0.2]]}, "grid", {}, "Condition 3.1"),
        ({"arrivals": "routed_geometric"}, "dominant_pole", {"poles": 2}, "second pole"),
        ({}, "grid", {"spacing": 2}, "too few zero-tuples"),
        ({}, "grid", {"square": "yes"}, "true or false"),
        ({}, "printed_angles", {"degree": 0}, "degree must be"),
        ({}, "boundary", {"tolerance": 0}, "tolerance must be"),
    ],
)
def test_a_scheme_says_why_it_does_not_apply(changes, method, settings, message):
    with pytest.raises(qv.Error, match=message):
        qv.solve(case(1).replace(**changes), method, **settings)
