"""The report on a heavy-traffic limit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from qvalidate.core.estimate import Estimate
from qvalidate.core.verdict import Verdict, overall
from qvalidate.evidence.report import BaseReport
from qvalidate.evidence.system import model_blocks
from qvalidate.models.catalogue import CATALOGUE
from qvalidate.render.document import Block, Cell, Heading, Paragraph, Table

ON_LIMIT = (
    "The two classes arrive at the rates alpha - eps slack[0] and 1 - alpha - eps slack[1], so the load rises to 1 as "
    "eps falls to 0. Here q1 and q2 stand for the queue lengths times eps, and each claim is the limit of a measure of "
    "these. To check it, the model is solved for several eps, and the results are extrapolated to 0."
)


@dataclass(frozen=True)
class CheckedMeasure:
    """One measure of the limit, against the value to which the solutions below load 1 extrapolate."""

    measure: str
    limit: Estimate
    """The limit's value, or the claim that took its place."""
    extrapolated: Estimate | None
    """It is None if too few loads could be solved."""
    verdict: Verdict
    note: str
    """What was missing, if the verdict is inconclusive."""
    scaled: tuple[tuple[float, float], ...]
    """Pairs of eps and the scaled measure there."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LimitReport(BaseReport):
    """The values of a limit against those to which solutions below load 1 extrapolate."""

    format = "qvalidate-heavy-traffic"

    rows: tuple[CheckedMeasure, ...]
    arrivals: str
    """The arrival law that was used, at load 1."""
    parameters: Mapping[str, Any]
    results: Sequence[Mapping[str, Any]]
    """The limit's own values of all measures that were asked for, also of those that cannot be checked."""

    @staticmethod
    def of(title: str, rows: Sequence[CheckedMeasure], **content: Any) -> LimitReport:
        verdict = overall(row.verdict for row in rows)
        alike = [row for row in rows if row.verdict is verdict]
        names = ", ".join(row.measure for row in alike)
        reason = {
            Verdict.AGREE: "Solutions below load 1 extrapolate to these values.",
            Verdict.DISAGREE: f"Solutions below load 1 extrapolate to another value of {names}.",
            Verdict.INCONCLUSIVE: f"{names} could not be confirmed: {alike[0].note}.",
        }[verdict]
        judged = {row.measure for row in rows}
        if others := [result["measure"] for result in content["results"] if result["measure"].strip() not in judged]:
            reason += f" Not judged, since it cannot be extrapolated: {', '.join(others)}."
        return LimitReport(title=title, verdict=verdict, reason=reason, rows=tuple(rows), **content)

    def records(self) -> Sequence[Mapping[str, Any]]:
        return [
            {
                "measure": row.measure,
                "limit": row.limit.value,
                "extrapolated": row.extrapolated and row.extrapolated.value,
                "error": row.extrapolated and row.extrapolated.half_width,
                "verdict": str(row.verdict),
                "note": row.note,
            }
            for row in self.rows
        ]

    def content(self) -> Mapping[str, Any]:
        return {"rows": self.records(), "parameters": self.parameters, "results": self.results}

    def table(self) -> Table:
        rows = [
            (row.measure, row.limit.rounded(), str(row.extrapolated or ""), Cell(row.verdict, row.verdict))
            for row in self.rows
        ]
        return Table(("measure", "claim", "extrapolated", "verdict"), rows)

    def page(self) -> Iterator[Block]:
        yield from (Heading("What was claimed"), Paragraph(ON_LIMIT), self.table())
        yield from model_blocks([CATALOGUE["alternating"]])
        scaled = [
            ("" if index else row.measure, f"{eps:.4g}", f"{value:.9g}")
            for row in self.rows
            for index, (eps, value) in enumerate(row.scaled)
        ]
        if scaled:
            yield from (Heading("The values that were extrapolated"), Table(("measure", "eps", "value"), scaled))
