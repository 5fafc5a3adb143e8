"""How far along a line of states the rules of a chain stay the same.

The model's `transitions` is called once, with coordinates that stand for a + b k at every k >= 0. A comparison answers
for k = 0 and records the first k at which its answer may change. So one call finds a threshold however far away it
is, and a window however narrow, which no sampling does.

An operation that is not affine (a power, a lookup, a NumPy function) gets the plain number, and the trace says that
it has lost sight of it. Code that is impure, or that branches on the type of a coordinate, is not covered.
"""

from __future__ import annotations

import dis
import math
import operator
import sys
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from analytic.chain.dynamics import Dynamics, State

ROUNDING = 1e-9
"""The place where two lines in floating point cross is known to this relative margin."""
MAX_PERIOD = 64
"""A remainder with a longer period is followed as a line, up to where it wraps round."""
INSERTIONS = frozenset(dis.opmap[name] for name in ("BUILD_MAP", "MAP_ADD", "STORE_SUBSCR"))
"""These instructions of Python put a key into a dict, and look nothing up."""


@dataclass
class Trace:
    """What one symbolic call shows about the states `state + k * direction`."""

    span: float = math.inf
    """Every comparison that was seen has the same answer for 0 <= k < span."""
    is_complete: bool = True
    """Whether every use of the coordinates was seen."""
    is_affine: bool = False
    """Whether a rate or a move changes in proportion to k."""
    period: int = 1
    """Remainders were taken that repeat after this many steps along the line."""
    wraps: bool = False
    """Whether a remainder with a period too long for that was taken."""

    @property
    def is_constant(self) -> bool:
        """Whether all states within the span are known to have the same moves and rates."""
        return self.is_complete and not self.is_affine and self.period == 1


def trace(dynamics: Dynamics, state: State, direction: State) -> Trace:
    """Trace the steps of a state along a direction.

    Parameters
    ----------
    dynamics
        The chain. Its steps at `state` must be valid.
    state, direction
        The line is `state + k * direction` for k >= 0.

    Returns
    -------
    Trace
        It is incomplete if the model fails on symbolic coordinates, or gives other steps for them.
    """
    found = Trace()
    line = tuple(Affine(part, slope, found) if slope else part for part, slope in zip(state, direction, strict=True))
    try:
        steps = dynamics.unchecked_steps(line)
        found.is_affine = any(isinstance(part, Affine) for move, rate in steps for part in (*move, rate))
        at_start = [(tuple(map(_value, move)), _value(rate)) for move, rate in steps]
        found.is_complete &= at_start == list(dynamics.unchecked_steps(state))
    except Exception:  # the model's code may do anything with a number that is not an int
        found.is_complete = False
    return found


def _value(number: Any) -> Any:
    return number.value if isinstance(number, Affine) else number


def _plain(number: Any) -> Any:
    """Return the value at k = 0, for a use that the trace cannot follow."""
    if isinstance(number, Affine):
        number.trace.is_complete = False
    return _value(number)


def _unfollowed(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: function(*map(_plain, operands))


def _reflected(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda right, left: function(_plain(left), _plain(right))


def _comparison(compare: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def method(self: Affine, other: Any) -> Any:
        if not isinstance(other, NUMBERS):  # as in `queue != capacity`, where the capacity may be None
            return compare(self.value if other is None else _plain(self), other)
        self.record_crossing(other)
        return compare(self.value, _value(other))

    return method


class Affine:
    """The number value + slope * k, with a slope that is not zero."""

    __slots__ = ("slope", "trace", "value")

    def __init__(self, value: Any, slope: Any, trace: Trace) -> None:
        self.value, self.slope, self.trace = value, slope, trace

    def record_crossing(self, other: Any) -> None:
        """Shorten the span to the first k at which this number may meet or leave the other."""
        gap = self.value - _value(other)
        closing = (other.slope if isinstance(other, Affine) else 0) - self.slope
        if isinstance(gap, int) and isinstance(closing, int):
            if closing and gap * closing >= 0:
                self.trace.span = min(self.trace.span, max(1, -(-gap // closing)))
        elif abs(closing) <= ROUNDING * abs(self.slope):
            # Parallel lines never cross, but rounding decides between two that coincide.
            self.trace.is_complete &= bool(abs(gap) > ROUNDING * (abs(self.slope) + abs(self.value)))
        elif 0 <= gap / closing < math.inf:
            self.trace.span = min(self.trace.span, max(1, math.floor(gap / closing * (1 - ROUNDING))))

    def _line(self, value: Any, slope: Any) -> Any:
        return Affine(value, slope, self.trace) if slope else value

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Affine):
            return self._line(self.value + other.value, self.slope + other.slope)
        return self._line(self.value + other, self.slope) if isinstance(other, NUMBERS) else _plain(self) + other

    def __sub__(self, other: Any) -> Any:
        if isinstance(other, Affine):
            return self._line(self.value - other.value, self.slope - other.slope)
        return self._line(self.value - other, self.slope) if isinstance(other, NUMBERS) else _plain(self) - other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Affine) or not isinstance(other, NUMBERS):
            return _plain(self) * _plain(other)
        return self._line(self.value * other, self.slope * other)

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Affine) or not isinstance(other, NUMBERS):
            return _plain(self) / _plain(other)
        return self._line(self.value / other, self.slope / other)

    def __divmod__(self, other: Any) -> tuple[Any, Any]:
        if not all(isinstance(part, int | np.integer) for part in (self.value, self.slope, other)):
            return divmod(_plain(self), _plain(other))  # type: ignore[no-any-return]
        quotient, remainder = divmod(self.value, other)
        period = abs(other) // math.gcd(self.slope, other)
        if period == 1:
            return self._line(quotient, self.slope // other), remainder
        if period <= MAX_PERIOD:
            self.trace.period = math.lcm(self.trace.period, period)
            return quotient, remainder
        self.trace.wraps = True
        line = Affine(remainder, self.slope, self.trace)
        line.record_crossing(0)
        line.record_crossing(other)
        return quotient, line

    def __floordiv__(self, other: Any) -> Any:
        return divmod(self, other)[0]

    def __mod__(self, other: Any) -> Any:
        return divmod(self, other)[1]

    def __neg__(self) -> Any:
        return self._line(-self.value, -self.slope)

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return self if self >= 0 else -self

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __hash__(self) -> int:
        """A model may return its steps as a dict. Any other use of a hash may be a lookup, which hides a rule."""
        caller = sys._getframe(1)
        return hash(self.value if caller.f_code.co_code[caller.f_lasti] in INSERTIONS else _plain(self))

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        """NumPy's scalars come here for their arithmetic, so the affine functions are followed."""
        if method == "__call__" and ufunc in _UFUNCS and not options:
            scalars = [
                one.item() if isinstance(one, np.generic | np.ndarray) and not one.ndim else one for one in operands
            ]
            if all(isinstance(one, NUMBERS) for one in scalars):
                return _UFUNCS[ufunc](*scalars)
        return getattr(ufunc, method)(*map(_plain, operands), **options)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(_plain(self), dtype=dtype)

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __index__ = _unfollowed(operator.index)
    __int__, __float__, __round__ = _unfollowed(int), _unfollowed(float), _unfollowed(round)
    __pow__, __rpow__ = _unfollowed(pow), _reflected(pow)
    __rtruediv__, __rfloordiv__ = _reflected(operator.truediv), _reflected(operator.floordiv)
    __rmod__ = _reflected(operator.mod)
    __repr__, __format__ = _unfollowed(repr), _unfollowed(format)

    def __getattr__(self, name: str) -> Any:
        return getattr(_plain(self), name)


NUMBERS = (int, float, Affine, np.bool_, Real)
"""The built-in types come first because the test for an abstract one is slow."""

_UFUNCS: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.minimum: min,
    np.maximum: max,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
}
