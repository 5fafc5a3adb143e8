"""One 64-bit key per state, for sorting and looking up states of any dimension."""

from __future__ import annotations

import numpy as np

from analytic.arrays import AnyArray, FloatArray, IntArray


def keys_of(states: IntArray) -> AnyArray:
    """Return a key for each state.

    The key is linear, so a step adds a constant to it. Two of a million states share one with chance 3e-8.
    """
    multipliers = np.random.SeedSequence(0).generate_state(states.shape[-1], np.uint64) | np.uint64(1)
    return np.asarray(states.astype(np.uint64) @ multipliers)


def find(keys: AnyArray, wanted: AnyArray) -> IntArray:
    """Return the index of each wanted key in the sorted `keys`, or -1."""
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[places] == wanted, places, -1)


def index_in(known: IntArray, wanted: IntArray) -> IntArray:
    """Return the row of `known` that each wanted state is, or -1."""
    keys = keys_of(known)
    order = np.argsort(keys)
    places = find(keys[order], keys_of(wanted))
    return np.where(places >= 0, order[places], -1)


def marginal(known: IntArray, wanted: IntArray, *columns: FloatArray) -> list[FloatArray]:
    """Return, for each wanted state, the sum of each column over the known states that begin with it."""
    keys, where = np.unique(keys_of(known[:, : wanted.shape[1]]), return_inverse=True)
    places = find(keys, keys_of(wanted))
    return [np.append(np.bincount(where, column), 0.0)[places] for column in columns]


def scrambled(numbers: AnyArray) -> AnyArray:
    """Scramble each number by the finaliser of SplitMix64 (Steele, Lea and Flood 2014)."""
    numbers = (numbers ^ (numbers >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ (numbers >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(numbers ^ (numbers >> np.uint64(31)))
