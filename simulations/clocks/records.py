"""The records of which the table and a walk are made, so that the kernel can read them by name."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

OUTSIDE = -1
"""This stands in place of a line for where customers come from, and where they go."""
FIRST, LAST, ANY = range(3)
ORDERS = {"first": FIRST, "last": LAST, "any": ANY}


def record_type(indices: str, floats: str = "", signed: str = "") -> np.dtype[Any]:
    """Return a record with these fields. Indices are unsigned, so that Numba needs no test for negative ones."""
    kinds = ((floats, np.float64), (signed, np.int64), (indices, np.uint32))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


ROW = record_type("first_slot end_slot serial")
"""The slots of a state. `serial` counts the states in the order in which they were read, from 1."""
SLOT = record_type("clock pool first_edge end_edge target", floats="speed inverse mean threshold")
"""A clock in a state. The first slot of each state is a unit exponential clock, whose speed is the total rate.
`threshold` and `target` repeat those of the first edge, which the kernel thus has one load sooner."""
EDGE = record_type("target notes first_move end_move end_restart", floats="chance threshold")
"""A branch of a slot. `threshold` is the sum of the chances up to this one, or infinite for the last.
Its restarts follow its moves."""
MOVE = record_type("order labels clock", floats="waiting", signed="source target")
"""The move of a customer, or else the restart of `clock`. `waiting` is 1 if the source is a waiting line."""


class Arrays(NamedTuple):
    """The table as the kernel sees it."""

    coordinates: Any
    rows: Any
    slots: Any
    edges: Any
    moves: Any


POSITION = record_type(
    "state alive used_sums visited leavers snapshots", floats="now now_error", signed="events branches picks ties"
)
"""Where a walk is. `alive` counts the clocks that outlived the last step, and `branches` and `picks` are the counters
of the random numbers that choose a branch and a customer. The time is `now + now_error`."""
CLOCK = record_type("pool cursor last_draw", floats="mean variance", signed="valid_at")
"""A clock's remaining time is the draw at `cursor`, which runs down in place. It holds at the event `valid_at`. At any
other event the clock is fresh, and the cursor moves down by one, until it is at `last_draw`."""
CUSTOMER = record_type("entry", floats="since since_error wait sojourn")
"""A customer joined its present line at the time `since + since_error`, and had the other two times behind it then."""
LINE = record_type("", signed="head tail")
"""The customers of a line are those from `head` up to `tail`, at these places modulo the length of its ring."""
DEAD = -1
"""This is the `valid_at` of a clock that has fired or was discarded."""


class Lines(NamedTuple):
    """Each line is a ring of customers, whose length is a power of 2. Those who have left wait to be counted."""

    ends: Any
    rings: Any
    times: Any
    """Row 0 has the wait of each customer who has left, and row 1 the sojourn."""
    labels: Any
    """Row 0 has the labels of the entry of each such customer, and row 1 those of the exit."""


class Sums(NamedTuple):
    """What a walk has added up. A clock's excess is its remaining time less its mean, or 0 if it is not alive."""

    visited: Any
    """The states in the order of their first visits."""
    places: Any
    """The first row that each state has in `rows`, or 0 if it has not been visited."""
    rows: Any
    """A state's first row has the time spent in it, and then the integral of each pool's excess over that time.
    Each of its slots then has a row with the number of firings, and the sum of each pool's excess just before them."""
    discards: Any
    """[pool, variable]: what the discarding of clocks has added to the products of the pool's excess with 1, with
    each pool's excess and with each coordinate. Of a product of two pools, each of the two rows has a part."""
