"""One table of M|M|2 in every layout, form and spelling: right it agrees, and with one wrong value it disagrees."""

import csv
import io
import itertools
import random

import pandas as pd
import pytest

import qvalidate as qv

RATES = (0.5, 2.5)
LOADS = (0.4, 0.7)
MEASURES = ("E[wait]", "P(jobs=0)")
CELLS = list(itertools.product(RATES, LOADS, MEASURES))


# A layout gives tables, each a list of rows. An empty cell in a header continues the one on its left.


def long(value, mu, rho):
    rows = [["common_queue", f"{mu}={r};{rho}={x}", m, value(r, x, m)] for r, x, m in CELLS]
    return [[["model", "parameters", "measure", "value"], *rows]]


def wide(value, mu, rho):
    return [[[mu, rho, *MEASURES], *([r, x, *(value(r, x, m) for m in MEASURES)] for r in RATES for x in LOADS)]]


def transposed(value, mu, rho):
    return [[list(row) for row in zip(*wide(value, mu, rho)[0], strict=True)]]


def grouped(value, mu, rho):
    groups = ["", *(cell for r in RATES for cell in (f"{mu} = {r}", ""))]
    return [[groups, [rho, *MEASURES * 2], *([x, *(value(r, x, m) for r in RATES for m in MEASURES)] for x in LOADS)]]


def measures_on_top(value, mu, rho):
    header = [["", MEASURES[0], "", MEASURES[1], ""], [rho, *(f"{mu} = {r}" for r in RATES * 2)]]
    return [[*header, *([x, *(value(r, x, m) for m in MEASURES for r in RATES)] for x in LOADS)]]


def panel(value, r):
    return [[x, *(value(r, x, m) for m in MEASURES)] for x in LOADS]


def subheadings(value, mu, rho):
    return [[[rho, *MEASURES], *(row for r in RATES for row in ([f"{mu} = {r}"], *panel(value, r)))]]


def transposed_panels(value, mu, rho):
    panels = ([[f"{mu} = {r}"], *([m, *(value(r, x, m) for x in LOADS)] for m in MEASURES)] for r in RATES)
    return [[[rho, *LOADS], *itertools.chain(*panels)]]


def several(value, mu, rho):
    return [[[f"Table {n}: {mu} = {r}"], [rho, *MEASURES], *panel(value, r)] for n, r in enumerate(RATES, 1)]


def delimited(delimiter, mark="."):
    def write(tables):
        text = io.StringIO()
        for table in tables:
            csv.writer(text, delimiter=delimiter).writerows([*([c.replace(".", mark) for c in r] for r in table), []])
        return text.getvalue()

    return write


def markdown(tables):
    lines = [[f"| {' | '.join(row)} |" for row in table] for table in tables]
    return "\n\n".join("\n".join([first, "|---|---|", *others]) for first, *others in lines)


def latex(tables):
    def line(row):
        cells = [f"${cell}$".replace("%", r"\%").replace("\u03c1", r"\rho").replace("\u03bc", r"\mu") for cell in row]
        if len(row) == 1:
            return rf"\multicolumn{{3}}{{l}}{{{cells[0]}}}"
        return " & ".join(cells if row[0] else ["", *(rf"\multicolumn{{2}}{{c}}{{{cell}}}" for cell in cells[1::2])])

    bodies = (" \\\\ % a comment\n".join(map(line, table)) for table in tables)
    return "".join(
        f"\\begin{{tabular}}{{lrrrr}}\\toprule\n{body}\\\\ \\bottomrule\n\\end{{tabular}}\n\n" for body in bodies
    )


def pasted(tables):
    return "\n\n".join("\n".join(" ".join(filter(None, row)) for row in table) for table in tables)


def padded(tables):
    return "\n\n".join("\n".join("".join(f"{cell:<40}" for cell in row) for row in table) for table in tables)


def workbook(tables):
    merged = ["B1:C1", "D1:E1"] if not tables[0][0][0] else []
    return {f"Sheet{number}": [*table, *merged] for number, table in enumerate(tables, 1)}


def frame(tables):
    return pd.DataFrame(itertools.zip_longest(*itertools.chain(*tables))).T


LAYOUTS = (long, wide, transposed, grouped, measures_on_top, subheadings, transposed_panels, several)
FORMS = {
    "commas": delimited(","),
    "tabs": delimited("\t"),
    "decimal commas": delimited(";", ","),
    **{form.__name__: form for form in (markdown, latex, pasted, padded, workbook, frame)},
}
NAMES = (("\u03bc", "\u03c1"), ("mu", "rho"), ("mu", "load"))
SPELLINGS = (
    "{:.5f}".format,
    "{:.4e}".format,
    "{:.3%}".format,
    "{:.5f}*".format,
    "\u2248{:.5f}".format,
    lambda x: f"{10 * x:.4f} \u00d7 10\u207b\u00b9",
    lambda x: f"{10 * x:.4f}D-01",
    lambda x: f"{10 * x:.4f}(-1)",
    lambda x: f"{x:.5f} \u00b1 0.00004",
    lambda x: f"({10 * x:.4f} \u00b1 0.0004)e-1",
    lambda x: f"[{x - 4e-5:.5f}; {x + 4e-5:.5f}]",
)
EVERY_FORM = [pytest.param(layout, form, id=f"{layout.__name__}-{form}") for layout in LAYOUTS for form in FORMS]


@pytest.fixture
def written(true_value):
    def write(layout, form, choose, wrong=None):
        def value(rate, load, measure):
            right = true_value(qv.CommonQueue(arrival_rate=2 * rate * load, service_rates=(rate, rate)), measure)
            return choose.choice(SPELLINGS)(right * (1.01 if (rate, load, measure) == wrong else 1))

        tables = layout(value, *choose.choice(NAMES))
        return FORMS[form]([[list(map(str, row)) for row in table] for table in tables])

    return write


@pytest.mark.slow
@pytest.mark.parametrize(("layout", "form"), EVERY_FORM)
def test_a_wrong_value_in_any_place_is_read_as_what_it_is(written, read, true_value, layout, form):
    choose = random.Random(f"{layout.__name__} {form}")
    for wrong in (None, *CELLS):
        contents = read(written(layout, form, choose, wrong))
        assert [(value.error, value.doubts) for value in contents.values] == [("", ())] * len(CELLS)
        assert not contents.unjudged
        is_wrong = {
            (one.model.service_rates[0], round(one.model.load, 9), one.measure.text): (
                true_value(one.model, one.measure.text) not in one.claimed.allowed(1e-4)
            )
            for one in (value.statement for value in contents.values)
        }
        assert is_wrong == {cell: cell == wrong for cell in CELLS}


@pytest.mark.slow
@pytest.mark.parametrize(("layout", "form"), EVERY_FORM)
def test_the_verdict_follows_the_planted_value(written, checked, layout, form):
    choose = random.Random(f"{form} {layout.__name__}")
    assert checked(written(layout, form, choose), model="common_queue").verdict == "agree"
    assert checked(written(layout, form, choose, choose.choice(CELLS)), model="common_queue").verdict == "disagree"
