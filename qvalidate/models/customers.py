"""Customers' times as functions of the state, which lets `chain` and the jump-chain simulators give them too."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from analytic.arrays import AnyArray, FloatArray, IntArray
from analytic.errors import NotApplicable
from analytic.inexact import Inexact
from analytic.laws import NoTransform, StateFunction
from analytic.poisson import poisson_pmf
from analytic.times import GAMMA_ERROR
from qvalidate.measures.means import Averaging


class CustomerView(Protocol):
    """A view gives functions of the observed state whose stationary means describe a customer's time T."""

    def moment(self, order: int, states: IntArray) -> FloatArray:
        """Return a function of the states whose mean is E[T^order], for order >= 1."""

    def survival(self, time: float, states: IntArray) -> FloatArray:
        """Return a function of the states whose mean is P(T > time), for time >= 0."""


@dataclass(frozen=True)
class ErlangBranch:
    """A branch is one component of a customer's time, which is a mixture of Erlang laws.

    With probability `chance`, an arrival spends `phases` exponential phases at `rate`, and then, if `last_rate` is
    given, one more at that rate, which is at most `rate`. Arrays have one entry per state.
    """

    chance: AnyArray | float
    phases: AnyArray
    rate: float
    last_rate: float | None = None


@dataclass(frozen=True)
class ArrivalView:
    """This view suits Poisson arrivals, which see time averages, if the state that they find settles their time."""

    branches: Callable[[IntArray], Iterable[ErlangBranch]]

    def moment(self, order: int, states: IntArray) -> FloatArray:
        total = np.zeros(len(states))
        for branch in self.branches(states):
            erlang = moment = np.ones(len(states))
            for power in range(1, order + 1):
                erlang = erlang * (branch.phases + power - 1) / branch.rate
                moment = erlang + (power * moment / branch.last_rate if branch.last_rate else 0)
            total += branch.chance * moment
        return total

    def survival(self, time: float, states: IntArray) -> FloatArray:
        total = np.zeros(len(states))
        for branch in self.branches(states):
            phases, where = np.unique(branch.phases, return_inverse=True)
            total += branch.chance * _survival(phases, branch.rate, branch.last_rate, time)[where]
        return total

    def transform(self, s: float, states: IntArray) -> FloatArray:
        """Return a function of the states whose mean is E[exp(-s T)], for s >= 0."""
        total = np.zeros(len(states))
        for branch in self.branches(states):
            last = branch.last_rate / (branch.last_rate + s) if branch.last_rate else 1.0
            total += branch.chance * np.exp(-branch.phases * np.log1p(s / branch.rate)) * last
        return total


def _survival(phases: AnyArray, rate: float, last_rate: float | None, time: float) -> FloatArray:
    from scipy.special import gammainc, gammaincc, hyp1f1, xlogy

    waiting = np.where(phases > 0, gammaincc(np.maximum(phases, 1), rate * time), 0.0)
    if last_rate is None:
        return waiting
    # The chance of being in the last phase has two forms; each overflows where the other is used.
    gap = (rate - last_rate) * time
    with np.errstate(all="ignore"):
        early = poisson_pmf(phases, rate * time) * hyp1f1(1, phases + 1, np.minimum(gap, phases))
        late = np.exp(-xlogy(phases, 1 - last_rate / rate) - last_rate * time) * gammainc(phases, gap)
    return np.asarray(waiting + np.where(gap <= phases, early, late))


def only_means(cause: str) -> str:
    """Return the reason why a `LittleView` gives no more, for a cause such as "jockeying"."""
    known = f"with {cause} the state gives only the mean times and P(wait>0)"
    return f"{known}; higher moments and tails come from simulation only, so use the simpy engine"


@dataclass(frozen=True)
class LittleView:
    """This view gives only the mean of a time, by Little's law, and perhaps the chance that the time is positive."""

    mean: Callable[[IntArray], AnyArray]
    positive: Callable[[IntArray], AnyArray] | None
    reason: str

    def moment(self, order: int, states: IntArray) -> FloatArray:
        if order != 1:
            raise NotApplicable(self.reason)
        return np.asarray(self.mean(states), dtype=float)

    def survival(self, time: float, states: IntArray) -> FloatArray:
        if time != 0 or self.positive is None:
            raise NotApplicable(self.reason)
        return np.asarray(self.positive(states), dtype=float)


@dataclass(frozen=True)
class ViewedTime:
    """This is the law of a customer's time, as it follows from a law of the state and the model's view."""

    law: Averaging
    view: CustomerView

    def moment(self, order: int) -> Any:
        return self.law.expect(StateFunction(partial(self.view.moment, order)))

    def transform(self, s: float) -> Any:
        if s < 0 or not isinstance(self.view, ArrivalView):
            raise NoTransform
        return self.law.expect(StateFunction(partial(self.view.transform, s), is_chance=True))

    def survival(self, time: float) -> Any:
        mean = self.law.expect(StateFunction(partial(self.view.survival, time), is_chance=True))
        if isinstance(mean, Inexact):
            return mean + Inexact(0.0, GAMMA_ERROR * abs(mean.value) + sys.float_info.min)
        return mean
