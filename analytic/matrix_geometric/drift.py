"""The exact stability condition of a quasi-birth-death process (Neuts 1981, Theorem 3.1.1).

Far out the phases form a Markov chain of their own. The process is stable exactly if, in each closed class of that
chain, the level falls on average.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from analytic.chain import gth
from analytic.chain.classes import closed_classes
from analytic.chain.dynamics import Dynamics, State, written
from analytic.chain.paths import Paths
from analytic.chain.section import CRITICAL
from analytic.errors import NotApplicable, Unstable
from analytic.matrix_geometric.levels import MAX_LISTED, Levels


@dataclass(frozen=True)
class Drift:
    """The mean speeds outward and back, in multiples of the direction per unit of time."""

    outward: float
    inward: float

    @property
    def net(self) -> float:
        """The mean drift, which is 0 where the speeds differ only by rounding."""
        net = self.outward - self.inward
        return net if abs(net) > CRITICAL * (self.outward + self.inward) else 0.0


def mean_drift(dynamics: Dynamics, levels: Levels) -> Drift:
    """Return the drift of the closed class of phases that is the least stable.

    Raises NotApplicable if that class does not lead back, but the chain is not seen to get away in it either.
    """
    direction = np.array(levels.frame.direction)
    speeds = np.zeros((len(levels.first), 2))
    for row, state in zip(speeds, levels.first, strict=True):
        steps = levels.listed[state]
        advances = np.array(list(steps)) @ direction / (direction @ direction)
        row[:] = np.maximum([advances, -advances], 0) @ list(steps.values())
    rates = levels.blocks.sum(axis=0)
    found = []
    for members in closed_classes(rates):
        law = gth.stationary(rates[np.ix_(members, members)])
        found.append((Drift(*(law @ speeds[members]).tolist()), members))
    drift, members = max(found, key=lambda one: one[0].net)
    if drift.net >= 0 and not _gets_away(dynamics, levels, {levels.first[member] for member in members}):
        raise NotApplicable("some phases do not lead back from the far levels, but may never be reached there")
    return drift


def check_stability(levels: Levels, drift: Drift) -> None:
    """Raise Unstable unless the drift leads back."""
    if drift.net >= 0:
        raise Unstable(
            f"it is unstable: from the state {written(levels.first[0])} on, its mean drift in the direction "
            f"{written(levels.frame.direction)} is {f'{drift.net:+.4g}' if drift.net else 0} per unit of time at "
            "every distance, and a stationary law needs a negative one"
        )


def _gets_away(dynamics: Dynamics, levels: Levels, phases: set[State]) -> bool:
    """Return whether the chain reaches one of these phases so far out that no tour of them all feels the boundary."""
    frame, paths = levels.frame, Paths(dynamics)
    top = frame.level(levels.first[0])
    clear = top + len(phases) + 1

    def still_to_climb(state: State) -> int:
        return abs(clear - frame.level(state))

    for entry in levels.entries:
        for state in paths.search(entry, MAX_LISTED, MAX_LISTED * len(levels.first), still_to_climb):
            if frame.level(state) >= clear and frame.at(state, top) in phases:
                return True
        if paths.work > MAX_LISTED:
            break
    return False
