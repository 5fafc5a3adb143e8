"""What every form of claim is judged in: one model, the routes to its measures, and how hard to try."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from qvalidate.claims.claim import TOLERANCE
from qvalidate.claims.formulas.values import Formulas
from qvalidate.core.errors import ConvergenceError, InputError, UnstableError, UnsupportedError
from qvalidate.core.estimate import Estimate
from qvalidate.core.verdict import Verdict
from qvalidate.evidence import wording
from qvalidate.evidence.crosscheck import crosscheck
from qvalidate.evidence.finding import Question
from qvalidate.measures.parser import Measure
from qvalidate.models.base import Model
from qvalidate.models.clocks import clocks_in
from qvalidate.routes.exact import AnalyticRoute, ExactRoute
from qvalidate.routes.route import Effort, Request, Route
from qvalidate.routes.simulated import SimulatedRoute
from qvalidate.routes.solution import Solution

PILOT_EVENTS = 200_000
PILOT_STREAM = 1000
"""Without an exact route, a short run on a random stream of its own finds the scale of the model."""


@dataclass
class Setting:
    """One model, with the routes to its measures and the accuracy that a claim about it needs."""

    model: Model
    routes: Sequence[Route]
    request: Request
    tolerance: float = TOLERANCE
    solutions: list[Solution] = field(default_factory=list)
    """The solutions from which `exact` has taken a value."""
    _typical: dict[str, float] = field(default_factory=dict)

    @property
    def formulas(self) -> Formulas:
        return Formulas(self.model)

    @property
    def exact_routes(self) -> list[ExactRoute]:
        return [route for route in self.routes if isinstance(route, ExactRoute) and not route.refusal]

    def for_model(self, model: Model) -> Setting:
        """Return a setting with the same kinds of exact route, for other parameters."""
        return Setting(
            model,
            [type(route)(model) for route in self.routes if isinstance(route, ExactRoute)],
            self.request,
            self.tolerance,
        )

    def conflict(self, measure: Measure) -> str | None:
        """Where one route gives a whole sequence of values, the others are asked about one of them."""
        (finding,) = crosscheck([Question(measure, self.tolerance)], self.exact_routes, self.request).findings
        if finding.verdict is not Verdict.DISAGREE and not finding.conflict:
            return None
        detail = wording.conflict(finding) if finding.conflict else wording.refutation(finding)
        return f"Our own routes differ, so the claim is not judged: {detail}."

    def exact(self, measure: Measure) -> Estimate | None:
        """A measure by the first exact route that gives it. It steers the judging, and decides no verdict."""
        for route in (route for route in self.routes if isinstance(route, ExactRoute)):
            with suppress(UnsupportedError, ConvergenceError):
                solution = route.solution(self.request.effort)
                found = solution.for_verdict(measure)
                if solution not in self.solutions:
                    self.solutions.append(solution)
                return found
        return None

    def rough(self, measure: Measure) -> Estimate | None:
        """Estimate a measure by an exact route, or else by a short simulation."""
        if found := self.exact(measure):
            return found
        request = replace(self.request, events=PILOT_EVENTS, stream=(*self.request.stream, PILOT_STREAM), workers=1)
        for route in self.routes:
            if isinstance(route, SimulatedRoute) and not route.refusal and not route.is_for_rare_events:
                with suppress(UnsupportedError, ConvergenceError):
                    return route.answer([measure], request).estimate(measure)
        return None

    def typical(self, name: str) -> float:
        """The size of a variable or of a law. In light traffic its mean says less than its mean where it is not 0."""
        if name not in self._typical:
            laws = {key: clock.mean for key, clock in clocks_in(self.model.parameters).items()}
            self._typical[name] = laws.get(name) or laws.get(f"{name}.1") or self._size_of(name)
        return self._typical[name]

    def _size_of(self, name: str) -> float:
        given_positive, mean = map(self.model.measure, (f"E[abs({name}) | {name}!=0]", f"E[{name}]"))
        found = self.exact(given_positive) or self.exact(mean) or self.rough(given_positive) or self.rough(mean)
        return abs(found.value) if found and 0 < abs(found.value) < math.inf else 1.0


def named_quantities(model: Model) -> list[str]:
    """The names that the model and its own solver offer beside the measures."""
    try:
        return list(AnalyticRoute(model).solution(Effort.QUICK).analysis.quantities)
    except UnstableError:
        raise
    except (UnsupportedError, ConvergenceError, InputError):
        return list(model.quantities())
