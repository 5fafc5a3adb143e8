"""The replications of one run, pooled after the warm-up, and the means of functions over them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, reduce
from operator import add

import numpy as np

from analytic.arrays import FloatArray, IntArray
from analytic.errors import NotApplicable
from qvalidate.core import allowances
from qvalidate.routes.output_analysis.jackknife import Replicated, controlled_weights, ratio_weights, usable_controls
from qvalidate.routes.output_analysis.run_length import RunLength
from simulations.arrays import distinct_rows
from simulations.observations import CUTS, Replication, Tally

EDGE_SHARE = 0.5
"""A mean rests on a set of values if they make up this share of its mean absolute deviation."""


class Sample:
    """The part of each replication that follows the warm-up.

    Each mean comes with its jackknife, and with an allowance for the events that the run saw rarely or never.
    `recorded_share` is the share of the steps that the replications recorded.
    """

    def __init__(self, replications: Sequence[Replication], length: RunLength, recorded_share: float = 1.0) -> None:
        self.length = length
        self.count = len(replications)
        self.events = sum(replication.events for replication in replications)
        self._recorded = self.events * recorded_share
        self._rounds = replications[0].rounds  # only for splitting, whose visits are far from equally heavy
        self.step_counts = [replication.step_counts for replication in replications if replication.step_counts]
        self.paths = [replication.path for replication in replications if replication.path]
        self.ties = sum(replication.ties for replication in replications)
        controls = [each.controls[length.stage :] for each in replications if each.controls is not None]
        self._own_controls = np.concatenate(controls) if len(controls) == self.count else None
        self._batches = 1 if self._own_controls is None else len(controls[0])
        times = [self._in_batches(replication.occupancy) for replication in replications]
        self.counted_events = sorted({name for replication in replications for name in replication.event_counts})
        counts = [self._event_counts(replication) for replication in replications]
        kept = [time.any(axis=0) | count.any(axis=(0, 1)) for time, count in zip(times, counts, strict=True)]
        visited = [replication.states[seen] for replication, seen in zip(replications, kept, strict=True)]
        # The visits of all replications lie end to end: their states, their times in each batch, and where each starts.
        self.states, self._state = distinct_rows(np.concatenate(visited))
        is_kept = np.concatenate(kept)
        self._time = np.hstack(times)[:, is_kept]
        self._counts = dict(zip(self.counted_events, np.concatenate(counts, axis=2)[:, :, is_kept], strict=True))
        self._starts = np.cumsum([0, *map(len, visited[:-1])])
        self.probabilities = self._by_state(self._time) / self._time.sum()
        self.visitors = np.bincount(self._state)
        """The number of replications that visited each state."""
        self.changes = np.sum([np.ptp(replication.states, axis=0) > 0 for replication in replications], axis=0)
        """The number of replications in which each coordinate changed."""
        self.duration = float(self._time.sum())
        """The model's time that the replications cover together."""
        self.detour_states = self.states[:0]
        self.detour_shares = np.empty(0)
        """The share of time that the model spends after rare steps to `detour_states`, which the run never took."""
        self._durations = self._totals(np.ones(len(self.states)))
        self._plain = self._controlled = ratio_weights(self._durations)
        self._controls = np.empty((self.count * self._batches, 0))
        by_probe = (zip(*replication.tallies[length.stage :], strict=True) for replication in replications)
        self._stage_tallies = [list(probes) for probes in by_probe]
        self._tallies = [[reduce(add, stages) for stages in probes] for probes in self._stage_tallies]

    @property
    def control_count(self) -> int:
        """The number of control variates in use."""
        return int(self._controls.shape[1])

    @property
    def is_weighted(self) -> bool:
        """Whether the replications are the weighted ensembles of splitting."""
        return self._rounds is not None

    @property
    def holding_time(self) -> float:
        """The mean time between two steps of a path."""
        steps = self._rounds * self.count / (1 - CUTS[-1]) if self._rounds else self.events
        return self.duration / (steps * (1 - self.length.warm_up))

    @property
    def relaxation_steps(self) -> float:
        """The number of steps in which one path forgets its state. It is an understatement if the run is too short."""
        by_snapshots = self.length.relaxation * (self._rounds or self.events / self.count)
        return by_snapshots if self.length.too_short else min(by_snapshots, self.events / self.effective_sample_size)

    def use_control_variates(self, columns: FloatArray) -> None:
        """Regress on these control variates, which are given by their values at `states`."""
        self._regress_on(np.array([self._totals(column) for column in columns.T]).reshape(-1, self.count).T)

    def use_own_controls(self) -> None:
        """Regress on the control variates that the replications have summed themselves, if they have."""
        if self._own_controls is not None:
            self._regress_on(usable_controls(self._own_controls[:, 0], self._own_controls[:, 1], self._batches))

    def _regress_on(self, totals: FloatArray) -> None:
        """Use as many of the columns of totals[batch, control], from the first on, as the replications can carry."""
        durations = self._by_batch(self._time, np.ones(len(self.states))).ravel()
        for used in range(totals.shape[1], 0, -1):
            weights = controlled_weights(durations, totals[:, :used], self._batches)
            if weights is not None:
                self._controlled, self._controls = weights, totals[:, :used]
                return

    @property
    def _freedom(self) -> int:
        """The degrees of freedom of a mean with control variates."""
        return self.count - 1 - math.ceil(self.control_count / self._batches)

    def constant(self, value: Fraction) -> Replicated:
        """Return a number as a statistic without error."""
        return Replicated(np.full(self.count + 1, float(value)), self.count - 1)

    def state_mean(self, values: FloatArray, *, is_chance: bool) -> Replicated:
        """Return the time average of a function, given by its values at `states` and then at `detour_states`.

        `is_chance` says that the function lies between 0 and 1.
        """
        usual = values[self.probabilities.argmax()]
        return self._per_time(self._time, values - usual, self._unseen(is_chance)) + float(usual)

    def mean_rate(self, rates: FloatArray) -> Replicated:
        """Return the time average of an event's rate, which is given as for `state_mean`.

        In unseen states the rate is taken to be like the greatest seen, or else like that of all steps.
        """
        usual, greatest = rates[self.probabilities.argmax()], float(rates.max()) or self._recorded / self.duration
        return self._per_time(self._time, rates - usual, greatest / self.effective_sample_size) + float(usual)

    def event_rate(self, event: str) -> Replicated:
        """Return the number of these events in a unit of time. One that was never seen may still be rare."""
        in_unseen_states = self._recorded / self.duration / self.effective_sample_size
        ones = np.ones(len(self.states) + len(self.detour_states))
        return self._per_time(self._counts[event], ones, in_unseen_states)

    def event_total(self, event: str, function: Callable[[IntArray], FloatArray], *, is_chance: bool) -> Replicated:
        """Return the sum of a function of the state over these events in a unit of time.

        The function takes places in `states`. It is given only those where the event happened, since it need not be
        defined elsewhere.
        """
        counts, rate = self._by_state(self._counts[event]), self.event_rate(event)
        seen = np.flatnonzero(counts)
        if not len(seen):
            return rate if is_chance else replace(rate, unseen=math.inf)
        values = np.zeros(len(self.states) + len(self.detour_states))
        values[seen] = function(seen)
        usual = float(values[counts.argmax()])
        values[seen] -= usual
        unseen = max(float(rate) * self._unseen(is_chance), 1 / self.duration)
        return self._per_time(self._counts[event], values, unseen) + rate * usual

    def _per_time(self, weights: FloatArray, values: FloatArray, if_unseen: float) -> Replicated:
        """Return the sum of a function over weighted visits, per unit of time. The function's usual value is 0.

        `if_unseen` is the allowance if hardly any replication saw the values that the sum rests on.
        """
        deviations, on_detours = np.split(np.abs(values), [len(self.states)])
        by_batch = self._by_batch(weights, values)
        totals = by_batch.sum(axis=1)
        met = np.where(weights.any(axis=0), deviations[self._state], 0.0)
        farthest = np.sort(np.maximum.reduceat(met, self._starts))  # of each replication
        mass = self._by_state(weights) / self.duration * deviations
        intensity = float(weights.sum()) / self.duration
        missed = intensity * float(self.detour_shares @ np.maximum(np.nan_to_num(on_detours), farthest[-1]))

        def rests_on_fewer_than(replications: int) -> bool:
            return bool(mass[deviations > farthest[-replications]].sum() >= EDGE_SHARE * mass.sum())

        if rests_on_fewer_than(allowances.FEW_REPLICATIONS):
            unseen = max(if_unseen, _one_more_occurrence(totals, self.duration))
        elif rests_on_fewer_than(self.count // 2):
            unseen = _one_more_occurrence(totals, self.duration)
        else:
            # Where control variates fix the mean on the visited states, a visit to one more state still moves it.
            one_visit = farthest[-1] * intensity / self._recorded
            unseen = mass.sum() * _cycle_error(self._rounds) if self._rounds else one_visit
            if self.control_count:
                return Replicated(self._controlled @ by_batch.ravel(), self._freedom, float(unseen) + missed)
        return Replicated(self._plain @ totals, self.count - 1, float(unseen) + missed)

    def customer_count(self, probe: int) -> int:
        """Return the number of customers that a probe has taken."""
        return sum(replication[probe].count for replication in self._tallies)

    def customer_mean(self, probe: int, *, is_chance: bool) -> Replicated:
        """Return the mean of a probe over the customers."""
        tallies = [replication[probe] for replication in self._tallies]
        varied = sum(tally.least < tally.most for tally in tallies)
        totals, count = np.array([tally.total for tally in tallies]), self.customer_count(probe)
        plain = self._per_customer(tallies, totals, varied, is_chance)
        if varied < self.count // 2:
            return plain
        if _variance_rests_on_few(tallies):
            return replace(plain, unseen=math.inf)
        spread = max(tally.most for tally in tallies) - min(tally.least for tally in tallies)
        missed = spread * float(self.detour_shares.sum())
        batches = [tally for replication in self._stage_tallies for tally in replication[probe]]
        counts = np.array([tally.count for tally in batches], dtype=float)
        is_controlled = self._batches > 1 and self.control_count and counts.all()
        weights = controlled_weights(counts, self._controls, self._batches) if is_controlled else None
        if weights is None:
            return replace(plain, unseen=missed)
        return Replicated(weights @ [tally.total for tally in batches], self._freedom, spread / count + missed)

    def customer_law(self, probe: int) -> tuple[FloatArray, FloatArray]:
        """Return the bins of a probe's histogram, and the share of the customers in each."""
        pooled = reduce(add, (replication[probe] for replication in self._tallies))
        return pooled.bins, pooled.frequencies / max(pooled.count, 1)

    def customer_survival(self, probe: int, level: float) -> Replicated:
        """Return the share of customers whose probe exceeds a level. A value counts as the edge of its bin."""
        tallies = [replication[probe] for replication in self._tallies]
        if any(tally.count and not len(tally.bins) for tally in tallies):
            raise NotApplicable("customers' times are not stored; name it in `measures` when you start the run")
        beyond = np.array([tally.frequencies[np.searchsorted(tally.bins, level, "right") :].sum() for tally in tallies])
        varied = sum(0 < above < tally.count for above, tally in zip(beyond, tallies, strict=True))
        return self._per_customer(tallies, beyond, varied, True)

    def _per_customer(self, tallies: Sequence[Tally], totals: FloatArray, varied: int, is_chance: bool) -> Replicated:
        """Return the mean of these totals per customer. `varied` replications saw more than one value."""
        counts = np.array([tally.count for tally in tallies], dtype=float)
        values = ratio_weights(counts) @ totals if np.count_nonzero(counts) > 1 else np.full(self.count + 1, np.nan)
        unseen = 0.0
        if varied < self.count // 2 and counts.any():
            unseen = _one_more_occurrence(totals - values[0] * counts, counts.sum())
            if varied < allowances.FEW_REPLICATIONS:
                unseen = max(unseen, self._unseen(is_chance), 1 / counts.sum())
        return Replicated(values, self.count - 1, unseen)

    def _unseen(self, is_chance: bool) -> float:
        """Return the probability of an event that could go unseen. Nothing bounds the mean of other functions."""
        return 1 / self.effective_sample_size if is_chance else math.inf

    @cached_property
    def effective_sample_size(self) -> float:
        """The length of the run in relaxation times, halved to allow for the noise in this estimate.

        The snapshots resolve the relaxation time only down to their spacing. A shorter one is found from the variance
        between the replications.
        """
        if self._rounds or self.length.too_short:
            return 1.0 if self.length.too_short else self.count
        sizes = []
        for column in (*self.states.T, self.states.sum(axis=1)):
            centred = column - self.probabilities @ column
            between = np.var(self._totals(centred) / self._durations, ddof=1)
            if between > 0:
                sizes.append(float(self.probabilities @ centred**2 / between))
        by_snapshots = (1 - self.length.warm_up) / self.length.relaxation
        return min(self.count * max(min(sizes, default=0.0), by_snapshots), self._recorded) / 2

    def _totals(self, values: FloatArray) -> FloatArray:
        """Return the integral of a function of the state over each replication."""
        return np.asarray(self._by_batch(self._time, values).sum(axis=1))

    def _by_batch(self, weights: FloatArray, values: FloatArray) -> FloatArray:
        """Return [replication, batch]: the sum of a function of the state over weighted visits."""
        return np.add.reduceat(weights * values[self._state], self._starts, axis=1).T

    def _by_state(self, weights: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self._state, weights.sum(axis=0)), dtype=float)

    def _in_batches(self, stages: FloatArray) -> FloatArray:
        """Drop the warm-up from an array by stages. The rest is one batch, unless the run has controls for each."""
        kept = stages[self.length.stage :]
        return kept if self._batches > 1 else kept.sum(axis=0, keepdims=True)

    def _event_counts(self, replication: Replication) -> FloatArray:
        """Return [event, batch, state]."""
        counts = np.zeros((len(self.counted_events), self._batches, len(replication.states)))
        for name, stages in replication.event_counts.items():
            counts[self.counted_events.index(name)] = self._in_batches(stages)
        return counts


def _variance_rests_on_few(tallies: Sequence[Tally]) -> bool:
    """Return whether the histograms, if any, owe their mean square to values that few replications reached."""
    edge = sorted(max(tally.most, -tally.least) for tally in tallies)[-allowances.FEW_REPLICATIONS]
    sizes = np.abs(np.concatenate([tally.bins for tally in tallies]))
    mass = (sizes / sizes.max(initial=1e-300)) ** 2 * np.concatenate([tally.frequencies for tally in tallies])
    return bool(mass[sizes > edge].sum() > EDGE_SHARE * mass.sum())


def _one_more_occurrence(totals: FloatArray, size: float) -> float:
    """Return the effect on a mean of one more occurrence of a rare value, taken as half the largest total."""
    return float(np.abs(totals).max() / size) / 2


def _cycle_error(rounds: float) -> float:
    """Return the relative error that all ensembles share if they end in the same part of a cycle of the chain."""
    return allowances.CYCLE_STEPS / rounds * min(allowances.IN_STEP_LENGTH / rounds, 1.0)
