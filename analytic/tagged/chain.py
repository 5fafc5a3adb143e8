"""The chain of a tagged customer: its states are a state of the model, a line and a place in that line.

The model's own states come first, as sources. From one of them the model runs on to the end of its period, and each
customer who enters meanwhile starts a path of its own. So a reward on these paths, summed over the starts of all
periods, is its total over all customers. That also holds for one who enters while a clock is running.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analytic.arrays import AnyArray, IntArray, ragged_indices
from analytic.chain.keys import keys_of
from analytic.errors import TooLarge
from analytic.regenerative.process import BEYOND, NO_CLOCK, Process, StepKind, Truncation, outflow_of
from analytic.tagged.lumping import lumped
from analytic.tagged.moves import ELSEWHERE, OUTSIDE, Branches, Move, entering, follow

DONE, DROPPED = -2, -3
"""A path ends in the first of these if its customer is among those asked about, and otherwise in the second."""
STEPS_PER_STATE = 4
"""The chain may have this many steps for each state that the limit on states allows."""

Steps = tuple[IntArray, IntArray, AnyArray, AnyArray]
"""The sources, targets, weights and kinds of some steps."""


@dataclass(frozen=True)
class LineLayout:
    """The lines of a model within a truncation."""

    contents: IntArray
    """The number of customers in each state and line."""
    phases: IntArray
    """The phases of the clocks in each state."""
    moves: Sequence[Sequence[Move]]
    """The moves that each number of notes stands for."""
    counted: AnyArray
    """For each line, whether the time in it counts."""
    followed: AnyArray
    """For each line, whether a customer in it must be followed further."""
    is_by_exit: bool
    """Whether only their exits tell the customers that are asked about. They then never get to other lines."""


@dataclass(frozen=True)
class TaggedChain:
    """The chain of a tagged customer, after the model's own states."""

    process: Process
    sources: int
    """The number of the model's own states."""
    counted: AnyArray
    """For each state, whether the time in it counts."""
    ticked: IntArray
    """For each state, that with one more tick of its clock, if ticks are counted in the state; else itself."""
    is_merged: bool
    cost: float
    """The share of the limit that it took to build."""

    @property
    def has_clocks(self) -> bool:
        """Whether the remaining time of a general clock matters to the tagged customer."""
        return bool((self.process.clocks[self.sources :] != NO_CLOCK).any())

    @property
    def has_ticks(self) -> bool:
        """Whether the count of a general clock's ticks matters to the tagged customer."""
        return bool((self.ticked != np.arange(len(self.ticked))).any())


def tagged_chain(truncation: Truncation, layout: LineLayout, max_states: int) -> TaggedChain:
    """Build the chain, and merge the states that have the same future, as those which differ only behind the tag."""
    builder, base = _Builder(truncation.process, truncation.notes, layout), len(truncation.process)
    held = builder.sizes.sum(axis=1)
    cost = max(held.sum(), held[truncation.process.sources].sum() / STEPS_PER_STATE) / max_states
    if cost > 1:
        raise TooLarge(f"the chain of a tagged customer needs more than the limit of {max_states:,} states")
    process, (states, lines, places) = builder.process(), builder.labels()
    plain = np.column_stack([lines, places, process.clocks[base:], process.speeds[base:].view(np.int64)])
    plain_keys = keys_of(np.hstack([plain, layout.phases[states]]))
    others = layout.contents[states] * (np.arange(len(layout.counted)) != lines[:, None])
    members = np.arange(len(states))
    for keys in (plain_keys, keys_of(np.column_stack([plain_keys.view(np.int64), others]))):
        if merged := lumped(process, base, keys):
            process, members = merged
            break
    counted = np.append(np.zeros(base, dtype=bool), layout.counted[lines[members]])
    ticked, marks = np.arange(len(process)), (process.kinds == StepKind.MARKS) & (process.targets >= 0)
    ticked[process.sources[marks]] = process.targets[marks]
    return TaggedChain(_simplified(process, base), base, counted, ticked, bool(merged), float(cost))


class _Builder:
    def __init__(self, model: Process, notes: IntArray, layout: LineLayout) -> None:
        self._model, self._notes, self._layout = model, notes, layout
        ordered = {move.source for moves in layout.moves for move in moves if move.order != "any"}
        self._has_places = np.isin(np.arange(len(layout.counted)), list(ordered))
        """The place does not matter in a line that is only ever left at random."""
        self.sizes = np.where(self._has_places, layout.contents, layout.contents > 0) * layout.followed
        self._first = len(model) + (np.cumsum(self.sizes) - self.sizes.ravel()).reshape(self.sizes.shape)

    def labels(self) -> tuple[IntArray, IntArray, IntArray]:
        """Return the state of the model, the line and the place, for each state with a tagged customer."""
        cells, ahead = ragged_indices(self.sizes.ravel())
        states, lines = np.divmod(cells, self.sizes.shape[1])
        return states, lines, ahead + 1

    def process(self) -> Process:
        model, states = self._model, self.labels()[0]
        own = (model.kinds == StepKind.KEEPS) | (model.targets == BEYOND)
        parts: list[Steps] = [(model.sources[own], model.targets[own], model.weights[own], model.kinds[own])]
        for number, moves in enumerate(self._layout.moves):
            steps = np.flatnonzero(self._notes == number)
            parts += self._entries(steps[model.targets[steps] >= 0], moves)
            for line in np.flatnonzero(self._layout.followed).tolist():
                parts += self._onward(steps, moves, line)
        sources, targets, weights, kinds = map(np.concatenate, zip(*parts, strict=True))
        rows = np.append(np.arange(len(model)), states)
        clocks, speeds, outflow = model.clocks[rows], model.speeds[rows], model.outflow[rows]
        return Process(model.durations, clocks, speeds, outflow, sources, targets, weights, kinds)

    def _entries(self, steps: IntArray, moves: Sequence[Move]) -> Iterator[Steps]:
        sources = self._model.sources[steps]
        for way in entering(moves, self._layout.contents[sources]):
            yield self._steps(sources[way.cases], steps[way.cases], way)

    def _onward(self, steps: IntArray, moves: Sequence[Move], line: int) -> Iterator[Steps]:
        rows, ahead = ragged_indices(self.sizes[self._model.sources[steps], line])
        steps = steps[rows]
        states = self._model.sources[steps]
        sources = self._first[states, line] + ahead
        tagged = Branches(np.arange(len(rows)), line, ahead + 1, np.ones(len(rows)))
        for way in follow(moves, self._layout.contents[states], tagged):
            yield self._steps(sources[way.cases], steps[way.cases], way)

    def _steps(self, sources: IntArray, steps: IntArray, way: Branches) -> Steps:
        model, layout = self._model, self._layout
        after = model.targets[steps]
        if way.line >= 0 and layout.followed[way.line]:
            places = way.places - 1 if self._has_places[way.line] else 0
            targets = np.where(after >= 0, self._first[after, way.line] + places, BEYOND)
        else:
            is_done = way.line == OUTSIDE or (way.line != ELSEWHERE and not layout.is_by_exit)
            targets = np.full(len(steps), DONE if is_done else DROPPED)
        return sources, targets, model.weights[steps] * way.chances, model.kinds[steps]


def _simplified(process: Process, base: int) -> Process:
    """Drop the steps that change nothing for the tagged customer, and the clocks too if none of them does."""
    is_tagged, clocks, kinds = process.sources >= base, process.clocks.copy(), process.kinds.copy()
    loops = is_tagged & (process.sources == process.targets)
    if loops[is_tagged & (kinds == StepKind.FIRES)].all():
        clocks[base:] = NO_CLOCK
        kinds[(is_tagged | (process.targets >= base)) & (kinds == StepKind.KEEPS)] = StepKind.RENEWS
    kept = ~(loops & ((kinds == StepKind.KEEPS) | (clocks[process.sources] == NO_CLOCK))) & (kinds != StepKind.MARKS)
    sources, targets, weights, kinds = (x[kept] for x in (process.sources, process.targets, process.weights, kinds))
    outflow = np.append(process.outflow[:base], outflow_of(len(process), sources, weights, kinds)[base:])
    return replace(
        process, clocks=clocks, outflow=outflow, sources=sources, targets=targets, weights=weights, kinds=kinds
    )
