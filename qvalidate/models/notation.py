"""The reading of `transitions` with clocks and notes. A step is `next_state, rate_or_clock, *notes`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import islice
from typing import Any, NamedTuple, Protocol

from qvalidate.core.errors import Error, InputError, failure, quoted, unknown
from qvalidate.models.clocks import Clock, Restart

State = tuple[int, ...]

BRANCH_TOLERANCE = 1e-9
"""How far the branches of a clock may be from summing to 1."""
MAX_STEPS = 2**16
"""An endless generator of steps is read this far, by when its rates must no longer count."""
MAX_KEPT = 200_000
"""The steps of this many states are kept, after which they are read again."""
MAX_NOTES = 4000
"""A step may have this many notes. One that empties a line has a note for every customer, so the searches that probe
far states stop here, before those notes fill the memory."""
BLOCK = 1000
"""A generator of steps is read in blocks of this many, between which the number of notes is checked."""
LINE_TIMES = ("wait", "sojourn")
"""The times of a customer that lines give, in the order in which the simulator has them."""

_PLACE = r"[^\W\d]\w*(?:\[[^\[\]]*\])*"
_MOVE = re.compile(rf"\s*(?:(first|last|any)\s+)?({_PLACE})\s*->\s*({_PLACE})\s*")


class Order(StrEnum):
    """Which customer a move takes from a line."""

    FIRST = "first"
    LAST = "last"
    ANY = "any"


@dataclass(frozen=True)
class Move:
    """One customer goes from one line to another. None stands for the outside."""

    source: str | None
    target: str | None
    order: Order
    labels: frozenset[str]
    """For a customer who enters or leaves: the event at that end, and those that the step names on their own."""


@dataclass(frozen=True)
class Notes:
    """What the notes of one step say."""

    events: Mapping[str, int]
    """How often each event happens in the step."""
    moves: tuple[Move, ...]
    restarts: frozenset[str]
    given: tuple[Any, ...]
    """The notes as they were written, without the restarts."""


NO_NOTES = Notes({}, (), frozenset(), ())


class Step(NamedTuple):
    target: State
    rate: float
    """The rate of an exponential step, or the probability of a branch of a clock."""
    clock: str | None
    notes: Notes


class Row(NamedTuple):
    """Everything that can happen in one state."""

    steps: list[Step]
    clocks: dict[str, Clock]
    """The clocks that are alive, each with its speed in this state, in the order of their first mention."""

    def mean_rate(self, step: Step) -> float:
        """Return the rate of a step, or what it would be if its clock were exponential with the same mean."""
        if step.clock is None:
            return step.rate
        return step.rate * (self.clocks[step.clock].speed / self.clocks[step.clock].mean)


class Described(Protocol):
    """What has transitions in this notation: a model, or the Markov chain that stands for one with clocks."""

    @property
    def name(self) -> str: ...
    @property
    def slotted(self) -> bool: ...
    @property
    def waiting_lines(self) -> Sequence[str]: ...
    @property
    def service_lines(self) -> Sequence[str]: ...
    def transitions(self, state: State) -> Iterable[tuple[Any, ...]]: ...
    def initial_state(self) -> State: ...


class Notation:
    """Reads the steps of states, and checks each state when it is first read."""

    def __init__(self, model: Described) -> None:
        self.model = model
        self._lines = (*model.waiting_lines, *model.service_lines)
        self._rows: dict[State, Row] = {}
        self._patience = MAX_STEPS
        self._notes: dict[tuple[Any, ...], Notes] = {}

    def row(self, state: State) -> Row:
        if is_symbolic(state):
            return self.read(state)
        if state not in self._rows:
            if len(self._rows) >= MAX_KEPT:
                self._rows.clear()
            self._rows[state] = self.read(state)
        return self._rows[state]

    def is_waiting(self, line: str) -> bool:
        return line.partition("[")[0] in self.model.waiting_lines

    def read(self, state: State) -> Row:
        """As `row`, for a state that is not wanted again."""
        try:
            given = self.model.transitions(state)
            steps = given.items() if isinstance(given, Mapping) else self._listed(iter(given), state)
            return self._checked([step for step in steps if step[1]], len(state))
        except _NotationError as error:
            raise InputError(f"in transitions({state}) of {self.model.name}, {error}") from None
        except Error:
            raise
        except Exception as error:
            raise InputError(
                f"transitions({state}) of {self.model.name} failed with {failure(error)}. "
                "Each step must be a next state, a rate or a clock, and any notes"
            ) from error

    def without_notes(self, steps: Sequence[tuple[Any, ...]], state: State) -> list[tuple[State, float]]:
        """The next states and rates of some steps, after a check that the rest of each is notes."""
        try:
            for step in steps:
                if step[2:] not in self._notes:
                    self._parsed(step[2:])
        except _NotationError as error:
            raise InputError(f"in transitions({state}) of {self.model.name}, {error}") from None
        return [(step[0], step[1]) for step in steps]

    def first_steps(self, given: Iterator[Any], count: int, state: State) -> list[Any]:
        """Return the next `count` steps of a generator, or fewer if it ends. Its notes must not grow without end."""
        steps = list(islice(given, min(count, BLOCK)))
        while 0 < len(steps) < count and len(steps) % BLOCK == 0:
            if len(steps[-1]) > MAX_NOTES:
                raise InputError(
                    f"transitions({state}) of {self.model.name} gives steps with ever more notes, beyond the limit of "
                    f"{MAX_NOTES:,}; end the list where the rates no longer count, and give the probability of what "
                    "is left out as omitted_rate"
                )
            block = list(islice(given, min(count - len(steps), BLOCK)))
            if not block:
                break
            steps += block
        return steps

    def _listed(self, given: Iterator[tuple[Any, ...]], state: State) -> list[tuple[Any, ...]]:
        """Once a generator has proved endless, it is read only a little beyond where its rates become zero."""
        steps = self.first_steps(given, self._patience, state)
        if len(steps) == self._patience and any(step[1] for step in steps[len(steps) // 2 :]):
            steps += self.first_steps(given, MAX_STEPS - len(steps), state)
        if len(steps) == MAX_STEPS:
            last = max((place for place, step in enumerate(steps) if step[1]), default=0)
            self._patience = min(2 * last + 16, MAX_STEPS)
        return steps

    def _checked(self, given: Sequence[tuple[Any, ...]], dimension: int) -> Row:
        steps, clocks, totals = [], {}, {}  # type: ignore[var-annotated]
        for step in given:
            target, rate, notes = tuple(step[0]), step[1], self._notes.get(step[2:]) or self._parsed(step[2:])
            if len(target) != dimension:
                raise _NotationError(f"the next state {quoted(target)} must have {dimension} coordinate(s)")
            if not isinstance(rate, Clock):
                if not 0 < rate < 1e300:
                    raise _NotationError(f"the rate {quoted(rate)} must be finite and not negative")
                steps.append(Step(target, rate, None, notes))
                continue
            if clocks.setdefault(rate.name, rate).speed != rate.speed:
                raise _NotationError(f"the clock {rate.name} has two speeds; give all of its branches the same one")
            if not (0 <= rate.speed < 1e300 and rate.probability > 0):
                raise _NotationError(f"the speed and the branches of the clock {rate.name} must not be negative")
            totals[rate.name] = totals.get(rate.name, 0) + rate.probability
            steps.append(Step(target, rate.probability, rate.name, notes))
        if clocks and self.model.slotted:
            raise _NotationError("a slotted model has probabilities and no clocks; count the slots in the state")
        for name, total in totals.items():
            if abs(total - 1) > BRANCH_TOLERANCE:
                raise _NotationError(
                    f"the branches of the clock {name} sum to {total}, not 1. A factor before a clock is the chance of "
                    f"a branch; for several servers write {name}[i], and for a faster one {name}.at_speed(v)"
                )
        return Row(steps, clocks)

    def _parsed(self, notes: tuple[Any, ...]) -> Notes:
        """Each distinct note is read once, since a step that moves a whole line repeats one for every customer."""
        if len(notes) > MAX_NOTES:
            raise _NotationError(
                f"a step has {len(notes):,} notes, and the limit is {MAX_NOTES:,}; leave out the lines, which only "
                "the customers' times need, or bound the number of customers that move at once"
            )
        counts = Counter(notes)
        restarts = frozenset(note.clock for note in counts if isinstance(note, Restart))
        texts = tuple(note for note in notes if not isinstance(note, Restart)) if restarts else notes
        alone, ends, written = Counter[str](), Counter[str](), []
        for note, count in counts.items():
            if isinstance(note, str) and note.strip().isidentifier():
                alone[note.strip()] += count
            elif not isinstance(note, Restart):
                written.append(note)
        moves = {}
        for note in written:
            moves[note], events = self._move(note, alone)
            for event in events:
                ends[event] += counts[note]
        in_order = tuple(filter(None, map(moves.get, texts)))
        parsed = self._notes[notes] = Notes(dict(alone | ends), in_order, restarts, texts)
        return parsed

    def _move(self, note: Any, alone: Iterable[str]) -> tuple[Move, list[str]]:
        """Return the move that a note stands for, and the event at its end if it has one."""
        found = _MOVE.fullmatch(note) if isinstance(note, str) else None
        if found is None:
            raise _NotationError(f'the note {quoted(note)} must be an event, as "lost", or a move, as "a -> b"')
        places = [place.replace(" ", "") for place in found.group(2, 3)]
        source, target = (place if place.partition("[")[0] in self._lines else None for place in places)
        if source is None and target is None:
            raise _NotationError(
                f"the move {quoted(note)} has no line at either end ({unknown('line', places[1], self._lines)}); "
                "list the lines in waiting_lines or service_lines"
            )
        events = [place for place in places if place not in (source, target)]
        labels = frozenset([*events, *alone] if events else ())
        return Move(source, target, Order(found[1] or Order.FIRST), labels), events


class _NotationError(Exception):
    """A mistake in the steps of one state, which `Notation.read` then names."""


def is_symbolic(state: State) -> bool:
    """Whether a state stands for a whole line of states, as in tracing. It then cannot be the key of a cache."""
    return any(type(coordinate) is not int for coordinate in state)


def after_moves(contents: Mapping[str, int], moves: Sequence[Move]) -> dict[str, int]:
    """The numbers in the lines that are not empty, after some moves. Raises KeyError for an exit from an empty line."""
    counts = dict(contents)
    for move in moves:
        if move.source is not None:
            if move.source not in counts and move.target is not None:
                continue  # a move between lines from an empty one does nothing
            counts[move.source] -= 1
            if not counts[move.source]:
                del counts[move.source]
        if move.target is not None:
            counts[move.target] = counts.get(move.target, 0) + 1
    return counts
