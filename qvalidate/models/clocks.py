"""Clocks, which stand in `transitions` where a rate would, for times that are not exponential."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from analytic.arrays import FloatArray
from analytic.durations import PhaseType
from qvalidate.core.errors import translated
from qvalidate.models.laws import Law, as_law


@dataclass(frozen=True)
class Restart:
    """The note by which a step draws a clock afresh, although it stays alive."""

    clock: str


@dataclass(frozen=True, repr=False)
class Clock:
    """The value of a parameter of type `qv.Time`: a law of time, which is also a clock named after its parameter.

    A clock is alive in the states whose steps mention it. It draws a fresh time when it comes alive, and again after
    it has fired if the next state mentions it too. Through any other step it keeps running.
    """

    law: Law
    name: str = field(default="", compare=False)
    probability: float = 1.0
    """The chance that this step is the one taken when the clock fires."""
    speed: float = 1.0

    __iter__ = None  # indexing gives copies without end, which Python would take for a sequence
    __array_ufunc__ = None  # so that a NumPy number times a clock is a branch too

    def __getitem__(self, index: object) -> Clock:
        """An independent clock with the same law."""
        return Clock(self.law, f"{self.name}[{index}]", self.probability, self.speed)

    def __mul__(self, probability: float) -> Clock:
        """A branch that is taken with this probability. The branches of a clock in one state sum to 1."""
        return Clock(self.law, self.name, self.probability * probability, self.speed)

    __rmul__ = __mul__

    def __truediv__(self, count: float) -> Clock:
        return self * (1 / count)

    def __bool__(self) -> bool:
        return bool(self.probability)

    def __repr__(self) -> str:
        return self.law.text

    def at_speed(self, speed: float) -> Clock:
        """The clock, running `speed` times as fast in this state."""
        return Clock(self.law, self.name, self.probability, self.speed * speed)

    def paused(self, condition: object = True) -> Clock:
        """The clock, standing still in this state if the `condition` holds. It keeps its remaining time."""
        return self.at_speed(0) if condition else self

    def restart(self) -> Restart:
        """The note by which a step draws this clock afresh."""
        return Restart(self.name)

    @property
    def mean(self) -> float:
        """The mean of the time."""
        return self.law.duration.mean

    @property
    def variance(self) -> float:
        """The variance of the time, which may be infinite."""
        return self.law.duration.variance

    @property
    def hazard(self) -> float:
        """The rate at which the clock fires, at its speed. It is NaN if that depends on the age of the clock."""
        law = self.law.duration
        is_exponential = isinstance(law, PhaseType) and len(law.start) == 1
        return self.speed and (self.speed / self.mean if is_exponential else math.nan)

    def moment(self, order: int) -> float:
        """The mean of the time to the power `order`, which may be infinite."""
        return self.law.duration.moment(order)

    def transform(self, s: float) -> float:
        """The Laplace-Stieltjes transform at the real number `s`."""
        with translated(f"the transform of {self} at {s}"):
            return self.law.duration.transform(s).value

    def sample(self, generator: np.random.Generator, size: int) -> FloatArray:
        """Draw `size` times from a NumPy `generator`. A SimPy model gives this method to `draws.stream`."""
        return self.law.duration.sample(generator, size)


def as_clock(value: object) -> Clock:
    return Clock(value.law if isinstance(value, Clock) else as_law(value))


Time = Annotated[Clock, PlainValidator(as_clock)]
"""The type of a parameter that takes a law of time."""


def holds_clock(value: Any) -> bool:
    if isinstance(value, (tuple, list, dict)):
        return any(map(holds_clock, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Clock)


def named(name: str, value: Any) -> Any:
    """The value of a parameter, with each clock in it named after its place. Users pass one law object twice."""
    return mapped(name, value, lambda place, entry: replace(entry, name=place) if isinstance(entry, Clock) else entry)


def mapped(name: str, value: Any, change: Callable[[str, Any], Any]) -> Any:
    """The value of a parameter, with `change` applied to the name and the value of each of its `entries`."""
    if isinstance(value, Mapping):
        return {key: mapped(f"{name}.{key}", item, change) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [mapped(f"{name}.{place}", item, change) for place, item in enumerate(value, 1)]
        return items if isinstance(value, list) else tuple(items)
    return change(name, value)


def entries(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The single values in a parameter, under the names that measures and studies use, as "service_rates.2"."""
    if isinstance(value, Mapping | list | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from entries(f"{name}.{key}", item)
    else:
        yield name, value


def clocks_in(parameters: Mapping[str, Any]) -> dict[str, Clock]:
    """The laws of time among some parameters, by their names."""
    found = (entry for name, value in parameters.items() for entry in entries(name, value))
    return {name: value for name, value in found if isinstance(value, Clock)}
