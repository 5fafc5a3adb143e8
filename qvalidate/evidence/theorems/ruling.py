"""The verdict on one typed claim, as plain data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qvalidate.claims.formulas.statements import Statement
from qvalidate.core.verdict import Verdict
from qvalidate.evidence import wording
from qvalidate.evidence.comparison import Row
from qvalidate.evidence.sharpness import how_sharply


@dataclass(frozen=True)
class Curve:
    """The claimed value over the true one, along a free variable or a parameter."""

    name: str
    places: Sequence[float]
    ratios: Sequence[float]
    failing: Sequence[bool]
    is_logarithmic: bool = False


@dataclass(frozen=True, kw_only=True)
class Ruling:
    """The verdict on one claim, with its reason."""

    statement: Statement
    """The claim as it was typed."""
    verdict: Verdict
    reason: str
    rows: Sequence[Row] = ()
    """The comparisons that decide it."""
    curve: Curve | None = None
    slack: float | None = None
    """For a bound, its least distance from the true value, relative to the larger of the two."""
    tightness: str = ""
    """The same in words."""
    leads: Sequence[str] = ()
    """For a claim that disagrees, small changes that make it right."""
    applies: bool = True
    """This is false if the parameters do not meet the claim's premises."""

    @property
    def text(self) -> str:
        return self.statement.text

    def to_dict(self) -> dict[str, Any]:
        claim = {"line": self.statement.line, "claim": self.text, "form": str(self.statement.form)}
        verdict = {"verdict": str(self.verdict), "reason": self.reason}
        curve = self.curve and {"against": self.curve.name, "at": [*self.curve.places], "ratios": [*self.curve.ratios]}
        return {**claim, **verdict, "slack": self.slack, "leads": list(self.leads), "curve": curve}


def premises_fail(statement: Statement) -> Ruling:
    """Rule on a claim that is not about these parameters."""
    reason = 'It is not judged: with these parameters, nothing meets the conditions after "for".'
    return Ruling(statement=statement, verdict=Verdict.INCONCLUSIVE, reason=reason, applies=False)


def summary(rulings: Sequence[Ruling], verdict: Verdict) -> str:
    """The reason for a verdict on all claims, from those that have this verdict."""
    alike = [ruling for ruling in rulings if ruling.verdict is verdict]
    if len(rulings) == 1 and alike:
        return " ".join([alike[0].reason, *alike[0].leads[:1]])
    if verdict is Verdict.AGREE:
        sharply = how_sharply([row for ruling in alike for row in ruling.rows])
        values = f" The values that they state hold {sharply}." if sharply else ""
        return f"All {len(rulings)} claims are confirmed.{values}" if alike else ""
    sentences = [
        " ".join([f"Line {one.statement.line}, {one.text}: {one.reason}", *one.leads[:1]]) for one in alike[:1]
    ]
    if others := [str(ruling.statement.line) for ruling in alike[1:]]:
        lines = "lines" if len(others) > 1 else "line"
        sentences.append(f"The verdict is the same on {lines} {wording.listed(others)}.")
    return " ".join(sentences)
