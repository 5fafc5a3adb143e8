"""A user's solver: calling it, and reading what it returns as values, a joint law or a solution."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from analytic.arrays import AnyArray, FloatArray, IntArray
from qvalidate.claims.claim import SOLVER_TOLERANCE
from qvalidate.claims.claimed_solution import ClaimedSolution, ClaimedValues, SolvedModel
from qvalidate.claims.command_solver import TIMEOUT, CommandSolver
from qvalidate.claims.joint_law import ClaimedLaw
from qvalidate.claims.solver_values import by_measure, real_number, stated_values
from qvalidate.claims.user_code import load
from qvalidate.core.allowances import LINEAR_SOLVE_NOISE
from qvalidate.core.errors import (
    ConvergenceError,
    Error,
    InputError,
    SolverError,
    UnsupportedError,
    failure,
    quoted,
    translated,
)
from qvalidate.models.base import Model
from qvalidate.models.reachable import ball, flood
from qvalidate.models.steps import own_steps
from qvalidate.routes.exact import first_solved
from qvalidate.routes.route import Effort, Route
from qvalidate.routes.solution import MAX_WINDOW, Solution

Solver = Callable[[Any], Any]
PROBED = (1500, 60_000)
"""A function is asked about this many states around the initial one, and at most this many likely ones."""
LIKELY = 1e-17
"""A state counts as likely if its probability is above this."""


def as_solver(solver: Solver | str) -> Solver:
    function = load(solver) if isinstance(solver, str) else solver
    if not callable(function):
        raise InputError(f"a solver is a function that takes the model, not {quoted(function)}")
    return function


def claimed_by(solver: Solver, model: Model, tolerance: float, routes: Sequence[Route]) -> ClaimedSolution:
    """Call a user's solver. The routes are asked for a reference only if it returns a joint law."""
    name = str(getattr(solver, "__name__", type(solver).__name__))
    name = "your solver" if name == "<lambda>" else name
    with _blamed(name):
        result = solver(model)
    author = f"your {name}" if name in {word for route in routes for word in (route.name, route.family)} else name
    if isinstance(result, Solution):
        return SolvedModel(model, author, result)
    result = by_measure(name, result)
    if isinstance(result, Mapping) and len(model.state_variables) == 1:
        result = {(key,) if isinstance(key, int | np.integer) else key: value for key, value in result.items()}
    if isinstance(result, Mapping) and not (result and all(isinstance(key, tuple) for key in result)):
        return ClaimedValues(model, author, stated_values(model, name, result, tolerance))
    _, reference = first_solved(routes, Effort.NORMAL) or (None, None)
    at_cut = None
    if isinstance(result, Mapping):
        states, values = _from_table(model, name, result)
    elif callable(result):
        states = _states_to_probe(model, reference)
        values = np.array([_probability(name, result, tuple(state)) for state in states.tolist()])
    else:
        states, values = _from_array(model, name, result)
        at_cut = _at_cut(model, states, reference)
    at_cut = np.zeros(len(states), dtype=bool) if at_cut is None else at_cut
    return ClaimedLaw(model, author, states, values, at_cut, tolerance, reference)


def solver_flags(solver: Solver | str | None, tolerance: float) -> dict[str, Any]:
    """The flags that name this solver in a command. None stands for a flag that is left out."""
    flags: dict[str, Any] = {"solver": solver}
    if isinstance(solver, CommandSolver):
        timeout = None if solver.timeout == TIMEOUT else solver.timeout
        flags = {"solver-command": solver.__name__, "solver-timeout": timeout}
    elif callable(solver):
        name = getattr(solver, "__name__", "")
        flags = {"solver": f"FILE.py:{name if name.isidentifier() else 'FUNCTION'}"}
    return {**flags, "solver-tolerance": None if tolerance == SOLVER_TOLERANCE else tolerance}


@contextmanager
def _blamed(name: str, where: str = "") -> Iterator[None]:
    try:
        yield
    except SolverError:
        raise
    except (Exception, SystemExit) as error:
        raise SolverError(f"the solver {name} failed{where} with {failure(error)}") from error


def _probability(name: str, function: Callable[..., Any], state: tuple[int, ...]) -> float:
    with _blamed(name, f" at the state {state}"):
        value = function(state)
    return real_number(name, f"the state {state}", value)


def _from_table(model: Model, name: str, table: Mapping[tuple[Any, ...], Any]) -> tuple[IntArray, FloatArray]:
    for state in table:
        if len(state) != len(model.state_variables) or not all(isinstance(x, int | np.integer) for x in state):
            raise SolverError(f"the solver {name} returned the key {quoted(state)}; a state is {model.state_variables}")
    return np.array(list(table)), np.array(
        [real_number(name, f"the state {key}", value) for key, value in table.items()]
    )


def _from_array(model: Model, name: str, result: Any) -> tuple[IntArray, FloatArray]:
    variables = model.state_variables
    try:
        array = np.asarray(result.toarray() if hasattr(result, "toarray") else result, dtype=complex)
    except (TypeError, ValueError):
        array = np.empty(())
    if array.ndim != len(variables) or not 0 < array.size <= MAX_WINDOW:
        what = f"an array of shape {array.shape}" if array.ndim else quoted(result)
        raise SolverError(
            f"the solver {name} returned {what}; it must return a mapping from measures to values, a function of "
            f"the state, or an array of at most {MAX_WINDOW:,} probabilities with the axes {', '.join(variables)}"
        )
    for state in np.argwhere(~np.isfinite(array) | (np.abs(array.imag) > 1e-15)):
        entry = array[tuple(state)]
        real_number(name, f"the state {tuple(state.tolist())}", complex(entry) if entry.imag else float(entry.real))
    return np.indices(array.shape).reshape(array.ndim, -1).T, array.real.ravel()


def _at_cut(model: Model, states: IntArray, reference: Solution | None) -> AnyArray:
    """The entries of an array that are the last along an axis beyond which the law goes on."""

    def goes_on(variable: str, last: int) -> bool:
        with suppress(UnsupportedError, ConvergenceError):
            if reference is not None:
                beyond = reference[f"P({variable}>{last})"]
                return beyond.low > 0 or beyond.high > LINEAR_SOLVE_NOISE
        return _steps_beyond(model, states[-1], model.state_variables.index(variable))

    ends = zip(model.state_variables, states[-1].tolist(), strict=True)
    is_cut = [last > 1 and goes_on(variable, last) for variable, last in ends]  # an axis of two is a flag, not a queue
    return np.asarray(((states == states[-1]) & is_cut).any(axis=1))


def _steps_beyond(model: Model, corner: IntArray, axis: int) -> bool:
    """Whether the chain can leave the window from 0 to `corner` along an axis. It is taken to if that is not known."""
    exits = []

    def is_inside(states: IntArray) -> AnyArray:
        visible = states[:, : len(corner)]
        exits.append((visible[:, axis] > corner[axis]).any())
        return np.asarray(((visible >= 0) & (visible <= corner)).all(axis=1) & (not any(exits)))

    with suppress(Error):  # a model may have no transitions
        table = own_steps(model)
        start = np.array([table.initial])
        if is_inside(start).all():
            _, is_complete = flood(table, start, is_inside, PROBED[1])
            return any(exits) or not is_complete
    return True


def _states_to_probe(model: Model, reference: Solution | None) -> IntArray:
    table = own_steps(model)
    states, _ = ball(table, PROBED[0])
    if reference is not None:
        law = reference.analysis.law

        def is_likely(found: IntArray) -> Any:
            visible = found[:, : len(model.state_variables)]
            values, errors = (
                reference.probabilities(visible) if model.has_clocks else law.probabilities(model.observe(found))
            )
            return values > np.maximum(LIKELY, errors)

        with translated(reference.method):
            states, _ = flood(table, states, is_likely, PROBED[1])
    return np.unique(states[:, : len(model.state_variables)], axis=0)
