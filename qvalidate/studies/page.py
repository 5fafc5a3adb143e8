"""The tables and pictures of a study's report."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from qvalidate.claims.formulas.mathml import typeset
from qvalidate.claims.formulas.statements import read_statements
from qvalidate.core.verdict import Verdict, overall
from qvalidate.evidence.comparison import measure_verdict
from qvalidate.evidence.report import versions_in_words
from qvalidate.evidence.summary import claim_blocks, notation, route_blocks, shared_meanings
from qvalidate.evidence.system import system_blocks
from qvalidate.evidence.wording import joined
from qvalidate.models.catalogue import build
from qvalidate.models.text import assignments, format_value
from qvalidate.render.document import Block, Cell, Code, Formula, Heading, Paragraph, Picture, Table
from qvalidate.studies import plots
from qvalidate.studies.definition import MAX_MEASURES
from qvalidate.studies.outcome import UNSTABLE
from qvalidate.studies.results import VERBS, Results, SolvedPoint

MAX_ROWS = 60
MAX_COLUMNS = 12
"""A matrix with more rows or columns than this is drawn as a picture."""
MAX_HEADING = 24
"""So many characters of a claim head its column."""
MAX_LISTED = 20
MAX_VALUES = 200
"""Rows of a page's lists of points and of its table of values. The files beside it have them all."""


def summary(results: Results) -> Iterator[Block]:
    """What a terminal shows too: the minima, the verdicts, and the points that do not agree."""
    rows: list[Sequence[Cell | str]]
    if results.study.minimize:
        yield from _minima(results, results.study.minimize)
    yield from (Heading("Verdicts"), _matrix(results))
    unconfirmed = [entry for entry in results.entries if entry.outcome.verdict not in (None, Verdict.AGREE)]
    unconfirmed.sort(key=lambda entry: entry.outcome.verdict is not Verdict.DISAGREE)
    if unconfirmed:
        rows = [(entry.point.label(), _verdict(entry), entry.outcome.reason) for entry in unconfirmed[:MAX_LISTED]]
        yield from (Heading("Points that do not agree"), Table(("point", "verdict", "reason"), rows))
        yield from _more(len(unconfirmed) - MAX_LISTED, "points")
        if command := unconfirmed[0].outcome.command:
            yield from (Paragraph("This repeats the first of them; add --out DIR for its full report:"), Code(command))
    if unstable := [entry for entry in results.entries if entry.outcome.status == UNSTABLE]:
        rows = [(one.point.label(), one.point.model_type.name, one.outcome.reason) for one in unstable[:MAX_LISTED]]
        yield from (Heading("Unstable points, skipped"), Table(("point", "model", "reason"), rows))
        yield from _more(len(unstable) - MAX_LISTED, "points")


def page(results: Results) -> Iterator[Block]:
    from qvalidate.evidence.theorems.relations import AUTHOR  # it loads flint

    study = results.study
    if study.description:
        yield Paragraph(study.description)
    stable = [entry for entry in results.entries if not entry.point.unstable]
    models = [build(entry.point.model_type, entry.point.parameters) for entry in stable]
    rows = [row for entry in stable for row in entry.outcome.rows]
    known = shared_meanings(
        (model, row.route) for model, entry in zip(models, stable, strict=True) for row in entry.outcome.rows
    )
    of_solvers = list(claim_blocks([row for row in rows if row.route != AUTHOR], known))
    yield from of_solvers or [Heading("What was claimed")]
    yield from _formulas(results)
    yield Paragraph(f"{_extent(results)} {notation(row.measure for row in rows)}".strip())
    yield from system_blocks(*models)
    yield from route_blocks(rows, None, known)
    yield from summary(results)
    for number, measure in enumerate(results.measures[:MAX_MEASURES], 1):
        draw = partial(plots.plot, results, measure)
        caption, height = plots.caption(results, measure), plots.height(results, measure)
        yield from (Heading(measure), Picture(f"measure-{number}", caption, draw, height))
    yield from (Heading("Values"), value_table(results))
    count = sum(len({row.measure for row in entry.outcome.rows}) for entry in results.entries)
    yield from _more(count - MAX_VALUES, "values")
    yield Heading("Settings")
    settings = [
        (series.name or "model", " ".join([series.model or "", *assignments(series.parameters)]).strip() or "your own")
        for series in study.series[:MAX_LISTED]
    ]
    settings += [
        ("study", Path(study.source).name),
        ("seed", str(study.seed)),
        ("tolerance", f"each measure must be confirmed to {100 * study.tolerance:g}%"),
        ("false alarm", f"a correct solver risks at most {100 * study.false_alarm:g}% over the whole study"),
        ("versions", versions_in_words()),
    ]
    yield Table(("setting", "value"), settings)


def _extent(results: Results) -> str:
    swept = list(dict.fromkeys(name for series in results.study.series for name in series.sweep))
    count = len(results.entries)
    points = (
        f"The study has {count:,} point{'s' * (count > 1)}{f', over which it varies {joined(swept)}' * bool(swept)}."
    )
    return f"{points} At each, the claims are held against routes that are independent of them."


def _formulas(results: Results) -> Iterator[Block]:
    """The definitions and the claims as they were understood, each claim with its verdicts."""
    lines = [line for series in results.study.series for line in read_statements(series.claims or ())]
    for text, statement in {line.text: line for line in lines}.items():
        tally = results.claims.get(text, Counter())
        counts = [f"{VERBS[verdict][0]} at {count:,} point{'s' * (count > 1)}" for verdict, count in tally.items()]
        remark = f"It {joined(counts)}." if tally else ""
        yield Formula(
            typeset(statement), text, overall(map(Verdict, tally)) if tally else None, remark, "Over the study"
        )


def _minima(results: Results, measure: str) -> Iterator[Block]:
    axis = results.study.axis
    rows = [
        (name, " or ".join(plots.place(entry, axis) for entry in least[:MAX_COLUMNS]), _claim(least[0], measure))
        for name, least in results.minima()
    ]
    if rows:
        yield Heading(f"Least {measure} among the points that agree")
        yield Table(("curve", f"best {axis}", measure), rows[:MAX_ROWS])
        yield from _more(len(rows) - MAX_ROWS, "curves")


def _matrix(results: Results) -> Block:
    """A column for each curve; if there is only one, for each measure."""
    axis, curves = results.study.axis, results.curves
    places = plots.places(results)
    if len(places) > MAX_ROWS or len(curves) > MAX_COLUMNS:
        caption = "The verdict on each point. A mark is drawn over each one that neither agrees nor is unstable."
        return Picture("verdicts", caption, partial(plots.draw_verdicts, results), 4.2)
    rows: list[Sequence[Cell | str]]
    if len(curves) == 1 and results.claims:
        texts = list(results.claims)[:MAX_COLUMNS]
        rows = [[plots.place(entry, axis), _verdict(entry), *_rulings(entry, texts)] for entry in results.entries]
        return Table((axis, "point", *map(_heading, texts)), rows, is_matrix=True)
    if len(curves) == 1:
        measures = results.measures[:MAX_COLUMNS]
        rows = [
            [format_value(entry.point.swept[axis]), _verdict(entry), *(_verdict(entry, text) for text in measures)]
            for entry in results.entries
        ]
        return Table((axis, "point", *measures), rows, is_matrix=True)
    cells = {(plots.place(entry, axis), name): _verdict(entry) for name in curves for entry in curves[name]}
    rows = [[place, *(cells.get((place, name), "") for name in curves)] for place in places]
    return Table((axis, *curves), rows, is_matrix=True)


def _heading(claim: str) -> str:
    return claim if len(claim) <= MAX_HEADING else f"{claim[: MAX_HEADING - 3]}..."


def _rulings(entry: SolvedPoint, texts: Sequence[str]) -> list[Cell]:
    verdicts = {ruling["claim"]: Verdict(ruling["verdict"]) for ruling in entry.outcome.claims}
    return [Cell(verdicts.get(text, ""), verdicts.get(text)) for text in texts]


def _verdict(entry: SolvedPoint, measure: str | None = None) -> Cell:
    if measure is None:
        return Cell(entry.outcome.status, entry.outcome.verdict)
    rows = entry.rows(measure)
    return Cell(measure_verdict(rows), measure_verdict(rows)) if rows else Cell("")


def value_table(results: Results) -> Table:
    """The first values of the study. The files have them all."""

    def rows() -> Iterator[Sequence[Cell | str]]:
        for entry in results.entries:
            for index, measure in enumerate(dict.fromkeys(row.measure for row in entry.outcome.rows)):
                numbers = _claim(entry, measure), str(entry.reference(measure) or "")
                yield "" if index else entry.point.label(), measure, *numbers, _verdict(entry, measure)

    columns = ("claimed", "by a route") if results.claims else ("value", "simulated")
    return Table(("point", "measure", *columns, "verdict"), list(itertools.islice(rows(), MAX_VALUES)))


def _claim(entry: SolvedPoint, measure: str) -> str:
    claim = entry.claim(measure)
    if claim and math.isinf(claim.half_width):
        return f"{'<=' if math.isinf(claim.low) else '>='} {claim.value:.8g}"
    return "" if claim is None else f"{float(claim.rounded()):.8g}"


def _more(count: int, what: str) -> Iterator[Block]:
    if count > 0:
        yield Paragraph(f"results.json has {count:,} more {what}.")
