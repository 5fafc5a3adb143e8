"""What an arrival to the M|Er|c queue goes through, from the state that it finds and nothing else.

While all c servers are busy, phases end at c times the phase rate. The arrival waits for all the phases
that it finds in the system, less those *left over* at the other c - 1 servers when its own service starts.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import betaincc, gammaincc

from analytic.arrays import FloatArray, IntArray
from analytic.inexact import EPSILON
from analytic.poisson import POISSON_SPREAD

CHUNK = 4096
"""This many states are handled at once, which bounds the memory."""
MIXED = 8 * EPSILON
"""The law of the phases left over has settled when one more waiting job changes it by only this rounding."""


@dataclass(frozen=True)
class ErlangView:
    """This view gives the wait or the sojourn in the M|Er|c queue.

    Its states are (jobs, waiting, busy servers with 1 phase left, ..., with all phases left).
    """

    phases: int
    phase_rate: float
    servers: int
    with_service: bool

    def moment(self, order: int, states: IntArray) -> FloatArray:
        def given(counts: IntArray) -> FloatArray:
            total, waiting = np.zeros(len(counts)), np.ones(len(counts))
            for power in range(order):
                if self.with_service:
                    service = np.prod((self.phases + np.arange(order - power)) / self.phase_rate)
                    total += math.comb(order, power) * service * waiting
                waiting = waiting * (counts + power) / (self.servers * self.phase_rate)
            return total + waiting

        return self._mean(given, states)

    def survival(self, time: float, states: IntArray) -> FloatArray:
        ends = self.servers * self.phase_rate * time

        def given(counts: IntArray) -> FloatArray:
            waiting = np.where(counts > 0, gammaincc(np.maximum(counts, 1), ends), 0.0)
            return waiting + self._in_service(counts, ends) if self.with_service else waiting

        return self._mean(given, states)

    def _in_service(self, counts: IntArray, ends: float) -> FloatArray:
        """Return the chance that a job has waited for `counts` phases and is still in service.

        The number of phases that have ended is Poisson with mean `ends`. Each one after the wait is the job's own
        with chance 1 / servers, and too few of them are.
        """
        if gammaincc(counts.max() + 1, ends / 2) == gammaincc(self.phases, ends / self.servers / 2) == 0:
            return np.zeros(len(counts))
        poisson = _poisson(ends)
        later = np.arange(len(poisson))
        unfinished = np.ones(len(later))
        unfinished[self.phases :] = betaincc(self.phases, later[self.phases :] - self.phases + 1, 1 / self.servers)
        unfinished = np.trim_zeros(unfinished, "b")
        slices = (poisson[count : count + len(unfinished)] for count in counts.tolist())
        return np.array([part @ unfinished[: len(part)] for part in slices])

    def _mean(self, given: Callable[[IntArray], FloatArray], states: IntArray) -> FloatArray:
        """Return for each state the mean of a function of the number of phases that the arrival waits for."""
        delayed = states[:, 0] >= self.servers
        waiting, busy_counts = states[delayed, 1], states[delayed, 2:]
        found = busy_counts @ np.arange(1, self.phases + 1) + self.phases * waiting
        values = given(np.arange(found.max(initial=0) + 1))
        means = np.full(len(states), values[0])
        rows = np.array([self._configurations[busy] for busy in map(tuple, busy_counts.tolist())], dtype=np.int64)
        order = np.argsort(waiting)
        places, rows, found, waiting = np.flatnonzero(delayed)[order], rows[order], found[order], waiting[order]
        laws, start, level = self._left_over(), 0, 0
        while start < len(places):
            law, is_last = next(laws)
            end = len(places) if is_last else int(np.searchsorted(waiting, level, "right"))
            for first in range(start, end, CHUNK):
                part = slice(first, min(first + CHUNK, end))
                counts = np.maximum(found[part, None] - np.arange(law.shape[1]), 0)
                means[places[part]] = (law[rows[part]] * values[counts]).sum(axis=1)
            start, level = end, level + 1
        return means

    @cached_property
    def _configurations(self) -> dict[tuple[int, ...], int]:
        """This numbers the configurations of phases with all servers busy. Ending a phase lowers the number."""
        dealt = itertools.combinations_with_replacement(range(self.phases), self.servers)
        return {tuple(np.bincount(left, minlength=self.phases).tolist()): row for row, left in enumerate(dealt)}

    def _left_over(self) -> Iterator[tuple[FloatArray, bool]]:
        """Yield the law of the phases left over for 0, 1, ... jobs waiting, and whether it has settled.

        Entry [configuration, k] is the chance that k phases are left over. A settled law holds for all longer queues
        too.
        """
        size = len(self._configurations)
        onward, replaced = sparse.lil_array((size, size)), sparse.lil_array((size, size))
        leaving = np.zeros((size, self.phases * (self.servers - 1) + 1))
        for busy, row in self._configurations.items():
            for phase in np.flatnonzero(busy).tolist():
                after = list(busy)
                after[phase] -= 1
                after[phase - 1] += 1  # from the last phase this wraps round to a fresh job
                (onward if phase else replaced)[row, self._configurations[tuple(after)]] = busy[phase] / self.servers
            if busy[0]:
                leaving[row, np.dot(busy, np.arange(1, self.phases + 1)) - 1] = busy[0] / self.servers
        # The matrix is triangular, so that without pivoting the solve only adds positive terms.
        until_departure = splu(sparse.csc_array(sparse.eye_array(size) - onward), "NATURAL", diag_pivot_thresh=0)
        replaced, law, mixed = replaced.tocsr(), until_departure.solve(leaving), False
        while True:
            yield law, mixed
            before, law = law, until_departure.solve(replaced @ law)
            law /= law.sum(axis=1, keepdims=True)
            mixed = bool((np.abs(law - before) <= MIXED * law).all())


def _poisson(mean: float) -> FloatArray:
    """Return the Poisson pmf by ratios from the mode, since the logarithmic formula loses digits for a large mean."""
    mode, last = int(mean), math.ceil(mean + POISSON_SPREAD * (math.sqrt(mean) + 4))
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    weights = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, last + 1))])
    return np.asarray(weights / weights.sum())
