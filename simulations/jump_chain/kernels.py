"""The compiled inner loops. They see only arrays, and return to Python at a state that is not yet expanded.

Indices are unsigned throughout: Numba then leaves out its test for negative ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import uint64

from simulations.arrays import FloatArray, IntArray
from simulations.compilation import kernel

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""This is the increment of SplitMix64, 2^64 over the golden ratio."""


@kernel(nogil=True, inline="always")
def random_bits(counter: Any) -> Any:
    """Return 64 random bits by SplitMix64 (Steele, Lea and Flood 2014), whose state is a counter stepped by GOLDEN."""
    bits = (counter ^ counter >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> uint64(27)) * uint64(0x94D049BB133111EB)
    return bits ^ bits >> uint64(31)


@kernel(nogil=True, inline="always")
def _successor(row: Any, bits: Any, aliases: Any, successors: Any) -> Any:
    """Draw the next state from an alias table: the low bits pick a column, and the high ones one of its two steps.

    The decision is a shift. Written as a choice it is compiled to a branch, whose misses halve the speed.
    """
    column = bits & ((uint64(1) << (row & uint64(63))) - uint64(1))
    entry = aliases[(row >> uint64(6) & uint64(0x3FFFFFF)) + column]
    step = (entry << uint64(48) | column << uint64(32)) >> (uint64(32) + uint64(16) * uint64(bits >= entry))
    return successors[(row >> uint64(32)) + (step & uint64(0xFFFF))]


@kernel(nogil=True)
def walk(
    rows: IntArray,
    aliases: Any,
    successors: Any,
    places: Any,
    counters: Any,
    visits: Any,
    done: int,
    steps: int,
) -> int:
    """Take steps `done` to `steps`, dealt to the lanes in turn, and return the number of steps done.

    One path is bound by the latency of three dependent loads. Interleaving the lanes hides it.
    """
    lanes = len(places)
    first = done % lanes
    for turn in range(done // lanes, steps // lanes):
        for lane in range(uint64(first), uint64(lanes)):
            state = places[lane]
            row = rows[state]
            if row < 0:
                return int(turn * lanes + np.int64(lane))
            visits[state, lane] += np.uint32(1)
            counter = counters[lane] + GOLDEN
            counters[lane] = counter
            places[lane] = _successor(uint64(row), random_bits(counter), aliases, successors)
        first = 0
    return steps


@kernel(nogil=True)
def advance_ensemble(
    rows: IntArray,
    aliases: Any,
    successors: Any,
    levels: Any,
    places: Any,
    weights: FloatArray,
    counter: Any,
    visits: FloatArray,
    progress: IntArray,
    steps: int,
    walkers: int,
    interval: int,
    scratch: IntArray,
) -> bool:
    """Move the weighted ensemble until it has made `steps` steps. Return False if states must be expanded first.

    `progress` holds the number of walkers, the steps made, and the steps since the last resampling.
    """
    while progress[1] < steps:
        count = progress[0]
        for walker in range(uint64(count)):
            if rows[places[walker]] < 0:
                return False
        if progress[2] == interval:
            progress[0], progress[2] = _resample(levels, places, weights, count, counter, walkers, scratch), 0
            continue
        stream = counter[0]
        for walker in range(uint64(count)):
            state = places[walker]
            visits[state] += weights[walker]
            stream += GOLDEN
            places[walker] = _successor(uint64(rows[state]), random_bits(stream), aliases, successors)
        counter[0] = stream
        progress[1] += count
        progress[2] += 1
    return True


@kernel(nogil=True)
def _resample(
    levels: Any, places: Any, weights: FloatArray, count: int, counter: Any, walkers: int, bin_of: IntArray
) -> int:
    """Resample each occupied level systematically to `walkers` walkers of equal weight, and return their number."""
    old_places, old_weights = places[:count].copy(), weights[:count].copy()
    bins, totals, occupied = np.empty(count, dtype=np.uint32), np.zeros(count), 0
    for walker in range(count):
        level = levels[old_places[walker]]
        if bin_of[level] < 0:
            bin_of[level] = occupied
            occupied += 1
        bins[walker] = bin_of[level]
        totals[bins[walker]] += old_weights[walker]
    reached, filled = np.empty(occupied), np.zeros(occupied, dtype=np.int64)
    for index in range(occupied):
        counter[0] += GOLDEN
        reached[index] = (random_bits(counter[0]) >> uint64(11)) * 2.0**-53
        for slot in range(index * walkers, (index + 1) * walkers):
            weights[slot] = totals[index] / walkers
    for walker in range(count):
        index = bins[walker]
        bin_of[levels[old_places[walker]]] = -1
        reached[index] += old_weights[walker] * walkers / totals[index] if totals[index] > 0 else 1.0
        # One slot beyond its share is written too, which covers the last slot against rounding.
        for slot in range(filled[index], min(int(reached[index]) + 1, walkers)):
            places[index * walkers + slot] = old_places[walker]
        filled[index] = int(reached[index])
    return occupied * walkers
