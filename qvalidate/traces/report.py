"""The report on a log."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from analytic.arrays import FloatArray
from qvalidate.core.errors import UnsupportedError, unknown
from qvalidate.evidence import drawing
from qvalidate.evidence.comparison import Row, Status
from qvalidate.evidence.report import BaseReport, versions_in_words
from qvalidate.evidence.steps.display import plot_rates, rate_blocks, rate_table
from qvalidate.evidence.steps.result import StepTest, percent
from qvalidate.evidence.summary import meanings, measure_blocks, measure_table, route_blocks
from qvalidate.evidence.system import diagram_blocks, system_blocks
from qvalidate.models.base import Model
from qvalidate.models.text import plain
from qvalidate.render import style
from qvalidate.render.document import Axes, Block, Heading, Paragraph, Picture, Table
from qvalidate.traces.plots import plot_path

PLOTS = ("rates", "path")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class TraceReport(BaseReport):
    """The verdict on the log of a simulator, as `check_trace` returns it.

    Attributes
    ----------
    verdict, reason
        The verdict, and its reason in words.
    steps : StepTest
        The step test. `steps.precision` is the relative precision to which the overall rate of every move is
        confirmed, and `steps.moves` has the observed and the expected rates, which are also the rows of `to_frame()`.
    rows : tuple of Row
        The measures of the log beside those of the routes. It is empty if the log is too short for them.
    notes : tuple of str
        What was read, and what was not judged.
    """

    format = "qvalidate-trace"
    pictures = (*PLOTS, drawing.NAME)

    model: Model
    tolerance: float
    log: Mapping[str, Any]
    """Its name and form, its numbers of rows and replications, and the resolution of its times."""
    steps: StepTest
    rows: tuple[Row, ...]
    notes: tuple[str, ...]
    path: FloatArray
    """Some evenly spaced events of the first replication, each as its time and its state."""

    def plot(self, kind: str = "rates", ax: Axes | None = None) -> Axes:
        """Draw the observed against the expected rates, or the path.

        Parameters
        ----------
        kind : {"rates", "path"}
            Which plot to draw.
        ax : matplotlib.axes.Axes, optional
            Where to draw it; by default on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        UnsupportedError
            The log gave nothing to draw.
        """
        if kind not in PLOTS:
            raise unknown("plot", str(kind), PLOTS)
        if not len(self.steps.moves if kind == "rates" else self.path):
            raise UnsupportedError(f"this report has no {kind} plot, since no step of the log was tested")
        ax = style.axes(ax)
        if kind == "rates":
            plot_rates(self.steps, self.tolerance, ax)
        else:
            plot_path(self.model.state_variables, self.path, ax)
        return ax

    def records(self) -> Sequence[Mapping[str, Any]]:
        return [move.to_dict() for move in self.steps.moves]

    def content(self) -> Mapping[str, Any]:
        return {
            "model": self.model.name,
            "parameters": plain(self.model.parameters),
            "tolerance": self.tolerance,
            "log": dict(self.log),
            "steps": self.steps.to_dict(),
            "rows": [row.to_dict() for row in self.rows],
            "notes": list(self.notes),
        }

    def table(self) -> Table:
        return rate_table(self.steps, self.tolerance)

    def details(self) -> Iterable[Block]:
        rates = [self.table()] if self.steps.moves else []
        measures = [measure_table(self._answers())] if self.rows else []
        return [*rates, *measures, *map(Paragraph, self.notes)]

    def page(self) -> Iterable[Block]:
        yield Heading("What was claimed")
        yield Paragraph(
            f"A simulator follows the system below. The evidence is its log of {self.log['rows']:,} rows. "
            "Each step in it must be one that the model has, and must come at the model's rate. "
            f"To agree, the overall rate of every move must be confirmed to {percent(self.tolerance)}."
        )
        yield from system_blocks(self.model)
        if self.steps.moves:
            yield from (Heading("How sharply the rates are confirmed"), *rate_blocks(self.steps, self.tolerance))
        yield from diagram_blocks(self.model)
        if len(self.path):
            caption = f"The path of the first replication, at {len(self.path):,} evenly spaced events."
            yield Heading("Path")
            yield Picture("path", caption, partial(plot_path, self.model.state_variables, self.path))
        if self.rows:
            yield from route_blocks(self._answers(), None, meanings(self.model))
            yield from measure_blocks(self._answers(), self.tolerance)
        yield Heading("Notes")
        yield from map(Paragraph, (*self.notes, f"Computed by {versions_in_words()}."))

    def _answers(self) -> list[Row]:
        return [row for row in self.rows if row.status is not Status.UNAVAILABLE]
