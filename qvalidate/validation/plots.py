"""The plots of a validation. Each draws on the axes that it is given."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from analytic.arrays import FloatArray
from qvalidate.core.errors import UnsupportedError
from qvalidate.core.estimate import Kind
from qvalidate.evidence.comparison import Row, Status, by_measure
from qvalidate.render import style
from qvalidate.render.document import Axes, Block, Heading, Picture
from qvalidate.validation.figures import Figures
from qvalidate.validation.time_laws import RAREST

MAX_MEASURES = 16


@dataclass(frozen=True)
class Plots:
    """The plots that one report can draw."""

    rows: Sequence[Row]
    tolerance: float
    variables: Sequence[str]
    slotted: bool
    figures: Figures

    def available(self) -> list[str]:
        figures = self.figures
        present = {
            "intervals": bool(_compared(self.rows)),
            "balance": figures.balance is not None and bool(figures.balance.failing.any()),
            "joint": figures.joint is not None,
            "marginals": bool(figures.marginals),
            "times": bool(figures.times),
            "series": len(figures.term_sizes) > 1,
        }
        return [kind for kind, is_there in present.items() if is_there]

    def blocks(self) -> Iterator[Block]:
        """Yield each available plot under its heading."""
        for kind in self.available():
            _, heading, caption = PLOTS[kind]
            yield from (Heading(heading), Picture(kind, caption, partial(self.draw, kind), self.height(kind)))

    def draw(self, kind: str, ax: Axes | None) -> Axes:
        if kind not in self.available():
            others = ", ".join(self.available()) or "none"
            raise UnsupportedError(f"this report has no {kind} plot; of its results it has {others}")
        ax = style.axes(ax, self.height(kind))
        PLOTS[kind][0](self, ax)
        return ax

    def height(self, kind: str) -> float:
        """The height of a plot, in inches."""
        return 1.5 + 0.42 * len(_compared(self.rows)) if kind == "intervals" else 3.6 if kind == "series" else 4.2


def _compared(all_rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Measures that disagree come first, if there are too many to show."""
    groups = {m: rows for m, rows in by_measure(all_rows).items() if any(map(_is_compared_with_a_value, rows))}
    shown = sorted(groups, key=lambda m: all(row.status is not Status.DISAGREES for row in groups[m]))[:MAX_MEASURES]
    return {measure: rows for measure, rows in groups.items() if measure in shown}


def _is_compared_with_a_value(row: Row) -> bool:
    """A bound is no value to lie around."""
    return row.detectable is not None and row.detectable < math.inf


def _intervals(plots: Plots, ax: Axes) -> None:
    groups = _compared(plots.rows)
    routes = list(dict.fromkeys(row.route for rows in groups.values() for row in rows if row.difference is not None))
    sizes = [plots.tolerance]
    for line, rows in enumerate(groups.values()):
        claim = next(row.estimate for row in rows if row.status is Status.CLAIM and row.estimate)
        scale = abs(claim.value) if 0 not in claim else 1.0
        for row in (row for row in rows if row.estimate and row.difference is not None):
            assert row.estimate
            index, wrong = routes.index(row.route), row.status is Status.DISAGREES
            ends = [(end - claim.value) / scale for end in (row.estimate.low, row.estimate.value, row.estimate.high)]
            low, middle, high = np.clip(ends, -100, 100)
            place = line + 0.66 * ((index + 0.5) / len(routes) - 0.5)
            colour = style.ALARM if wrong else style.PALETTE[index]
            ax.plot([low, high], [place, place], color=colour, lw=1.8, solid_capstyle="butt")
            ax.plot(middle, place, style.MARKERS[index], color=colour, ms=4)
            sizes += [max(abs(low), abs(high))] if wrong or row.estimate.kind is Kind.STATISTICAL else []
    for index, route in enumerate(routes):
        ax.plot([], [], "-" + style.MARKERS[index], color=style.PALETTE[index], ms=4, label=style.label(route, 16))
    linear = 10.0 ** math.floor(math.log10(max(min(sizes), 1e-13)))
    widest = 10.0 ** math.ceil(math.log10(1.5 * max(sizes)))
    stride = math.ceil(math.log10(widest / linear) / 2.5)
    decades = np.arange(round(math.log10(widest)), math.log10(linear) - 0.5, -stride)
    ax.set_xscale("symlog", linthresh=linear, linscale=1.5)
    ticks = [*(-(10.0**decades)), 0, *(10.0**decades)[::-1]]
    ax.set_xticks(ticks, list(map(_relative, ticks)), fontsize=8.5)
    ax.minorticks_off()
    ax.axvspan(-plots.tolerance, plots.tolerance, color="#eef1f4", zorder=0, label="tolerance")
    ax.axvline(0, color="#555555", lw=0.8, zorder=1)
    ax.set_yticks(range(len(groups)), [style.label(measure, 22) for measure in groups])
    ax.set(xlim=(-widest * 1.5, widest * 1.5), ylim=(len(groups) - 0.5, -0.5))
    ax.set_xlabel("relative difference from the claim")
    style.legend_below(ax, 4 if len(routes) < 4 else 3)


def _relative(tick: float) -> str:
    return "0" if not tick else f"{100 * tick:g}%" if abs(tick) > 5e-5 else f"{tick:.0e}".replace("e-0", "e-")


def _heat_map(ax: Axes, values: FloatArray, corner: Sequence[int], decades: int, meaning: str, colours: str) -> None:
    from matplotlib.colors import LogNorm

    top = float(np.nanmax(values))
    extent = tuple(end - 0.5 for low, size in zip(corner, values.shape, strict=True) for end in (low, low + size))
    look = {"origin": "lower", "aspect": "auto", "interpolation": "nearest", "cmap": colours, "extent": extent}
    image = ax.imshow(values.T, norm=LogNorm(top / 10**decades, top), **look)  # type: ignore[arg-type]
    ax.figure.colorbar(image, ax=ax, label=meaning)
    ax.locator_params(integer=True, min_n_ticks=1)


def _joint(plots: Plots, ax: Axes) -> None:
    joint = plots.figures.joint
    assert joint
    shown = np.where(joint.probabilities >= 1e-8 * joint.probabilities.max(), joint.probabilities, np.nan)
    _heat_map(ax, shown, joint.corner, 8, f"probability ({joint.source})", "viridis")
    ax.set(xlabel=style.label(plots.variables[0]), ylabel=style.label(plots.variables[1]))


def _balance(plots: Plots, ax: Axes) -> None:
    balance, names = plots.figures.balance, plots.variables
    assert balance
    states = np.pad(balance.states, ((0, 0), (0, 1)))[balance.informative, :2]
    residuals = np.maximum(balance.residuals[balance.informative], 1e-17)
    worst = states[np.argmax(residuals * balance.failing[balance.informative])]
    corner = np.maximum(states.min(axis=0), worst - 20)
    near = ((states >= corner) & (states < corner + 30)).all(axis=1)
    grid = np.full((states[near] - corner).max(axis=0) + 1, np.nan)
    np.fmax.at(grid, tuple((states[near] - corner).T), residuals[near])
    _heat_map(ax, grid, corner.tolist(), 10, "relative balance residual", "YlOrRd")
    ax.set(xlabel=style.label(names[0]), ylabel=style.label(names[1]) if names[1:] else "")


def _marginals(plots: Plots, ax: Axes) -> None:
    for marginal in plots.figures.marginals:
        column, levels, law = marginal.column, list(marginal.probabilities), marginal.probabilities.values()
        colour, label = style.PALETTE[column], f"{style.label(plots.variables[column], 10)}, {marginal.source}"
        look = style.MARKERS[column] if marginal.is_simulated else ("-", "--", ":")[column]
        ax.plot(levels, [one.value for one in law], look, color=colour, ms=3, label=label)
        if marginal.is_simulated:
            ax.fill_between(levels, [one.low for one in law], [one.high for one in law], color=colour, alpha=0.25, lw=0)
    ax.set(yscale="log", xlabel="value", ylabel="probability")
    ax.locator_params("x", integer=True)
    style.legend_below(ax, 2)


def _times(plots: Plots, ax: Axes) -> None:
    names = list(dict.fromkeys(law.name for law in plots.figures.times))
    for law in plots.figures.times:
        index = names.index(law.name)
        look: dict[str, Any] = {"color": style.PALETTE[index], "label": f"{style.label(law.name, 10)}, {law.source}"}
        shown = {level: one for level, one in law.survival.items() if one.low > RAREST / 30}
        if not shown:
            continue  # as for the wait in a loss system, which is always zero
        if law.is_simulated:
            style.error_bars(ax, list(shown), list(shown.values()), fmt=style.MARKERS[index], ms=3, lw=0.8, **look)
        else:
            ax.plot(list(shown), [one.value for one in shown.values()], lw=1.2, **look)
    ax.set(yscale="log", xlabel="t, in slots" if plots.slotted else "t", ylabel="P(time > t)")
    bottom, top = ax.get_ylim()
    ax.set_ylim(min(bottom, 0.1), max(top, 1.2))  # a fixed time has the chance 1 throughout
    if ax.has_data():
        style.legend_below(ax, 2)


def _series(plots: Plots, ax: Axes) -> None:
    sizes = np.array(plots.figures.term_sizes)
    ax.plot(sizes, "o", color=style.PALETTE[0], ms=3.5, label="the term")
    ax.plot(np.cumsum(sizes[::-1])[::-1], color=style.PALETTE[1], lw=1.2, zorder=1, label="this and all later terms")
    ax.set(yscale="log", xlabel="term", ylabel="size")
    ax.locator_params("x", integer=True)
    style.legend_below(ax, 2)


PLOTS = {
    "intervals": (
        _intervals,
        "Intervals around the claim",
        "Each route's interval, relative to the claimed value. The axis is logarithmic away from 0. "
        "Red marks a disagreement.",
    ),
    "balance": (_balance, "Where balance fails", "The flow into each state less the flow out of it, relative to them."),
    "joint": (
        _joint,
        "Joint distribution",
        "White states are below 1e-8 of the most likely one or, where the plot is simulated, were not visited.",
    ),
    "marginals": (_marginals, "Marginal distributions", "Lines are exact values; marks are simulated, with 95% bands."),
    "times": (
        _times,
        "Distributions of the customers' times",
        "The chance that a time exceeds t. Lines join exact values; marks are simulated, with 95% intervals. "
        "The verdict does not rest on this plot.",
    ),
    "series": (_series, "Convergence of the series", "The size of each term's contribution, in the series' order."),
}
"""For each kind of plot, the function that draws it, its heading and its caption."""
