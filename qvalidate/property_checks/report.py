"""The report of a search for a failing property."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from qvalidate.claims.formulas.statements import Statement
from qvalidate.core.verdict import Verdict
from qvalidate.evidence.report import BaseReport
from qvalidate.evidence.system import model_blocks
from qvalidate.evidence.theorems.display import PICTURES, ruling_blocks, ruling_table
from qvalidate.evidence.theorems.ruling import Ruling
from qvalidate.models.base import Model
from qvalidate.models.text import plain
from qvalidate.render.document import Block, Cell, Code, Heading, Paragraph, Table

ON_SEARCH = (
    "Each line is something that must hold for all parameters. It was tried on examples, which are sets of stable "
    "parameters. One failure refutes it; passing is evidence and no proof."
)
TONES = {"passed": Verdict.AGREE, "failed": Verdict.DISAGREE}


@dataclass(frozen=True)
class PropertyRow:
    """How one property, or one claim, fared on the examples."""

    property: str
    status: str
    """One of "passed", "failed" and "not run"."""
    examples: int
    """The number of examples on which it ran."""
    highest_load: float | None
    note: str
    """How it fails, or why it did not run on every example."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PropertyReport(BaseReport):
    """A verdict with its reason, and a row for each property."""

    format = "qvalidate-properties"
    pictures = (PICTURES,)

    name: str
    model_type: type[Model]
    rows: tuple[PropertyRow, ...]
    examples: int
    seed: int
    counterexample: Model | None
    """The simplest failing model that was found."""
    command: str | None
    """The command that repeats the failure."""
    claims: tuple[Ruling, ...] = ()
    """The ruling on each formula over all examples, with the least `slack` of a bound and `leads` to a slip."""
    definitions: tuple[Statement, ...] = ()

    def records(self) -> Sequence[Mapping[str, Any]]:
        return [asdict(row) for row in self.rows]

    def content(self) -> Mapping[str, Any]:
        failure = {"counterexample": self.counterexample and plain(self.counterexample.parameters)}
        head = {"model": self.name, "examples": self.examples, "seed": self.seed}
        claims = {"claims": [ruling.to_dict() for ruling in self.claims]} if self.claims else {}
        return {**head, "rows": self.records(), **claims, **failure, "command": self.command}

    def table(self) -> Table:
        def cells(row: PropertyRow) -> list[Cell | str]:
            load = "" if row.highest_load is None else f"{row.highest_load:.4g}"
            return [row.property, Cell(row.status, TONES.get(row.status)), str(row.examples), load, row.note]

        return Table(("property", "status", "examples", "up to load", "note"), list(map(cells, self.rows)))

    def details(self) -> list[Block]:
        return [self.table(), ruling_table(self.claims)] if len(self.claims) > 1 else [self.table()]

    def page(self) -> list[Block]:
        claims = list(ruling_blocks(self.definitions, self.claims)) if self.claims else []
        search: list[Block] = [Heading("Examples"), Paragraph(ON_SEARCH), self.table()]
        return [*claims, *model_blocks([self.model_type]), *search, *self.epilogue()]

    def epilogue(self) -> list[Block]:
        return [Paragraph("Repeat it with:"), Code(self.command)] if self.command else []
