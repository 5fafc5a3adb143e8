"""The text of a cell without its LaTeX or Markdown, as a reader of the printed page would type it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from qvalidate.core.delimited import tidy

MAX_NESTING = 30
"""No cell nests its commands deeper than this, so that what does is left as it is."""

_TOKEN = re.compile(r"\\[A-Za-z]+\*?|\\.|.", re.DOTALL)
_SYMBOLS = {
    "pm": " \u00b1 ",
    "textpm": " \u00b1 ",
    "times": "\u00d7",
    "cdot": "*",
    "approx": "\u2248",
    "sim": "\u2248",
    "infty": "inf",
    "percent": "%",
    "mid": "|",
    "textbar": "|",
    "textless": "<",
    "textgreater": ">",
    "textendash": "-",
    "textemdash": "-",
    "textminus": "-",
    "textasciicircum": "^",
    "backslash": "\\",
    "textbackslash": "\\",
    "ast": "*",
    "star": "*",
    "lbrack": "[",
    "rbrack": "]",
    **dict.fromkeys(("le", "leq", "leqslant"), "<="),
    **dict.fromkeys(("ge", "geq", "geqslant"), ">="),
    **dict.fromkeys(("ne", "neq"), "!="),
    **dict.fromkeys(("dots", "ldots", "cdots", "vdots"), "..."),
    **dict.fromkeys(("dag", "dagger", "ddag", "ddagger"), "\u2020"),
    **dict.fromkeys((",", ";", ":", " ", "\\", "quad", "qquad", "newline", "enspace", "thinspace"), " "),
    **dict.fromkeys(("!", "(", ")", "-", "/"), ""),
}
_STYLES = re.compile(
    r"(text|math)(bf|it|rm|sf|tt|sc|sl|up|normal|bb|bbm|cal|ds|scr)?|bf|it|rm|sf|tt|sc|em|emph|bm|pmb|boldsymbol"
    r"|(un)?boldmath|(bf|md)series|(it|sc|up)shape|(rm|sf|tt)family|underline|uline|hl|operatorname|ensuremath"
    r"|[mfh]box|makecell|thead|shortstack|num|tablenum|si|unit|left|right|[bB]igg?[lr]?|(display|text|script)style"
    r"|tiny|(script|footnote|normal)size|small|[lL]arge|centering|ragged(left|right)|strut|robustify|noindent|hfill"
    r"|(sub)?caption|(sub)*section|paragraph|subfloat|item|par|(small|med|big)skip|tabularnewline|footnotemark"
)
"""These commands change only how their text looks."""
_HIDDEN = {
    **dict.fromkeys(("label", "ref", "eqref", "cite", "citep", "citet", "footnote", "tnote", "tablefootnote"), 1),
    **dict.fromkeys(("phantom", "hphantom", "vphantom", "hspace", "vspace", "textsuperscript", "end", "sisetup"), 1),
    **dict.fromkeys(("color", "textcolor", "cellcolor", "rowcolor", "colorbox", "captionof", "captionsetup"), 1),
    **dict.fromkeys(("rotatebox", "scalebox", "parbox", "makebox", "raisebox", "adjustbox", "begin"), 1),
    **dict.fromkeys(("rule", "resizebox", "setlength", "renewcommand"), 2),
}
"""So many arguments of these commands are no part of the cell's text."""
_JOINED = {
    **dict.fromkeys(("frac", "tfrac", "dfrac", "nicefrac", "sfrac"), "/"),
    **dict.fromkeys(("diagbox", "backslashbox"), " \\ "),
    **dict.fromkeys(("SI", "qty"), " "),
}


def without_markup(cell: str) -> str:
    """Return a cell of a file that is not LaTeX itself, though it may hold some, or Markdown's bold and code."""
    if not any(mark in cell for mark in "*_`$\\<"):
        return cell
    cell = re.sub(r"<sup>(.*?)</sup>", r"^\1", cell)
    cell = re.sub(r"</?(b|i|em|strong|sub|code)>", "", re.sub(r"<br ?/?>", " ", cell))
    for mark in (r"\*\*", "__", "`", r"\*", "_"):
        cell = re.sub(rf"(?<![^\s(]){mark}([^\s*_`].{{0,200}}?){mark}(?![^\s):,])", r"\1", cell)
    return from_latex(cell) if re.search(r"\$.+\$|\\[^\s\"]", cell) and not cell.startswith('{"') else cell


def from_latex(source: str) -> str:
    r"""Return the text that LaTeX source prints. A command that is not known stands for its name, as \E for E."""
    text = _printed(iter(_TOKEN.findall(source)), 0)
    return tidy(re.sub(r"(?<=[(\[]) +| +(?=[)\]])", "", text))


def argument(source: str, start: int) -> tuple[str, int]:
    """Return the next argument in braces, past any in square brackets, and the position after it."""
    skipped = re.compile(r"\*?(\s*\[[^\]]*\])*\s*").match(source, start)
    start = skipped.end() if skipped else start
    depth = 0
    for token in _TOKEN.finditer(source, start):
        depth += (token[0] == "{") - (token[0] == "}")
        if depth <= 0:
            return (source[start + 1 : token.start()] if token[0] == "}" else token[0]), token.end()
    return source[start + 1 :], len(source)


def _printed(tokens: Iterator[str], depth: int) -> str:
    """Print up to the brace that closes the group."""
    text = ""
    for token in tokens:
        if token == "}" and depth:
            break
        text += _token(token, tokens, depth)
    return text


def _token(token: str, rest: Iterator[str], depth: int) -> str:
    if depth > MAX_NESTING:
        return token
    if token == "{":
        return _printed(rest, depth + 1)
    if not token.startswith("\\") or token == "\\":
        return {"$": "", "}": "", "~": " "}.get(token, token)
    name = token[1:].rstrip("*") or "*"
    if name in _SYMBOLS:
        return _SYMBOLS[name]
    if name in _JOINED:
        parts = [_argument(rest, depth) for _ in range(2)]
        is_fraction = _JOINED[name] == "/"
        return _JOINED[name].join(f"({part})" if is_fraction and re.search("[-+/]", part) else part for part in parts)
    if name in _HIDDEN:
        for _ in range(_HIDDEN[name]):
            _argument(rest, depth)
        return ""
    if name in ("num", "tablenum", "makecell", "thead", "shortstack", "caption"):  # these take options
        return _argument(rest, depth)
    return "" if _STYLES.fullmatch(name) else _greek(name)


def _argument(tokens: Iterator[str], depth: int) -> str:
    for token in tokens:
        if token == "[":
            next((closing for closing in tokens if closing == "]"), None)
        elif not token.isspace():
            return _token(token, tokens, depth + 1)
    return ""


def _greek(name: str) -> str:
    letter = name.removeprefix("var").removeprefix("text").removeprefix("up").replace("ambda", "amda")
    try:
        return unicodedata.lookup(f"GREEK {'SMALL' if letter.islower() else 'CAPITAL'} LETTER {letter}")
    except KeyError:
        return name
