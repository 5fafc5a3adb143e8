"""Waiting and sojourn times, from the law of what an arrival finds."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from analytic.arrays import FloatArray
from analytic.compensation.trees.growth import thinned
from analytic.inexact import EPSILON, Inexact
from analytic.laws import Constraint
from analytic.poisson import POISSON_SPREAD
from analytic.product_form import ProductFormLaw
from analytic.product_form.block import UNDERFLOW
from analytic.times import ErlangMixture, PlusErlang


class TreeErlangMixture(ErlangMixture):
    """This Erlang mixture leaves out the terms of a tree that are not visible far out, which speeds up heavy
    traffic."""

    def survival(self, time: float) -> Inexact:
        mean = self.rate * time
        return ErlangMixture(_onward(self.counts, math.floor(mean - _spread(mean))), self.rate).survival(time)


@dataclass(frozen=True)
class SharedServers:
    """A customer waits for `departures` (a one-column law; no wait if it is 0 or less) and is then served.

    Think of all servers as ticking together. The wait takes one tick per departure, and each later tick ends the
    customer's own service with chance 1 / servers. So the tail is a sum over the ticks, where a convolution with
    the wait would take minutes in heavy traffic.
    """

    departures: ProductFormLaw
    servers: int
    rate: float

    @property
    def wait(self) -> ErlangMixture:
        return TreeErlangMixture(self.departures.restrict([Constraint((1,), -1)]), self.servers * self.rate)

    def moment(self, order: int) -> Inexact:
        return PlusErlang(self.wait, 1, self.rate, self.departures.mass()).moment(order)

    def survival(self, time: float) -> Inexact:
        at_once = self.departures.restrict([Constraint((-1,), 0)]).mass()
        unserved = Inexact.of(math.exp(-self.rate * time), EPSILON * (1 + min(self.rate * time, UNDERFLOW)))
        return at_once * unserved + self.wait.survival(time) + self._served_after_waiting(time)

    def _served_after_waiting(self, time: float) -> Inexact:
        """Return the chance that the customer has waited and is in service at this time."""
        from scipy.signal import lfilter

        mean, stays = self.servers * self.rate * time, 1 - 1 / self.servers
        spread = _spread(mean)
        first = max(0, math.floor(mean - spread))
        earliest = max(1, first - math.ceil(UNDERFLOW / -math.log(stays)))
        waits = _onward(self.departures, earliest)
        if mean == 0 or waits.mass().value == 0:
            return Inexact(0.0, math.ulp(0.0))
        ticks = np.arange(earliest - 1, math.ceil(mean + spread) + 1)
        starts = np.array(waits.probabilities(ticks[:, None]))
        value, error = lfilter([1.0], [1.0, -stays], starts) @ _poisson(mean, ticks.astype(float))
        rounding = EPSILON * (spread + min(mean, len(ticks)))
        return Inexact(float(value), float(error + rounding * abs(value)))


def _spread(mean: float) -> float:
    return POISSON_SPREAD * (math.sqrt(mean) + 1)


def _onward(counts: ProductFormLaw, least: int) -> ProductFormLaw:
    return ProductFormLaw([thinned(block) for block in counts.restrict([Constraint((1,), -least)]).blocks])


def _poisson(mean: float, counts: FloatArray) -> FloatArray:
    """Return the Poisson pmf on consecutive counts that hold all its mass.

    It goes by ratios from the mode, since the usual formula cancels.
    """
    mode = int(mean - counts[0])
    weights = np.concatenate([np.cumprod(counts[mode:0:-1] / mean)[::-1], [1.0], np.cumprod(mean / counts[mode + 1 :])])
    return np.asarray(weights / weights.sum())
