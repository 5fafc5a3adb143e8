"""A claimed value of a table, once it has been read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from qvalidate.claims.printed import Claimed
from qvalidate.measures.parser import Measure
from qvalidate.models.base import Model


@dataclass(frozen=True)
class Statement:
    """What a value says: that this measure of this model is this number."""

    model: Model
    measure: Measure
    claimed: Claimed
    method: str | None
    options: Mapping[str, Any]

    @property
    def system(self) -> tuple[object, ...]:
        """Statements with equal systems are about one model."""
        return type(self.model), repr(self.model.parameters)

    @property
    def solution(self) -> tuple[object, ...]:
        """Statements with equal solutions are answered by solving one model once."""
        return *self.system, self.method, repr(self.options)


@dataclass(frozen=True)
class TableValue:
    """One claimed value, as text and, unless there is an `error`, as a statement."""

    sheet: str
    table: int
    """This is the first row of values of its table, which tells the tables of a sheet apart."""
    row: int
    series: int | None
    """This is its column, unless each column is one run. Only the runs of one series are pooled."""
    model: str
    parameters: str
    measure: str
    printed: str
    remarks: Mapping[str, str] = field(default_factory=dict)
    statement: Statement | None = None
    error: str = ""
    doubts: tuple[str, ...] = ()
    """The table may mean something else by it, for these reasons. A value with a doubt does not disagree."""
    words: frozenset[tuple[str, str]] = frozenset()
    """These labels of it are not understood. Each comes with the name by which --column can explain it."""
    replication: str = ""
    unknown_header: str = ""
    """Its measure is this header, which is either a named quantity or no measure at all."""
