"""The tabulars of a LaTeX file, each as a sheet with its caption on top."""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from qvalidate.core.errors import InputError
from qvalidate.tables.cells.markup import argument, from_latex
from qvalidate.tables.forms.sheets import MAX_BYTES, MAX_COLUMNS, Row, Sheet, limited

MACRO_PASSES = 3
"""A macro may use others to this depth."""

_TABULARS = {
    **dict.fromkeys(("tabular", "longtable", "array", "tblr", "longtblr", "supertabular", "NiceTabular"), 1),
    **dict.fromkeys(("tabular*", "tabularx", "tabulary", "xltabular"), 2),
}
"""So many arguments follow the start of these environments."""
_FLOATS = ("table", "table*", "sidewaystable", "wraptable", "subtable", "minipage", "threeparttable")
_EDGE = re.compile(r"\\(begin|end)\s*\{([A-Za-z*]+)\}")
_COMMENT = re.compile(r"(?<!\\)((?:\\\\)*)%(.*)")
_RULES = re.compile(
    r"\\(?:(?:top|mid|bottom)rule|addlinespace|hdashline)(?:\[[^\]]*\])?|\\(?:hline|morecmidrules|end(?:first|last)?(?:head|foot))"
    r"|\\(?:cmidrule|cline|cdashline|hhline|Xhline)\s*(?:\[[^\]]*\])?(?:\([^)]*\))?\s*\{[^}]*\}"
    r"|\\specialrule(?:\{[^}]*\}){3}|\\noalign\{(?:[^{}]|\{[^{}]*\})*\}|\\rowcolor(?:\[[^\]]*\])?\{[^}]*\}"
)
_BREAKS = re.compile(r"\\\\\*?(?:\[[-0-9. ]+[a-z]{2}\])?|\\tabularnewline|\\begin|\\end\b|\\.|[{}&]")


@dataclass(frozen=True)
class _Environment:
    name: str
    start: int
    end: int

    def holds(self, other: _Environment) -> bool:
        return self.start < other.start and other.end <= self.end


def is_latex(text: str) -> bool:
    """Tell whether the text has a tabular, or the rows of one."""
    has_tabular = any(edge[2] in _TABULARS for edge in _EDGE.finditer(text))
    return has_tabular or any("&" in line and line.rstrip().endswith("\\\\") for line in text.split("\n"))


def read_latex(text: str) -> list[Sheet]:
    """Return a sheet for each tabular. Its title is its label, or else its number in the file."""
    lines = text.split("\n")
    comments = [(number, _COMMENT.search(line)) for number, line in enumerate(lines, 1)]
    unprinted = [_comment_row(number, found[2]) for number, found in comments if found and "&" in found[2]]
    source = _with_macros("\n".join(_COMMENT.sub(r"\1", line) for line in lines))
    line_starts = [0, *(newline.end() for newline in re.finditer("\n", source))]
    environments = _environments(source)
    tabulars = [one for one in environments if one.name in _TABULARS]
    if any(one.name != "array" for one in tabulars):  # then an array is a matrix in a formula
        floats = [one for one in environments if one.name in _FLOATS]
        tabulars = [one for one in tabulars if one.name != "array" or any(other.holds(one) for other in floats)]
    sheets: list[Sheet] = []
    for tabular in (one for one in tabulars if not any(other.holds(one) for other in tabulars)):
        texts = _surrounding_texts(source, tabular, environments)
        number = bisect.bisect(line_starts, tabular.start)
        captions = [Row(number, [from_latex(text)], follows_blank=True) for text in texts]
        rows = _rows(source, *_body(source, tabular), line_starts)
        labels = re.findall(r"\\label\{([^}]*)\}", " ".join([*texts, source[tabular.start : tabular.end]]))
        title = labels[-1] if labels else ""
        if not title or title in (sheet.title for sheet in sheets):
            title = str(len(sheets) + 1)
        sheets.append(Sheet(limited([*captions, *rows]), title, is_typeset=True))
    sheets += _stray_rows(source, environments, line_starts) if sheets else []
    sheets = sheets or [Sheet(limited(_rows(source, 0, len(source), line_starts)), "1", is_typeset=True)]
    return [replace(sheets[0], commented_out=unprinted), *sheets[1:]]


def _stray_rows(source: str, environments: Sequence[_Environment], line_starts: Sequence[int]) -> list[Sheet]:
    """Return the rows that stand in no tabular and in no formula, as a sheet of their own."""
    closed = [one for one in environments if one.name not in (*_FLOATS, "document", "center")]
    rows = []
    for line in re.finditer(r"^.*(?<!\\)&.*$", source, re.MULTILINE):
        if not any(one.start < line.end() and line.start() < one.end for one in closed):
            rows += _rows(source, *line.span(), line_starts)
    return [Sheet(limited(rows), "outside any tabular", is_typeset=True)] if rows else []


def _comment_row(number: int, comment: str) -> Row:
    return Row(number, [from_latex(cell) for cell in comment.partition("\\\\")[0].split("&")])


def _with_macros(source: str) -> str:
    """Replace the file's own commands by what they stand for. Every line keeps its number."""
    macros: dict[str, tuple[int, str]] = {}
    definition = r"\\(?:(?:re)?newcommand|providecommand|DeclareMathOperator|def)\*?\s*\{?\\([A-Za-z]+)\}?(?:\[(\d)\])?"
    for found in reversed(list(re.finditer(definition, source))):
        body, end = argument(source, found.end())
        macros[found[1]] = (int(found[2] or 0), " ".join(body.split()))
        source = source[: found.start()] + "\n" * source.count("\n", found.start(), end) + source[end:]
    for _ in range(MACRO_PASSES if macros else 0):
        pieces, position, size = [], 0, len(source)
        for use in re.finditer(rf"\\({'|'.join(macros)})(?![A-Za-z])", source):
            if use.start() < position:
                continue
            count, body = macros[use[1]]
            end = use.end()
            for number in range(1, count + 1):
                given, end = argument(source, end)
                body = body.replace(f"#{number}", given.replace("\n", " "))
            pieces += [source[position : use.start()], body, "\n" * source.count("\n", use.start(), end)]
            position, size = end, size + len(body)
            if size > 2 * MAX_BYTES:
                raise InputError("the commands that the LaTeX file defines expand without end; take them out")
        source = "".join([*pieces, source[position:]])
    return source


def _environments(source: str) -> list[_Environment]:
    found = []
    open_ones: list[tuple[str, int]] = []
    for edge in _EDGE.finditer(source):
        if edge[1] == "begin":
            open_ones.append((edge[2], edge.start()))
        elif open_ones and open_ones[-1][0] == edge[2]:
            found.append(_Environment(*open_ones.pop(), edge.end()))
    found += [_Environment(name, start, len(source)) for name, start in open_ones]  # a part was copied
    return sorted(found, key=lambda environment: environment.start)


def _body(source: str, tabular: _Environment) -> tuple[int, int]:
    start = source.index("}", tabular.start) + 1
    for _ in range(_TABULARS[tabular.name]):
        _, start = argument(source, start)
    closing = re.search(r"\\end\s*\{[^{}]*\}$", source[start : tabular.end])
    return start, start + closing.start() if closing else tabular.end


def _surrounding_texts(source: str, tabular: _Environment, environments: Sequence[_Environment]) -> list[str]:
    """Return the captions and notes of the floats that hold a tabular, outermost first, or else the line before it."""
    parts = [one for one in environments if one.name in _FLOATS or one.name in _TABULARS]
    texts = []
    for outer in (one for one in parts if one.holds(tabular)):
        text, position = "", outer.start
        for inner in (one for one in parts if outer.holds(one)):
            text += source[position : max(position, inner.start)] + " "
            position = max(position, inner.end)
        text += source[position : outer.end]
        texts.append(re.sub(r"^\\begin\s*\{[^}]*\}(\[[^\]]*\])?(\{[^}]*\})*", "", text))
    if texts:
        return texts
    before = [line for line in source[: tabular.start].split("\n")[-4:] if from_latex(line)]
    return [line for line in before[-1:] if "&" not in line and "\\usepackage" not in line]


def _rows(source: str, start: int, end: int, line_starts: Sequence[int]) -> list[Row]:
    body = _RULES.sub(lambda rule: " " * len(rule[0]), source[start:end])
    rows: list[tuple[int, list[str], frozenset[int]]] = []
    tall_cells = []
    for position, texts in _split(body):
        cells: list[str] = []
        merged: set[int] = set()
        for text in texts:
            width, text = _span(text, "multicolumn")
            height, text = _span(text, "multirow")
            covered = range(len(cells), len(cells) + min(max(width, 1), MAX_COLUMNS))
            merged.update(covered[1:])
            cells += [from_latex(re.sub(r"\\begin\{tabular\}(\[.\])?\{(@\{\}|[^{}])*\}", "", text))] * len(covered)
            tall_cells += [(len(rows), index, height) for index in covered if height != 1]
        rows.append((bisect.bisect(line_starts, start + position), cells, frozenset(merged)))
    for top, index, height in tall_cells:
        others = rows[top + 1 : top + height] if height > 0 else rows[max(top + height + 1, 0) : top]
        for _, cells, _ in others:
            if index < len(cells) and not cells[index]:
                cells[index] = rows[top][1][index]
    return [Row(number, cells, merged=merged) for number, cells, merged in rows]


def _split(body: str) -> Iterator[tuple[int, list[str]]]:
    """Yield where each row's text starts, and its cells. What stands in braces or in an environment is one cell."""
    cells, row_start, cell_start, depth = [], 0, 0, 0
    for mark in _BREAKS.finditer(body + "\\\\"):
        depth = max(0, depth + (mark[0] in ("{", "\\begin")) - (mark[0] in ("}", "\\end")))
        ends_row = mark[0].startswith(("\\\\", "\\tabularnewline"))
        if (depth == 0 and (ends_row or mark[0] == "&")) or mark.end() > len(body):
            cells.append(body[cell_start : mark.start()])
            cell_start = mark.end()
            if ends_row:
                yield mark.start() - len(body[row_start : mark.start()].lstrip()), cells
                cells, row_start = [], mark.end()


def _span(text: str, command: str) -> tuple[int, str]:
    """Return how many columns or rows the cell covers, and its text without the command."""
    before, found, _ = text.partition(f"\\{command}")
    if not found:
        return 1, text
    count, end = argument(text, len(before + found))
    _, end = argument(text, end) if not text.startswith("*", end) else ("", end + 1)
    content, end = argument(text, end)
    size = re.match(r"\s*-?[0-9]{1,4}", count)
    return int(size[0]) if size else 1, before + content + text[end:]
