"""The routes that need no randomness: our analytic solver and the truncated chain."""

from __future__ import annotations

from functools import cached_property

from qvalidate.errors import ConvergenceError, UnsupportedError
from qvalidate.models.base import Model
from qvalidate.solving import Solution, choose_method, solve

CHAIN = {"max_states": 400_000, "acceptable": 1e-3}
"""As a second opinion the chain gives up sooner than in `solve`, and a rough answer is still of use."""


class ExactRoutes:
    """Each is solved on first use. In place of one that fails stands the reason."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def analytic(self) -> Solution | str | None:
        """None if the model has no analytic method for these parameters."""
        try:
            return None if choose_method(self.model, None).name == "chain" else solve(self.model)
        except (UnsupportedError, ConvergenceError) as error:
            return str(error)

    @cached_property
    def chain(self) -> Solution | str:
        try:
            return solve(self.model, "chain", digits=None, **CHAIN)
        except (UnsupportedError, ConvergenceError) as error:
            return str(error)

    def best(self) -> Solution | None:
        if isinstance(self.analytic, Solution):
            return self.analytic
        return self.chain if isinstance(self.chain, Solution) else None
