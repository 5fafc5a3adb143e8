"""The reason for the verdict of a validation, in words."""

from __future__ import annotations

from collections.abc import Sequence

from qvalidate.claims.claimed_solution import ClaimedSolution
from qvalidate.claims.joint_law import ClaimedLaw
from qvalidate.core.verdict import Verdict, overall
from qvalidate.evidence import wording
from qvalidate.evidence.comparison import Check
from qvalidate.evidence.crosscheck import Evidence
from qvalidate.evidence.finding import Cause
from qvalidate.evidence.sharpness import how_sharply
from qvalidate.evidence.theorems.ruling import Ruling, summary
from qvalidate.measures.parser import Measure


def reason_for(
    verdict: Verdict, evidence: Evidence, checks: Sequence[Check], convergence: Check | None, tolerance: float
) -> str:
    findings = evidence.findings
    alike = [finding for finding in findings if finding.verdict is verdict]
    if verdict is Verdict.DISAGREE:
        return wording.disagreement(alike, [check for check in checks if check.verdict is Verdict.DISAGREE])
    if convergence:
        return wording.sentence(f"this is an approximation, and {convergence.detail}")
    if verdict is Verdict.INCONCLUSIVE:
        first = min(alike, key=lambda finding: finding.cause is not Cause.CONFLICT)
        names = wording.listed([finding.measure.text for finding in alike])
        opening = f"nothing disagrees, but no independent route confirms {names} to {100 * tolerance:g}%"
        sentences = [wording.obstacle(first), *map(wording.advice, evidence.advice[: wording.LISTED])]
        return " ".join(map(wording.sentence, sentences if first.conflict else [opening, *sentences]))

    which = {1: "the measure is", 2: "both measures are"}.get(len(findings), f"all {len(findings)} measures are")
    passed = sum(check.verdict is Verdict.AGREE for check in checks)
    further = f", and {passed} further check{'s pass' if passed > 1 else ' passes'}" if passed else ""
    sharply = how_sharply([row for finding in findings for row in finding.rows]) or f"to {100 * tolerance:g}%"
    sentences = [f"{which} confirmed {sharply}", _on_steps(evidence), f"no route disagrees{further}"]
    return " ".join(map(wording.sentence, filter(None, sentences)))


def _on_steps(evidence: Evidence) -> str:
    """How well the SimPy model shows that the transitions are the system meant."""
    return wording.sentence(evidence.steps.detail) if evidence.steps else ""


def with_rulings(
    rulings: Sequence[Ruling], evidence: Evidence, on_solver: tuple[Verdict, str] | None
) -> tuple[Verdict, str]:
    """The verdict and its reason where formulas were claimed, alone or beside a solver."""
    failed = [check for check in evidence.checks if check.verdict is Verdict.DISAGREE]
    other = on_solver or ((Verdict.DISAGREE, wording.disagreement([], failed)) if failed else None)
    verdict = overall([*(ruling.verdict for ruling in rulings), *(other or ())[:1]])
    sentences = [other[1] if other and other[0] is verdict else "", summary(rulings, verdict)]
    if verdict is Verdict.AGREE and not on_solver:
        sentences.append(_on_steps(evidence))
    if verdict is Verdict.INCONCLUSIVE and not on_solver:
        sentences += map(wording.advice, evidence.advice[:1])
    return verdict, " ".join(filter(None, sentences))


def not_judged(claimed: ClaimedSolution, judged: Sequence[Measure], *, has_exact: bool) -> str:
    """Name what a solver handed in that `agree` does not cover. The text is empty if it covers everything."""
    if isinstance(claimed, ClaimedLaw) and not (has_exact and claimed.truth):
        return f"Without an exact route, the {len(claimed.all_values):,} probabilities were not compared."
    left = claimed.left_out(judged)
    why = "they lie where the array cuts off the law" if isinstance(claimed, ClaimedLaw) else "others were asked for"
    return f"Not judged: {len(left):,} of the solver's values ({wording.listed(left)}); {why}." if left else ""
