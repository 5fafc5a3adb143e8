"""The report of a validation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from qvalidate.claims.formulas.statements import Statement
from qvalidate.core.errors import UnsupportedError, unknown
from qvalidate.evidence import drawing
from qvalidate.evidence.comparison import Check, Row, Status
from qvalidate.evidence.report import BaseReport, versions_in_words
from qvalidate.evidence.steps.display import rate_blocks
from qvalidate.evidence.steps.result import StepTest
from qvalidate.evidence.summary import claim_blocks, meanings, measure_blocks, measure_table, route_blocks
from qvalidate.evidence.system import diagram_blocks, system_blocks
from qvalidate.evidence.theorems.display import PICTURES, ruling_blocks, ruling_table
from qvalidate.evidence.theorems.ruling import Ruling
from qvalidate.evidence.wording import absence
from qvalidate.models.base import Model
from qvalidate.models.diagram import diagram_of
from qvalidate.models.text import describe, plain
from qvalidate.render import style
from qvalidate.render.document import Axes, Block, Cell, Code, Heading, Paragraph, Table
from qvalidate.routes.simulation import Run
from qvalidate.validation.figures import Deferred
from qvalidate.validation.plots import PLOTS, Plots

ON_CHECKS = (
    "Each equation must hold for a right solution, so one that fails is a disagreement; one that holds confirms no "
    "value. Constants are those of these parameters, rounded. For states x and y, p(x) is the claimed probability "
    "and q(x,y) the rate of the step from x to y. For the step of a clock, that is the hazard rate at its age."
)


@dataclass(frozen=True)
class RunSummary:
    """What a report keeps of a simulation."""

    events: int
    too_short: bool
    warm_up: float
    confidence: float
    replications: int

    @staticmethod
    def of(run: Run) -> RunSummary:
        return RunSummary(run.events, run.too_short, run.warm_up, run.confidence, run.replications)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Report(BaseReport):
    """The result of `validate`. Like every report, it has `to_dict`, `to_frame` and `save`, and can be pickled.

    Attributes
    ----------
    verdict : Verdict
        Whether the solution agrees with the routes.
    reason : str
        Why, in a few sentences.
    rows : tuple
        A row for each measure and route, with `measure`, `route`, `status`, `estimate`, `difference`, `detectable`
        and `note`.
    claims : tuple
        The ruling on each formula that was claimed, with `text`, `verdict`, `reason`, the `slack` of a bound, and
        `leads` to a slip.
    checks : tuple
        The further checks, such as the balance equations, each with `name`, `equation`, `verdict` and `detail`.
    steps : StepTest or None
        The test of the SimPy model's path against `transitions`, if that model was run. It has the `precision` to
        which the rates are confirmed, the observed and expected rates in `moves`, and the counts of `customers`.
    notes : tuple of str
        What was assumed, which routes did not apply, and which runs should be longer.
    command : str
        The command that repeats the validation.

    Examples
    --------
    >>> import qvalidate as qv
    >>> report = qv.validate(qv.model("jsq", load=0.5), ["E[q1]"], routes=["chain"])
    >>> [(row.route, str(row.status)) for row in report.rows]
    [('compensation', 'claim'), ('chain', 'confirms')]
    """

    format = "qvalidate-results"
    pictures = (*PLOTS, drawing.NAME, "rates", PICTURES)

    model: Model
    solver: str
    rows: tuple[Row, ...]
    claims: tuple[Ruling, ...] = ()
    definitions: tuple[Statement, ...] = ()
    checks: tuple[Check, ...]
    steps: StepTest | None = None
    notes: tuple[str, ...]
    runs: Mapping[str, RunSummary]
    seed: int
    tolerance: float
    command: str
    figures: Deferred

    def plot(self, kind: str = "intervals", ax: Axes | None = None) -> Axes:
        """Draw one of the report's plots.

        Parameters
        ----------
        kind : {"intervals", "transitions", "joint", "marginals", "times", "series", "balance"}
            Which plot to draw. "transitions" is the model's diagram near its initial state, and "times" has the laws
            of the customers' times, exact against measured.
        ax : matplotlib.axes.Axes, optional
            Where to draw it; by default on a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        UnsupportedError
            This report has no such plot.
        """
        if kind in PLOTS:
            return self.plots().draw(kind, ax)
        if kind != drawing.NAME:
            raise unknown("plot", str(kind), [*PLOTS, drawing.NAME])
        try:
            picture = drawing.picture_of(diagram_of(self.model))
        except UnsupportedError as error:
            raise UnsupportedError(f"this report has no {kind} plot: {error}") from None
        ax = style.axes(ax, picture.height)
        picture.draw(ax)
        return ax

    def plots(self) -> Plots:
        """The plots that this report can draw."""
        return Plots(self.rows, self.tolerance, self.model.state_variables, self.model.slotted, self.figures())

    def records(self) -> Sequence[Mapping[str, Any]]:
        return [row.to_dict() for row in self.rows]

    def content(self) -> Mapping[str, Any]:
        return {
            "model": self.model.name,
            "parameters": plain(self.model.parameters),
            "solver": self.solver,
            "rows": self.records(),
            "claims": [ruling.to_dict() for ruling in self.claims],
            "checks": [check.to_dict() for check in self.checks],
            "steps": self.steps and self.steps.to_dict(),
            "notes": list(self.notes),
            "runs": {engine: asdict(run) for engine, run in self.runs.items()},
            "seed": self.seed,
            "tolerance": self.tolerance,
            "command": self.command,
        }

    def table(self) -> Table:
        return measure_table(self.rows)

    def details(self) -> Iterator[Block]:
        yield Heading(describe(self.model))
        yield from [self.table()] * bool(self.rows) + [ruling_table(self.claims)] * (len(self.claims) > 1)
        yield from self._check_table() + self._remarks()

    def page(self) -> Iterator[Block]:
        known = meanings(self.model)
        of_formulas = {row for ruling in self.claims for row in ruling.rows}
        yield from claim_blocks([row for row in self.rows if row not in of_formulas], known)
        if self.claims:
            yield from ruling_blocks(self.definitions, self.claims)
        yield from system_blocks(self.model)
        yield from route_blocks(self.rows, self.steps, known)
        yield from diagram_blocks(self.model)
        yield from measure_blocks(self.rows, self.tolerance)
        yield from self._remarks()
        if self.checks:
            yield from (Heading("Further checks"), Paragraph(ON_CHECKS))
            rows = [(one.name, one.equation, Cell(one.verdict, one.verdict), one.detail) for one in self.checks]
            yield Table(("check", "equation", "verdict", "detail"), rows)
        if self.steps and self.steps.moves:
            yield from (Heading("Steps of the SimPy model"), *rate_blocks(self.steps))
        yield from self.plots().blocks()
        settings = [
            (engine, f"{run.events:,} events in {run.replications} replications, {run.warm_up:.0%} of each as warm-up")
            for engine, run in self.runs.items()
        ]
        settings += [("seed", str(self.seed)), ("versions", versions_in_words())]
        yield from (Heading("To repeat this run"), Code(self.command), Table(("setting", "value"), settings))

    def _check_table(self) -> list[Block]:
        """The checks for a terminal, where only the last column can wrap."""
        rows = [(check.name, Cell(check.verdict, check.verdict), _with_equation(check)) for check in self.checks]
        return [Table(("check", "verdict", "detail"), rows)] if rows else []

    def _remarks(self) -> list[Block]:
        """The notes, and for each route the first reason why it was no evidence on a measure."""
        idle = [row for row in self.rows if row.note and row.status in (Status.UNAVAILABLE, Status.TOO_SHORT)]
        reasons = {row.route: absence(row) for row in reversed(idle)}
        customers = [self.steps.customers.sentence] if self.steps and self.steps.customers else []
        return list(map(Paragraph, dict.fromkeys([*customers, *self.notes, *reasons.values()])))


def _with_equation(check: Check) -> str:
    return check.detail if check.equation in check.detail else f"{check.equation}: {check.detail}"
