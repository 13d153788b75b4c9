"""Figures of the data themselves."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from msce_cli.base.arrays import Array
from msce_cli.report.figures.style import INK, Material, colour, dots, finite, panels, triangle

MOST_POINTS = 4000


def _shown(values: Array) -> Array:
    """Of a long record, an even choice of events, with every series' largest."""
    if len(values) <= MOST_POINTS:
        return np.arange(len(values))
    return np.union1d(
        np.arange(0, len(values), len(values) // MOST_POINTS + 1),
        np.nan_to_num(values, nan=-np.inf).argmax(axis=0).ravel(),
    )


def _by_quantity_and_location(material: Material, quantities: list[int], count: int) -> tuple[Figure, Any]:
    """A row per quantity and a column for some locations, as (axes, quantity, location)."""
    places = material.some_locations(count)
    figure, grid = panels(len(quantities), len(places), (max(1.55, 5 / len(places)), 1.8), sharex=True, sharey="row")
    for axes, location in zip(grid[0], places, strict=True):
        axes.set_title(material.place(location).replace(", ", "\n"))
    return figure, [
        (grid[row, column], quantity, location)
        for row, quantity in enumerate(quantities)
        for column, location in enumerate(places)
    ]


def against_condition(material: Material, physical: bool) -> Figure:
    values = material.registered["value"].values if physical and material.registered else material.study.record.values
    values, condition = values[_shown(values)], material.variates.condition
    figure, cells = _by_quantity_and_location(material, list(material.quantities), 7)
    label = material.with_units if physical else lambda quantity: f"{material.name(quantity)}\n(Laplace scale)"
    for axes, quantity, location in cells:
        dots(axes, values[:, *condition], values[:, quantity, location], colour(quantity))
        if not physical:
            axes.axvline(material.validation["conditioning_value"].min(), color=INK, ls=":", lw=1)
        if location == condition[1]:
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
    registered = material.registered.isel(event=_shown(material.registered["value"].values))
    values = registered["value"].values
    angles = registered[name].broadcast_like(registered["value"]).transpose(*registered["value"].dims).values
    quantities = directed_quantities(material) if name == "direction" else list(material.quantities)
    figure, cells = _by_quantity_and_location(material, quantities, 5)
    edges = np.empty(0) if material.marginal is None else material.marginal[f"{name}_start"].values
    for axes, quantity, location in cells:
        dots(axes, angles[:, quantity, location], values[:, quantity, location], colour(quantity))
        for edge in edges if len(edges) > 1 else []:
            axes.axvline(edge, color=INK, lw=0.4, alpha=0.4)
        axes.set(xlim=(0, 360), xticks=[0, 90, 180, 270, 360])
        if location == material.variates.condition[1]:
            axes.set_ylabel(material.with_units(quantity))
    words = "Direction that it comes from (° from north)" if name == "direction" else "Season (°; 0 is the new year)"
    figure.supxlabel(words, fontsize="medium")
    return figure


def scatter_matrix(material: Material, quantity: int) -> Figure:
    assert material.registered is not None
    values, places = material.registered["value"].values[:, quantity], material.some_locations(7)
    shown, tint = values[_shown(values)], colour(quantity)
    figure, cells = triangle([material.place(location).replace(", ", "\n") for location in places], 1.35)
    for axes, row, column in cells:
        if row == column:
            axes.hist(finite(values[:, places[row]]), 25, color=tint)
        else:
            dots(axes, shown[:, places[column]], shown[:, places[row]], tint)
    figure.suptitle(f"{material.with_units(quantity)} on both axes", fontsize="large")
    return figure
