"""simulated.nc as printed tables, CSV files and a figure."""

import csv
import io
import textwrap

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from msce_cli.arrays import Array
from msce_cli.report.style import INK, band, colour, literal, panels, with_units
from msce_cli.text import readable_units

CHANCE_COLUMNS = ("probability", "probability_lower", "probability_upper")


def _interval(simulated: xr.Dataset, name: str) -> Array:
    """(..., 3): the estimate, the lower end and the upper."""
    return np.stack([simulated[name + suffix].values for suffix in ("", "_lower", "_upper")], axis=-1)


def _site_rows(simulated: xr.Dataset) -> list[dict[str, object]]:
    rows = []
    for quantity, location in np.argwhere(np.isfinite(simulated["value_quantile"].values[..., 0])):
        lowest, _, median, _, highest = simulated["value_quantile"].values[quantity, location]
        row = {"quantity": simulated["quantity"].values[quantity], "location": location}
        row |= {name: simulated[name].values[location] for name in ("lon", "lat", "distance_km")}
        row |= {"units": simulated["units"].values[quantity], "median": median, "q025": lowest, "q975": highest}
        if "limit" in simulated:
            chance = _interval(simulated, "exceedance_probability")[quantity, location]
            row["limit"] = simulated["limit"].values[quantity]
            row |= {f"exceedance_{name}": each for name, each in zip(CHANCE_COLUMNS, chance, strict=True)}
        rows.append(row)
    return rows


def _count_rows(simulated: xr.Dataset) -> list[dict[str, object]]:
    groups = [("any limit", _interval(simulated, "count_probability"), _interval(simulated, "any_probability"))]
    own = (_interval(simulated, f"quantity_{kind}_probability") for kind in ("count", "any"))
    groups += [
        (f"limit of {name}", counts, anywhere)
        for name, counts, anywhere in zip(simulated["quantity"].values, *own, strict=True)
    ]
    rows: list[tuple[str, object, Array]] = []
    for name, by_count, anywhere in groups:
        if np.isfinite(anywhere[0]):
            rows += [(name, sites, chance) for sites, chance in [*enumerate(by_count), ("1 or more", anywhere)]]
    rows.append(("any limit", "1 or more besides the conditioning one", _interval(simulated, "any_other_probability")))
    return [
        {"exceeding": name, "sites": sites} | dict(zip(CHANCE_COLUMNS, chance, strict=True))
        for name, sites, chance in rows
    ]


def csv_files(simulated: xr.Dataset) -> dict[str, bytes]:
    tables = {"simulated.csv": _site_rows(simulated)}
    if "limit" in simulated:
        tables["simulated_counts.csv"] = _count_rows(simulated)
    files = {}
    for name, rows in tables.items():
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [list(rows[0]), *(map(_csv_cell, row.values()) for row in rows)]
        )
        files[name] = text.getvalue().encode()
    return files


def _csv_cell(value: object) -> str:
    if isinstance(value, str):
        # A spreadsheet would run these as formulas.
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if value != value else f"{value:.6g}"


def _percent(chance: Array) -> str:
    return (
        "{:.1%} ({:.2%} to {:.2%})".format(*chance) if chance[2] < 0.01 else "{:.1%} ({:.1%} to {:.1%})".format(*chance)
    )


def printed(simulated: xr.Dataset) -> list[str]:
    limited = "limit" in simulated
    rows = [["quantity", "location", "km", "median", "95% of fields", *["limit", "chance of exceeding it"] * limited]]
    for row in _site_rows(simulated):
        units = readable_units(str(row["units"]))
        rows.append([str(row["quantity"]), str(row["location"]), f"{row['distance_km']:.0f}"])
        rows[-1] += [f"{row['median']:.3g} {units}", f"{row['q025']:.3g} to {row['q975']:.3g}"]
        if limited:
            chance = np.array([row[f"exceedance_{name}"] for name in CHANCE_COLUMNS])
            rows[-1] += [f"{row['limit']:g}", _percent(chance)] if np.isfinite(chance[0]) else ["", ""]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if limited:
        by_count = _interval(simulated, "count_probability")
        lines.append("chance that exactly so many sites exceed a limit:")
        lines += [f"  {sites:>3}  {_percent(chance)}" for sites, chance in enumerate(by_count) if chance[0] >= 0.0005]
        lines.append(f"chance that any site does: {_percent(_interval(simulated, 'any_probability'))}")
        lines.append(
            f"chance that any but the conditioning site does: {_percent(_interval(simulated, 'any_other_probability'))}"
        )
    return lines


def figure(simulated: xr.Dataset) -> Figure:
    names, km = [str(name) for name in simulated["quantity"].values], simulated["distance_km"].values
    order, limited = np.argsort(km, kind="stable"), "limit" in simulated
    count = len(names) + 2 * limited
    columns = min(count, 3)
    drawing, grid = panels(-(-count // columns), columns, (3.5, 2.8))
    distance = f"Distance from location {order[0]} (km)"
    for quantity, name in enumerate(names):
        axes, quantiles = grid.flat[quantity], simulated["value_quantile"].values[quantity, order]
        for summary in (quantiles[:, [2, 0, 4]], quantiles[:, [2, 1, 3]]):
            band(axes, km[order], summary, colour(quantity))
        axes.set(xlabel=distance, ylabel=with_units(name, str(simulated["units"].values[quantity])))
        axes.set_title("Median, with 50% and 95% of fields")
        if limited and np.isfinite(limit := simulated["limit"].values[quantity]):
            axes.axhline(limit, color=INK, ls=":", lw=1)
            chance = _interval(simulated, "exceedance_probability")[quantity, order]
            band(grid.flat[len(names)], km[order], chance, colour(quantity))
    if limited:
        grid.flat[len(names)].set(
            xlabel=distance, ylabel="Chance", title="Of exceeding the dotted limit", ylim=(0, None)
        )
        axes, by_count = grid.flat[len(names) + 1], _interval(simulated, "count_probability")
        sites = np.arange(min(np.flatnonzero(by_count[:, 0] > 0)[-1] + 2, len(by_count)))
        axes.bar(sites, by_count[sites, 0], color="#bbbbbb")
        axes.vlines(sites, by_count[sites, 1], by_count[sites, 2], color=INK, lw=1)
        axes.set(xlabel="Number of sites", ylabel="Chance", title="That so many sites exceed a limit")
        axes.locator_params(axis="x", integer=True)
    for unused in grid.flat[count:]:
        unused.remove()
    title = textwrap.wrap(f"Fields {simulated.attrs['scenario']}", int(9 * drawing.get_figwidth()), max_lines=2)
    drawing.suptitle("\n".join(literal(line, 200) for line in title))
    return drawing
