"""The picture of a log's path."""

from __future__ import annotations

from collections.abc import Sequence

from analytic.arrays import FloatArray
from qvalidate.render import style
from qvalidate.render.document import Axes


def plot_path(variables: Sequence[str], path: FloatArray, ax: Axes) -> None:
    """Draw the leading state variables against time, as many as there are colours."""
    style.axes(ax)
    for name, values, colour in zip(variables, path[:, 1:].T, style.PALETTE, strict=False):
        ax.step(path[:, 0], values, where="post", color=colour, linewidth=0.7, alpha=0.8, label=style.label(name))
    ax.set(xlabel="time", ylabel="state")
    ax.locator_params(axis="y", integer=True)
    style.legend_below(ax, 4)
