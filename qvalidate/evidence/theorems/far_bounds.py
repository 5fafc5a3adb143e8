"""A bound on a tail, followed beyond the usual points for as long as the tail gains on it.

A bound C r^n with too small an r holds at every usual point if C is generous, and fails only far out. On a heavy tail
every such bound fails, though it may first get looser for as far as any route can see.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from qvalidate.claims.formulas.points import ChosenPoint, Use, use_of
from qvalidate.claims.formulas.statements import Statement
from qvalidate.core.errors import InputError
from qvalidate.core.verdict import Verdict
from qvalidate.evidence import wording
from qvalidate.evidence.crosscheck import crosscheck
from qvalidate.evidence.theorems.outcome import PointOutcome
from qvalidate.evidence.theorems.relations import instances
from qvalidate.evidence.theorems.ruling import Ruling
from qvalidate.evidence.theorems.setting import Setting
from qvalidate.models.clocks import clocks_in

MAX_DOUBLINGS = 8
"""The usual points reach 11 times the scale, so this passes the level at which a geometric tail underflows."""
NOTICEABLE = 1e-4
"""A smaller change in the logarithm of a side, from one point to the next, is no trend."""


class FarBound:
    """Follows the bounds in a resolved relation with one level, time or order, beyond its usual points."""

    def __init__(self, statement: Statement, usual: Sequence[PointOutcome], setting: Setting) -> None:
        self._statement, self._setting = statement, setting
        self.outcomes: list[PointOutcome] = []
        """The outcomes at the further points."""
        self._trends: list[_Trend] = []
        """For each bound whose range goes on, its trend at the last points at which it was confirmed."""
        if len(statement.free) != 1 or any(one.verdict is Verdict.DISAGREE for one in usual):
            return
        (self._name,) = statement.free
        if use_of(self._name, statement, setting.formulas, setting.typical)[0] in (Use.RATE, Use.BASE):
            return
        points = len(usual) // len(statement.signs)
        for link, sign in enumerate(statement.signs):
            own = usual[link * points : (link + 1) * points]
            if sign.text != "=" and (confirmed := [one for one in own if one.verdict is Verdict.AGREE]):
                self._follow(link, confirmed)

    def qualified(self, ruling: Ruling) -> Ruling:
        """Add to an agreement where the judging ended, or withhold it if a heavy tail is likely to break the bound."""
        if ruling.verdict is not Verdict.AGREE or not self._trends:
            return ruling
        last = f"{self._name} = {min(trend.last for trend in self._trends):.9g}"
        model = self._setting.model
        laws = {} if model.is_always_stable else clocks_in(model.parameters)  # a capacity cuts off a heavy tail
        heavy = [name for name, clock in laws.items() if clock.law.duration.has_long_tail]
        if heavy and any(trend.outlasts_geometric_bound for trend in self._trends):
            reason = (
                f"It holds up to {last}, beyond which it is not judged, but it is likely to fail further out: the "
                f"bound falls at least geometrically and the measure ever more slowly, as {wording.joined(heavy)} has "
                "a heavy tail. If it is meant for a finite range, give that range."
            )
            return replace(ruling, verdict=Verdict.INCONCLUSIVE, reason=reason, slack=None, tightness="")
        return replace(ruling, reason=f"{ruling.reason} Beyond {last} it is not judged.")

    def _follow(self, link: int, confirmed: list[PointOutcome]) -> None:
        """Double the variable in one link of the relation, whose outcomes are in rising order."""
        for _ in range(MAX_DOUBLINGS):
            trend = _Trend.of(confirmed, self._name)
            further = self._outcome(link, 2 * trend.last) if trend.is_gaining else None
            if further is None:
                break
            self.outcomes.append(further)
            if further.verdict is not Verdict.AGREE:
                break
            confirmed.append(further)
        trend = _Trend.of(confirmed, self._name)
        if self._is_in_range(2 * trend.last + 1):
            self._trends.append(trend)

    def _is_in_range(self, place: float) -> bool:
        holds = self._setting.formulas.holds
        return all(holds(condition, {self._name: place}) for condition in self._statement.conditions)

    def _outcome(self, link: int, place: float) -> PointOutcome | None:
        setting, point = self._setting, ChosenPoint({self._name: place}, is_needed=False, is_simulated=False)
        try:
            instance = instances(self._statement, setting, [point])[link] if self._is_in_range(place) else None
        except InputError:  # the formula passes a limit out here, which says nothing against it
            return None
        if instance is None or instance.claim is None or instance.underflows:
            return None
        return PointOutcome(instance, crosscheck([instance.claim], setting.exact_routes, setting.request).findings[0])


@dataclass(frozen=True)
class _Trend:
    """How the two sides of a bound move over the last two stretches on which both are known and positive."""

    last: float
    """The last place at which the bound is confirmed."""
    lengths: Sequence[float]
    larger: Sequence[float]
    smaller: Sequence[float]
    """The slopes of the logarithms of the two sides, on each stretch."""
    reaches_last: bool

    @staticmethod
    def of(confirmed: Sequence[PointOutcome], name: str) -> _Trend:
        last = confirmed[-1].instance.at.point[name]
        logs = list(_logarithms(confirmed, name))[-3:]
        lengths = [later[0] - earlier[0] for earlier, later in pairwise(logs)]
        larger, smaller = (
            [(later[side] - earlier[side]) / (later[0] - earlier[0]) for earlier, later in pairwise(logs)]
            for side in (1, 2)
        )
        return _Trend(last, lengths, larger, smaller, reaches_last=bool(logs) and logs[-1][0] == last)

    @property
    def is_gaining(self) -> bool:
        """Whether the smaller side gains on the larger one, or loses to it ever more slowly."""
        gains = [smaller - larger for smaller, larger in zip(self.smaller, self.larger, strict=True)]
        return self.reaches_last and bool(gains) and self._is_noticeable(max(gains[-1], gains[-1] - gains[0]))

    @property
    def outlasts_geometric_bound(self) -> bool:
        """Whether the larger side falls at least geometrically, while the smaller one falls ever more slowly."""
        if len(self.lengths) < 2 or not self._is_noticeable(-self.larger[1]):
            return False
        larger_bend, smaller_bend = (slopes[1] - slopes[0] for slopes in (self.larger, self.smaller))
        return self._is_noticeable(smaller_bend) and not self._is_noticeable(larger_bend)

    def _is_noticeable(self, slope: float) -> bool:
        return slope * self.lengths[-1] > NOTICEABLE


def _logarithms(outcomes: Sequence[PointOutcome], name: str) -> Iterator[tuple[float, float, float]]:
    """Each place at which both sides are known well, with the logarithms of the larger and the smaller side."""
    for outcome in outcomes:
        smaller, larger = sorted(map(abs, outcome.values or (0.0, 0.0)))
        estimate = outcome.best.estimate if outcome.best else None
        if smaller and estimate and estimate.half_width <= NOTICEABLE * abs(estimate.value):
            yield outcome.instance.at.point[name], math.log(larger), math.log(smaller)
