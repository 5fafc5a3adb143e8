"""The law of a customer's time, from the chain of a tagged customer on a growing set of states.

Let A be minus the generator, e the rates of the exits, and D have a 1 for each state whose time counts. Then the
transform of the time is (A + s D)^-1 e, and its k-th moment k! (A^-1 D)^k A^-1 e. With general clocks the same
equations hold from one period to the next.

Where the ticks of a clock are counted in the state, the holding times are not the model's. The transform is still the
chance that no mark of a Poisson process of rate s falls within the time, and a mark takes the place of an idle tick.
So the 1 in D then points to the state with one more tick, and the ticks must leave an idle rate of at least s.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.errors import NotApplicable, NotConverged, TooLarge
from analytic.inexact import Inexact
from analytic.regenerative.equations import FLOOR, Equations, is_transient
from analytic.regenerative.periods import Periods, work_of
from analytic.regenerative.process import BEYOND, NO_CLOCK, Explorer, Process, StepKind, Truncation
from analytic.regenerative.stages import FIRST_STATES, Mean, Stages, enlarged
from analytic.tagged.chain import DONE, LineLayout, tagged_chain
from analytic.tagged.tails import Tails

TOLERANCE, ACCEPTABLE = 1e-10, 1e-4
"""A value has settled at the first of these relative errors, and the second will do at the limits."""
NEGLIGIBLE_TAIL = 1e-11
"""A tail probability with this absolute error is given, however small it is."""
WORK_PER_STATE = 40
"""One sum over a period may make this many multiplications for each state that the limit on states allows."""
CHEAP = 1 / 32
"""Up to this share of the limits no forecast is trusted."""
TINY_STAGE = 1 / 500
"""A stage that takes this share of the limits is built in a few hundredths of a second."""
ERROR_SHARE = 10
"""The rate of the customers may exceed that of those whom the chain holds by this many times its error estimate."""
DECAY_RANGE, BISECTIONS = 16, 10
"""The decay rate of a time's tail is sought up to this multiple of the rate that is asked for, to 0.3%."""
FURTHER_FALL = 2
"""Beyond a truncation, that decay rate may fall by this many times its fall since the one of half the size. In random
order it reaches its limit only as size^(-2/3), for which the factor is 1.7."""
DECAY_MARGIN = 1.1
"""The rate must also be this many times the one asked for, since in light traffic there is only one small stage."""


class TaggedModel(Explorer, Protocol):
    """A model with lines, some of its customers, and its stationary law."""

    is_slotted: bool

    @property
    def rate(self) -> Inexact:
        """The number of these customers in a unit of time."""
        ...

    def layout(self, truncation: Truncation) -> LineLayout: ...

    def starts(self, truncation: Truncation) -> tuple[FloatArray, float]:
        """Return each state's rate of starts of periods with its error, and a further rate that may be anywhere."""
        ...

    def prepare(self, order: int) -> float:
        """Make the law fit for a moment of this order, and return the relative error that `starts` does not show.

        The order 0 stands for a probability, and its error is absolute.
        """
        ...


class TaggedLaw:
    """The law of a customer's time, as a TimeLaw that also knows its transform."""

    def __init__(self, model: TaggedModel, max_states: int) -> None:
        self._model, self._max_states = model, max_states
        self._prepared: dict[int, float] = {}
        first = _Stage(model, model.truncation(FIRST_STATES), 1, max_states)
        self._stages = Stages(first, self._following, TOLERANCE, ACCEPTABLE, "simulate it")

    def moment(self, order: int) -> Inexact:
        moment = self._settled(order, lambda stage: stage.moment(order)) * math.factorial(order)
        if self._model.is_slotted:  # the equations then give the mean of T (T + 1) ... (T + order - 1)
            rising = np.polynomial.polynomial.polyfromroots(-np.arange(order)).tolist()
            for power in range(1, order):
                moment -= self.moment(power) * rising[power]
        return moment

    def survival(self, time: float) -> Inexact:
        return self._settled(0, (lambda stage: stage.survival(time)) if time else _Stage.positive)

    def transform(self, s: float) -> Inexact:
        rate = math.expm1(s) if self._model.is_slotted else s
        value = self._settled(0, lambda stage: stage.transform(rate))
        if rate < 0 and not self._stages.current.truncation.is_whole:
            before, now = (stage.decay_rate(-rate) for stage in self._stages.held)
            if now - FURTHER_FALL * max(before - now, 0.0) <= -rate * DECAY_MARGIN:
                raise NotConverged("the tail of the time gets longer as more states are taken, so it may be infinite")
        return value

    def _settled(self, order: int, mean_on: Callable[[_Stage], Mean]) -> Inexact:
        if order not in self._prepared:
            self._prepared[order] = self._model.prepare(order)
            for stage in self._stages.held:
                stage.read_starts()
        mean = self._stages.settled(mean_on) / self._model.rate
        return mean + Inexact(0.0, self._prepared[order] * (abs(mean.value) if order else 1.0))

    def _following(self, stage: _Stage) -> _Stage:
        truncation, horizon = enlarged(self._model, stage.truncation, stage.horizon, *stage.left_out)
        if truncation is stage.truncation and horizon == stage.horizon:
            raise TooLarge("the chain of a tagged customer already holds every state")
        return _Stage(self._model, truncation, horizon, self._max_states)


class _Stage:
    """The chain on one truncation. Its means are totals over the customers in a unit of time."""

    def __init__(self, model: TaggedModel, truncation: Truncation, horizon: int, max_states: int) -> None:
        self.truncation, self.horizon, self._model = truncation, horizon, model
        self._chain = tagged_chain(truncation, model.layout(truncation), max_states)
        self._process = self._chain.process
        self.cost = max(self._chain.cost, work_of(self._process, horizon) / WORK_PER_STATE / max_states)
        if self.cost > 1:
            raise TooLarge(f"the chain of a tagged customer has {len(self._process):,} states, and long series in each")
        self._periods = Periods(self._process, horizon)
        self._equations = Equations(self._periods, is_forward=False)
        self._moments = [self._solved(self._periods, self._equations, self._process.toward(DONE))]
        """For each order k, the mean of T^k / k! from each state, and the error of that."""
        lost = self._equations.solve(self._periods.backward(self._process.toward(BEYOND)))
        unfinished = self._equations.solve(self._periods.unfinished(np.arange(len(lost)) >= self._chain.sources))
        self._losses = np.abs([lost, unfinished]) + FLOOR * self._periods.has_clocks
        self.read_starts()

    @property
    def is_cheap(self) -> bool:
        return self.cost <= CHEAP

    def read_starts(self) -> None:
        """Take the starts from the law, which may have become more accurate."""
        self._starts = np.zeros((len(self._process), 2))
        self._starts[: self._chain.sources], self._unseen = self._model.starts(self.truncation)
        vars(self).pop("_tails", None)
        lost, unfinished = self._losses @ self._starts[:, 0]
        held, rate = self._total(self._moments[0]), self._model.rate
        missing = max(rate.value - held.value - ERROR_SHARE * (rate.error + held.error), 0.0)
        late = min(missing, ERROR_SHARE * self._periods.cut_share * rate.value)  # they enter after a series has ended
        self.left_out = float(lost * (1 + self.truncation.radius) + missing - late), float(unfinished + late)
        """The rate of the customers who meet the edge of the truncation, and of those who outlast a series."""

    def moment(self, order: int) -> Mean:
        while len(self._moments) <= order:
            self._moments.append(self._next_moment())
        outlasting = self._periods.longest**order / math.factorial(order)
        return self._mean(self._moments[order], outlasting)

    def transform(self, s: float) -> Mean:
        chain = self._chain
        if s < 0 and (chain.has_clocks or chain.has_ticks):
            raise NotApplicable("with a general clock only transforms at positive s are known; simulate it")
        process = self._discounted(s)
        values = self._of(process, process.toward(DONE)) if (process.outflow >= 0).all() else None
        if values is None or (s < 0 and (values[:, 0] < -values[:, 1]).any()):
            raise NotConverged("the time has too long a tail for it, so it is infinite")
        return self._mean(values)

    def decay_rate(self, least: float) -> float:
        """Return the largest r, up to DECAY_RANGE times `least`, for which E[exp(r T)] is finite from every state."""
        low, high = least, DECAY_RANGE * least
        for _ in range(BISECTIONS):
            middle = math.sqrt(low * high)
            process = self._discounted(-middle)
            is_finite = (process.outflow > 0).all() and is_transient(Periods(process, self.horizon))
            low, high = (middle, high) if is_finite else (low, middle)
        return low

    def _discounted(self, s: float) -> Process:
        """Return the process in which the time that counts is discounted at the rate s."""
        chain = self._chain
        (ticking,) = np.nonzero(chain.counted & (chain.ticked != np.arange(len(chain.ticked))))
        outflow = self._process.outflow + s * chain.counted
        outflow[ticking] = self._process.outflow[ticking]
        return _with_steps(replace(self._process, outflow=outflow), ticking, chain.ticked[ticking], -s)

    def positive(self) -> Mean:
        """Return the rate of the customers whose time is positive.

        They are those who get to a state that counts. There they move on to a second copy of the chain.
        """
        process, size = self._process, len(self._process)
        doubled = _copies(process, 2)
        arrives = (doubled.targets >= 0) & (doubled.targets < size) & self._chain.counted[doubled.targets % size]
        rewards = np.vstack([np.zeros((size, 2)), process.toward(DONE)])
        return self._mean(self._of(replace(doubled, targets=doubled.targets + size * arrives), rewards)[:size])

    def survival(self, time: float) -> Mean:
        chain, rate = self._chain, self._model.rate.value
        if chain.has_clocks and not (chain.is_merged or self.truncation.is_whole or self.cost > TINY_STAGE):
            return Mean(0.0, 0.0, rate, 0.0, rate)  # a larger truncation may show that the clock does not matter
        value, error = self._tails.beyond(time)
        error += self._unseen * float(self._moments[0][: self._chain.sources, 0].max())
        return Mean(value, value, rate, error, sum(self.left_out), NEGLIGIBLE_TAIL * rate)

    @cached_property
    def _tails(self) -> Tails:
        if self._chain.has_clocks or self._chain.has_ticks:
            raise NotApplicable(
                "the time depends on a clock that is not of phase type, so only its moments, its transform and the "
                "chance that it is positive are known exactly; tails and quantiles come from simulation"
            )
        _, renews, fires = self._process.matrices
        sums = map(self._periods.forward, self._starts.T)
        entries = np.column_stack([times @ renews + firings @ fires for times, firings in map(np.transpose, sums)])
        entries[:, 1] += self._periods.rounding * entries[:, 0]
        finishing, errors = self._moments[0].T
        entries[:, 1] += entries[:, 0] * errors / np.maximum(finishing, FLOOR)
        return Tails(self._chain, entries, finishing, is_slotted=self._model.is_slotted)

    def _next_moment(self) -> FloatArray:
        """The time that counts earns the moment of the order below, from the same point of the same period."""
        process, counted, ticked = self._process, self._chain.counted, self._chain.ticked
        order = len(self._moments)
        if self._chain.has_clocks:
            layers = _layered(process, np.flatnonzero(counted), order + 1)
            known = np.vstack([*self._moments, np.zeros((len(process), 2))])
            exits = np.vstack([process.toward(DONE), np.zeros((order * len(process), 2))])
            rewards = [np.column_stack([matrix @ x for matrix in layers.matrices[1:]]) for x in known.T]
            backward = Periods(layers, self.horizon).backward
            right, doubt = (backward(x)[order * len(process) :] for x in (rewards[0] + exits, rewards[1]))
        else:
            right, doubt = (self._periods.backward(np.outer(counted * x[ticked], [1, 0])) for x in self._moments[-1].T)
        solved = self._equations.solve(right)
        return np.column_stack([solved, self._equations.errors(right, solved, doubt)])

    def _of(self, process: Process, rewards: FloatArray) -> FloatArray:
        periods = Periods(process, self.horizon)
        return self._solved(periods, Equations(periods, is_forward=False), rewards)

    @staticmethod
    def _solved(periods: Periods, equations: Equations, rewards: FloatArray) -> FloatArray:
        right = periods.backward(rewards)
        solved = equations.solve(right)
        return np.column_stack([solved, equations.errors(right, solved)])

    def _total(self, values: FloatArray) -> Inexact:
        (starts, doubts), (rewards, errors) = self._starts.T, np.abs(values).T
        error = doubts @ rewards + starts @ errors + self._unseen * rewards[: self._chain.sources].max()
        return Inexact.of(float(starts @ values[:, 0])) + Inexact(0.0, float(error))

    def _mean(self, values: FloatArray, outlasting: float = 1.0) -> Mean:
        total, rate = self._total(values), self._model.rate.value
        largest = float(values[self._chain.sources :, 0].max(initial=0.0)) or 1.0
        lost, unfinished = self.left_out
        left_out = lost * largest + unfinished * max(largest, outlasting)
        return Mean(total.value, abs(total.value), largest * rate, total.error, left_out)


def _copies(process: Process, count: int) -> Process:
    """Return several copies of a process, side by side."""
    tiled = partial(np.tile, reps=count)
    shifts, targets = np.repeat(len(process) * np.arange(count), len(process.sources)), tiled(process.targets)
    return Process(
        durations=process.durations,
        clocks=tiled(process.clocks),
        speeds=tiled(process.speeds),
        outflow=tiled(process.outflow),
        sources=tiled(process.sources) + shifts,
        targets=np.where(targets >= 0, targets + shifts, targets),
        weights=tiled(process.weights),
        kinds=tiled(process.kinds),
    )


def _layered(process: Process, counted: IntArray, count: int) -> Process:
    """Return a copy for each order of the moments.

    Each state that counts also leads at rate 1 to itself one order below.
    """
    sources = (counted + len(process) * np.arange(1, count)[:, None]).ravel()
    return _with_steps(_copies(process, count), sources, sources - len(process), 1.0)


def _with_steps(process: Process, sources: IntArray, targets: IntArray, rate: float) -> Process:
    """Return a process with further steps, which keep any clock and add nothing to the outflow."""
    return replace(
        process,
        sources=np.append(process.sources, sources),
        targets=np.append(process.targets, targets),
        weights=np.append(process.weights, np.full(len(sources), rate)),
        kinds=np.append(process.kinds, np.where(process.clocks[sources] == NO_CLOCK, StepKind.RENEWS, StepKind.KEEPS)),
    )
