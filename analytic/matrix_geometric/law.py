"""The stationary law of a quasi-birth-death process (Neuts 1981, chapter 1).

Watched only on its listed states, the chain is a finite one, which GTH solves. Each further level is the one below it
times the rate matrix R. So the mean of a piecewise polynomial is a finite sum, whatever the load.

The error is that of rounding alone. Each entry of R has a relative error of a few units in the last place, and level k
has k times that, which makes about eps / (1 - load) in a mean. It is an estimate, not a bound.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from analytic.arrays import FloatArray, IntArray
from analytic.chain import gth
from analytic.chain.classes import closed_classes, several_classes
from analytic.chain.dynamics import SLOWEST_RETURN, Dynamics, shifted
from analytic.chain.keys import index_in, marginal
from analytic.errors import NotApplicable, NotConverged, TooLarge
from analytic.inexact import EPSILON, Inexact
from analytic.laws import Piece, StateFunction
from analytic.matrix_geometric.levels import Levels
from analytic.matrix_geometric.pieces import along_levels, columns_of
from analytic.matrix_geometric.powers import Powers
from analytic.matrix_geometric.reduction import rate_matrix, residual

LEVEL_ROUNDING = 4 * EPSILON
"""Each level adds this relative error, on top of the residual of R."""
BASE_ROUNDING = 32 * EPSILON
"""Any probability has at least this relative error, as in GTH elimination."""
WORST_ERROR = 1e-2
"""If rounding moves the normalization by more than this, no value is given."""
UNDERFLOW = 1e-290
"""This much probability may have been lost to underflow."""
FAINT, FAINT_SHARE = 1e-270, 1e-8
"""If states rarer than FAINT give more than this share of a mean, those that underflow may give any amount."""
CHUNK = 2**18
"""This many states are handled at once."""
LEAST_SUMMED = 64
"""This many levels are summed however rare they are, since a function may start to grow late."""
MAX_SUMMED = 10**8
"""A function without a closed form is summed over at most this many states, which takes a few seconds."""
FOLDED_LEVEL = 4
"""This level stands for all further ones. No step from it empties a line that grows with the level."""
PROBED_LEVELS = (*range(2, 66), *(2**power + 1 for power in range(7, 41)))
"""A derived variable counts as linear in the level if it is so at these."""


class MatrixGeometricLaw:
    """The stationary law of a process that is known to be stable, as a StateLaw.

    `omitted` is the chance per step that the model does something which these steps leave out.
    """

    def __init__(self, dynamics: Dynamics, levels: Levels, omitted: float) -> None:
        self._dynamics, self._frame = dynamics, levels.frame
        self.shift = levels.frame.shift
        down, local, up = levels.blocks
        rates = rate_matrix(down, local, up)
        self.level_error = LEVEL_ROUNDING + residual(down, up, rates)
        """The relative error that each level adds."""
        states, weights = _listed_law(dynamics, levels, rates @ down)
        first = np.array(levels.first, dtype=np.int64)
        places = index_in(states, first)
        distances = np.abs(states - states[weights.argmax()]).sum(axis=1)
        errors = BASE_ROUNDING + 2 * EPSILON * (distances + weights @ distances)

        self._states, self._observed, self._weights, self._errors = states, dynamics.observe(states), weights, errors
        self.starts: IntArray = first + self._frame.shift
        """The states of the lowest level that is not listed. That is level 0 of `tail`."""
        self.tail = Powers(np.where(places >= 0, weights[places], 0.0) @ rates, rates)
        """The probabilities of the further levels, each times `total`."""
        self._tail_error = float(errors[places[places >= 0]].max(initial=0.0)) + self.level_error
        mass, height = self.tail.moments(0, math.inf, 1).sum(axis=1)
        self.total = Inexact(1 + mass, weights @ errors + self._tail_error * mass + self.level_error * height)
        if not self.total.error < WORST_ERROR * self.total.value:
            raise NotConverged("it is too close to instability for double precision")
        size = 1 + distances.max() + height / self.total.value * np.abs(self._frame.shift).sum()
        self._unseen = float(UNDERFLOW + omitted * max(SLOWEST_RETURN, len(first)) * size)

    @property
    def states(self) -> int:
        """The number of states whose balance equations were solved one by one."""
        return len(self._states)

    def expect(self, function: StateFunction) -> Inexact:
        values = function.evaluate(self._observed)
        listed = Inexact(float(self._weights @ values), float(self._weights * self._errors @ np.abs(values)))
        pieces = function.pieces
        if pieces is not None and all(columns_of(piece) <= self.linear_columns for piece in pieces):
            tail = sum(map(self._closed_form, pieces), Inexact(0.0))
        else:
            tail = self._summed(function, float(self._weights @ np.abs(values)))
        mean = (listed + tail) / self.total
        largest = max(1.0, abs(mean.value), float(np.abs(values).max()))
        return Inexact(float(mean.value), float(mean.error + self._unseen * largest))

    def probabilities(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        """Return the probabilities of these states and their errors. Coordinates that they lack are summed out."""
        frame, states = self._frame, states[:, : self.starts.shape[1]]
        width = states.shape[1]
        if not np.array_equal(self._observed[:, :width], self._states[:, :width]):
            raise NotApplicable("joint probabilities are not given where derived variables precede hidden ones")
        if frame.pivot >= width:
            raise NotApplicable("joint probabilities are not given where a hidden coordinate grows")
        values, errors = marginal(self._states, states, self._weights, self._weights * self._errors)
        levels = self._tail_levels(states)
        shown, phases = np.unique(self.starts[:, :width], axis=0, return_inverse=True)
        summing = sparse.csr_array((np.ones(len(phases)), (np.arange(len(phases)), phases.ravel())))
        places = index_in(shown, states - np.outer(levels, frame.shift[:width]))
        further = np.flatnonzero((levels >= 0) & (places >= 0))
        for part in np.array_split(further, 1 + len(further) * len(self.starts) // (16 * CHUNK)):
            distinct, where = np.unique(levels[part], return_inverse=True)
            values[part] = (self.tail.rows(distinct) @ summing)[where, places[part]]
            errors[part] = values[part] * (self._tail_error + self.level_error * levels[part])
        total = self.total
        return values / total.value, (errors + values * total.error / total.value) / total.value + self._unseen

    def excess_levels(self, states: IntArray) -> IntArray:
        return np.asarray(np.maximum(self._tail_levels(states) - FOLDED_LEVEL, 0))

    @cached_property
    def line(self) -> tuple[IntArray, IntArray]:
        """The observed states of level 0 of the tail, and what the next level adds to each."""
        lowest, second = self._observed_at(np.arange(2))
        return lowest, second - lowest

    @cached_property
    def linear_columns(self) -> set[int]:
        """The columns of the observed state that grow in proportion to the level."""
        starts, slopes = self.line
        levels = np.array(PROBED_LEVELS)
        if starts.shape == self.starts.shape:  # there are no derived variables
            return set(range(starts.shape[1]))
        is_linear = self._observed_at(levels) == starts + levels[:, None, None] * slopes
        return set(np.flatnonzero(is_linear.all(axis=(0, 1))).tolist())

    def _tail_levels(self, states: IntArray) -> IntArray:
        """Return the level of each state as `tail` counts it, which is negative for a listed state."""
        frame = self._frame
        return states[:, frame.pivot] // frame.shift[frame.pivot] - frame.level(self.starts[0].tolist())

    def _observed_at(self, levels: IntArray) -> IntArray:
        states = self.starts + levels[:, None, None] * np.array(self._frame.shift)
        return self._dynamics.observe(states.reshape(-1, states.shape[2])).reshape(*states.shape[:2], -1)

    def _closed_form(self, piece: Piece) -> Inexact:
        value = error = 0.0
        for low, high, coefficients in along_levels(piece, *self.line):
            if low < self.tail.end:
                moments = self.tail.moments(low, high, len(coefficients))
                errors = (self._tail_error + self.level_error * low) * moments[:-1] + self.level_error * moments[1:]
                value += float((coefficients * moments[:-1]).sum())
                error += float((np.abs(coefficients) * errors).sum())
        return Inexact(value, error)

    def _summed(self, function: StateFunction, size: float) -> Inexact:
        """Sum a function over the tail state by state, until the rest is below the rounding of `size` and the sum."""
        shift, rows = np.array(self._frame.shift), self.tail.first[None, :]
        low, value, error, faint, largest = 0, 0.0, 0.0, 0.0, 1.0 * function.is_chance
        while rows.any():
            levels, phases = np.nonzero(rows)
            values = function.evaluate(self._dynamics.observe(self.starts[phases] + np.outer(low + levels, shift)))
            terms = rows[levels, phases] * values
            value, size = value + float(terms.sum()), size + float(np.abs(terms).sum())
            error += float(np.abs(terms) @ (self._tail_error + self.level_error * (low + levels)))
            faint += float(np.abs(terms[rows[levels, phases] < FAINT]).sum())
            largest = max(largest, float(np.abs(values).max()))
            low += len(rows)
            rest = float(self.tail.moments(low, math.inf, 0).sum()) if low < self.tail.end else 0.0
            latest = float(np.abs(terms[levels >= len(rows) // 2]).sum())
            if size and max(rest, UNDERFLOW) * largest + latest <= EPSILON * size and low > LEAST_SUMMED:
                return Inexact(value, error + EPSILON * size)
            if low * len(self.starts) > MAX_SUMMED:
                raise TooLarge(
                    f"it is not a piecewise polynomial in the state, and to sum it at this load takes more than "
                    f"{MAX_SUMMED:,} states"
                )
            rows = self.tail.advanced(rows)
            if rows.size < CHUNK:
                rows = np.vstack([rows, self.tail.advanced(rows)])
        if faint > max(FAINT_SHARE * size, math.sqrt(FAINT)):
            raise NotConverged("the mean does not settle before the probabilities underflow; it may be infinite")
        return Inexact(value, error + faint)


def _listed_law(dynamics: Dynamics, levels: Levels, returns: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the recurrent listed states and their law, given the rates of the excursions above them."""
    numbers = {state: number for number, state in enumerate(levels.listed)}
    links = [
        (source, numbers[target], rate)
        for source, (state, steps) in enumerate(levels.listed.items())
        for move, rate in steps.items()
        if (target := shifted(state, move)) in numbers
    ]
    sources, targets, rates = map(np.array, zip(*links, strict=True))
    first = np.array([numbers[state] for state in levels.first])
    leaves, arrives = np.nonzero(returns)
    places = (np.append(sources, first[leaves]), np.append(targets, first[arrives]))
    matrix = sparse.csr_array((np.append(rates, returns[leaves, arrives]), places), shape=(len(numbers),) * 2)

    states = np.array(list(numbers), dtype=np.int64)
    reached = np.sort(breadth_first_order(matrix, numbers[dynamics.initial], return_predecessors=False))
    classes = [reached[members] for members in closed_classes(matrix[reached][:, reached])]
    if len(classes) > 1:
        raise several_classes(*(tuple(states[members[0]].tolist()) for members in classes[:2]))
    (members,) = classes
    return states[members], gth.stationary(matrix[members][:, members])
