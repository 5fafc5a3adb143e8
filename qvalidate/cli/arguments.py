"""The arguments that several commands take."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from qvalidate.claims.command_solver import CommandSolver
from qvalidate.claims.user_code import class_of
from qvalidate.core.errors import InputError
from qvalidate.core.text_files import read_text
from qvalidate.models.base import Model
from qvalidate.models.catalogue import build
from qvalidate.models.text import parse_assignments

MAX_CLAIM_BYTES = 10**6
MODEL_HELP = "A name from `qvalidate models`, one in Kendall's notation as M/M/2/5, or FILE.py:Class."


def argument(placeholder: str, meaning: str) -> Any:
    return typer.Argument(metavar=placeholder, help=meaning)


def option(placeholder: str, meaning: str, *flags: str) -> Any:
    """Declare an option that takes a value. Without `flags`, it is named after the parameter."""
    return typer.Option(*flags, metavar=placeholder, help=meaning)


def measure_option(examples: str) -> Any:
    """Declare --measure, with examples that the command takes."""
    return option("M", f"As {examples}; repeatable. Default: the model's.", "--measure", "-m")


def switch(flag: str, meaning: str) -> Any:
    """Declare an option that takes no value, and is off unless it is given."""
    return typer.Option(flag, help=meaning)


ModelName = Annotated[str, argument("MODEL", MODEL_HELP)]
_FORMS = (
    "As arrival_rate=1.8 (or load=0.9), service_rates=1,2, alpha=1/3, service='lognormal(mean=1, cv=1.2)', "
    "interior=SE:1.8,S:1, or JSON."
)
Parameters = Annotated[list[str] | None, argument("NAME=VALUE", _FORMS)]
Measures = Annotated[list[str] | None, measure_option("'E[q1+q2]' or 'P(wait>1)'")]
MethodName = Annotated[
    str | None, option("NAME", "A method from `qvalidate models MODEL`. Default: the best.", "--method")
]
MethodOptions = Annotated[list[str] | None, option("NAME=VALUE", "An option of the method; repeatable.", "--option")]
Events = Annotated[float | None, option("N", "State changes or slots, as 1e8. Default: as many as the model needs.")]
Seed = Annotated[int, option("S", "The same seed gives the same numbers on any number of cores.")]
Workers = Annotated[int | None, option("N", "The number of cores to use. Default: all.")]
MaxLoad = Annotated[float, option("X", "The highest load that is tried.")]
FalseAlarm = Annotated[float, option("P", "The most that a right answer risks `disagree`.")]
Out = Annotated[Path | None, option("DIR", "Write the report here.")]
AsJson = Annotated[bool, switch("--json", "Print one JSON object and nothing else.")]
SolverName = Annotated[
    str | None, option("FILE.py:FUNCTION", "Your solver: a function of the model (or module:function).", "--solver")
]
SolverCommand = Annotated[
    str | None, option("CMD", "Your solver as a program: parameters in and values out, both as JSON. No shell is used.")
]
ClaimTexts = Annotated[
    list[str] | None,
    option("TEXT", 'A formula to judge, as "E[q] = load/(1-load)", or a definition; repeatable.', "--claim"),
]
ClaimFile = Annotated[Path | None, option("FILE", "A file of such formulas, one on each line.", "--claims")]
SolverTimeout = Annotated[float, option("SECONDS", "The time limit of --solver-command.")]
SolverTolerance = Annotated[float, option("X", "The relative accuracy that your numbers claim.")]


def model_of(name: str, parameters: Sequence[str] | None) -> Model:
    return build(class_of(name), parse_assignments(parameters or ()))


def claims_of(texts: Sequence[str] | None, file: Path | None) -> list[str] | None:
    """The lines of the file come first, so that they keep their numbers, and its definitions serve the others."""
    lines = [] if file is None else read_text(file, "file of claims", MAX_CLAIM_BYTES).splitlines() or [""]
    return [*lines, *(texts or ())] or None


def solver_of(name: str | None, command: str | None, timeout: float) -> Callable[[Any], Any] | str | None:
    if name is not None and command is not None:
        raise InputError("give either --solver or --solver-command, not both")
    return name if command is None else CommandSolver(command, timeout)
