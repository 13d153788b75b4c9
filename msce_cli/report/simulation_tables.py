"""simulated.nc as printed tables and CSV files."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from msce_cli.base.arrays import Array, marked
from msce_cli.base.text import readable_units
from msce_cli.report.tables import aligned, evenly, percent, records_as_csv

CHANCE_COLUMNS = ("probability", "probability_lower", "probability_upper")
MOST_SITES = 16


def interval_of(simulated: xr.Dataset, name: str) -> Array:
    """(..., 3): the estimate, the lower end and the upper."""
    return np.stack([simulated[name + suffix].values for suffix in ("", "_lower", "_upper")], axis=-1)


def _site_rows(simulated: xr.Dataset, series: Iterable[tuple[int, int]]) -> Iterator[dict[str, object]]:
    names = [
        name for name in ("quantity", "lon", "lat", "distance_km", "units", "name", "site_limit") if name in simulated
    ]
    own, quantiles = {name: simulated[name].values for name in names}, simulated["value_quantile"].values
    chances = interval_of(simulated, "exceedance_probability") if "limit" in simulated else None
    for quantity, location in series:
        lowest, _, median, _, highest = quantiles[quantity, location]
        row = {"quantity": own["quantity"][quantity], "location": location}
        row |= {name: own[name][location] for name in ("lon", "lat", "distance_km")}
        row |= {"units": own["units"][quantity], "median": median, "q025": lowest, "q975": highest}
        if chances is not None:
            row["limit"] = own["site_limit"][quantity, location]
            row |= {
                f"exceedance_{name}": each
                for name, each in zip(CHANCE_COLUMNS, chances[quantity, location], strict=True)
            }
        if "name" in own:
            row["name"] = own["name"][location]
        yield row


def _modelled(simulated: xr.Dataset) -> Array:
    return np.isfinite(simulated["value_quantile"].values[..., 0])


def not_counting(simulated: xr.Dataset) -> str:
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
    without = not_counting(simulated)
    return [
        {"exceeding": name + without, "sites": sites} | dict(zip(CHANCE_COLUMNS, chance, strict=True))
        for name, sites, chance in rows
    ]


def csv_files(simulated: xr.Dataset) -> dict[str, bytes]:
    tables = {"simulated.csv": list(_site_rows(simulated, marked(_modelled(simulated))))}
    if "limit" in simulated:
        tables["simulated_counts.csv"] = _count_rows(simulated)
    return {name: records_as_csv(rows) for name, rows in tables.items()}


def printed(simulated: xr.Dataset) -> list[str]:
    limited = "limit" in simulated
    rows = [["quantity", "location", "km", "median", "95% of fields"]]
    if limited:
        rows[0] += ["limit", "chance of exceeding it"]
    shown = _modelled(simulated)
    if shown.shape[1] > MOST_SITES:
        shown &= np.isin(np.arange(shown.shape[1]), evenly(np.argsort(simulated["distance_km"].values), MOST_SITES))
    for row in _site_rows(simulated, marked(shown)):
        units = readable_units(str(row["units"]))
        rows.append([str(row["quantity"]), str(row.get("name") or row["location"]), f"{row['distance_km']:.0f}"])
        rows[-1] += [f"{row['median']:.3g} {units}", f"{row['q025']:.3g} to {row['q975']:.3g}"]
        if limited:
            chance = np.array([row[f"exceedance_{name}"] for name in CHANCE_COLUMNS])
            rows[-1] += [f"{row['limit']:.4g}", percent(chance)] if np.isfinite(chance[0]) else ["", ""]
    lines = aligned(rows)
    if shown.shape[1] > MOST_SITES:
        lines.append(f"these are {shown.any(axis=0).sum()} of {shown.shape[1]} sites; simulated.csv has them all")
    return lines + (count_lines(simulated) if limited else [])


def count_lines(simulated: xr.Dataset) -> list[str]:
    by_count, without = interval_of(simulated, "count_probability"), not_counting(simulated)
    if simulated.sizes["location"] > MOST_SITES:
        median, high = np.searchsorted(by_count[:, 0].cumsum(), [0.5, 0.95])
        mean = by_count[:, 0] @ np.arange(len(by_count))
        lines = [
            f"sites that exceed a limit{without}: mean {mean:.1f}, median {median}, and one time in twenty "
            f"{high} or more"
        ]
    else:
        lines = [f"chance that exactly so many sites exceed a limit{without}:"]
        lines += [f"  {sites:>3}  {percent(chance)}" for sites, chance in enumerate(by_count) if chance[0] >= 0.0005]
    for name, words in (("any", "any site"), ("any_other", "any but the conditioning site")):
        lines.append(f"chance that {words} does{without}: {percent(interval_of(simulated, f'{name}_probability'))}")
    return lines
