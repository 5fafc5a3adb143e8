"""The transition table on which the compiled walks run. States are numbered as they are first met."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from simulations.arrays import FloatArray, IntArray, with_room
from simulations.compilation import kernel
from simulations.errors import SimulationError, TableFull
from simulations.jump_chain.steps import Dynamics, UnreadableState, step_classes

MAX_STATES = 4_000_000
"""The counts of visits to this many states take about 2 GB."""
MAX_SUCCESSORS = 400_000_000
"""The successors of all expanded states take 1.6 GB at this limit."""
MAX_COORDINATES = 50_000_000
"""The coordinates of all states, and those of all moves, each take 400 MB at this limit."""
MAX_ALIASES = 2**26
MAX_STEPS = 2**16
"""A row of the table is one integer: the place of the state's successors (31 bits), the place of its alias table
(26 bits), and the logarithm of that table's length (6 bits). An alias entry is a 48-bit threshold and a 16-bit
alternative, so steps as rare as 1e-14 are still taken."""
AHEAD = 4096
"""This many successors are filled in around a new state, so that the kernel returns to Python less often."""


class Table:
    """The states met so far, with the successors of those that have been expanded.

    State 0 is the initial state. `rows[s]` is -1 until s is expanded. Each step class has one alias table.
    """

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.most_fullness = 1.0
        """Expanding a table that is fuller than this raises TableFull."""
        self.size = 1
        self.states = np.array([dynamics.initial], dtype=np.int64)
        self.rows = np.full(1, -1, dtype=np.int64)
        self.holding = np.zeros(1)
        self.successors = np.empty(0, dtype=np.uint32)
        self.aliases = np.empty(0, dtype=np.uint64)
        self._slots = _rehash(self.states, 1, 4)
        self._used_successors = self._used_aliases = 0
        self._alias_rows = np.empty(0, dtype=np.int64)

    @property
    def fullness(self) -> float:
        """The largest share of any of its limits that the table has used."""
        coordinates = max(self.size * self.states.shape[1], self.dynamics.moves.size)
        return max(
            self.size / MAX_STATES,
            self._used_successors / MAX_SUCCESSORS,
            coordinates / MAX_COORDINATES,
            self._used_aliases / MAX_ALIASES,
        )

    def expand(self, states: Any) -> None:
        """Fill in the rows of these states, and of some around them."""
        enough = self._used_successors + AHEAD
        layer = self._unexpanded(states)
        classify: Callable[[IntArray], IntArray] = self.dynamics.classify
        with suppress(UnreadableState):  # a rate may overflow in a state ahead, which no walk has reached
            while len(layer) and self._used_successors < enough:
                first = self._used_successors
                self._expand(layer, classify(self.states[layer]))
                layer = self._unexpanded(self.successors[first : self._used_successors])
                classify = partial(step_classes, self.dynamics)

    def _unexpanded(self, states: Any) -> IntArray:
        return np.unique(states[self.rows[states] < 0]).astype(np.int64)

    def _expand(self, layer: IntArray, classes: IntArray) -> None:
        self._add_classes(int(classes.max()) + 1)
        needed = int((1 << (self._alias_rows[classes] & 63)).sum())
        if self.fullness > self.most_fullness:
            raise TableFull(f"the walk met {self.size:,} states, which is past the limit of its table")
        self.successors = with_room(self.successors, self._used_successors + needed)
        self.states, self.holding = (with_room(part, self.size + needed) for part in (self.states, self.holding))
        self.rows = with_room(self.rows, self.size + needed, -1)
        if len(self._slots) < 2 * len(self.states):
            self._slots = _rehash(self.states, self.size, 1 << (2 * len(self.states)).bit_length())
        self.holding[layer] = 1 / self.dynamics.rates[classes].sum(axis=1)
        links = (self.dynamics.moves, self._alias_rows, self.states, self._slots, self.rows, self.successors)
        self.size = _link(layer, classes, *links, self.size, self._used_successors)
        self._used_successors += needed

    def _add_classes(self, count: int) -> None:
        if count <= len(self._alias_rows):
            return
        rows = []
        for rates in self.dynamics.rates[len(self._alias_rows) : count]:
            steps = int(np.count_nonzero(rates))
            bits = (steps - 1).bit_length()
            end = self._used_aliases + (1 << bits)
            if steps > MAX_STEPS:
                raise SimulationError(f"the model has too many distinct steps (at most {MAX_STEPS:,} from one state)")
            if end > MAX_ALIASES:
                raise TableFull(f"the walk met {count:,} distinct sets of steps, which is past the limit of its table")
            self.aliases = with_room(self.aliases, end)
            self.aliases[self._used_aliases : end] = _alias_table(rates[:steps].copy(), 1 << bits)
            rows.append(self._used_aliases << 6 | bits)
            self._used_aliases = end
        self._alias_rows = np.concatenate([self._alias_rows, rows])


@kernel(nogil=True)
def _alias_table(rates: FloatArray, length: int) -> Any:
    """Build Walker's alias table by the method of Vose (1991)."""
    shares = np.zeros(length)
    shares[: len(rates)] = rates * (length / rates.sum())
    entries = np.arange(length).astype(np.uint64)  # a column that is left over is its own alternative
    small = [column for column in range(length) if shares[column] < 1]
    large = [column for column in range(length) if shares[column] >= 1]
    while small and large:
        short, donor = small.pop(), large[-1]
        entries[short] = np.uint64(shares[short] * 2.0**48) << np.uint64(16) | np.uint64(donor)
        shares[donor] -= 1 - shares[short]
        if shares[donor] < 1:
            small.append(large.pop())
    return entries


@kernel(nogil=True, inline="always")
def _slot_of(states: IntArray, slots: IntArray, candidate: int) -> int:
    """Return the slot of the hash table that holds the state in row `candidate`, or else the free slot for it."""
    mixed = np.uint64(0)
    for column in range(states.shape[1]):
        mixed = (mixed + np.uint64(states[candidate, column])) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    slot = np.int64(mixed >> np.uint64(1)) & (len(slots) - 1)
    while slots[slot] >= 0:
        same = True
        for column in range(states.shape[1]):
            same &= states[slots[slot], column] == states[candidate, column]
        if same:
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot  # type: ignore[return-value]


@kernel(nogil=True)
def _rehash(states: IntArray, size: int, length: int) -> Any:
    slots = np.full(length, -1, dtype=np.int32)
    for state in range(size):
        slots[_slot_of(states, slots, state)] = state
    return slots


@kernel(nogil=True)
def _link(
    layer: IntArray,
    classes: IntArray,
    moves: IntArray,
    alias_rows: IntArray,
    states: IntArray,
    slots: IntArray,
    rows: IntArray,
    successors: IntArray,
    size: int,
    used: int,
) -> int:
    """Write the successors of each state in the layer, numbering the new ones, and return the number of states."""
    for index in range(len(layer)):
        state, step_class = layer[index], classes[index]
        rows[state] = used << 32 | alias_rows[step_class]
        for step in range(1 << (alias_rows[step_class] & 63)):
            for column in range(states.shape[1]):
                states[size, column] = states[state, column] + (
                    moves[step_class, step, column] if step < moves.shape[1] else 0
                )
            slot = _slot_of(states, slots, size)
            if slots[slot] < 0:
                slots[slot] = size
                size += 1
            successors[used] = slots[slot]
            used += 1
    return size
