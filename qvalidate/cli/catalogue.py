"""qvalidate models"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from qvalidate.claims.user_code import class_of
from qvalidate.cli.arguments import MODEL_HELP, AsJson, Parameters, argument, option
from qvalidate.cli.output import Output
from qvalidate.core import shell
from qvalidate.core.errors import InputError
from qvalidate.core.output_folder import OutputFolder
from qvalidate.evidence.system import diagram_blocks, system_blocks
from qvalidate.models.base import Model
from qvalidate.models.catalogue import CATALOGUE, build
from qvalidate.models.text import assignments, describe, format_value, parse_assignments, plain, prose_of
from qvalidate.render import writers
from qvalidate.render.document import Block, Code, Document, Heading, Paragraph, Table
from qvalidate.routes.registry import methods_of

FORMAT = "qvalidate-model"


def models(
    name: Annotated[str | None, argument("MODEL", MODEL_HELP)] = None,
    parameters: Parameters = None,
    out: Annotated[Path | None, option("DIR", "Write the model's description and transition diagram here.")] = None,
    as_json: AsJson = False,
) -> Output:
    """List the models, or show one model's parameters, measures and methods.

    Example: qvalidate models jsq arrival_rate=1.8 --out out/jsq
    """
    if name is not None:
        return _one_model(name, parameters, out)
    if out is not None:
        raise InputError("--out draws one model; name it, as in: qvalidate models jsq arrival_rate=1.8 --out DIR")
    listed = [_identity(model_type) for model_type in CATALOGUE.values()]
    table = Table(("model", "summary"), [(entry["name"], entry["summary"]) for entry in listed])
    return Output({"models": listed}, [table, Paragraph("`qvalidate models MODEL` shows one in full.")])


def _one_model(name: str, parameters: list[str] | None, out: Path | None) -> Output:
    """Without parameters, the diagram is that of the model's first example."""
    model_type = class_of(name)
    given = parse_assignments(parameters) if parameters else next(iter(model_type.examples), {})
    model = build(model_type, given) if parameters or out else None
    facts = _facts(model_type, model)
    blocks = list(_blocks(facts, name))
    if model is None or out is None:
        return Output(facts, blocks)
    heading, shown = diagram_blocks(model)
    files = writers.files(Document(describe(model), [*system_blocks(model), heading, shown]), "model")
    OutputFolder(out, FORMAT, list(files)).write(files)
    page = out / "model.html"
    return Output({**facts, "page": str(page)}, [*blocks, shown, Paragraph(f"Page of {describe(model)}: {page}")])


def _identity(model_type: type[Model]) -> dict[str, str]:
    summary = next(iter(prose_of(model_type)), "")
    return {"name": model_type.name, "class": model_type.__name__, "summary": summary}


def _facts(model_type: type[Model], given: Model | None) -> dict[str, Any]:
    """Variables, events, measures and methods can depend on the parameters: those given, or else the examples."""
    examples = [given] if given else [model_type(**parameters) for parameters in model_type.examples]
    first = examples[0] if examples else model_type.model_construct()
    fullest_first = sorted(map(methods_of, reversed(examples)), key=len, reverse=True)
    methods = {method.name: method for listed in fullest_first for method in listed}
    states_stability = model_type.load is not Model.load or model_type.stability != Model.stability
    return {
        **_identity(model_type),
        "stability": model_type.stability if states_stability else None,
        "parameters": [
            {
                "name": name,
                "required": field.is_required(),
                "default": None if field.is_required() else plain(field.get_default(call_default_factory=True)),
                "description": field.description or "",
            }
            for name, field in model_type.model_fields.items()
        ],
        "state_variables": [*first.state_variables, *first.derived_variables],
        "customer_variables": [name for names in first.customer_variables for name in names],
        "events": list(dict.fromkeys(name for model in examples for name in model.vocabulary.events().names)),
        "waiting_lines": list(first.waiting_lines),
        "service_lines": list(first.service_lines),
        "measures": list(first.default_measures()) if examples else [],
        "methods": [
            {"name": name, "summary": method.summary, "options": method.options}
            for name, method in sorted(methods.items(), key=lambda item: item[1].reads_transitions)
        ],
        "examples": plain(model_type.examples),
    }


def _blocks(facts: dict[str, Any], typed: str) -> Iterator[Block]:
    def default(entry: dict[str, Any]) -> str:
        return "required" if entry["required"] else "" if entry["default"] is None else format_value(entry["default"])

    def summary(entry: dict[str, Any]) -> str:
        return str(entry["summary"]) + (f" (options: {', '.join(entry['options'])})" if entry["options"] else "")

    yield Heading(f"{facts['name']}: {facts['summary']}")
    rows = [(entry["name"], default(entry), entry["description"]) for entry in facts["parameters"]]
    yield Table(("parameter", "default", "meaning"), rows)
    lines = {
        "stable if": facts["stability"],
        "averaged over time": " ".join(facts["state_variables"]),
        "averaged over customers": " ".join(facts["customer_variables"]),
        "events": " ".join(facts["events"]),
        "waiting lines": " ".join(facts["waiting_lines"]),
        "service lines": " ".join(facts["service_lines"]),
        "default measures": "  ".join(facts["measures"]),
    }
    yield from (Paragraph(f"{label.capitalize()}: {text}") for label, text in lines.items() if text)
    if facts["methods"]:
        yield Table(("method", "summary"), [(entry["name"], summary(entry)) for entry in facts["methods"]])
    for example in facts["examples"][:1]:
        yield Code(shell.join(["qvalidate", "validate", typed, *assignments(example)]))
