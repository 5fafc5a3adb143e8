"""A hash table that numbers keys in the order in which it first meets them."""

from __future__ import annotations

import numpy as np

from analytic.arrays import AnyArray
from analytic.compilation import kernel

SLOT = np.dtype([("key", np.uint64), ("number", np.int32)], align=False)
MIXER = np.uint64(0x9E3779B97F4A7C15)
"""This is Knuth's multiplier, 2^64 over the golden ratio."""


class KeyTable:
    """A hash table with open addressing and linear probing, which stays at most half full."""

    def __init__(self) -> None:
        # The kernel keeps the count itself, so that Ctrl-C cannot come between a new key and its being counted.
        self._count = np.zeros(1, dtype=np.int64)
        self._slots = _empty(1024)

    def __len__(self) -> int:
        return int(self._count[0])

    def find(self, keys: AnyArray) -> AnyArray:
        """Return the number of each key, or -1."""
        return _looked_up(self._slots, self._count, keys, add=False)[0]

    def add(self, keys: AnyArray) -> tuple[AnyArray, AnyArray]:
        """Return the number of each key, and the flat places in `keys` at which the new ones first occur."""
        if 2 * (len(self) + keys.size) > len(self._slots):
            self._enlarge(len(self) + keys.size)
        return _looked_up(self._slots, self._count, keys, add=True)

    def _enlarge(self, room: int) -> None:
        used = self._slots[self._slots["number"] >= 0]
        keys, slots = np.empty(len(self), dtype=np.uint64), _empty(2 << room.bit_length())
        keys[used["number"]] = used["key"]
        _looked_up(slots, np.zeros(1, dtype=np.int64), keys, add=True)
        self._slots = slots


def _looked_up(slots: AnyArray, count: AnyArray, keys: AnyArray, add: bool) -> tuple[AnyArray, AnyArray]:
    numbers, firsts = np.empty(keys.shape, dtype=np.int32), np.empty(keys.size if add else 0, dtype=np.int64)
    added = _probe(slots, count, keys.ravel(), add, numbers.ravel(), firsts)
    return numbers, firsts[:added]


def _empty(size: int) -> AnyArray:
    slots = np.zeros(size, dtype=SLOT)
    slots["number"] = -1
    return slots


@kernel()
def _probe(slots: AnyArray, count: AnyArray, keys: AnyArray, add: bool, numbers: AnyArray, firsts: AnyArray) -> int:
    added, mask = 0, len(slots) - 1
    for index, key in enumerate(keys):
        place = np.int64(((key ^ (key >> np.uint64(32))) * MIXER) >> np.uint64(32)) & mask
        while slots[place].number >= 0 and slots[place].key != key:
            place = (place + 1) & mask
        if add and slots[place].number < 0:
            slots[place].key, slots[place].number = key, count[0] + added
            firsts[added] = index
            added += 1
        numbers[index] = slots[place].number
    count[0] += added
    return added
