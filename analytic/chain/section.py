"""The chain seen across a direction, and its mean drift along that direction.

States that differ by a multiple of the direction are one phase. With the rules frozen as they are near one state, the
phases form a Markov chain of their own, and the level is a random walk that it modulates. If the phases are finitely
many, the walk returns exactly when its mean drift is negative (Neuts 1981, Theorem 3.1.1). Otherwise the section is
cut off, and it tells something only if little probability lies at the cut, or if all phases drift the same way.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from operator import add, mul
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from analytic.arrays import FloatArray
from analytic.chain import gth
from analytic.chain.classes import closed_labels
from analytic.chain.dynamics import State, shifted
from analytic.chain.paths import Paths
from analytic.errors import AnalyticError

CRITICAL = 1e-15
"""A pull below this may be only the rounding of the rates, and counts as none."""
CONFINED = 1e-3
"""The chain stays near the line if less probability than this lies at the cut."""
STEEPEST = 700.0
"""No larger exponent than this is tried, since a double ends near exp(709)."""
FLATTEST = 1e-13
"""A slope of the logarithm of the probabilities below this is rounding."""
BISECTIONS = 24
"""This many bisections give a slope to six digits."""
GIVING_UP = 1e-9
"""An excursion ends with this chance per step, since the cut need not be reached for sure."""
DENSE = 100
"""Up to this many phases a dense solve is the faster one."""


class Section:
    """The phases that can be reached from `anchor`, each represented by the first real state that has it.

    It holds at most `limit` phases. Levels are counted in multiples of `direction`.
    """

    def __init__(self, paths: Paths, anchor: State, direction: State, limit: int) -> None:
        self.anchor, self.direction = anchor, direction
        self._pivot = max(range(len(direction)), key=lambda axis: abs(direction[axis]))
        self.states = [anchor]
        numbers = {self.phase(anchor): 0}
        outside: set[State] = set()
        links: list[tuple[int, int]] = []
        moves: list[State] = []
        rates: list[float] = []
        for source, state in enumerate(self.states):
            for move, rate in (paths.steps(state) or {}).items():
                target = tuple(map(add, state, move))
                phase = self.phase(target)
                if phase not in numbers and len(self.states) < limit and paths.steps(target) is not None:
                    numbers[phase] = len(self.states)
                    self.states.append(target)
                if phase not in numbers:
                    outside.add(phase)
                links.append((source, numbers.get(phase, -1)))
                moves.append(move)
                rates.append(rate)
        self.cut = len(outside)
        """The number of phases one step beyond the limit; 0 if the section is whole."""
        self._sources, targets = np.array(links).T
        self._leaves = targets < 0
        self._targets = np.asarray(np.where(self._leaves, self._sources, targets))
        self._moves, self._rates = np.array(moves, dtype=float), np.array(rates)
        self._advances = self._moves @ direction / sum(map(mul, direction, direction))

    def phase(self, state: State) -> State:
        """Return the state at level 0 that has the same phase."""
        return shifted(state, self.direction, -(state[self._pivot] // self.direction[self._pivot]))

    @cached_property
    def drift(self) -> float:
        """The mean number of levels gained per unit of time."""
        return float(self._flows @ self._advances)

    @cached_property
    def movement(self) -> float:
        """The mean number of levels gained or lost per unit of time."""
        return float(self._flows @ np.abs(self._advances))

    @cached_property
    def pull(self) -> float:
        """The drift toward the start as a share of the movement: from -1 to 1."""
        return -self.drift / self.movement if self.movement else 0.0

    @cached_property
    def at_cut(self) -> float:
        """The probability of the phases from which a step leaves the section, or the class that holds its law."""
        leaves = self._leaves | ~self._recurrent[self._targets]
        return float(self._law[np.unique(self._sources[leaves])].sum()) if self.cut else 0.0

    @cached_property
    def is_unanimous(self) -> bool:
        """Whether all phases drift the same way, so that their law does not matter."""
        return bool((self._phase_drifts > 0).all() or (self._phase_drifts < 0).all())

    @cached_property
    def never_leads_back(self) -> bool:
        """Whether the level moves in every phase, and in none has a negative drift beyond rounding."""
        movements = np.bincount(self._sources, self._rates * np.abs(self._advances))
        return bool((self._phase_drifts > -CRITICAL * movements).all())

    @cached_property
    def is_telling(self) -> bool:
        """Whether the chain really moves along the line as `drift` says, and does not just cross it."""
        if self.at_cut < CONFINED:
            return True
        moving = np.flatnonzero(self.direction)

        def goes_along(flows: FloatArray) -> bool:
            return bool(((flows @ self._moves * self.direction)[moving] * self.drift > 0).all())

        return goes_along(self._flows) and (self.is_unanimous or (len(moving) > 1 and goes_along(self._excursion())))

    @cached_property
    def slope(self) -> float:
        """The change per level in the logarithm of the probabilities; infinite where there is no way back.

        It is -s for the root s != 0 of the Perron eigenvalue of the generator with each rate tilted by
        exp(s * advance). For a birth-death chain that is the logarithm of births over deaths.
        """
        if abs(self.pull) < FLATTEST:
            return 0.0 if self.movement or self.cut else math.inf
        if len(self.states) == 1 and set(self._advances.tolist()) - {0.0} == {-1.0, 1.0}:
            return math.log(self._rates[self._advances > 0].sum()) - math.log(self._rates[self._advances < 0].sum())
        return self._root(self._decays)

    @cached_property
    def averaged_slope(self) -> float:
        """The slope if the phases changed infinitely fast. Unlike `slope` it is blind to the rare ones."""
        flows = self._flows
        return self._root(lambda tilt: flows @ np.expm1(tilt * self._advances) < 0) if self.pull else 0.0

    def _root(self, decays: Callable[[float], bool]) -> float:
        """Return minus the tilt at which `decays` ends, rounded up."""
        sign = math.copysign(1.0, self.pull)
        low, high = FLATTEST, STEEPEST / max(1.0, float((sign * self._advances).max()))
        if decays(sign * high):
            return -sign * math.inf
        for _ in range(BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if decays(sign * middle) else (low, middle)
        return -low if sign > 0 else high

    def _decays(self, tilt: float) -> bool:
        """Return whether the Perron eigenvalue is negative.

        That holds exactly if minus the tilted generator is an M-matrix.
        """
        from scipy.sparse.linalg import splu

        members = np.flatnonzero(self._recurrent)
        tilted = self._matrix(self._rates * np.exp(tilt * self._advances))
        totals = np.bincount(self._sources, self._rates)
        try:
            if len(self.states) <= DENSE:
                matrix = (np.diag(totals) - tilted)[np.ix_(members, members)]
                return bool((np.linalg.solve(matrix, totals[members]) > 0).all())
            matrix = (sparse.diags_array(totals) - tilted).tocsr()[members][:, members]
            return bool((splu(matrix.tocsc()).solve(totals[members]) > 0).all())
        except (np.linalg.LinAlgError, RuntimeError):  # singular: the eigenvalue is zero
            return False

    def _excursion(self) -> FloatArray:
        """Return the mean number of times that each step is taken on the way from the anchor to the cut.

        The law of the section can mislead where it lies at the cut, which may stop a service in its first phase.
        """
        from scipy.sparse.linalg import spsolve

        size, totals = len(self.states), np.bincount(self._sources, self._rates)
        inside = sparse.csr_array(self._matrix(self._rates * ~self._leaves))
        times = spsolve((sparse.diags_array(totals * (1 + GIVING_UP)) - inside).T.tocsc(), np.eye(1, size)[0])
        return np.asarray(times[self._sources] * self._rates)

    def _matrix(self, weights: FloatArray) -> Any:
        size = len(self.states)
        if size <= DENSE:
            return np.bincount(self._sources * size + self._targets, weights, size * size).reshape(size, size)
        return sparse.csr_array((weights, (self._sources, self._targets)), shape=(size, size))

    @cached_property
    def _phase_drifts(self) -> FloatArray:
        return np.bincount(self._sources, self._rates * self._advances).astype(float)

    @property
    def _flows(self) -> FloatArray:
        return np.asarray(self._law[self._sources] * self._rates)

    @property
    def _recurrent(self) -> Any:
        return self._class_and_law[0]

    @property
    def _law(self) -> FloatArray:
        return self._class_and_law[1]

    @cached_property
    def _class_and_law(self) -> tuple[Any, FloatArray]:
        """The class of phases in which the section ends up, and its law. Of several, the one that drifts out most."""
        if len(self.states) == 1:
            return np.ones(1, dtype=bool), np.ones(1)
        matrix = sparse.csr_array(self._matrix(self._rates))
        count, labels = connected_components(matrix, connection="strong")
        # A cut makes dead ends of corners whose way back lies beyond it.
        classes = [np.bincount(labels).argmax()] if self.cut else closed_labels(labels, self._sources, self._targets)
        found = []
        for label in classes:
            members, law = labels == label, np.zeros(len(labels))
            try:
                law[members] = gth.stationary(matrix if count == 1 else matrix[members][:, members])
            except AnalyticError:  # rates so far apart that they underflow
                law[members] = 1 / members.sum()
            found.append((members, law))
        return max(found, key=lambda one: float(one[1] @ self._phase_drifts))
