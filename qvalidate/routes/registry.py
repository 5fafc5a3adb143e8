"""The list of all routes, and `solve`, which picks an exact one. A route joins every command by its line here."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache, partial
from itertools import starmap
from typing import Any

from qvalidate.core.errors import UnsupportedError, unknown
from qvalidate.core.workers import Progress, no_progress
from qvalidate.models.base import Model, as_model
from qvalidate.models.interfaces import Method
from qvalidate.routes.chain import ChainRoute
from qvalidate.routes.embedded import EmbeddedRoute
from qvalidate.routes.exact import AnalyticRoute, ExactRoute
from qvalidate.routes.matrix_geometric import MatrixGeometricRoute
from qvalidate.routes.route import Route
from qvalidate.routes.simulated import CompiledRoute, SimpyRoute, SplittingRoute
from qvalidate.routes.solution import Solution, solution_by

ROUTES: tuple[type[Route], ...] = (
    AnalyticRoute,
    MatrixGeometricRoute,
    EmbeddedRoute,
    ChainRoute,
    CompiledRoute,
    SplittingRoute,
    SimpyRoute,
)
"""In the order in which they are asked."""


def all_routes(model: Model) -> list[Route]:
    """Every route, including those that do not apply and say so."""
    return [route(model) for route in ROUTES]


def exact_routes(model: Model) -> list[ExactRoute]:
    return [route(model) for route in ROUTES if issubclass(route, ExactRoute)]


def route_families(chosen: Iterable[str] | None = None) -> list[str]:
    """Check the routes that a user names, and put them in order. None stands for all."""
    known = [route.family for route in ROUTES]
    names = known if chosen is None else [chosen] if isinstance(chosen, str) else list(chosen)
    for name in names:
        if name not in known:
            raise unknown("route", str(name), known)
    return [name for name in known if name in names]


def methods_of(model: Model) -> list[Method]:
    return [method for route in exact_routes(model) for method in route.methods()]


def choose_method(model: Model, name: str | None, options: Iterable[str] = ()) -> Method:
    """The method of this name. For None it is the first exact one that applies and has the `options`.

    A model's own method is never passed over for its options, so that no misspelt one leads to `chain` in silence.
    """
    passed: dict[str, list[str]] = {}
    lacking = None
    for method in (method for route in exact_routes(model) for method in route.methods()):
        is_wanted = method.refinements is None if name is None else method.name == name
        if is_wanted and method.refusal:
            passed.setdefault(method.refusal, []).append(method.name)
        elif is_wanted and (name or not method.reads_transitions or set(options) <= set(method.options)):
            return method
        elif is_wanted:
            lacking = method
    if lacking:
        return lacking  # which then names the option that it does not know
    if passed:
        raise UnsupportedError("; ".join(starmap(_refusal, passed.items())))
    raise unknown(f"{model.name} method", str(name), (method.name for method in methods_of(model)))


def _refusal(reason: str, names: list[str]) -> str:
    """Give a reason once, for all the methods that share it."""
    *others, last = names
    subject = f"{', '.join(others)} and {last} do" if others else f"{last} does"
    return f"{subject} not apply: {reason}"


def solve(
    model: Model,
    method: str | None = None,
    *,
    digits: int | None = None,
    progress: Progress = no_progress,
    **settings: Any,
) -> Solution:
    """Solve a model exactly, by its own analytic method or by one that works on any model.

    Parameters
    ----------
    model : Model
        The model, as `qv.model` or your own subclass of `qv.Model` makes it.
    method : str, optional
        A method that `qvalidate models MODEL` lists. By default it is the first exact method that applies, and
        `Solution.method` says which that was. A measure that the textbook formulas of `station`, `priority` or
        `network` lack then comes from the next method, and `Solution.notes` says so.
    digits : int, optional
        Certify this many digits of each measure by ball arithmetic. Only some methods can.
    progress : callable, optional
        Is told the name of a long task and the share of it that is done, also while the solution is being indexed.
    **settings
        Options of the method. `chain` takes `tolerance`, the relative accuracy at which it stops, `max_states`, and
        `acceptable`, the relative accuracy that will do where the tolerance takes more states. Without a
        `method`, any of these passes over `matrix_geometric`, which takes `max_phases`. `embedded` takes the
        same three as `chain`.

    Returns
    -------
    Solution
        Index it with a measure to get an `Estimate`.

    Raises
    ------
    InputError
        The model, the method or an option is not valid.
    UnsupportedError
        No method applies, or the work would pass a stated limit.
    ConvergenceError
        The method failed its own checks.

    Examples
    --------
    >>> import qvalidate as qv
    >>> solution = qv.solve(qv.model("jsq", arrival_rate=1.4))
    >>> solution.method, round(solution["E[wait]"].value, 4)
    ('compensation', 1.1082)
    """
    chosen = choose_method(as_model(model), method, settings)
    solution = solution_by(model, chosen, settings, digits, progress)
    if method is None and chosen.is_partial:
        solution.stand_in = cache(partial(_by_general_method, model, progress))
    return solution


def _by_general_method(model: Model, progress: Progress) -> Solution:
    """The solution that a model would have without its own methods."""
    general = [method for method in methods_of(model) if method.reads_transitions]
    return solution_by(
        model, choose_method(model, min(general, key=lambda one: bool(one.refusal)).name), {}, None, progress
    )
