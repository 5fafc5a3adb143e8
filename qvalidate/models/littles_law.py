"""Little's law as an identity of any model with lines."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from analytic.inexact import Inexact
from qvalidate.core.errors import UnsupportedError
from qvalidate.models.base import Model
from qvalidate.models.interfaces import Identity, Read
from qvalidate.models.notation import Step

SAME_RATE = 1e-14
"""Two rates of entries are the same if they differ by this share, as sums in another order do."""


def identities_of(model: Model) -> Sequence[Identity]:
    """The model's own identities, and Little's law if it has lines and does not state that itself."""
    own = model.identities()
    if not model.has_lines or any(identity.is_littles_law for identity in own):
        return own
    rate, check = _entry_rate(model), cache(partial(_check_far_states, model))

    def customers(coefficients: dict[str, int], read: Read) -> Inexact:
        mean = sum((read(measure) * factor for measure, factor in coefficients.items()), Inexact(0.0))
        check()
        return mean

    def flow(time: str, read: Read) -> Inexact:
        return read(f"E[{time}]") * (read(rate) if isinstance(rate, str) else Inexact.of(rate or 0.0, SAME_RATE))

    times: dict[str, tuple[str, Sequence[str]]] = {
        "Little's law": ("sojourn", (*model.waiting_lines, *model.service_lines)),
        "Little's law for the wait": ("wait", model.waiting_lines),
    }
    found = [
        Identity(name, partial(customers, coefficients), partial(flow, time), is_littles_law=True)
        for name, (time, lines) in times.items()
        if rate and (coefficients := _as_means(model, lines))
    ]
    return [*own, *found]


def _as_means(model: Model, lines: Sequence[str]) -> dict[str, int]:
    """The number in some lines as a sum of the means of state variables, or of their excesses. Empty if it is none."""
    contents = model.outline.contents
    states = np.array(list(contents))[:, : len(model.state_variables)]
    numbers = np.array([sum(n for line, n in x.items() if line.partition("[")[0] in lines) for x in contents.values()])
    for servers in dict.fromkeys([0, *states[numbers == 0].max(axis=0).tolist()]):
        excesses = np.maximum(states - servers, 0) if servers else states
        factors = np.linalg.lstsq(excesses, numbers)[0].round().astype(int)
        if (excesses @ factors == numbers).all():
            names = [f"max({name}-{servers},0)" if servers else name for name in model.state_variables]
            return {f"E[{name}]": int(factor) for name, factor in zip(names, factors, strict=True) if factor}
    return {}


def _entry_rate(model: Model) -> float | str | None:
    """The rate at which customers enter: a number if no state changes it, else a measure if events count it."""
    rows = list(model.outline.rows.values())
    rates = [sum(_entries(step) * row.mean_rate(step) for step in row.steps) for row in rows]
    clocks = {frozenset(step.clock for step in row.steps if step.clock and _entries(step)) for row in rows}
    restarted = {name for row in rows for step in row.steps for name in step.notes.restarts}
    if max(rates) - min(rates) <= SAME_RATE * max(rates) and len(clocks) == 1 and not restarted & clocks.pop():
        return rates[0]
    steps = list({id(step.notes): step for row in rows for step in row.steps}.values())
    missing = np.array(list(map(_entries, steps)))
    events: list[str] = []
    for event in sorted(model.outline.events):
        counts = np.array([step.notes.events.get(event, 0) for step in steps])
        if (counts <= missing).all():
            missing, events = missing - counts, [*events, event]
    return None if missing.any() else "+".join(f"Rate[{event}]" for event in events)


def _entries(step: Step) -> int:
    return sum(move.source is None for move in step.notes.moves)


def _check_far_states(model: Model) -> None:
    """The identity is read off the states near the start, so no rule may change beyond them."""
    from analytic.chain.survey import Survey
    from qvalidate.models.steps import own_steps

    if not set(Survey(own_steps(model)).far_states()) <= model.outline.rows.keys():
        raise UnsupportedError(f"the rules of {model.name} change too far from its start to state Little's law")
