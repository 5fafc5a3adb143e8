"""What the models share in offering their solvers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from analytic.arrays import AnyArray, IntArray
from analytic.compensation.trees.growth import Terms
from analytic.inexact import Inexact
from analytic.laws import TimeLaw

Quantities = Mapping[str, Callable[..., Inexact | float]]
"""A named quantity is a function of its arguments, as `Analysis.quantities` takes it."""

MAX_INDEX = 10**9
"""This limits a level or a coordinate that is the argument of a named quantity."""


class DeferredQuantities(Quantities):
    """These named quantities are listed on first use, since most solutions are asked for none."""

    def __init__(self, listing: Callable[[], Quantities]) -> None:
        self._listing = listing

    @cached_property
    def _listed(self) -> Quantities:
        return self._listing()

    def __getitem__(self, name: str) -> Callable[..., Inexact | float]:
        return self._listed[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._listed)

    def __len__(self) -> int:
        return len(self._listed)


def too_light(load: float, least: float) -> str | None:
    """Return the refusal of a method that needs a load of at least `least`, or None if the load suffices."""
    return f"it needs a load of at least {least:g}; use chain" if load < least else None


def constants(values: Mapping[str, Inexact | float]) -> Quantities:
    """Turn values that are known already into named quantities without arguments."""

    def constant(value: Inexact | float) -> Callable[[], Inexact | float]:
        return lambda: value

    return {name: constant(value) for name, value in values.items()}


def customer_times(time: Callable[..., TimeLaw]) -> dict[str, Callable[[], TimeLaw]]:
    """Return the laws of `wait` and `sojourn`, from one function that is told whether the service counts."""
    return {"wait": partial(time, served=False), "sojourn": partial(time, served=True)}


def times_by_event(groups: Mapping[str | None, Callable[[], Any]]) -> dict[Any, Callable[[], TimeLaw]]:
    """Return `Analysis.times`, from a function for each event that gives the `wait` and `sojourn` of its customers.

    The event None stands for all customers.
    """

    def time(event: str | None, name: str) -> Any:
        return getattr(groups[event](), name)

    keys = [(name, event) for name in ("wait", "sojourn") for event in groups]
    return {(name, event) if event else name: partial(time, event, name) for name, event in keys}


def rows(columns: Mapping[str, AnyArray]) -> list[dict[str, Any]]:
    """Turn columns into rows for `Analysis.terms`."""
    values = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in values]


def term_rows(terms: Terms, depths: IntArray, ratios: tuple[str, str], scale: float) -> list[dict[str, Any]]:
    """Return a row per term of a compensation tree. Its `weight` is its value at the edge of the box."""
    weights = scale * np.exp(terms.log_weight)
    labels = {"tree": terms.tree + 1, "depth": depths, "region": terms.region}
    factors = dict(zip(ratios, np.exp(terms.log_ratios.T), strict=True))
    return rows({**labels, "alpha": np.exp(terms.log_alpha), **factors, "weight": weights, "size": np.abs(weights)})
