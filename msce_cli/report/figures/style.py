"""What all figures share: their material, colours, labels and panel grids."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from msce_cli.artefacts.datasets import arrangement_of, units_of
from msce_cli.base.arrays import Array
from msce_cli.base.text import readable_units, shortened
from msce_cli.dependence.fitted import Fitted
from msce_cli.dependence.joint.joint_fit import JointFit
from msce_cli.dependence.study import Study
from msce_cli.dependence.variates import Variates

# Okabe and Ito's colours, which stay apart under colour blindness. The first three are the paper's.
PALETTE = ("#009E73", "#E69F00", "#0072B2", "#CC79A7", "#D55E00", "#56B4E9", "#8C8C00", "#666666")
INK, GREY = "#222222", "#999999"
OBSERVED_AND_SIMULATED = [
    ("observed", {"color": INK, "marker": "o", "ls": ""}),
    ("simulated, in colour", {"color": PALETTE[0]}),
]
LONGEST_NAME = 18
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
    "savefig.dpi": 110,
}


@dataclass(frozen=True)
class Material:
    """Figures draw on artefacts alone, so that every plotted number can be had from a file."""

    fit: Fitted
    posterior: xr.Dataset
    validation: xr.Dataset
    registered: xr.Dataset | None
    marginal: xr.Dataset | None

    @property
    def study(self) -> Study:
        return self.fit.study

    @property
    def joint(self) -> JointFit:
        """For the figures of that method alone."""
        assert isinstance(self.fit, JointFit)
        return self.fit

    @property
    def names(self) -> list[str]:
        return self.study.names

    @property
    def units(self) -> list[str]:
        return units_of(next(each for each in (self.registered, self.marginal, self.validation) if each is not None))

    @property
    def variates(self) -> Variates:
        return self.study.variates

    @property
    def quantities(self) -> range:
        return range(len(self.names))

    @property
    def km(self) -> Array:
        return self.variates.condition_km

    @property
    def by_distance(self) -> Array:
        return np.argsort(self.km, kind="stable")

    @cached_property
    def joined(self) -> bool:
        """Whether lines may join the sites in order of distance."""
        return arrangement_of(self.validation) == "transect"

    def name(self, quantity: int) -> str:
        return literal(self.names[quantity])

    def with_units(self, quantity: int) -> str:
        return with_units(self.names[quantity], self.units[quantity])

    def place(self, location: int) -> str:
        return f"{self.site(location)}, {self.km[location]:.0f} km"

    def site(self, location: int) -> str:
        return literal(self.study.labels.site(location))

    def distance_label(self) -> str:
        return f"Distance from {self.site(self.variates.condition[1])} (km)"

    def some_locations(self, count: int) -> list[int]:
        return self.study.some_locations(count)


def colour(quantity: int) -> str:
    return PALETTE[quantity % len(PALETTE)]


def literal(text: str, longest: int = LONGEST_NAME) -> str:
    """A user's text, short enough for a label, and not to be taken for a formula."""
    return shortened(text, longest).replace("$", r"\$")


def with_units(name: str, units: str) -> str:
    return f"{literal(name)} ({literal(readable_units(units))})" if units else literal(name)


def panels(rows: int, columns: int, size: tuple[float, float] = (3.4, 2.7), **sharing: Any) -> tuple[Figure, Any]:
    """`size` is that of one panel, in inches."""
    figure = Figure((max(6.0, 0.5 + size[0] * columns), 0.9 + size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def panel_per_quantity(count: int, **sharing: Any) -> tuple[Figure, list[Any]]:
    columns = min(count, 3)
    figure, grid = panels(-(-count // columns), columns, **sharing)
    for unused in grid.flat[count:]:
        unused.remove()
    return figure, list(grid.flat[:count])


def key(figure: Figure, entries: list[tuple[str, dict[str, Any]]]) -> None:
    """A legend above the panels, where it can hide nothing."""
    handles = [Line2D([], [], **style) for _, style in entries]
    labels = [label for label, _ in entries]
    columns = max(1, int(figure.get_figwidth() / (0.7 + 0.075 * max(map(len, labels)))))
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(entries), columns))


def quantity_key(figure: Figure, material: Material) -> None:
    key(figure, [(material.name(quantity), {"color": colour(quantity), "lw": 3}) for quantity in material.quantities])


def band(axes: Any, x: Array, summary: Array, tint: str, joined: bool = True, **line: Any) -> None:
    """`summary` (x, 3) holds the middle, the lower and the upper.

    Unless they are `joined`, a dot and a bar for each.
    """
    known = np.isfinite(summary[:, 0])
    if not joined:
        known, few = known & (np.arange(len(x)) % (1 + len(x) // MOST_BARS) == 0), len(x) < 100
        axes.vlines(
            x[known],
            summary[known, 1],
            summary[known, 2],
            color=tint,
            alpha=0.35 if few else 0.08,
            lw=2.5 if few else 1.5,
        )
        axes.plot(x[known], summary[known, 0], "o", color=tint, markersize=4 if few else 1.6, mew=0)
        return
    axes.fill_between(x[known], summary[known, 1], summary[known, 2], color=tint, alpha=0.18, lw=0)
    axes.plot(x[known], summary[known, 0], color=tint, **({"marker": "o"} if known.sum() <= 30 else {}) | line)
    if known.sum() == 1:
        axes.vlines(x[known], summary[known, 1], summary[known, 2], color=tint)


def dot_size(count: int) -> float:
    return 4 if count < 40 else 2.5 if count < 200 else 1


def finite(values: Array) -> Array:
    return values[np.isfinite(values)]


def dots(axes: Any, x: Array, y: Array, tint: str) -> None:
    axes.plot(x, y, ".", color=tint, markersize=3.5 if len(x) < 500 else 2.5, alpha=0.55, markeredgewidth=0)
    axes.locator_params(nbins=4)


def triangle(labels: list[str], inches: float) -> tuple[Figure, list[tuple[Any, int, int]]]:
    """The lower half of a scatter matrix, as (axes, row, column). The diagonal is for histograms."""
    count = len(labels)
    side = max(5.0, 0.9 + inches * count)
    figure = Figure((side, side))
    # Fixed margins: so many panels make an automatic layout slow.
    margins = {"left": 0.95 / side, "bottom": 0.85 / side, "right": 1 - 0.15 / side, "top": 1 - 0.5 / side}
    grid = figure.add_gridspec(count, count, wspace=0.12, hspace=0.12, **margins)
    cells: dict[tuple[int, int], Any] = {}
    for row, column in np.transpose(np.tril_indices(count)).tolist():
        sharing: dict[str, Any] = {
            "sharex": cells.get((column, column)),
            "sharey": cells.get((row, 0)) if row != column else None,
        }
        axes = cells[row, column] = figure.add_subplot(grid[row, column], **sharing)
        axes.tick_params(labelleft=column == 0, labelbottom=row == count - 1)
        axes.set(xlabel=labels[column] if row == count - 1 else "", ylabel=labels[row] if column == 0 < row else "")
        if row == column:
            axes.set_yticks([])
            axes.spines["left"].set_visible(False)
    return figure, [(axes, row, column) for (row, column), axes in cells.items()]
