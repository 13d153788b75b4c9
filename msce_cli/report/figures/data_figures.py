"""Figures of the data themselves."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from msce_cli.base.arrays import Array
from msce_cli.report.figures.material import Material
from msce_cli.report.figures.scatter_matrix import ScatterMatrix
from msce_cli.report.figures.style import INK, colour, dots, panels

# In a panel an inch or two wide, more points would show nothing more.
MOST_POINTS = 4000


def _shown(values: Array) -> Array:
    """The events to draw of `values` (event, ...): of a long record an even choice, with every series' largest."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    even = np.arange(0, len(values), len(values) // MOST_POINTS + 1)
    largest = np.nan_to_num(values, nan=-np.inf).argmax(axis=0)
    return np.union1d(even, largest.ravel())


def _grid(material: Material, rows: int, places: list[int]) -> tuple[Figure, Any]:
    """With a column for each of the `places`."""
    figure, grid = panels(rows, len(places), (max(1.55, 5 / len(places)), 1.8), sharex=True, sharey="row")
    for axes, location in zip(grid[0], places, strict=True):
        axes.set_title(material.place(location).replace(", ", "\n"))
    return figure, grid


def against_condition(material: Material, physical: bool) -> Figure:
    record = material.registered["value"].values if physical and material.registered else material.study.record.values
    condition, places = material.variates.condition, material.some_locations(7)
    events = _shown(record[..., places])
    given, values = record[:, *condition][events], record[..., places][events]
    label = material.with_units if physical else lambda quantity: f"{material.name(quantity)}\n(Laplace scale)"
    figure, grid = _grid(material, len(material.names), places)
    for quantity, column in np.ndindex(grid.shape):
        axes = grid[quantity, column]
        dots(axes, given, values[:, quantity, column], colour(quantity))
        if not physical:
            axes.axvline(material.validation["conditioning_value"].values.min(), color=INK, ls=":", lw=1)
        if column == 0:
            axes.set_ylabel(label(quantity))
    figure.supxlabel(f"{label(condition[0])} at {material.site(condition[1])}".replace("\n", " "), fontsize="medium")
    return figure


def directed_quantities(material: Material) -> list[int]:
    if material.registered is None or "direction" not in material.registered:
        return []
    return np.flatnonzero(np.isfinite(material.registered["direction"].values).any(axis=(0, 2))).tolist()


def covariate(material: Material, name: str) -> Figure:
    """`name` is direction or season."""
    assert material.registered is not None
    places = material.some_locations(5)
    registered = material.registered[["value", name]].isel(location=places)
    registered = registered.isel(event=_shown(registered["value"].values))
    values = registered["value"].values
    angles = registered[name].broadcast_like(registered["value"]).transpose(*registered["value"].dims).values
    quantities = directed_quantities(material) if name == "direction" else list(material.quantities)
    edges = np.empty(0) if material.marginal is None else material.marginal[f"{name}_start"].values
    figure, grid = _grid(material, len(quantities), places)
    for row, column in np.ndindex(grid.shape):
        axes, quantity = grid[row, column], quantities[row]
        dots(axes, angles[:, quantity, column], values[:, quantity, column], colour(quantity))
        if len(edges) > 1:
            axes.vlines(edges, 0, 1, transform=axes.get_xaxis_transform(), color=INK, lw=0.4, alpha=0.4)
        if column == 0:
            axes.set_ylabel(material.with_units(quantity))
    grid[0, 0].set_xlim(0, 360)
    grid[0, 0].xaxis.set_major_locator(MultipleLocator(90))
    words = "Direction that it comes from (° from north)" if name == "direction" else "Season (°; 0 is the new year)"
    figure.supxlabel(words, fontsize="medium")
    return figure


def scatter_matrix(material: Material, quantity: int) -> Figure:
    assert material.registered is not None
    places, tint = material.some_locations(7), colour(quantity)
    values = material.registered["value"].values[:, quantity, places]
    labels = [material.place(location).replace(", ", "\n") for location in places]
    matrix = ScatterMatrix(f"{material.with_units(quantity)} on both axes", labels, values, 1.35)
    matrix.dots(values[_shown(values)], [tint] * len(places))
    for variable, own in enumerate(values.T):
        matrix.histograms(variable, (own, {"color": tint, "lw": 0}))
    return matrix.figure
