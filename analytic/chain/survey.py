"""A look at a chain far beyond the states on which it is solved.

Rare is not the same as far: probability can return beyond a valley of any depth, and a chain that seems to settle can
escape to infinity. The survey follows a ray in each direction in which the chain grows. With one such direction it sees
every level. With several it sees the rays, and assumes that nothing else happens between them.

A ray (`ray.py`) is a row of stretches, each of levels that have the same rules. The phases of one level are a section
(`section.py`). Its pull is its mean drift toward the start, as a share of its movement either way.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from analytic.chain.directions import Dive, lines_near
from analytic.chain.dynamics import Dynamics, State, distance, shifted, written
from analytic.chain.paths import Paths
from analytic.chain.profile import FarMass, far_masses
from analytic.chain.ray import CORE, HORIZON, NEAR, PHASES, End, Ray
from analytic.chain.section import CRITICAL, Section
from analytic.errors import Unstable

MAX_LINES = 4
"""One direction gets up to this many rays, where the phases fall into sets that do not reach one another."""
CLEAR = 1e-7
"""Where a section is cut, an outward pull counts as shown only from this size on."""
CUT_EFFECT = 1e4
"""The pull of a section may be off by this many times the probability at its cut."""
HIDDEN_STATES, HIDDEN_STEPS = 30_000, 400_000
"""Before a chain is called unstable, a search of this size looks for an end that the rays may have stepped over."""
MAX_FAR_STATES = 8
"""At most this many far states are reported, since a few already show that the rules change far out."""


class Survey:
    """The rays of a chain from one state.

    Parameters
    ----------
    dynamics
        The chain.
    base
        A state that can be reached; by default the initial one.
    """

    def __init__(self, dynamics: Dynamics, base: State | None = None) -> None:
        self.base = base or dynamics.initial
        self.paths = Paths(dynamics)
        self.rays: list[Ray] = []
        with _quietly():
            for direction, starts in lines_near(self.paths, self.base).items():
                self._follow(direction, starts)
            self.is_open = self._has_open_ray() or self._dive()
            """Whether the chain seems to have no end."""

    @property
    def is_one_dimensional(self) -> bool:
        """Whether the rays hold all the phases, so that nothing lies between them."""
        outward = self._long_rays()
        if self.is_open:
            outward = [ray for ray in outward if ray.end in (End.ENDLESS, End.UNSEEN)]
        return bool(outward) and all(ray.is_whole for ray in outward)

    @property
    def least_states(self) -> float:
        """About how many states the chain has at least: those of the simplex that its axes span."""
        extents: dict[State, float] = {}
        for ray in self.rays:
            if np.count_nonzero(ray.direction) == 1:
                axis = tuple(map(bool, ray.direction))
                extents[axis] = max(extents.get(axis, 1.0), ray.level(ray.last))
        longest = max((ray.level(ray.last) for ray in self.rays), default=1.0)
        return max(longest, math.prod(extents.values()) / math.factorial(len(extents)))

    @cached_property
    def far_masses(self) -> list[FarMass]:
        """The places where there may be more probability than the states near the base suggest."""
        with _quietly():
            return [mass for ray in self.rays for mass in far_masses(ray, first_climb=self.is_one_dimensional)]

    def summits(self) -> list[State]:
        """Return the states at which an outward drift ends, so that the chain would stay near them."""
        found = []
        for ray in self.rays:
            climbs = [stretch.section.is_telling and stretch.section.pull < 0 for stretch in ray.stretches]
            for stretch, climbed, climbing in zip(ray.stretches[1:], climbs, climbs[1:], strict=False):
                if climbed and not climbing:
                    found.append(stretch.section.anchor)
            if climbs[-1] and ray.end is End.BARRIER:
                found.append(ray.last)
        return self._apart(found)

    def far_states(self) -> list[State]:
        """Return a few states far from the base that can be reached: summits, ends, and places past thresholds."""
        ends = [ray.last for ray in (self._long_rays() if self.is_open else self.rays) if ray.end is End.BARRIER]
        thresholds = [ray.last for ray in self.rays if ray.is_traced and NEAR * 2 < ray.level(ray.last) < HORIZON]
        return self._apart([*self.summits(), *ends, *thresholds])

    def escape(self) -> Ray | None:
        """Return a ray along which the chain can leave for good, if one shows that."""
        with _quietly():
            escapes = [ray for ray in self.rays if self._escapes(ray)]
            if not escapes:
                return None
            ray = min(escapes, key=lambda ray: (not ray.is_traced, ray.stretches[-1].section.at_cut > CLEAR))
            is_certain = all(one.is_traced and len(one.section.states) <= CORE for one in ray.stretches)
            return ray if is_certain or not self.is_small() else None

    def check_stability(self) -> None:
        """Raise Unstable if a ray shows that the chain can leave for good. An undecided case raises nothing."""
        if ray := self.escape():
            raise Unstable(_escape_in_words(ray) + self._absorption_in_words())

    def is_small(self) -> bool:
        """Return whether a plain search reaches every state."""
        work = self.paths.work
        found = sum(1 for _ in self.paths.search(self.base, HIDDEN_STATES, HIDDEN_STEPS))
        return found < HIDDEN_STATES and self.paths.work - work < HIDDEN_STEPS

    def note(self) -> str:
        """Say what the survey established, and what it assumes."""
        rays = self._long_rays()
        if not rays:
            return "No direction of growth could be followed; it is assumed that no probability returns further out."
        traced = [ray for ray in rays if ray.is_traced and ray.end is not End.UNSEEN]
        probed = [ray for ray in rays if ray not in traced]
        sentences = []
        if traced:
            sentences.append(f"The rules were traced at every distance along {_listed(traced)}.")
        if probed:
            reach = min(distance(ray.start, ray.last) for ray in probed)
            sentences.append(
                f"Along {_listed(probed)} the drift was probed at growing distances, up to {reach:.2g}; "
                "it is assumed that no probability returns between the probes or beyond them."
            )
        if not self.is_one_dimensional:
            sentences.append("It is assumed that no probability returns away from these directions.")
        return " ".join(sentences)

    def _long_rays(self) -> list[Ray]:
        """Return the rays that follow the growth of the chain, and do not just cross its phases."""
        unbounded = [ray for ray in self.rays if ray.end is End.ENDLESS]
        return [ray for ray in self.rays if ray in unbounded or ray.level(ray.last) >= NEAR]

    def _follow(self, direction: State, starts: list[State]) -> None:
        for _ in range(MAX_LINES):
            if not starts or self.paths.steps(starts[0]) is None:
                return
            ray = Ray(self.paths, starts[0], direction)
            if ray.end is End.ASTRAY and ray.level(ray.last) < NEAR:
                return
            self.rays.append(ray)
            sections = [stretch.section for stretch in ray.stretches]
            if any(section.cut for section in sections):
                return
            seen = {sections[-1].phase(state) for section in sections for state in section.states}
            starts = [state for state in starts[1:] if sections[-1].phase(state) not in seen]

    def _dive(self) -> bool:
        """Look for a longer direction than the axes and diagonals, and return whether the chain goes on."""
        furthest = max((ray.last for ray in self.rays), key=lambda state: distance(self.base, state), default=self.base)
        dive = Dive(self.paths, self.base, furthest)
        direction = dive.direction() if dive.is_open else None
        if direction is None:
            return dive.is_open
        earliest = next(state for state in dive.records if shifted(state, direction) in dive.records)
        self._follow(direction, [earliest])
        ends = [distance(self.base, ray.last) for ray in self.rays if ray.end is End.BARRIER]
        return max(ends, default=0) < distance(self.base, dive.records[-1]) or self._has_open_ray()

    def _has_open_ray(self) -> bool:
        return any(ray.end in (End.ENDLESS, End.UNSEEN) for ray in self.rays)

    def _escapes(self, ray: Ray) -> bool:
        last = ray.stretches[-1]
        section = last.section
        if ray.end is not End.ENDLESS or ray.is_periodic or not (section.is_telling or section.never_leads_back):
            return False
        # Unless the last stretch is traced, every probe of the last thousandfold of the distance must agree.
        probes = [stretch.section for stretch in ray.stretches if stretch.level >= last.level // 1000]
        far = [section] if last.is_traced else probes
        if not section.cut:
            return all(one.pull < CRITICAL for one in far)
        if not all(map(_lets_go, far)):
            return False
        others = [other for other in self.rays if other is not ray]
        is_confined = section.pull < -max(CLEAR, CUT_EFFECT * section.at_cut)
        if is_confined and not any(_has_valley(other) for other in others):
            return True
        return bool(others) and all(self._climbs_beside(section, other) for other in others)

    def _climbs_beside(self, far: Section, other: Ray) -> bool:
        """Return whether the drift at a far section stays outward however far the chain strays along another ray."""
        offsets = [shifted(stretch.section.anchor, self.base, -1) for stretch in other.stretches]
        if other.end is End.ENDLESS:
            offsets += [shifted(offsets[-1], other.direction, levels) for levels in (HORIZON // 1000, HORIZON * 1000)]
        for offset in offsets:
            state = shifted(far.anchor, offset)
            if self.paths.steps(state) is None:
                return False
            section = Section(self.paths, state, far.direction, PHASES[0])
            if not _lets_go(section):
                return False
        return True

    def _absorption_in_words(self) -> str:
        for state in self.paths.search(self.base, PHASES[1], HIDDEN_STEPS):
            steps = self.paths.steps(state)
            if steps and not any(map(any, steps)):
                return f". It can also be absorbed in the state {written(state)}, so where it ends is left to chance"
        return ""

    def _apart(self, states: list[State]) -> list[State]:
        """Keep the states that are neither close to the base nor to an earlier one."""
        kept = [self.base]
        for state in states:
            if all(distance(state, other) > max(2, distance(self.base, state) // 10) for other in kept):
                kept.append(state)
        return kept[1 : MAX_FAR_STATES + 1]


def _lets_go(section: Section) -> bool:
    """Return whether a section that is cut shows no drift back, despite what the cut may do to its law."""
    return section.never_leads_back or (section.is_telling and section.pull < -CLEAR)


def _has_valley(ray: Ray) -> bool:
    return any(mass.rise for mass in far_masses(ray, first_climb=False))


def _escape_in_words(ray: Ray) -> str:
    onset = ray.stretches[-1]
    for stretch in reversed(ray.stretches):
        if stretch.section.pull >= CRITICAL:
            break
        onset = stretch
    section = ray.stretches[-1].section
    multiple = math.gcd(*ray.direction)
    direction = written([part // multiple for part in ray.direction])
    drift = f"{section.drift * multiple:+.4g}" if section.pull < -CRITICAL else "0"
    extent = "at every distance" if ray.stretches[-1].is_traced else f"at every probe up to {written(section.anchor)}"
    return (
        f"it is unstable: from the state {written(onset.section.anchor)} on, its mean drift in the direction "
        f"{direction} does not lead back {extent}; far out it is {drift} per unit of time, and a stationary law "
        "needs a negative one"
    )


def _listed(rays: list[Ray]) -> str:
    return ", ".join(dict.fromkeys(written(ray.direction) for ray in rays))


def _quietly() -> np.errstate:
    """Silence NumPy's warnings, since far states may overflow in the model's own arithmetic."""
    return np.errstate(all="ignore")
