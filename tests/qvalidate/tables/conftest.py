"""What the tests of tables share."""

import openpyxl
import pandas as pd
import pytest

import qvalidate as qv
from qvalidate.tables.contents import read_contents
from qvalidate.tables.values.parameters import Setting


@pytest.fixture
def saved(tmp_path):
    """Save text, bytes, or the sheets of a workbook, and return the path.

    A workbook is a dict of rows by title. A cell may be a pair of a value and its number format, and a text in place
    of a row is a range to merge.
    """

    def save(content):
        if isinstance(content, pd.DataFrame):
            return content
        path = tmp_path / "table"
        if not isinstance(content, dict):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
            return path
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in content.items():
            page = book.create_sheet(title)
            page.sheet_state = "hidden" if title == "hidden" else "visible"
            for number, row in enumerate((row for row in rows if not isinstance(row, str)), 1):
                for column, cell in enumerate(row, 1):
                    value, style = cell if isinstance(cell, tuple) else (cell, "General")
                    page.cell(number, column, value).number_format = style
            for merged in (row for row in rows if isinstance(row, str)):
                page.merge_cells(merged)
        book.save(path)
        return path

    return save


@pytest.fixture
def checked(saved):
    return lambda content, **settings: qv.check(saved(content), **settings)


@pytest.fixture
def read(saved):
    """Read a table without solving its models."""

    def contents(content, model=qv.CommonQueue, columns=(), measure="", **fixed):
        return read_contents(saved(content), Setting(model, fixed, meanings=dict(columns), measure=measure), None)

    return contents


@pytest.fixture
def true_value():
    """Return a measure of M|M|2 with equal servers, by Erlang's formula."""

    def value(model, measure):
        first, second = model.service_rates
        assert first == second
        load = model.arrival_rate / (2 * first)
        return {
            "E[wait]": load**2 / (1 - load**2) / first,
            "E[jobs]": 2 * load / (1 - load**2),
            "P(jobs=0)": (1 - load) / (1 + load),
        }[measure.replace(" ", "")]

    return value
