"""The route `embedded`: a model with general clocks, solved at the moments when one is drawn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from analytic.errors import NotApplicable
from qvalidate.core import arguments
from qvalidate.core.errors import UnsupportedError
from qvalidate.models.customer_times import CustomerTimes
from qvalidate.models.expansion import markov_refusal, shortened_chain
from qvalidate.models.interfaces import Analysis, Method
from qvalidate.models.phases import is_general, known_clocks
from qvalidate.routes.exact import ExactRoute, passed_over
from qvalidate.routes.route import Effort

if TYPE_CHECKING:
    from analytic.chain.survey import Survey

OPTIONS: Mapping[Effort, Mapping[str, Any]] = {
    Effort.QUICK: {"max_states": 20_000, "tolerance": 1e-8, "acceptable": 1e-3},
    Effort.NORMAL: {"max_states": 100_000, "acceptable": 1e-3},
    Effort.FULL: {},
}


class EmbeddedRoute(ExactRoute):
    family = "embedded"

    @property
    def name(self) -> str:
        return self.family  # which saves the survey

    def methods(self) -> Sequence[Method]:
        if not any(map(is_general, known_clocks(self.model).values())):
            return ()
        summary = "the chain at the moments when a clock is drawn, for long tails and unbounded rates"
        refusal = self._survey if isinstance(self._survey, str) else None
        return (Method(self.family, summary, self._solve, refusal, reads_transitions=True),)

    def options(self, effort: Effort) -> Mapping[str, Any]:
        return OPTIONS[effort]

    @cached_property
    def _survey(self) -> Survey | str:
        """The far states of the model with exponential clocks, or the reason why the route does not apply."""
        from analytic.chain.survey import Survey
        from qvalidate.models.step_graph import first_pause
        from qvalidate.models.steps import own_steps

        if refusal := markov_refusal(self.model) or first_pause(self.model):
            return refusal
        survey = Survey(own_steps(self.model))
        return _valley(survey) or survey

    def _check_with_ticks(self, survey: Survey) -> None:
        """The drift may depend on more than the means, as where a step restarts a clock.

        So a survey with ticks decides where that with exponential clocks shows an escape, or rules that change far out.
        """
        from analytic.chain.survey import Survey
        from qvalidate.models.steps import StepTable

        if self.model.load is None and survey.escape():
            Survey(StepTable(shortened_chain(self.model))).check_stability()
        elif _has_far_rules(survey):
            with suppress(UnsupportedError):  # rates that keep growing leave no ticks to count
                ticked = Survey(StepTable(shortened_chain(self.model)))
                ticked.check_stability()
                if valley := _valley(ticked):
                    raise NotApplicable(valley)

    def _solve(self, tolerance: float = 1e-10, max_states: int = 300_000, acceptable: float = 1e-4) -> Analysis:
        from analytic.regenerative.law import EmbeddedLaw
        from qvalidate.models.step_graph import StepGraph

        survey = self._survey
        if isinstance(survey, str):
            raise NotApplicable(survey)
        self._check_with_ticks(survey)
        max_states = arguments.whole("max_states", max_states, 1000, 10**7)
        law = EmbeddedLaw(
            StepGraph(self.model),
            tolerance=arguments.number("tolerance", tolerance, 1e-14, 1e-2),
            acceptable=arguments.number("acceptable", acceptable, 1e-14, 0.5),
            max_states=max_states,
        )

        def notes() -> list[str]:
            if law.is_whole:
                return [*passed_over(self.model), f"The model is finite, and was solved on all {law.states:,} states."]
            beyond = f"The far states were surveyed with exponential clocks of the same means. {survey.note()}"
            return [*passed_over(self.model), beyond]

        return Analysis(
            law,
            CustomerTimes(self.model, law, max_states),
            {"states": lambda: law.states},
            notes=notes,
            is_truncated=True,
            is_whole=lambda: law.is_whole,
        )


def _valley(survey: Survey) -> str | None:
    """Why the method does not apply, if probability returns far out."""
    from analytic.chain.dynamics import written
    from analytic.chain.far_field import DEEP

    for mass in survey.far_masses:
        if mass.rise > DEEP:
            return f"probability may return beyond a valley, toward the state {written(mass.state)}; use chain"
    return None


def _has_far_rules(survey: Survey) -> bool:
    """Whether the rules change, or the chain ends, beyond the states that the method is sure to take."""
    from analytic.chain.ray import HORIZON
    from analytic.regenerative.law import SMALL
    from analytic.regenerative.stages import FIRST_STATES

    if not survey.is_open and survey.least_states <= SMALL:
        return False
    levels = [ray.level(ray.last) for ray in survey.rays if ray.is_traced and ray.is_whole]
    return bool(survey.far_states()) or any(FIRST_STATES < level < HORIZON for level in levels)
