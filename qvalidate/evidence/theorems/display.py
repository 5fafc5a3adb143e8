"""Rulings as parts of a report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from qvalidate.claims.formulas.mathml import typeset
from qvalidate.claims.formulas.statements import Statement
from qvalidate.evidence.theorems.ruling import Curve, Ruling
from qvalidate.render import style
from qvalidate.render.document import Axes, Block, Cell, Formula, Heading, Paragraph, Picture, Table

PICTURES = "claim-[0-9]*"
MAX_PICTURES = 6
LEAST_RANGE = 0.01
"""A plot reaches at least this far from the ratio 1, so that rounding does not look like an error."""


def ruling_table(rulings: Sequence[Ruling]) -> Table:
    """The rulings for a terminal. Each claim stands above its reason."""
    rows: list[list[Cell | str]] = []
    for ruling in rulings:
        rows.append([str(ruling.statement.line), Cell(ruling.verdict, ruling.verdict), ruling.text])
        rows += [["", "", sentence] for sentence in (ruling.reason, *ruling.leads)]
    return Table(("line", "verdict", "claim"), rows)


def ruling_blocks(definitions: Sequence[Statement], rulings: Sequence[Ruling]) -> Iterator[Block]:
    """Each claim as it was understood, with its verdict and its plot."""
    yield Heading("What was claimed")
    opening = "First come the definitions that the claims use. " if definitions else ""
    yield Paragraph(f"{opening}Each claim is typeset as it was understood, so that it can be held against its source.")
    yield from (Formula(typeset(definition), definition.text) for definition in definitions)
    drawn = [ruling for ruling in rulings if ruling.curve][:MAX_PICTURES]
    for ruling in rulings:
        remark = " ".join([ruling.reason, *ruling.leads])
        yield Formula(typeset(ruling.statement), ruling.text, ruling.verdict, remark, f"Line {ruling.statement.line}")
        if ruling.curve and ruling in drawn:
            caption = f"The claimed value over the true one, against {ruling.curve.name}."
            if any(ruling.curve.failing):
                caption += " Crosses mark where it fails."
            yield Picture(f"claim-{ruling.statement.line}", caption, partial(draw_curve, ruling.curve), 2.8)


def draw_curve(curve: Curve, ax: Axes) -> None:
    places, ratios, failing = np.array(curve.places), np.array(curve.ratios), np.array(curve.failing)
    ax = style.axes(ax, 2.8)
    ax.axhline(1, color="#555555", lw=0.8)
    ax.plot(places[~failing], ratios[~failing], "o", color=style.PALETTE[0], ms=4)
    ax.plot(places[failing], ratios[failing], "x", color=style.ALARM, ms=5)
    if ratios.min() > 0 and max(ratios.max(), 1) > 30 * min(ratios.min(), 1):
        ax.set_yscale("log")
    else:
        ax.set_ylim(min(ax.get_ylim()[0], 1 - LEAST_RANGE), max(ax.get_ylim()[1], 1 + LEAST_RANGE))
    ax.set(
        xscale="log" if curve.is_logarithmic else "linear", xlabel=style.label(curve.name, 40), ylabel="claim / truth"
    )
    ax.tick_params("x", which="minor", labelbottom=False)
