"""Whether a chain is stable, from its steps alone.

The answer is exact for a chain that is small enough to list, and for one whose levels repeat. For any other it is a
diagnosis from the mean drift along the rays of the survey. A ray that the chain stays close to must lead back; the
others it only crosses. In two dimensions that is the criterion of Fayolle, Malyshev and Menshikov (1995, chapter 3),
if the rules change only along those rays.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from analytic.chain.dynamics import Dynamics, State, shifted, written
from analytic.chain.ray import HORIZON, PHASES, End, Ray
from analytic.chain.section import CONFINED, CRITICAL, Section
from analytic.chain.survey import CLEAR, CUT_EFFECT, Survey
from analytic.errors import NotApplicable
from analytic.matrix_geometric.drift import mean_drift
from analytic.matrix_geometric.levels import find_levels

FADING = 0.5
"""A probed pull that loses more than this share over the last thousandfold of the distance may be tending to zero."""


class Status(StrEnum):
    """Whether the chain has a stationary law. One that is null recurrent has none."""

    STABLE = "stable"
    UNSTABLE = "unstable"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Stability:
    """What is known about the stability of a chain, and why."""

    status: Status
    is_exact: bool
    """False for a diagnosis, which assumes that far states which were not seen are like those that were."""
    reason: str
    direction: State | None = None
    """The direction that decides it, if there is one: that with the least pull back."""
    drift: float | None = None
    """The mean drift far out, in multiples of that direction per unit of time. It is negative if it leads back."""


def stability_of(dynamics: Dynamics) -> Stability:
    """Decide exactly where that is possible, and else diagnose."""
    with suppress(NotApplicable):
        levels = find_levels(dynamics)
        return _by_drift(levels.frame.direction, mean_drift(dynamics, levels).net, is_exact=True)
    survey = Survey(dynamics)
    if ray := survey.escape():
        return _by_section(ray.stretches[-1].section)
    with np.errstate(all="ignore"):
        if survey.is_open:
            return _diagnosis(survey)
        if survey.paths.failures:
            return _unknown("transitions fails at some states that can be reached")
        if survey.is_small():
            return Stability(Status.STABLE, True, "the chain is finite")
    if any(ray.end is End.ASTRAY for ray in survey.rays) or not survey.rays:
        return _unknown("no direction of growth could be followed to its end")
    return Stability(Status.STABLE, False, "the chain ends in every direction that was followed")


def _diagnosis(survey: Survey) -> Stability:
    if not survey.is_one_dimensional and any(mass.rise for mass in survey.far_masses):
        return _unknown("probability returns beyond a valley, where the drift may be another")
    rays = [ray for ray in survey.rays if ray.end in (End.ENDLESS, End.UNSEEN)]
    holding, unanimous = [], []
    for ray in rays:
        section, is_steady = _far_section(survey, ray), _is_steady(ray)
        if is_steady and _is_clear(section) and section.pull > 0:
            holding.append(section)
        elif is_steady and _is_clear(section) and ray.end is End.ENDLESS and not survey.is_small():
            return _by_section(section)
        elif is_steady and section.cut and section.is_unanimous and section.pull > CLEAR:
            unanimous.append(section)
        elif not _is_only_crossed(section):
            return _unknown(f"the drift in the direction {written(ray.direction)} is too small or irregular to tell")
    if not holding and not 0 < len(unanimous) == len(rays):
        return _unknown("no direction was found that the chain stays close to")
    return _by_section(min(holding or unanimous, key=lambda section: section.pull))


def _far_section(survey: Survey, ray: Ray) -> Section:
    """Return the smallest section, out of sight of the boundary, that settles the sign of the drift."""
    last = ray.stretches[-1]
    if not last.section.cut:
        return last.section
    anchor = shifted(last.section.anchor, ray.direction, HORIZON * (last.length == math.inf))
    for limit in PHASES:
        section = Section(survey.paths, anchor, ray.direction, limit)
        if _is_clear(section) or (limit > PHASES[0] and section.at_cut > 1 / math.sqrt(limit)):
            break
    return section


def _is_clear(section: Section) -> bool:
    """Return whether the chain stays so close to the line that the cut cannot change the sign of the drift."""
    return abs(section.pull) > max(CLEAR, CUT_EFFECT * section.at_cut)


def _is_only_crossed(section: Section) -> bool:
    """Return whether the chain moves away from the line, and not outward along it meanwhile."""
    return section.at_cut > CONFINED and (section.pull > CLEAR or not section.is_telling)


def _is_steady(ray: Ray) -> bool:
    """Return whether the pull is traced to stay as it is, or else neither turns nor fades over the last probes."""
    last = ray.stretches[-1]
    if ray.is_periodic or last.is_traced:
        return not ray.is_periodic
    pulls = np.array([stretch.section.pull for stretch in ray.stretches if stretch.level >= last.level // 1000])
    fades = abs(pulls[-1]) < min(FADING * np.abs(pulls).max(), CONFINED)
    return bool((pulls * pulls[-1] > 0).all() and not fades)


def _unknown(reason: str) -> Stability:
    return Stability(Status.UNKNOWN, False, reason)


def _by_section(section: Section) -> Stability:
    multiple = math.gcd(*section.direction)
    direction = tuple(part // multiple for part in section.direction)
    return _by_drift(direction, section.drift * multiple if abs(section.pull) > CRITICAL else 0.0, is_exact=False)


def _by_drift(direction: State, drift: float, *, is_exact: bool) -> Stability:
    reason = f"far out its mean drift in the direction {written(direction)} is {drift:+.6g} per unit of time"
    return Stability(Status.STABLE if drift < 0 else Status.UNSTABLE, is_exact, reason, direction, drift)
