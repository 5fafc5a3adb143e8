"""What the solution of a chain may use, and how it reports its progress."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from analytic.chain.dynamics import Dynamics

MOST_STATES = 5_000_000
"""This is the default limit on the states where memory allows it. They take a few minutes."""
QUICK = 20_000
"""Up to this many states the work is over too soon to be worth a word."""
MEMORY_SHARE = 0.5
"""One solve may take this share of the machine's memory. The rest is left to other programs."""
ASSUMED_MEMORY = 8e9
"""A system that does not tell its memory is taken to have this many bytes."""
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
"""Linux gives the memory limit of a container in one of these files."""
BYTES_PER_STATE, BYTES_PER_COORDINATE, BYTES_PER_STEP = 350, 40, 40
"""These give the peak memory of a solve, as measured on networks of queues and on kanban lines."""
BYTES_PER_DISTINCT_STEP = 200
"""A step of a step class takes this much beside its coordinates. It counts where few states have the same rates."""


def usable_memory() -> float:
    """Return the bytes that one solve may take on this machine, or in this container."""
    sizes = []
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    return MEMORY_SHARE * min((size for size in sizes if size > 0), default=ASSUMED_MEMORY)


@dataclass(frozen=True)
class Budget:
    """The limits on one chain."""

    tolerance: float = 1e-11
    """The relative error that is aimed at."""
    acceptable: float = 1e-8
    """The relative error that will do where the tolerance is out of reach."""
    max_states: int = MOST_STATES
    memory: float = field(default_factory=usable_memory)
    progress: Callable[[str, float], None] = lambda task, share: None
    """This is told what is being done, and the share of it that is finished."""

    def most_states(self, dynamics: Dynamics) -> int:
        """Return the limit on the states of a chain, as far as its steps are known."""
        classes, steps, coordinates = dynamics.moves.shape
        table = classes * steps * (BYTES_PER_DISTINCT_STEP + 8 * coordinates)
        size = BYTES_PER_STATE + BYTES_PER_COORDINATE * coordinates + BYTES_PER_STEP * steps
        return min(self.max_states, max(0, int((self.memory - table) / size)))

    def limit_in_words(self, dynamics: Dynamics) -> str:
        """Name the limit on states, and what sets it."""
        most = self.most_states(dynamics)
        if most == self.max_states:
            return f"the limit of {most:,} states that the option max_states sets"
        return f"the limit of {most:,} states that fit in {self.memory / 1e9:.2g} GB, half of this machine's memory"
