"""The directions in which a chain grows."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from analytic.chain.dynamics import State, distance, shifted
from analytic.chain.paths import Paths

SAMPLE_STATES, SAMPLE_STEPS = 120, 6000
"""Directions are looked for in a search of this size around a state."""
MAX_AXES = 12
"""Pairs of coordinates are tried among this many, those with the widest ranges."""
MAX_DIRECTIONS = 24
"""This many directions are enough for the axes and diagonals of five queues."""
MAX_MULTIPLE = 6
"""Batches of a fixed size, up to this, still show an axis. The dive finds longer ones."""
DIVE_STATES, STEPS_PER_STATE = 2500, 16
"""The search for the furthest state has this size, which takes about 50 ms."""
MAX_PERIOD = 120
"""The path of a dive is seen to repeat if its period is at most this many records."""


def lines_near(paths: Paths, base: State) -> dict[State, list[State]]:
    """Find the short directions in which states near `base` follow one another.

    Each comes with the states, the nearest first, from which the next three in that direction can be reached too.
    """
    sample = list(paths.search(base, SAMPLE_STATES, SAMPLE_STEPS))[:SAMPLE_STEPS]
    known, near = set(sample), sample[: 2 * SAMPLE_STATES]
    lines: dict[State, list[State]] = {}
    for unit in _units(sample):
        # Three states in a row also lie on the way back from the edge of the sample.
        outward = [state for state in near if _leads_away(base, state, unit)]
        for multiple in range(1, (MAX_MULTIPLE if sum(map(abs, unit)) == 1 else 1) + 1):
            direction = tuple(multiple * part for part in unit)
            starts = outward
            for times in (3, 2, 1):
                starts = [state for state in starts if shifted(state, direction, times) in known]
            if starts:
                lines[direction] = starts
                break
        if len(lines) == MAX_DIRECTIONS:
            break
    return lines


def _leads_away(base: State, state: State, direction: State) -> bool:
    return all((state[axis] - base[axis]) * step >= 0 for axis, step in enumerate(direction) if step)


def _units(sample: list[State]) -> Iterator[State]:
    """Yield the axes, the main diagonal and the diagonals of pairs, each both ways."""
    ranges = [len(set(column)) for column in zip(*sample, strict=True)]
    wide = sorted((axis for axis, size in enumerate(ranges) if size > 3), key=lambda axis: -ranges[axis])[:MAX_AXES]
    pairs = list(itertools.combinations(wide, 2))
    shapes = [{axis: 1} for axis in wide]
    shapes += [dict.fromkeys(wide, 1)] if len(wide) > 2 else []
    shapes += [{first: 1, second: sign} for sign in (1, -1) for first, second in pairs]
    for shape in shapes:
        for sign in (1, -1):
            yield tuple(sign * shape.get(axis, 0) for axis in range(len(ranges)))


class Dive:
    """A search from `start` that always goes on from the state furthest from `base`."""

    def __init__(self, paths: Paths, base: State, start: State, size: int = DIVE_STATES) -> None:
        self.records: list[State] = []
        """Each state that was further than all before it."""
        furthest, last_record, count = -1, 0, 0
        work, steps = paths.work, size * STEPS_PER_STATE
        for count, state in enumerate(paths.search(start, size, steps, lambda to: -distance(base, to))):
            if distance(base, state) > furthest:
                furthest, last_record = distance(base, state), count
                self.records.append(state)
        self.is_spent = count >= size or paths.work - work >= steps
        """Whether it stopped at its size, and not because it had found every state."""
        self.is_open = self.is_spent and last_record > 0.75 * count
        """Whether it was still gaining ground when it stopped."""

    def direction(self) -> State | None:
        """Return the move after which the end of the path repeats, if it does."""
        path = self.records[len(self.records) // 2 :][-3 * MAX_PERIOD :]
        for period in range(1, len(path) // 3 + 1):
            move = shifted(path[period], path[0], -1)
            if all(shifted(earlier, move) == later for earlier, later in zip(path, path[period:], strict=False)):
                return move
        return None
