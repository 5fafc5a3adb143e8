"""The values that `Model.draw` asks for, from any source of whole numbers. Pick 0 is always the simplest value."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from qvalidate.models.interfaces import Choice

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

MIN_LOAD = 0.01
EDGE_EVERY = 4
"""One draw in this many takes an end of the range, or its simplest value."""
LEVELS = 256
"""A range has this many values. Each is rounded to three digits, so that a failure is short to type."""

Pick = Callable[[int], int]
"""It takes a count, and returns a whole number below it."""


class PickingChooser:
    """A Chooser that keeps its picks, so that a draw can be made again at another load."""

    def __init__(self, pick: Pick, max_load: float, fixed_load: float | None = None) -> None:
        self.picks: list[int] = []
        self.chosen_load: float | None = None
        self._pick, self._max_load, self._fixed_load = pick, max_load, fixed_load

    def load(self) -> float:
        top = self._max_load
        load = self._value((min(0.5, top), MIN_LOAD, top, top), lambda x: MIN_LOAD + (top - MIN_LOAD) * x)
        self.chosen_load = self._fixed_load or load
        return self.chosen_load

    def rate(self) -> float:
        return self.number(0.1, 10)

    def number(self, low: float, high: float) -> float:
        if low > 0 and high > 10 * low:
            return self._value((_rounded(1.0, low, high), low, high), lambda x: low * (high / low) ** x)
        return self._value((_rounded((low + high) / 2, low, high), low, high), lambda x: low + (high - low) * x)

    def integer(self, low: int, high: int) -> int:
        return low + self._index(high - low + 1)

    def among(self, choices: Sequence[Choice]) -> Choice:
        return choices[self._index(len(choices))]

    def _value(self, edges: Sequence[float], spread: Callable[[float], float]) -> float:
        """An edge takes as many picks as any other value, so that shrinking to one leaves later choices alone."""
        is_edge, level = self._index(EDGE_EVERY) == 0, self._index(LEVELS)
        if is_edge:
            return float(edges[level * len(edges) // LEVELS])
        return _rounded(spread((level + 0.5) / LEVELS), min(edges), max(edges))

    def _index(self, count: int) -> int:
        if count < 1:
            raise ValueError("there is nothing to choose from")
        self.picks.append(self._pick(count))
        return self.picks[-1]


def replaying(picks: Iterable[int]) -> Pick:
    remaining = iter(picks)
    return lambda count: min(next(remaining, 0), count - 1)


def from_hypothesis(draw: Callable[[SearchStrategy[Any]], Any]) -> Pick:
    """Picks are made of booleans, the highest bit first.

    Hypothesis mixes the constants of whatever modules are loaded into its integers and floats, and caches them in
    a .hypothesis folder. Booleans depend on the seed alone, and leave no files.
    """
    from hypothesis.strategies import booleans, tuples

    def pick(count: int) -> int:
        bits = (count - 1).bit_length() + (2 if count & (count - 1) else 0)  # two more even out the chances
        number = 0
        for bit in draw(tuples(*[booleans()] * bits)):
            number = 2 * number + bit
        return number * count >> bits

    return pick


def _rounded(value: float, low: float, high: float) -> float:
    short = float(f"{value:.3g}") if high - low > 0.05 * abs(value) else value
    return float(min(max(short, low), high))
