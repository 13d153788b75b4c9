"""What all figures share: their colours, labels and panel grids."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from msce_cli.base.arrays import Array
from msce_cli.base.text import readable_units, shortened
from msce_cli.report.figures.layout import DPI

# Okabe and Ito's colours, which stay apart under colour blindness. The first three are the paper's.
PALETTE = ("#009E73", "#E69F00", "#0072B2", "#CC79A7", "#D55E00", "#56B4E9", "#8C8C00", "#666666")
INK = "#222222"
GREY = "#999999"
OBSERVED_AND_SIMULATED = [
    ("observed", {"color": INK, "marker": "o", "ls": ""}),
    ("simulated, in colour", {"color": PALETTE[0]}),
]
LONGEST_NAME = 18
# More bars than pixels across a panel would only hide each other.
MOST_BARS = 1500
RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "figure.dpi": DPI,
    "axes.titley": 1.0,  # or matplotlib measures every tick to place the title
}


def colour(quantity: int) -> str:
    return PALETTE[quantity % len(PALETTE)]


def literal(text: str, longest: int = LONGEST_NAME) -> str:
    """A user's text, short enough for a label, and not to be taken for a formula."""
    return shortened(text, longest).replace("$", r"\$")


def with_units(name: str, units: str) -> str:
    return f"{literal(name)} ({literal(readable_units(units))})" if units else literal(name)


def panels(rows: int, columns: int, size: tuple[float, float] = (3.4, 2.7), **sharing: Any) -> tuple[Figure, Any]:
    """`size` is that of one panel, in inches."""
    figure = Figure((max(6.0, 0.5 + size[0] * columns), 0.9 + size[1] * rows))
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def panel_per_quantity(count: int, **sharing: Any) -> tuple[Figure, list[Any]]:
    columns = min(count, 3)
    figure, grid = panels(math.ceil(count / columns), columns, **sharing)
    for unused in grid.flat[count:]:
        unused.remove()
    return figure, list(grid.flat[:count])


def key(figure: Figure, entries: list[tuple[str, dict[str, Any]]]) -> None:
    """A legend above the panels, where it can hide nothing."""
    handles = [Line2D([], [], **style) for _, style in entries]
    labels = [label for label, _ in entries]
    columns = max(1, int(figure.get_figwidth() / (0.7 + 0.075 * max(map(len, labels)))))
    figure.legend(handles, labels, loc="upper center", ncols=min(len(entries), columns))


def quantity_key(figure: Figure, names: list[str]) -> None:
    key(figure, [(literal(name), {"color": colour(quantity), "lw": 3}) for quantity, name in enumerate(names)])


def log_axis(axes: Any, name: str, ratio: float) -> None:
    """Makes axis `name`, x or y, logarithmic, with plain numbers. Its largest value is `ratio` times its least."""
    axes.set(**{f"{name}scale": "log"})
    axis = getattr(axes, f"{name}axis")
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if ratio < 1000 else (1,)))
    axis.set_major_formatter("{x:,g}")


def band(axes: Any, x: Array, summary: Array, tint: str, joined: bool = True, **line: Any) -> None:
    """`summary` (x, 3) holds the middle, the lower and the upper.

    Unless they are `joined`, a dot and a bar for each.
    """
    known = np.isfinite(summary[:, 0])
    if not joined:
        known &= np.arange(len(x)) % (1 + len(x) // MOST_BARS) == 0
        opacity, width, size = (0.35, 2.5, 4) if len(x) < 100 else (0.08, 1.5, 1.6)
        axes.vlines(x[known], summary[known, 1], summary[known, 2], color=tint, alpha=opacity, lw=width)
        axes.plot(x[known], summary[known, 0], "o", color=tint, markersize=size, mew=0)
        return
    axes.fill_between(x[known], summary[known, 1], summary[known, 2], color=tint, alpha=0.18, lw=0)
    axes.plot(x[known], summary[known, 0], color=tint, **({"marker": "o"} if known.sum() <= 30 else {}) | line)
    if known.sum() == 1:
        axes.vlines(x[known], summary[known, 1], summary[known, 2], color=tint)


def dot_size(count: int) -> float:
    return 4 if count < 40 else 2.5 if count < 200 else 1


def finite(values: Array) -> Array:
    return values[np.isfinite(values)]


def dot_style(count: int, tint: str) -> dict[str, Any]:
    """Of a cloud of so many points."""
    return {"marker": ".", "ls": "", "color": tint, "markersize": 3.5 if count < 500 else 2.5, "alpha": 0.55, "mew": 0}


def dots(axes: Any, x: Array, y: Array, tint: str) -> None:
    axes.plot(x, y, **dot_style(len(x), tint))
    axes.locator_params(nbins=4)
