"""What the pages of reports share: what was claimed, how sharply each route confirms it, and the values."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from qvalidate.core.verdict import Verdict
from qvalidate.evidence import wording
from qvalidate.evidence.comparison import Row, Status, by_measure
from qvalidate.evidence.sharpness import open_error
from qvalidate.evidence.steps.result import StepTest, percent
from qvalidate.models.base import Model
from qvalidate.render.document import Block, Cell, Heading, Paragraph, Table
from qvalidate.routes.registry import methods_of

SIMULATIONS = {
    "compiled": "a simulation of the model's transitions",
    "splitting": "a simulation of the transitions that is steered towards rare events",
    "simpy": "a simulation of customers and servers in SimPy, written without the transitions",
}
NAMED = 12
"""The opening names this many of the measures that were claimed."""

_NOTATION = {
    r"\bE\[": "E[...] is a mean",
    r"\bP\((?![0-9, ]+\))": "P(...) is a probability",
    r"\bP\([0-9, ]+\)": "P with only numbers in its brackets is the probability of that state",
    r"\bVar\[": "Var[...] is a variance",
    r"\bCV\[": "CV[...] is a coefficient of variation",
    r"\bCov\[": "Cov[...] is a covariance",
    r"\bCorr\[": "Corr[...] is a correlation",
    r"\bQuantile\[": "Quantile[x,p] is the p-quantile of x",
    r"\bRate\[": "Rate[...] is a number of events per unit of time",
    r"\|": "what follows a bar is a condition",
}
_TONES = {
    Status.CONFIRMS: Verdict.AGREE,
    Status.DISAGREES: Verdict.DISAGREE,
    Status.CONFLICTS: Verdict.INCONCLUSIVE,
    Status.TOO_SHORT: Verdict.INCONCLUSIVE,
}


def meanings(model: Model) -> dict[str, str]:
    """What each of our routes does, by its name."""
    return {**{method.name: method.summary for method in methods_of(model)}, **SIMULATIONS}


def shared_meanings(uses: Iterable[tuple[Model, str]]) -> dict[str, str]:
    """The same for routes that were used on many models. Where one name stands for several methods, each has its model.

    Only one model of each kind is asked about a route, since listing its methods may take a third of a second.
    """
    examples: dict[tuple[type[Model], str], Model] = {}
    for model, route in uses:
        examples.setdefault((type(model), route), model)
    distinct = {id(model): model for model in examples.values()}
    known = {identity: meanings(model) for identity, model in distinct.items()}
    owners: dict[str, dict[str, str]] = {}
    for (_, route), model in examples.items():
        if summary := known[id(model)].get(route):
            owners.setdefault(route, {}).setdefault(summary, model.name)

    def in_words(by_summary: Mapping[str, str]) -> str:
        if len(by_summary) == 1:
            return next(iter(by_summary))
        return "; ".join(f"for {name}, {summary}" for summary, name in by_summary.items())

    return {route: in_words(by_summary) for route, by_summary in owners.items()}


def notation(measures: Iterable[str]) -> str:
    """A sentence that explains the signs in these measures. It is empty if they are all named quantities."""
    text = " ".join(set(measures))
    parts = [words for pattern, words in _NOTATION.items() if re.search(pattern, text)]
    return f"In steady state, {wording.joined(parts)}." if parts else ""


def named_measures(measures: Iterable[str]) -> str:
    """As "E[q1], E[q2] and 3 more measures". A measure that comes again is named once."""
    distinct = list(dict.fromkeys(measures))
    more = [f"{len(distinct) - NAMED:,} more measures"] * (len(distinct) > NAMED)
    return wording.joined([*distinct[:NAMED], *more])


def claim_blocks(rows: Sequence[Row], known: Mapping[str, str]) -> Iterator[Block]:
    """Yield a sentence for each author of values: the user's solver, or one of the `known` routes."""
    claims = [row for row in rows if row.status is Status.CLAIM]
    yield from [Heading("What was claimed")] * bool(claims)
    for author in dict.fromkeys(row.route for row in claims):
        measures = [row.measure for row in claims if row.route == author]
        source = f"the method {author}: {known[author]}" if author in known else f"{author}, the solver under test"
        values = f"value{'s' * len(measures[1:2])} of {named_measures(measures)}"
        yield Paragraph(f"The stationary {values}, as given by {source}.")


def route_blocks(rows: Sequence[Row], steps: StepTest | None, known: Mapping[str, str]) -> Iterator[Block]:
    """Yield a table with a line for each route that was asked, and one for the steps of the SimPy model."""
    judging = [row for row in rows if row.status is not Status.CLAIM]
    lines: list[tuple[str, Cell, str]] = [
        (route, _finding([row for row in judging if row.route == route]), known.get(route, ""))
        for route in dict.fromkeys(row.route for row in judging)
    ]
    if steps:
        meaning = "each step of that simulation, held against the transitions; it shows that they are the system meant"
        lines.append(("SimPy's steps", _step_finding(steps), meaning))
    if lines:
        yield Heading("What the independent routes find")
        yield Table(("route", "finding", "what it is"), lines)


def measure_table(rows: Iterable[Row]) -> Table:
    """A line for each measure and route, under the claim."""
    lines = []
    for measure, group in by_measure(rows).items():
        lines += [["" if index else measure, *_cells(row)] for index, row in enumerate(group)]
    return Table(("measure", "route", "value", "\u00b1", "detects", "result"), lines)


def measure_blocks(rows: Sequence[Row], tolerance: float) -> list[Block]:
    """Return that table under its heading, with a paragraph on how to read it."""
    legend = (
        f"{notation(row.measure for row in rows)} "
        "The intervals are those of the verdict, which hold for all rows together. "
        '"Detects" is the smallest relative error in the claim that the row could have shown. '
        f"A route confirms a value if its whole interval lies within {100 * tolerance:g}% of the claim; "
        "one whose interval meets the claim but is wider is consistent with it."
    )
    return [Heading("Measures by route"), measure_table(rows), Paragraph(legend.strip())] if rows else []


def _cells(row: Row) -> list[Cell | str]:
    value, width = (row.estimate.rounded(), f"{row.estimate.half_width:.2g}") if row.estimate else ("", "")
    result = f"error {row.difference:+.2g}" if row.status is Status.MEASURES else str(row.status)
    detects = f"{row.detectable:.1e}" if row.detectable is not None and row.detectable < math.inf else ""
    if row.status is Status.CLAIM and row.estimate and row.estimate.half_width == math.inf:
        value, width = f"{'<=' if row.estimate.low == -math.inf else '>='} {row.estimate.value:.12g}", ""
    return [row.route, value, width, detects, Cell(result, _TONES.get(row.status))]


def _finding(rows: Sequence[Row]) -> Cell:
    """What one route says about all of its values together, which may be of several models."""

    def count(*statuses: Status) -> int:
        return sum(row.status in statuses for row in rows)

    def share(part: int) -> str:
        if part < len(rows):
            return f"{part:,} of {len(rows):,} values"
        return f"all {part:,} values" if part > 1 else "the value"

    errors = [error for error in map(open_error, rows) if error is not None]
    sharpness = wording.sharpness(max(errors)) if errors else ""
    others = f", and agrees with {len(errors):,} other{'s' * (len(errors) > 1)} {sharpness}" if errors else ""
    if wrong := count(Status.DISAGREES):
        return Cell(f"contradicts {share(wrong)}{others}", Verdict.DISAGREE)
    if conflicts := count(Status.CONFLICTS):
        return Cell(f"conflicts with another route on {share(conflicts)}{others}", Verdict.INCONCLUSIVE)
    tone = Verdict.AGREE if count(Status.CONFIRMS) else None
    if errors:
        return Cell(f"agrees with {share(len(errors))} {sharpness}", tone)
    if agreeing := count(Status.CONFIRMS, Status.CONSISTENT):
        return Cell(f"{'confirms' if tone else 'is too wide to confirm'} {share(agreeing)}", tone)
    if errors_found := [abs(row.difference or 0) for row in rows if row.status is Status.MEASURES]:
        return Cell(f"finds relative errors of up to {max(errors_found):.2g}")
    return Cell("too short to be evidence", Verdict.INCONCLUSIVE) if count(Status.TOO_SHORT) else Cell("gives no value")


def _step_finding(steps: StepTest) -> Cell:
    if steps.verdict is not Verdict.AGREE:
        return Cell("differ from the transitions" if steps.verdict is Verdict.DISAGREE else "not tested", steps.verdict)
    rates = f", each rate to {percent(steps.precision)}" if steps.precision < 1 else ""
    return Cell(f"follow the transitions{' as far as they show' * steps.is_partial}{rates}", Verdict.AGREE)
