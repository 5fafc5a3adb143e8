"""The report on a table of claimed values."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from qvalidate.core.estimate import Estimate, Kind
from qvalidate.core.verdict import Verdict, overall
from qvalidate.evidence import drawing
from qvalidate.evidence.comparison import Row
from qvalidate.evidence.report import BaseReport, versions_in_words
from qvalidate.evidence.summary import named_measures, notation, route_blocks, shared_meanings
from qvalidate.evidence.system import diagram_blocks, system_blocks
from qvalidate.models.base import Model
from qvalidate.render.document import Block, Cell, Heading, Paragraph, Table
from qvalidate.tables.account import Unjudged

LEAST_DIGITS = 6
EXTRA_DIGITS = 2
"""The right value is shown with this many digits more than the claim has right."""
MAX_TEXT = 120
"""Characters of a user's cell that are shown."""

EXPLANATION = (
    "A value is held to one unit of its last digit, or to its tolerance, so it is confirmed no more sharply than it is "
    "printed. One with a half-width is judged as a 95% interval, with error control over the whole table."
)
ON_COLUMNS = (
    '"Row" is the place in the table. "By" names the route that gave the right value, and "digits" counts the leading '
    "significant digits of the claim that are right."
)


@dataclass(frozen=True)
class CheckedRow:
    """One claimed value. A row of a paper's table gives one for each of its measures."""

    row: int
    """Its line in the file, its row in the sheet, or its position from 1 in the DataFrame."""
    model: str
    parameters: str
    measure: str
    printed: str
    verdict: Verdict | None
    """None if the table asks for the value to be shown only."""
    message: str = ""
    value: float | None = None
    half_width: float | None = None
    right: Estimate | None = None
    route: str | None = None
    correct_digits: int | None = None
    is_bad_input: bool = False
    remarks: Mapping[str, str] = field(default_factory=dict)
    """The cells of the columns that are not judged, by their headers."""
    sheet: str = ""
    """Its sheet or its tabular, if the file has several."""
    case: int | None = field(default=None, repr=False)
    """The position of its model in the `models` of the report."""
    evidence: tuple[Row, ...] = field(default=(), repr=False)
    """What each route says about it. It is empty where the verdict is not theirs, as for a value in doubt."""

    @property
    def place(self) -> str:
        return f"{self.row} of sheet {self.sheet}" if self.sheet else str(self.row)

    def to_dict(self) -> dict[str, Any]:
        error = self.right.half_width if self.right else math.inf
        return {
            **{name: getattr(self, name) for name in ("row", "model", "parameters", "measure", "printed")},
            "value": self.value,
            "half_width": self.half_width,
            "verdict": self.verdict and str(self.verdict),
            "right_value": self.right.value if self.right else None,
            "right_error": error if math.isfinite(error) else None,
            "kind": str(self.right.kind) if self.right else None,
            "route": self.route,
            "correct_digits": self.correct_digits,
            "bad_input": self.is_bad_input,
            "message": self.message,
            "sheet": self.sheet,
        }


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class TableReport(BaseReport):
    """A verdict on a table, and one on each of its values, in the table's order."""

    format = "qvalidate-check"
    pictures = (drawing.NAME,)

    name: str
    rows: tuple[CheckedRow, ...]
    notes: tuple[str, ...]
    seed: int
    unjudged: tuple[Unjudged, ...] = ()
    """The numbers of the file that are neither claims nor parameters."""
    models: tuple[Model, ...] = ()
    """The models that the values are about."""

    @staticmethod
    def of(
        name: str,
        rows: tuple[CheckedRow, ...],
        notes: tuple[str, ...] = (),
        seed: int = 0,
        unjudged: tuple[Unjudged, ...] = (),
    ) -> TableReport:
        """Sum the rows up. A table does not agree while numbers that may be claims are passed over."""
        of_rows = overall(row.verdict for row in rows if row.verdict)
        is_open = of_rows is Verdict.AGREE and any(left.may_be_claims for left in unjudged)
        return TableReport(
            title=f"Check of {name}",
            verdict=Verdict.INCONCLUSIVE if is_open else of_rows,
            reason=f"{_reason(rows, of_rows)} {_rest(unjudged, explain=is_open)}".strip(),
            name=name,
            rows=rows,
            notes=notes,
            seed=seed,
            unjudged=unjudged,
        )

    def records(self) -> Sequence[Mapping[str, Any]]:
        return [row.to_dict() for row in self.rows]

    def content(self) -> Mapping[str, Any]:
        numbers = {"rows": self.records(), "unjudged": [left.to_dict() for left in self.unjudged]}
        return {"table": self.name, **numbers, "notes": list(self.notes), "seed": self.seed}

    def table(self) -> Table:
        return _value_table(self.rows)

    def details(self) -> list[Block]:
        return [self.table(), *self._findings(), *map(Paragraph, self.notes)]

    def page(self) -> Iterator[Block]:
        yield from (Heading("What was claimed"), Paragraph(self._claim()), Paragraph(EXPLANATION))
        yield from system_blocks(*self.models)
        said = [(self.models[row.case], one) for row in self.rows if row.case is not None for one in row.evidence]
        known = shared_meanings((model, one.route) for model, one in said)
        yield from route_blocks([one for _, one in said], None, known)
        if findings := self._findings():
            yield Heading("Findings")
            yield from findings
        yield from (Heading("Every value"), self.table())
        yield from map(Paragraph, (ON_COLUMNS, *self.notes))
        if len(self.models) == 1 and any(row.right for row in self.rows):
            yield from diagram_blocks(self.models[0])
        yield Paragraph(f"Computed with the seed {self.seed}, by {versions_in_words()}.")

    def _claim(self) -> str:
        measures = [row.measure for row in self.rows if not row.is_bad_input]
        values = f"{len(measures):,} values" if len(measures) > 1 else "the value"
        cases = f", in {len(self.models):,} cases" if len(self.models) > 1 else ""
        return f"The table gives {values} of {named_measures(measures)}{cases}. {notation(measures)}".strip()

    def _findings(self) -> list[Table]:
        return [*_message_table(self.rows), *_unjudged_table(self.unjudged)]


def _reason(rows: Sequence[CheckedRow], verdict: Verdict) -> str:
    counts = Counter("bad" if row.is_bad_input else row.verdict for row in rows)
    total = len(rows)
    if counts[Verdict.AGREE] == total:
        return "The value agrees." if total == 1 else f"All {total:,} values agree."
    wordings = {
        Verdict.AGREE: ("agrees", "agree"),
        Verdict.DISAGREE: ("disagrees", "disagree"),
        Verdict.INCONCLUSIVE: ("is inconclusive", "are inconclusive"),
        "bad": ("cannot be read", "cannot be read"),
        None: ("is shown but not judged", "are shown but not judged"),
    }
    parts = [f"{counts[kind]:,} {words[counts[kind] > 1]}" for kind, words in wordings.items() if counts[kind]]
    text = f"Of {total:,} value{'s' * (total > 1)}, {', '.join(parts)}."
    if verdict is Verdict.AGREE or not (worst := [row for row in rows if row.verdict is verdict]):
        return text
    return f"{text} Row {worst[0].place}{', ' + worst[0].measure if worst[0].measure else ''}: {worst[0].message}"


def _rest(unjudged: Sequence[Unjudged], *, explain: bool) -> str:
    count = sum(left.count for left in unjudged)
    if not count:
        return ""
    text = f"{count:,} other number{'s are' if count > 1 else ' is'} not judged."
    if not explain:
        return text
    first = next(left for left in unjudged if left.may_be_claims)
    return f"{text} See {first.what} ({first.place}). {first.reason}"


def _unjudged_table(unjudged: Sequence[Unjudged]) -> list[Table]:
    lines = [[_short(left.what), left.place, str(left.count), left.reason] for left in unjudged]
    return [Table(("not judged", "where", "numbers", "why"), lines)] if lines else []


def _value_table(rows: Sequence[CheckedRow]) -> Table:
    """The model is named where it changes."""
    lines: list[list[Cell | str]] = []
    for subject, group in groupby(rows, lambda row: f"{row.model} {row.parameters}".strip()):
        for index, row in enumerate(group):
            texts = ["" if index else subject, row.place, row.measure, row.printed]
            digits = "" if row.correct_digits is None else str(row.correct_digits)
            lines.append([*map(_short, texts), right_value(row), row.route or "", digits, verdict_cell(row)])
    return Table(("model", "row", "measure", "claimed", "right value", "by", "digits", "verdict"), lines)


def _message_table(rows: Sequence[CheckedRow]) -> list[Table]:
    """Empty if no row has a message. Rows in a run with the same message share a line."""
    lines = []
    for message, group in groupby((row for row in rows if row.message), lambda row: row.message):
        same = list(group)
        numbers = ", ".join(dict.fromkeys(row.place for row in same))
        measures = {row.measure for row in same}
        lines.append([_short(numbers, 30), _short(measures.pop()) if len(measures) == 1 else "", message])
    return [Table(("row", "measure", "finding"), lines)] if lines else []


def right_value(row: CheckedRow) -> str:
    if row.right is None:
        return ""
    digits = max(LEAST_DIGITS, (row.correct_digits or 0) + EXTRA_DIGITS + 1)
    is_rough = row.right.half_width > abs(row.right.value) * 10.0**-digits
    return str(row.right) if is_rough or row.right.kind is Kind.STATISTICAL else f"{row.right.value:.{digits}g}"


def verdict_cell(row: CheckedRow) -> Cell:
    return Cell("bad input" if row.is_bad_input else row.verdict or "not judged", row.verdict)


def _short(text: str, most: int = MAX_TEXT) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."
