"""One 64-bit number for the steps of each state, so that states with like steps are found without a Python loop."""

from __future__ import annotations

import struct
from array import array
from collections.abc import Callable, Iterable

import numpy as np

from analytic.arrays import AnyArray, IntArray
from analytic.chain.keys import keys_of, scrambled
from qvalidate.models.base import State


def fingerprints(states: IntArray, pairs_of: Callable[[State], Iterable[tuple[State, float]]]) -> AnyArray:
    """Return for each state a hash of its moves and rates, in any order and without the zero rates.

    `pairs_of` gives the next states and their rates. Anything but integers and numbers raises an error.
    """
    width = states.shape[1]
    # Packing is quicker than np.array on tuples, checks their types and lengths, and leaves no garbage to collect.
    pack, packed, rates, counts = struct.Struct(f"{width}q").pack, bytearray(), array("d"), []
    for state in zip(*states.T.tolist(), strict=True):
        before = len(rates)
        for target, rate in pairs_of(state):
            packed += pack(*target)
            rates.append(rate)
        counts.append(len(rates) - before)
    moves = np.frombuffer(packed, dtype=np.int64).reshape(-1, width) - np.repeat(states, counts, axis=0)
    values = np.frombuffer(rates)
    hashes = scrambled(scrambled(keys_of(moves)) + values.view(np.uint64)) * (values != 0)
    sums = np.concatenate([np.zeros(1, dtype=np.uint64), np.cumsum(hashes)])
    return np.asarray(np.diff(sums[np.cumsum([0, *counts])]))
