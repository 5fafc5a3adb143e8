"""The levels of a chain that has one unbounded direction, found by tracing its rules.

States that differ by a multiple of the shift are one phase, and the multiple is the level. The shift is so long that
no step far out crosses more than one level. Tracing shows from which level on the steps of a phase never change again,
so nothing is sampled and nothing is assumed about far states. The states up to that level are listed one by one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytic.arrays import FloatArray
from analytic.chain.directions import Dive
from analytic.chain.dynamics import Dynamics, State, Steps, shifted, written
from analytic.chain.paths import Paths
from analytic.chain.section import Section
from analytic.chain.tracing import trace
from analytic.errors import NotApplicable

MAX_PHASES = 1000
"""With this many phases a solve takes about five seconds, and the time grows as their cube."""
FIRST_PHASES = 8
"""The steps of this many phases are read before those of all."""
MAX_LISTED = 50_000
"""At most this many states may lie below the repeating levels. Listing them takes about a second."""
MAX_CHANGES = 2000
"""At most this many changes of rule are followed in one phase."""
DIVES = (400, 4000)
"""The searches for the direction visit this many states. The second gets past a counter of MAX_PHASES stages."""
MAX_CANDIDATES = 4
"""At most this many directions are tried."""


@dataclass(frozen=True)
class Frame:
    """The division of the states into levels and phases."""

    direction: State
    """The shortest vector of integers along which the chain grows."""
    multiple: int
    """The shift from one level to the next is this many times the direction."""

    @cached_property
    def shift(self) -> State:
        return tuple(self.multiple * part for part in self.direction)

    @cached_property
    def pivot(self) -> int:
        """The coordinate from which the level is read."""
        return int(np.abs(self.direction).argmax())

    def level(self, state: State) -> int:
        return state[self.pivot] // self.shift[self.pivot]

    def at(self, state: State, level: int = 0) -> State:
        """Return the state of the same phase at another level. That of level 0 stands for the phase."""
        return shifted(state, self.shift, level - self.level(state))

    def spanning(self, steps: Steps, period: int = 1) -> Frame:
        """Return a frame whose shift is as long as these steps, and a whole number of periods of the rules."""
        longest = max(abs(move[self.pivot]) for move in steps) / abs(self.shift[self.pivot])
        return Frame(self.direction, self.multiple * period * max(1, math.ceil(longest / period)))


@dataclass(frozen=True)
class Levels:
    """A chain as a quasi-birth-death process."""

    frame: Frame
    listed: dict[State, Steps]
    """The steps of the states up to the first repeating level, in the order of their levels."""
    first: list[State]
    """The states of the first repeating level whose phases occur further out. They are among the listed ones."""
    entries: list[State]
    """The states just above that level that the start leads to."""

    @cached_property
    def blocks(self) -> FloatArray:
        """The rates between phases of the steps that go down a level, that stay in it, and that go up."""
        numbers = {self.frame.at(state): number for number, state in enumerate(self.first)}
        blocks = np.zeros((3, len(numbers), len(numbers)))
        for source, state in enumerate(self.first):
            for move, rate in self.listed[state].items():
                target = shifted(state, move)
                gain = self.frame.level(target) - self.frame.level(state)
                blocks[1 + gain, source, numbers[self.frame.at(target)]] += rate
        return blocks


class _ShiftTooShort(Exception):
    """A step or a period of the rules is longer than one level, so the listing must start again with this frame."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame


def find_levels(dynamics: Dynamics) -> Levels:
    """Find the repeating levels of a chain, or raise NotApplicable with the reason why there are none."""
    paths = Paths(dynamics)
    refusals = []
    with np.errstate(all="ignore"):  # far states may overflow in the model's own arithmetic
        for far, direction in _candidates(paths):
            try:
                return _levels_along(paths, far, direction)
            except NotApplicable as refusal:
                refusals.append(refusal)
    raise refusals[0] if refusals else NotApplicable("no direction was found in which the chain grows without end")


def _candidates(paths: Paths) -> Iterator[tuple[State, State]]:
    """Yield a far state that can be reached, with each direction that may have led there."""
    start = paths.dynamics.initial
    tried: set[State] = set()
    for size in DIVES:
        dive = Dive(paths, start, start, size)
        far, move = dive.records[-1], dive.direction()
        if not dive.is_spent or paths.steps(far) is None:
            return
        path = [tuple(part // math.gcd(*move) for part in move)] if move else []
        axes = np.diag(shifted(far, start, -1))
        for direction in [*path, *(tuple(np.sign(axis).tolist()) for axis in axes if np.abs(axis).max() > 1)]:
            is_endless = trace(paths.dynamics, far, direction).span == math.inf
            if (is_endless or size == DIVES[-1]) and direction not in tried and len(tried) < MAX_CANDIDATES:
                tried.add(direction)
                yield far, direction
            if is_endless and direction in path:
                return  # any other would be a second unbounded direction


def _levels_along(paths: Paths, far: State, direction: State) -> Levels:
    frame = Frame(direction, 1).spanning(_steps(paths, far))
    # Plain calls refuse a chain with several unbounded directions in a fraction of the time of traced ones.
    # Where a state has very many steps, a few states already lead to too many phases.
    most = max(2, MAX_PHASES // frame.multiple)
    for limit in (min(FIRST_PHASES, most), most):
        section = Section(paths, far, direction, limit)
        if len(section.states) + section.cut > most:
            raise _too_wide(frame)
    frame = Frame(direction, 1)
    while frame.multiple <= MAX_PHASES:
        try:
            return _Listing(paths, frame).levels(far)
        except _ShiftTooShort as longer:
            frame = longer.frame
    raise _too_wide(frame)


class _Listing:
    """Lists the states up to a top level, which rises until all phases that occur above it repeat from there on."""

    def __init__(self, paths: Paths, frame: Frame) -> None:
        self._paths, self._frame = paths, frame
        self._start = paths.dynamics.initial
        self._top = frame.level(self._start)
        self._successors: dict[State, list[State]] = {}
        """For each phase that has been traced, the phases that its steps lead to far out."""
        self._listed: dict[State, Steps] = {}
        self._above: set[State] = {self._start}

    def levels(self, far: State) -> Levels:
        frame = self._frame
        self._trace_phases(far)
        while True:
            entries = self._list_from([])
            if not entries:
                raise NotApplicable("the chain is finite")
            top = self._top
            first = [frame.at(phase, top) for phase in self._phases_after(entries)]
            # The chain may come down to a state of the top level that it cannot reach from below.
            self._list_from(first)
            # Only the repeating steps may lead above the top, and not a long jump from the empty state.
            for state in self._listed.keys() - set(first):
                self._top = max([self._top, *(frame.level(shifted(state, move)) for move in self._listed[state])])
            if self._top == top:
                listed = dict(sorted(self._listed.items(), key=lambda item: frame.level(item[0])))
                return Levels(frame, listed, first, entries)

    def _list_from(self, states: list[State]) -> list[State]:
        """List all that these states and the earlier ones lead to, and return the states just above the top."""
        level = self._frame.level
        waiting = [*self._above, *states]
        while waiting:
            self._above = set()
            while waiting:
                state = waiting.pop()
                if level(state) > self._top:
                    self._above.add(state)
                elif state not in self._listed:
                    waiting.extend(self._list(state))
            for state in sorted(self._above):
                self._trace_phases(state)
            if any(level(state) <= self._top for state in self._above):
                waiting = list(self._above)
        return sorted(self._above)

    def _list(self, state: State) -> list[State]:
        """List one state, and return those that it leads to."""
        level = self._frame.level
        room = 4 * MAX_PHASES + 2 * len(self._successors) * (abs(self._top) + abs(level(self._start)))
        if len(self._listed) >= min(room, MAX_LISTED):
            raise NotApplicable(f"more than {len(self._listed):,} states lie below the levels that repeat")
        self._listed[state] = _steps(self._paths, state)
        return [shifted(state, move) for move in self._listed[state]]

    def _phases_after(self, states: list[State]) -> list[State]:
        phases = list(dict.fromkeys(map(self._frame.at, states)))
        known = set(phases)
        for phase in phases:
            fresh = [other for other in self._successors[phase] if other not in known]
            phases.extend(fresh)
            known.update(fresh)
        return phases

    def _trace_phases(self, state: State) -> None:
        """Trace the phase of a state and all that it leads to far out, and raise the top to where they repeat."""
        frame, waiting = self._frame, [state]
        while waiting:
            state = waiting.pop()
            if frame.at(state) in self._successors:
                continue
            if len(self._successors) == MAX_PHASES:
                raise _too_wide(frame)
            state = self._past_last_change(state)
            steps = _steps(self._paths, state)
            if frame.spanning(steps) != frame:
                raise _ShiftTooShort(frame.spanning(steps))
            below = trace(self._paths.dynamics, state, shifted((0,) * len(state), frame.shift, -1))
            self._top = int(max(self._top, frame.level(state) + 1 - (below.span if below.is_constant else 1)))
            targets = [shifted(state, move) for move in steps]
            self._successors[frame.at(state)] = list(dict.fromkeys(map(frame.at, targets)))
            waiting.extend(targets)

    def _past_last_change(self, state: State) -> State:
        """Return a state of the same phase from which on the steps are the same at all levels."""
        frame = self._frame
        along = f"in the direction {written(frame.direction)}"
        # Stay clear of the levels next to the boundary, where a state of this phase need not exist.
        state = frame.at(state, max(frame.level(state), self._top + 1))
        for _ in range(MAX_CHANGES):
            steps = _steps(self._paths, state)
            found = trace(self._paths.dynamics, state, frame.shift)
            if found.period > 1:
                raise _ShiftTooShort(frame.spanning(steps, found.period))
            if found.span == math.inf and found.is_constant:
                return state
            if found.span == math.inf and found.is_complete:
                raise NotApplicable(f"the steps keep changing {along}")
            if found.span == math.inf:
                raise NotApplicable(
                    f"{along} transitions uses the state in a way that cannot be traced, such as a power or a lookup"
                )
            state = shifted(state, frame.shift, int(found.span))
            if frame.level(state) - frame.level(self._start) > MAX_LISTED:
                break
        raise NotApplicable(f"the rules still change at the state {written(state)}")


def _steps(paths: Paths, state: State) -> Steps:
    steps = paths.steps(state)
    if steps is None:
        raise NotApplicable(f"transitions fails at the state {written(state)}")
    return steps


def _too_wide(frame: Frame) -> NotApplicable:
    return NotApplicable(
        f"a level in the direction {written(frame.direction)} has more than {MAX_PHASES:,} states, as when a second "
        "direction is unbounded"
    )
