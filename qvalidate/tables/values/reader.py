"""Reading the claimed values of one table. A value that cannot be read is kept, and says why."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from qvalidate.core.decimals import decimal_mark
from qvalidate.core.errors import Error, InputError, quoted
from qvalidate.measures.statistics import is_probability
from qvalidate.models.base import Model
from qvalidate.models.text import parse_value
from qvalidate.tables.account import Account, question
from qvalidate.tables.cells import numbers
from qvalidate.tables.cells.labels import BRACKETS, Glossary, Label, without_numbering
from qvalidate.tables.cells.names import SIMULATED, measure_of, takes_words
from qvalidate.tables.cells.numbers import is_blank, is_number, is_whole
from qvalidate.tables.forms.sheets import Row, Sheet
from qvalidate.tables.layout.columns import Column, Columns, Role
from qvalidate.tables.layout.margins import Margin, Margins, whole_rows
from qvalidate.tables.layout.row_shapes import is_comment
from qvalidate.tables.layout.sections import Section
from qvalidate.tables.layout.subheadings import Subheading
from qvalidate.tables.values.parameters import Setting, resolved, split_assignments
from qvalidate.tables.values.subjects import Subject, Subjects
from qvalidate.tables.values.value import Statement, TableValue

_SETTINGS = "what it sets, as threshold=2 or model=jsq"


@dataclass(frozen=True)
class _Place:
    """A cell of values, with all that stands over it and beside it."""

    row: Row
    column: Column
    margin: Margin
    lines: Sequence[Subheading]
    interval: Mapping[str, str]


class ValueReader:
    """Reads the rows under one header."""

    def __init__(
        self, sheet: Sheet, section: Section, columns: Columns, setting: Setting, glossary: Glossary, account: Account
    ) -> None:
        self._sheet, self._columns, self._setting = sheet, columns, setting
        self._glossary, self._account = glossary, account
        self._header_row = section.header[-1].number if section.header else 0
        self._subheadings = [subheadings for _, subheadings in section.body]
        self._rows = list(whole_rows(section.rows, columns, sheet, glossary))
        values = columns.having(Role.VALUES)
        numeric = [index for column in values for index in (column.index, *column.interval.values())]
        cells = [row.cell(index) for row in self._rows for index in (*numeric, columns.position("tolerance"))]
        self._mark = decimal_mark(cells, sheet.delimiter)
        self._saved = {c.index: numbers.as_saved(row.cell(c.index) for row in self._rows) for c in values}
        self._subjects = Subjects(setting, self._mark, account)
        self._above: dict[tuple[type[Model], int], str] = {}

    def values(self) -> Iterator[TableValue]:
        reader = Margins(self._columns, self._rows, self._glossary, self._account)
        read = [(row, reader.read(row), lines) for row, lines in zip(self._rows, self._subheadings, strict=True)]
        read = [(row, margin, lines) for row, margin, lines in read if not self._is_left_out(row, margin)]
        # In a transposed table the half-widths stand in rows under their values, so the rows are taken upwards.
        widths: dict[str, tuple[Row, Margin]] = {}
        places: list[list[_Place]] = []
        for position, (row, margin, lines) in reversed(list(enumerate(read))):
            if margin.interval_field and position and margin.interval_field not in widths:
                widths[margin.interval_field] = row, margin
            else:
                places.append(list(self._places(row, margin, lines, widths)))
                widths = {}
        return (self._value(place) for in_row in reversed(places) for place in in_row)

    def _is_left_out(self, row: Row, margin: Margin) -> bool:
        """Account for a row that is a remark, or is commented out. A # may also start the name of a row, as #2."""
        remark, first = margin.remark, self._columns.all[0]
        cells = [index for index, cell in row.filled.items() if is_number(cell.lstrip("# "))]
        if is_comment(row) and (remark or first.role not in (Role.REMARK, Role.OTHER)):
            hidden = self._glossary.label(row.cells[0].lstrip("# "))
            if not remark or hidden.measure or hidden.assignments:
                reason = "It starts with #, but looks like a row of values; take out the # or the row."
                self._account.leave_out(row.number, cells, "a comment", reason, may_be_claims=True)
                return True
        if remark:
            is_open = not remark.is_declared and any(numbers.looks_computed(row.cell(index)) for index in cells)
            reason = f"It looks like a result. {question(remark.text)}" if is_open else "It is a remark."
            self._account.leave_out(row.number, cells, f"the row {quoted(remark.text)}", reason, may_be_claims=is_open)
        return remark is not None

    def _places(
        self, row: Row, margin: Margin, lines: Sequence[Subheading], widths: Mapping[str, tuple[Row, Margin]]
    ) -> Iterator[_Place]:
        columns = self._columns.having(Role.VALUES)
        is_reported = self._columns.is_long or not any(row.cell(column.index) for column in columns)
        for column in columns:
            interval = {name: self._cell(row, index) for name, index in column.interval.items()}
            for name, (below, its_margin) in widths.items():
                interval[name] = _in_percent(below.printed(column.index), its_margin.labels)
            interval = {name: cell for name, cell in interval.items() if not is_blank(cell)}
            has_stray = column is columns[0] and (row.is_ragged or any(row.cells[self._columns.width :]))
            if interval or has_stray or not is_blank(row.cell(column.index)) or (is_reported and column is columns[0]):
                own = [Subheading(replace(column.label, words=""), self._header_row, is_title=False)]
                own += [Subheading(label, row.number, is_title=bool(label.words)) for label in margin.labels]
                yield _Place(row, column, margin, (*lines, *own), interval)

    def _cell(self, row: Row, index: int) -> str:
        """Return a cell as it is printed, with the percent sign that its header may have."""
        return _in_percent(row.printed(index), [self._columns.all[index].label])

    def _value(self, place: _Place) -> TableValue:
        row, column = place.row, place.column
        cell = self._saved[column.index].get(row.cell(column.index)) or row.printed(column.index)
        measure, is_unknown = self._measure(place)
        given = [f"{c.label.parameter}={row.cell(c.index)}" for c in self._columns.parameters_of(column)]
        value = TableValue(
            self._account.sheet,
            self._rows[0].number,
            row.number,
            None if "replication" in dict(column.label.assignments) else column.index,
            model=self._field(place, "model") or (self._setting.model_type.name if self._setting.model_type else ""),
            parameters=" ".join([self._field(place, "parameters"), *(g for g in given if g[-1] != "=")]).strip(),
            measure=measure,
            printed=cell + _interval_text(place.interval),
            remarks=place.margin.remarks,
            replication=self._field(place, "replication"),
            unknown_header=measure if is_unknown else "",
        )
        try:
            self._check_shape(row)
            if numbers.looks_computed(value.replication):
                raise InputError(f"the replication {value.replication} looks like a result; number the runs from 1")
            subject = self._subject(place)
            value = replace(value, model=subject.model.name, parameters=subject.parameters)
            statement, doubts = self._statement(place, subject.model, measure, cell)
        except Error as failure:
            return replace(value, error=str(failure), doubts=tuple(place.margin.doubts))
        words = {(header, cell) for header, cell in place.margin.words.items() if cell != measure}
        doubts = [*subject.doubts, *doubts, *self._doubts(place, subject, words, is_unknown)]
        titles = (line.label for line in place.lines if without_numbering(line.label.words))
        words |= {(label.text, without_numbering(label.words)) for label in titles}
        if not statement.claimed.half_width and not value.replication and statement.claimed.tolerance is None:
            doubts += _doubt_about_noise([column.label, *place.margin.labels])
        return replace(
            value, statement=statement, measure=statement.measure.text, doubts=tuple(doubts), words=frozenset(words)
        )

    def _field(self, place: _Place, name: str) -> str:
        """Return a field from the row's own cell, or else from the nearest line that sets it."""
        cell = place.row.cell(self._columns.position(name))
        if not is_blank(cell):
            return (name != "replication" and self._glossary.meaning(cell)) or cell
        lines = [line for line in place.lines if not line.label.words and not (line.is_title and name == "replication")]
        said = [text for line in lines for field, text in line.label.assignments if field == name]
        return said[-1] if said else ""

    def _measure(self, place: _Place) -> tuple[str, bool]:
        """Return the measure of a value, and whether that is merely an unknown header."""
        of_row = [label.measure for label in place.margin.labels if label.measure]
        named = place.column.label.measure or next(iter(of_row), "")
        if named:
            return named, False
        in_field = self._field(place, "measure")
        if in_field or self._columns.is_long:
            return in_field, not self._columns.is_long and not self._glossary.label(in_field).measure
        above = [line.label.measure for line in place.lines if line.label.measure]
        if above or self._setting.measure:
            return self._setting.measure or above[-1], False
        unknown = place.column.label.words or next(reversed(place.margin.words.values()), "")
        return self._glossary.meaning(unknown) or unknown, bool(unknown)

    def _check_shape(self, row: Row) -> None:
        width, delimiter = self._columns.width, self._sheet.delimiter
        if row.is_ragged or (delimiter == " " and len(row.cells) != width):
            raise InputError(
                f"the row has {len(row.cells)} cells and the header {width}, and spaces do not show which belong "
                "together; put a dash in each empty cell, or part the columns by tabs"
            )
        stray = [cell for cell in row.cells[width:] if cell]
        if delimiter == "," and len(row.cells) > width:  # an unquoted 1,426 may have pushed out a blank
            pairs = (row.cells[column.index : column.index + 2] for column in self._columns.having(Role.VALUES))
            stray += [pair[1] for pair in pairs if len(pair) == 2 and all(map(str.isdigit, pair))]
        if stray:
            mend = f", or quote any cell that holds {delimiter!r}" if delimiter else ""
            raise InputError(f"the row has more cells than the header, as {quoted(stray[0])}; name every column{mend}")

    def _subject(self, place: _Place) -> Subject:
        model_type = self._setting.model_type_of(self._field(place, "model"))
        pairs = list(split_assignments(self._field(place, "parameters")).items())
        columns = self._columns.parameters_of(place.column)
        for column in columns:
            cell = place.row.cell(column.index)
            if cell:
                self._above[model_type, column.index] = cell
            if not is_blank(cell):
                pairs.append(
                    (column.label.parameter, _in_percent(self._glossary.meaning(cell) or cell, [column.label]))
                )
        cells: dict[str, str] = {}
        for name, text in pairs:
            name = self._glossary.meaning(name) or name
            name, text = resolved(name, text, model_type, self._mark) or (name, text)
            if name in cells:
                raise InputError(f"{name} is given twice; give it once")
            cells[name] = text
        for column in (column for column in columns if not place.row.cell(column.index)):
            cells = {**self._taken_over(column, model_type, cells), **cells}
        return self._subjects.of(model_type, cells, [line for line in place.lines if line.label.assignments])

    def _taken_over(self, column: Column, model_type: type[Model], cells: Mapping[str, str]) -> dict[str, str]:
        """Return the parameter that an empty cell takes from above, where it cannot mean the default."""
        above = self._above.get((model_type, column.index), "")
        found = resolved(column.label.parameter, _in_percent(above, [column.label]), model_type, self._mark)
        if is_blank(above) or not found or found[0] in cells or {"load", "arrival_rate"} <= {found[0], *cells}:
            return {}
        known = model_type.model_fields.get(found[0].partition(".")[0])
        has_default = known is not None and not known.is_required()
        if known and known.default is None and not self._sheet.is_typeset:
            return {}
        if not self._rows[0].cell(column.index) or (has_default and not self._sheet.is_typeset):
            raise InputError(f"{found[0]} is empty, which may mean its default or the value above; fill it in")
        return {found[0]: found[1]}

    def _statement(self, place: _Place, model: Model, measure: str, cell: str) -> tuple[Statement, list[str]]:
        if not measure:
            raise InputError("the measure is missing; fill it in, or give --measure (measure= in Python)")
        parsed = measure_of(measure, model)
        labels = _unit_labels(place, measure)
        interval = {name: _in_percent(text, labels) for name, text in place.interval.items()}
        brackets = self._glossary.label(BRACKETS) if "(" in cell else Label()
        reading = numbers.read_value(
            cell, self._mark, is_probability=is_probability(parsed.tree), brackets=brackets.field
        )
        claimed, doubts = reading.claimed, [reading.doubt] if reading.doubt else []
        is_in_percent = "%" in cell or any(label.in_percent for label in labels)
        if not is_in_percent:
            doubts += _doubts_about_scale(place.lines)
        elif "%" not in cell:
            claimed = numbers.from_percent(claimed)
        if reading.aside:
            doubts += self._leave_out_brackets(place, reading.aside, is_remark=brackets.is_remark)
        if claimed.relation and interval:
            raise InputError("a bound has no interval; give one of the two")
        if "low" in interval or "high" in interval:
            claimed = numbers.between(claimed, interval.pop("low", ""), interval.pop("high", ""), self._mark)
        for name, text in interval.items():
            is_relative = "%" in text and not is_in_percent
            claimed = numbers.with_width(claimed, text, name, self._mark, is_relative=is_relative)
        headers = [column.label for column in self._columns.having(Role.FIELD) if column.label.field == "tolerance"]
        tolerance = _in_percent(self._field(place, "tolerance"), headers)
        claimed = numbers.with_tolerance(claimed, tolerance, self._mark) if tolerance else claimed
        texts = split_assignments(self._field(place, "options"))
        options = {name: parse_value(name, text) for name, text in texts.items()}
        return Statement(model, parsed, claimed, self._field(place, "method") or None, options), doubts

    def _leave_out_brackets(self, place: _Place, number: str, *, is_remark: bool) -> list[str]:
        ask = question(BRACKETS, "half_width, standard_error")
        reason = "It is a remark." if is_remark else f"It could be an error, a count or a second value. {ask}"
        may_be_claims = not is_remark and not is_whole(number)
        what = "what stands in brackets after a value"
        self._account.leave_out(place.row.number, [place.column.index], what, reason, may_be_claims=may_be_claims)
        return [] if is_remark else [f"The ({number}) after it could be its error. {ask}"]

    def _doubts(self, place: _Place, subject: Subject, words: set[tuple[str, str]], is_unknown: bool) -> Iterator[str]:
        """Yield what is not understood about a value, and could make it a value of something else."""
        column = place.column
        yield from filter(None, [column.doubt, *place.margin.doubts])
        if column.label.words and not is_unknown:
            yield f"The header {quoted(column.label.words)} is not known. {question(column.label.words, _SETTINGS)}"
        measure, _ = self._measure(place)
        for line in place.lines:
            label = line.label
            is_unknown_line = label.words and not line.is_title and not label.assignments
            is_overruled = label.measure not in ("", measure) and not line.is_title and line.row != place.row.number
            is_mentioned = label.measure == measure and not line.is_certain and not self._setting.measure
            if is_unknown_line or is_overruled or (is_mentioned and not self._is_named_nearer(place)):
                yield f"Row {line.row}, {quoted(label.text)}, is not understood. {question(label.text, _SETTINGS)}"
        if any(takes_words(type(subject.model), name) for name in subject.unstated):
            for header, _ in sorted(words):
                yield f"The column {quoted(header)} could be a parameter. {question(header)}"

    def _is_named_nearer(self, place: _Place) -> bool:
        in_labels = any(label.measure for label in (place.column.label, *place.margin.labels) if not label.words)
        return in_labels or bool(place.column.label.measure or self._field(place, "measure"))


def _doubt_about_noise(labels: Sequence[Label]) -> list[str]:
    names = [word for label in labels if not label.is_declared for word in re.findall(r"\w+", label.text)]
    return [
        f"It is simulated, but has no half-width. Allow for its noise with --column '{name}=value, tolerance=1%'."
        for name in names
        if name.lower() in SIMULATED
    ][:1]


def _unit_labels(place: _Place, measure: str) -> list[Label]:
    """Return the labels that can put a value in percent: its own, and a line over it that names its measure."""
    lines = [line.label for line in place.lines if line.is_certain and line.label.measure == measure]
    return [place.column.label, *place.margin.labels, *lines]


def _doubts_about_scale(lines: Sequence[Subheading]) -> list[str]:
    return [
        f"Row {line.row} speaks of percent or of a factor. If it means this value, put (%) after the measure, or the "
        f"factor before it, as 1000*E[wait]. {question(line.label.text, _SETTINGS)}"
        for line in lines
        if line.label.mentions_scale
    ]


def _in_percent(cell: str, labels: Sequence[Label]) -> str:
    return numbers.with_percent_sign(cell) if any(label.in_percent for label in labels) else cell


def _interval_text(interval: Mapping[str, str]) -> str:
    if "low" in interval or "high" in interval:
        return f" [{interval.get('low', '')}, {interval.get('high', '')}]"
    return "".join(f" \u00b1 {cell}" if name == "half_width" else f" (s.e. {cell})" for name, cell in interval.items())
