"""Tells whether an analytic result for a queueing model is right."""

from qvalidate.errors import ConvergenceError, Error, InputError, SolverError, UnstableError, UnsupportedError
from qvalidate.estimate import Estimate
from qvalidate.models.base import Model
from qvalidate.models.catalogue import model
from qvalidate.models.jsq import ShortestQueue
from qvalidate.solving import Solution, solve

__all__ = [
    "ConvergenceError",
    "Error",
    "Estimate",
    "InputError",
    "Model",
    "ShortestQueue",
    "Solution",
    "SolverError",
    "UnstableError",
    "UnsupportedError",
    "model",
    "solve",
]
