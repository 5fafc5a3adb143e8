"""The system that a report is about, for a reader who does not know the model: in words, and as a diagram."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from qvalidate.core.errors import UnsupportedError
from qvalidate.evidence.drawing import picture_of
from qvalidate.evidence.wording import joined
from qvalidate.models.base import Model
from qvalidate.models.diagram import diagram_of
from qvalidate.models.text import format_value, prose_of
from qvalidate.render.document import Block, Heading, Paragraph, Table

MAX_DETAILED = 4
"""A report on more kinds of model than this describes each in words only."""
LISTED_VALUES = 6
"""A parameter with more values than this is given by its range."""


def system_blocks(*models: Model) -> Iterator[Block]:
    """Yield for each kind of model its own description, what its state is, and its parameters with their meanings."""
    kinds: dict[type[Model], list[Model]] = {}
    for model in models:
        kinds.setdefault(type(model), []).append(model)
    if len(kinds) > MAX_DETAILED:
        yield from model_blocks(kinds)
        return
    for kind, same in kinds.items():
        yield Heading(f"The system {kind.name}" if len(kinds) > 1 else "The system")
        yield from _in_words(same)
        yield from _parameter_table(same)


def _in_words(models: Sequence[Model]) -> Iterator[Paragraph]:
    first = models[0]
    described = _description(type(first))
    facts = [] if described else [f"The model {first.name} has no description."]
    if len({tuple(model.state_variables) for model in models}) == 1:
        facts.append(f"Its state is given by {joined(first.state_variables)}.")
    facts += ["Time passes in slots."] * first.slotted
    loads = [load for model in models if (load := model.load) is not None]
    if loads:
        least, most = f"{min(loads):.6g}", f"{max(loads):.6g}"
        facts.append(f"The load is {least}." if least == most else f"The load ranges from {least} to {most}.")
    yield from map(Paragraph, filter(None, [*described[:1], " ".join([*described[1:], *facts])]))


def _parameter_table(models: Sequence[Model]) -> list[Table]:
    """The models are of one kind. A parameter that none of them is given is left out."""
    fields, given = type(models[0]).model_fields, [model.parameters for model in models]
    names = dict.fromkeys(name for parameters in given for name, value in parameters.items() if value is not None)
    rows = [(name, _values([one.get(name) for one in given]), fields[name].description or "") for name in names]
    width = 3 if any(meaning for _, _, meaning in rows) else 2
    return [Table(("parameter", "value", "meaning")[:width], [row[:width] for row in rows])] if rows else []


def _values(values: Sequence[object]) -> str:
    """The values that one parameter takes. Semicolons part them, since a value may be a list."""
    texts = list(dict.fromkeys("not given" if value is None else format_value(value) for value in values))
    if len(texts) <= LISTED_VALUES:
        return "; ".join(texts)
    numbers = [value for value in values if isinstance(value, int | float)]
    span = f", from {min(numbers):.6g} to {max(numbers):.6g}" if len(numbers) == len(values) else ""
    return f"{len(texts):,} values{span}"


def model_blocks(model_types: Iterable[type[Model]]) -> Iterator[Block]:
    """Yield the description of each model, for a report that is about many sets of parameters."""
    described = {model_type.name: words for model_type in model_types if (words := _description(model_type))}
    yield from [Heading("The systems" if len(described) > 1 else "The system")] * bool(described)
    for name, words in described.items():
        yield Paragraph(" ".join([f"{name}:", *words] if len(described) > 1 else words))


def diagram_blocks(model: Model) -> list[Block]:
    """Return the transition diagram under its heading, or a sentence that says why there is none."""
    try:
        shown: Block = picture_of(diagram_of(model))
    except UnsupportedError as error:
        shown = Paragraph(f"There is no diagram: {error}.")
    return [Heading("Transition diagram"), shown]


def _description(model_type: type[Model]) -> list[str]:
    """The summary in a model's docstring, and the next paragraph, which often explains its variables."""
    return [paragraph.replace("`", "") for paragraph in prose_of(model_type)[:2]]
