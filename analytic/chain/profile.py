"""How much probability may lie far out along a ray, from the slopes of its stretches."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from analytic.chain.dynamics import State
from analytic.chain.ray import HORIZON, NEAR, End, Ray, Stretch
from analytic.chain.section import Section

FLATTER = 0.1
"""A tail whose pull falls below this share of an earlier one is longer than the region near the start suggests."""
SLOWER = 1e-3
"""The tail is also longer where the chain moves at less than this share of an earlier speed."""
TRUST = 0.8
"""Where a section is cut, only this share of a fall counts, since the chain may find an easier way round it. A climb is
taken to be steeper by the same factor."""
FALLS = (4.0, 8.0, 16.0, 24.0, 32.0, 40.0, 50.0, 65.0, 90.0, 130.0, 200.0, 300.0, 450.0, 750.0)
"""A falling stretch is divided where its logarithm has fallen by these; after the last no double is left."""
SMEAR = 3.0
"""This is added to the logarithm of a probability, for what happens where two stretches meet."""


@dataclass(frozen=True)
class FarMass:
    """An upper estimate of the probability of some levels of a ray."""

    ray: Ray
    stretch: Stretch
    state: State
    """The furthest state of those levels."""
    probability: float
    height: float
    """The logarithm of the probability per level, relative to the start of the ray."""
    rise: float
    """How far that lies above the deepest valley before it; 0 if there is none."""


def far_masses(ray: Ray, *, first_climb: bool) -> list[FarMass]:
    """List the parts of a ray that the fall of the probabilities near its start does not foretell.

    Those are the parts from the first climb or flattening on. A climb that begins at the start counts only if
    `first_climb` is set.
    """
    # At the start the chain has nowhere to go back to, which is no climb.
    skipped = next((index for index, one in enumerate(ray.stretches) if not _is_at_boundary(one)), len(ray.stretches))
    stretches = ray.stretches[skipped:]
    first = _first_surprise(stretches, first_climb)
    if first is None:
        return []
    masses = []
    height = top = 0.0
    valley, movement = math.inf, _speed(stretches[0])
    for index, stretch in enumerate(stretches):
        slope = _slope(stretches[index : index + 2])
        if movement and _speed(stretch):  # where the chain moves more slowly, it stays longer
            height += math.log(movement) - math.log(stretch.section.movement)
            movement = stretch.section.movement
        if slope == math.inf:  # there is no way back, so all that came before may be transient
            valley = min(valley, height)
            height, slope = top + FALLS[-1], 0.0
        done = 0.0
        for levels in _divisions(stretch, slope):
            before, height = height, height + slope * (levels - done)
            highest = max(before, height)
            top = max(top, highest)
            width = min(levels - done, 1 + 1 / abs(slope)) if slope else levels - done
            if index >= first and stretch.section.is_telling:
                probability = math.exp(min(0.0, highest - top + math.log(width) + SMEAR))
                rise = max(0.0, highest - valley)
                masses.append(FarMass(ray, stretch, stretch.state(levels - 1), probability, highest, rise))
            if slope < 0:
                valley = min(valley, height)
            done = levels
    last = stretches[-1].section
    if ray.end in (End.ENDLESS, End.UNSEEN) and last.is_telling and last.slope >= 0:  # no end of it is in sight
        masses.append(FarMass(ray, stretches[-1], stretches[-1].state(HORIZON), 1.0, top, top - min(top, valley)))
    return [mass for mass in masses if mass.probability]


def _speed(stretch: Stretch) -> float:
    """Return the movement along the ray, or 0 if a cut may have distorted it."""
    section = stretch.section
    return section.movement if not section.cut or section.is_unanimous else 0.0


def _is_at_boundary(stretch: Stretch) -> bool:
    return stretch.level + stretch.length < NEAR and stretch.section.pull <= 0 and stretch.section.slope == math.inf


def _first_surprise(stretches: list[Stretch], first_climb: bool) -> int | None:
    strongest = fastest = 0.0
    for index, stretch in enumerate(stretches):
        section = stretch.section
        is_news = strongest or first_climb or stretch.level + stretch.length >= HORIZON
        flattens = is_news and section.pull <= FLATTER * strongest
        if section.is_telling and (flattens or 0 < _speed(stretch) < SLOWER * fastest):
            return index
        strongest, fastest = max(strongest, section.pull), max(fastest, _speed(stretch))
    return None


def _slope(stretches: list[Stretch]) -> float:
    """Return an upper estimate of the slope throughout a stretch, which is given with the next one."""
    stretch = stretches[0]
    ends = [stretch] if stretch.is_traced else stretches
    slopes = [_upper_slope(end.section) for end in ends]
    # The next probe may be the last state of the chain, or the first of a one-way stretch.
    return max(slopes[0], *(one for one in slopes[1:] if one < math.inf), -FALLS[-1])


def _upper_slope(section: Section) -> float:
    if not section.is_telling:
        return min(0.0, section.slope) * TRUST
    if not section.cut:
        return section.slope
    if section.slope < 0:
        return section.slope * TRUST
    # A rare phase that leads back makes a climb look flatter than it is for the likely ones.
    return max(section.slope, section.averaged_slope) / TRUST


def _divisions(stretch: Stretch, slope: float) -> Iterator[float]:
    """Yield the numbers of levels after which a stretch is divided, its whole length last."""
    length = min(stretch.length, HORIZON * FALLS[-1])
    if slope < 0:
        yield from sorted({levels for fall in FALLS if (levels := math.ceil(fall / -slope)) < length})
    yield length
