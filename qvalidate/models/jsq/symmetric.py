"""The method and the identities of `jsq` with equal rates, no threshold and single servers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from analytic.compensation.symmetric.series import MIN_LOAD, Term
from analytic.inexact import Inexact
from analytic.precision import Precision, working_precision
from analytic.product_form import ProductFormLaw
from qvalidate.core import arguments
from qvalidate.models.interfaces import Analysis, Asymptote, Identity, Method, scaled
from qvalidate.models.jsq.parameters import ShortestQueueParameters, typed_parameters
from qvalidate.models.jsq.tree import series_quantities
from qvalidate.models.solvers import MAX_INDEX, DeferredQuantities, Quantities, customer_times, too_light

if TYPE_CHECKING:
    from analytic.compensation.symmetric.shortest_queue import EqualQueues

MAX_TERMS = 2000
"""This many terms give twelve digits of the slowest partial sums at load 0.01."""
MAX_ORDER = 16


def symmetric_method(model: ShortestQueueParameters) -> Method:
    summary = "the alternating series of product forms of Adan, Wessels and Zijm (1990)"
    refusal = too_light(model.load, MIN_LOAD)
    return Method("compensation", summary, partial(_solve, model), refusal, certify=partial(_certify, model))


def symmetric_identities(model: ShortestQueueParameters) -> list[Identity]:
    load, rate = model.load, model.service_rates[0]

    def cut(total: int) -> Identity:
        above = total + 1
        return Identity(
            f"flow between {total} and {above} jobs",
            lambda read: 2 * load * read(f"P(q1+q2={total})") + read(f"P(0,{above})") + read(f"P({above},0)"),
            scaled(2, f"P(q1+q2={above})"),
        )

    return [
        Identity("idle servers", lambda read: read("P(q1=0)") + read("P(q2=0)") + 2 * load, 2.0),
        Identity("chance of waiting", lambda read: read("P(wait>0)") + 1, lambda read: read("P(0,0)") + 2 * load),
        Identity("wait for the shorter queue", scaled(rate, "E[wait]"), "E[min(q1,q2)]"),
        cut(0),
        cut(2),
    ]


def _solve(model: ShortestQueueParameters, terms: int | None = None) -> Analysis:
    from analytic.compensation.symmetric.shortest_queue import EqualQueues, PartialSums

    queues = whole = EqualQueues(*typed_parameters(model))
    notes = []
    if terms is not None:
        queues = PartialSums(*typed_parameters(model), count=arguments.whole("terms", terms, 1, MAX_TERMS))
        notes = [f"These are partial sums that stop after term {terms}; each interval allows for the rest."]
    law = queues.law()
    assert isinstance(law, ProductFormLaw)
    return Analysis(
        law,
        customer_times(queues.time),
        DeferredQuantities(
            lambda: {**series_quantities(model), **_law_quantities(queues, law), **_series_quantities(whole)}
        ),
        asymptotes=partial(_asymptotes, whole),
        terms=lambda: term_rows(queues.series[:-1], queues.scale),
        notes=lambda: notes,
    )


def _certify(model: ShortestQueueParameters, bits: int) -> Analysis:
    from analytic.compensation.symmetric.shortest_queue import EqualQueues

    queues = EqualQueues(*typed_parameters(model), Precision(bits))
    with working_precision(bits):
        return Analysis(queues.law(), customer_times(queues.time))


def _state(m: Any, n: Any, lowest_n: int = 1) -> tuple[int, int]:
    return arguments.whole("m", m, 0, MAX_INDEX), arguments.whole("n", n, lowest_n, MAX_INDEX)


def _law_quantities(queues: EqualQueues, law: ProductFormLaw) -> Mapping[str, Callable[..., Inexact]]:
    from analytic.compensation.symmetric.quantities import generating_function

    def ratio(m: int, n: int, step: tuple[int, int]) -> Inexact:
        state = np.array([m, m + n])
        values, errors = law.probabilities(np.array([state + step, state]))
        above, here = map(Inexact, values.tolist(), (errors + np.spacing(0.0)).tolist())
        return above / here

    def wait(order: int) -> Inexact:
        moment: Inexact = queues.time(served=False).moment(order)
        return moment

    return {
        "ratio_m": lambda m, n: ratio(*_state(m, n, 0), (1, 1)),
        "ratio_n": lambda m, n: ratio(*_state(m, n, 0), (0, 1)),
        "mean_wait": lambda: wait(1),
        "second_moment_wait": lambda: wait(2),
        "cv_wait": lambda: (wait(2) - wait(1) * wait(1)).sqrt() / wait(1),
        "generating_function": lambda y, z: generating_function(
            law, arguments.number("y", y, -1e101, 1e101), arguments.number("z", z, -1e101, 1e101)
        ),
    }


def root_quantities(load: Fraction, names: tuple[str, str], lone_speed: Fraction = Fraction(1)) -> Quantities:
    """Return the roots, under the two names that a source gives them, and their limits."""
    from analytic.compensation.symmetric.quantities import nth_term, ratio_limits, term_ratio

    def term(i: Any) -> Term:
        return nth_term(load, arguments.whole("i", i, 0, MAX_TERMS))

    return {
        names[0]: lambda i: down_to_underflow(term(i).alpha),
        names[1]: lambda i: down_to_underflow(term(i).beta),
        "ratio_limit_1": lambda: ratio_limits(float(load))[0],
        "ratio_limit_2": lambda: ratio_limits(float(load))[1],
        "term_ratio": lambda m, n: term_ratio(float(load), *_state(m, n), float(2 - lone_speed)),
    }


def _series_quantities(queues: EqualQueues) -> Quantities:
    from analytic.compensation.symmetric import quantities

    load, first = queues.rho, queues.series[0]

    def two_product_ratio_n(m: Any, n: Any) -> float:
        _state(m, n)
        return float(first.beta)

    return {
        **root_quantities(queues.load, ("alpha", "beta")),
        "normalizing_constant": lambda: 1 / queues.scale,
        "bracket_rate": lambda: quantities.bracket_rate(load, float(queues.tie_probability)),
        "two_product_ratio_m": lambda m, n: quantities.two_product_ratio_m(first, _state(m, n)[0]),
        "two_product_ratio_n": two_product_ratio_n,
        "mm2_mean_wait": lambda: quantities.common_queue_wait(queues.load, float(queues.service_rate))[0],
        "mm2_cv_wait": lambda: quantities.common_queue_wait(queues.load, float(queues.service_rate))[1],
        "terms_for_state": lambda m, n: quantities.terms_for_state(queues, *_state(m, n)),
        "terms_for_wait": lambda order: quantities.terms_for_wait(
            queues.load, arguments.whole("order", order, 1, MAX_ORDER)
        ),
    }


def down_to_underflow(value: float) -> Inexact:
    """Give an error to a product of up to a few thousand rounded factors, which may have underflowed."""
    return Inexact(value, 1e-11 * abs(value) + 1e-320)


def _asymptotes(queues: EqualQueues) -> list[Asymptote]:
    first, load = queues.series[0], queues.rho
    lead = queues.d_betas([first], queues.shares[0])[0]
    shorter = float(queues.shorter_queue().weights[0, 0] / first.alpha)
    return [
        Asymptote("jobs in the system", "P(q1+q2={n})", load, float((1 - queues.load) * (2 - queues.load))),
        Asymptote("shorter queue", "P(min(q1,q2)={n})", first.alpha, shorter),
        Asymptote("equal queues", "P({n},{n})", first.alpha, queues.scale * first.f),
        Asymptote("queue 2 longer by one", "P({n},{n}+1)", first.alpha, lead),
        Asymptote("queue 1 empty", "P(0,{n})", first.beta, lead * (1 + first.next_c) / first.beta),
    ]


def term_rows(series: Sequence[Term], scale: float) -> list[dict[str, float]]:
    """Return a row per term. Its `contribution` is its part in the state with q1 = 1 and q2 = 2, for even ties."""
    from analytic.compensation.symmetric.quantities import term_value

    rows = []
    for index, term in enumerate(series):
        part = scale * term_value(term, 1, 1)
        coefficients = {"c": term.c, "d_beta": term.d_beta, "f": term.f}
        roots = {"alpha": term.alpha, "beta": term.beta}
        rows.append({"term": index, **roots, **coefficients, "contribution": part, "size": abs(part)})
    return rows
