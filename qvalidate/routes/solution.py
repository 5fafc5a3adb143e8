"""A solved model, from which measures are read."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.errors import NotApplicable, TooLarge, Undefined
from qvalidate.core import allowances, arguments
from qvalidate.core.errors import ConvergenceError, InputError, UnsupportedError, translated, unknown
from qvalidate.core.estimate import Estimate, Kind, widened
from qvalidate.core.tabular import Tabular, estimate_records
from qvalidate.core.workers import Progress, no_progress
from qvalidate.measures.evaluator import Evaluator, certified
from qvalidate.measures.growth import Growth, growth_of, has_variable_exponent
from qvalidate.measures.parser import Measure
from qvalidate.measures.statistics import expressions_of
from qvalidate.measures.tree import split_event
from qvalidate.models.base import Model, warnings_about
from qvalidate.models.clocks import clocks_in
from qvalidate.models.events import EventFlow
from qvalidate.models.interfaces import Analysis, Method
from qvalidate.models.solvers import DeferredQuantities
from qvalidate.models.text import describe

if TYPE_CHECKING:
    import pandas as pd

MAX_DIGITS = 300
MAX_WINDOW = 4_000_000


class Solution(Tabular):
    """A solved model, as `solve` returns it. Index it with any measure to get an `Estimate`.

    Indexing raises `UnsupportedError` for a measure that the method cannot give, and `ConvergenceError` if the
    method fails its own checks.

    Attributes
    ----------
    model : Model
        The model that was solved.
    method : str
        The name of the method.
    notes : tuple of str
        What the method established and what it assumed, and which measures came from another method.
    quantities : tuple of str
        The named quantities that it offers beside the measures.

    Examples
    --------
    >>> import qvalidate as qv
    >>> solution = qv.solve(qv.model("common_queue", load=0.5))
    >>> round(solution["P(jobs=0)"].value, 6)
    0.333333
    """

    def __init__(self, model: Model, method: Method, analysis: Analysis, digits: int | None = None) -> None:
        self.model = model
        self.method, self.origin = method.name, method
        self._kind = Kind.ESTIMATED if method.refinements is None else Kind.APPROXIMATION
        quantities = DeferredQuantities(lambda: {**model.quantities(), **analysis.quantities})
        flow = analysis.flow or EventFlow(model, analysis.law)
        self.analysis = replace(analysis, quantities=quantities, flow=flow)
        self._evaluator = Evaluator.of(self.analysis, model.vocabulary)
        self._digits = digits
        self._certify = cache(method.certify) if digits and method.certify else None
        self.stand_in: Callable[[], Solution] | None = None
        self._passed_on: dict[str, str] = {}

    def __getitem__(self, measure: str) -> Estimate:
        return self._evaluate(self.model.measure(measure), self.stand_in)

    def for_verdict(self, measure: Measure) -> Estimate:
        """The parsed `measure` with the allowances for our error estimates and for rounding, as verdicts use it."""
        estimate = self._evaluate(measure)
        if estimate.kind is not Kind.ESTIMATED:
            return estimate
        size = abs(estimate.value)
        slack = 1 if self.model.is_always_stable else 1 - (self.model.load or 0)
        magnified = (1 + abs(math.log(size or 1))) * allowances.RATE_ROUNDING / slack
        return widened(estimate, allowances.ERROR_ESTIMATE_FACTOR, (allowances.EXACT_ROUNDING + magnified) * size)

    def _evaluate(self, measure: Measure, stand_in: Callable[[], Solution] | None = None) -> Estimate:
        with translated(f"{self.method} cannot give {measure.text}"):
            if self._digits and self._certify:
                return certified(measure, self._certify, self.model.vocabulary, self._digits)
            try:
                estimate = self._evaluator.estimate(measure, self._kind)
                self._require_finite_mean(measure)
                return estimate
            except (NotApplicable, TooLarge) as lack:  # but what is undefined stays so
                if stand_in is None:
                    raise
                return self._passed_to(stand_in, measure, lack)

    def _require_finite_mean(self, measure: Measure) -> None:
        """A sum can seem to settle, and yet diverge through states that are too rare to be seen."""
        if not has_variable_exponent(measure.tree):
            return
        for node in expressions_of(measure.tree):
            expression, _ = split_event(node)
            is_bounded = self.analysis.is_whole() and not self.model.vocabulary.group_of(expression)
            growth = growth_of(expression)
            if growth is Growth.FASTER and not is_bounded:
                raise NotApplicable("it grows faster than any geometric sequence, so its mean may be infinite")
            if growth is Growth.EXPONENTIAL and self.origin.reads_transitions and not self.analysis.is_whole():
                self._require_light_tails()

    def _require_light_tails(self) -> None:
        """A chain cuts off the rare long times of a clock, which make an exponential mean infinite."""
        for name, clock in clocks_in(self.model.parameters).items():
            if self.model.has_clocks and clock.law.duration.has_long_tail:
                raise Undefined(f"{name} has a heavy tail, so the mean of what grows so fast may be infinite")

    def _passed_to(self, stand_in: Callable[[], Solution], measure: Measure, lack: Exception) -> Estimate:
        """A measure that the method lacks, from the solution that stands in for it. `notes` tells of that."""
        try:
            estimate = stand_in()[measure.text]
        except (UnsupportedError, ConvergenceError) as error:
            raise NotApplicable(f"{lack}. Also, {error}") from None
        self._passed_on[measure.text] = stand_in().method
        return estimate

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the named quantities, with their arguments."""
        taken = {name: inspect.signature(value).parameters for name, value in self.analysis.quantities.items()}
        return tuple(f"{name}({','.join(names)})" if names else name for name, names in taken.items())

    @property
    def notes(self) -> tuple[str, ...]:
        """The method's diagnosis, what it assumed, and why no better method was used."""
        with translated(self.method):
            passed = [f"{text} comes from {name}, as {self.method} lacks it." for text, name in self._passed_on.items()]
            return (*self.analysis.notes(), *passed, *warnings_about(self.model))

    def terms(self) -> pd.DataFrame:
        """List the terms of the series, for inspection.

        Returns
        -------
        pandas.DataFrame
            One row per term. It is empty if the method has no series.
        """
        import pandas as pd

        with translated(self.method):
            return pd.DataFrame([dict(term) for term in self.analysis.terms()])

    def pmf(self, shape: Sequence[int]) -> FloatArray:
        """Give the joint probabilities of the states near the origin.

        Parameters
        ----------
        shape : sequence of int
            For each state variable, how many of its values to cover, from 0 on.

        Returns
        -------
        ndarray
            An array of that shape, so that `pmf((20, 30))[i, j]` is P(i,j).

        Raises
        ------
        InputError
            If the shape does not have a size for each state variable, or has too many states.
        """
        variables = self.model.state_variables
        sizes = [arguments.whole("each size of the window", size, 1, MAX_WINDOW) for size in np.ravel(shape).tolist()]
        if len(sizes) != len(variables) or np.prod(sizes, dtype=float) > MAX_WINDOW:
            limit = f"with at most {MAX_WINDOW:,} states in all"
            raise InputError(f"give a size for each of {', '.join(variables)}, {limit}")
        values, _ = self.probabilities(np.indices(sizes).reshape(len(sizes), -1).T)
        return (values if self._kind is Kind.APPROXIMATION else np.maximum(values, 0.0)).reshape(sizes)

    def probabilities(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        """The probabilities of `states`, which has a column for each state variable, and their absolute errors."""
        model, law = self.model, self.analysis.law
        sums_clocks = model.has_clocks and self.origin.reads_transitions
        if len(model.initial_state()) > len(model.state_variables) and not sums_clocks:
            sums = [self[f"P({','.join(map(str, state))})"] for state in states]  # they sum out hidden coordinates
            return np.array([one.value for one in sums]), np.array([one.half_width for one in sums])
        with translated(self.method):
            return law.probabilities(states if sums_clocks else model.observe(states))

    def headline(self) -> str:
        return f"{describe(self.model)}, solved by {self.method}"

    def records(self) -> Sequence[Mapping[str, Any]]:
        return estimate_records(self.results().items())

    def results(self) -> dict[str, Estimate]:
        """The default measures that this method can give; an error if it can give none."""
        results, refusals = {}, []
        for measure in self.model.default_measures():
            try:
                results[measure] = self[measure]
            except UnsupportedError as error:
                refusals.append(error)
        if refusals and not results:
            raise refusals[0]
        return results


def solution_by(
    model: Model,
    method: Method,
    options: Mapping[str, Any],
    digits: int | None = None,
    progress: Progress = no_progress,
) -> Solution:
    """Check the options, and apply a method."""
    if digits is not None:
        digits = arguments.whole("digits", digits, 1, MAX_DIGITS)
        if method.certify is None:
            raise UnsupportedError(f"{method.name} cannot certify digits for these parameters; leave out digits")
    for name in options:
        if name not in method.options:
            raise unknown(f"{method.name} option", name, method.options)
    if method.tells_progress:
        options = {**options, "progress": progress}
    with translated(f"{method.name} cannot solve {model.name}"):
        return Solution(model, method, method.solve(**options), digits)
