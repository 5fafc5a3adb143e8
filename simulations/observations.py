"""What a replication observed, in the same form for every engine."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from simulations.arrays import FloatArray, IntArray
from simulations.paths import Path
from simulations.step_counts import StepCounts

CUTS = (1 / 32, 1 / 12, 1 / 6, 1 / 3)
"""Statistics restart at these fractions of a replication, so that the warm-up can be chosen afterwards."""
SNAPSHOTS = 384
"""The state is read at this many equally spaced events, for the relaxation time. Every cut falls on one of them."""
HISTOGRAM_BITS = 10
"""A histogram keeps this many bits of a mantissa: bins are at most 0.1% wide, and integers up to 2048 are exact."""


@dataclass(frozen=True)
class Probe:
    """A function of the times of one class of customers, to be summed over them."""

    customer_class: int
    function: Callable[[FloatArray], FloatArray]
    """This takes one customer per row, and returns one value per customer."""
    histogram: bool = False
    event: str | None = None
    """If an event is named, only the customers who entered by it count."""
    includes_exits: bool = False
    """Whether those who left by the event count too."""


@dataclass
class Tally:
    """The values of a probe."""

    count: int = 0
    total: float = 0.0
    least: float = np.inf
    most: float = -np.inf
    bins: FloatArray = field(default_factory=lambda: np.empty(0))
    """The edge of each occupied bin that is nearer to zero."""
    frequencies: FloatArray = field(default_factory=lambda: np.empty(0))

    @staticmethod
    def of(values: FloatArray, histogram: bool) -> Tally:
        tally = Tally(len(values), float(values.sum()), float(values.min()), float(values.max()))
        if histogram:
            mantissas, exponents = np.frexp(values)
            scale = 2 ** (HISTOGRAM_BITS + 1)
            tally.bins, counts = np.unique(np.ldexp(np.trunc(mantissas * scale) / scale, exponents), return_counts=True)
            tally.frequencies = counts.astype(float)
        return tally

    def __add__(self, other: Tally) -> Tally:
        bins, frequencies = self.bins, self.frequencies
        if len(other.bins):
            bins, where = np.unique(np.concatenate([bins, other.bins]), return_inverse=True)
            frequencies = np.bincount(where, np.concatenate([frequencies, other.frequencies])).astype(float)
        least, most = min(self.least, other.least), max(self.most, other.most)
        return Tally(self.count + other.count, self.total + other.total, least, most, bins, frequencies)


@dataclass(frozen=True)
class Replication:
    """The observations of one independent run.

    Stage s is the part of it between cut s and the next. What precedes the first cut is always warm-up, and is not
    kept.
    """

    events: int
    states: IntArray
    """The states visited, in lexicographic order."""
    occupancy: FloatArray
    """Entry [stage, state] is the time spent there."""
    trace: FloatArray
    """Each row is the state at one snapshot. For splitting it has the means of the target and of the total since the
    snapshot before."""
    tallies: tuple[tuple[Tally, ...], ...] = ()
    """Entry [stage][probe] has the values of that probe."""
    rounds: float | None = None
    """For splitting: the steps that each line of walkers made in the last stage."""
    step_counts: StepCounts | None = None
    """For SimPy: the steps and holding times of the whole path, warm-up included."""
    event_counts: Mapping[str, FloatArray] = field(default_factory=dict)
    """For each event that was counted, entry [stage, state] is how often it happened with that state just before it."""
    path: Path | None = None
    """For SimPy, if the model has clocks: the first part of the path."""
    controls: FloatArray | None = None
    """For clocks: [stage, 0 for its total and 1 for the size of its terms, control variate]. The last stage is then
    divided further, here and in the other fields, and each part is a batch of the regression."""
    ties: int = 0
    """For clocks: how often one ran out at the same instant as another."""


def stage_of(snapshot: int) -> int:
    """Return the stage of the events that lead up to a snapshot, counted from 0, or -1 before the first cut."""
    return sum(snapshot >= round(cut * SNAPSHOTS) for cut in CUTS) - 1


def events_before(snapshot: int, events: int) -> int:
    """Return how many of a replication's events precede the stretch that ends with this snapshot."""
    return snapshot * events // SNAPSHOTS
