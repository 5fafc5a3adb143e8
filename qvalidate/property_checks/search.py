"""The search for a counterexample: Hypothesis draws models until one fails, and then shrinks it."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from qvalidate.core.workers import Progress
from qvalidate.models.base import Model
from qvalidate.models.text import describe
from qvalidate.property_checks.choices import MIN_LOAD, PickingChooser, from_hypothesis, replaying
from qvalidate.property_checks.examination import Examination
from qvalidate.property_checks.space import Space

HEAVY_EVERY = 5
"""Every fifth example is in heavy traffic, starting with the second, so that no seed can miss it."""
HEAVY = 0.98
"""Heavy traffic starts at this share of the highest load."""
PATIENCE = 200
"""This many draws in a row are passed over in wait for a heavy or a novel one."""
MAX_REJECTED = 600
"""After this many draws in a row without a new model, there are taken to be no more."""
DECLINED_PER_EXAMPLE = 10
"""Declined draws are made up for until there have been this many draws for each example that is wanted."""
SHRINK_SECONDS = 15.0
SHRINK_EXAMPLES = 80
"""The limit that usually binds, so that a seed gives the same failure on any machine."""
LOAD_SECONDS = 10.0
LOAD_STEPS = 100
"""The load at which a failure sets in is found to a hundredth."""


class _Enough(BaseException):
    """This ends a search. It is no Exception, which Hypothesis would take for a failure to shrink."""


class _FailedError(Exception):
    """This tells Hypothesis that a draw fails, so that it is shrunk."""


@dataclass
class Search:
    """A search for a counterexample: a model on which a solver fails a property, or a claim is wrong."""

    space: Space
    examine: Callable[[Model], Examination]
    progress: Progress
    replaces_declined: bool = False
    """Whether a draw that is declined is made up for by another."""

    def __post_init__(self) -> None:
        self.examples: list[Examination] = []
        """The examples of the search itself, without the attempts to shrink."""
        self.failure: Examination | None = None
        self.passing_load: float | None = None
        """A load just below that of the failure, at which the same draw passes."""
        self._seen: dict[str, Examination] = {}
        self._picks: Sequence[int] = ()
        self._load: float | None = None
        self._waited = 0
        self._deadline, self._last_shrink = 0.0, 0

    def run(self, count: int, seed: int) -> None:
        if self.space.can_draw and self.space.only is None:
            self._draw(count, seed)
        if self.failure is not None:
            self._lower_load()
            return
        for model in self.space.examples():
            if self.failure is None and describe(model) not in self._seen:
                self._count(model)
        self.progress("examples", 1)

    def onset(self) -> list[str]:
        """Say at which load the failure sets in, if lighter traffic passes."""
        if self.passing_load is None:
            return []
        passing = f"With the same parameters at load {self.passing_load:.4g} it passes"
        return [f"{passing}: the fault shows in heavier traffic."]

    def _draw(self, count: int, seed: int) -> None:
        import hypothesis
        from hypothesis import HealthCheck, Phase, Verbosity, strategies

        errors: list[Exception] = []

        @hypothesis.seed(seed)
        @hypothesis.settings(
            hypothesis.settings.get_profile("default"),  # not the profile of the caller's own tests
            max_examples=MAX_REJECTED * (count + 1),
            database=None,
            deadline=None,
            phases=(Phase.generate, Phase.shrink),
            verbosity=Verbosity.quiet,
            report_multiple_bugs=False,
            suppress_health_check=list(HealthCheck),
        )
        @hypothesis.given(strategies.data())
        def attempt(data: Any) -> None:
            choose = self.space.chooser(from_hypothesis(data.draw))
            try:
                model = self.space.draw(choose)
                fails = self._search(model, choose, count) if self.failure is None else self._shrink(model, choose)
            except Exception as error:  # a fault in the model or in the checks, which needs no shrinking
                errors.append(error)
                raise _Enough from None
            if fails:
                raise _FailedError

        with suppress(_Enough, _FailedError):
            attempt()
        if errors:
            raise errors[0]

    def _search(self, model: Model | None, choose: PickingChooser, count: int) -> bool:
        counted = sum(not (found.declined and self.replaces_declined) for found in self.examples)
        if counted >= count or len(self.examples) >= DECLINED_PER_EXAMPLE * count or self._waited >= MAX_REJECTED:
            raise _Enough
        self._waited += 1
        if model is None or describe(model) in self._seen or not self._is_wanted(model, choose.picks, counted):
            return False
        self._waited, self._picks, self._load = 0, choose.picks, choose.chosen_load
        self._count(model)
        self.progress("examples", (counted + 1) / (count + len(self.space.model_type.examples)))
        self._deadline, self._last_shrink = time.monotonic() + SHRINK_SECONDS, len(self._seen) + SHRINK_EXAMPLES
        return self.failure is not None

    def _is_wanted(self, model: Model, picks: Sequence[int], counted: int) -> bool:
        if self._waited > PATIENCE:
            return True
        is_missed = self.replaces_declined and self.examples and self.examples[-1].declined
        if counted % HEAVY_EVERY == 1 and not is_missed:  # a premise may rule out heavy traffic
            return (model.load or 0) >= HEAVY * self.space.max_load
        # Hypothesis follows each draw with near copies of it, which a short search cannot afford.
        return 2 * sum(new == old for new, old in zip(picks, self._picks, strict=False)) <= len(picks)

    def _shrink(self, model: Model | None, choose: PickingChooser) -> bool:
        if time.monotonic() > self._deadline or len(self._seen) >= self._last_shrink:
            raise _Enough
        self.progress("shrinking", 1 - (self._last_shrink - len(self._seen)) / SHRINK_EXAMPLES)
        if model is None or not self._fails_alike(found := self._examined(model)):
            return False
        if (len(choose.picks), choose.picks) < (len(self._picks), list(self._picks)):
            self.failure, self._picks, self._load = found, choose.picks, choose.chosen_load
        return True

    def _lower_load(self) -> None:
        """If the same draw passes in lighter traffic, bisect for the load at which it starts to fail."""
        if self._load is None or self.space.load is not None:
            return
        deadline = time.monotonic() + LOAD_SECONDS
        loads = [step / LOAD_STEPS for step in range(LOAD_STEPS) if MIN_LOAD <= step / LOAD_STEPS < self._load]
        passing, failing = -1, len(loads)
        while failing - passing > 1 and time.monotonic() < deadline:
            middle = (passing + failing) // 2
            model = self.space.draw(self.space.chooser(replaying(self._picks), loads[middle]))
            if model is None:
                return
            if self._fails_alike(found := self._examined(model)):
                if passing < 0:
                    return  # it fails at half the load too, so heavy traffic is not the cause
                failing, self.failure = middle, found
            elif found.failures or found.crash or found.declined or found.doubt:
                return
            else:
                passing, self.passing_load = middle, model.load

    def _count(self, model: Model) -> None:
        self.examples.append(found := self._examined(model))
        if found.failures or found.crash:
            self.failure = found

    def _examined(self, model: Model) -> Examination:
        key = describe(model)
        if key not in self._seen:
            self._seen[key] = self.examine(model)
        return self._seen[key]

    def _fails_alike(self, found: Examination) -> bool:
        """A wrong value must not shrink into a crash, nor a crash into a wrong value."""
        assert self.failure is not None
        return bool(found.crash if self.failure.crash else found.failures)
