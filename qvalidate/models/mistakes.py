"""The mistakes in a model's class or in its parameters, each as one line that names the mend."""

from __future__ import annotations

from typing import Any

from pydantic import ValidationError

from qvalidate.core.errors import InputError, quoted, unknown


def explained(model_type: Any, error: ValidationError) -> InputError:
    """Word pydantic's first complaint about the parameters."""
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    first = problems[0]
    name = str(first["loc"][0]) if first["loc"] else "the parameters"
    if first["type"] == "extra_forbidden":
        return unknown(f"{model_type.name} parameter", name, model_type.model_fields)
    if first["type"] == "missing":
        missing = [str(problem["loc"][0]) for problem in problems if problem["type"] == "missing"]
        return InputError(f"{model_type.name} needs {' and '.join(missing)}; give {missing[0]}=VALUE")
    message = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return InputError(f"{name} {message}, not {quoted(first['input'])}")


def check_alternatives(model: Any) -> None:
    """Check that exactly one of each pair of alternative parameters is given."""
    for first, second in model.alternative_parameters:
        if first in model.parameters and second in model.parameters:
            raise InputError(f"give either {first} or {second}, not both")
        if first not in model.parameters and second not in model.parameters:
            raise InputError(f"{model.name} needs {first} or {second}; give {first}=VALUE or {second}=VALUE")


def check_names(model: Any) -> None:
    """Check the names of the variables and the lines. A tuple of one name easily lacks its comma."""
    if not model.state_variables:
        raise InputError(f"{model.name} names no state variables; set state_variables = ('q', ...) in the class")
    groups = (model.state_variables, model.derived_variables, *model.customer_variables)
    if any(isinstance(names, str) or not all(str(name).isidentifier() for name in names) for names in groups):
        raise InputError(
            f"the variables of {model.name} must be tuples of names, as state_variables = ('q',) "
            "and customer_variables = (('wait', 'sojourn'),)"
        )
    if isinstance(model.waiting_lines, str) or isinstance(model.service_lines, str):
        raise InputError(f"the lines of {model.name} must be tuples of names, as waiting_lines = ('queue',)")
