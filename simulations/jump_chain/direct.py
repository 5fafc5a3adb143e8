"""A walk on the jump chain that asks the model for its steps at every step, and so needs no table.

It is about a thousand times slower than the compiled walk, but its memory does not depend on the number of states.
"""

from __future__ import annotations

import random
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from simulations.arrays import State
from simulations.observations import CUTS, SNAPSHOTS, Replication, events_before, stage_of

MOST_RECORDED = 2**18
"""A replication records about this many coordinates at most. A longer one records a random sample of its steps."""

Transitions = Callable[[State], Sequence[tuple[State, float]]]
"""This gives the next states with their rates, which must not all be zero."""


def recorded_share(events: int, dimension: int) -> float:
    """Return the probability with which a replication of this length records each of its steps."""
    return min(MOST_RECORDED / (events * dimension), 1.0)


def replicate(transitions: Transitions, initial: State, events: int, seed: np.random.SeedSequence) -> Replication:
    """Walk `events` steps from the initial state.

    Each recorded visit counts for its mean holding time divided by the probability of being recorded. The choice
    is independent of the path, so the totals are unbiased (Horvitz and Thompson 1952), also in a periodic chain.
    """
    uniform = random.Random(int(seed.generate_state(1, np.uint64)[0])).random
    share = recorded_share(events, len(initial))
    times: dict[State, list[float]] = defaultdict(lambda: [0.0] * len(CUTS))
    state, trace = initial, []
    for snapshot in range(SNAPSHOTS):
        stage = stage_of(snapshot)
        for _ in range(events_before(snapshot + 1, events) - events_before(snapshot, events)):
            steps = transitions(state)
            thresholds = list(accumulate([rate for _, rate in steps]))
            total = thresholds.pop()
            if stage >= 0 and uniform() < share:
                times[state][stage] += 1 / (total * share)
            state = tuple(steps[bisect(thresholds, total * uniform())][0])
        trace.append(state)
    states = sorted(times)
    occupancy = np.array([times[state] for state in states]).T
    return Replication(events, np.array(states, dtype=np.int64), occupancy, np.array(trace, dtype=float))
