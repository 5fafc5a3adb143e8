"""Series, fixed points and limits of functions on complex balls, at flint's working precision.

The radius of each result holds the errors of its inputs rigorously, and an estimate of the error of the method.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from flint import acb, arb, ctx

from analytic.errors import NotConverged

Ball = Any
Enclose = Callable[[Ball, Ball], tuple[Ball, bool]]
"""Given an interval and its centre, it encloses a function's values there, and tells whether it may jump."""
USUAL_TERMS = 2**15
"""A series that has not settled after this many terms is extrapolated, or refused."""
MAX_TERMS = 2**18
"""But if its terms are negligible this far out, it is summed on."""
QUIET_TERMS = 12
"""A series may be complete once this many terms in a row are negligible."""
FAR_TERMS = (2, 3, 8)
"""Then its terms so many times as far out must be negligible too, in case they rise again."""
MAX_ENCLOSURES = 1000
"""The search for later terms that count encloses at most this many ranges of them."""
NARROWEST_PEAK = 0.03
"""A range without a jump is judged by its middle term once it is this share of its index, as a Poisson peak needs."""
SLOW_SERIES_ERROR = 1e-10
"""A series whose terms fall as a power is extrapolated, and must then be this accurate."""


def with_error(ball: Ball, error: Any) -> Ball:
    return ball + acb(arb(0, abs(error).upper()))


def series(term: Callable[[int], Ball], first: int, over: Enclose | None = None) -> Ball:
    """Return the sum of term(k) for k from `first` on. With `over`, a late peak or window of terms is found too."""
    total, size, quiet = acb(0), arb(0), 0
    awaited = 0
    """The sum goes on at least to this count, at which a term is known not to be negligible."""
    negligible = arb(2) ** -(ctx.prec // 2)
    partial_sums = []

    def is_negligible(index: int, count: int) -> bool:
        return all(abs(term(first + index + offset)).mid() * count <= negligible * size for offset in (0, 1))

    for count in range(1, MAX_TERMS + 1):
        last = term(first + count - 1)
        total, size = total + last, size + abs(last).mid()
        if not total.is_finite():
            return total
        quiet = quiet + 1 if abs(last).mid() * count < negligible * size else 0
        if count >= awaited and (quiet >= QUIET_TERMS or (count == USUAL_TERMS and size == 0)):
            if all(is_negligible(factor * count, count) for factor in FAR_TERMS):
                late = _late_term(term, over, range(first + count, first + MAX_TERMS), negligible * size)
                if late is None:
                    return with_error(total, QUIET_TERMS * negligible * size)
                awaited = late - first + 1
            quiet = 0
        if count.bit_count() == 1 and count >= 2**7:
            partial_sums.append((1 / arb(count), total, abs(last).mid() * count))
        if count == USUAL_TERMS and count > awaited and not is_negligible(MAX_TERMS, MAX_TERMS):
            break
    value = extrapolated([step for step, _, _ in partial_sums], [total for _, total, _ in partial_sums])
    is_falling = partial_sums[-1][2] < 0.75 * partial_sums[-2][2]  # as 1/k^2 does, and (-1)^k or 1/k do not
    if not (is_falling and value.rad() < SLOW_SERIES_ERROR * abs(value)):
        raise NotConverged(
            f"it does not converge within {MAX_TERMS:,} terms. If it converges later, "
            "write it in closed form, or check the claim in lighter traffic"
        )
    return value


def _late_term(term: Callable[[int], Ball], over: Enclose | None, indices: range, negligible: Any) -> int | None:
    """Find a term that is not negligible, by halving the ranges of indices on which the enclosure allows one."""
    waiting = [indices] if over and indices else []
    for _ in range(MAX_ENCLOSURES):
        if not waiting or over is None:
            break
        part = waiting.pop()
        middle = part[len(part) // 2]
        values, has_break = over(acb(arb(part[0]).union(part[-1])), acb(middle))
        if abs(values) <= negligible:
            continue
        if len(part) > 1 and (has_break or len(part) > NARROWEST_PEAK * abs(middle)):
            waiting += [range(middle, part.stop), range(part.start, middle)]
        elif abs(term(middle)).mid() > negligible:
            return middle
    return None


def extrapolated(steps: Sequence[Any], values: Sequence[Ball]) -> Ball:
    """Return the value at step 0 of the polynomial through some values, by Neville's scheme."""
    row = list(values)
    for gap in range(1, len(steps)):
        before = row
        pairs = zip(steps, steps[gap:], itertools.pairwise(row), strict=False)
        row = [(far * x - near * y) / (far - near) for near, far, (x, y) in pairs]
    # The last correction understates the error where the function is not smooth, as a root is not at 0.
    return with_error(row[0], 20 * max(abs(row[0].mid() - value.mid()).upper() for value in before))


def fixed_point(function: Callable[[Ball], Ball]) -> Ball:
    """Return the least u in (0, 1) at which a real function crosses u. It is NaN if that cannot be told from an end."""

    def excess(u: Any) -> Any:
        value = function(acb(u))
        return value.real - u if value.imag.contains(0) else arb.nan()

    known, touches_an_end = None, False
    for u in _grid():
        value = excess(u)
        if not value.is_finite() or value.contains(0):
            touches_an_end |= u in (0, 1)
        elif known and (known[1] > 0) != (value > 0):
            return acb(_crossing(excess, *known, u, value))
        else:
            known = u, value
    if touches_an_end:
        return acb(arb.nan())
    raise NotConverged("it has no fixed point between 0 and 1")


def _grid() -> Iterator[Any]:
    depths = (5, 6, 8, 11, 16, 24, 40)
    yield from (arb(0), *(arb(2) ** -depth for depth in reversed(depths)))
    yield from (arb(step) / 16 for step in range(1, 16))
    yield from (*(1 - arb(2) ** -depth for depth in depths), arb(1))


def _crossing(excess: Callable[[Any], Any], low: Any, at_low: Any, high: Any, at_high: Any) -> Any:
    """Find a sign change by the Illinois method, and enclose it between points at which the sign is certain."""
    bracket, least = low.union(high), arb(2) ** (8 - ctx.prec)
    at_low, at_high = at_low.mid(), at_high.mid()
    for _ in range(ctx.prec):
        u = ((low * at_high - high * at_low) / (at_high - at_low)).mid()
        value = excess(u)
        if not value.is_finite() or value.contains(0) or abs(high - low) < least:
            break
        low, at_low = (high, at_high) if (value > 0) != (at_high > 0) else (low, at_low / 2)
        high, at_high = u, value.mid()
    radius = least.max(value.rad()).mid() if value.is_finite() else least
    while radius < bracket.rad():
        if excess((u - radius).mid()) * excess((u + radius).mid()) < 0:
            return arb(u, radius)
        radius *= 8
    return bracket
