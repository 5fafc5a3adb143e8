"""The model that a value is about, from the cells of its row, its headers and the subheadings over it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from qvalidate.core.errors import InputError, quoted
from qvalidate.models.base import Model
from qvalidate.tables.account import Account, question
from qvalidate.tables.cells.names import FIELDS
from qvalidate.tables.cells.numbers import is_number, is_whole, parse_number
from qvalidate.tables.layout.subheadings import Subheading
from qvalidate.tables.values.parameters import Setting, holds, resolved


@dataclass(frozen=True)
class Subject:
    """A model, as a table describes it."""

    model: Model
    parameters: str
    unstated: Sequence[str]
    """The table leaves these parameters at their defaults."""
    doubts: tuple[str, ...]
    """The table may mean another model, for these reasons."""


@dataclass
class Subjects:
    """Builds the models of one table, each only once."""

    setting: Setting
    mark: str | None
    account: Account
    _built: dict[object, Subject] = field(default_factory=dict)

    def of(self, model_type: type[Model], cells: Mapping[str, str], lines: Sequence[Subheading]) -> Subject:
        """Return the model with the parameters of a row's cells. Of the lines over it, a later one overrules."""
        identity = (model_type, tuple(cells.items()), tuple(lines))
        if identity not in self._built:
            self._built[identity] = self._subject(model_type, cells, lines)
        return self._built[identity]

    def _subject(self, model_type: type[Model], cells: Mapping[str, str], lines: Sequence[Subheading]) -> Subject:
        said: dict[str, tuple[str, Subheading]] = {}
        unknown = []
        for line in lines:
            for name, text in (pair for pair in line.label.assignments if pair[0] not in FIELDS):
                found = resolved(name, text, model_type, self.mark)
                if found:
                    said[found[0]] = (found[1], line)
                else:
                    unknown.append((name, text, line))
        given = {*cells, *self.setting.fixed}
        free = {name: said[name] for name in said if not _is_settled(name, given, is_title=said[name][1].is_title)}
        certain = {**{name: text for name, (text, line) in free.items() if line.is_certain}, **cells}
        texts = {**{name: text for name, (text, _) in free.items()}, **cells}
        plainly = self._model_or_none(model_type, certain) if texts != certain else None
        if plainly and not self._model_or_none(model_type, texts):
            texts = certain  # the sentence spoke of something else
        model, parameters, doubts = self._model(model_type, texts)
        unstated = self.setting.unstated(model_type, texts)
        for name, (text, line) in said.items():
            if name in free and not line.is_certain and not (plainly and holds(plainly, name, text)):
                doubts.append(
                    f"Row {line.row} mentions {name}={text}, which may not be meant for this row. "
                    "Give it after the table's name, or on a line of its own above the rows."
                )
            elif name not in free and not (line.is_title and _is_settled(name, cells)) and not holds(model, name, text):
                reason = f"The parameter has another value here. {question(line.label.text, 'nothing')}"
                doubts.append(self._leave_out(name, text, line, reason, is_open=True))
        for name, text, line in unknown:
            reason = f"{model.name} has no parameter {quoted(name)}. {question(name, _one_of(model_type))}"
            doubt = self._leave_out(name, text, line, reason, is_open=bool(unstated))
            doubts += [doubt] if unstated or not line.is_title else []
        return Subject(model, parameters, unstated, tuple(doubts))

    def _leave_out(self, name: str, text: str, line: Subheading, reason: str, *, is_open: bool) -> str:
        """Account for an assignment that is not applied. Values that agree without it may be wrong with it."""
        what = quoted(f"{name}={text}")
        is_result = not line.label.words and is_number(text) and not is_whole(text)
        matters = is_result or (is_open and not line.is_title)
        self.account.leave_out(line.row, [what], what, reason, may_be_claims=matters)
        return f"{what} is not applied: {reason}"

    def _model_or_none(self, model_type: type[Model], texts: Mapping[str, str]) -> Model | None:
        try:
            return self._model(model_type, texts)[0]
        except InputError:
            return None

    def _model(self, model_type: type[Model], texts: Mapping[str, str]) -> tuple[Model, str, list[str]]:
        """A table may print the load beside the rates that give it. The two must fit."""
        fields = model_type.model_fields
        has_rates = "arrival_rate" in {*texts, *self.setting.fixed} or any(
            name[:14] == "arrival_rates" for name in texts
        )
        if "load" not in texts or "load" in fields or not has_rates:
            return *self.setting.model(model_type, texts, self.mark), []
        rates = {name: text for name, text in texts.items() if name != "load"}
        model, parameters = self.setting.model(model_type, rates, self.mark)
        if holds(model, "load", texts["load"]):
            return model, parameters, []
        printed = parse_number("load", texts["load"], self.mark)
        if model.load is None or abs(model.load - printed.value) > printed.unit:
            raise InputError(f"the rates do not give the load {texts['load']}; correct it, or declare one a remark")
        doubt = f"The rates give the load {model.load:.6g}, so one of the two is rounded; declare that one a remark."
        return model, parameters, [doubt]


def _is_settled(name: str, given: Mapping[str, str] | set[str], *, is_title: bool = True) -> bool:
    """Tell whether a parameter has a value already. A title's load gives way to a rate, and its rate to a load."""
    others = {"load": "arrival_rate", "arrival_rate": "load"}
    wholes = {known.partition(".")[0] for known in given}
    return (
        name in wholes or name in given or name.partition(".")[0] in given or (is_title and others.get(name) in given)
    )


def _one_of(model_type: type[Model]) -> str:
    return f"a parameter ({', '.join(model_type.model_fields)})"
