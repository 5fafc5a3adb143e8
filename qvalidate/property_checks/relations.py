"""How a measure changes when the queues are exchanged, or the unit of time is."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from fractions import Fraction

from qvalidate.claims.claimed_solution import ClaimedSolution
from qvalidate.core.estimate import Estimate, Kind, gap
from qvalidate.evidence.comparison import Check, zero_level
from qvalidate.measures.parser import Measure
from qvalidate.measures.tree import COMPARISONS, Node, Number, Operation, Statistic, Variable, variables_of, walk
from qvalidate.models.base import Model
from qvalidate.models.text import assignments, plain
from qvalidate.property_checks.answers import value_of

SYMMETRY, TIME_UNIT = "symmetry", "change of time unit"
TIME_FACTOR = 4.0
"""A power of two, so that loads and ratios of rates stay exactly as they are."""
_COMMUTATIVE = ("+", "*", "min", "max", "and", "or", "=", "!=", "Cov", "Corr")

Reading = tuple[ClaimedSolution, Measure]


def symmetry_checks(claimed: ClaimedSolution, mirrored: ClaimedSolution) -> Iterator[Check]:
    model, mirror = claimed.model, mirrored.model
    first, second = model.state_variables[:2]
    # Which derived variable or class of customers belongs to which queue is not known.
    classes = model.customer_variables
    known = {*model.state_variables, *(classes[0] if len(classes) == 1 else ())}
    offered = {_canonical(measure.tree): measure for measure in mirrored.measures}
    changes = _changes(model, mirror)
    for measure in dict.fromkeys([*claimed.measures, *map(model.measure, (f"E[{first}]", f"P({first}>{second})"))]):
        if (
            measure.is_named
            or measure.uses_parameters
            or _is_at_event(measure)
            or not variables_of(measure.tree) <= known
        ):
            continue
        image = mirror.measure(_exchanged(measure.text, first, second))
        if not changes and _canonical(image.tree) == _canonical(measure.tree):
            continue  # a value would be compared with itself
        image = offered.get(_canonical(image.tree), image)
        setting = f"with the queues exchanged ({changes})" if changes else "the queues are alike, so"
        yield from _holds(SYMMETRY, setting, (claimed, measure), (mirrored, image))


def time_unit_checks(claimed: ClaimedSolution, scaled: ClaimedSolution) -> Iterator[Check]:
    model, faster = claimed.model, scaled.model
    times = {name for names in model.customer_variables for name in names}
    setting = f"with all rates {TIME_FACTOR:g} times as high ({_changes(model, faster)})"
    for measure in claimed.measures:
        if not measure.uses_parameters and (power := time_power(measure.tree, times)) is not None:
            yield from _holds(TIME_UNIT, setting, (claimed, measure), (scaled, measure), TIME_FACTOR ** -float(power))


def time_power(node: Node, times: Collection[str]) -> Fraction | None:
    """The power of time in the unit of a measure. None if it has no one unit, as P(wait>1) or E[q1+wait]."""
    if isinstance(node, Number | Variable):
        return Fraction(isinstance(node, Variable) and node.name in times)
    if not isinstance(node, Operation | Statistic):
        return None
    powers = [power for operand in node.operands if (power := time_power(operand, times)) is not None]
    condition = node.condition if isinstance(node, Statistic) else None
    if len(powers) < len(node.operands) or (condition and time_power(condition, times) is None):
        return None
    first, last, name = powers[0], powers[-1], _name(node)
    if name == "^":
        exponent = node.operands[1]
        return first * exponent.value if isinstance(exponent, Number) else None if first or last else first
    if name in ("exp", "log"):
        return None if first else first
    fixed = {"*": sum(powers, Fraction()), "/": first - last, "sqrt": first / 2, "Rate": Fraction(-1)}
    fixed |= {"Var": 2 * first, "Cov": first + last, "Quantile": first}
    if name in fixed or name in ("CV", "Corr"):
        return fixed.get(name, Fraction())
    alike = {power for power, operand in zip(powers, node.operands, strict=True) if operand != Number(Fraction())}
    if len(alike) > 1:
        return None
    return Fraction() if name in COMPARISONS or not alike else alike.pop()


def _holds(name: str, setting: str, here: Reading, there: Reading, factor: float = 1.0) -> Iterator[Check]:
    """Check that one solution's value of a measure, times a factor, is another's value of its image."""
    (_, measure), (_, image) = here, there
    value, found = value_of(*here), value_of(*there)
    if not (isinstance(value, Estimate) and isinstance(found, Estimate)):
        return
    if Kind.APPROXIMATION in (value.kind, found.kind):
        return
    expected = Estimate(factor * value.value, factor * value.low, factor * value.high)
    source = measure.text if factor == 1 else f"{factor:g} times {measure.text}"
    detail = f"{setting} {image.text} should be {expected.value:.12g} ({source} here), but it is {found.value:.12g}"
    # Neither value is a reference, so each may be a trace of zero.
    yield Check.that(name, gap(expected, found) <= zero_level(measure), detail)


def _is_at_event(measure: Measure) -> bool:
    return any(isinstance(node, Statistic) and node.event for node in walk(measure.tree))


def _changes(model: Model, other: Model) -> str:
    changed = {name: value for name, value in other.parameters.items() if plain(value) != plain(getattr(model, name))}
    return " ".join(assignments(changed))


def _exchanged(text: str, first: str, second: str) -> str:
    text = re.sub(r"\w+", lambda word: {first: second, second: first}.get(word[0], word[0]), text)
    return re.sub(r"(P\s*[(\[])\s*(-?\d+)\s*,\s*(-?\d+)\s*(?=[,)\]])", r"\1\3,\2", text)


def _canonical(node: Node) -> Node:
    """Sort the operands whose order does not matter, so that E[q1+q2] and E[q2+q1] become equal."""
    if not isinstance(node, Operation | Statistic):
        return node
    operands = [_canonical(operand) for operand in node.operands]
    return replace(node, operands=tuple(sorted(operands, key=repr) if _name(node) in _COMMUTATIVE else operands))


def _name(node: Operation | Statistic) -> str:
    return node.operator if isinstance(node, Operation) else node.name
