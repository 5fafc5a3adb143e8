"""Reading files as people save them: with a byte-order mark, in UTF-16 or a Windows code page, with any line ends."""

from __future__ import annotations

import codecs
import os
from pathlib import Path

from qvalidate.core.errors import InputError, quoted
from qvalidate.core.files import PathLike, reason

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGE = "cp1252"
"""For what is not UTF-8. Numbers are ASCII in every code page, so a wrong guess can only garble words."""
PADDING = "\0\x1a"
"""A file may end in zero bytes, or in the end-of-file mark of old Windows programs."""


def read_text(path: PathLike, what: str, max_bytes: int) -> str:
    """The text of a file, with "\\n" as its line end. `what` names it in messages, as "table"."""
    return decode(read_bytes(path, what, max_bytes), f"the {what} {os.fspath(path)}")


def read_bytes(path: PathLike, what: str, max_bytes: int) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a {what}, not {quoted(path)}")
    file = Path(path)
    try:
        with file.open("rb") as stream:
            content = stream.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise unreadable(file, what, error) from None
    if len(content) > max_bytes:
        raise InputError(f"the {what} {file} is larger than the limit of {max_bytes:,} bytes; split it")
    return content


def unreadable(file: Path, what: str, error: OSError | ValueError) -> InputError:
    """Return the error that says why a file cannot be opened."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"there is no {what} {file}; check the path")
    cause = "it is a folder; name a file in it" if os.path.isdir(file) else reason(error)
    return InputError(f"cannot read the {what} {quoted(str(file), 200)}: {cause}")


def decode(content: bytes, name: str) -> str:
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{name} is not valid {encoding.upper()} text; save it again as UTF-8") from None
        text = content.decode("utf-8", "replace")
        if 2 * text.count("\ufffd") >= sum(not letter.isascii() for letter in text):  # else it has a few stray bytes
            text = content.removeprefix(codecs.BOM_UTF8).decode(CODE_PAGE, "replace")
    text = text.lstrip("\ufeff").rstrip(PADDING)
    if "\0" in text:
        raise InputError(f"{name} is not a text file; save it as UTF-8 text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(start: bytes) -> str:
    """Return the codec for a file that is too large to hold, from its first bytes. It drops a byte-order mark."""
    marked = _marked_encoding(start)
    if marked:
        return marked
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)  # the last character may be cut in two
    except UnicodeDecodeError:
        return CODE_PAGE
    return "utf-8-sig"


def _marked_encoding(content: bytes) -> str | None:
    """By the byte-order mark. UTF-16 without one shows in its zero bytes, which all fall on one side."""
    for mark, encoding in MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[::2].count(0), content[1::2].count(0)
    if max(even, odd) > len(content) / 4 and min(even, odd) < len(content) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
