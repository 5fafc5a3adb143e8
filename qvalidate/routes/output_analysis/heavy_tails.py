"""The moments of a model's laws that the confidence interval of a measure needs.

An interval rests on the central limit theorem, and so on a finite variance of the sum over one regeneration cycle.
One long time X makes a cycle last about X. If a queue can grow meanwhile, it reaches a length of the order of X, and
so do the waits. A function of degree p in those then sums to about X^(p+1), which needs E[X^(2p+2)]: for the mean
number in M/G/1 the fourth moment (Asmussen and Glynn 2007, chapter IV). If nothing grows, the few customers who are
held up need E[X^(2p)], and the length of the cycle E[X^2]. The rule errs towards refusing: with spare servers, fewer
moments can be enough (Scheller-Wolf and Vesilo 2006).
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from functools import cache, partial
from itertools import islice

import numpy as np

from analytic.durations import Density
from qvalidate.core import allowances
from qvalidate.core.errors import UnsupportedError
from qvalidate.measures.parser import Measure
from qvalidate.measures.statistics import as_quantile, expressions_of
from qvalidate.measures.tree import COMPARISONS, ONE, Node, Operation, Pointwise, split_event, variables_of
from qvalidate.models.base import Model
from qvalidate.models.clocks import Clock, clocks_in
from qvalidate.models.notation import Notation, State
from qvalidate.models.outline import possible

MAX_DEGREE = 7
"""A function that grows faster than this power, as an exponential one does, counts as this power."""
FAR, FARTHER = 1e12, 1e18
"""The degree of a function is read from its values at these two distances."""
MOSTLY_SEEN = 0.95
"""A run that meets this share of a moment needs no allowance for the rest."""
STARTS, SEARCHED = 32, 2000
"""What can grow while a clock runs is found by reading SEARCHED states, from the first STARTS that have it."""


class HeavyTails:
    """Knows which measures of a model have no confidence interval, because a moment of one of its laws is infinite."""

    def __init__(self, model: Model) -> None:
        self._model = model
        laws = clocks_in(model.parameters).items()
        self._clocks = {name: clock for name, clock in laws if isinstance(clock.law.duration, Density)}
        self._is_finite = cache(lambda name, order: math.isfinite(self._clocks[name].moment(order)))
        self._seen_share = cache(self._share_within_reach)
        self._growing = cache(self._growing_variables)

    def has_moments(self, order: int) -> bool:
        """Return whether every law has a finite moment of this order."""
        return all(self._is_finite(name, order) for name in self._clocks)

    def refusal(self, measure: Measure) -> str | None:
        """Say which infinite moment the interval of this measure needs, or return None if it needs none."""
        for name, clock in self._clocks.items():
            order = self._needed_order(name, measure, partial(self._is_finite, name))
            if not self._is_finite(name, order):
                return _wording(name, clock, order)
        return None

    def widening(self, measure: Measure, draws: int) -> float:
        """Return the factor by which a run of this many draws understates the standard error of a measure.

        A finite moment can still be mostly due to times that so short a run does not meet, as in a lognormal law.
        """

        def factor(name: str) -> float:
            share = partial(self._seen_share, name, draws)
            order = self._needed_order(name, measure, lambda order: share(order) > MOSTLY_SEEN)
            return float(share(order) ** -allowances.UNSEEN_TAIL_POWER)

        return max(map(factor, self._clocks), default=1.0)

    def _share_within_reach(self, name: str, draws: int, order: int) -> float:
        """Return the share of a moment that is due to the times which this many draws can be expected to reach."""
        if not self._is_finite(name, order):
            return 0.0
        clock = self._clocks[name]
        if clock.moment(2 * order) / clock.moment(order) < (1 - MOSTLY_SEEN) ** 2 * draws * clock.moment(order):
            return 1.0  # by the Cauchy-Schwarz inequality, which saves the integral
        points, weights = clock.law.duration.quadrature()
        is_reached = np.cumsum(weights[::-1])[::-1] > 1 / draws
        return min(float(weights[is_reached] @ points[is_reached] ** order) / clock.moment(order), 1.0)

    def _needed_order(self, name: str, measure: Measure, is_harmless: Callable[[int], bool]) -> int:
        """Return the moment of a law that a measure needs, or a higher one if even that is harmless."""
        nodes = [ONE] if as_quantile(measure.tree) else expressions_of(measure.tree)
        expressions = (split_event(node)[0] for node in nodes)
        return max((self._order_for(name, expression, is_harmless) for expression in expressions), default=0)

    def _order_for(self, name: str, expression: Node, is_harmless: Callable[[int], bool]) -> int:
        worst = 2 * degree(expression, variables_of(expression)) + 2
        if worst == 2 or is_harmless(worst):
            return worst
        growing = self._growing(name)
        if not self._model.vocabulary.group_of(expression):
            return 2 * degree(expression, growing) + 2
        return worst if growing else 2 if self._only_brings_customers(name) else worst - 2

    def _growing_variables(self, name: str) -> set[str]:
        """Return the variables that have no evident bound while a clock with this law goes on running."""
        model, names = self._model, self._model.vocabulary.groups[0]
        mentions = (
            (state, key) for state, row in model.outline.rows.items() for key in row.clocks if _is_of(key, name)
        )
        first = next(mentions, None)
        if first is None:
            return set(names)
        starts = [first[0], *islice((state for state, key in mentions if key == first[1]), STARTS)]
        path = _farthest_states(model, first[1], starts)
        if len(path) < SEARCHED:
            return set()
        sizes = np.abs(model.observe(np.array(path))[:, : len(names)])
        still_grows = sizes[SEARCHED // 2 :].max(axis=0) > sizes[: SEARCHED // 2].max(axis=0)
        has_copies = any(_is_of(key, name) and key != first[1] for key in model.outline.clocks)
        return set(names) if has_copies else {name for name, grows in zip(names, still_grows, strict=True) if grows}

    def _only_brings_customers(self, name: str) -> bool:
        """Return whether this is the law of the times between arrivals, so that no customer waits for it to end."""
        rows = self._model.outline.rows.values()
        steps = (step for row in rows for step in row.steps if step.clock and _is_of(step.clock, name))
        return {move.source for step in steps for move in step.notes.moves} == {None}


def _is_of(clock: str, parameter: str) -> bool:
    return clock.partition("[")[0] == parameter


def _farthest_states(model: Model, clock: str, starts: list[State]) -> list[State]:
    """Return up to SEARCHED states that can be reached while a clock is alive and does not fire, going ever farther.

    The logarithm is concave, so the coordinates take turns to grow.
    """
    notation, seen, path = Notation(model), set(starts), list[State]()
    queue = [(0.0, state) for state in sorted(seen)]
    while queue and len(path) < SEARCHED:
        state = heapq.heappop(queue)[1]
        row = notation.read(state)
        if clock not in row.clocks:
            continue
        path.append(state)
        for step in possible(row):
            if step.clock != clock and step.target not in seen:
                seen.add(step.target)
                heapq.heappush(queue, (-sum(math.log1p(abs(x)) for x in step.target), step.target))
    return path


def degree(expression: Node, growing: set[str]) -> int:
    """Return the power with which an expression rises when some variables do, each alone or all at unequal rates."""
    names = sorted(variables_of(expression))
    grows = np.array([name in growing for name in names], dtype=float)
    if not grows.any():
        return 0
    rays = np.vstack([np.diag(grows), grows * np.sqrt(np.arange(2, len(names) + 2))])
    function = Pointwise(_unconditional(expression), names)
    try:
        near, far = (np.abs(function(1 + distance * rays)) for distance in (FAR, FARTHER))
    except UnsupportedError:  # it overflows
        return MAX_DEGREE
    rising = far > 2 * near
    powers = np.log(far[rising] / np.maximum(near[rising], 1e-200)) / math.log(FARTHER / FAR)
    return min(math.ceil(round(float(powers.max(initial=0.0)), 2)), MAX_DEGREE)


def _unconditional(node: Node) -> Node:
    """Return an expression in which every condition holds."""
    if not isinstance(node, Operation):
        return node
    return ONE if node.operator in COMPARISONS else Operation(node.operator, tuple(map(_unconditional, node.operands)))


def _wording(name: str, clock: Clock, order: int) -> str:
    return (
        f"its confidence interval needs E[{name}^{order}], which is infinite for {clock}, so a simulation would be "
        "confidently wrong; use an exact route, or a law with a lighter tail"
    )
