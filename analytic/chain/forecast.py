"""Whether the accuracy that is asked for can be had within the limit on states, foreseen from a small region."""

from __future__ import annotations

import math

from analytic.chain.budget import Budget
from analytic.chain.far_field import FarField
from analytic.chain.growth import FLAT, Growth
from analytic.chain.stage import Stage
from analytic.errors import TooLarge

TELLING = 5000
"""The size of a much larger region is foreseen only from one with at least this many states."""
DOUBT = 0.5
"""A forecast may be too high by the stretch to this power, so only one beyond that is a reason to refuse."""
FILL = 0.75
"""A region aims at no more than this share of the limit, since one that passes the limit is lost."""
PATIENCE = 1_000_000
"""Where the tolerance is out of reach and the error is acceptable, the region grows no further than this."""
OFFERED_FILL = 0.4
"""The accuracy that a refusal offers is that of this share of the limit, since forecasts are more often too low."""
ROUGHEST = 1e-2
"""No larger tolerance than this can be asked for."""


def planned_stretch(growth: Growth, far: FarField, budget: Budget, expected: float | None, error: float) -> float:
    """Return the stretch of the next region, or raise TooLarge if no affordable region is of use.

    `expected` is the relative error that a stretch would lower, or None for a function that has been zero so far.
    `error` is the relative error that can be stated now.
    """
    stage = growth.stage
    most = budget.most_states(stage.region.dynamics)
    fullest = growth.stretch_to(FILL * most)
    depth = -math.log(budget.acceptable)
    if (length := far.least_stretch(stage, depth)) * len(stage.states) > most:
        raise TooLarge(_refusal(stage, budget, length * len(stage.states), None))
    if expected is None:
        wanted = needed = growth.stretch_for(1 / stage.leak)
    else:
        wanted, needed = (growth.stretch_for(expected / aim) for aim in (budget.tolerance, budget.acceptable))
        is_foreseen = len(stage.states) >= min(TELLING, most / 10) and stage.depth > 2 * FLAT
        if is_foreseen and growth.states(needed) > most * needed**DOUBT and far.is_steady(stage, needed):
            offered = expected * math.exp(-growth.log_gain(max(1.0, growth.stretch_to(OFFERED_FILL * most))))
            raise TooLarge(_refusal(stage, budget, growth.states(needed), min(offered, error)))
        if wanted > fullest and is_foreseen:
            wanted = max(needed, growth.stretch_to(min(PATIENCE, FILL * most)))
            if error <= budget.acceptable and growth.states(wanted) < 2 * len(stage.states):
                raise TooLarge(_refusal(stage, budget, None, error))
    if len(stage.region.states) > FILL * most:
        raise TooLarge(_refusal(stage, budget, None, error))
    return growth.next_stretch(min(wanted, max(fullest, min(needed, growth.stretch_to(most)))))


def advice(error: float | None) -> str:
    """Say how to get the accuracy that can be had, and what else can be done."""
    others = "use an analytic method or simulation, or raise max_states if memory allows"
    if error is None or not error <= ROUGHEST:
        return f"No useful accuracy can be had within it; {others}"
    power = math.floor(math.log10(error))
    tolerance = f"{math.ceil(error / 10.0**power) * 10.0**power:.0e}".replace("e-0", "e-")
    return (
        f"A relative error of about {tolerance} can be had: ask for it with tolerance={tolerance} "
        f"(on the command line, --option tolerance={tolerance}). Otherwise {others}"
    )


def _refusal(stage: Stage, budget: Budget, states: float | None, offered: float | None) -> str:
    count = f"about {float(f'{states:.1g}'):,.0f} states, " if states else ""
    limit = budget.limit_in_words(stage.region.dynamics)
    return f"a relative error of {budget.acceptable:g} needs {count}more than {limit}. {advice(offered)}"
