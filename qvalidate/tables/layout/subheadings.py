"""Titles, captions, subheadings and footnotes, and which rows each of them speaks of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qvalidate.tables.cells.labels import Label


@dataclass(frozen=True)
class Subheading:
    """A line of text that may say something about the rows under it."""

    label: Label
    row: int
    is_title: bool
    """It stands above the header, or is a comment or a footnote, so it need not part the rows into groups."""
    is_in_reach: bool = True
    """It surely speaks of these rows. If not, another subheading or header has come between."""

    @property
    def topics(self) -> set[str]:
        """The names that it gives values to. A later subheading with the same topics takes its place."""
        names = {name for name, _ in self.label.assignments} | ({"measure"} if self.label.measure else set())
        return names or {""}

    @property
    def is_certain(self) -> bool:
        """Whether it can be applied without asking. A sentence may mention a value without setting it."""
        names = [name for name, _ in self.label.assignments]
        return self.is_in_reach and not self.label.words and len(set(names)) == len(names)


def in_force(earlier: Sequence[Subheading], new: Sequence[Subheading], *, starts_table: bool) -> tuple[Subheading, ...]:
    """Return the subheadings that hold after some new ones, outermost first.

    One that stands above the first to be replaced is of an outer level, and stays. So does a title, within its table.
    """
    if not new and not starts_table:
        return tuple(earlier)
    topics = {topic for subheading in new for topic in subheading.topics}
    replaced = [index for index, old in enumerate(earlier) if old.topics & topics - {""}]
    only_comments = not starts_table and all(subheading.is_title and subheading.topics == {""} for subheading in new)
    kept = []
    for index, old in enumerate(earlier):
        if old.topics <= topics and not (only_comments and not old.is_title):
            continue
        if (replaced and index < replaced[0]) or (old.is_title and not starts_table) or only_comments:
            kept.append(old)
        elif old.topics != {""} or not starts_table:
            kept.append(replace(old, is_in_reach=False))
    return (*kept, *new)
