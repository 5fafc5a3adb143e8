"""Where the moves of one step take a tagged customer. Lines are numbered, and the first place in a line is 1."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from analytic.arrays import FloatArray, IntArray

OUTSIDE = -1
"""This stands in place of a line for where customers come from, and where they go."""
ELSEWHERE = -2
"""This stands in place of a line for where those go who leave by an exit that is not chosen."""


class Move(NamedTuple):
    """One customer goes from one line to another."""

    source: int
    target: int
    order: str
    """Which customer is taken: "first", "last" or "any"."""
    is_chosen: bool
    """For an entry or an exit, whether the customers who make it are among those asked about."""


class Branches(NamedTuple):
    """Outcomes of a step that leave the tagged customer in the same line, each with its place and its chance."""

    cases: IntArray
    """The row of the contents that each outcome belongs to."""
    line: int
    places: IntArray
    chances: FloatArray


def entering(moves: Sequence[Move], contents: IntArray) -> Iterator[Branches]:
    """Follow each chosen customer who enters in a step. `contents` has a row for each case and a column per line."""
    cases = np.arange(len(contents))
    for index, move in enumerate(moves):
        contents = _after(move, contents)
        if move.source == OUTSIDE and move.is_chosen:
            tagged = Branches(cases, move.target, contents[:, move.target], np.ones(len(cases)))
            yield from follow(moves[index + 1 :], contents, tagged)


def follow(moves: Sequence[Move], contents: IntArray, tagged: Branches) -> Iterator[Branches]:
    """Follow customers through some moves."""
    if not len(tagged.cases):
        return
    if not moves or tagged.line < 0:
        yield tagged
        return
    move, after = moves[0], _after(moves[0], contents)
    if move.source != tagged.line:
        yield from follow(moves[1:], after, tagged)
        return
    cases, line, places, chances = tagged
    counts = contents[cases, line]
    if move.order == "any":
        ahead, taken, behind = (places - 1) / counts, 1 / counts, (counts - places) / counts
    else:
        position = 1 if move.order == "first" else counts
        ahead, taken, behind = position < places, position == places, position > places
    ways = [(line, places - 1, ahead), (line, places, behind)]
    if move.target != OUTSIDE:
        ways.append((move.target, after[cases, move.target], taken))
    else:
        ways.append((OUTSIDE if move.is_chosen else ELSEWHERE, places, taken))
    for new_line, new_places, shares in ways:
        rows = np.flatnonzero(shares)
        way = Branches(cases[rows], new_line, new_places[rows], chances[rows] * shares[rows])
        yield from follow(moves[1:], after, way)


def _after(move: Move, contents: IntArray) -> IntArray:
    """Return the contents after a move. One from an empty line does nothing."""
    after = contents.copy()
    happens = True if move.source == OUTSIDE else contents[:, move.source] > 0
    if move.source != OUTSIDE:
        after[:, move.source] -= happens
    if move.target != OUTSIDE:
        after[:, move.target] += happens
    return after
