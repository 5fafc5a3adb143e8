"""The models of one class over which a search ranges: its draws and examples, with some parameters pinned."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping
from contextlib import suppress
from inspect import getattr_static
from typing import Any

from qvalidate.claims.user_code import class_of
from qvalidate.core import arguments
from qvalidate.core.errors import Error, InputError, failure, quoted, unknown
from qvalidate.models.base import Model, overridden
from qvalidate.models.catalogue import build
from qvalidate.models.text import describe, plain
from qvalidate.property_checks.choices import MIN_LOAD, Pick, PickingChooser

MAX_LOAD = 0.99
HIGHEST_LOAD = 0.999999
"""By default loads are drawn up to MAX_LOAD, and the user may raise that to this."""
HIGHEST_OVERLOAD = 1000
"""The load that may be pinned where a capacity or abandonment keeps a model stable."""
ATTEMPTS = 200
"""Draws for each model wanted, since few may go with the pinned parameters."""
LOAD_ROUNDING = 1e-12
"""Rates are rounded to 15 digits, so a model's load can be a little above the one asked for."""


class Space:
    """The models of one class that have the pinned parameters, and at most the highest load."""

    def __init__(self, model_type: type[Model] | str, pinned: Mapping[str, Any] | None, max_load: float) -> None:
        self.model_type = class_of(model_type)
        self.max_load = arguments.number("max_load", max_load, MIN_LOAD, HIGHEST_LOAD)
        if not isinstance(pinned, Mapping | None):
            raise InputError(f"parameters must be a mapping from names to values, not {quoted(pinned)}")
        self._given = dict(pinned or {})
        self.pinned = dict(self._given)
        self._obstacle: InputError | None = None
        self.load: float | None = None
        if "load" in self.pinned and "load" not in self.model_type.model_fields:
            highest = HIGHEST_OVERLOAD if self._may_be_overloaded() else HIGHEST_LOAD
            self.load = arguments.number("load", self.pinned.pop("load"), 1e-50, highest)
        for name in self.pinned:
            if name not in self.model_type.model_fields:
                raise unknown(f"{self.model_type.name} parameter", str(name), self.model_type.model_fields)
        self.can_draw = getattr_static(self.model_type, "draw") is not getattr_static(Model, "draw")
        self.only = self._only()
        """The one model that is left if every parameter is pinned."""

    def chooser(self, pick: Pick, load: float | None = None) -> PickingChooser:
        is_overloaded = self.load and self.load > HIGHEST_LOAD  # draws must be stable, and are brought to it later
        return PickingChooser(pick, self.max_load, load if is_overloaded else self.load or load)

    def draw(self, choose: PickingChooser) -> Model | None:
        """Draw a model. The result is None if the draw does not go with the pinned parameters."""
        try:
            drawn = build(self.model_type, self.model_type.draw(choose))
        except Exception as error:
            cause = error if isinstance(error, Error) else failure(error)
            raise InputError(f"{self.model_type.name}.draw must return stable parameters, but: {cause}") from error
        return self._fitted(drawn)

    def examples(self) -> list[Model]:
        """The models that need no draw."""
        if self.only is not None:
            return [self.only]
        found = [self._fitted(build(self.model_type, example)) for example in self.model_type.examples]
        if not (self.can_draw or any(found)):
            found = [self._built(self._given)]  # the defaults complete it
        return list({describe(model): model for model in found if model is not None}.values())

    def spread(self, count: int, seed: int) -> list[Model]:
        """Up to `count` different draws, without Hypothesis."""
        source = random.Random(f"{seed} {self.model_type.name}")
        found: dict[str, Model] = {}
        for _ in range(count * ATTEMPTS if self.can_draw and self.only is None else 0):
            # Of Python's generators only `random` is promised to stay the same from release to release.
            if model := self.draw(self.chooser(lambda choices: int(source.random() * choices))):
                found[describe(model)] = model
            if len(found) == count:
                break
        return list(found.values())

    def require_some(self) -> None:
        """Raise an InputError that names the obstacle if the space has no model."""
        if self.examples() or self.spread(1, 0):
            return
        if not (self.can_draw or self.model_type.examples or self._given):
            raise InputError(
                f"{self.model_type.name} has no parameters to try; give them as NAME=VALUE, or define `examples` or "
                "the class method draw(cls, choose)"
            )
        raise self._obstacle or InputError(
            f"no parameters of {self.model_type.name} were found that go with those given and have a load of at most "
            f"{self.max_load:g}; give them all, or raise the highest load"
        )

    def admits(self, model: Model, other: Model) -> bool:
        """Whether a solver may be asked about `other` in a check of `model`. Pins may mark the limits of a solver."""
        kept = (plain(getattr(model, name)) == plain(getattr(other, name)) for name in self.pinned)
        return self.only is not None or all(kept)

    def _may_be_overloaded(self) -> bool:
        if self.model_type.is_always_stable is Model.is_always_stable:
            return False
        pins = {name: value for name, value in self.pinned.items() if name != "load"}
        models = [self._built(overridden(self.model_type, example, pins)) for example in self.model_type.examples]
        return any(model and model.is_always_stable for model in [*models, self._built(self._given)])

    def _only(self) -> Model | None:
        if set(self.pinned) == set(self.model_type.model_fields):
            return build(self.model_type, self._given)
        model = self._built(self._given) if self.pinned else None
        return model if model is not None and set(model.parameters) <= set(self.pinned) else None

    def _fitted(self, model: Model) -> Model | None:
        return next(filter(self._has_right_load, self._with_pins(model) if self._given else [model]), None)

    def _has_right_load(self, model: Model) -> bool:
        if self.load is None:
            is_pinned_safely = bool(self.pinned) and model.is_always_stable
            return is_pinned_safely or (model.load or 0) <= self.max_load + LOAD_ROUNDING
        return model.load is not None and abs(model.load - self.load) <= LOAD_ROUNDING

    def _with_pins(self, model: Model) -> Iterator[Model]:
        """Pins change the load. `at_load` restores it, once the parameter that it sets is found and left out."""
        merged = overridden(self.model_type, model.parameters, self.pinned)
        load = self.load or model.load
        for left_out in [None, *(name for name in merged if name not in self.pinned)] if load else []:
            assert load is not None
            with suppress(InputError, KeyError):
                restored = self.model_type.at_load(load, {name: merged[name] for name in merged if name != left_out})
                if all(plain(restored.get(name)) == plain(value) for name, value in self.pinned.items()):
                    yield self.model_type(**restored)
        self._obstacle = None
        if (direct := self._built(merged)) is not None:
            yield direct

    def _built(self, parameters: Mapping[str, Any]) -> Model | None:
        try:
            return build(self.model_type, parameters)
        except InputError as error:
            self._obstacle = error
            return None
