"""Lumping: the states of a process that have the same future are merged (Kemeny and Snell 1960, section 6.3).

A partition is refined by where the steps of each state lead, until it no longer changes. Nothing is known of a state
with a step out of the truncation, nor in the next round of a state with a step to that one. Those that are left stand
for their classes. So a customer in a queue that is served in order needs a state for each place, and not for each
length.
"""

from __future__ import annotations

import numpy as np

from analytic.arrays import AnyArray, IntArray
from analytic.chain.keys import scrambled
from analytic.regenerative.process import BEYOND, NO_CLOCK, Process, StepKind, outflow_of

MOST_ROUNDS = 4
"""A partition that keeps splitting counts the distance to something, and would end with single states."""
IGNORED_BITS = 4
"""Two rates are the same if they differ only in these last bits."""


def lumped(process: Process, base: int, keys: AnyArray) -> tuple[Process, IntArray] | None:
    """Merge the states from `base` on, starting from those with equal keys. Return None if that does not settle.

    Otherwise return the smaller process, and for each merged state one of its members, counted from `base`.
    """
    steps = np.flatnonzero(process.sources >= base)
    sources, targets, kinds = process.sources[steps] - base, process.targets[steps], process.kinds[steps]
    may_be_ignored = (kinds == StepKind.KEEPS) | (process.clocks[base:] == NO_CLOCK)[sources]
    rounded = (process.weights[steps].view(np.uint64) + np.uint64(2 ** (IGNORED_BITS - 1))) >> np.uint64(IGNORED_BITS)
    prints = _mixed(rounded + _mixed(kinds.astype(np.uint64)))
    classes = np.unique(keys, return_inverse=True)[1]
    for _ in range(MOST_ROUNDS if len(keys) else 0):
        reached = np.where(targets < 0, targets, classes[np.maximum(targets - base, 0)])
        signatures = _mixed(classes.astype(np.uint64))
        counts = ~(may_be_ignored & (reached == classes[sources]))
        np.add.at(signatures, sources[counts], _mixed(prints[counts] + reached[counts].astype(np.uint64)))
        is_known = classes >= 0
        is_known[sources[reached == BEYOND]] = False
        (known,) = np.nonzero(is_known)
        members = np.full(len(classes), BEYOND)
        members[classes[known]] = known
        if (signatures[members[classes[known]]] == signatures[known]).all():
            return _merged(process, base, classes, members) if 2 * len(known) > len(classes) else None
        classes = np.full(len(classes), BEYOND)
        classes[known] = np.unique(signatures[known], return_inverse=True)[1]
    return None


def _merged(process: Process, base: int, classes: IntArray, members: IntArray) -> tuple[Process, IntArray]:
    """Return the process with the steps of one member for each class. A class without a member is beyond it."""
    numbers = np.append(np.where(members >= 0, base + np.cumsum(members >= 0) - 1, BEYOND), BEYOND)
    places = np.append(np.arange(base), numbers[classes])
    states = np.append(np.arange(base), base + members[members >= 0])
    kept = np.isin(process.sources, states, kind="table")
    sources, targets = places[process.sources[kept]], process.targets[kept]
    targets = np.where(targets < 0, targets, places[np.maximum(targets, 0)])
    weights, kinds = process.weights[kept], process.kinds[kept]
    outflow = np.append(process.outflow[:base], outflow_of(len(states), sources, weights, kinds)[base:])
    clocks, speeds = process.clocks[states], process.speeds[states]
    return Process(process.durations, clocks, speeds, outflow, sources, targets, weights, kinds), states[base:] - base


def _mixed(numbers: AnyArray) -> AnyArray:
    """Hash each number, so that sums of different terms differ. The increment keeps 0 from hashing to 0."""
    return scrambled(numbers + np.uint64(0x9E3779B97F4A7C15))
