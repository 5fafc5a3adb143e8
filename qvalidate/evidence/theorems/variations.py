"""Other parameters for one model. The kind of system stays: zeros remain zero, and a law of time keeps its shape."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Protocol

from qvalidate.core.errors import InputError, UnstableError
from qvalidate.models.base import Model
from qvalidate.models.clocks import Clock, entries, mapped
from qvalidate.models.interfaces import Choice

SPREAD = 4.0
"""A real parameter is varied by up to this factor, either way."""
COUNT_STEPS = (0, -1, 1, -2, 2, 3, 5)
"""A whole parameter is varied by one of these."""
NUDGE = 0.97
"""A parameter is tried at this multiple, to see whether the model lets it move, and whether the load moves with it."""
SECANT_STEPS = 40
LOAD_ERROR = 1e-13
"""The secant method has found a load once its relative error is this small, which is the rounding of a rate."""


class Source(Protocol):
    """The part of a `Chooser` that variations need."""

    def number(self, low: float, high: float) -> float: ...

    def integer(self, low: int, high: int) -> int: ...

    def among(self, choices: Sequence[Choice]) -> Choice: ...


class Variations:
    """The models around one model.

    Whole parameters move only if they are among `counts`, since a formula that does not name the number of servers is
    meant for the number that was given. Those in `held` do not move at all.
    """

    def __init__(self, model: Model, counts: Collection[str] = (), held: Collection[str] = ()) -> None:
        self.model = model
        free = {name: value for name, value in model.parameters.items() if name not in held}
        self.reals = [name for name, value in free.items() if _numbers(value) and self._admits(name, NUDGE)]
        self.counts = [name for name, value in free.items() if name in counts and _is_whole(value)]
        self._chances = [name for name in self.reals if self._is_chance(name)]

    @property
    def kept(self) -> dict[str, Any]:
        """The parameters that are the same in every variation."""
        return {name: x for name, x in self.model.parameters.items() if name not in (*self.reals, *self.counts)}

    @cached_property
    def traffic_parameter(self) -> str | None:
        """The parameter that sets the traffic: the one to which the load is most nearly proportional."""
        if not self.model.load:
            rates = [name for name in self.reals if isinstance(getattr(self.model, name), float)]
            return min(rates, key=lambda name: (name != "arrival_rate", name in self._chances), default=None)
        parameters = self.model.parameters
        loads = {name: self._load(_scaled(parameters, name, NUDGE)) for name in self.reals}
        powers = {name: math.log(load / self.model.load, NUDGE) for name, load in loads.items() if load > 0}
        moving = [name for name, power in powers.items() if abs(power) > 1e-6]
        return min(moving, key=lambda name: round(abs(powers[name] - 1), 6), default=None)

    def draw(self, choose: Source, load: float | None) -> Model | None:
        """A variation, at this load if one is given and the model has one. None says that the draw is not valid."""
        parameters = self.model.parameters
        for name in self.reals:
            parameters[name] = self._varied(name, choose)
        for name in self.counts:
            parameters[name] = _each(parameters[name], lambda x: max(x + choose.among(COUNT_STEPS), min(x, 1)))
        if load and self.model.load and self.traffic_parameter:
            return self._at_load(parameters, load)
        return self._built(parameters)

    def at_load(self, load: float) -> Model | None:
        """Move only the traffic parameter, so that the model has this load."""
        return self._at_load(self.model.parameters, load) if self.traffic_parameter else None

    def with_traffic_scaled(self, factor: float) -> Model | None:
        """Multiply the traffic parameter by a factor."""
        name = self.traffic_parameter
        return self._built(_scaled(self.model.parameters, name, factor)) if name else None

    def _varied(self, name: str, choose: Source) -> Any:
        """The entries of a list sometimes move together, so that a premise that they be equal can be met."""
        value, common = getattr(self.model, name), choose.number(1 / SPREAD, SPREAD)
        is_joint = not _numbers(value)[1:] or choose.integer(0, 3) == 0

        def moved(number: Any) -> Any:
            factor = common if is_joint else choose.number(1 / SPREAD, SPREAD)
            if not isinstance(number, float) or factor == 1:
                return _times(number, factor)
            if name in self._chances:  # its odds are scaled, so that it stays a probability
                factor = factor / (1 - number + number * factor) if number < 1 else min(factor, 1 / factor)
            return float(f"{number * factor:.3g}")

        varied = _each(value, moved)
        return _with_sums_of(value, varied) if name in self._chances else varied

    def _at_load(self, parameters: Mapping[str, Any], load: float) -> Model | None:
        """Use the secant method on logarithms, which needs one step if the load is a power of the parameter."""
        assert self.traffic_parameter
        with suppress(ArithmeticError, ValueError):
            before, now = 0.0, math.log(NUDGE)
            old_excess = math.log(self._load(parameters) / load)
            for _ in range(SECANT_STEPS):
                moved = _scaled(parameters, self.traffic_parameter, math.exp(now))
                excess = math.log(self._load(moved) / load)
                if abs(excess) <= LOAD_ERROR:
                    return self._built(moved)
                before, now, old_excess = now, now - excess * (now - before) / (excess - old_excess), excess
        return None

    def _load(self, parameters: Mapping[str, Any]) -> float:
        """The load of parameters that need not be stable, or 0 if they have none."""
        with suppress(ArithmeticError, ValueError):
            return type(self.model).model_construct(**parameters).load or 0.0
        return 0.0

    def _built(self, parameters: Mapping[str, Any]) -> Model | None:
        with suppress(InputError):
            return type(self.model)(**parameters)
        return None

    def _admits(self, name: str, factor: float) -> bool:
        """Whether a multiple of one parameter is valid, stable or not. Shares of a whole can move among themselves."""
        try:
            type(self.model)(**_scaled(self.model.parameters, name, factor))
        except ValueError as error:
            return isinstance(error, UnstableError) or (factor < 1 and _has_shares(getattr(self.model, name)))
        return True

    def _is_chance(self, name: str) -> bool:
        numbers = _numbers(getattr(self.model, name))
        is_small = all(isinstance(number, float) and 0 < number <= 1 for number in numbers)
        return is_small and not self._admits(name, 2 / min(numbers))


def _numbers(value: Any) -> list[Any]:
    """The real numbers other than 0 in a parameter, and its laws."""
    return [item for _, item in entries("", value) if isinstance(item, float | Clock) and item]


def _is_whole(value: Any) -> bool:
    return all(type(item) is int for _, item in entries("", value))


def _each(value: Any, change: Callable[[Any], Any]) -> Any:
    """Change every entry of a parameter."""
    return mapped("", value, lambda _, entry: change(entry))


def _times(value: Any, factor: float) -> Any:
    """Fourteen digits keep the text of a number free of rounding errors."""
    if factor == 1 or not isinstance(value, float | Clock):
        return value
    return Clock(value.law.scaled(factor)) if isinstance(value, Clock) else float(f"{value * factor:.14g}")


def _scaled(parameters: Mapping[str, Any], name: str, factor: float) -> dict[str, Any]:
    return {**parameters, name: _each(parameters[name], lambda value: _times(value, factor))}


def _has_shares(value: Any) -> bool:
    """Whether a list or table sums to 1, or one of its rows does."""
    numbers = _numbers(value)
    if numbers[1:] and all(isinstance(number, float) for number in numbers) and math.isclose(sum(numbers), 1):
        return True
    return isinstance(value, list | tuple) and any(map(_has_shares, value))


def _with_sums_of(old: Any, new: Any) -> Any:
    """Scale the varied probabilities so that what summed to 1 still does."""
    if not _has_shares(old):
        return new
    if math.isclose(sum(_numbers(old)), 1):
        total = sum(_numbers(new))
        return _each(new, lambda share: share / total)
    return tuple(map(_with_sums_of, old, new))
