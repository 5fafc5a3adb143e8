"""Estimates of measures, with confidence intervals, from one sample."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

from analytic.arrays import IntArray
from analytic.errors import NotApplicable, Undefined
from analytic.laws import StateFunction
from qvalidate.core.estimate import Estimate, Kind
from qvalidate.measures.growth import Growth, growth_of
from qvalidate.measures.means import Means
from qvalidate.measures.parser import Measure
from qvalidate.measures.quantiles import quantile
from qvalidate.measures.statistics import as_quantile, combine, expressions_of, natural_range, restricted, tail_of
from qvalidate.measures.tree import (
    ONE,
    TIE,
    AtEvent,
    Node,
    Number,
    Pointwise,
    Quantity,
    Statistic,
    is_event,
    split_event,
    variables_of,
)
from qvalidate.models.base import Model
from qvalidate.models.customers import ViewedTime
from qvalidate.models.events import EventFlow
from qvalidate.routes.output_analysis.heavy_tails import HeavyTails, degree
from qvalidate.routes.output_analysis.jackknife import Replicated
from qvalidate.routes.output_analysis.sample import Sample
from qvalidate.routes.output_analysis.tail_index import has_light_tail
from simulations.observations import HISTOGRAM_BITS, Probe


def probes_for(model: Model, measures: Sequence[Measure], tie: float = TIE) -> dict[Node, Probe]:
    """Return the functions that a run has to sum over its customers to give these measures.

    The two sides of a comparison count as equal within the share `tie`.
    """
    vocabulary = model.vocabulary
    probes: dict[Node, Probe] = {}
    ranked = {expressions_of(measure.tree)[0] for measure in measures if as_quantile(measure.tree)}
    for measure in measures:
        for node in filter(partial(_is_of_customers, model), expressions_of(measure.tree)):
            expression, event = split_event(node)
            group = vocabulary.group_of(expression) or 0
            is_exit = event is not None and not any(event in labels for labels in model.outline.entries)
            function = Pointwise(expression, vocabulary.groups[group], tie)
            is_steep = degree(expression, set(function.names)) > 2  # its variance may rest on a few customers
            probes[node] = Probe(group - 1, function, node in ranked or is_steep, event, includes_exits=is_exit)
    return probes


def histogram_measures(model: Model) -> list[Measure]:
    """Return measures for which a run keeps a histogram of each of the customers' times."""
    return [median_of(model, name) for names in model.customer_variables for name in names]


def median_of(model: Model, name: str) -> Measure:
    return model.measure(f"Quantile[{name},0.5]")


def events_for(measures: Sequence[Measure]) -> list[str]:
    """Return the events that a run has to count to give these measures."""
    nodes = (node for measure in measures for node in expressions_of(measure.tree) if isinstance(node, AtEvent))
    return sorted({node.event.name for node in nodes if not node.event.of_customers})


def records_for(model: Model, measures: Sequence[Measure]) -> set[object]:
    """Return what a run has to record beyond its states: the events, the probes, and the histograms of probes."""
    probes = probes_for(model, measures)
    return {*events_for(measures), *probes, *((node, "histogram") for node in probes if probes[node].histogram)}


def _is_of_customers(model: Model, node: Node) -> bool:
    return node.event.of_customers if isinstance(node, AtEvent) else bool(model.vocabulary.group_of(node))


class Estimator:
    """Estimates measures from a sample.

    `observed` holds the sample's states, and then the states of its detours, as measures see them. If the `probed`
    expressions are given, the run has followed customers and counted events, and those records alone are used.
    Otherwise customers' times come from what an arrival sees, and events from their rates in each state. If the run
    could follow only some of the customers' variables, `followed` names them.
    """

    def __init__(
        self,
        model: Model,
        sample: Sample,
        observed: IntArray,
        probed: Sequence[Node] | None = None,
        followed: Sequence[str] | None = None,
    ) -> None:
        self.sample = sample
        self._model, self._observed, self._probed = model, observed, probed
        self._followed = followed
        self.heavy_tails = HeavyTails(model)
        flow = EventFlow(model, self) if probed is None else self._counted_flow
        self._means = Means(model.vocabulary, self, self._time_law, flow, sample.constant)

    def estimate(self, measure: Measure, confidence: float) -> Estimate:
        """Return the value of a measure with its confidence interval, cut to the range that the measure can have."""
        if refusal := self.heavy_tails.refusal(measure):
            raise NotApplicable(refusal)
        if isinstance(measure.tree, Statistic) and (found := as_quantile(measure.tree)):
            value, low, high = self._quantile(measure.tree, *found, confidence)
        else:
            widening = self.sample.length.widening * self.heavy_tails.widening(measure, self.sample.events // 2)
            value, low, high = combine(measure.tree, self._mean, self._quantity).interval(confidence, widening)
        if not math.isfinite(value):
            raise Undefined("it is undefined on what this run saw (no such customer, or a constant); use more events")
        least, most = natural_range(measure.tree)
        value, low, high = (min(max(end, least), most) for end in (value, low, high))
        return Estimate(value, low, high, Kind.STATISTICAL)

    def survival(self, name: str, level: float, confidence: float) -> Estimate:
        """Return the chance that a customer's time exceeds a level. A run that follows customers needs a histogram."""
        probe = self._probe(expressions_of(median_of(self._model, name).tree)[0])
        if probe is None:
            return self.estimate(self._model.measure(f"P({name}>{level!r})"), confidence)
        share = self.sample.customer_survival(probe, level)
        value, low, high = share.interval(confidence, self.sample.length.widening)
        if not math.isfinite(value):
            raise Undefined(f"it saw no customer with a {name}")
        value, low, high = (min(max(end, 0.0), 1.0) for end in (value, low, high))
        return Estimate(value, low, high, Kind.STATISTICAL)

    def expect(self, function: StateFunction) -> Replicated:
        """Return the time average of a function of the state."""
        values = function.evaluate(self._observed)
        if function.is_constant:
            return self.sample.constant(Fraction(float(values[0])))
        if function.is_rate:
            return self.sample.mean_rate(values)
        return self.sample.state_mean(values, is_chance=function.is_chance)

    def _mean(self, expression: Node) -> Replicated:
        probe = self._probe(expression)
        function = split_event(expression)[0]
        if probe is None:
            mean: Replicated = self._means(expression)
        else:
            mean = self.sample.customer_mean(probe, is_chance=is_event(function))
        return mean if self._has_variance(function, probe) else replace(mean, unseen=math.inf)

    def _has_variance(self, function: Node, probe: int | None) -> bool:
        """Return whether the run shows a finite variance, where a function grows so fast that this is in doubt."""
        growth = growth_of(function)
        if growth is not Growth.EXPONENTIAL:
            return growth is Growth.POLYNOMIAL
        vocabulary, sample = self._model.vocabulary, self.sample
        if probe is not None:
            values, shares = sample.customer_law(probe)
        elif vocabulary.group_of(function):
            return False  # the law of a time that follows from the state is too uncertain in its tail
        else:
            shares = sample.probabilities
            values = Pointwise(function, vocabulary.groups[0])(self._observed[: len(shares)])
        return has_light_tail(values[shares > 0], shares[shares > 0], sample.effective_sample_size)

    def _probe(self, expression: Node) -> int | None:
        if self._probed is None or not _is_of_customers(self._model, expression):
            return None
        if self._followed is not None and not variables_of(expression) <= set(self._followed):
            return None
        if expression not in self._probed:
            raise NotApplicable("customers' times are not stored; name it in `measures` when you start the run")
        probe, event = self._probed.index(expression), split_event(expression)[1]
        if event and not self.sample.customer_count(probe):
            mend = f'a SimPy model tells that with record.customer(times, entry="{event}"), or with exit="{event}"'
            if self._followed is not None:
                mend = f'either that is too rare for this run, or no move names the event, as "{event} -> queue" would'
            raise NotApplicable(f"it saw no customer enter or leave by {event}; {mend}")
        return probe

    def _counted_flow(self, expression: Node, event: str) -> Replicated:
        """Return the sum of an expression over the events in a unit of time, from the run's own counts."""
        if event not in self.sample.counted_events:
            others = ", ".join(self.sample.counted_events)
            raise NotApplicable(
                f"the run recorded no event {event}{f', only {others}' if others else ''}; name the measure in "
                f'`measures` when you start it. A SimPy model must call record.event("{event}"), and list an event '
                "that may never happen in its attribute recorded_events"
            )
        if isinstance(expression, Number):
            return self.sample.event_rate(event) * float(expression.value)
        function = Pointwise(expression, self._model.vocabulary.groups[0])
        return self.sample.event_total(
            event, lambda rows: function(self._observed[rows]), is_chance=is_event(expression)
        )

    def _quantile(
        self, statistic: Statistic, expression: Node, beyond: float, confidence: float
    ) -> tuple[float, float, float]:
        """The interval is the set of levels whose tail probability could be `beyond` (Woodruff 1952)."""
        probe, lattice = self._probe(restricted(statistic, expression)), self._means.lattice(expression)
        scale = abs(float(combine(replace(statistic, name="E"), self._mean, self._quantity)))
        if not math.isfinite(scale):
            return math.nan, -math.inf, math.inf

        def tail(level: float) -> Replicated:
            if probe is None:
                return combine(tail_of(statistic, level), self._mean, self._quantity)  # type: ignore[no-any-return]
            share = self.sample.customer_survival(probe, level)
            if statistic.condition is None:
                return share
            chance = self._mean(restricted(statistic, ONE))
            return (share if level >= 0 else share + chance - 1) / chance  # the probe is 0 where the condition fails

        value, low, high = quantile(
            lambda level: tail(level).interval(confidence, self.sample.length.widening), beyond, scale, lattice
        )
        if probe is not None and (lattice != 1 or high > 2**HISTOGRAM_BITS):
            low, high = low - abs(low) / 2**HISTOGRAM_BITS, high + abs(high) / 2**HISTOGRAM_BITS
        return value, low, high

    def _time_law(self, variable: str, event: str | None) -> ViewedTime:
        if event:
            raise NotApplicable(f"it does not tell the customers of {event} from the others")
        return ViewedTime(self, self._model.customer_view(variable))

    def _quantity(self, quantity: Quantity) -> Replicated:
        raise NotApplicable(f"{quantity.name} is a named quantity, which only a solver has")
