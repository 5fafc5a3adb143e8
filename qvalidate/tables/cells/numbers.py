"""The spellings of a number in a cell, and the accuracy that each claims."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import pairwise
from statistics import NormalDist

from qvalidate.claims.printed import Claimed, Printed
from qvalidate.core.decimals import with_point
from qvalidate.core.errors import InputError, quoted

MAX_EXPONENT = 300
NOT_JUDGED = "none"
LEAST_SAVED_DIGITS = 3
"""A float that numpy.savetxt wrote is held to at least this many digits, so that 0.5 does not pass for 0.43."""
STANDARD_ERRORS = NormalDist().inv_cdf(0.975)
"""The half-width of a 95% interval is this many standard errors."""

_BLANKS = ("", "-", "--", "---", ".", "...", "n/a", "n.a.", "na", "<na>", "*")
_RELATIONS = str.maketrans({"\u2264": "<=", "\u2a7d": "<=", "\u2265": ">=", "\u2a7e": ">="})
_DIGITS = r"[-+]? ?[0-9.,][0-9.,' ]*"
_EXPONENT = re.compile(
    r"(?P<mantissa>.*?) ?(?:[x*\u00d7\u00b7\u22c5] ?10 ?(?:\^|\*\*|(?=[-+]))|[ed]|\*\^|(?=\([-+])) ?"
    r"(?P<opening>[({])?(?P<power>[-+]? ?[0-9]+)(?(opening)[)}])"
)
_PLUS_MINUS = re.compile(r"\u00b1|\+ ?/? ?-")
_FOOTNOTE = re.compile(r"(?<=[0-9%)\]]) ?(\^?[*\u2020\u2021\u00a7]+|\^[a-z](,[a-z])*\)?|\.\.\.|\[\^\w+\])$")
_RAISED_NOTE = re.compile(r"^([0-9]*[.,][0-9]+)\^[0-9]\)?$")
_SAVED_FLOAT = re.compile(r"-?[0-9]\.[0-9]{18}e[-+][0-9]{2,3}")
_NUMBER = re.compile(r"[-+<>=\u2248\u00b1~'(\[ ]*[.,]?[0-9][-+0-9.,;ed x*^/%()\[\]{}'\u00b1\u00b7\u00d7]*")


@dataclass(frozen=True)
class Reading:
    """What a cell claims, and what is uncertain about that."""

    claimed: Claimed
    doubt: str = ""
    """The cell could mean something else, so that it must not disagree."""
    aside: str = ""
    """This number stands in brackets after the value, and its meaning is not known."""


def is_blank(cell: str) -> bool:
    """Tell whether the cell is empty, or has one of the signs by which papers leave it so."""
    return cell.lower() in _BLANKS


def is_number(cell: str) -> bool:
    """Tell whether the cell holds numbers rather than words. It may be a list, or a spelling that cannot be read."""
    text = _bare(cell).translate(_RELATIONS)
    if re.fullmatch("[0-9]+[x\u00d7][0-9]+", text):  # the size of a matrix
        return False
    is_decimal_with_unit = re.fullmatch(r"[-+]?[0-9]*[.,][0-9]+ ?[^\s0-9.,;|=]{1,4}", text)
    return bool(_NUMBER.fullmatch(text) or is_decimal_with_unit) or text in ("inf", "\u221e")


def is_whole(cell: str) -> bool:
    """Tell whether the cell is a count or a date, which unlike other numbers need not be a result."""
    return bool(re.fullmatch(r"[0-9]+|[0-9]{1,4}([-./])[0-9]{1,2}\1[0-9]{1,4}", cell))


def are_row_numbers(cells: Iterable[str]) -> bool:
    """Tell whether the cells count up by one, as the numbers do that R and pandas print before the rows."""
    counts = [cell.strip("[],:").removesuffix(".0") for cell in cells]
    return all(map(str.isdecimal, counts)) and all(int(after) == int(before) + 1 for before, after in pairwise(counts))


def looks_computed(cell: str) -> bool:
    """Tell whether a number could be a result even among remarks, as 0.43 could but the 3.1 of a table could not."""
    is_reference = re.fullmatch(r"[0-9]+\.0|[1-9][0-9]?\.[0-9]{1,2}|[(\[][0-9]+[)\]]", cell)
    return is_number(cell) and not is_whole(cell) and not is_reference


def as_saved(cells: Iterable[str]) -> dict[str, str]:
    """Return the digits that were meant by the cells of one column which numpy.savetxt wrote with 19 digits.

    The column may have been rounded to some decimals or to some significant digits. The coarser of the two holds.
    """
    saved = {cell: Decimal(repr(float(cell))) for cell in cells if _SAVED_FLOAT.fullmatch(cell)}
    shortest = {cell: number.normalize() for cell, number in saved.items() if number.is_finite()}
    forms = [number.as_tuple() for number in shortest.values()]
    digits = max([LEAST_SAVED_DIGITS, *(len(form.digits) for form in forms)])
    decimals = max([LEAST_SAVED_DIGITS, *(-int(form.exponent) for form in forms)])
    kept = {cell: min(digits - 1, number.adjusted() + decimals) for cell, number in shortest.items()}
    return {cell: f"{number:.{kept[cell]}e}" if number else f"{0:.{decimals}f}" for cell, number in shortest.items()}


def read_value(cell: str, mark: str | None, *, is_probability: bool = False, brackets: str = "") -> Reading:
    """Read a value, which may carry its interval. `brackets` is the field that the 2 in 0.158 (2) belongs to."""
    text = _bare(cell)
    bound = re.fullmatch(r"([<>]=?) ?(.*)", text.translate(_RELATIONS))
    if bound:
        return Reading(Claimed(parse_number("bound", bound[2], mark), relation=bound[1]))
    ends = _interval_ends(text, mark)
    if ends:
        value, low, high = ends
        return Reading(between(Claimed(parse_number("value", value, mark)) if value else None, low, high, mark))
    bracketed = re.fullmatch(r"(.*[0-9%]) ?\((\u00b1? ?[0-9.,][^()]*)\) ?([^()]*|.*\([-+][0-9]+\))", text)
    if bracketed:
        value, inside, power = bracketed.groups()
        if inside.startswith("\u00b1"):
            return _with_half_width(value + power, inside[1:] + power, mark, is_probability)
        return _with_brackets(parse_number("value", value + power, mark), inside, power, mark, brackets)
    shared = re.fullmatch(rf"\(({_DIGITS})(?:{_PLUS_MINUS.pattern})(.*?)\)(.*)", text)
    if shared:
        text = f"{shared[1]}{shared[3]}\u00b1{shared[2]}{shared[3]}"
    value, *widths = _PLUS_MINUS.split(text)
    if len(widths) > 1:
        raise InputError("the value has two half-widths; give one")
    if widths:
        return _with_half_width(value.strip(), widths[0].strip(), mark, is_probability)
    return Reading(Claimed(parse_number("value", cell, mark)))


def with_percent_sign(cell: str) -> str:
    """Put the sign after the number of a cell, as in "0.1% + rounding", unless the cell has one."""
    return cell if "%" in cell else re.sub(r"^(.*[0-9])", r"\1%", cell)


def from_percent(claimed: Claimed) -> Claimed:
    """Return what a cell claims whose numbers are all in percent, as its header says."""

    def hundredth(number: Printed) -> Printed:
        value, unit = (float(Decimal(repr(part)).scaleb(-2)) for part in (number.value, number.unit))
        return replace(number, value=value, unit=unit)

    return replace(
        claimed, number=hundredth(claimed.number), half_width=claimed.half_width and hundredth(claimed.half_width)
    )


def with_width(claimed: Claimed, cell: str, field: str, mark: str | None, *, is_relative: bool = False) -> Claimed:
    """Add a `half_width` or a `standard_error` to a value. The cell may also give both ends of the interval."""
    if claimed.half_width:
        raise InputError("the value has two half-widths; give one")
    ends = _interval_ends(_bare(cell), mark)
    if ends:
        return between(claimed, ends[1], ends[2], mark)
    text = re.sub(r"^\((.*)\)$", r"\1", _PLUS_MINUS.sub("", cell, 1).strip())
    width = parse_number(field, text, mark)
    if width.value < 0:
        raise InputError(f"{field} must not be negative, not {quoted(cell)}")
    factor = (STANDARD_ERRORS if field == "standard_error" else 1) * (abs(claimed.number.value) if is_relative else 1)
    if not width.value:  # this is how a table of simulated values marks an exact one
        return claimed
    return replace(claimed, half_width=Printed(width.value * factor, width.unit * factor, width.digits))


def between(claimed: Claimed | None, low: str, high: str, mark: str | None) -> Claimed:
    """Read an interval by its ends. Without a value, the middle stands for it."""
    ends = [parse_number("interval's end", end, mark) for end in (low, high)]
    middle = replace(ends[0], value=(ends[0].value + ends[1].value) / 2)
    return _within(claimed.number if claimed else middle, *ends)


def with_tolerance(claimed: Claimed, cell: str, mark: str | None) -> Claimed:
    if cell.lower() == NOT_JUDGED:
        return replace(claimed, judged=False)
    size, roundings = re.subn(r" ?\+ ?rounding$", "", cell.lower())
    relative = parse_number("tolerance", size, mark).value
    if not 0 <= relative < 1:
        raise InputError(f"tolerance is relative, from 0 to below 1, as 0.001 or 0.1%; not {quoted(cell)}")
    return replace(claimed, tolerance=relative, plus_rounding=bool(roundings))


def parse_number(name: str, cell: str, mark: str | None) -> Printed:
    """Read one number. `name` says in messages what it is, and `mark` is the decimal mark of its table."""
    text = _bare(cell)
    if not text:
        raise InputError(f"the {name} is missing; fill it in")
    fraction = re.fullmatch(r"([-+]?[0-9]{1,40}) ?/ ?([0-9]{1,40})", text)
    if fraction and int(fraction[2]):
        return Printed(int(fraction[1]) / int(fraction[2]), 0.0, None)
    shift = -2 * text.endswith("%")
    mantissa, power = _split_exponent(re.sub(r"^10 ?\^", "1e", text.removesuffix("%").rstrip()))
    mantissa = re.sub(r"(?<=^[-+]) ", "", mantissa).replace("\u00b7", ".")
    text = with_point(name, mantissa, mark) + power
    if not re.fullmatch(r"[-+]?([0-9]{1,99}\.?[0-9]{0,400}|\.[0-9]{1,400})(e[-+]?[0-9]{1,3})?", text):
        raise InputError(f"the {name} {quoted(cell.strip())} is not a number; write it as 0.1095 or 1.095e-1")
    _, digits, exponent = Decimal(text).as_tuple()
    last = int(exponent) + shift
    if not -MAX_EXPONENT <= last + len(digits) <= MAX_EXPONENT:
        raise InputError(f"the {name} {quoted(cell.strip())} must lie between 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT}")
    value = float(Decimal(text).scaleb(shift))
    return Printed(value, float(f"1e{last}"), len(digits) if value else 0)


def _bare(cell: str) -> str:
    """Drop footnote marks, the signs for "about", and the apostrophe by which a spreadsheet keeps a number as text."""
    text = _RAISED_NOTE.sub(r"\1", _FOOTNOTE.sub("", cell.strip().lower()))
    return text.removeprefix("'").lstrip("\u2248\u2243~ ")


def _split_exponent(text: str) -> tuple[str, str]:
    found = _EXPONENT.fullmatch(text)
    return (found["mantissa"], "e" + found["power"].replace(" ", "")) if found else (text, "")


def _interval_ends(text: str, mark: str | None) -> tuple[str, str, str] | None:
    """Return the value, which may be empty, and the two ends from 0.158 [0.157, 0.159]."""
    found = re.fullmatch(r"([^\[(]*?) ?[\[(]([^\[(]*)[\])]", text)
    if not found:
        return None
    for separator in (";", ", ", "," if mark != "," and "." in found[2] else ";"):
        ends = found[2].split(separator)
        if len(ends) == 2:
            return found[1], ends[0], ends[1]
    return None


def _within(number: Printed, low: Printed, high: Printed) -> Claimed:
    if not low.value - low.unit <= number.value <= high.value + high.unit or low.value > high.value:
        raise InputError(f"the value {number.value:g} is not in its own interval from {low.value:g} to {high.value:g}")
    width = max(number.value - low.value, high.value - number.value)
    return Claimed(number, Printed(width, max(low.unit, high.unit), None) if width else None)


def _with_brackets(number: Printed, inside: str, power: str, mark: str | None, field: str) -> Reading:
    """Authors put an error in brackets, but also a number of terms, an exponent, or a second value."""
    if field in ("half_width", "standard_error"):
        counts_last_digits = inside.isdigit() and 0 < number.unit < 1
        width = f"{Decimal(inside) * Decimal(repr(number.unit)):e}" if counts_last_digits else inside + power
        return Reading(with_width(Claimed(number), width, field, mark))
    return Reading(Claimed(number), aside=inside)


def _with_half_width(value: str, width: str, mark: str | None, is_probability: bool) -> Reading:
    """A percent sign or an exponent after the half-width alone may belong to the value too.

    People who mean that print both numbers with the same decimals, as in 15.8 +- 0.1%.
    """
    mantissa, power = _split_exponent(width.removesuffix("%").rstrip())
    ending = power + "%" * width.endswith("%")
    number = parse_number("value", value, mark)
    if not ending or not re.fullmatch(_DIGITS, value):
        is_relative = "%" in width and "%" not in value
        width += "%" * ("%" in value and "%" not in width)
        return Reading(with_width(Claimed(number), width, "half_width", mark, is_relative=is_relative))
    bare_width = parse_number("half_width", mantissa, mark)
    same_decimals = bare_width.unit == number.unit
    if power:
        is_normalised = bare_width.value >= 1  # as a program prints a number that has its own exponent
        is_shared = same_decimals and not is_normalised
        is_clear = same_decimals != is_normalised
    else:
        is_shared = is_probability and (same_decimals or number.value > 1)
        is_clear = (is_probability and number.value > 1) or not same_decimals
    if is_shared:
        number = parse_number("value", value + ending, mark)
    claimed = with_width(Claimed(number), width, "half_width", mark, is_relative=not power and not is_shared)
    doubt = (
        f"It is not clear whether the {'exponent' if power else 'percent sign'} is the value's too; give each its own."
    )
    return Reading(claimed, "" if is_clear else doubt)
