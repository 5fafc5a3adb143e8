"""qvalidate heavy-traffic"""

from __future__ import annotations

import inspect
from dataclasses import replace
from typing import Annotated, Any

import typer

import qvalidate as qv
from qvalidate.asymptotics.limit_report import LimitReport
from qvalidate.cli.arguments import AsJson, Out, argument, measure_option, option
from qvalidate.cli.output import Output, output_of
from qvalidate.cli.solve import estimate_table
from qvalidate.core.errors import InputError, quoted, unknown
from qvalidate.core.tabular import estimate_records
from qvalidate.models.text import parse_assignments, parse_value, plain
from qvalidate.render.document import Block, Heading

PARAMETERS_HELP = "arrival_variance and work_conserving; or alpha, arrival_variances, arrival_covariance and slack."


def heavy_traffic(
    parameters: Annotated[list[str] | None, argument("NAME=VALUE", PARAMETERS_HELP)] = None,
    measures: Annotated[list[str] | None, measure_option("'E[q1]' or 'Corr[q1,q2]'")] = None,
    check: Annotated[
        bool, typer.Option(help="Extrapolate finite-load solutions to load 1, and give a verdict.")
    ] = True,
    claims: Annotated[
        list[str] | None, option("M=VALUE", "Judge your value of a measure; repeatable.", "--claim")
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> Output:
    """Give and check the heavy-traffic limit of the model `alternating`, for its scaled queues.

    Example: qvalidate heavy-traffic arrival_variance=0.5 work_conserving=true
    """
    given, known = parse_assignments(parameters or ()), inspect.signature(qv.heavy_traffic).parameters
    for name in given:
        if name not in known:
            raise unknown("heavy-traffic parameter", name, known)
    limit = qv.heavy_traffic(**given)
    claimed = dict(map(_claim, claims or ()))
    results = {text: limit[text] for text in measures or claimed or limit.default_measures()}
    blocks: list[Block] = [Heading(limit.headline()), estimate_table(results)]
    if out is not None:
        LimitReport.output_folder(out).check()
    report = limit.check_where_possible(measures or (), claimed) if check or claimed else None
    if report is None and out is not None:
        raise InputError("nothing is checked here, so there is no report to write; leave out --out")
    if report is None:
        return Output({"parameters": plain(limit.parameters), "results": estimate_records(results.items())}, blocks)
    output = output_of(report, out and report.save(out))
    return replace(output, blocks=[*blocks, *output.blocks])


def _claim(text: str) -> tuple[str, Any]:
    measure, _, value = text.rpartition("=")
    if not measure:
        raise InputError(f"write a claim as 'Corr[q1,q2]=-0.25', not {quoted(text)}")
    return measure, parse_value(measure, value)
