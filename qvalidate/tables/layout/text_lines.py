"""The rows of a sheet that are neither headers nor values: what they say, and the account of their numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qvalidate.tables.account import Account
from qvalidate.tables.cells.labels import Glossary, Label, is_percent_sign
from qvalidate.tables.cells.numbers import is_number, looks_computed, with_percent_sign
from qvalidate.tables.forms.sheets import Row
from qvalidate.tables.layout.row_shapes import is_comment, is_keyed, is_prose, may_hold_results
from qvalidate.tables.layout.subheadings import Subheading


@dataclass(frozen=True)
class TextLines:
    """Reads the titles, subheadings, comments and footnotes of one sheet."""

    delimiter: str | None
    glossary: Glossary
    account: Account

    def read(self, rows: Sequence[Row], *, are_titles: bool) -> list[Subheading]:
        """Return the lines that are no mere remarks."""
        subheadings = []
        for row in rows:
            label = self._label(row)
            self._account_for(row, label)
            if not label.is_remark:
                subheadings.append(Subheading(label, row.number, are_titles or is_comment(row)))
        return subheadings

    def _label(self, row: Row) -> Label:
        """Read a row as one line of text. A name that is followed by its values assigns them."""
        first, *others = row.filled.values()
        name = self.glossary.label(first)
        has_values = others and (is_keyed(row, self.glossary) or all(map(is_number, others)))
        if not has_values or name.assignments or name.measure or is_prose(row, self.glossary) or is_comment(row):
            separator = "," if self.delimiter == "," else ", "
            line = self.glossary.label(separator.join([first.lstrip("# "), *others]))
            return replace(line, in_percent=True) if any(map(is_percent_sign, others)) else line
        if name.is_remark:
            return name
        values = " ".join(map(with_percent_sign, others) if name.in_percent else others)
        return Label(f"{first} = {values}", assignments=((name.parameter or name.field or first, values),))

    def _account_for(self, row: Row, label: Label) -> None:
        """The numbers of an assignment are accounted for where it is applied."""
        last = row.cell(max(row.filled))
        ends_in_result = looks_computed(last) and not (is_comment(row) or label.assignments)
        if not label.is_remark and (ends_in_result or may_hold_results(label.text, self.glossary, in_table=False)):
            count = len(re.findall(r"[0-9]*[.,][0-9]+", label.text)) or 1
            reason = "It stands in no table that can be read; put it under a header, or take it out."
            self.account.leave_out(row.number, range(count), "a line of text", reason, may_be_claims=True)
        elif not label.assignments:
            numbers = [index for index, cell in row.filled.items() if is_number(cell)]
            self.account.leave_out(row.number, numbers, "a line of text", "It is a remark.", may_be_claims=False)
