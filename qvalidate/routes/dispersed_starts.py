"""The check that a run has missed no lasting part of the state space."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from qvalidate.core import allowances
from qvalidate.models.base import Model
from qvalidate.models.mean_rates import MeanRates
from qvalidate.models.steps import StepTable
from qvalidate.routes.clocked_steps import ClockedSteps
from qvalidate.routes.output_analysis.mixing import Cause, MixingFailure
from qvalidate.routes.output_analysis.run_length import SHORTEST
from qvalidate.routes.output_analysis.sample import Sample
from simulations.jump_chain.scouts import Bulk, Detour, PathFrom, Scouts
from simulations.jump_chain.steps import UnreadableState

EVENTS_PER_SCOUT_STEP = 200
LEAST_SCOUT_STEPS = 300_000
"""Scouts are interpreted, so they get one step for every EVENTS_PER_SCOUT_STEP events of the run. They always get
LEAST_SCOUT_STEPS, which take a fraction of a second. Most models need far fewer."""
MOST_EXAMINED = 10_000
"""The steps of this many of the likeliest states are read to see which coordinates can change."""


def check_mixing(model: Model, samples: Sequence[Sample], seed: np.random.SeedSequence) -> None:
    """Send out scouts, and mark the samples of a run if it has not mixed. Else tell them the detours that it missed.

    Samples that are too short already are left as they are.
    """
    samples = [sample for sample in samples if not sample.length.too_short]
    if not samples:
        return
    first = samples[0]  # all samples of a run have the same bulk
    scouts = _scouts_for(model, first, seed)
    detours = scouts.detours()
    failure = _lasting_detour(first, detours) or _no_return(scouts) or _frozen_coordinate(model, first)
    for sample in samples:
        if failure:
            sample.length = sample.length.unmixed(failure)
        elif detours and not sample.is_weighted:  # splitting steers its walkers along the rare steps that matter
            sample.detour_states = np.array([detour.state for detour in detours])
            sample.detour_shares = np.array([detour.rate * detour.duration for detour in detours])


def check_system_mixing(model: Model, sample: Sample, seed: np.random.SeedSequence) -> None:
    """Mark the sample of a SimPy model if scouts on `transitions` show that it has not mixed.

    A SimPy model cannot be started elsewhere, so this needs `transitions`, on the very states that it reports.
    The scouts can set the run aside, but they change none of its numbers.
    """
    if sample.length.too_short or not model.has_transitions:
        return
    states = sample.states
    if np.size(model.initial_state()) != states.shape[1] or not np.array_equal(model.observe(states), states):
        return
    with suppress(UnreadableState):  # it reports states that the chain does not have, which is for the step test
        scouts = _scouts_for(model, sample, seed)
        failure = _lasting_detour(sample, scouts.detours()) or _no_return(scouts)
        if failure:
            sample.length = sample.length.unmixed(failure)


def _scouts_for(model: Model, sample: Sample, seed: np.random.SeedSequence) -> Scouts:
    budget = max(sample.events // EVENTS_PER_SCOUT_STEP, LEAST_SCOUT_STEPS)
    paths = _timed_paths(model, seed) if _has_own_clocks(model, sample) else None
    return Scouts(partial(_steps_of, model, sample), _bulk_of(sample), budget, seed, paths)


def _has_own_clocks(model: Model, sample: Sample) -> bool:
    """Splitting runs on the expansion of a model with clocks, and the other engines on the model's own states."""
    return model.has_clocks and not sample.is_weighted


def _steps_of(model: Model, sample: Sample) -> StepTable:
    """Return the steps between the states of a sample."""
    return StepTable(MeanRates(model) if _has_own_clocks(model, sample) else model)


def _timed_paths(model: Model, seed: np.random.SeedSequence) -> PathFrom:
    from simulations.clocks.scouts import timed_path
    from simulations.clocks.table import SharedTable

    steps = ClockedSteps(model)
    own_seed = np.random.SeedSequence(seed.generate_state(4).tolist())
    return partial(timed_path, SharedTable(steps, steps.pools), steps.tie, own_seed)


def _bulk_of(sample: Sample) -> Bulk:
    """Splitting also visits states of tiny probability, on which a plain run of its length would spend no time."""
    kept = sample.probabilities * sample.events >= 1 if sample.is_weighted else slice(None)
    common = sample.visitors[kept] >= sample.count / 2
    return Bulk(sample.states[kept], sample.probabilities[kept], common, sample.relaxation_steps, sample.holding_time)


def _lasting_detour(sample: Sample, detours: list[Detour]) -> MixingFailure | None:
    """Look for a detour that outlasts the shortest replication that would count, and has weight in the means.

    It has weight if such detours would together take more than a relaxation time out of a run of this length.
    """
    relaxation_time = sample.duration / sample.effective_sample_size
    for detour in detours:
        time_away = sample.duration * detour.rate * detour.duration
        if detour.duration > SHORTEST * relaxation_time and time_away > relaxation_time:
            return MixingFailure(Cause.LASTING_DETOUR, detour.state)
    return None


def _no_return(scouts: Scouts) -> MixingFailure | None:
    start = scouts.stranded_start()
    return None if start is None else MixingFailure(Cause.NO_RETURN, start)


def _frozen_coordinate(model: Model, sample: Sample) -> MixingFailure | None:
    """Look for a coordinate that can change but hardly ever did, as for a server that fails once in 1e9 steps."""
    frozen = sample.changes < allowances.FEW_REPLICATIONS
    if not frozen.any():
        return None
    table = _steps_of(model, sample)
    classes = np.unique(table.classify(sample.states[np.argsort(-sample.probabilities)[:MOST_EXAMINED]]))
    can_change = table.moves[classes].any(axis=(0, 1))
    return MixingFailure(Cause.FROZEN_COORDINATE) if (can_change & frozen).any() else None
