"""simulated.nc as printed tables and CSV files."""

import numpy as np
import xarray as xr

from msce_cli.base.arrays import Array
from msce_cli.base.text import readable_units
from msce_cli.report.tables import aligned, as_csv, percent

CHANCE_COLUMNS = ("probability", "probability_lower", "probability_upper")


def interval_of(simulated: xr.Dataset, name: str) -> Array:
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
            chance = interval_of(simulated, "exceedance_probability")[quantity, location]
            row["limit"] = simulated["site_limit"].values[quantity, location]
            row |= {f"exceedance_{name}": each for name, each in zip(CHANCE_COLUMNS, chance, strict=True)}
        if "name" in simulated.coords:
            row["name"] = simulated["name"].values[location]
        rows.append(row)
    return rows


def _without(simulated: xr.Dataset) -> str:
    return f", not counting {simulated.attrs['uncounted']}" if simulated.attrs.get("uncounted") else ""


def _count_rows(simulated: xr.Dataset) -> list[dict[str, object]]:
    groups = [("any limit", interval_of(simulated, "count_probability"), interval_of(simulated, "any_probability"))]
    own = (interval_of(simulated, f"quantity_{kind}_probability") for kind in ("count", "any"))
    groups += [
        (f"limit of {name}", counts, anywhere)
        for name, counts, anywhere in zip(simulated["quantity"].values, *own, strict=True)
    ]
    rows: list[tuple[str, object, Array]] = []
    for name, by_count, anywhere in groups:
        if np.isfinite(anywhere[0]):
            rows += [(name, sites, chance) for sites, chance in [*enumerate(by_count), ("1 or more", anywhere)]]
    rows.append(
        ("any limit", "1 or more besides the conditioning one", interval_of(simulated, "any_other_probability"))
    )
    without = _without(simulated)
    return [
        {"exceeding": name + without, "sites": sites} | dict(zip(CHANCE_COLUMNS, chance, strict=True))
        for name, sites, chance in rows
    ]


def csv_files(simulated: xr.Dataset) -> dict[str, bytes]:
    tables = {"simulated.csv": _site_rows(simulated)}
    if "limit" in simulated:
        tables["simulated_counts.csv"] = _count_rows(simulated)
    return {name: as_csv(rows) for name, rows in tables.items()}


def printed(simulated: xr.Dataset) -> list[str]:
    limited = "limit" in simulated
    rows = [["quantity", "location", "km", "median", "95% of fields"]]
    if limited:
        rows[0] += ["limit", "chance of exceeding it"]
    for row in _site_rows(simulated):
        units = readable_units(str(row["units"]))
        rows.append([str(row["quantity"]), str(row.get("name") or row["location"]), f"{row['distance_km']:.0f}"])
        rows[-1] += [f"{row['median']:.3g} {units}", f"{row['q025']:.3g} to {row['q975']:.3g}"]
        if limited:
            chance = np.array([row[f"exceedance_{name}"] for name in CHANCE_COLUMNS])
            rows[-1] += [f"{row['limit']:.4g}", percent(chance)] if np.isfinite(chance[0]) else ["", ""]
    lines = aligned(rows)
    if limited:
        by_count = interval_of(simulated, "count_probability")
        lines.append(f"chance that exactly so many sites exceed a limit{_without(simulated)}:")
        lines += [f"  {sites:>3}  {percent(chance)}" for sites, chance in enumerate(by_count) if chance[0] >= 0.0005]
        for name, words in (("any", "any site"), ("any_other", "any but the conditioning site")):
            chance = interval_of(simulated, f"{name}_probability")
            lines.append(f"chance that {words} does{_without(simulated)}: {percent(chance)}")
    return lines
