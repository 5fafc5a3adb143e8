"""Tells whether an analytic result for a queueing model is right."""

from qvalidate.asymptotics.checking import tails
from qvalidate.claims.checking import check
from qvalidate.errors import ConvergenceError, Error, InputError, SolverError, UnstableError, UnsupportedError
from qvalidate.estimate import Estimate
from qvalidate.heavy_traffic_limit import heavy_traffic
from qvalidate.models.alternating import AlternatingService
from qvalidate.models.base import Model
from qvalidate.models.catalogue import model
from qvalidate.models.common_queue import CommonQueue
from qvalidate.models.dedicated import DedicatedServers
from qvalidate.models.erlang_jsq import ErlangShortestDelay
from qvalidate.models.fields import Count, Probability, Rate
from qvalidate.models.jockeying import Jockeying
from qvalidate.models.jsq import ShortestQueue
from qvalidate.models.m_er_c import ErlangQueue
from qvalidate.models.multiprogramming import Multiprogramming
from qvalidate.models.orbit import ShortestOrbit
from qvalidate.models.random_walk import RandomWalk
from qvalidate.models.sed import ShortestDelay
from qvalidate.property_checks.searching import properties
from qvalidate.simulating import Run, simulate
from qvalidate.solving import Solution, solve
from qvalidate.studies.running import run_study
from qvalidate.validation.command_solver import CommandSolver
from qvalidate.validation.result import Report
from qvalidate.validation.validating import validate
from qvalidate.verdict import Verdict

__all__ = [
    "AlternatingService",
    "CommandSolver",
    "CommonQueue",
    "ConvergenceError",
    "Count",
    "DedicatedServers",
    "ErlangQueue",
    "ErlangShortestDelay",
    "Error",
    "Estimate",
    "InputError",
    "Jockeying",
    "Model",
    "Multiprogramming",
    "Probability",
    "RandomWalk",
    "Rate",
    "Report",
    "Run",
    "ShortestDelay",
    "ShortestOrbit",
    "ShortestQueue",
    "Solution",
    "SolverError",
    "UnstableError",
    "UnsupportedError",
    "Verdict",
    "check",
    "heavy_traffic",
    "model",
    "properties",
    "run_study",
    "simulate",
    "solve",
    "tails",
    "validate",
]
