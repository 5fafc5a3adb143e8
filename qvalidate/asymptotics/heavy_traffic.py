"""The heavy-traffic limit of `alternating` (Devos 2022, chapter 5), indexed by measures of the scaled queues."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from analytic.errors import NotApplicable
from analytic.inexact import Inexact
from qvalidate.asymptotics import extrapolation
from qvalidate.asymptotics.extrapolation import VARIABLES, LimitClaim, transform_argument
from qvalidate.asymptotics.limit_report import LimitReport
from qvalidate.claims.claim import SOLVER_TOLERANCE, TOLERANCE
from qvalidate.core import arguments
from qvalidate.core.errors import InputError, UnsupportedError, quoted, translated
from qvalidate.core.estimate import Estimate, Kind, widened
from qvalidate.core.tabular import Tabular, estimate_records
from qvalidate.measures.evaluator import Evaluator
from qvalidate.measures.parser import Measure, parse
from qvalidate.measures.piecewise import Cell, cells
from qvalidate.measures.statistics import natural_range
from qvalidate.measures.tree import Node, Statistic
from qvalidate.measures.vocabulary import Vocabulary
from qvalidate.models.text import assignments, plain

if TYPE_CHECKING:
    from analytic.alternating.heavy_traffic.transforms import Scaling

LEAST_SHARE = 1e-6
SLACK_RANGE = (1e-6, 1e6)
MAX_VARIANCE = 1e9
"""The transforms have been tested over these ranges."""
ROUNDING = 1e-12
"""A variance or covariance may pass its bound by this much, relatively, as 0.21 does 0.3 * 0.7 in floats."""


class HeavyTrafficLimit(Tabular):
    """The limit law of eps q1 and eps q2, which measures call q1 and q2: `limit["Corr[q1,q2]"]`."""

    def __init__(self, scaling: Scaling) -> None:
        from analytic.alternating.heavy_traffic.limit import LimitLaw

        self._scaling = scaling
        self._law = LimitLaw(scaling)
        self._evaluator = Evaluator(self._mean, self._named())

    def __getitem__(self, measure: str) -> Estimate:
        return self.evaluate(self.measure(measure))

    def evaluate(self, parsed: Measure) -> Estimate:
        with translated(f"the heavy-traffic limit cannot give {parsed.text}"):
            estimate = self._evaluator.estimate(parsed, Kind.APPROXIMATION)
        value, low, high = np.clip([estimate.value, estimate.low, estimate.high], *natural_range(parsed.tree))
        return Estimate(value, low, high, estimate.kind)

    def measure(self, text: str) -> Measure:
        return parse(text, Vocabulary(VARIABLES))

    def default_measures(self) -> Sequence[str]:
        return ("E[q1]", "E[q2]", "Var[q1]", "Var[q2]", "Var[q1+q2]", "Cov[q1,q2]", "Corr[q1,q2]")

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters are given in the general form that `heavy_traffic` takes."""
        scaling = self._scaling
        return {
            "alpha": scaling.alpha,
            "arrival_variances": scaling.variances,
            "arrival_covariance": scaling.covariance,
            "slack": scaling.slack,
            "work_conserving": scaling.work_conserving,
        }

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the named quantities, with their arguments."""
        named = {name: inspect.signature(function).parameters for name, function in self._named().items()}
        if not self._scaling.work_conserving:
            del named["J"]
        return tuple(f"{name}({','.join(names)})" if names else name for name, names in named.items())

    def transform(self, s1: float, s2: float) -> Estimate:
        """E[exp(-s1 q1 - s2 q2)], for real s1, s2 >= 0."""
        return self[f"transform({transform_argument(s1)!r},{transform_argument(s2)!r})"]

    def can_check(self, measure: str) -> bool:
        """Whether `check` takes this measure: it takes moments, transforms, and tails at a positive level."""
        return extrapolation.is_checkable(self.measure(measure))

    def check(
        self,
        measures: str | Iterable[str] | None = None,
        *,
        claims: Mapping[str, Estimate | float] | None = None,
        tolerance: float = TOLERANCE,
    ) -> LimitReport:
        """Judge the limit by solving systems below load 1 and extrapolating their scaled measures to load 1.

        Parameters
        ----------
        measures : str or iterable of str, optional
            The measures to judge; by default the limit's own, or none if there are `claims`.
        claims : mapping, optional
            Values of your own formula by measure, which are judged in place of the limit's.
        tolerance : float
            A measure is confirmed once the extrapolation is good to this relative accuracy.

        Returns
        -------
        report
            It has `verdict`, `reason` and a row for each measure.

        Raises
        ------
        UnsupportedError
            A measure cannot be extrapolated; `can_check` tells which.
        """
        return self._report(self._values(measures, claims), (), tolerance)

    def check_where_possible(self, measures: Sequence[str], claims: Mapping[str, Any]) -> LimitReport | None:
        """As `check`, but those `measures` that cannot be extrapolated are only shown. None if nothing is left."""
        checkable = [text for text in measures if self.can_check(text)]
        if measures and not (checkable or claims):
            return None
        return self._report(self._values(checkable or None, claims or None), measures, TOLERANCE)

    def _report(self, values: Mapping[Measure, Estimate], shown: Sequence[str], tolerance: float) -> LimitReport:
        tolerance = arguments.number("tolerance", tolerance, 1e-12, 1)
        precisions = {measure: tolerance * self._size(measure) for measure in values}
        claims = [LimitClaim(measure, "the limit", value, precisions[measure]) for measure, value in values.items()]
        rows, arrivals = extrapolation.check_limit(self._scaling, claims)
        results = estimate_records((text, self[text]) for text in shown or [measure.text for measure in values])
        title = self.headline().capitalize()
        return LimitReport.of(title, rows, arrivals=arrivals, parameters=plain(self.parameters), results=results)

    def _values(self, measures: Any, claims: Any) -> dict[Measure, Estimate]:
        """The values to judge: the limit's for `measures`, and the claims."""
        if not isinstance(claims, Mapping | None):
            raise InputError(f"claims must map measures to values, as {{'Corr[q1,q2]': -0.25}}, not {quoted(claims)}")
        if measures is None:
            measures = () if claims else self.default_measures()
        texts = list(measures) if isinstance(measures, Iterable) and not isinstance(measures, str) else [measures]
        if not 1 <= len(texts) + len(claims or ()) <= arguments.MAX_MEASURES:
            raise InputError(f"give from 1 to {arguments.MAX_MEASURES} measures, or None for the default ones")
        values = {self.measure(text): self[text] for text in texts}
        for text, claim in (claims or {}).items():
            self[text]  # refuses a measure that has no limit here
            if not isinstance(claim, Estimate):
                number = arguments.number(f"the claim for {text}", claim, -1e300, 1e300)
                claim = widened(Estimate(number, number, number), 1, SOLVER_TOLERANCE * abs(number))
            values[self.measure(text)] = claim
        return values

    def _size(self, measure: Measure) -> float:
        """What the tolerance is relative to. A covariance may be 0, so it is set against the standard deviations."""
        tree = measure.tree
        if isinstance(tree, Statistic) and tree.name == "Corr":
            return 1.0
        if isinstance(tree, Statistic) and tree.name == "Cov":
            variances = (Measure(measure.text, Statistic("Var", (operand,))) for operand in tree.operands)
            return math.prod(math.sqrt(abs(self.evaluate(variance).value)) for variance in variances)
        return abs(self.evaluate(measure).value)

    def _mean(self, expression: Node) -> Inexact:
        found = cells(expression, VARIABLES, integer=False)
        if found is None:
            raise NotApplicable("it is known for polynomials and tails only; for exponentials use transform(s1,s2)")
        return sum(map(self._mean_on, found), Inexact(0.0))

    def _mean_on(self, cell: Cell) -> Inexact:
        if not cell.sides:
            terms = (self._law.moment(*powers) * float(factor) for powers, factor in cell.polynomial.items())
            return sum(terms, Inexact(0.0))
        if len(cell.sides) > 1 or set(cell.polynomial) != {(0, 0)}:
            raise NotApplicable("it is known for polynomials and for tails of one sum only, as P(q1+q2>3)")
        ((weights, ((low, _), (high, _))),) = cell.sides.items()
        above = self._law.survival(weights, float(high)) if high < math.inf else 0.0
        return (self._law.survival(weights, float(low)) - above) * float(cell.polynomial[0, 0])

    def _named(self) -> dict[str, Callable[..., Inexact]]:
        return {
            **extrapolation.transform_quantities(self._law.transform),
            "phi": lambda: self._law.angle,
            "J": lambda: self._law.boundary_curvature,
        }

    def headline(self) -> str:
        return f"heavy-traffic limit of alternating, {' '.join(assignments(self.parameters))}"

    def records(self) -> Sequence[Mapping[str, Any]]:
        return estimate_records((measure, self[measure]) for measure in self.default_measures())


def heavy_traffic(
    *,
    arrival_variance: float | None = None,
    work_conserving: bool = False,
    alpha: float = 0.5,
    arrival_variances: Sequence[float] | None = None,
    arrival_covariance: float = 0.0,
    slack: Sequence[float] | None = None,
) -> HeavyTrafficLimit:
    """The heavy-traffic limit of the model `alternating`: the law of (eps q1, eps q2) as eps falls to 0.

    The rates of the two classes are alpha - eps slack[0] and 1 - alpha - eps slack[1] (Devos 2022, chapter 5).

    Parameters
    ----------
    arrival_variance : float, optional
        The variance of each class's arrivals in a slot at load 1, as 0.5 for Poisson arrivals.
    work_conserving : bool
        Whether the server turns to the other queue when the chosen one is empty. That limit is known only in the
        symmetric case.
    alpha : float
        The chance that the server chooses queue 1 in a slot.
    arrival_variances : pair of float, optional
        One variance for each class, in place of `arrival_variance`.
    arrival_covariance : float
        The covariance of the two classes' arrivals in a slot.
    slack : pair of float, optional
        By default (alpha, 1 - alpha), so that eps is 1 - load.

    Returns
    -------
    limit
        Index it with a measure of the scaled queues. Its method `check` judges it against exact solutions.

    Raises
    ------
    InputError
        No arrivals have these parameters.
    UnsupportedError
        The limit is not known for them.

    Examples
    --------
    >>> import qvalidate as qv
    >>> round(qv.heavy_traffic(arrival_variance=0.5)["E[q1]"].value, 6)
    0.75
    """
    from analytic.alternating.heavy_traffic.transforms import Scaling

    work_conserving = arguments.flag("work_conserving", work_conserving)
    alpha = arguments.number("alpha", alpha, LEAST_SHARE, 1 - LEAST_SHARE)
    variances = _variances(alpha, arrival_variance, arrival_variances)
    covariance = _covariance(alpha, variances, arrival_covariance)
    slacks = (alpha, 1 - alpha) if slack is None else _pair("slack", slack, *SLACK_RANGE)
    symmetric = alpha == 0.5 and variances[0] == variances[1] and not covariance and slacks == (0.5, 0.5)
    if work_conserving and not symmetric:
        raise UnsupportedError(
            "the work-conserving limit is known only for alpha=0.5, equal variances, no covariance and the "
            "default slack; give arrival_variance alone, or solve the model at a high load"
        )
    return HeavyTrafficLimit(Scaling(alpha, variances, covariance, slacks, work_conserving))


def _variances(alpha: float, common: Any, separate: Any) -> tuple[float, float]:
    if (common is None) == (separate is None):
        raise InputError(
            "give either arrival_variance, as 0.5 for Poisson arrivals, or arrival_variances with one for each class"
        )
    if separate is None:
        variances = (arguments.number("arrival_variance", common, 0, MAX_VARIANCE),) * 2
    else:
        variances = _pair("arrival_variances", separate, 0, MAX_VARIANCE)
    least = float(Fraction(alpha) * (1 - Fraction(alpha)))
    if min(variances) < least * (1 - ROUNDING / min(alpha, 1 - alpha)):
        raise InputError(
            f"an arrival variance must be at least alpha (1 - alpha) = {least:.12g}, that of Bernoulli arrivals "
            f"at load 1, not {min(variances):.12g}"
        )
    return max(variances[0], least), max(variances[1], least)


def _covariance(alpha: float, variances: tuple[float, float], value: Any) -> float:
    from analytic.alternating.heavy_traffic.approach import covariance_range

    covariance = arguments.number("arrival_covariance", value, -MAX_VARIANCE, MAX_VARIANCE)
    low, high = covariance_range(alpha, variances)
    margin = ROUNDING * math.sqrt(variances[0] * variances[1]) / min(alpha, 1 - alpha)
    if not low - margin <= covariance <= high + margin:
        raise InputError(
            f"counts with these means and variances need an arrival_covariance between {low:.12g} and {high:.12g}, "
            f"not {covariance:.12g}"
        )
    return covariance if covariance == 0 else min(max(covariance, low), high)


def _pair(name: str, value: Any, low: float, high: float) -> tuple[float, float]:
    listed = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(listed, list | tuple) or len(listed) != 2:
        raise InputError(f"{name} must be two numbers, one for each class, not {quoted(value)}")
    first, second = (arguments.number(f"each of {name}", item, low, high) for item in listed)
    return first, second
