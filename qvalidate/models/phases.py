"""A model in which each phase-type clock is replaced by its phase, as one more hidden coordinate.

Its steps have rates, or a *general* clock: one whose law is not of phase type.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from analytic.arrays import IntArray
from analytic.durations import PhaseType
from qvalidate.core.errors import UnsupportedError
from qvalidate.models.base import Model
from qvalidate.models.clocks import Clock, clocks_in
from qvalidate.models.notation import NO_NOTES, Notation, Row, State, Step


@dataclass(frozen=True)
class Phases:
    """A phase-type law in the form in which steps are made from it."""

    starts: list[tuple[int, float]]
    changes: list[list[tuple[int, float]]]
    exits: list[float]

    @staticmethod
    def of(law: PhaseType) -> Phases:
        def positive(rates: Any) -> list[tuple[int, float]]:
            return [(phase, rate) for phase, rate in enumerate(rates.tolist()) if rate > 0]

        return Phases(positive(law.start), list(map(positive, law.generator)), law.exits.tolist())


class PhaseExpansion:
    """Reads the steps of a state with phases. A clock that is not alive has the phase 0."""

    def __init__(self, model: Model) -> None:
        self.model, self.notation = model, Notation(model)
        self.own = len(model.initial_state())
        """The number of the model's own coordinates."""
        clocks = known_clocks(model)
        self.general = {name: clock for name, clock in clocks.items() if is_general(clock)}
        laws = {name: clock.law.duration for name, clock in clocks.items()}
        self._phases = {name: Phases.of(law) for name, law in laws.items() if isinstance(law, PhaseType)}
        # An exponential clock has one phase, and so needs no coordinate.
        self._hidden = [name for name, phases in self._phases.items() if phases.exits[1:]]
        self.width = self.own + len(self._hidden)

    def initial_state(self) -> State:
        return next(self._entering(tuple(map(int, self.model.initial_state())), {}))[0]

    def observe(self, states: IntArray) -> IntArray:
        """Add the derived variables to states, which may have yet more coordinates."""
        if not self.model.derived_variables:
            return states
        return np.hstack([self.model.observe(states[:, : self.own]), states[:, self.own :]])

    def row(self, state: State) -> Row:
        """The steps that can happen in a state, and the general clocks that are alive in it."""
        visible = state[: self.own]
        row = self.notation.row(visible)
        if not row.clocks:
            return row if not self._hidden else Row(list(self._with_phases(row.steps, {})), {})
        hidden = dict(zip(self._hidden, state[self.own :], strict=True))
        general = {name: clock for name, clock in row.clocks.items() if is_general(clock)}
        held = {name: hidden.get(name, 0) for name in row.clocks if name not in general}
        steps: list[Step] = []
        for step in row.steps:
            if step.clock in held:
                rate = step.rate * row.clocks[step.clock].speed * self._law(step.clock, state).exits[held[step.clock]]
                others = {name: phase for name, phase in held.items() if name != step.clock}
                steps += self._with_phases([Step(step.target, rate, None, step.notes)] if rate else [], others)
            elif step.clock is None or general[step.clock].speed:
                steps += self._with_phases([step], held)
        for name, phase in held.items():
            speed = row.clocks[name].speed
            for after, rate in self._phases[name].changes[phase] if speed else ():
                steps.append(Step(self._with(visible, {**held, name: after}), rate * speed, None, NO_NOTES))
        return Row(steps, general)

    def kept(self, row: Row, step: Step) -> list[str]:
        """The general clocks that keep their remaining time through a step."""
        spared = [name for name in row.clocks if name != step.clock and name not in step.notes.restarts]
        alive = self.notation.row(step.target[: self.own]).clocks if spared else {}
        return [name for name in spared if name in alive]

    def idle(self, state: State) -> Step:
        """A step that changes nothing, for a state that has no other."""
        return Step(state, 1.0, None, NO_NOTES)

    def _law(self, name: str, state: State) -> Phases:
        if name not in self._phases:
            raise too_far(name, state[: self.own])
        return self._phases[name]

    def _with_phases(self, steps: list[Step], held: Mapping[str, int]) -> Iterator[Step]:
        for step in steps:
            kept = {name: phase for name, phase in held.items() if name not in step.notes.restarts}
            for target, chance in self._entering(step.target, kept):
                yield Step(target, step.rate * chance, step.clock, step.notes)

    def _entering(self, target: State, kept: Mapping[str, int]) -> Iterator[tuple[State, float]]:
        """The states that a step may lead to, with their chances, since each fresh clock draws its first phase."""
        if not self._hidden:
            yield target, 1.0
            return
        alive = self.notation.row(target).clocks
        fresh = [name for name in self._hidden if name in alive and name not in kept]
        kept = {name: phase for name, phase in kept.items() if name in alive}
        for starts in itertools.product(*(self._phases[name].starts for name in fresh)):
            drawn = {name: phase for name, (phase, _) in zip(fresh, starts, strict=True)}
            yield self._with(target, {**kept, **drawn}), math.prod(chance for _, chance in starts)

    def _with(self, visible: State, phases: Mapping[str, int]) -> State:
        return (*visible, *[phases.get(name, 0) for name in self._hidden])


def is_general(clock: Clock) -> bool:
    return not isinstance(clock.law.duration, PhaseType)


def known_clocks(model: Model) -> dict[str, Clock]:
    """The clocks of the outline, and the laws that it does not show, since they may be clocks of far states."""
    if not model.has_clocks:
        return {}
    seen = {name.partition("[")[0] for name in model.outline.clocks}
    return model.outline.clocks | {name: x for name, x in clocks_in(model.parameters).items() if name not in seen}


def running_clock(row: Row, state: State) -> str | None:
    """The one general clock that runs in a state, if there is one."""
    running = [name for name, clock in row.clocks.items() if clock.speed and is_general(clock)]
    if running[1:]:
        raise UnsupportedError(
            f"the clocks {running[0]} and {running[1]} run together, as in the state {state}, and neither is of phase "
            "type, so the model has no Markov chain to solve; simulate it, or give one of them a phase-type law"
        )
    return running[0] if running else None


def too_far(clock: str, state: State) -> UnsupportedError:
    return UnsupportedError(f"the clock {clock} first appears at {state}, too far from the start; use simulation")
