"""The reports on recording a baseline, and on comparing with one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qvalidate.baselines.drift import Comparison, Right
from qvalidate.core.verdict import Verdict
from qvalidate.evidence.report import BaseReport, versions_in_words
from qvalidate.evidence.summary import named_measures, notation, shared_meanings
from qvalidate.evidence.system import system_blocks
from qvalidate.evidence.wording import listed, sharpness
from qvalidate.models.text import describe
from qvalidate.render.document import Block, Cell, Heading, Paragraph, Table

LISTED_CASES = 5
LISTED_CHANGES = 4
"""A terminal shows this many changes of each case. The files have them all."""
COLUMNS = ("measure", "old", "new", "change", "which is right")
ON_DRIFT = (
    "A value has drifted if the new one differs from the old by more than their errors. A route that gave neither "
    "then tells which is right. Changes are relative."
)
ON_CASES = (
    '"Confirmed" counts the values that an independent route bore out when they were recorded. '
    "The sharpness of a case is that of its least sharp value, apart from those that are zero."
)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class RecordingReport(BaseReport):
    """What was stored, or the cases for which nothing was."""

    format = "qvalidate-baseline-recording"

    file: str | None
    """None if a case failed, so that nothing was written."""
    cases: Sequence[Mapping[str, Any]]
    """Each has `place`, `model`, `parameters`, `failures`, and the numbers of its `values` and `confirmed` ones."""
    left_out: Sequence[str]

    def records(self) -> Sequence[Mapping[str, Any]]:
        return [{**case, "failures": "; ".join(case["failures"])} for case in self.cases]

    def content(self) -> Mapping[str, Any]:
        counts = {name: sum(case[name] for case in self.cases) for name in ("values", "confirmed")}
        refused = [case for case in self.cases if case["failures"]]
        return {"file": self.file, "cases": len(self.cases), **counts, "left_out": self.left_out, "refused": refused}

    def table(self) -> Table:
        rows = [[str(case[key]) for key in ("place", "values", "confirmed", "failures")] for case in self.records()]
        return Table(("case", "values", "confirmed", "fails"), rows)

    def details(self) -> list[Block]:
        rows = [[case["place"], case["failures"][0]] for case in self.cases if case["failures"]]
        return [Table(("case", "fails"), rows[:LISTED_CASES])] if rows else []

    def page(self) -> list[Block]:
        return [self.table(), *(Paragraph(f"Left out: {text}") for text in self.left_out)]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class DriftReport(BaseReport):
    """The values that have moved since a baseline was recorded."""

    format = "qvalidate-baseline-drift"

    name: str
    """The name of the baseline's file."""
    comparisons: Sequence[Comparison]

    @staticmethod
    def of(name: str, comparisons: Sequence[Comparison]) -> DriftReport:
        verdict = Verdict.INCONCLUSIVE if any(one.too_wide for one in comparisons) else Verdict.AGREE
        verdict = Verdict.DISAGREE if any(one.changes for one in comparisons) else verdict
        title, reason = f"Comparison with {name}", _reason(comparisons)
        return DriftReport(title=title, verdict=verdict, reason=reason, name=name, comparisons=comparisons)

    def records(self) -> Sequence[Mapping[str, Any]]:
        return [record for comparison in self._drifted() for record in comparison.records()]

    def content(self) -> Mapping[str, Any]:
        compared = sum(comparison.compared for comparison in self.comparisons)
        return {"cases": len(self.comparisons), "compared": compared, "changes": self.records()}

    def table(self) -> Table:
        rows = [
            ["" if index else describe(one.model), *row]
            for one in self._drifted()
            for index, row in enumerate(_rows(one))
        ]
        return Table(("case", *COLUMNS), rows)

    def details(self) -> Iterator[Block]:
        drifted = self._drifted()
        for comparison in drifted[:LISTED_CASES]:
            old, new = comparison.case.method, comparison.method
            switch = f", then by {old} and now by {new}" if new not in ("", old) else ""
            yield Heading(describe(comparison.model) + switch)
            yield Table(COLUMNS, _rows(comparison)[:LISTED_CHANGES])
        if drifted[LISTED_CASES:]:
            yield Paragraph(f"Smaller changes in {len(drifted) - LISTED_CASES} more cases; --json lists all.")

    def page(self) -> Iterator[Block]:
        yield from (Heading("What was claimed"), Paragraph(self._claim()), Paragraph(ON_DRIFT))
        yield from system_blocks(*(one.model for one in self.comparisons))
        if self._drifted():
            yield from (Heading("Values that have drifted"), self.table())
            yield from self._deciding_routes()
        lines = [_case_line(one) for one in self.comparisons]
        yield Heading("How sharply each case was compared")
        yield from (Table(("case", "solved by", "values", "confirmed", "finding"), lines), Paragraph(ON_CASES))
        yield Paragraph(f"Computed by {versions_in_words()}.")

    def _deciding_routes(self) -> list[Table]:
        uses = ((one.model, change.route) for one in self.comparisons for change in one.changes if change.route)
        known = shared_meanings(uses)
        return [Table(("route", "what it is"), list(known.items()))] if known else []

    def _claim(self) -> str:
        measures = [measure for one in self.comparisons for measure in one.case.values]
        count = len(self.comparisons)
        return (
            f"A solver still gives the values that were recorded in {self.name}, which has "
            f"{len(measures):,} for {count:,} case{'s' * (count > 1)}: those of {named_measures(measures)}. "
            f"{notation(measures)}"
        ).strip()

    def _drifted(self) -> list[Comparison]:
        return sorted((one for one in self.comparisons if one.changes), key=lambda one: -one.largest)


def _case_line(comparison: Comparison) -> list[Cell | str]:
    if comparison.changes:
        finding = Cell(f"{len(comparison.changes):,} of {comparison.compared:,} drifted", Verdict.DISAGREE)
    elif comparison.too_wide:
        finding = Cell("the error bars would hide drift", Verdict.INCONCLUSIVE)
    elif comparison.compared:
        finding = Cell(f"unchanged {sharpness(comparison.detectable)}", Verdict.AGREE)
    else:
        finding = Cell("not compared")
    case, values = comparison.case, comparison.case.values.values()
    solvers = ", now ".join(dict.fromkeys(filter(None, [case.method, comparison.method])))
    return [describe(comparison.model), solvers, str(len(values)), str(sum(one.confirmed for one in values)), finding]


def _rows(comparison: Comparison) -> list[list[str]]:
    rows = []
    for change in comparison.changes:
        new = ("missing", "") if change.new is None else (f"{change.new.value:.12g}", f"{change.size:+.1e}")
        rows.append([change.measure, f"{change.old.value:.12g}", *new, change.note])
    return rows


def _reason(comparisons: Sequence[Comparison]) -> str:
    compared = sum(comparison.compared for comparison in comparisons)
    absent = sum(len(comparison.case.values) for comparison in comparisons) - compared
    aside = f" The solver does not give the other {absent} values." if absent else ""
    if too_wide := [measure for comparison in comparisons for measure in comparison.too_wide]:
        names = listed(list(dict.fromkeys(too_wide)))
        aside = f" The error bars of {len(too_wide)} ({names}) are so wide that they would hide drift.{aside}"
    changes = [change for comparison in comparisons for change in comparison.changes]
    if not changes:
        cases = sum(bool(comparison.compared) for comparison in comparisons)
        return f"No drift {'shows ' * bool(too_wide)}in {compared} values of {cases} cases.{aside}"
    counts = Counter(None if change.new is None else change.right for change in changes)
    phrases = {
        Right.OLD: "the old value is right in {}",
        Right.NEW: "the new value is right in {}",
        Right.NEITHER: "neither is right in {}",
        Right.UNKNOWN: "no independent route decides {}",
        None: "the solver no longer gives {}",
    }
    parts = "; ".join(phrase.format(counts[key]) for key, phrase in phrases.items() if counts[key])
    advice = " Record again with --force to accept them." if set(counts) == {Right.NEW} else ""
    return f"{len(changes)} of {compared} values have drifted: {parts}.{advice}{aside}"
