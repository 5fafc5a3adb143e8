"""The right values of a table's claims, one model after another, within the limits for a whole table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from qvalidate.claims.bounds import BoundClaim
from qvalidate.claims.claim import TOLERANCE, Claim
from qvalidate.core.errors import Error, InputError, failure
from qvalidate.core.estimate import Estimate, Kind
from qvalidate.core.verdict import Verdict
from qvalidate.evidence.comparison import Row
from qvalidate.evidence.crosscheck import crosscheck
from qvalidate.evidence.diagnosis import likely_mistake
from qvalidate.evidence.finding import Cause, Finding, Question
from qvalidate.evidence.wording import sentence
from qvalidate.models.base import Model
from qvalidate.routes.exact import ChosenMethod
from qvalidate.routes.registry import all_routes, choose_method, exact_routes
from qvalidate.routes.route import Request, Route
from qvalidate.routes.simulated import SimulatedRoute
from qvalidate.tables.findings import best_reference, message

MAX_SIMULATED = 20
"""This many models of one table are simulated. Each takes seconds to a minute."""
MAX_SECOND_OPINIONS = 200
"""This many models of one table are put to every exact route, which takes up to a second for each. After that, a
second route is asked only before a value disagrees."""
MAX_HINTS = 12
"""A likely mistake is looked for this many times in one table. Each search solves several models."""


@dataclass(frozen=True)
class Ruling:
    """The verdict on one value, with the right value where a route gives it."""

    verdict: Verdict
    message: str
    right: Estimate | None = None
    route: str | None = None
    is_bad_input: bool = False
    rows: tuple[Row, ...] = ()
    """What each route says about the value."""

    @staticmethod
    def on_failure(error: Exception) -> Ruling:
        text = str(error) if isinstance(error, Error) else f"Computing it failed with {failure(error)}."
        return Ruling(Verdict.INCONCLUSIVE, text, is_bad_input=isinstance(error, InputError))

    def adding(self, text: str) -> Ruling:
        return replace(self, message=f"{self.message} {text}".strip())


class References:
    """Counts the slow steps, which are limited for the table as a whole."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._models = self._simulated = self._hints = 0

    def rule(
        self, model: Model, claims: Sequence[Claim], method: str | None, options: Mapping[str, Any]
    ) -> list[Ruling]:
        """Rule on claims about one model. A `method` or its `options` name where the right values come from."""
        try:
            if not (method or options):
                return self._by_routes(model, claims, all_routes(model))
            chosen = ChosenMethod(model, choose_method(model, method, options), options)
            others = [route for route in exact_routes(model) if route.is_independent_of(chosen.method)]
            if chosen.is_approximation:
                return self._by_approximation(claims, chosen, others)
            chosen.solution(self._request.effort)  # no other route stands in if it fails
            return self._by_routes(model, claims, [chosen, *others])
        except Exception as error:  # whatever a user's model or an odd row raises must not stop the other rows
            return [Ruling.on_failure(error)] * len(claims)

    def _by_routes(self, model: Model, claims: Sequence[Claim], routes: Sequence[Route]) -> list[Ruling]:
        self._models += 1
        if self._models > MAX_SECOND_OPINIONS:
            exact = (route for route in routes if not isinstance(route, SimulatedRoute) and not route.refusal)
            first = list(islice(exact, 1))
            findings = crosscheck(claims, first, self._request).findings
            if all(finding.cause is Cause.CONFIRMED for finding in findings):
                return [_ruling(finding).adding(f"This rests on {first[0].name} alone.") for finding in findings]
        may_simulate = self._simulated < MAX_SIMULATED
        routes = [route for route in routes if may_simulate or not isinstance(route, SimulatedRoute)]
        evidence = crosscheck(claims, routes, replace(self._request, stream=(self._simulated,)))
        self._simulated += bool(evidence.simulations)
        rulings = list(map(_ruling, evidence.findings))
        failed = [check for check in evidence.checks if check.verdict is Verdict.DISAGREE]
        for index, (finding, ruling) in enumerate(zip(evidence.findings, rulings, strict=True)):
            if finding.cause is Cause.UNANSWERED and not (may_simulate or ruling.is_bad_input):
                rulings[index] = ruling.adding(f"Only {MAX_SIMULATED} models of a table are simulated, so split it.")
            elif failed and ruling.right and ruling.right.kind is Kind.STATISTICAL:
                rulings[index] = Ruling(Verdict.DISAGREE, sentence(failed[0].detail))
        for index, mistake in self._mistakes(model, evidence.findings).items():
            rulings[index] = rulings[index].adding(f"It is what you get with {mistake}.")
        return rulings

    def _by_approximation(self, claims: Sequence[Claim], chosen: Route, others: Sequence[Route]) -> list[Ruling]:
        """The claims are about the output of the approximation. The exact values are only shown beside it."""
        rulings = list(map(_ruling, crosscheck(claims, [chosen], self._request).findings))
        exact = crosscheck([Question(claim.measure, TOLERANCE) for claim in claims], others[:1], self._request)
        for index, finding in enumerate(exact.findings):
            known = f" The exact value is {finding.claim.estimate.value:.7g}." if finding.claim else ""
            if rulings[index].right:
                rulings[index] = rulings[index].adding(f"This compares it with an approximation.{known}")
        return rulings

    def _mistakes(self, model: Model, findings: Sequence[Finding]) -> dict[int, str]:
        """One mistake may explain all wrong values. If none does, the rows may come from different programs."""
        wrong = [
            index
            for index, finding in enumerate(findings)
            if finding.cause is Cause.REFUTED
            and not finding.references[0].is_simulated
            and not isinstance(finding.claim, BoundClaim)
        ]
        found: dict[int, str] = {}
        for together in [wrong, *([index] for index in wrong if len(wrong) > 1)]:
            if self._hints < MAX_HINTS and any(index not in found for index in together):
                self._hints += 1
                if mistake := likely_mistake(model, [findings[index] for index in together]):
                    found |= dict.fromkeys(together, mistake)
        return found


def _ruling(finding: Finding) -> Ruling:
    for error in finding.errors if finding.cause is Cause.UNANSWERED else ():
        if isinstance(error, InputError):
            return Ruling.on_failure(error)
    best = best_reference(finding)
    right, route = (best.estimate, best.route) if best else (None, None)
    return Ruling(finding.verdict, message(finding), right, route, rows=tuple(finding.rows))
