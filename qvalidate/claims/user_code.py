"""Loading a user's function or class. Only an argument of a command leads here, never the content of a file."""

from __future__ import annotations

import importlib
from pathlib import Path
from types import ModuleType
from typing import Any

from qvalidate.claims.user_files import allow_imports_from, import_file
from qvalidate.core.errors import InputError, failure, quoted, unknown
from qvalidate.models.base import Model
from qvalidate.models.catalogue import model_class


def load(reference: str) -> Any:
    """The object that "FILE.py:NAME" or "module:name" stands for."""
    source, _, name = reference.rpartition(":")
    if not source or not name.isidentifier():
        raise InputError(f"expected FILE.py:NAME or module:name, not {quoted(reference)}")
    is_file = source.endswith(".py")
    if is_file and not Path(source).is_file():
        raise InputError(f"there is no file {source}; check the path")
    try:
        module = import_file(Path(source)) if is_file else _import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"loading {source} failed with {failure(error)}") from None
    if not hasattr(module, name):
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        raise unknown(f"name in {source}:", name, own)
    return getattr(module, name)


def class_of(model: object) -> type[Model]:
    """Return the class that is meant by a subclass of Model, the name of a built-in model, or "FILE.py:Class"."""
    if isinstance(model, str) and ":" not in model and not model.endswith(".py"):
        return model_class(model)
    found = load(model) if isinstance(model, str) else model
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise InputError(f"the model must be a subclass of qvalidate.Model or the name of one, not {quoted(model)}")
    return found


def _import_module(name: str) -> ModuleType:
    allow_imports_from(Path.cwd())
    return importlib.import_module(name)
