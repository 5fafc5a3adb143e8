"""A mean on a growing set of states, and its error, whether that falls geometrically or as a power of the size."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from analytic.errors import NotConverged, TooLarge
from analytic.inexact import Inexact
from analytic.regenerative.process import Explorer, Truncation

FIRST_STATES = 32
"""The first stage holds this many states. The horizon of the series is at least the radius over this number."""
MINOR = 100
"""Of the two causes of truncation error, one that is this many times smaller than the other is left as it is."""
SAFETY = 3.0
"""The error may fall this many times less between two stages than the estimate of what is left out."""
NEGLIGIBLE_ERROR = 1e-18
"""A mean is given with this absolute error, however small it is."""
NOISE = 1e-20
"""The equations do not tell what a stage leaves out below this share of the probability."""


@dataclass(frozen=True)
class Mean:
    """A mean on one stage."""

    value: float
    size: float
    """The mean of the modulus."""
    largest: float
    rounding: float
    left_out: float
    """The rough size of what the stage leaves out. It falls as the true error does."""
    negligible: float = NEGLIGIBLE_ERROR
    """An absolute error that is always acceptable."""

    @property
    def is_noise(self) -> bool:
        return self.left_out <= max(NOISE * self.largest, self.rounding / SAFETY)


class Stage(Protocol):
    @property
    def cost(self) -> float:
        """The share of the limits that it takes."""
        ...

    @property
    def is_cheap(self) -> bool:
        """Whether it should be followed by another, however slowly the error falls."""
        ...


AnyStage = TypeVar("AnyStage", bound=Stage)


class Stages(Generic[AnyStage]):
    """The last two stages, to which more are added until a mean has settled.

    `following` makes the next stage, and raises TooLarge at the limits. `mend` ends the message of a refusal.
    """

    def __init__(
        self, first: AnyStage, following: Callable[[AnyStage], AnyStage], tolerance: float, acceptable: float, mend: str
    ) -> None:
        self.current, self._previous, self._following = first, first, following
        self._tolerance, self._acceptable, self._mend = tolerance, acceptable, mend
        self._exhausted: TooLarge | None = None

    @property
    def held(self) -> tuple[AnyStage, AnyStage]:
        return self._previous, self.current

    def settled(self, mean_on: Callable[[AnyStage], Mean]) -> Inexact:
        now = mean_on(self.current)
        before = now if self._previous is self.current else mean_on(self._previous)
        while True:
            ratio = now.left_out / before.left_out if before.left_out else 1.0
            error = _truncation_error(now, before, ratio)
            if error <= self._tolerance * now.size or now.is_noise or self._is_in_vain(now, error, ratio):
                break
            if self._exhausted or not self._advance():
                break
            before, now = now, mean_on(self.current)
        error += now.rounding
        if not error <= self._acceptable * now.size + now.negligible:
            raise self._refusal(now, error)
        return Inexact(now.value, error)

    def _is_in_vain(self, mean: Mean, error: float, ratio: float) -> bool:
        """Return whether the stages that the limits allow would bring too little, even if the error fell faster."""
        if self.current.is_cheap:
            return False
        goal = self._tolerance if error <= self._acceptable * mean.size else self._acceptable
        stages_left = -math.log2(min(self.current.cost, 1.0))
        reachable = error * min(ratio, 1.0) ** stages_left
        return error <= mean.negligible or reachable > max(goal * mean.size, mean.negligible)

    def _advance(self) -> bool:
        try:
            self._previous, self.current = self.current, self._following(self.current)
        except TooLarge as error:
            self._exhausted = error
        return self._exhausted is None

    def _refusal(self, mean: Mean, error: float) -> Exception:
        cause = f"; {self._exhausted}" if self._exhausted else ""
        if not error < mean.size:
            return NotConverged(
                f"it does not settle as more states are taken; it may be infinite, or the load too near 1{cause}"
            )
        return TooLarge(
            f"within the limits it is known only to {error / mean.size:.0e} of its size, as happens with a heavy tail "
            f"or a load near 1{cause}; {self._mend}"
        )


def enlarged(
    explorer: Explorer, truncation: Truncation, horizon: int, by_edge: float, by_series: float
) -> tuple[Truncation, int]:
    """Double the states, the horizon of the series or both, according to how much is lost by the end of each."""
    if not truncation.is_whole and by_edge >= by_series / MINOR:
        truncation = explorer.truncation(2 * len(truncation.process))
    if by_series > by_edge / MINOR:
        horizon *= 2
    return truncation, max(horizon, truncation.radius // FIRST_STATES)


def _truncation_error(now: Mean, before: Mean, ratio: float) -> float:
    """The changes from stage to stage are taken to form a geometric series, as they do for a power law."""
    change = abs(now.value - before.value)
    if now.is_noise:
        return SAFETY * now.left_out + (change * min(SAFETY * ratio, 1.0) if now.left_out else 0.0)
    if ratio >= 1:
        return math.inf
    return SAFETY * max(now.left_out, change * ratio / (1 - ratio))
