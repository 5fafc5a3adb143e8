"""The spellings of a number. Most are of 0.158, which is P(0,1) of the shortest queue at load 0.5."""

import pytest

import qvalidate as qv
from qvalidate.core.delimited import tidy
from qvalidate.tables.cells.markup import without_markup
from qvalidate.tables.cells.numbers import as_saved, parse_number, read_value

PLAIN = [
    *("1.580e-1", "1.580E-01", "1.580D-01", "1.580*^-1", "1.580(-1)", ".1580", "0\u00b71580"),
    *("1.580\u00d710^-1", "1.580 \u00d7 10\u207b\u00b9", "1.580\u00d710\u22121", "1.580 x 10-1", "1.580*10**-1"),
    *(r"1.580\times10^{-1}", r"$1.580\cdot 10^{-1}$", r"\num[round-mode=none]{1.580e-1}", r"\SI{15.80}{\percent}"),
    *("15.80%", "15.80 %", r"15.80\%", "\u22480.1580", "0.1580\u2026", "0.1580...", "0.158 0"),
    *("0.1580*", "0.1580\u2020", "0.1580\u1d43", "0.1580\u00b9", "**0.1580**", r"$\mathbf{0{.}1580}^{a}$"),
]
INTERVALS = [
    *("0.158 \u00b1 0.001", r"0.158 \pm 0.001", "0.158 +/- 0.001", "0.158 (\u00b10.001)", "0.158 \u00b1 1e-3"),
    *("[0.157; 0.159]", "(0.157, 0.159)", "0.158 [0.157,0.159]", "15.8 \u00b1 0.1%", "15.8% \u00b1 0.1%"),
    *("1.58 \u00b1 0.01 \u00d7 10^-1", "(1.58 \u00b1 0.01)e-1", "1.58\u00b10.01e-1", "(15.8 \u00b1 0.1)%"),
]


def reading(cell, **settings):
    return read_value(without_markup(tidy(cell)), ".", **{"is_probability": True, **settings})


@pytest.mark.parametrize("cell", PLAIN)
def test_a_number_with_one_meaning_is_read(cell):
    found = reading(cell)
    assert (found.claimed.number.value, found.claimed.number.unit, found.doubt, found.aside) == (0.158, 1e-4, "", "")


@pytest.mark.parametrize("cell", INTERVALS)
def test_an_interval_with_one_meaning_is_read(cell):
    found = reading(cell)
    assert (found.claimed.number.value, found.claimed.half_width.value) == pytest.approx((0.158, 0.001))
    assert not found.doubt


@pytest.mark.parametrize(
    ("text", "mark", "value", "unit"),
    [
        ("0.1100", ".", 0.11, 1e-4),
        ("1.5D+02", None, 150, 10),
        ("10^-3", None, 1e-3, 1e-3),
        ("0.157 984", ".", 0.157984, 1e-6),
        ("1,234.5", ".", 1234.5, 0.1),
        ("1.234,5", ",", 1234.5, 0.1),
        ("1\u00a0234,5", ",", 1234.5, 0.1),
        ("1,426", ",", 1.426, 1e-3),
        ("0,426", None, 0.426, 1e-3),
        ("1/8", None, 0.125, 0),
    ],
)
def test_numbers_keep_their_last_digit(text, mark, value, unit):
    number = parse_number("value", tidy(text), mark)
    assert (number.value, number.unit) == (value, unit)


@pytest.mark.parametrize("cell", ["15.8 \u00b1 1.2e-2", "1.58 \u00b1 0.1e-1", "4.3 \u00b1 0.5%"])
def test_an_ending_that_may_be_shared_is_doubted(cell):
    assert reading(cell, is_probability=False).doubt


@pytest.mark.parametrize("cell", ["1.58\u00d7102", "<<0.1", "0.2 [0.157, 0.159]", "0.158 s"])
def test_what_cannot_be_read_is_refused(cell):
    with pytest.raises(qv.InputError):
        reading(cell)


@pytest.mark.parametrize(
    ("cell", "field", "width"),
    [
        ("0.158(12)", "half_width", 0.012),
        ("1.58(2)e-1", "half_width", 0.002),
        ("0.158 (0.001)", "standard_error", 0.00196),
    ],
)
def test_brackets_hold_what_the_caller_says(cell, field, width):
    assert reading(cell).claimed.half_width is None
    assert reading(cell, brackets=field).claimed.half_width.value == pytest.approx(width, rel=1e-4, abs=0)


def test_no_spelling_of_a_right_value_disagrees(checked):
    doubtful = ["0.158(1)", "0.157(2)", "0.158 (0.001)", "<0.2"]
    text = "load\tP(0,1)\n" + "".join(f"0.5\t{cell}\n" for cell in [*PLAIN, *INTERVALS, *doubtful])
    report = checked(text, model="jsq")
    assert {row.verdict for row in report.rows[: -len(doubtful)]} == {"agree"}
    assert "disagree" not in {row.verdict for row in report.rows}


def test_savetxt_keeps_the_digits_that_its_column_was_rounded_to():
    def digits(*numbers):
        return list(as_saved(f"{number:.18e}" for number in numbers).values())

    assert digits(0.144, 0.4263, 0.0007) == ["1.440e-1", "4.263e-1", "7e-4"]
    assert digits(1.234e-7, 5.6) == ["1.234e-7", "5.600e+0"]
    assert digits(0.5) == ["5.00e-1"]


def test_a_workbook_does_not_hide_a_value_in_its_format(checked):
    header = ["load", "P(0,1)", "P(0,1)", "P(20,20)", "P(20,20)"]
    row = [0.5, (15.8, '0.00"%"'), (0.1579837, "0.0%"), (5.5e-13, "0.0000"), (3.3e-5, "0.0000")]
    report = checked({"Sheet": [header, row]}, model="jsq")
    assert [row.verdict for row in report.rows] == ["agree", "agree", "agree", "disagree"]
