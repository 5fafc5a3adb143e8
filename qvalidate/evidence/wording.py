"""Findings, checks and advice in words. Nothing is decided here."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qvalidate.evidence.comparison import Check, Row, Status
from qvalidate.evidence.crosscheck import Advice
from qvalidate.evidence.finding import Cause, Finding
from qvalidate.evidence.steps.result import NAME as STEPS
from qvalidate.routes.registry import route_families

LISTED = 3
"""A sentence names this many measures or reasons, and counts the rest."""


def disagreement(findings: Sequence[Finding], failed: Sequence[Check]) -> str:
    """The first checks that fail, the first measure that disagrees, and the names of the others."""
    sentences = [check.detail for check in failed[:2]]
    has_failed_steps = any(check.name == STEPS for check in failed[:2])
    for finding in findings[:1]:
        is_said = has_failed_steps and finding.cause is Cause.OTHER_SYSTEM
        sentences.append(f"a measure shows it too: {conflict(finding)}" if is_said else refutation(finding))
    if others := [finding.measure.text for finding in findings[1:]]:
        sentences.append(f"{listed(others)} also disagree{'s' * (len(others) == 1)}")
    return " ".join(map(sentence, sentences))


def refutation(finding: Finding) -> str:
    if finding.cause is Cause.OTHER_SYSTEM:
        return f"the SimPy model is another system than the transitions: {conflict(finding)}"
    claim, against = finding.claim, finding.references[0]
    assert claim
    assert against.estimate
    values = f"{claim.estimate.value:.12g} by {claim.author} but {against.estimate} by {against.route}"
    return f"{claim.measure.text} is {values}: {error_size(claim.estimate.value, against)}"


def error_size(value: float, reference: Row) -> str:
    """As "too high by 0.42%". The error is absolute where the reference may be zero, or is far smaller."""
    assert reference.estimate
    error = value - reference.estimate.value
    size = f"{abs(error):.3g}"
    if 0 not in reference.estimate and (relative := abs(error / reference.estimate.value)) < 10:
        size = f"{100 * relative:.3g}%" if relative >= 1e-3 else f"{relative:.1e} relative"
    return f"too {'high' if error > 0 else 'low'} by {size}"


def conflict(finding: Finding) -> str:
    assert finding.conflict
    return f"{finding.measure.text} is " + " but ".join(f"{row.estimate} by {row.route}" for row in finding.conflict)


def obstacle(finding: Finding) -> str:
    """What kept a claim from being confirmed or refuted."""
    measure, references = finding.measure.text, finding.references
    if finding.cause is Cause.CONFLICT:
        return f"our own routes differ, so the claim is not judged: {conflict(finding)}"
    if finding.cause is Cause.APPROXIMATION:
        return f"{measure} is an approximation, which is off by {references[0].difference:.2g} relative"
    if finding.cause is Cause.TOO_WIDE:
        best = min(references, key=lambda row: row.detectable or 0)
        assert finding.claim
        sharpest = f"the sharpest is {best.route}, with {best.estimate}"
        return f"{measure} is claimed as {finding.claim.estimate}, and {sharpest}"
    reasons = [absence(row) for row in finding.rows if row.status is not Status.CLAIM]
    return "; ".join(reasons[:LISTED]) or f"no second route gives {measure}"


def absence(row: Row) -> str:
    """Why a row is no evidence."""
    return row.note if row.status is Status.UNAVAILABLE else f"{row.route}: {row.note or 'the run is too short'}"


def advice(advice: Advice) -> str:
    if advice.measure is None:
        return f"{advice.route}: the run is too short to be evidence; it needs --events {advice.events:.0e} or more."
    return f"{advice.route}: about {advice.events:.0e} events would settle {advice.measure.text}."


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:LISTED]) + (f" and {len(names) - LISTED:,} more" if names[LISTED:] else "")


def joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def sharpness(relative_error: float) -> str:
    """As "to 11 digits" or "to 0.4%"."""
    if relative_error < 1e-4:
        return f"to {math.floor(-math.log10(max(relative_error, 1e-15)))} digits"
    return f"to {100 * relative_error:.2g}%"


def sentence(text: str) -> str:
    """Add a capital and a full stop. The names of routes and quantities keep their spelling."""
    starts_with_name = "_" in text.split()[0] or text.startswith(tuple(route_families()))
    return (text if starts_with_name else text[0].upper() + text[1:]).rstrip(".") + "."
