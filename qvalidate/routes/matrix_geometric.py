"""The route `matrix_geometric`: a closed form for any model whose levels repeat along one unbounded direction."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

from analytic.errors import NotApplicable, TooLarge
from analytic.inexact import EPSILON, Inexact
from qvalidate.core import arguments
from qvalidate.models.customer_times import CustomerTimes
from qvalidate.models.expansion import Expansion, may_omit_a_tail, tick_refusal
from qvalidate.models.interfaces import Analysis, Asymptote, Method
from qvalidate.routes.exact import ExactRoute, passed_over
from qvalidate.routes.route import Effort

if TYPE_CHECKING:
    from analytic.laws import StateLaw
    from analytic.matrix_geometric.decay import Decay
    from analytic.matrix_geometric.drift import Drift
    from analytic.matrix_geometric.levels import Levels
    from qvalidate.models.steps import StepTable

QUICK_PHASES = 300
"""With more phases a solve takes too long for a command that goes through many models."""
MOST_TICKS = 300
"""Each count of ticks is a phase. With more of them the route `embedded` is much the faster."""
PHASES_SQUARED_PER_STATE = 3
"""A solve with n phases takes about as long as one by truncation with n^2 / 3 states."""
TAIL_ERROR = 1e-10
"""The most that the cut in the count of a clock's ticks may change a decay rate that is given."""
SPEED_ROUNDING = 32 * EPSILON
"""The relative error of a mean under the GTH law of the phases."""


class MatrixGeometricRoute(ExactRoute):
    family = "matrix_geometric"

    @property
    def name(self) -> str:
        return self.family  # which saves looking for the levels

    def methods(self) -> Sequence[Method]:
        summary = "the matrix-geometric form, for levels that repeat along one unbounded direction"
        refusal = self._structure if isinstance(self._structure, str) else None
        return (Method(self.family, summary, self._solve, refusal, reads_transitions=True),)

    def options(self, effort: Effort) -> Mapping[str, Any]:
        return {"max_phases": QUICK_PHASES} if effort is Effort.QUICK else {}

    @cached_property
    def _structure(self) -> tuple[StepTable, Levels, Drift] | str:
        """The model as a quasi-birth-death process, or the reason why it is none."""
        from analytic.matrix_geometric.drift import mean_drift
        from analytic.matrix_geometric.levels import find_levels
        from qvalidate.models.steps import StepTable

        if refusal := self.model.chain_refusal() or tick_refusal(self.model, MOST_TICKS, takes_heavy_tails=False):
            return refusal
        try:
            dynamics = StepTable(self.model)
            levels = find_levels(dynamics)
            return dynamics, levels, mean_drift(dynamics, levels)
        except NotApplicable as reason:
            return f"{reason}; use chain"
        except TooLarge as reason:
            return str(reason)

    def _solve(self, max_phases: int = 1000) -> Analysis:
        from analytic.matrix_geometric.decay import Decay
        from analytic.matrix_geometric.drift import check_stability
        from analytic.matrix_geometric.law import MatrixGeometricLaw

        if isinstance(self._structure, str):
            raise NotApplicable(self._structure)
        dynamics, levels, drift = self._structure
        check_stability(levels, drift)
        if len(levels.first) > arguments.whole("max_phases", max_phases, 1, 1000):
            raise TooLarge(f"a level has {len(levels.first):,} phases, and the limit is {max_phases:,}")
        expansion = dynamics.model if isinstance(dynamics.model, Expansion) else None
        law = MatrixGeometricLaw(dynamics, levels, dynamics.omitted_rate)
        decay = cache(partial(Decay, law))

        def per_level() -> Inexact:
            """The decay, if it is that of the model and not that of the place where its steps were cut."""
            if dynamics.is_cut or may_omit_a_tail(self.model):
                raise NotApplicable("the steps that are left out may decide the tail")
            found = decay().per_level
            error = expansion.tail_error(found.value) if expansion and found.value else 0.0
            if error > TAIL_ERROR:
                raise NotApplicable("the rare long times of a clock decide the tail, which need not be geometric")
            return Inexact(found.value, found.error + error)

        def asymptotes() -> list[Asymptote]:
            return list(_asymptotes(self.model.state_variables, decay())) if per_level().value else []

        outward, inward = (Inexact.of(speed, SPEED_ROUNDING) for speed in (drift.outward, drift.inward))
        quantities: dict[str, Callable[[], Inexact | float]] = {
            "decay_rate": lambda: _root(per_level(), levels.frame.multiple),
            "drift": lambda: outward - inward,
            "drift_ratio": lambda: outward / inward,
            "phases": lambda: len(levels.first),
            "states": lambda: law.states,
        }
        return Analysis(
            law,
            CustomerTimes(self.model, law, max_phases**2 // PHASES_SQUARED_PER_STATE, _law_of),
            {name: value for name, value in quantities.items() if name not in self.model.quantities()},
            asymptotes=asymptotes,
            notes=partial(list, [*passed_over(self.model), *_notes(dynamics, levels, drift)]),
        )


def _law_of(expansion: Expansion) -> StateLaw:
    """Solve another expansion of a model that is known to be stable."""
    from analytic.matrix_geometric.law import MatrixGeometricLaw
    from analytic.matrix_geometric.levels import find_levels
    from qvalidate.models.steps import StepTable

    dynamics = StepTable(expansion)
    return MatrixGeometricLaw(dynamics, find_levels(dynamics), dynamics.omitted_rate)


def _root(number: Inexact, degree: int) -> Inexact:
    root = number.value ** (1 / degree)
    return Inexact(root, root * (EPSILON + number.error / number.value / degree) if root else 0.0)


def _asymptotes(names: Sequence[str], decay: Decay) -> Iterator[Asymptote]:
    for column, name in enumerate(names):
        tail = decay.tail(column)
        if tail is None:
            continue
        level = {1: "{n}", -1: "-{n}"}.get(tail.stride, f"{tail.stride}*{{n}}{tail.offset:+}".removesuffix("+0"))
        yield Asymptote(f"the law of {name}", f"P({name}={level})", tail.ratio, tail.constant, tail.power)
        if abs(tail.stride) == 1:
            event = f"P({name}{'>=' if tail.stride > 0 else '<='}{level})"
            yield Asymptote(f"the tail of {name}", event, tail.ratio, tail.constant / (1 - tail.ratio), tail.power)


def _notes(dynamics: StepTable, levels: Levels, drift: Drift) -> Iterator[str]:
    from analytic.chain.dynamics import CUT_NOTE, written

    phases = len(levels.first)
    yield (
        f"From the state {written(min(levels.first))} on, the rules were traced and repeat with every shift by "
        f"{written(levels.frame.shift)}, in {phases:,} phase{'s' * (phases > 1)}. The model is stable exactly if its "
        f"mean speed outward, {drift.outward:.10g}, is below that back, {drift.inward:.10g}."
    )
    if isinstance(dynamics.model, Expansion) and len(dynamics.initial) > len(dynamics.model.state_variables):
        yield "That state has hidden coordinates after the state variables, as for the phases or ticks of a clock."
    if dynamics.is_cut:
        yield CUT_NOTE
