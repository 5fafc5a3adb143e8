"""The language of claims and its arithmetic, against values that are known in closed form."""

import math
import re
from xml.etree import ElementTree

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

import qvalidate as qv
from experiments.models.mg1 import MG1
from qvalidate.claims.formulas.mathml import typeset
from qvalidate.claims.formulas.names import read_claims
from qvalidate.claims.formulas.statements import read_statements
from qvalidate.claims.formulas.values import Formulas
from qvalidate.measures.syntax import read_term

MODEL = MG1(arrival_rate=1.1, service="gamma(shape=2.5, mean=0.4)")
POLLACZEK_KHINCHINE = "(1-load)*(1-z)*service(arrival_rate*(1-z))/(service(arrival_rate*(1-z))-z)"


def value_of(formula, *definitions, model=MODEL, **point):
    ranges = " for " + ",".join(f"{name}>=0" for name in point) if point else ""
    claims = read_claims([*definitions, f"E[q] = {formula}{ranges}"], model)
    return Formulas(model).value(claims.resolved(claims.statements[0], model).sides[1], point)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-2^2 + 2^-1 + 2^3^2", 508.5),
        ("(1 + 1e-60 - 1) * 1e60", 1),
        ("1 - sum(exp(-3)*3^k/factorial(k), k, 0, 150)", stats.poisson(3).sf(150)),
        ("sum(exp(-900)*900^k/factorial(k), k, 0, inf)", 1),
        ("sum(0.5^k + exp(-3000)*3000^k/factorial(k), k, 0, inf)", 3),
        ("sum(0.01^k + (k = 77), k, 1, inf)", 1 + 1 / 99),
        ("P(service > 12)", stats.gamma(2.5, scale=0.16).sf(12)),
        ("(load > 2 or not load > 1) + (load > 0 and load > 1)", 1),
        ("sum(1/k^2, k, 1, inf)", math.pi**2 / 6),
        ("sum(k, k, 3, 2) + product(k, k, 1, 5)", 120),
        ("product(1 + 0.5^(2^k), k, 0, 8)", 2),
        ("product(1/(1 - 0.5^k), k, 1, inf)", 3.4627466194550636),
        ("integral(exp(-1e6*u), u, 0, inf)", 1e-6),
        ("integral(exp(-u^2), u, -inf, inf)", math.sqrt(math.pi)),
        ("integral(exp(-u) + 1e5*exp(-1e5*u), u, 0, inf)", 2),
        ("integral(exp(-u)*(u > 0.001), u, 0, inf)", math.exp(-0.001)),
        ("integral(u > 0.9995, u, 0, 2)", 1.0005),
        ("integral(floor(u)*exp(-u), u, 0, 3.3)", math.exp(-1) + math.exp(-2) + math.exp(-3) - 3 * math.exp(-3.3)),
        ("integral(u^-0.7*exp(-u), u, 0, inf)", math.gamma(0.3)),
        ("integral(1/sqrt(u*(1-u)), u, 0, 1)", math.pi),
        ("integral(1/sqrt(u), u, 0, 4)", 4),
        ("integral((u > 2.3)*(u < 2.31), u, 0, 10)", 0.01),
        ("integral(max(0, 1 - 1e4*abs(u - 3.3)), u, 0, 10)", 1e-4),
        ("integral(exp(-u) + exp(-(u - 5000)^2), u, 0, inf)", 1 + math.sqrt(math.pi)),
        ("integral(1 + 1e-3*exp(-1e8*(u - 0.37)^2), u, 0, 1)", 1 + 1e-7 * math.sqrt(math.pi)),
        ("root(1/(1 + (1 - u)/0.9999), u)", 0.9999),
        ("binomial(5, 2) + binomial(0.5, 2) + binomial(3, 5) + gamma(0.5)^2", 9.875 + math.pi),
        ("floor(0.6/0.2) + ceil(1.2)", 5),
        ("(sqrt(-4) + 1)*(1 - sqrt(-4))", 5),
        ("E[service^2*exp(-2*service)]", 2.5 * 3.5 * 0.16**2 / 1.32**4.5),
        ("CV[service]^2", 0.4),
        ("Sum(Sum(i*j, (i, 1, j)), (j, 1, 3)) + Sum(i*j, (i, 1, j), (j, 1, 3))", 50),
        ("Piecewise((1, (load > 2) | Eq(load, 3)), (Max(2, Abs(-7)), (load < 1) & (E > 2)), (0, True))", 7),
        ("hyper((1, 1), (2,), 0.5)", 2 * math.log(2)),
    ],
)
def test_a_formula_has_its_value(formula, value):
    assert value_of(formula).value == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("sum(0.9995^k, k, 0, inf)", 2000),
        ("sum(k = 40000, k, 0, inf)", 1),
        ("integral(Piecewise((1, (u > 7) & (u < 7.01)), (0, True)), u, 0, inf)", 0.01),
        ("integral(1 + 1/(1 + (1e5*(u - 0.7))^40), u, 0, 1)", 1 + 5e-7 * math.pi / math.sin(math.pi / 40)),
        ("integral(exp(-3.8*u)*besseli(1, 2*u*sqrt(3.6))/(u*sqrt(0.9)), u, 0, inf)", 1),  # the busy period of M/M/1
    ],
)
def test_a_slow_series_or_an_awkward_integral_has_its_value(formula, value):
    assert value_of(formula).value == pytest.approx(value, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    "law",
    [
        "deterministic(0.4)",
        "uniform(low=0.1, high=0.7)",
        "hyperexponential(probabilities=[0.8, 0.2], rates=[5, 1.25])",
        "phase_type(start=[0.7, 0.3], generator=[[-6, 2], [1, -4]])",
        "lognormal(mean=0.4, cv=0.8)",
    ],
)
def test_a_removable_singularity_in_the_free_variable_is_passed(law):
    model = MG1(arrival_rate=1.1, service=law)
    found = value_of(POLLACZEK_KHINCHINE, model=model, z=1.0)
    assert 1 in found
    assert found.half_width < 1e-6
    assert model.service.transform(0.7) == pytest.approx(value_of("service(0.7)", model=model).value, rel=1e-13, abs=0)


def test_a_removable_singularity_in_the_parameters_is_passed():
    found = value_of("(0.44 - load)/(1 - (arrival_rate*E[service]/0.44)^5)")
    assert 0.44 / 5 in found
    assert found.half_width < 1e-9


def test_a_variable_of_a_sum_captures_no_argument():
    assert value_of("sum(F(k), k, 0, 2)", "F(x) = sum(x*k, k, 1, 2)").value == 9


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("# a remark\nE[q] = laod", "line 2, column 8: unknown name 'laod'; did you mean 'load'"),
        ("P(q=n) = load^n", 'give its range after "for"'),
        ("E[q] = load for n>=0", "nor does the claim use it"),
        ("a = b\nb = a + 1\nE[q] = a", "is circular"),
        ("a = a + 1\nE[q] = 1", "is circular"),
        ("E[q] = 1/(load - 0.44)", "has a pole"),
        ("E[q] = log(load - 0.44)", "has a pole"),
        ("E[q] = (arrival_rate - 1.1)/(E[service] - 0.4)", "has a pole or is undefined"),
        ("P(q=n) = 1/(n-3) for n>=0", "undefined at n=3"),
        ("E[q] = sqrt(load - 1)", "complex value"),
        ("E[q] = sum((-1)^k, k, 1, inf)", "does not converge"),
        ("E[q] = sum(1/k, k, 1, inf)", "does not converge"),
        ("E[q] = sum(0.99999^k, k, 0, inf)", "write it in closed form"),
        ("E[q] < inf", "give a bound on it"),
        ("E[q] = integral(1/u, u, 0, 1)", "does not converge"),
        ("E[q] = root(u + 0.1, u)", "no fixed point"),
        ("E[q] = sum(k, k, 0, 2.5)", "whole numbers"),
        ("E[q] = 2load", "the * of a product"),
        ("E[q] = load(1 - load)", "for a product write load*(...)"),
        ("E[q] = service", "write a statistic of it"),
        ("E[q] = gamma(E[wait])", "gamma cannot take a measure"),
        ("Rate[lots] = 1", "unknown event"),
        ("x = 3", "no claim to judge"),
        ("E[q] = __import__(os)", "unknown function"),
        ("E[q] = " + "1+" * 2500 + "1", "at most 4,000 characters"),
        ("\n".join(["a0=1", *(f"a{k + 1}=a{k}*a{k}" for k in range(40)), "E[q]=a40"]), "at most 50,000 terms"),
        ("E[q] -> 1", "'as'"),
    ],
)
def test_a_bad_claim_is_explained(lines, message):
    with pytest.raises(qv.InputError, match=re.escape(message)):
        qv.validate(MODEL, claims=lines, routes=[])


WORDS = [*"()[],+-*/^<>=|~&0129.nzE ", "E[q]", "P(q=n)", "load", "service", " for ", " as ", "->", "inf", "sum(", "x"]
WORDS += ["root(", "Piecewise(", "stable iff ", "\n", "Eq(", "exp(", "Rate[", "hyper(", "()"]


@pytest.mark.slow
@settings(max_examples=20 * settings().max_examples)
@given(st.text() | st.lists(st.sampled_from(WORDS), max_size=12).map("".join))
@example("()")
@example("<math>")
def test_any_text_is_a_claim_or_an_input_error(text):
    for candidate in (text, f"E[q] = {text}", f"P(q=n) = {text} for n>=0", f"E[q] = sum({text})"):
        try:
            claims = read_claims(candidate, MODEL)
            for statement in claims.statements:
                ElementTree.fromstring(f"<p>{typeset(statement)}</p>")
                resolved = claims.resolved(statement, MODEL)
                Formulas(MODEL).value(resolved.sides[-1], dict.fromkeys(resolved.free, 1))
        except qv.InputError:
            continue


@pytest.mark.parametrize(
    "text", ["a-(b-c)", "a/(b*c)", "(-a)^2", "-a^2", "(a^b)^c", "-(a+b)*c", "P(not (a=1 or b<2) | c)"]
)
def test_a_term_is_written_as_it_was_read(text):
    assert str(read_term(text)) == text


def test_a_claim_is_typeset_with_its_fractions_and_powers():
    (statement,) = read_statements("E[q] <= rho**2/(1-rho)")
    page = ElementTree.fromstring(f"<p>{typeset(statement)}</p>")
    above, below = page.find(".//mfrac")
    assert ("".join(above.itertext()), "".join(below.itertext())) == ("\u03c12", "1\u2212\u03c1")
    assert above.find("msup") is not None


@pytest.mark.parametrize("law", ["lognormal(mean=0.4, cv=0.2)", "weibull(shape=0.9, mean=0.4)"])
def test_a_long_tail_has_no_exponential_moment(law):
    model = MG1(arrival_rate=1.1, service=law)
    with pytest.raises(qv.InputError, match="undefined"):
        value_of("service(-0.01)", model=model)
    with pytest.raises(qv.Error, match="infinite"):
        model.measure("E[exp(0.01*service)]")


@pytest.mark.slow
def test_an_inexact_integrand_that_is_0_over_0_at_an_end_keeps_its_accuracy():
    """The transform of a Weibull law comes from a quadrature. With shape 1 the integrand is 0.4 / (1 + 0.4 s)."""
    model = MG1(arrival_rate=1.1, service="weibull(shape=1, mean=0.4)")
    found = value_of("integral((1 - service(s))/s, s, 0, 1)", model=model)
    assert found.low <= math.log(1.4) <= found.high
    assert found.half_width < 1e-10
