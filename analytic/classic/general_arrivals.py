"""The queue GI/M/c, through the number that arrivals find (Kendall 1953; Kleinrock 1975, chapter 6).

From c - 1 on that number is geometric. Takács's formula for the rest alternates, and loses all digits with some dozens
of servers. Here each probability is a sum of positive terms instead, from the crossings of its level.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate

import numpy as np

from analytic.arrays import FloatArray
from analytic.classic import integrals
from analytic.classic.count_law import DROPPED, CountLaw
from analytic.classic.times import StationSolution, exponential_times
from analytic.durations import Duration
from analytic.errors import NotApplicable, TooLarge
from analytic.inexact import EPSILON, Inexact

MAX_WORK = 2 * 10**7
"""The servers times the ticks between two arrivals may be this many, which take a few seconds."""
MAX_DEPTH = 600
"""Below exp(-MAX_DEPTH) the chance of a level is near to underflow."""
TOO_LIGHT = "the load is so light that the chance of waiting is lost in rounding; use the method chain"


@dataclass(frozen=True)
class GeneralArrivals:
    """The queue GI/M/c. A is the Laplace-Stieltjes transform of the time between arrivals, and mu the service rate."""

    interarrival: Duration
    service_rate: float
    servers: int

    def solve(self) -> StationSolution:
        ratio, gap, log_ratio = self.roots
        ratios, idle_time = self._levels(ratio.value, 0.0, 1)
        lowest = self.servers - len(ratios)
        shifted_ratios, shifted_idle_time = self._levels(ratio.value + ratio.error, 1.0, lowest)
        errors = np.abs(np.log(shifted_ratios / ratios)) + 4 * EPSILON
        ratios, errors = np.append(ratios, ratio.value), np.append(errors, ratio.error / ratio.value)
        seen = _from_zero(CountLaw.from_ratios(lowest - 1, ratios, errors, log_ratio))
        law = self._over_time(seen, Inexact(idle_time, abs(shifted_idle_time - idle_time)))
        chance = seen.at_least(self.servers) + DROPPED
        times = partial(exponential_times, chance, gap * self.total_rate, self.service_rate)
        return StationSolution(law, seen, times, times)

    @property
    def total_rate(self) -> float:
        return self.servers * self.service_rate

    @cached_property
    def roots(self) -> tuple[Inexact, Inexact, Inexact]:
        """The root of x = A(c mu (1 - x)), then 1 - x and log x. The smaller of x and 1 - x is solved for."""
        law, rate = self.interarrival, self.total_rate
        if integrals.transform(law, rate / 2).value < 0.5:
            least = integrals.transform(law, rate)
            if least.value <= max(2 * least.error, DROPPED.error):
                raise NotApplicable(TOO_LIGHT)
            ratio = integrals.falling_root(lambda x: integrals.transform(law, rate * (1 - x)) - x, 0.75)
            return ratio, 1 - ratio, ratio.log()
        if integrals.moment(law, 1).value * rate <= 1:
            raise NotApplicable("the load is too near 1 for double precision")
        gap = integrals.falling_root(lambda x: integrals.tail_transform(law, rate * x) * rate - 1, 0.75)
        log_ratio = math.log1p(-gap.value)
        return 1 - gap, gap, Inexact(log_ratio, gap.error / (1 - gap.value) - EPSILON * log_ratio)

    @cached_property
    def ticks(self) -> integrals.Counts:
        """The Poisson ticks of rate c mu between two arrivals. With j present, j / c of them are departures."""
        ticks = integrals.poisson_counts(self.interarrival, self.total_rate)
        if len(ticks.beyond) * self.servers > MAX_WORK:
            raise TooLarge("there are too many servers for this law of arrivals; simulate it instead")
        return ticks

    def _levels(self, ratio: float, shift: float, lowest: int) -> tuple[FloatArray, float]:
        """Return the ratios of the chances that an arrival finds j and j - 1 customers, and the mean idle time.

        j runs from `lowest` to c - 1. The idle time is the mean number of ticks in an empty station per arrival that
        finds it empty, or NaN if that is not known.

        With `shift` = 0 the ratios end where the chances underflow. With 1, every input is off by its error. `above`
        holds, after each number of ticks since an arrival, the chance of being at the level above. An arrival raises
        the number present to j as often as a departure lowers it from j.
        """
        servers, ratios = self.servers, []
        if servers == 1:
            return np.empty(0), math.nan
        ticks = self.ticks
        beyond, counts = ticks.beyond * (1 + shift * ticks.relative_errors), np.arange(len(ticks.beyond))
        exactly = ticks.exactly * (1 - shift * ticks.relative_errors)
        above = ratio**counts
        unfinished = above[-1] / (1 - ratio)  # the chance of being above when the counts end
        depth = 0.0  # minus the logarithm of the chance of this level, relative to the likeliest so far
        for level in range(servers - 1, lowest - 1, -1):
            share, stay = level / servers, (servers - level) / servers
            entering = (above[:-1] * ((level + 1) / servers)).tolist()
            came_down = np.array(list(accumulate(entering, partial(_after_tick, stay), initial=0.0)))
            stayed, unfinished = stay**counts, unfinished + came_down[-1]
            lost = shift * (beyond[-1] + ticks.floor)
            no_departure = exactly @ stayed - lost * stayed[-1] - shift * ticks.below
            weight = (share * (beyond @ came_down) + lost * unfinished) / no_departure
            if not no_departure > 0:
                raise NotApplicable(TOO_LIGHT)
            depth = max(depth - math.log(weight or integrals.UNDERFLOW), 0.0)
            if depth > MAX_DEPTH and not shift:
                break
            above, unfinished = came_down / weight + stayed, unfinished / weight + stayed[-1]
            ratios.append(1 / weight)
        idle_time = beyond[1:] @ np.cumsum(above[:-1]) / servers
        is_known = ticks.is_complete and len(ratios) == servers - 1
        return np.array(ratios[::-1]), float(idle_time) if is_known else math.nan

    def _over_time(self, seen: CountLaw, idle_time: Inexact) -> CountLaw:
        """Return the time-average law. Arrivals that find n - 1 customers are as frequent as departures from n."""
        offered = 1 / (integrals.moment(self.interarrival, 1) * self.service_rate)
        busy = np.minimum(np.arange(1, len(seen.values) + 1), self.servers)
        occupied = CountLaw(1, seen.values / busy, (seen.errors + EPSILON * seen.values) / busy, seen.log_ratio)
        occupied = occupied.scaled(offered)
        empty = 1 - (occupied.at_least(1) if self.servers > 1 else offered)
        if not seen.values[0]:
            empty = Inexact(0.0, float(seen.errors[0]))
        elif math.isfinite(idle_time.value):  # the same without cancellation
            summed = Inexact(float(seen.values[0]), float(seen.errors[0])) * idle_time * offered / self.servers
            summed += Inexact(0.0, integrals.MAX_COUNTS * self.ticks.floor)
            empty = min(empty, summed, key=lambda chance: chance.error)
        values, errors = np.append(max(empty.value, 0), occupied.values), np.append(empty.error, occupied.errors)
        return CountLaw(0, values, errors, seen.log_ratio)


def _from_zero(law: CountLaw) -> CountLaw:
    """Return the law with the levels that underflow put before it.

    None of them is likelier than the first that does not.
    """
    bound = law.values[0] + law.errors[0]
    errors = np.pad(law.errors, (law.first, 0), constant_values=bound)
    return CountLaw(0, np.pad(law.values, (law.first, 0)), errors, law.log_ratio)


def _after_tick(stay: float, present: float, entering: float) -> float:
    return stay * present + entering
