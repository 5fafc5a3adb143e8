"""The built-in models. A new model joins every command and the shared tests by its line here."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

from qvalidate.models.base import Model
from qvalidate.models.jsq import ShortestQueue

MODELS: tuple[type[Model], ...] = (ShortestQueue,)

CATALOGUE: Mapping[str, type[Model]] = MappingProxyType({model.name: model for model in MODELS})
