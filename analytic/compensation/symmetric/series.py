"""The compensation series of two equal queues (Adan 1991, chapter 3).

With m the shorter queue and n >= 1 the difference, one state has a probability proportional to

    sum over i of  d_i (c_i alpha_i^m + c_(i+1) alpha_(i+1)^m) beta_i^n,

and the state (m, m) to the sum of c_i f_i alpha_i^m. In light traffic d_i overflows while beta_i underflows,
so the recursion carries d_i beta_i and the ratios u_i = alpha_i / beta_i and v_i = alpha_(i+1) / beta_i
(Adan, Wessels and Zijm 1990, equations 24 to 28). In that form no step cancels.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from analytic.precision import Precision

MIN_LOAD = 1e-50
"""The origin is found from states of probability load^3 or load^4, which must not underflow."""
GUARD_BITS = 6
"""The terms that are left out stay this far below the last place."""
TAIL_FACTOR = 1.5
"""Off the states (0, 0), (0, 1) and (1, 0), the moduli of all terms from i >= 1 on add up to less than this
multiple of a bound on term i, because each step multiplies that bound by less than 1/3:

- |c| falls, since u > 2 and both v and the reflection lie between 0 and 1;
- |d beta| grows by at most 1 / (1 - (1 + load) beta_1 / load) <= 15/13;
- beta falls by v_i / u_(i+1) <= 1/5, and alpha by v_i / u_i <= 2/9, since u rises and v falls.
"""


class Term(NamedTuple):
    """This is term i, in doubles or balls."""

    alpha: Any
    beta: Any
    next_alpha: Any
    log_alpha: Any
    log_beta: Any
    next_log_alpha: Any
    c: Any
    next_c: Any
    d_beta: Any
    new_d_beta: Any
    """This is (d_(i-1) + d_i) beta_i, with d_(-1) = 0."""
    beta_step: Any
    """This is beta_i / beta_(i-1), and 0 for i = 0."""
    f: Any


def terms(load: Fraction, precision: Precision, lone_speed: Fraction = Fraction(1)) -> Iterator[Term]:
    """Yield all terms, from c_0 = d_0 = 1.

    `lone_speed`, between 1 and 2, is how much faster a queue is served while the other is empty.
    """
    rho, extra = precision.number(load), precision.number(lone_speed - 1)
    alpha, log_alpha, u = rho * rho, 2 * precision.log_load(load), 2 + rho
    c, d_beta, beta_step = precision.number(Fraction(1)), alpha / u, 0 * rho
    new_d_beta = d_beta
    while True:
        beta, v = alpha / u, 2 * rho / u
        log_beta = log_alpha - precision.log(u)
        next_alpha, next_log_alpha = v * beta, log_beta + precision.log(v)
        next_c = c * _compensate_vertical(u, v, 1 - extra * (1 - beta))
        f = new_d_beta * u / (rho + alpha)
        roots = alpha, beta, next_alpha, log_alpha, log_beta, next_log_alpha
        yield Term(*roots, c, next_c, d_beta, new_d_beta, beta_step, f)
        alpha, log_alpha, c, u = next_alpha, next_log_alpha, next_c, 2 * (1 + rho) - v
        beta_step, old_d_beta = v / u, d_beta
        d_beta = d_beta * _compensate_horizontal(rho, alpha, beta, alpha / u)
        new_d_beta = d_beta + beta_step * old_d_beta


def _compensate_vertical(u: Any, v: Any, reflection: Any) -> Any:
    """Return c_(i+1) / c_i, which mends the equations at m = 0: (3.22), where the reflection is 1."""
    return (reflection - v) / (u - reflection)


def _compensate_horizontal(rho: Any, alpha: Any, beta: Any, next_beta: Any) -> Any:
    """Return d_(i+1) beta_(i+1) / (d_i beta_i), which mends the equations at n = 0 and 1: (3.23)."""
    return -(alpha + rho - (1 + rho) * next_beta) / (alpha + rho - (1 + rho) * beta)


def until_negligible(series: Iterator[Term], precision: Precision) -> list[Term]:
    """Return the terms that matter off the three states at the origin, and then the first that does not.

    The size of a term is |c d beta^2|, which is its bound in `TAIL_FACTOR` at the state where it is largest.
    """
    kept = [next(series)]
    least = kept[0].d_beta * kept[0].beta / 2 ** (precision.significant_bits + GUARD_BITS)
    while abs(kept[-1].c * kept[-1].d_beta) * kept[-1].beta > least:
        kept.append(next(series))
    return kept


def with_ties(series: Sequence[Term], rho: Any, share: Any) -> list[Any]:
    """Return d_i beta_i on the side where the longer queue gets `share` of the ties.

    This is section 3.10 with its two factors exchanged; see docs/errata.md. Each result is d_i beta_i times a
    weighted mean of factors between 0 and 2.
    """
    coefficients, last = [], 0
    for term in series:
        last = term.new_d_beta * (term.alpha + 2 * share * rho) / (term.alpha + rho) - term.beta_step * last
        coefficients.append(last)
    return coefficients
