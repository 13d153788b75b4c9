"""The maps: of the locations, the return levels, chi, the conditional answer and the forecast."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from msce_cli.artefacts.datasets import arrangement_of, labels_of, quantity_names, units_of
from msce_cli.base.arrays import Array
from msce_cli.base.text import file_name_part
from msce_cli.report.figures.chart import Chart
from msce_cli.report.figures.material import Material
from msce_cli.report.figures.plates import Plate
from msce_cli.report.figures.style import INK, literal, with_units
from msce_cli.report.level_tables import design_levels
from msce_cli.report.tables import ESTIMATE

VALUE_COLOURS = "viridis"
CHANCE_COLOURS = "YlOrRd"
# Each is a map for every quantity: the longest return periods, and the first simulated storms.
MAPPED_PERIODS = 3
MAPPED_STORMS = 4
# A map's width, alone and beside another.
SINGLE_MAP_INCHES = 3.9
PAIRED_MAP_INCHES = 3.3


def locations(chart: Chart, condition: str) -> Figure:
    figure, (axes,), bar = chart.panels(1, 1, 5.2)
    bar.set_axis_off()
    bar.text(0.5, 0, f"The square marks the condition, {literal(condition, 50)}", ha="center")
    axes.plot(chart.lon, chart.lat, "o", color=INK, markersize=np.clip(30 / len(chart.lon) ** 0.5, 0.4, 5), mew=0)
    chart.mark_condition(axes)
    if not chart.is_field:
        chart.label(axes)
    return figure


def _draw(chart: Chart, shown: dict[str, Array], label: str, colours: dict[str, Any], given: bool) -> Figure:
    """A map for each title in `shown`, on one scale. Where the condition is `given`, it is marked."""
    columns = min(len(shown), 2)
    rows = math.ceil(len(shown) / columns)
    width = SINGLE_MAP_INCHES if columns == 1 else PAIRED_MAP_INCHES
    figure, maps, bar = chart.panels(rows, columns, width)
    for axes, (title, values) in zip(maps, shown.items(), strict=False):
        drawn = chart.show(axes, values, **colours)
        axes.set_title(title)
        if given:
            chart.mark_condition(axes)
    for unused in maps[len(shown) :]:
        unused.remove()
    figure.colorbar(drawn, cax=bar, orientation="horizontal", label=label)
    return figure


def _scale(values: Array) -> dict[str, Any]:
    return {"cmap": VALUE_COLOURS, "vmin": np.nanmin(values), "vmax": np.nanmax(values)}


def _name(kind: str, quantity: int, name: str) -> str:
    """The number keeps apart names that differ only in case."""
    return f"map_{kind}_{quantity}_{file_name_part(name)}"


def of_the_fit(material: Material, chart: Chart) -> Iterator[Plate]:
    """A transect has its profiles instead."""
    if arrangement_of(material.validation) == "transect":
        return
    for quantity, name in enumerate(material.names):
        if material.marginal is not None and not labels_of(material.marginal).is_reference[quantity]:
            yield from _of_levels(chart, material.marginal, quantity, name, material.with_units(quantity))
        yield from _of_chi(chart, material.validation, quantity, name)


def _of_levels(chart: Chart, marginal: xr.Dataset, quantity: int, name: str, label: str) -> Iterator[Plate]:
    periods = marginal["period"].values[-MAPPED_PERIODS:]
    levels = design_levels(marginal)[quantity, :, -MAPPED_PERIODS:, ESTIMATE]
    for period, level in zip(periods, levels.T, strict=True):
        if np.isfinite(level).any():
            shown = {f"{literal(name)}: the {period:g}-year level": level}
            draw = partial(_draw, chart, shown, label, _scale(level), False)
            file_name = _name(f"level_{period:g}".replace(".", "_").replace("+", ""), quantity, name)
            yield Plate(file_name, f"{name}, {period:g}-year level", "The design level.", draw, section="levels")


def _of_chi(chart: Chart, validation: xr.Dataset, quantity: int, name: str) -> Iterator[Plate]:
    """At the highest level."""
    at_level = validation.isel(quantity=quantity, level=-1)
    shown = {"Observed": at_level["empirical_chi"].values, "Modelled": at_level["modelled_chi"].values}
    level = at_level["level"].item()
    if np.isfinite(shown["Modelled"]).any():
        colours = {"cmap": CHANCE_COLOURS, "vmin": 0, "vmax": 1}
        yield Plate(
            _name("chi", quantity, name),
            f"Joint exceedance (chi) of {name}",
            f"The chance of exceeding the {level:g} quantile when the condition, at the square, does. The two "
            f"should look alike; the observed one rests on {at_level['chi_events'].item()} events.",
            partial(_draw, chart, shown, f"Chi of {literal(name)} at {level:g}", colours, True),
            section="verdict",
        )


def _of_values(
    chart: Chart, answers: xr.Dataset, quantity: int, high: Array, section: str, marks: str
) -> Iterator[Plate]:
    """One quantity's median, its `high` 95% value and its chance.

    `answers` is the artefact at that quantity, and `marks` is a caption.
    """
    name = str(answers["quantity"].item())
    median = answers["value_quantile"].sel(probability=0.5).values
    if np.isnan(median).all():
        return
    label = with_units(name, str(answers["units"].item()))
    scale = _scale(np.append(median, high))
    maps = [
        ("median", "the median", f"Half of the simulated storms are worse than this. {marks}", median, label, scale),
        ("95", "the 95% value", "At each site, one simulated storm in twenty is worse.", high, label, scale),
    ]
    if "limit" in answers and np.isfinite(chance := 100 * answers["exceedance_probability"].values).any():
        reading = "At each site, the share of the simulated storms that exceed it."
        colours = {"cmap": CHANCE_COLOURS, "vmin": 0, "vmax": max(np.nanmax(chance), 0.1)}
        maps.append(("chance", "the chance of exceeding its limit", reading, chance, "Chance (%)", colours))
    for kind, words, reading, values, bar, colours in maps:
        draw = partial(_draw, chart, {f"{literal(name)}: {words}": values}, bar, colours, True)
        file_name = _name(kind if section == "answer" else f"{section}_{kind}", quantity, name)
        yield Plate(file_name, f"{name}: {words}", reading, draw, section=section)


def of_the_answer(simulated: xr.Dataset) -> Iterator[Plate]:
    if arrangement_of(simulated) == "transect":
        return
    chart = Chart(simulated)
    for quantity, (name, units) in enumerate(zip(quantity_names(simulated), units_of(simulated), strict=True)):
        answers = simulated.isel(quantity=quantity)
        if np.isnan(high := answers["value_95"].values).all():
            continue
        yield from _of_values(chart, answers, quantity, high, "answer", "The square marks the condition.")
        first = answers["value"].values[:MAPPED_STORMS]
        storms = {f"Simulated storm {number}": field for number, field in enumerate(first, 1)}
        yield Plate(
            _name("storms", quantity, name),
            f"{name} in some simulated storms",
            "The first of the simulated fields. No single storm looks like the median.",
            partial(_draw, chart, storms, with_units(name, units), _scale(first), True),
            section="storms",
        )


def of_the_forecast(forecast: xr.Dataset) -> Iterator[Plate]:
    chart = Chart(forecast)
    for quantity in range(forecast.sizes["quantity"]):
        answers = forecast.isel(quantity=quantity)
        high = answers["value_quantile"].sel(probability=0.95).values
        yield from _of_values(chart, answers, quantity, high, "forecast", "Squares mark the given sites.")
