"""The general walk against the chain, against other solvers and against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import qvalidate as qv
from experiments import random_walks
from qvalidate.models.multiprogramming.model import Multiprogramming
from qvalidate.models.random_walk.model import RandomWalk
from qvalidate.property_checks.choices import PickingChooser

STEPS = {
    "interior": ("SE", "NW", "S", "W", "SW"),
    "horizontal": ("E", "NE", "N", "NW", "W"),
    "vertical": ("E", "NE", "N", "SE", "S"),
    "origin": ("E", "NE", "N"),
}
MEASURES = ("E[m]", "E[n]", "E[m*n]", "E[max(m,n)^2]", "P(m=0)", "P(n=0)")
SLOWEST_DECAY = 0.9
"""Of a drawn walk, so that the chain stays small."""
FOUR_SERIES = RandomWalk.examples[0]


def walk(interior, horizontal, vertical, origin):
    return RandomWalk(interior=interior, horizontal=horizontal, vertical=vertical, origin=origin)


def example_2_21(north=0.5, south=1):
    return walk({"SE": 1, "S": 1, "NW": 2}, {"E": 1, "NW": 2}, {"SE": 1, "S": south, "N": north}, {"E": 1, "N": 1})


def assert_overlap(first, second, measures, width=1e-10):
    for measure in measures:
        one, other = first[measure], second[measure]
        assert one.low <= other.high and other.low <= one.high, measure
        assert one.half_width <= width * abs(one.value), measure


@st.composite
def admissible_walks(draw):
    """Steps deleted at random, with rates over four decades or, to provoke resonance, small integers.

    The tables come from a drawn seed: Hypothesis's own choices would repeat a few near-empty walks.
    """
    generator = np.random.default_rng(draw(st.integers(0, 2**64)))
    kept, integers = draw(st.sampled_from((0.5, 0.75, 1.0))), draw(st.booleans())

    def rate():
        return int(generator.integers(1, 4)) if integers else 10 ** generator.uniform(-2, 2)

    while True:
        tables = {name: {step: rate() for step in STEPS[name] if generator.random() < kept} for name in STEPS}
        try:
            return RandomWalk(**tables)
        except qv.InputError:
            continue


@given(admissible_walks())
@pytest.mark.slow
def test_compensation_is_within_1e_9_of_the_chain(model):
    assume(model.methods()[0].refusal is None)
    solution = qv.solve(model, "compensation")
    assume(solution["decay_total"].value <= SLOWEST_DECAY)
    chain = qv.solve(model, "chain")
    for measure in model.default_measures():
        assert solution[measure].value == pytest.approx(chain[measure].value, rel=1e-9, abs=0), measure
    np.testing.assert_allclose(solution.pmf((8, 8)), chain.pmf((8, 8)), rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("load", [2**-20, 0.5, 1 - 2**-13])
def test_the_shortest_queue_typed_as_a_walk(load):
    """The rates are exact in binary and in decimal, as heavy traffic would magnify their rounding."""
    service = 1.75
    arrival = 2 * load * service
    unequal = {"SE": arrival, "S": service}
    typed = qv.solve(walk({**unequal, "NW": service}, {"N": arrival, "NW": 2 * service}, unequal, {"N": arrival}))
    own = qv.solve(qv.model("jsq", arrival_rate=arrival, service_rates=(service, service)))
    assert own.method == typed.method == "compensation"
    pairs = {"E[m]": "E[min(q1,q2)]", "E[n^2]": "E[(q1-q2)^2]", "P(0,0)": "P(0,0)", "P(3,2)": "2*P(3,5)"}
    assert_overlap(typed, {measure: own[same] for measure, same in pairs.items()}, pairs, width=1e-12)
    assert typed["alpha_plus"].value == pytest.approx(load**2, rel=1e-14, abs=0)


@pytest.mark.parametrize(("cpu_rate", "leave"), [(1.25, 0.375), (0.6251, 0.375), (2, 2**-27), (1, 2**-10)])
def test_multiprogramming_typed_as_a_walk(cpu_rate, leave):
    """The third has index 25. In the last the mass is so far out that P(0,0) is 1e-64."""
    io_unit = {"SE": 1 - leave, "S": leave}
    onward = {"E": 1 - leave}
    typed = qv.solve(walk({**io_unit, "NW": cpu_rate}, {**onward, "NW": cpu_rate}, io_unit, onward))
    own = qv.solve(Multiprogramming(io_rate=1, cpu_rate=cpu_rate, exit_probability=leave))
    assert_overlap(typed, own, (*MEASURES, "P(0,0)", "P(2,40)", "convergence_index"))


def test_four_series():
    model = random_walks.four_series()
    solution = qv.solve(model)
    roots = [solution[name].value for name in ("alpha_plus", "alpha_minus", "beta_plus", "beta_minus")]
    assert roots == pytest.approx([0.449363400005, -0.170933166572, 0.459587609973, -0.2], abs=1e-12)
    assert solution["convergence_index"].value == 2
    assert "alpha_minus = -0.1709" in solution.notes[1]
    assert_overlap(solution, qv.solve(model, "chain"), (*MEASURES, "P(3,1)", "P(0,25)", "P(m>2*n+5)"), 1e-12)
    assert_overlap(solution, qv.solve(model, level=40), (*MEASURES, "P(30,9)"), 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("offset", [0, 1e-16, 1e-12, 1e-8, 1e-4])
def test_resonance_and_its_neighbourhood(offset):
    model = example_2_21(north=0.5 + offset)
    solution = qv.solve(model)
    measures = (*MEASURES, "P(0,0)", "P(1,30)", "P(m+n>=20)", "E[abs(m-2*n)]")
    assert_overlap(solution, qv.solve(model, "chain"), measures, width=1e-11)
    if not offset:
        assert "resonance" in " ".join(solution.notes)


@pytest.mark.parametrize(
    "tables",
    [
        ({"NW": 2, "S": 1}, {"NE": 1, "W": 3}, {"NE": 1, "S": 4}, {"N": 1}),
        ({"SW": 2}, {"E": 1, "N": 1, "W": 3}, {"N": 1, "E": 2, "S": 4}, {"NE": 1}),
        ({"SE": 1, "NW": 2, "W": 1}, {"E": 1, "W": 3}, {"N": 1, "SE": 2, "S": 1}, {"N": 1}),
        ({"SE": 1, "NW": 2, "SW": 1, "S": 1e-9}, {"NE": 1, "NW": 2}, {"SE": 3, "NE": 0.5}, {"NE": 1}),
        ({"SE": 1, "NW": 1, "SW": 1e-4}, {"E": 1, "NW": 2, "W": 2}, {"SE": 3, "N": 0.5, "S": 1}, {"NE": 1}),
        ({"SE": 1, "NW": 2, "S": 1}, {"NW": 1, "W": 2}, {"SE": 3, "S": 1}, {"NE": 1}),
    ],
    ids=["no SE", "no SE or NW", "axis never left", "nearly two parities", "nearly no drift", "no root"],
)
def test_walks_outside_the_assumptions_of_the_thesis(tables):
    model = walk(*tables)
    assert_overlap(qv.solve(model, "compensation"), qv.solve(model, "chain"), model.default_measures())


@pytest.mark.parametrize(
    "model",
    [
        RandomWalk(**FOUR_SERIES),
        example_2_21(),
        walk({"SE": 1, "NW": 3}, {"NW": 3, "NE": 1}, {"SE": 1, "N": 1, "S": 3}, {"N": 2, "NE": 2}),
    ],
    ids=["simple", "resonant", "resonant with parity"],
)
def test_asymptotes_against_far_probabilities(model):
    solution, asymptotes = qv.solve(model), model.methods()[0].solve().asymptotes()
    assert len(asymptotes) >= 3
    for tail in asymptotes:
        far = int(-500 / math.log(tail.ratio))
        near, further = (solution[tail.event.format(n=n)].value / tail.ratio**n / tail.constant for n in (far, far + 1))
        # With power 1 the probability is constant (n + shift) ratio^n.
        assert (further - near if tail.power else further) == pytest.approx(1, rel=1e-5, abs=0), tail.name


def test_scaling_an_axis_divides_its_probabilities():
    model = RandomWalk(**FOUR_SERIES)
    faster = model.replace(horizontal={step: 3 * rate for step, rate in model.horizontal.items()})
    expected = {"P(5,0)/P(2,3)": qv.solve(model)["P(5,0)/P(2,3)/3"]}
    assert_overlap(qv.solve(faster), expected, expected)


def test_the_switch_has_geometric_queues():
    solution = qv.solve(random_walks.clocked_switch((0.9, 0.7), (0.6, 0.3)))
    first, second = 0.9 * 0.6, 0.7 * 0.3
    ratio = first * second / ((1 - first) * (1 - second))
    assert solution["P(m=7)"].value == pytest.approx((1 - ratio) * ratio**7, rel=1e-12, abs=0)
    assert solution["decay_m"].value == pytest.approx(ratio, rel=1e-13, abs=0)


def test_erratum_example_2_23_is_one_product():
    model = example_2_21(north=0, south=3).replace(origin={"E": 1})
    m, n = np.indices((9, 9))
    np.testing.assert_allclose(qv.solve(model).pmf((9, 9)), 0.5**m / 3.0**n / 3, rtol=1e-13)


def test_erratum_the_longer_queue():
    load = 0.6
    solution = qv.solve(random_walks.longer_queue(load))
    ratio = (1 + load - math.sqrt(1 + load**2)) / 2
    scaled = np.array([[solution[f"P({m},{n})"].value / ratio**n for n in range(7)] for m in range(4)])
    assert scaled[0] == pytest.approx([1 - load, *[load * (1 - load) / ratio] * 6], rel=1e-9, abs=0)
    printed_slope = ratio * load * (1 - load) / (load / 2 - ratio**2)
    assert np.diff(scaled[1, 1:]) == pytest.approx(printed_slope * load / 2, rel=1e-9, abs=0)
    for m, row in enumerate(scaled):
        assert np.diff(row[1:], m + 1) == pytest.approx(0, abs=1e-9)


def test_erratum_the_leading_term_at_resonance_has_the_smaller_beta():
    solution = qv.solve(example_2_21())
    smaller, _ = sorted(np.roots([1 + 0.5, -4 * 0.5, 2 * 0.5**2]))  # the interior balance at alpha = 1/2
    assert solution["P(60,3)/P(60,2)"].value == pytest.approx(smaller, rel=1e-9, abs=0)


def test_with_no_eastward_step_the_starting_product_is_exact():
    """Section 2.14. The N step is allowed there, though not in the solver."""
    model = walk({"N": 0.5, "S": 2, "W": 1, "NW": 0.5}, {"E": 1, "N": 0.5, "W": 2}, {"S": 2, "E": 1}, {"E": 1})
    window = qv.solve(model).pmf((7, 5))[2:, 1:]
    np.testing.assert_allclose(window, np.outer(window[:, 0], window[0]) / window[0, 0], rtol=1e-8)


def test_the_script_runs(capsys):
    random_walks.main()
    output = capsys.readouterr().out
    assert (output.count("solved by compensation"), output.count("solved by chain")) == (2, 3)
    assert "0.22006610646" in output and "0.18839086957" in output


def test_rising_steps_leave_only_the_chain():
    model = random_walks.coupled_processors(0.4)
    with pytest.raises(qv.UnsupportedError, match="steps to the N and E"):
        qv.solve(model, "compensation")
    solution = qv.solve(model)
    assert solution.method == "chain" and "N and E" in solution.notes[0]
    assert solution["E[m+n]"].value == pytest.approx(0.4 / 0.6, rel=1e-10, abs=0)  # the total is an M/M/1 queue


def test_past_the_cost_limits_compensation_refuses():
    io_unit = {"SE": 1, "S": 1e-12}
    with pytest.raises(qv.UnsupportedError, match="diverge up to level"):
        qv.solve(walk({**io_unit, "NW": 1.1}, {"E": 1, "NW": 1.1}, io_unit, {"E": 1}), "compensation")
    model = walk({"SE": 1, "NW": 1, "SW": 1e-10}, {"E": 1, "NW": 2, "W": 2}, {"SE": 3, "S": 1}, {"NE": 1})
    with pytest.raises(qv.UnsupportedError, match=r"limit of [\d,]+ terms"):
        qv.solve(model, "compensation")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"interior": {"SE": -1}}, "must give SE a finite rate"),
        ({"interior": {"SE": math.nan}}, "must give SE a finite rate"),
        ({"interior": [1, 2]}, "must be a table"),
        ({"interior": {"SSE": 1}}, "no step to one of the eight neighbours"),
        ({"interior": {(2, 0): 1}}, "no step to one of the eight neighbours"),
        ({"interior": {"S": 1, "s": 2}}, "step S twice"),
        ({"horizontal": {"SE": 1}}, "step SE, which leaves the quadrant"),
        ({"origin": {"NW": 1}}, "step NW, which leaves the quadrant"),
        ({"vertical": {"S": 0}}, "vertical has no step"),
        ({"interior": {"SE": 1, "NW": 1}}, "interior drift is zero"),
        ({"interior": {"E": 0.3, "W": 0.1 + 0.2, "N": 1, "S": 1}}, "interior drift is zero"),
        ({"interior": {"NE": 2, "SW": 1}}, "points towards neither axis"),
        ({"horizontal": {"E": 9, "N": 1}}, "escapes along the horizontal axis"),
        ({"vertical": {"N": 2, "S": 1}}, "escapes along the vertical axis"),
        ({"vertical": {"N": 0.3, "S": 0.1 + 0.2}}, "edge of stability"),
        ({"horizontal": {"W": 1}, "vertical": {"SE": 1}, "origin": {}, "interior": {"NW": 1}}, "edge of stability"),
        (
            {"horizontal": {"NW": 1}, "vertical": {"SE": 1}, "origin": {"NE": 1}, "interior": {"SW": 1}},
            "several closed",
        ),
    ],
)
def test_each_refusal_has_its_message(changes, message):
    with pytest.raises(qv.InputError, match=message):
        RandomWalk(**{**FOUR_SERIES, **changes})


@pytest.mark.parametrize(("first", "second"), [(1, 3), (3, 1)])
def test_the_ergodicity_test_finds_the_limit_of_a_tandem(first, second):
    """Two queues in series are stable exactly when the arrival rate is below both service rates."""

    def tandem(rate):
        return walk(
            {"E": rate, "NW": first, "S": second}, {"E": rate, "NW": first}, {"E": rate, "S": second}, {"E": rate}
        )

    assert tandem(1 - 1e-12).load == pytest.approx(1, abs=1e-11)
    for rate in (1, 1 + 1e-12):
        with pytest.raises(qv.UnstableError):
            tandem(rate)


@pytest.mark.parametrize("load", [0.9, 0.999])
@given(random=st.randoms(use_true_random=True))
def test_a_drawn_walk_has_the_heavy_load_that_was_chosen(load, random):
    drawn = RandomWalk(**RandomWalk.draw(PickingChooser(random.randrange, load, fixed_load=load)))
    assert load - 1e-12 < drawn.load < 1


def test_a_level_below_the_index_is_refused():
    with pytest.raises(qv.InputError, match="level must be a whole number from 4"):
        qv.solve(RandomWalk(**FOUR_SERIES), level=3)
