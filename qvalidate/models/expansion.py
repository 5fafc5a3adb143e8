"""The Markov chain of a model with clocks, in which each clock is one more hidden coordinate.

A phase-type clock is its phase. A general clock is the number n of ticks of a Poisson process of rate L since it was
drawn. While it runs at speed c, every other step is a tick, an idle step makes up the rate c L, and the clock fires
at the rate c L P(N = n) / P(N > n), where N is the number of ticks within its time. This chain has the stationary law
and the event rates of the model, by the Markov-regenerative argument, provided that only one such clock runs at a
time. Its holding times are not the model's.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.durations import Duration, PhaseType
from qvalidate.core.errors import UnsupportedError
from qvalidate.models.base import Model, check_repeatable, warnings_about
from qvalidate.models.notation import MAX_KEPT, Row, State, Step, is_symbolic
from qvalidate.models.phases import PhaseExpansion, running_clock, too_far

LAST_TICK = 1e-17
"""The count of ticks stops rising once the chance of getting further is this small."""
LAST_BOUNDED_TICK = 1e-28
"""For a law with a greatest value that chance falls so fast that a few more ticks buy far smaller probabilities."""
BOUNDED_TIME = 10
"""A law counts as such if it has no chance of this many times its mean."""
MAX_TICKS = 2**14
QUICK_TICKS = 1000
"""The chances of this many counts take a few hundredths of a second."""
FEW_TICKS = 48
"""Beyond four times their mean number, this many ticks hold all of a light tail that matters to a drift."""
LONG_TIME = 2000
"""A law that has any chance, in double precision, of this many times its mean may have a heavy tail."""
RATE_ROUNDING = 1e-14
"""The other steps may miss the rate of the ticks by this share, and still leave no idle step."""


@dataclass(frozen=True)
class Ticks:
    """The ticks of one clock. With `most`, the last count stands for all later ones, and keeps only the mean exact."""

    name: str
    duration: Duration
    rate: float
    most: int | None

    @cached_property
    def uncounted(self) -> float:
        """The chance that the clock outlasts its last tick, at most."""
        is_bounded = self.duration.survival(np.array([BOUNDED_TIME * self.duration.mean]))[0] == 0
        return LAST_BOUNDED_TICK if is_bounded else LAST_TICK

    @cached_property
    def count(self) -> int:
        """How many counts there are, or an upper estimate of that where they are many."""
        return len(self.hazards) if self._estimate <= QUICK_TICKS and not self.most else self._estimate

    @cached_property
    def _estimate(self) -> int:
        return self.duration.most_points(self.rate, self.uncounted)

    @cached_property
    def is_heavy(self) -> bool:
        """Whether times beyond the last count may decide a tail or a high moment of the queue."""
        return bool(self.duration.survival(np.array([LONG_TIME * self.duration.mean]))[0] > 0)

    @cached_property
    def hazards(self) -> list[float]:
        """For each count, the rate at which the clock fires."""
        if (self.most or self._estimate) > MAX_TICKS:
            raise UnsupportedError(self.too_many(MAX_TICKS))
        exactly, beyond = self.duration.poisson_counts(self.rate, self.most or self._estimate)
        kept = min(len(beyond), int(np.count_nonzero(beyond >= self.uncounted)) + 1)
        hazards = self.rate * exactly[:kept] / np.maximum(beyond[:kept], 1e-290)
        if self.most and beyond[-1] >= self.uncounted:
            rest = max(self.rate * self.duration.mean - beyond[:-1].sum(), beyond[-1])
            hazards[-1] = self.rate * beyond[-2] / rest
        return hazards.tolist()  # type: ignore[no-any-return]

    def too_many(self, limit: int) -> str:
        return (
            f"the clock {self.name} needs about {self.count:.2g} ticks, since its law has a long tail or the other "
            f"rates are high, and the limit is {limit:,}; use embedded or simulation"
        )


class _Plan(NamedTuple):
    """What the steps of a state have in common for all counts of ticks."""

    steps: list[tuple[Step, list[bool]]]
    """Each step, with whether it keeps the count of each general clock."""
    running: int | None
    speed: float
    others: float
    """The total rate of the steps in which no general clock fires."""


def markov_refusal(model: Model) -> str | None:
    """Why a model has no Markov chain that the exact routes could solve, as far as its outline shows."""
    try:
        for state, row in model.outline.rows.items() if model.has_clocks else ():
            running_clock(row, state)
    except UnsupportedError as refusal:
        return str(refusal)
    return None


def tick_refusal(model: Model, most_ticks: int, *, takes_heavy_tails: bool = True) -> str | None:
    """Why an exact route should not count the ticks of a model's clocks, given how many it can afford."""
    if refusal := markov_refusal(model):
        return refusal
    for ticks in Expansion(model).ticks if model.has_clocks else ():
        if ticks.is_heavy and not takes_heavy_tails:
            return f"the law of the clock {ticks.name} has a heavy tail; use embedded or simulation"
        if ticks.count > most_ticks and ticks.count * _own_states(model) > most_ticks**2:
            return ticks.too_many(most_ticks)
    return None


def shortened_chain(model: Model) -> Model | Expansion:
    """A chain with about the drift of the model, in which the long tail of a law is exponential with the same mean."""
    exact = markov_chain(model)
    if not isinstance(exact, Expansion) or not exact.ticks:
        return exact
    most = FEW_TICKS + math.ceil(4 * max(ticks.rate * ticks.duration.mean for ticks in exact.ticks))
    return exact if max(ticks.count for ticks in exact.ticks) <= most else Expansion(model, most)


def markov_chain(model: Model | Expansion) -> Model | Expansion:
    """The model itself if it has no clocks, and otherwise its expansion."""
    if not isinstance(model, Model):
        return model
    check_repeatable(model)
    warnings_about(model)  # this raises the errors in its notes
    return Expansion(model) if model.has_clocks else model


def may_omit_a_tail(model: Model) -> bool:
    """Whether what its chain leaves out, large batches or the long times of a clock, may decide the far tail."""
    chain = markov_chain(model)
    return bool(model.omitted_rate) or (isinstance(chain, Expansion) and any(ticks.is_heavy for ticks in chain.ticks))


def has_hidden_coordinates(model: Model) -> bool:
    """Whether the state of the model's Markov chain has more coordinates than the state variables."""
    return model.has_clocks or len(model.initial_state()) > len(model.state_variables)


class Expansion:
    """Has the hooks of a model that describe its chain. Its steps have rates, and the notes of the model's steps.

    A state is the model's own, then the phases, then the counts of ticks. With `most_ticks` the chain only resembles
    the model. Wherever a general clock runs, its idle step has at least the `idle_rate`.
    """

    slotted = False

    def __init__(self, model: Model, most_ticks: int | None = None, idle_rate: float = 0.0) -> None:
        if refusal := markov_refusal(model):
            raise UnsupportedError(refusal)
        self.model, self.name, self.load = model, model.name, model.load
        self.state_variables, self.derived_variables = model.state_variables, model.derived_variables
        self.waiting_lines, self.service_lines = model.waiting_lines, model.service_lines
        self.phases = PhaseExpansion(model)
        self.observe = self.phases.observe
        rates = dict.fromkeys(self.phases.general, 0.0)
        for state, row in model.outline.rows.items() if rates else ():
            if name := running_clock(row, state):
                rates[name] = max(rates[name], (_other_rates(row) + idle_rate) / row.clocks[name].speed)
        for name in rates.keys() - model.outline.clocks.keys():  # far states are taken to be no busier than near ones
            rates[name] = max(map(_other_rates, model.outline.rows.values())) + idle_rate
        self.ticks = [
            Ticks(name, clock.law.duration, rates[name] or 1 / clock.mean, most_ticks)
            for name, clock in self.phases.general.items()
        ]
        self._idle_rate = idle_rate
        self._plans: dict[State, _Plan] = {}

    @property
    def omitted_rate(self) -> float:
        """Beside what the model omits, a clock may outlast its last tick."""
        return self.model.omitted_rate + max((ticks.uncounted for ticks in self.ticks), default=0.0)

    def tail_error(self, decay: float) -> float:
        """How much the last tick may change a tail that falls by `decay` per tick; 0 if no ticks are counted."""
        errors = (ticks.uncounted * math.exp(min(-len(ticks.hazards) * math.log(decay), 700)) for ticks in self.ticks)
        return max(errors, default=0.0)

    def initial_state(self) -> State:
        return (*self.phases.initial_state(), *[0] * len(self.ticks))

    def step_classes(self, states: IntArray) -> IntArray | None:
        return None

    def transitions(self, state: State) -> Iterator[tuple[Any, ...]]:
        base, counts = state[: self.phases.width], list(state[self.phases.width :])
        plan, firing = self._plan(base), 0.0
        if plan.running is not None:
            ticks, count = self.ticks[plan.running], counts[plan.running]
            firing = plan.speed * ticks.hazards[count]
            counts[plan.running] = min(count + 1, len(ticks.hazards) - 1)
            idle = plan.speed * ticks.rate - plan.others
            if idle - self._idle_rate < -100 * RATE_ROUNDING * (plan.others + self._idle_rate):
                raise UnsupportedError(
                    f"while the clock {ticks.name} runs, the other rates keep growing (as at {base[: self.phases.own]}"
                    "), so that a chain cannot count its ticks; use embedded or simulation"
                )
            if idle > RATE_ROUNDING * plan.others:
                yield (*base, *counts), idle
        for step, keeps in plan.steps:
            kept = [count if keep else 0 for count, keep in zip(counts, keeps, strict=True)]
            yield (*step.target, *kept), step.rate * firing if step.clock else step.rate, *step.notes.given

    def ticked(self, state: State) -> State:
        """The state after one more tick, which is the state itself if no general clock runs or its count has ended."""
        counts, running = list(state[self.phases.width :]), self._plan(state[: self.phases.width]).running
        if running is not None:
            counts[running] = min(counts[running] + 1, len(self.ticks[running].hazards) - 1)
        return (*state[: self.phases.width], *counts)

    def firing_rates(self, state: State, counts: IntArray) -> FloatArray:
        """The rate at which a general clock fires in a state with phases, for each row of counts of ticks."""
        plan = self._plan(state)
        if plan.running is None:
            return np.zeros(len(counts))
        return np.asarray(plan.speed * self._hazards[plan.running][counts[:, plan.running]])

    def start_rate(self, state: State) -> float:
        """The rate at which a state with phases and no ticks is left, and so entered, if a general clock runs in it."""
        plan = self._plan(state)
        if plan.running is None:
            return math.nan
        ticks = self.ticks[plan.running]
        return plan.speed * (ticks.rate + ticks.hazards[0])

    @cached_property
    def _hazards(self) -> list[FloatArray]:
        return [np.array(ticks.hazards) for ticks in self.ticks]

    def _plan(self, state: State) -> _Plan:
        if is_symbolic(state):
            return self._planned(state)
        if state not in self._plans:
            if len(self._plans) >= MAX_KEPT:
                self._plans.clear()
            self._plans[state] = self._planned(state)
        return self._plans[state]

    def _planned(self, state: State) -> _Plan:
        row, visible, names = self.phases.row(state), state[: self.phases.own], list(self.phases.general)
        for name in row.clocks.keys() - self.phases.general.keys():
            raise too_far(name, visible)
        steps = []
        for step in row.steps:
            kept = self.phases.kept(row, step)
            steps.append((step, [name in kept for name in names]))
        running = running_clock(row, visible)
        if running is None:
            return _Plan(steps, None, 0.0, 0.0)
        others = sum(step.rate for step in row.steps if step.clock is None)
        return _Plan(steps, names.index(running), row.clocks[running].speed, others)


def _own_states(model: Model) -> float:
    """The number of the model's own states, or infinity if its outline does not hold them all."""
    return len(model.outline.rows) if len(model.outline.rows) == len(model.outline.contents) else math.inf


def _other_rates(row: Row) -> float:
    """The highest total rate of the exponential steps and the phases in a state."""
    total = sum(step.rate for step in row.steps if step.clock is None)
    for clock in row.clocks.values():
        if isinstance(law := clock.law.duration, PhaseType):
            total -= clock.speed * float(law.generator.diagonal().min())
    return total
