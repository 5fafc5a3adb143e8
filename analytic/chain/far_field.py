"""What the survey of a chain means for the region on which it is solved.

A far mass is probability that the survey expects beyond the region. A step out of the region usually restarts the
chain. With a second mode that will not do: the rarest restart drains a mode faster than the chain crosses a deep
valley. So steps out are then dropped, and the region keeps its full width from one mode to the other, since the flow
through the valley decides their weights.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.chain.dynamics import Dynamics, State, distance, written
from analytic.chain.profile import FarMass
from analytic.chain.ray import NEAR, End, Ray
from analytic.chain.region import Region
from analytic.chain.section import CONFINED, CRITICAL
from analytic.chain.stage import Stage
from analytic.chain.survey import Survey
from analytic.errors import TooLarge
from analytic.laws import StateFunction

DEEP = 5.0
"""A valley deeper than this, in the logarithm, is crossed too rarely for restarts."""
MOVED = 16
"""With several directions, a mode this far from where the rays began gets rays of its own."""
STEEPER = 0.2
"""A pull that grows by more than this share further out would spoil a forecast of the size of the region."""
NARROWEST = 10
"""A region around a ray whose section is cut is expected to be at least this many states wide."""


@dataclass(frozen=True)
class Remainder:
    """What the far masses may add to one mean."""

    error: float
    """This much may come from all the far masses that the region does not hold yet."""
    wanted: list[FarMass]
    """These masses count for the mean, and the limit on states allows the region to reach them."""
    refusal: TooLarge | None
    """This is set if the masses beyond that limit count for more than is acceptable."""


class FarField:
    """The far masses of a chain, and how far the region has been extended toward them."""

    def __init__(self, dynamics: Dynamics, max_states: int) -> None:
        self._dynamics, self._max_states = dynamics, max_states
        self.survey = Survey(dynamics)
        self.survey.check_stability()
        self.anchor: State | None = None
        """A likely state, once steps out of the region have to be dropped."""
        self._reach: dict[Ray, State] = {}

    def look_from(self, mode: State) -> None:
        """Survey again if the rays so far pass the likely states at a distance."""
        if not self.survey.is_one_dimensional and distance(mode, self.survey.base) > MOVED:
            self.survey = Survey(self._dynamics, mode)
            self.survey.check_stability()

    def remainder(
        self, region: Region, function: StateFunction, largest: float, negligible: float, acceptable: float
    ) -> Remainder:
        """Weigh the far masses for a function whose modulus on the region is at most `largest`."""
        masses = [mass for mass in self.survey.far_masses if not self._is_reached(mass)]
        if not masses:
            return Remainder(0.0, [], None)
        states = np.array([mass.state for mass in masses], dtype=np.int64)
        weights = np.array([mass.probability for mass in masses]) * np.fmax(largest, self._moduli(function, states))
        is_solved = region.holds(states)
        # Once the region holds the first part of a steady fall, its own leak accounts for the rest.
        entered = {mass.stretch for mass, solved in zip(masses, is_solved, strict=True) if solved}
        is_solved = np.array([mass.stretch in entered for mass in masses])
        if self.anchor is None and self._needs_anchor(masses):
            is_solved[:] = False
        weights[is_solved] = 0.0
        fits = np.array([self._fits(mass) for mass in masses])
        wanted = [mass for mass, counts in zip(masses, fits & (weights > negligible), strict=True) if counts]
        refusal = None
        if weights[~fits].sum() > acceptable:
            worst = masses[int(np.argmax(~fits & (weights >= weights[~fits].max() / 2)))]
            refusal = self.too_far(worst)
        return Remainder(float(weights.sum()), wanted, refusal)

    def extended(self, masses: list[FarMass]) -> FarField:
        """Return the far field as it is once the region reaches these masses."""
        ends = {mass.ray: mass.state for mass in masses}  # they are listed outward, so the furthest stays
        result = copy.copy(self)
        result._record(ends, self.anchor is not None or self._needs_anchor(masses))
        return result

    def goals(self, points: FloatArray) -> FloatArray:
        """Return the points, and their projections onto both ends of each ray that was followed."""
        for ray, end in self._reach.items():
            direction = np.array(ray.direction, dtype=float)
            along = direction / (direction @ direction)
            across = np.unique(np.round(points - np.outer(points @ along, direction), 6), axis=0)
            levels = [*(along @ state for state in (ray.start, end)), (points @ along).min(), (points @ along).max()]
            points = np.vstack([across + min(levels) * direction, across + max(levels) * direction, end])
        return points

    def is_steady(self, stage: Stage, stretch: float) -> bool:
        """Return whether no ray ends, or falls much more steeply, between a region's edge and this multiple of it."""
        for ray in self.survey.rays:
            edge = _level_reached(ray, stage)
            ahead = [one for one in ray.stretches if edge < one.level + one.length and one.level <= stretch * edge]
            if ray.end is End.BARRIER and edge < ray.level(ray.last) <= stretch * edge:
                return False
            pulls = [one.section.pull for one in ahead if one.section.is_telling and one.section.movement]
            if pulls and max(pulls) - pulls[0] > STEEPER * abs(pulls[0]) + CRITICAL:
                return False
        return True

    def least_stretch(self, stage: Stage, depth: float) -> float:
        """Return how many times longer a region must be for the logarithm to fall by `depth` along each ray.

        Near load 1 the region itself cannot tell, since the restarts make its probabilities fall.
        """
        stretches = [1.0]
        for ray in self.survey.rays:
            last, edge = ray.stretches[-1], _level_reached(ray, stage)
            is_known = ray.end is End.ENDLESS and last.is_traced and last.section.at_cut < CONFINED
            if is_known and max(NEAR, last.level) <= edge and last.section.slope < 0:
                stretches.append(depth / -last.section.slope / edge)
        return max(stretches)

    def too_far(self, mass: FarMass) -> TooLarge:
        """Return the refusal for a mass that the region cannot reach."""
        return TooLarge(
            f"far states may matter: in the direction {written(mass.ray.direction)} the probabilities rise again or "
            f"hardly fall, as far as the state {written(mass.state)}, and to go there takes more than the limit of "
            f"{self._max_states:,} states. Raise max_states if that is near; the mean may also be infinite"
        )

    def note(self) -> str:
        """Say what is known of the states beyond the region."""
        extended = [
            f"The region was extended to {written(end)}, where probability lies." for end in self._reach.values()
        ]
        return " ".join([self.survey.note(), *extended])

    def _record(self, ends: dict[Ray, State], with_anchor: bool) -> None:
        self._reach = self._reach | ends
        if with_anchor:
            reached = [mass for mass in self.survey.far_masses if self._is_reached(mass)]
            self.anchor = max(reversed(reached), key=lambda mass: mass.height).state

    def _is_reached(self, mass: FarMass) -> bool:
        return mass.ray in self._reach and mass.ray.level(mass.state) <= mass.ray.level(self._reach[mass.ray])

    def _needs_anchor(self, masses: list[FarMass]) -> bool:
        """Return whether there is a deep valley: along one ray, or at the start between two."""
        directions = np.array(list({mass.ray.direction for mass in masses}))
        return any(mass.rise > DEEP for mass in masses) or bool((directions @ directions.T < 0).any())

    def _fits(self, mass: FarMass) -> bool:
        section = mass.ray.stretches[-1].section
        width = min(len(section.states), NARROWEST) if section.cut else len(section.states)
        return mass.ray.level(mass.state) * width < self._max_states

    def _moduli(self, function: StateFunction, states: IntArray) -> FloatArray:
        try:
            with np.errstate(all="ignore"):
                return np.abs(function.evaluate(self._dynamics.observe(states)))
        except Exception:  # it overflows out there, in whatever way its author chose to say so
            return np.zeros(len(states))


def _level_reached(ray: Ray, stage: Stage) -> float:
    """Return the highest level of the ray that the states reach in every coordinate in which it moves."""
    ends = {axis: stage.states[:, axis] * np.sign(step) for axis, step in enumerate(ray.direction) if step}
    levels = [ends[axis] / abs(ray.direction[axis]) - ray.start[axis] / ray.direction[axis] for axis in ends]
    return float(np.min(levels, axis=0).max())
