"""A walk from a state to the horizon along one direction, in a few long strides.

If the chain can go from x to x + v, it can go on to x + k v for as long as its rules stay the same, and tracing says
how long that is. So the walk takes each stretch of like states in one stride, and crosses to the next by real steps.
Where the rates vary, or tracing loses sight of them, the strides grow in proportion to the distance.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from enum import Enum
from operator import mul

from analytic.chain.dynamics import State, shifted
from analytic.chain.paths import Paths
from analytic.chain.section import CONFINED, Section
from analytic.chain.tracing import MAX_PERIOD, Trace, trace

HORIZON = 10**9
"""A ray is followed to this level where its rules keep changing."""
PHASES = (40, 400, 3200)
"""These are the sizes of a section. A larger one is tried only where the smaller leaves doubt."""
SECTION_STEPS = 30
"""A section may cost this many steps per phase; a model with more gets fewer phases."""
THIN = 4
"""A cut through this few phases crosses a single queue, which a larger section will soon hold."""
CORE = 6
"""No change of rule is ever skipped in this many phases, those nearest the line."""
NEAR = 64
"""Up to this level a wide section changes at every level, just because it touches the chain's boundary."""
PROBES = 16
"""A single phase is probed this often in each e-fold of the distance, and a wide section once in each doubling."""
MAX_SIDESTEPS = 5
"""A walk that comes to more phases than this between two long strides has left its line."""
MAX_STRETCHES = 600
"""After this many stretches the rules are taken to change everywhere, and are probed."""
MAX_WORK = 400_000
"""One ray may look at this many steps, which takes about two seconds."""
SCANNED = 20_000
"""A stretch that looks constant, but cannot be traced, is checked one by one up to this many states."""
SCAN_TIME = 1.0
"""That check may take this many CPU seconds on one ray; a quick model takes a fifth of it."""
SLOW = 0.005
"""Once a call of `transitions` takes this many CPU seconds, the next doubling of the distance is not risked."""


class End(Enum):
    """Why a ray goes no further."""

    ENDLESS = "its rules stay the same for ever, or it has reached the horizon"
    BARRIER = "the chain cannot go further this way"
    ASTRAY = "the chain goes on, but not along this line"
    UNSEEN = "the model fails or is too slow further out"


@dataclass(frozen=True)
class Stretch:
    """The `length` levels from `level` on, for which one section stands."""

    section: Section
    level: int
    length: float
    is_traced: bool
    """Whether all its levels are known to be alike. If not, its first level is a probe."""

    def state(self, levels: float) -> State:
        """Return the state that lies this many levels into the stretch."""
        return shifted(self.section.anchor, self.section.direction, max(0, int(levels)))


class Ray:
    """The stretches from `start` outward. The direction is lengthened to the period of the rules, if they have one."""

    def __init__(self, paths: Paths, start: State, direction: State) -> None:
        self._paths, self.start, self.direction = paths, start, direction
        self.stretches: list[Stretch] = []
        self.last = start
        """The furthest state that was reached."""
        self._period, self._scan_time = 1, SCAN_TIME
        self._first_cost = paths.cost(start)
        self.is_periodic = False
        """Whether the rules repeat with a period too long for a section, so that probes may mislead."""
        self.end = self._walk()

    @property
    def is_traced(self) -> bool:
        """Whether no level was left to a probe."""
        return all(one.is_traced or (one.level < NEAR and not self.is_whole) for one in self.stretches)

    @property
    def is_whole(self) -> bool:
        """Whether the far sections hold all their phases, so that the chain is one-dimensional out there."""
        return not self.stretches[-1].section.cut

    def level(self, state: State) -> float:
        """Return how many multiples of the direction a state lies beyond the start."""
        offset = shifted(state, self.start, -1)
        return float(sum(map(mul, offset, self.direction)) / sum(map(mul, self.direction, self.direction)))

    def _walk(self) -> End:
        most_work = self._paths.work + MAX_WORK
        phases: set[State] = set()
        while True:
            anchor = self.last
            section, found = self._traced_section(anchor)
            level = int(self.level(anchor))
            failures = self._paths.failures
            following, repeat = self._next(anchor, section)
            length = self._stride(section, found, level) if repeat else 1
            if length == math.inf:
                self.stretches.append(Stretch(section, level, length, True))
                return End.ENDLESS
            is_affordable = True
            if length > repeat > 0:
                last, is_affordable = self._furthest(anchor, int(length - 1) // repeat, repeat, section, found)
                self.last, failures = last, self._paths.failures
                following, _ = self._next(last, section)
            gained = self.level(following) if following else self.level(self.last) + 1
            gained -= self.level(anchor)
            self.stretches.append(Stretch(section, level, gained, found.is_constant or length == 1))
            if following is None:
                return End.BARRIER if self._paths.failures == failures else End.UNSEEN
            phases = set() if gained >= NEAR else phases | {section.phase(following)}
            if len(phases) > MAX_SIDESTEPS * self._period:
                return End.ASTRAY
            if level >= HORIZON and not (found.is_constant and len(self.stretches) < MAX_STRETCHES):
                return End.ENDLESS
            is_repeating = self.is_periodic and len(self.stretches) >= MAX_STRETCHES
            if not is_affordable or is_repeating or self._paths.work > most_work:
                return End.UNSEEN
            self.last = following

    def _traced_section(self, anchor: State) -> tuple[Section, Trace]:
        """Return the section at a state, and one trace that holds for all its phases."""
        section = self._section(anchor)
        traced = section.states[: _affordable(self._paths, anchor, PHASES[0])] if section.cut else section.states
        traces = [trace(self._paths.dynamics, state, self.direction) for state in traced]
        period = math.lcm(*(one.period for one in traces))
        if period > 1 and self._period * period <= MAX_PERIOD:
            self._period *= period
            self.direction = tuple(period * part for part in self.direction)
            return self._traced_section(anchor)
        self.is_periodic |= period > 1 or any(one.wraps for one in traces)
        level = int(self.level(anchor))
        sizes = [0, 0, *(len(stretch.section.states) for stretch in self.stretches[-2:]), len(section.states)]
        if level < NEAR:
            feels_boundary = bool(section.cut) or sizes[-2] < sizes[-1]
        else:
            feels_boundary = sizes[-3] < sizes[-2] < sizes[-1]
        least = 3 * level + 1 if feels_boundary else 1
        span = min(one.span if index < CORE else max(one.span, least) for index, one in enumerate(traces))
        complete, affine = all(one.is_complete for one in traces), any(one.is_affine for one in traces)
        return section, Trace(span, complete, affine, period)

    def _section(self, anchor: State) -> Section:
        """Return the smallest section that settles the sign of the drift."""
        level = self.level(anchor)
        for limit in PHASES:
            section = Section(
                self._paths, anchor, self.direction, _affordable(self._paths, anchor, limit) * self._period
            )
            # Next to the boundary every queue drifts outward, which is no reason to look closer.
            if not section.cut or level < NEAR or _is_settled(section):
                break
            if limit == PHASES[0] and section.drift <= 0 and section.cut > THIN:
                break
            if limit > PHASES[0] and (section.drift <= 0 or section.is_unanimous or level < HORIZON):
                break
        return section

    def _stride(self, section: Section, found: Trace, level: int) -> float:
        """Return the number of levels for which a section may stand."""
        if len(self.stretches) >= MAX_STRETCHES:
            found.span, found.is_complete = math.inf, False
        if not found.is_constant:
            if section.cut and level < NEAR:
                return min(found.span, 3 * level + 1)
            alike = 1 if found.is_affine or section.cut else self._scan(section, found.span, level)
            probe = 1 + min(level, level * len(section.states) // PROBES)
            return min(found.span, alike if alike > 1 else probe)
        if section.cut and found.span == math.inf:  # look again where no boundary is in sight
            if level < NEAR and not _is_settled(section):
                return NEAR
            if level < HORIZON and section.drift > 0:
                return HORIZON
        return found.span

    def _scan(self, section: Section, span: float, level: int) -> int:
        """Count the levels ahead that have the same steps, one by one. This finds what a lookup hides from tracing."""
        most = min(span, SCANNED // len(section.states) - level) if len(self.stretches) < MAX_STRETCHES else 0
        deadline = time.thread_time() + self._scan_time
        own = [(state, self._paths.steps(state)) for state in section.states]
        count = 1
        while count < most and time.thread_time() < deadline:
            if any(self._paths.steps(shifted(state, self.direction, count)) != steps for state, steps in own):
                break
            count += 1
        self._scan_time = deadline - time.thread_time()
        return count

    def _next(self, state: State, section: Section) -> tuple[State | None, int]:
        """Find a state at a higher level that can be reached, and how many levels it lies straight ahead, or 0."""
        level, phase = self.level(state), section.phase(state)
        size = 2 * min(len(section.states), PHASES[1] if section.cut else PHASES[-1]) + PHASES[0]

        def behind(other: State) -> float:
            return max(0.0, level - 1 - self.level(other))

        aside = ahead = None
        for other in self._paths.search(state, size, size * SECTION_STEPS, behind):
            gain = self.level(other) - level
            if gain > 0 and section.phase(other) == phase and self._paths.steps(other) is not None:
                ahead = min(ahead or other, other, key=self.level)
                if gain < 1.5:
                    break
            elif gain > 0 and aside is None and self._paths.steps(other) is not None:
                aside = other
        if ahead:
            return ahead, round(self.level(ahead) - level)
        return aside, 0

    def _furthest(self, anchor: State, times: int, repeat: int, section: Section, found: Trace) -> tuple[State, bool]:
        """Return the state `times` repeats ahead, or the last one before a barrier that tracing did not see.

        The second result says whether the model is still quick enough there.
        """

        def passes(count: int) -> bool:
            state = shifted(anchor, self.direction, count * repeat)
            return self._paths.steps(state) is not None and self._next(state, section)[1] > 0

        if found.is_constant:
            return shifted(anchor, self.direction, times * repeat), True
        # One slow call may be the garbage collector's doing, and some models are slow everywhere.
        ahead = [shifted(anchor, self.direction, count * repeat) for count in (times, times + 1)]
        is_affordable = any(self._paths.cost(state) < SLOW + 10 * self._first_cost for state in ahead)
        if is_affordable and not passes(times):
            low = 0
            while times - low > 1:
                middle = (low + times) // 2
                low, times = (middle, times) if passes(middle) else (low, middle)
            if self._paths.steps(shifted(anchor, self.direction, times * repeat)) is None:
                times = low
        return shifted(anchor, self.direction, times * repeat), is_affordable


def _is_settled(section: Section) -> bool:
    """Return whether a larger section could hardly change what this one says."""
    if section.drift > 0:
        return section.at_cut < CONFINED**3
    return section.is_unanimous or section.at_cut < CONFINED


def _affordable(paths: Paths, anchor: State, phases: int) -> int:
    """Return how many of so many phases fit in a section, given the number of steps that each has."""
    return max(2, min(phases, phases * SECTION_STEPS // len(paths.steps(anchor) or (0,))))
