"""The errors that qvalidate raises on purpose."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from analytic import errors as analytic
from simulations.errors import SimulationError


class Error(Exception):
    """Base of every error that qvalidate raises on purpose. The message names the cause and the mend."""


class InputError(Error, ValueError):
    """A model, parameter, measure, option or file is not valid."""


class UnstableError(InputError):
    """The model has no stationary law."""


class UnsupportedError(Error):
    """This route cannot give this measure, or would pass one of its stated limits."""


class ConvergenceError(Error):
    """A numerical method failed its own checks."""


class SolverError(Error):
    """A user's solver crashed or returned something that cannot be judged."""


@contextmanager
def translated(context: str) -> Iterator[None]:
    """Raise the errors of `analytic` and `simulations`, which cannot import this module, as our own."""
    try:
        yield
    except analytic.NotConverged as error:
        raise ConvergenceError(f"{context}: {error}") from None
    except (analytic.AnalyticError, SimulationError) as error:
        raise UnsupportedError(f"{context}: {error}") from None


def unknown(kind: str, word: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest right one."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.5)
    guess = f"did you mean '{nearest[0]}'? " if nearest else ""
    choices = f"Choose from: {', '.join(names)}" if names else "There are none"
    return InputError(f"unknown {kind} {quoted(word)}; {guess}{choices if guess else choices[0].lower() + choices[1:]}")


def quoted(value: object, width: int = 60) -> str:
    """A user's value, short enough for one line of a message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."
