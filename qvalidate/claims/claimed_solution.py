"""All that one solver asserts about one model: values of measures, or a whole solution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analytic.arrays import FloatArray, IntArray
from qvalidate.claims.claim import TOLERANCE, ValueClaim
from qvalidate.core import allowances
from qvalidate.core.errors import UnsupportedError, translated
from qvalidate.core.estimate import Estimate, at_risk
from qvalidate.measures.parser import Measure
from qvalidate.models.base import Model, parse_measures
from qvalidate.models.interfaces import Method
from qvalidate.routes.solution import Solution

Probabilities = Callable[[IntArray], tuple[FloatArray, FloatArray]]
"""It gives the probabilities of observed states and their absolute errors. An unknown state has an infinite error."""


class ClaimedSolution(ABC):
    """What a solver returned, from which a claim about each measure follows."""

    origin: Method | None = None
    """Our method, if the solver used one on this very model."""
    probabilities: Probabilities | None = None
    """The joint law, if one is claimed over the whole state."""

    def __init__(self, model: Model, author: str) -> None:
        self.model, self.author = model, author

    @property
    @abstractmethod
    def measures(self) -> Sequence[Measure]:
        """What is judged when the user names no measures."""

    @abstractmethod
    def estimate(self, measure: Measure, false_alarm: float) -> Estimate:
        """A statistical interval misses with the chance `false_alarm`. Raises UnsupportedError if none is given."""

    def claims(self, measures: Iterable[Measure], false_alarm: float, tolerance: float = TOLERANCE) -> list[ValueClaim]:
        return [
            ValueClaim(measure, self.author, self.estimate(measure, false_alarm), tolerance, origin=self.origin)
            for measure in measures
        ]

    def left_out(self, judged: Sequence[Measure]) -> list[str]:
        """The names of the values that were handed in, and that no check judges if only these measures are."""
        return []


@dataclass(frozen=True)
class StatedValue:
    """A solver's value of one measure."""

    estimate: Estimate
    runs: int | None = None
    """The number of independent runs that were pooled into it, if it came so."""


class ClaimedValues(ClaimedSolution):
    """A mapping from measures to values."""

    def __init__(self, model: Model, author: str, values: Mapping[Measure, StatedValue]) -> None:
        super().__init__(model, author)
        self._values = values

    @property
    def measures(self) -> Sequence[Measure]:
        return list(self._values)

    def estimate(self, measure: Measure, false_alarm: float) -> Estimate:
        if measure not in self._values:
            given = ", ".join(known.text for known in self.measures[:8])
            raise UnsupportedError(f"the solver {self.author} returned no value for {measure.text}; it gave {given}")
        stated = self._values[measure]
        return at_risk(stated.estimate, false_alarm, stated.runs)

    def left_out(self, judged: Sequence[Measure]) -> list[str]:
        return [measure.text for measure in self._values if measure not in judged]


class SolvedModel(ClaimedSolution):
    """A solution by one of our methods. A user's solver may return that of another model, which is then its claim."""

    def __init__(self, model: Model, author: str, solution: Solution) -> None:
        super().__init__(model, author)
        self.solution, solved = solution, solution.model
        is_related = isinstance(model, type(solved)) or isinstance(solved, type(model))
        if is_related and solved.parameters == model.parameters:
            self.origin = solution.origin
        if type(solved) is type(model) and not model.has_clocks:
            self.probabilities = self._probabilities

    @property
    def measures(self) -> Sequence[Measure]:
        return parse_measures(self.model, None)

    def estimate(self, measure: Measure, false_alarm: float) -> Estimate:
        is_same = self.solution.model is self.model
        return self.solution.for_verdict(measure if is_same else self.solution.model.measure(measure.text))

    def _probabilities(self, states: IntArray) -> tuple[FloatArray, FloatArray]:
        with translated(self.solution.method):
            values, errors = self.solution.analysis.law.probabilities(states)
        return values, allowances.ERROR_ESTIMATE_FACTOR * errors + allowances.EXACT_ROUNDING * np.abs(values)
