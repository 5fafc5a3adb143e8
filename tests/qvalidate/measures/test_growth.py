"""The growth of expressions, and the means that it makes infinite."""

import math

import pytest

import qvalidate as qv
from qvalidate.measures.growth import Growth, growth_of
from qvalidate.measures.parser import parse_expression
from qvalidate.measures.vocabulary import Vocabulary

EXPRESSIONS = {
    Growth.POLYNOMIAL: ["a^16", "0.5^a*b", "exp(-a^2)", "min(2^a,9)", "(2^a>b)", "(1+1/a)^a", "2^log(a)", "2^a/3^a"],
    Growth.EXPONENTIAL: ["1.00001^a", "1/0.5^b", "exp(a-b)", "exp(sqrt(a))", "1.1^min(a,b)", "(-2)^a*a^9*(b=0)"],
    Growth.FASTER: ["exp(a^2/10000)", "a^a", "exp(exp(a))", "1.001^(a*b)", "exp(a^16)"],
}


@pytest.mark.parametrize(("text", "growth"), [(text, key) for key, texts in EXPRESSIONS.items() for text in texts])
def test_the_growth_of_an_expression(text, growth):
    assert growth_of(parse_expression(text, Vocabulary(("a", "b")))) is growth


@pytest.mark.parametrize("method", [None, "matrix_geometric", "chain"])
@pytest.mark.parametrize("measure", ["E[exp(q^2/10000)]", "E[exp(wait^2/10000)]"])
def test_a_sum_that_diverges_only_far_out_is_refused(method, measure):
    """The terms 0.5^q exp(q^2/10000) fall to 1e-522 before they rise."""
    with pytest.raises(qv.UnsupportedError, match="may be infinite"):
        qv.solve(qv.model("M/M/1", load=0.5), method)[measure]


def test_a_finite_chain_has_every_mean():
    weights = [0.5**q for q in range(6)]
    truth = sum(weight * math.exp(q**2 / 10) for q, weight in enumerate(weights)) / sum(weights)
    value = qv.solve(qv.model("M/M/1/5", arrival_rate=1, service_rate=2))["E[exp(q^2/10)]"].value
    assert value == pytest.approx(truth, rel=1e-12, abs=0)


def test_a_simulated_mean_is_unbounded_if_its_variance_is_infinite():
    """In M/M/2 at load 0.5, the jobs have the tail 0.5^n, and the wait has the tail exp(-t) / 3."""
    run = qv.simulate(qv.model("common_queue", load=0.5), events=3 * 10**5, workers=1)
    for measure in ["E[1.5^jobs]", "Var[1.25^jobs]", "E[1.7^jobs | arrival]", "E[exp(0.6*wait)]", "E[exp(jobs^2/1e4)]"]:
        assert run[measure].high == math.inf
    finite = {"E[1.2^jobs]": 4 / 3, "E[3^jobs | jobs<2]": 2}
    for measure, truth in finite.items():
        estimate = run.estimate(measure, confidence=0.999)
        assert truth in estimate
        assert estimate.half_width < 0.02 * truth
