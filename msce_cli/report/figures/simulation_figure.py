"""The figure of simulated.nc."""

import textwrap
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from msce_cli.artefacts.datasets import arrangement_of, labels_of
from msce_cli.report.figures import maps
from msce_cli.report.figures.plates import Plate
from msce_cli.report.figures.style import INK, band, colour, dot_size, literal, panels, with_units
from msce_cli.report.simulation_tables import interval_of

# Of more numbers of sites, a curve takes the place of the bars.
MOST_COUNTS = 60


def plates(simulated: xr.Dataset) -> list[Plate]:
    reading = "The simulated storms by distance from the condition. Chances have their 95% intervals."
    draw = partial(fields, simulated.drop_dims("sample"))
    return [*maps.of_the_answer(simulated), Plate("simulated", "By distance", reading, draw, section="profiles")]


def fields(simulated: xr.Dataset) -> Figure:
    names, km = [str(name) for name in simulated["quantity"].values], simulated["distance_km"].values
    order, limited = np.argsort(km, kind="stable"), "limit" in simulated
    joined = arrangement_of(simulated) == "transect"
    count = len(names) + (2 if limited else 0)
    columns = min(count, 3)
    drawing, grid = panels(-(-count // columns), columns, (3.5, 2.8))
    distance = f"Distance from {literal(labels_of(simulated).site(order[0]))} (km)"
    for quantity, name in enumerate(names):
        axes, quantiles = grid.flat[quantity], simulated["value_quantile"].values[quantity, order]
        for summary in (quantiles[:, [2, 0, 4]], quantiles[:, [2, 1, 3]]):
            band(axes, km[order], summary, colour(quantity), joined)
        axes.set(xlabel=distance, ylabel=with_units(name, str(simulated["units"].values[quantity])))
        axes.set_title("Median, with 50% and 95% of fields")
        if limited and np.isfinite(limit := simulated["site_limit"].values[quantity, order]).any():
            axes.plot(km[order], limit, color=INK, ls=":" if joined else "", lw=1, marker="_", ms=dot_size(len(km)))
            chance = interval_of(simulated, "exceedance_probability")[quantity, order]
            band(grid.flat[len(names)], km[order], chance, colour(quantity), joined)
    if limited:
        grid.flat[len(names)].set(
            xlabel=distance, ylabel="Chance", title="Of exceeding the limit, in black", ylim=(0, None)
        )
        axes, by_count = grid.flat[len(names) + 1], interval_of(simulated, "count_probability")
        sites = np.arange(min(np.flatnonzero(by_count[:, 0] > 0)[-1] + 2, len(by_count)))
        if len(sites) <= MOST_COUNTS:
            axes.bar(sites, by_count[sites, 0], color="#bbbbbb")
            axes.vlines(sites, by_count[sites, 1], by_count[sites, 2], color=INK, lw=1)
        else:
            axes.plot(sites, by_count[::-1, 0].cumsum()[::-1][sites], color=INK)
        words = "so many" if len(sites) <= MOST_COUNTS else "at least so many"
        axes.set(xlabel="Number of sites", ylabel="Chance", title=f"That {words} exceed a limit")
        axes.locator_params(axis="x", integer=True)
    for unused in grid.flat[count:]:
        unused.remove()
    title = textwrap.wrap(f"Fields {simulated.attrs['scenario']}", int(9 * drawing.get_figwidth()), max_lines=2)
    drawing.suptitle("\n".join(literal(line, 200) for line in title))
    return drawing
