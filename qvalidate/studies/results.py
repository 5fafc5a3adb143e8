"""The outcomes of a study, arranged by curve and by measure."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qvalidate.core.estimate import Estimate, gap
from qvalidate.core.verdict import Verdict, overall
from qvalidate.evidence.comparison import Row, Status
from qvalidate.evidence.wording import joined
from qvalidate.models.text import format_value
from qvalidate.studies.definition import Study
from qvalidate.studies.outcome import FAILED, UNSTABLE, Outcome
from qvalidate.studies.points import Point

VERBS: Mapping[str, tuple[str, str]] = {
    Verdict.AGREE: ("agrees", "agree"),
    Verdict.DISAGREE: ("disagrees", "disagree"),
    Verdict.INCONCLUSIVE: ("is inconclusive", "are inconclusive"),
    FAILED: ("failed", "failed"),
    UNSTABLE: ("is unstable", "are unstable"),
}
"""Each status of a point is said so of one, and so of several."""


@dataclass(frozen=True, slots=True)
class SolvedPoint:
    """A point with its outcome."""

    point: Point
    outcome: Outcome

    def rows(self, measure: str) -> list[Row]:
        return [row for row in self.outcome.rows if row.measure == measure]

    def claim(self, measure: str) -> Estimate | None:
        return next((row.estimate for row in self.rows(measure) if row.status is Status.CLAIM), None)

    def simulated(self, measure: str) -> Estimate | None:
        """The simulated interval that says most: one that disagrees, or else the narrowest."""
        rows = [row for row in self.rows(measure) if row.is_simulated and row.status is not Status.TOO_SHORT]
        rows = [row for row in rows if row.status is Status.DISAGREES] or rows
        return min((row.estimate for row in rows if row.estimate), key=lambda one: one.half_width, default=None)

    def reference(self, measure: str) -> Estimate | None:
        """What is shown beside the claim: the simulated interval, or else, beside a formula, an exact value."""
        exact = (row for row in self.rows(measure) if row.status in (Status.CONFIRMS, Status.DISAGREES))
        return self.simulated(measure) or next((row.estimate for row in exact if self.outcome.claims), None)

    def to_dict(self) -> dict[str, Any]:
        point = self.point
        place = {"series": point.series.name, "model": point.model_type.name, "parameters": point.parameters}
        return {**place, "seed": None if point.unstable else point.seed, **self.outcome.to_dict()}


@dataclass(frozen=True)
class Results:
    """All points of a study with their outcomes, from which its verdict, its curves and its minima follow."""

    study: Study
    entries: Sequence[SolvedPoint]

    @property
    def verdict(self) -> Verdict:
        return overall(verdict for entry in self.entries if (verdict := entry.outcome.verdict))

    @property
    def counts(self) -> dict[str, int]:
        """Of the points that agree, disagree, are inconclusive, failed or are unstable."""
        found = Counter(entry.outcome.status for entry in self.entries)
        return {str(status): found[status] for status in (*Verdict, FAILED, UNSTABLE)}

    @property
    def reason(self) -> str:
        counts = [f"{count:,} {VERBS[status][count > 1]}" for status, count in self.counts.items() if count]
        opening = f"Of {len(self.entries):,} point{'s' * (len(self.entries) > 1)}, {joined(counts)}."
        if (verdict := self.verdict) is Verdict.AGREE:
            return f"{opening} Each stable point is confirmed by an independent route."
        first = next(entry for entry in self.entries if entry.outcome.verdict is verdict)
        return f"{opening} At {first.point.label()}: {first.outcome.reason.rstrip('.')}."

    @cached_property
    def measures(self) -> list[str]:
        """Those that have a curve. A claimed law is judged at other places at each point, and these have none."""
        found: dict[str, None] = {}
        for series in self.study.series:
            outcomes = [entry.outcome for entry in self.entries if entry.point.series.key == series.key]
            each = [dict.fromkeys(row.measure for row in outcome.rows) for outcome in outcomes if outcome.rows]
            counts = Counter(measure for measures in each for measure in measures)
            found |= {measure: None for measure, count in counts.items() if not series.claims or count == len(each)}
        return list(found)

    @cached_property
    def claims(self) -> dict[str, Counter[str]]:
        """For the text of each claim, the numbers of points by its verdict there."""
        tallies: dict[str, Counter[str]] = {}
        for ruling in (ruling for entry in self.entries for ruling in entry.outcome.claims):
            tallies.setdefault(ruling["claim"], Counter())[ruling["verdict"]] += 1
        return tallies

    @cached_property
    def curves(self) -> dict[str, list[SolvedPoint]]:
        """By name, the points that differ only in the parameter of the axis."""
        axis = self.study.axis
        curves: dict[str, list[SolvedPoint]] = {}
        for entry in self.entries:
            curves.setdefault(entry.point.label(without=axis), []).append(entry)
        return curves

    def minima(self) -> Iterator[tuple[str, list[SolvedPoint]]]:
        """For each curve the confirmed point at which `minimize` is least, then those that tie with it."""
        measure = self.study.minimize or ""
        for name, entries in self.curves.items():
            confirmed = (entry for entry in entries if entry.outcome.verdict is Verdict.AGREE)
            found = [(claim, entry) for entry in confirmed if (claim := entry.claim(measure))]
            found.sort(key=lambda pair: pair[0].value)
            if found:
                yield name, [entry for claim, entry in found if gap(claim, found[0][0]) <= 0]

    def content(self) -> dict[str, Any]:
        study = self.study
        minima = [
            {"curve": name, "measure": study.minimize, "at": [dict(entry.point.swept) for entry in least]}
            for name, least in self.minima()
        ]
        return {
            "title": study.title,
            "counts": self.counts,
            "minima": minima,
            "seed": study.seed,
            "tolerance": study.tolerance,
            "false_alarm": study.false_alarm,
            "points": [entry.to_dict() for entry in self.entries],
        }

    def records(self) -> Sequence[Mapping[str, Any]]:
        swept = list(dict.fromkeys(name for series in self.study.series for name in series.sweep))
        blank = dict.fromkeys(Row("", "", Status.UNAVAILABLE).to_dict())
        # A user's parameter may be called "value" or "route".
        columns = {name: f"parameter {name}" if name in (*blank, "verdict") else name for name in swept}
        records = []
        for entry in self.entries:
            point, outcome = entry.point, entry.outcome
            given = {**point.series.parameters, **point.swept}
            place = {column: _cell(given.get(name)) for name, column in columns.items()}
            head = {"series": point.series.name, "model": point.model_type.name, **place, "verdict": outcome.status}
            rows = [row.to_dict() for row in outcome.rows] or [{**blank, "note": outcome.reason}]
            records += [{**head, **row} for row in rows]
        return records


def _cell(value: Any) -> Any:
    return format_value(value) if isinstance(value, list | Mapping) else value
