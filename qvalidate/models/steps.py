"""A model's transitions, checked and stored once for each distinct set of steps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice, starmap
from operator import sub
from typing import Any

import numpy as np

from analytic.arrays import FloatArray, IntArray
from qvalidate.core.errors import Error, InputError, quoted
from qvalidate.models.base import Model, State
from qvalidate.models.expansion import Expansion, markov_chain
from qvalidate.models.mean_rates import MeanRates
from qvalidate.models.notation import Notation
from qvalidate.models.step_fingerprints import fingerprints

SLOT_TOLERANCE = 1e-9
"""How far the probabilities of a slot may be from summing to 1."""
ENDLESS = 2**16
"""A generator that has given this many steps, the later half of them negligible, is taken to have no end."""
MAX_PAIRS = 2**19
"""A generator whose rates still count after this many steps is refused."""
NEGLIGIBLE = 1e-24
"""The share of a state's total rate that is dropped from an endless generator; far below the rounding of a mean."""
BATCH = 4000
"""Steps that are classified together: enough to hide the cost of NumPy's calls, few enough to stay in the cache."""
FEW = 12
"""Fewer states than this are quicker one by one."""

INTEGERS = (int, np.integer)
Chain = Model | Expansion | MeanRates
Steps = tuple[tuple[State, float], ...]


class StepTable:
    """A state of step class k moves by moves[k, i] at rates[k, i]. Rows are padded with zero rates.

    For a model with clocks these are the steps of its expansion, whose states have further hidden coordinates.
    """

    def __init__(self, described: Chain) -> None:
        self.model = model = markov_chain(described) if isinstance(described, Model) else described
        self._notation = Notation(model)
        self.initial = tuple(np.ravel(model.initial_state()).tolist())
        self.omitted_rate = model.omitted_rate
        self.observe = model.observe
        check_initial_state(model, self.initial)
        self.is_cut = False
        """Whether `transitions` was found to be endless at some state."""
        self._patience = ENDLESS
        self.size = 0
        self.moves: IntArray = np.zeros((8, 1, len(self.initial)), dtype=np.int64)
        self.rates: FloatArray = np.zeros((8, 1))
        self._by_steps: dict[Steps, int] = {}
        self._by_label: dict[int, int] = {}
        self._by_fingerprint: dict[int, int] = {}

    @property
    def has_step_classes(self) -> bool:
        return self.model.step_classes(np.array([self.initial], dtype=np.int64)) is not None

    def classify(self, states: IntArray) -> IntArray:
        """The step class of each state. This may replace `moves` and `rates` by larger arrays."""
        labels = self.model.step_classes(states)
        if labels is None:
            size = max(1, BATCH // self.rates.shape[1])
            batches = [self._classes_of(states[start : start + size]) for start in range(0, len(states), size)]
            return np.array(list(chain.from_iterable(batches)), dtype=np.int64)
        distinct, first, where = np.unique(labels, return_index=True, return_inverse=True)
        for label, row in zip(distinct.tolist(), first, strict=True):
            if label not in self._by_label:
                self._by_label[label] = self._class_of(tuple(states[row].tolist()))
        return np.array([self._by_label[label] for label in distinct.tolist()], dtype=np.int64)[where]

    def steps(self, state: State) -> dict[State, float]:
        """Return the rate of each move from one state, checked but not stored."""
        try:
            return self._merged(self.unchecked_steps(state), state)
        except Error:
            raise
        except Exception as error:
            raise self._failure(state, error) from error

    def unchecked_steps(self, state: tuple[Any, ...]) -> Steps:
        """Return the moves and rates as the model gives them, without the zero rates."""
        pairs = self.pairs(state)
        return tuple([(tuple(starmap(sub, zip(target, state, strict=True))), rate) for target, rate in pairs if rate])

    def pairs(self, state: State) -> Iterable[tuple[State, float]]:
        """Return the next states and rates as the model gives them, without notes. An endless generator is cut."""
        given = self.model.transitions(state)
        if hasattr(given, "__next__"):  # quicker than the test for an abstract Iterator
            steps = self._notation.first_steps(iter(given), self._patience, state)
            steps = self._cut(steps, iter(given), state) if len(steps) == self._patience else steps
        else:
            steps = list(given.items() if isinstance(given, Mapping) else given)
        return steps if sum(map(len, steps)) == 2 * len(steps) else self._notation.without_notes(steps, state)

    def _cut(self, pairs: list[Any], rest: Iterator[Any], state: State) -> list[Any]:
        """Read on until a generator ends or its rates no longer count, and drop those that do not."""
        while len(pairs) <= MAX_PAIRS:
            remaining = np.cumsum([abs(float(step[1])) for step in reversed(pairs)])[::-1]
            kept = int(np.count_nonzero(~(remaining <= NEGLIGIBLE * remaining[0])))
            if kept <= len(pairs) // 2:
                self._patience = min(self._patience, 2 * kept + 16)
                self.omitted_rate = max(self.omitted_rate, NEGLIGIBLE)
                self.is_cut = True
                return pairs[:kept]
            wanted = 2 * len(pairs)
            pairs.extend(islice(rest, len(pairs)))
            if len(pairs) < wanted:
                return pairs
        raise InputError(
            f"transitions({state}) of {self.model.name} gives more than {MAX_PAIRS:,} steps whose rates still count; "
            "end the list, and give the probability of what is left out as omitted_rate"
        )

    def _classes_of(self, batch: IntArray) -> list[int]:
        """Classify a batch. Only a state whose fingerprint is new has its steps read one by one."""
        if len(batch) >= FEW:
            try:
                prints = fingerprints(batch, self.pairs).tolist()
            except Exception:  # one by one, the state at fault is found and named
                prints = []
            for row, fingerprint in enumerate(prints):
                if fingerprint not in self._by_fingerprint:
                    self._by_fingerprint[fingerprint] = self._class_of(tuple(batch[row].tolist()))
            if prints:
                return [self._by_fingerprint[fingerprint] for fingerprint in prints]
        return [self._class_of(state) for state in map(tuple, batch.tolist())]

    def _class_of(self, state: State) -> int:
        try:
            steps = self.unchecked_steps(state)
            step_class = self._by_steps.get(steps)
        except Error:
            raise
        except Exception as error:
            raise self._failure(state, error) from error
        if step_class is None:
            step_class = self._by_steps[steps] = self._add(self._merged(steps, state))
        return step_class

    def _failure(self, state: State, error: Exception) -> InputError:
        return InputError(
            f"transitions({state}) of {self.model.name} failed with {type(error).__name__}: {error}. "
            f"Each step must be (next state, rate, any notes), each state a tuple of {len(state)} integer(s)"
        )

    def _merged(self, steps: Steps, state: State) -> dict[State, float]:
        merged: dict[State, float] = {}
        for move, rate in steps:
            check_integers(self.model, state, move)
            if not (hasattr(rate, "__float__") and 0 < rate < 1e300):
                where = f"transitions({state}) of {self.model.name}"
                raise InputError(f"{where} gives the rate {quoted(rate)}; rates must be finite and not negative")
            if self.model.slotted or any(move):
                merged[move] = merged.get(move, 0.0) + float(rate)
        if self.model.slotted:
            check_slot(self.model, state, sum(merged.values()))
        return merged or {(0,) * len(state): 1.0}  # an absorbing state idles

    def _add(self, steps: dict[State, float]) -> int:
        step_class, (capacity, width) = self.size, self.rates.shape
        if step_class == capacity or len(steps) > width:
            more = ((0, capacity if step_class == capacity else 0), (0, max(0, len(steps) - width)))
            self.moves, self.rates = np.pad(self.moves, (*more, (0, 0))), np.pad(self.rates, more)
        likeliest_first = sorted(steps.items(), key=lambda step: (-step[1], step[0]))
        self.moves[step_class, : len(steps)] = [move for move, _ in likeliest_first]
        self.rates[step_class, : len(steps)] = [rate for _, rate in likeliest_first]
        self.size += 1
        return step_class


def check_initial_state(model: Chain, state: State) -> None:
    if len(state) < len(model.state_variables):
        raise InputError(f"initial_state() of {model.name} must have a number for each state variable")


def check_integers(model: Chain, state: State, target: State) -> None:
    """Check a next state of `state`, or the move to it."""
    if not isinstance(sum(target), INTEGERS):
        raise InputError(f"transitions({state}) of {model.name} gives a state that is not made of integers")


def check_slot(model: Chain, state: State, total: float) -> None:
    """Check the `total` of the probabilities of a slot."""
    if abs(total - 1) > SLOT_TOLERANCE:
        raise InputError(
            f"the probabilities in transitions({state}) of {model.name} sum to {float(total):.12g}, not 1; "
            "include that of staying put"
        )


def own_steps(model: Model) -> StepTable:
    """The steps between the model's own states. Where it has clocks they show what is possible, but not how often."""
    return StepTable(MeanRates(model) if model.has_clocks else model)
