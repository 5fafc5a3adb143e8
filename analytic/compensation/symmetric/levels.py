"""The level recursion (Adan 1991, section 3.9), here for any two service rates.

Level l holds the states with max(q1, q2) = l: the corner (l, l) and two arms. The chain leaves a level
upwards only from its corner, so each level follows from the one above. No step subtracts.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

Arms = tuple[Sequence[float], Sequence[float]]
"""Entry [j][k] belongs to the state where queue j + 1 is the shorter one and holds k jobs."""


@dataclass(frozen=True)
class Level:
    corner: float
    arms: Arms

    def scaled(self, exponent: int) -> Level:
        first, second = ([math.ldexp(value, exponent) for value in arm] for arm in self.arms)
        return Level(math.ldexp(self.corner, exponent), (first, second))


def departures(level: Level, rates: tuple[float, float]) -> Arms:
    """The flow into the level below, as the longer queue finishes a job. Each last entry feeds the corner."""
    return [rates[1] * value for value in level.arms[0]], [rates[0] * value for value in level.arms[1]]


def level_below(inflow: Arms, arrival_rate: float, rates: tuple[float, float]) -> Level:
    """The level that receives this flow from above, with ties split evenly."""
    corner = (math.fsum(inflow[0]) + math.fsum(inflow[1])) / arrival_rate
    length = len(inflow[0]) - 1
    if not length:
        return Level(corner, ((), ()))
    from_above, from_below = [], []
    for arm, (shorter, longer) in zip(inflow, (rates, rates[::-1]), strict=True):
        sources = [*arm[: length - 1], arm[length - 1] + shorter * corner]
        from_above.append(_arm(sources, arrival_rate, shorter, longer))
        from_below.append(_arm([0.0] * (length - 1) + [0.5], arrival_rate, shorter, longer))
    # Of the flow that rises from the corner below, the part that reaches this corner makes up for what falls.
    falling = rates[1] * math.fsum(from_above[0]) + rates[0] * math.fsum(from_above[1])
    rising = falling / (arrival_rate * (from_below[0][-1] + from_below[1][-1]))
    first, second = (
        [fallen + rising * risen for fallen, risen in zip(above, below, strict=True)]
        for above, below in zip(from_above, from_below, strict=True)
    )
    return Level(corner, (first, second))


def _arm(sources: Sequence[float], arrival_rate: float, shorter: float, longer: float) -> list[float]:
    """The probabilities along an arm that is fed by `sources`: (3.50), scaled so that it cannot overflow.

    `leak` is the rate at which a state is left for the level below, directly or through earlier states.
    """
    stays, direct = [], []
    leak, carried = longer, 0.0
    for source in sources:
        stays.append(1 / (arrival_rate + leak))
        direct.append((source + arrival_rate * carried) * stays[-1])
        leak, carried = longer + shorter * leak * stays[-1], direct[-1]
    for k in reversed(range(len(sources) - 1)):
        direct[k] += shorter * stays[k] * direct[k + 1]
    return direct
