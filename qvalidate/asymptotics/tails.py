"""The entry point `tails`: exact values judge each asymptote, and splitting judges the exact values."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from analytic.errors import AnalyticError
from qvalidate.asymptotics.tail_report import Level, Tail, TailReport
from qvalidate.claims.claim import SOLVER_TOLERANCE, ValueClaim
from qvalidate.core import arguments
from qvalidate.core.errors import ConvergenceError, InputError, UnsupportedError, quoted, translated
from qvalidate.core.estimate import Estimate, widened
from qvalidate.core.verdict import Verdict
from qvalidate.core.workers import Progress, no_progress, worker_count
from qvalidate.evidence.crosscheck import FALSE_ALARM, crosscheck, risk_of_each
from qvalidate.evidence.finding import Cause
from qvalidate.evidence.tails.discrepancy import Discrepancy
from qvalidate.evidence.tails.exact_tail import USABLE, ExactTail
from qvalidate.evidence.tails.judgement import has_enough_levels, judged
from qvalidate.evidence.tails.thresholds import last_threshold
from qvalidate.evidence.wording import refutation, sentence
from qvalidate.measures.parser import Measure
from qvalidate.measures.statistics import is_probability
from qvalidate.measures.tree import COMPARISONS, Node, Operation, walk
from qvalidate.models.base import Model
from qvalidate.models.interfaces import Asymptote
from qvalidate.routes.engines import ENGINES
from qvalidate.routes.registry import choose_method, exact_routes, solve
from qvalidate.routes.route import Answer, Effort, Request
from qvalidate.routes.simulated import SplittingRoute
from qvalidate.routes.simulation import as_events
from qvalidate.routes.solution import Solution

DEEPEST = math.log(1e-12)
HIGHEST = 100
"""Splitting aims at the first level with this log-probability, or at this level if that comes first."""
SIMULATED_LEVELS = 6
"""Splitting checks the exact values at this many levels, evenly spread up to that one."""


def tails(
    model: Model,
    *,
    event: str | None = None,
    ratio: float | None = None,
    power: float | None = None,
    constant: float | None = None,
    solver_tolerance: float = SOLVER_TOLERANCE,
    splitting: bool = True,
    events: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress = no_progress,
) -> TailReport:
    """Judge the claim that the probability of an event at level n behaves as constant * n^power * ratio^n.

    Exact probabilities judge the asymptote, and rare-event simulation checks those probabilities.

    Parameters
    ----------
    model : Model
        The model. Without further arguments, its own asymptotes are judged.
    event : str, optional
        A probability with {n} for the level, as "P(q1+q2={n})". It picks one of the model's asymptotes, by default
        the first, or names a new one.
    ratio, power, constant : float, optional
        Your numbers, in place of ours. A new event needs `ratio` and `constant`.
    solver_tolerance : float
        The relative accuracy that your numbers claim.
    splitting : bool
        Whether to check the exact probabilities by simulation.
    events : int, optional
        The length of each simulation.
    seed : int
        The same seed gives the same numbers with any number of workers.
    workers : int, optional
        The number of cores to use; by default all.
    progress : callable, optional
        Is called with the name of a task and the fraction of it that is done.

    Returns
    -------
    TailReport
        The verdict, and how each asymptote fared.

    Raises
    ------
    InputError
        An argument is not valid.
    UnsupportedError
        The model has no asymptote for this event, or no exact route solves it.

    Examples
    --------
    >>> import qvalidate as qv
    >>> model = qv.model("common_queue", load=0.5)
    >>> print(qv.tails(model, event="P(jobs={n})", constant=0.5, splitting=False).reason)
    P(jobs={n}): The constant is wrong: the exact values have 0.6666667, not 0.5.
    """
    accuracy = arguments.number("solver_tolerance", solver_tolerance, 1e-12, 1)
    length = as_events(events) or ENGINES["splitting"].events
    seed, workers, splitting = arguments.seed(seed), worker_count(workers), arguments.flag("splitting", splitting)
    ranges = {
        "ratio": (ratio, 1e-100, 1 - 1e-15),
        "power": (power, -100, 100),
        "constant": (constant, 1e-300, 1e300),
    }
    numbers = {name: arguments.number(name, *given) for name, given in ranges.items() if given[0] is not None}
    solution = solve(model) if event is not None and {"ratio", "constant"} <= set(numbers) else _with_asymptotes(model)
    claims = _claims(solution, event, numbers)
    risk = risk_of_each(FALSE_ALARM, len(claims) * SIMULATED_LEVELS)
    checked = []
    for index, claim in enumerate(claims):
        threshold = last_threshold(model, model.measure(claim.event.replace("{n}", "1")))
        exact = _AsymptoteTail(claim, solution, threshold)
        for route in exact_routes(model):
            if not has_enough_levels(exact) and route.is_independent_of(solution.origin) and not route.refusal:
                exact = _AsymptoteTail(replace(claim, log_exact=None), route.solution(Effort.FULL), threshold)
        tail = _against_exact(exact, accuracy)
        if splitting and tail.levels:
            tail = _against_splitting(
                tail, exact, Request(Effort.NORMAL, risk, length, seed, (index,), workers, progress)
            )
        checked.append(tail)
    return TailReport.of(model, tuple(checked), seed)


class _AsymptoteTail(ExactTail):
    """The probabilities of an event against constant * n^power * ratio^n."""

    def __init__(self, asymptote: Asymptote, solution: Solution, threshold: int) -> None:
        super().__init__(solution, threshold, asymptote.log_exact)
        self.asymptote = asymptote

    def event(self, level: int) -> str:
        return self.asymptote.event.replace("{n}", str(level))

    def exact(self, level: int) -> Estimate:
        return self.solution[self.event(level)]

    def log_asymptote(self, level: int) -> float:
        claim = self.asymptote
        return math.log(claim.constant) + claim.power * math.log(level) + level * math.log(claim.ratio)


def _with_asymptotes(model: Model) -> Solution:
    """The best solution, or that of a later route if the best one lists no asymptotes."""
    best = solve(model)
    with suppress(AnalyticError, UnsupportedError, ConvergenceError):
        if best.analysis.asymptotes():
            return best
        for route in exact_routes(model):
            if not route.refusal and route.solution(Effort.QUICK).analysis.asymptotes():
                return route.solution(Effort.QUICK)
    return best


def _claims(solution: Solution, event: str | None, numbers: dict[str, float]) -> Sequence[Asymptote]:
    model = solution.model
    if event is not None and not (
        isinstance(event, str) and "{n}" in event and is_probability(model.measure(event.replace("{n}", " 1 ")).tree)
    ):
        raise InputError(
            f"the event must be a probability with {{n}} for the level, as 'P(q1={{n}})', not {quoted(event)}"
        )
    complete = event is not None and {"ratio", "constant"} <= set(numbers)
    try:
        with translated(f"{model.name} has no tail asymptote"):
            own = list(solution.analysis.asymptotes())
    except UnsupportedError:
        if not complete:
            raise
        own = []
    matching = [claim for claim in own if event is None or _conditions(model, claim.event) == _conditions(model, event)]
    if matching and not numbers:
        return matching
    if matching:
        return [replace(matching[0], name="your asymptote", proved=False, **numbers)]  # type: ignore[arg-type]
    if event is not None and complete:
        return [Asymptote("your asymptote", event, proved=False, **numbers)]  # type: ignore[arg-type]
    lacking = [name for name in ("event", "ratio", "constant") if {"event": event, **numbers}.get(name) is None]
    needed = " and ".join(filter(None, [", ".join(lacking[:-1]), lacking[-1]]))
    known = _what_is_known(solution, own)
    raise UnsupportedError(
        f"{model.name} has no tail asymptote for this{f' ({known})' if known else ''}; "
        f"to check one of your own, {'also ' * (len(lacking) < 3)}give its {needed}"
    )


def _what_is_known(solution: Solution, own: Sequence[Asymptote]) -> str:
    """The first note of a model's own solver says why it has no asymptotes; that of a general method does not."""
    if own:
        return f"its asymptotes are for {', '.join(claim.event for claim in own)}"
    if choose_method(solution.model, solution.method).reads_transitions:
        return f"the method {solution.method} derives none"
    return "".join(solution.notes[:1])


def _conditions(model: Model, event: str) -> set[Node]:
    """Return the comparisons in an event, which two spellings such as P({n},0) and P(q2=0, q1={n}) share."""
    nodes = walk(model.measure(event.replace("{n}", "1009")).tree)
    return {node for node in nodes if isinstance(node, Operation) and node.operator in COMPARISONS}


def _against_exact(exact: _AsymptoteTail, accuracy: float) -> Tail:
    claim, levels = exact.asymptote, exact.doubling_levels()
    verdict, reason = judged(exact, levels, accuracy, partial(_correction, claim))
    good_from = exact.good_from(levels) if verdict is not Verdict.DISAGREE else None
    points = tuple(_level(exact, level) for level in levels)
    numbers = (float(claim.ratio), float(claim.power), float(claim.constant))
    return Tail(claim.name, claim.event, *numbers, claim.proved, good_from, verdict, reason, points)


def _correction(claim: Asymptote, found: Discrepancy, fault: str) -> str:
    right = {
        "ratio": f"{claim.ratio * math.exp(found.ratio.value):.9g}",
        "power": f"{round(claim.power + found.power.value, 3) + 0.0:g}",
        "constant": f"{claim.constant * found.factor:.7g}",
    }
    return f"The {fault} is wrong: the exact values have {right[fault]}, not {getattr(claim, fault):.9g}."


def _level(exact: _AsymptoteTail, level: int, simulated: Estimate | None = None) -> Level:
    log, ratio = exact.log_exact(level), exact.log_ratio(level)
    assert log
    assert ratio
    return Level(level, log.value / math.log(10), math.exp(min(ratio.value, 700)), simulated)


class _SteeredSplitting(SplittingRoute):
    """One set of ensembles, steered to the deepest level, gives the levels on its way too."""

    share = 1.0
    is_for_rare_events = False

    def answer(self, measures: Sequence[Measure], request: Request) -> Answer:
        answer = super().answer(measures[-1:], request)
        assert answer.run
        estimator = answer.run.estimator(measures[-1])
        return replace(answer, estimate=partial(estimator.estimate, confidence=1 - request.false_alarm))


def _against_splitting(tail: Tail, exact: _AsymptoteTail, request: Request) -> Tail:
    """The exact probabilities are the claims here. If they are refuted, they cannot judge the asymptote."""
    model, deepest = exact.model, exact.level_at(DEEPEST, min(HIGHEST, tail.levels[-1].level))
    route = _SteeredSplitting(model)
    if route.refusal:
        return replace(tail, reason=f"{tail.reason} {sentence(route.refusal)}")
    for attempt, top in enumerate((deepest, max(deepest // 3, 1))):
        spread = np.unique(np.ceil(np.linspace(0, top, SIMULATED_LEVELS + 1)[1:]).astype(int)).tolist()
        chances = {level: math.exp(log.value) for level in spread if (log := exact.log_exact(level))}
        claims = [
            ValueClaim(model.measure(exact.event(level)), "the solver", widened(Estimate(p, p, p), 1, USABLE * p))
            for level, p in chances.items()
        ]
        evidence = crosscheck(claims, [route], replace(request, stream=(*request.stream, attempt)))
        if any(finding.references for finding in evidence.findings):
            break
    else:
        return replace(tail, reason=f"{tail.reason} The splitting run was no evidence; give it more events.")
    run = evidence.simulations[route].run
    assert run
    estimator = run.estimator(claims[-1].measure)
    points = {point.level: point for point in tail.levels}
    for level, claim in zip(chances, claims, strict=True):
        points[level] = _level(exact, level, estimator.estimate(claim.measure, 0.95))
    tail = replace(tail, levels=tuple(points[level] for level in sorted(points)))
    for finding in evidence.findings:
        if finding.cause is Cause.REFUTED:
            reason = f"Our own routes differ, so the asymptote is not judged: {refutation(finding)}."
            return replace(tail, verdict=Verdict.INCONCLUSIVE, reason=reason)
    return tail
