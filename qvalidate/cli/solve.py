"""qvalidate solve"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

import qvalidate as qv
from qvalidate.cli.arguments import (
    AsJson,
    Measures,
    MethodName,
    MethodOptions,
    ModelName,
    Parameters,
    model_of,
    option,
    switch,
)
from qvalidate.cli.output import Output, progress_bars
from qvalidate.core.errors import InputError
from qvalidate.core.estimate import Estimate
from qvalidate.core.tabular import estimate_records
from qvalidate.models.base import parse_measures
from qvalidate.models.text import parse_assignments, plain
from qvalidate.render.document import Block, Heading, Paragraph, Table


def solve(
    name: ModelName,
    parameters: Parameters = None,
    measures: Measures = None,
    method: MethodName = None,
    settings: MethodOptions = None,
    digits: Annotated[int | None, option("N", "Certify this many digits by ball arithmetic.")] = None,
    terms: Annotated[bool, switch("--terms", "Also show the terms of the series.")] = False,
    as_json: AsJson = False,
) -> Output:
    """Compute measures by an analytic method, or by the truncated chain.

    Example: qvalidate solve jsq arrival_rate=1.8 -m 'E[q1+q2]' -m 'Quantile[wait,0.99]'
    """
    model = model_of(name, parameters)
    parse_measures(model, measures)  # a slip in a measure is reported before any work
    given = parse_assignments(settings or ())
    if clash := {"model", "method", "digits", "progress"} & set(given):
        raise InputError(f"{clash.pop()} is not an option of a method; see `qvalidate solve --help`")
    with progress_bars() as progress:
        solution = qv.solve(model, method, digits=digits, progress=progress, **given)
        content, blocks = shown_results(solution, measures, method=solution.method, quantities=solution.quantities)
    if not measures and solution.quantities:
        blocks.append(Paragraph(f"Named quantities: {' '.join(solution.quantities)}"))
    if terms:
        frame = solution.terms()
        rows = [[_entry(value) for value in row] for row in frame.astype(object).to_numpy().tolist()]
        content["terms"] = [dict(zip(frame.columns, row, strict=True)) for row in rows]
        texts = [[f"{value:.10g}" if isinstance(value, float) else str(value) for value in row] for row in rows]
        blocks.append(Table(list(frame.columns), texts) if rows else Paragraph(f"{solution.method} has no series."))
    return Output(content, blocks)


def shown_results(
    source: qv.Solution | qv.Run, measures: list[str] | None, **details: Any
) -> tuple[dict[str, Any], list[Block]]:
    """Give the measures of a solution or a run as JSON, with some `details`, and as blocks for a terminal."""
    results = {text.strip(): source[text] for text in measures} if measures else source.results()
    content = {"model": source.model.name, "parameters": plain(source.model.parameters), **details}
    content |= {"results": estimate_records(results.items()), "notes": source.notes}
    return content, [Heading(source.headline()), estimate_table(results), *map(Paragraph, source.notes)]


def estimate_table(results: Mapping[str, Estimate]) -> Table:
    return Table(("measure", "value", "kind"), [(text, str(one), one.kind) for text, one in results.items()])


def _entry(value: Any) -> Any:
    """JSON has neither complex numbers nor NaN."""
    if isinstance(value, complex):
        return f"{value:.16g}" if value.imag else value.real
    return value if not isinstance(value, float) or abs(value) < float("inf") else str(value)
