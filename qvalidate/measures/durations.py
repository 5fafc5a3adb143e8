"""The statistics of a parameter that is a law of time, as E[service^2]. They follow from the law alone."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from analytic.durations import Duration
from analytic.errors import Undefined
from analytic.inexact import EPSILON, Inexact
from qvalidate.measures.exponentials import exponential_sum
from qvalidate.measures.piecewise import cells, kinks_of
from qvalidate.measures.quantiles import quantile
from qvalidate.measures.statistics import as_quantile, combine, tail_of
from qvalidate.measures.tree import Node, Number, Pointwise, Statistic, is_event

MOMENT_ERROR = 64 * EPSILON
"""The relative error of a moment in closed form."""
FAR_TAIL = 1e-12
"""A tail probability below this comes from the survival function, since the quadrature soon ends."""
FAR_TAIL_ERROR = 1e-9
"""The relative error of a survival function far out."""


def statistic_of(statistic: Statistic, name: str, law: Duration) -> Inexact:
    """The value of a statistic in which `name` is the only variable."""
    mean = partial(_mean, name, law)
    found = as_quantile(statistic)
    if found is None:
        value = combine(statistic, mean, lambda quantity: None)
    else:

        def survival(level: float) -> tuple[float, float, float]:
            tail = combine(tail_of(statistic, level), mean, lambda quantity: None)
            return tail.value, tail.value - tail.error, tail.value + tail.error

        middle, low, high = quantile(survival, found[1], law.mean, None)
        value = Inexact(middle, max(middle - low, high - middle))
    if not math.isfinite(value.value + value.error):
        raise Undefined("it is infinite")
    return Inexact(value.value, value.error)


def _mean(name: str, law: Duration, expression: Node) -> Inexact:
    if isinstance(expression, Number):
        return Inexact.of(float(expression.value))
    found = cells(expression, (name,), integer=False)
    if found and not found[0].sides:  # a polynomial
        terms = found[0].polynomial.items()
        return sum((float(x) * Inexact.of(law.moment(order), MOMENT_ERROR) for (order,), x in terms), Inexact(0.0))
    if exponentials := exponential_sum(expression):
        return sum((x * law.transform(s) for s, x in exponentials.items()), Inexact(0.0))
    function = Pointwise(expression, (name,))
    kinks = kinks_of(expression, name)
    if is_event(expression) and len(kinks) == 1 and function(kinks[0] * np.array([[0.5], [2.0]])).tolist() == [0, 1]:
        just_before, at_level = law.survival(kinks[0] * np.array([1 - FAR_TAIL_ERROR, 1]))
        if just_before < FAR_TAIL:  # so that no atom lies at the level
            return Inexact.of(float(at_level), FAR_TAIL_ERROR)
    return law.expect(lambda times: function(times[:, np.newaxis]), kinks)
