"""The test of a simulator's log from start to end."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qvalidate.claims.claim import ValueClaim
from qvalidate.core import arguments
from qvalidate.core.errors import InputError, UnstableError, UnsupportedError, quoted, translated
from qvalidate.core.verdict import Verdict
from qvalidate.core.workers import Progress, no_progress, worker_count
from qvalidate.evidence import wording
from qvalidate.evidence.crosscheck import FALSE_ALARM, crosscheck, risk_of_each
from qvalidate.evidence.finding import Finding
from qvalidate.evidence.steps.result import StepTest, percent
from qvalidate.measures.parser import Measure
from qvalidate.measures.tree import Statistic, variables_of, walk
from qvalidate.models.base import Model, as_model, parse_measures
from qvalidate.models.text import describe
from qvalidate.routes.output_analysis import run_length
from qvalidate.routes.output_analysis.estimator import Estimator
from qvalidate.routes.output_analysis.sample import Sample
from qvalidate.routes.registry import all_routes
from qvalidate.routes.route import Effort, Request
from qvalidate.traces.reading import MAX_STATES, LoggedPath, Summary, instants_of, read_path, summarise
from qvalidate.traces.report import TraceReport
from simulations.paths import Paths

TOLERANCE = 0.05
"""The relative precision to which each rate must be confirmed. It takes about 15,000 steps of each move."""
STEPS_SHARE = 0.9
"""The step test's share of the risk of a false alarm. The measures, which seldom add to it, get the rest."""
BLUR_SHARE = 0.25
"""A clock is too coarse if the steps that it merges take up more than this share of the tolerance."""
AUTHOR = "the log"


def check_trace(
    log: object,
    model: Model,
    tolerance: float = TOLERANCE,
    *,
    nodes: Mapping[str, Any] | None = None,
    measures: Iterable[str] | None = None,
    false_alarm: float = FALSE_ALARM,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> TraceReport:
    """Test whether the log of a simulator follows a model.

    Its steps and holding times are tested against the model's `transitions`, which needs no steady state. Where it is
    long enough, its measures are compared with the model's too.

    Parameters
    ----------
    log : path, DataFrame or list of records
        It has a column `time` and one for each state variable, or it is Ciw's records, or simmer's
        `get_mon_resources`. A column `replication` marks independent runs.
    model : Model
        The model that the simulator should follow.
    tolerance : float
        For `agree`, the overall rate of each move must be confirmed to this relative precision.
    nodes : mapping, optional
        The node or resource that each state variable counts, as ``{"q1": 2, "q2": 3}``. With one of each it is not
        needed.
    measures : list of str, optional
        The measures of the state to compare. By default they are the model's.
    false_alarm : float
        The most that a right log risks `disagree`.
    seed, workers, progress
        As in `validate`. They matter only for a measure that no exact route gives.

    Returns
    -------
    TraceReport
        The verdict with its reason, the observed and expected rates, and the measures.

    Raises
    ------
    InputError
        The log cannot be read, lacks a column, or has a gap or times out of order. The message names the row.

    Examples
    --------
    >>> import pandas as pd
    >>> import qvalidate as qv
    >>> log = pd.DataFrame({"time": [0, 0.314159, 0.927182], "q1": [0, 1, 2], "q2": [0, 0, 0]})
    >>> str(qv.check_trace(log, qv.model("jsq", arrival_rate=1.4)).verdict)  # the second joins the longer queue
    'disagree'
    """
    model = as_model(model)
    tolerance = arguments.number("tolerance", tolerance, 1e-6, 1)
    false_alarm = arguments.number("false_alarm", false_alarm, 1e-12, 0.5)
    if not isinstance(nodes, Mapping | None):
        raise InputError(f"nodes maps state variables to nodes, as {{'q1': 2, 'q2': 3}}; it is not {quoted(nodes)}")
    shown = _shown_measures(model, measures)
    # The log and a simulation may each have an interval for each measure.
    risk = risk_of_each((1 - STEPS_SHARE) * false_alarm, 2 * len(shown))
    request = Request(Effort.QUICK, risk, seed=arguments.seed(seed), workers=worker_count(workers), progress=progress)

    progress("reading", 0)
    with read_path(log, model, nodes) as path:
        summary = summarise(path, model)
        steps = _test_steps(model, path, summary, STEPS_SHARE * false_alarm)
    progress("reading", 1)
    findings, omissions = _compare_measures(model, summary, shown, tolerance, request)
    verdict, reason = _judge(steps, findings, summary, tolerance)
    runs = len(path.sizes)
    facts = {"name": path.name, "form": path.form.name, "rows": path.rows, "replications": runs}
    opening = f"The log has {path.rows:,} rows of {path.form.name}{f', in {runs:,} replications' * (runs > 1)}."
    closing = ["The order of service and the customers' times are not tested."] if model.customer_variables else []
    return TraceReport(
        title=f"Test of {path.name} against {describe(model)}",
        verdict=verdict,
        reason=reason,
        inputs=(Path(log).absolute(),) if isinstance(log, str | os.PathLike) else (),
        model=model,
        tolerance=tolerance,
        log={**facts, "resolution": summary.counts.resolution},
        steps=steps,
        rows=tuple(row for finding in findings for row in finding.rows),
        notes=(opening, *path.form.notes, *omissions, *closing),
        path=summary.sketch,
    )


def _test_steps(model: Model, path: LoggedPath, summary: Summary, risk: float) -> StepTest:
    """Run the step test, and find the row of a failure that has one."""
    from qvalidate.evidence.steps.check import step_test
    from qvalidate.traces.gaps import require_no_gap, row_of_step

    # A path with too many states gets no `agree`, so it is followed only as far as a gross fault needs.
    paths = Paths(instants_of(path), budget=math.inf if summary.counts.is_whole else MAX_STATES)
    steps = step_test(model, summary.counts, risk, AUTHOR, paths)
    if steps.verdict is Verdict.DISAGREE:
        require_no_gap(model, path, summary.counts, risk)
    row = steps.impossible_step and row_of_step(path, *steps.impossible_step)
    return replace(steps, detail=f"{steps.detail}. It first does so in row {row:,}") if row else steps


def _has_hidden_coordinates(model: Model) -> bool:
    return np.size(model.initial_state()) > len(model.state_variables)


def _shown_measures(model: Model, texts: Iterable[str] | None) -> list[Measure]:
    """The measures that a path of the state variables shows."""
    known = model.state_variables if _has_hidden_coordinates(model) else model.vocabulary.groups[0]
    measures = parse_measures(model, texts)
    shown = [measure for measure in measures if _is_of_state(measure) and variables_of(measure.tree) <= set(known)]
    if texts is not None and len(shown) < len(measures):
        other = next(measure for measure in measures if measure not in shown)
        raise InputError(f"a log does not show {other.text}; name measures of {', '.join(known)}")
    return shown


def _is_of_state(measure: Measure) -> bool:
    """A log names no events, so a measure at an event would rest on the model's own rates."""
    is_at_event = any(isinstance(part, Statistic) and part.event for part in walk(measure.tree))
    return not (measure.is_named or is_at_event)


def _compare_measures(
    model: Model, summary: Summary, measures: Sequence[Measure], tolerance: float, request: Request
) -> tuple[list[Finding], list[str]]:
    """Return the findings on the log's measures, and a note for whatever was not compared."""
    length = run_length.of_paths(np.array([batch.trace for batch in summary.batches])) if summary.batches else None
    if length is None or length.too_short:
        return [], ["The measures are not compared, since the log is too short for the model's relaxation time."]
    sample = Sample(summary.batches, length)
    observed = sample.states if _has_hidden_coordinates(model) else model.observe(sample.states)
    estimator = Estimator(model, sample, observed)
    claims, notes = [], []
    for measure in measures:
        try:
            with translated(f"{measure.text} is not compared"):
                estimate = estimator.estimate(measure, 1 - request.false_alarm)
            claims.append(ValueClaim(measure, AUTHOR, estimate, tolerance))
        except UnsupportedError as error:
            notes.append(f"{error}.")
    try:
        return crosscheck(claims, all_routes(model), request).findings, notes
    except UnstableError as error:
        return [], [f"The measures are not compared: {error}."]


def _judge(steps: StepTest, findings: Sequence[Finding], summary: Summary, tolerance: float) -> tuple[Verdict, str]:
    sentence = wording.sentence(steps.detail)
    if steps.verdict is Verdict.DISAGREE:
        return Verdict.DISAGREE, sentence
    for finding in findings:
        if finding.verdict is Verdict.DISAGREE and finding.claim:
            right = finding.references[0]
            values = f"{finding.claim.estimate} in the log but {right.estimate} by {right.route}"
            conflict = f"{finding.measure.text} is {values}"
            if steps.verdict is not Verdict.AGREE or steps.is_partial or _is_blurred(steps, tolerance):
                return Verdict.DISAGREE, f"{conflict}. {sentence}"
            # The steps say more about the simulator than a mean does, which also depends on where the path has been.
            return Verdict.INCONCLUSIVE, f"{sentence} Yet {conflict}: the run has not mixed, or a rate is slightly off."
    if not summary.counts.is_whole:
        return Verdict.INCONCLUSIVE, f"{sentence} The rest lies beyond the limit of {MAX_STATES:,} distinct states."
    if steps.precision > tolerance:
        return Verdict.INCONCLUSIVE, " ".join([sentence, *_advice(steps, summary, tolerance)])
    compared = f" None of {len(findings)} measures disagrees." if findings else ""
    return Verdict.AGREE, f"{sentence} No region and no holding time fails the test.{compared}"


def _is_blurred(steps: StepTest, tolerance: float) -> bool:
    return steps.blur > BLUR_SHARE * tolerance


def _advice(steps: StepTest, summary: Summary, tolerance: float) -> list[str]:
    if _is_blurred(steps, tolerance):
        tick = f"{summary.counts.resolution:.2g}"
        return [f"Its times have a resolution of {tick}, at which steps merge; log every event, with more digits."]
    if not math.isfinite(steps.precision) or steps.is_partial:
        return []
    # The half-width of an interval falls with the root of the length, and the estimate may be off by half as much.
    widest = max((move.high - move.low) / (2 * move.most) for move in steps.moves)
    factor = max(math.ceil((1.5 * min(widest, math.sqrt(widest)) / tolerance) ** 2), 2)
    return [f"A tolerance of {percent(tolerance)} needs a log about {factor:,} times as long."]
