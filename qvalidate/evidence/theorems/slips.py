"""Help to find the slip in a claim that disagrees: how its error moves with the load, and leads to a mend."""

from __future__ import annotations

import math
import random
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from qvalidate.claims.formulas.names import Claims, needs_route
from qvalidate.claims.formulas.statements import Form
from qvalidate.core.verdict import Verdict
from qvalidate.evidence.theorems.leads import LEAST_OTHERS, Lead, find_leads
from qvalidate.evidence.theorems.ruling import Curve, Ruling
from qvalidate.evidence.theorems.setting import Setting
from qvalidate.evidence.theorems.variations import Variations
from qvalidate.evidence.theorems.witnesses import Witness
from qvalidate.models.base import Model
from qvalidate.models.interfaces import Choice

LOADS = (0.33, 0.57, 0.08, 0.21, 0.46, 0.69, 0.81, 0.93)
"""The loads of the curve, in the order in which they are solved. Heavy traffic takes longest, and so comes last."""
FACTORS = (0.83, 0.61, 0.37, 0.13, 1.09, 1.23)
"""A model without a load has one rate multiplied by these."""
VARIED_LOADS = (0.43, 0.62, 0.28)
"""A lead is tested at these loads, with all other parameters varied too."""
DRAWS = 60
"""So many variations are drawn for each that is wanted, since a claim's premises may rule out most."""
SECONDS = 1.5
"""No further model of one kind is solved after this much processor time."""
MAX_CLAIMS = 10
"""So many claims get help. If more disagree, the cause is likely to be one that they share."""
CONSTANT = 1e-7
"""Ratios this near to each other are the same."""


def with_leads(rulings: Sequence[Ruling], claims: Claims, setting: Setting) -> list[Ruling]:
    """Add a curve and leads to the rulings on relations that disagree. This needs an exact route."""
    wrong = [one for one in rulings if one.verdict is Verdict.DISAGREE and one.statement.form is Form.RELATION]
    if not wrong or not setting.exact_routes:
        return list(rulings)
    finder = SlipFinder(setting)
    helped = {one.statement.line: finder.helped(one, claims) for one in wrong[:MAX_CLAIMS]}
    return [helped.get(ruling.statement.line, ruling) for ruling in rulings]


class SlipFinder:
    """Holds the solutions of one model and of its neighbours, which all claims about it share."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._witness = setting, Witness(setting)
        self._witnesses: dict[str, Witness] = {}

    def helped(self, ruling: Ruling, claims: Claims) -> Ruling:
        claim = replace(claims, statements=[ruling.statement])
        leads, where = self.leads(claim)
        ruling = replace(ruling, leads=[lead.sentence(where) for lead in leads])
        if ruling.curve or not (curve := self._curve(claim)):
            return ruling
        return replace(ruling, curve=curve, reason=f"{ruling.reason} {_trend(curve)}")

    def leads(self, claim: Claims) -> tuple[list[Lead], str]:
        """The changes that mend one claim, and the words for where they were tested."""
        variations = Variations(self._setting.model, claim.names_in(*claim.statements))
        choose = _Draws()
        drawn = (variations.draw(choose, VARIED_LOADS[turn % len(VARIED_LOADS)]) for turn in range(DRAWS))
        varied = self._solved(drawn, claim, len(VARIED_LOADS))
        return find_leads(claim, self._witness, varied, self._solved(self._along_load, claim, len(VARIED_LOADS)))

    @cached_property
    def _variations(self) -> Variations:
        return Variations(self._setting.model)

    @cached_property
    def _along_load(self) -> list[Model | None]:
        load = self._setting.model.load
        if not load:
            return list(map(self._variations.with_traffic_scaled, FACTORS))
        highest = 1.5 * load if self._setting.model.is_always_stable and load > max(LOADS) else 1.0
        return [self._variations.at_load(share * highest) for share in LOADS if not math.isclose(share * highest, load)]

    def _solved(self, models: Iterable[Model | None], claim: Claims, most: int) -> list[Witness]:
        """Up to `most` of the models that the claim is about, and on which an exact route can judge it."""
        found: list[Witness] = []
        start = time.process_time()
        for model in filter(None, models):
            key = repr(model.parameters)
            witness = self._witnesses.get(key) or self._witnesses.setdefault(key, Witness.like(self._setting, model))
            if witness.has_measures_of(claim):
                found.append(witness)
            allowed = SECONDS if len(found) >= LEAST_OTHERS else 2 * SECONDS
            if len(found) == most or time.process_time() - start > allowed:
                break
        return found

    def _curve(self, claim: Claims) -> Curve | None:
        """The claimed value over the true one against the load, for a claim with two sides and one point."""
        name = "load" if self._setting.model.load else self._variations.traffic_parameter
        entries = []
        for witness in (self._witness, *self._solved(self._along_load, claim, len(LOADS))) if name else ():
            resolved = claim.resolved(claim.statements[0], witness.model)
            for point in witness.points(claim)[:1] if len(resolved.sides) == 2 else ():
                sides = witness.at(point)
                values = sides.of(sorted(resolved.sides, key=lambda side: not needs_route(side)))
                if values and not values[0].contains(0):
                    ratio, is_right = float(values[1] / values[0]), sides.satisfy(resolved.sides, resolved)
                    if math.isfinite(ratio):
                        entries.append((getattr(witness.model, str(name)), ratio, not is_right))
        if len(entries) <= LEAST_OTHERS:
            return None
        places, ratios, failing = zip(*sorted(entries), strict=True)
        return Curve(str(name), places, ratios, failing)


def _trend(curve: Curve) -> str:
    first, last = (f"{curve.places[end]:.3g}" for end in (0, -1))
    if max(curve.ratios) - min(curve.ratios) <= CONSTANT * abs(curve.ratios[0]):
        return f"The claim is {curve.ratios[0]:.7g} times the truth at every {curve.name} from {first} to {last}."
    return (
        f"The claim over the truth is {curve.ratios[0]:.6g} at {curve.name} {first}, "
        f"and {curve.ratios[-1]:.6g} at {curve.name} {last}."
    )


class _Draws:
    """Chooses generic values, the same in every run: nothing is at an edge, and no two factors are equal."""

    def __init__(self) -> None:
        self._source = random.Random(0)

    def number(self, low: float, high: float) -> float:
        return math.sqrt(low * (high / low) ** self._source.random())

    def integer(self, low: int, high: int) -> int:
        return high

    def among(self, choices: Sequence[Choice]) -> Choice:
        return choices[int(len(choices) * self._source.random())]
