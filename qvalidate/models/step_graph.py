"""The states near a model's initial one as a numbered process, in which general clocks stay clocks."""

from __future__ import annotations

import heapq
from array import array

import numpy as np

from analytic.chain.dynamics import distance
from analytic.errors import NotApplicable, TooLarge
from analytic.regenerative.process import BEYOND, NO_CLOCK, Process, StepKind, Truncation, outflow_of
from qvalidate.models.base import Model
from qvalidate.models.clocks import Clock
from qvalidate.models.expansion import Expansion
from qvalidate.models.notation import Notation, Notes, Row, State, Step
from qvalidate.models.phases import PhaseExpansion, is_general, running_clock
from qvalidate.models.steps import NEGLIGIBLE

MAX_STEPS = 3_000_000
"""Reading this many steps takes about half a minute."""
LONG_LIST = 64
"""Only from a list of more steps than this are the negligible ones dropped."""


class StepGraph:
    """The Explorer of a model, which reads its states in the order of their distance from the initial one.

    Given an expansion, it reads that instead, so that the general clocks are counts of ticks and may be paused.
    """

    def __init__(self, model: Model, expansion: Expansion | None = None) -> None:
        self.phases, self.expansion = expansion.phases if expansion else PhaseExpansion(model), expansion
        self._row = Notation(expansion).read if expansion else self.phases.row
        self.states: list[State] = []
        self.notes: list[Notes] = []
        """The distinct notes of the steps, in the order in which a truncation numbers them."""
        start = (expansion or self.phases).initial_state()
        self._found = {start: 0}
        self._waiting = [(0, 0, start)]
        self._start = start[: self.phases.own]
        self._clocks: dict[str, Clock] = {}
        self._note_numbers: dict[int, int] = {}
        self._state_rows, self._speeds = array("q"), array("d")
        self._step_rows, self._weights = array("q"), array("d")
        self._ends = [(0, 0, 0)]
        """Wherever a truncation is complete: its states, its steps and its radius."""

    def truncation(self, size: int) -> Truncation:
        while self._ends[-1][0] < size and self._waiting:
            self._read_layer(size)
        states, steps, radius = next((end for end in self._ends if end[0] >= size), self._ends[-1])
        found, clocks = np.array(self._state_rows[: 2 * states]).reshape(-1, 2).T
        sources, targets, kinds, notes = np.array(self._step_rows[: 4 * steps]).reshape(-1, 4).T
        places = np.full(len(self._found), BEYOND)
        places[found] = np.arange(states)
        weights = np.array(self._weights[:steps])
        process = Process(
            durations=[clock.law.duration for clock in self._clocks.values()],
            clocks=clocks,
            speeds=np.array(self._speeds[:states]),
            outflow=outflow_of(states, sources, weights, kinds),
            sources=sources,
            targets=places[targets],
            weights=weights,
            kinds=kinds,
        )
        return Truncation(process, self.phases.observe(np.array(self.states[:states])), radius, notes)

    def _read_layer(self, size: int) -> None:
        """Read the states at the next distance. A layer that is far larger than what was asked for is split."""
        radius = max(self._waiting[0][0], self._ends[-1][2])
        while self._waiting and self._waiting[0][0] <= radius and len(self.states) < 2 * size:
            _, number, state = self._waiting[0]
            row = self._row(state)
            if refusal := pause_refusal(row, state[: self.phases.own]):
                raise NotApplicable(refusal)
            if len(self._weights) > MAX_STEPS:
                raise TooLarge(f"it needs more than the limit of {MAX_STEPS:,} steps between states")
            name = running_clock(row, state[: self.phases.own])
            heapq.heappop(self._waiting)
            self._add(state, number, row, name)
        self._ends.append((len(self.states), len(self._weights), radius))

    def _add(self, state: State, number: int, row: Row, name: str | None) -> None:
        if name:
            self._clocks.setdefault(name, row.clocks[name])
        self._state_rows.extend((number, list(self._clocks).index(name) if name else NO_CLOCK))
        self._speeds.append(row.clocks[name].speed if name else 1.0)
        least = NEGLIGIBLE * max((step.rate for step in row.steps), default=0.0) if len(row.steps) > LONG_LIST else 0.0
        for step in row.steps or [self.phases.idle(state)]:
            if step.rate <= least and not step.clock:  # the far end of an endless list of steps
                continue
            kind = StepKind.FIRES if step.clock else StepKind.KEEPS if self.phases.kept(row, step) else StepKind.RENEWS
            self._add_step(step, kind)
        if self.expansion and (ticked := self.expansion.ticked(state)) != state:
            self._add_step(self.phases.idle(ticked), StepKind.MARKS)
        self.states.append(state)

    def _add_step(self, step: Step, kind: StepKind) -> None:
        self._step_rows.extend((len(self.states), self._number(step.target), kind, self._note_number(step.notes)))
        self._weights.append(step.rate)

    def _number(self, state: State) -> int:
        if state not in self._found:
            self._found[state] = len(self._found)
            away = distance(state[: self.phases.own], self._start)
            heapq.heappush(self._waiting, (away, self._found[state], state))
        return self._found[state]

    def _note_number(self, notes: Notes) -> int:
        number = self._note_numbers.setdefault(id(notes), len(self.notes))
        if number == len(self.notes):
            self.notes.append(notes)
        return number


def first_pause(model: Model) -> str | None:
    """The `pause_refusal` of the first state in the outline that has one."""
    refusals = (pause_refusal(row, state) for state, row in model.outline.rows.items())
    return next(filter(None, refusals), None)


def pause_refusal(row: Row, state: State) -> str | None:
    """Why a state keeps the model from having periods that start afresh."""
    for name, clock in row.clocks.items():
        if not clock.speed and is_general(clock):
            return f"the clock {name} is paused, as in the state {state}, and its law is not of phase type"
    return None
