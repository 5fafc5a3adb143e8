"""What a solver, ours or a user's, answers for one of many models."""

from __future__ import annotations

from collections.abc import Sequence

from qvalidate.claims.claimed_solution import ClaimedSolution, SolvedModel
from qvalidate.claims.solvers import Solver, claimed_by
from qvalidate.core.errors import ConvergenceError, InputError, SolverError, UnstableError, UnsupportedError
from qvalidate.core.estimate import Estimate
from qvalidate.measures.parser import Measure
from qvalidate.models.base import Model
from qvalidate.routes.exact import ExactRoute
from qvalidate.routes.route import Effort

RISK = 1e-7
"""The chance that one of a solver's statistical intervals misses. A search looks at thousands of them."""


class DeclinedError(UnsupportedError):
    """The solver says that these parameters are not for it."""


def answer_of(solver: Solver | None, model: Model, tolerance: float, routes: Sequence[ExactRoute]) -> ClaimedSolution:
    """Call a user's solver. If `solver` is None, our first route that applies answers.

    Raises DeclinedError if the solver declines, which a user's does with NotImplementedError or UnsupportedError.
    """
    if solver is None:
        route = next((route for route in routes if not route.refusal), None)
        if route is None:
            raise DeclinedError("; ".join(route.refusal or "" for route in routes))
        return SolvedModel(model, route.name, route.solution(Effort.QUICK))
    try:
        return claimed_by(solver, model, tolerance, routes)
    except SolverError as error:
        if isinstance(error.__cause__, NotImplementedError | UnsupportedError):
            raise DeclinedError(str(error.__cause__) or "the solver does not take these parameters") from None
        raise


def value_of(claimed: ClaimedSolution, measure: Measure) -> Estimate | UnsupportedError | ConvergenceError:
    """The solver's value, or the reason why it has none."""
    try:
        return claimed.estimate(measure, RISK)
    except (UnsupportedError, ConvergenceError) as error:
        return error
    except UnstableError:
        raise
    except InputError as error:  # a named quantity of another method
        return UnsupportedError(str(error))
