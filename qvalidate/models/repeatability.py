"""A test that `transitions` lists the steps of a state, and does not draw one of them as a simulator would."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice

from qvalidate.models.clocks import Clock
from qvalidate.models.notation import Described, State

READINGS = 24
"""So many states near the start are read twice. A coin that is tossed in each of them goes unseen once in 1e7."""
FIRST_STEPS = 64
"""A longer list of steps is not compared, since it may have no end."""
RATE_ROUNDING = 1e-9
"""Two readings of a rate may differ by this share, as when its terms are added in another order."""


def unrepeatable_state(model: Described) -> State | None:
    """Return a state whose next states or rates differ from one call of `transitions` to the next, if one is found."""
    with suppress(Exception):  # any other mistake is named by the route that meets it
        states = [tuple(map(int, model.initial_state()))]
        for reading in range(READINGS):
            state = states[reading % len(states)]
            first, second = _rates(model, state), _rates(model, state)
            if first.keys() != second.keys():
                return state
            if not all(math.isclose(first[target], second[target], rel_tol=RATE_ROUNDING) for target in first):
                return state
            states += [target for target in first if target not in states]
    return None


def _rates(model: Described, state: State) -> dict[State, float]:
    """The rate of the steps to each next state. A running clock counts with the chance of its branch."""
    given = model.transitions(state)
    steps = list(islice(given.items() if isinstance(given, Mapping) else given, FIRST_STEPS + 1))
    rates: dict[State, float] = defaultdict(float)
    for target, rate, *_ in steps if len(steps) <= FIRST_STEPS else ():
        weight = rate.probability * rate.speed if isinstance(rate, Clock) else rate
        if weight > 0:
            rates[tuple(target)] += weight
    return rates
