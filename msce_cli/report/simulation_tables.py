"""simulated.nc, and forecast.nc which is laid out alike, as tables and CSV files."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from msce_cli.base.arrays import Array, marked
from msce_cli.base.text import readable_units
from msce_cli.report.blocks import Block, Table
from msce_cli.report.site_tables import Sites, by_site, size_text
from msce_cli.report.tables import aligned, evenly, percent, records_as_csv

CHANCE_COLUMNS = ("probability", "probability_lower", "probability_upper")
MOST_SITES = 16


class Wording(NamedTuple):
    stem: str  # of the CSV files
    samples: str
    besides: str  # in a CSV file: the sites that `any_other_probability` leaves out
    but: str  # the same in a sentence


SIMULATED = Wording("simulated", "fields", "the conditioning one", "the conditioning site")


def interval_of(simulated: xr.Dataset, name: str) -> Array:
    """(..., 3): the estimate, the lower end and the upper."""
    return np.stack([simulated[name + suffix].values for suffix in ("", "_lower", "_upper")], axis=-1)


def median_and_range(simulated: xr.Dataset) -> Array:
    """(..., 3): the median, and the ends of the middle 95%."""
    return simulated["value_quantile"].sel(probability=[0.5, 0.025, 0.975], method="nearest").values


def _site_rows(simulated: xr.Dataset, series: Iterable[tuple[int, int]]) -> Iterator[dict[str, object]]:
    names = [
        name for name in ("quantity", "lon", "lat", "distance_km", "units", "name", "site_limit") if name in simulated
    ]
    own, quantiles = {name: simulated[name].values for name in names}, median_and_range(simulated)
    chances = interval_of(simulated, "exceedance_probability") if "limit" in simulated else None
    given = {name: simulated[name].values for name in ("given_value", "given_sd") if name in simulated}
    for quantity, location in series:
        median, lowest, highest = quantiles[quantity, location]
        row = {"quantity": own["quantity"][quantity], "location": location}
        row |= {name: own[name][location] for name in ("lon", "lat", "distance_km")}
        row |= {"units": own["units"][quantity], "median": median, "q025": lowest, "q975": highest}
        if chances is not None:
            row["limit"] = own["site_limit"][quantity, location]
            row |= {
                f"exceedance_{name}": each
                for name, each in zip(CHANCE_COLUMNS, chances[quantity, location], strict=True)
            }
        row |= {name: each[quantity, location] for name, each in given.items()}
        if "name" in own:
            row["name"] = own["name"][location]
        yield row


def _modelled(simulated: xr.Dataset) -> Array:
    return np.isfinite(simulated["value_quantile"].values[..., 0])


def not_counting(simulated: xr.Dataset) -> str:
    return f", not counting {simulated.attrs['uncounted']}" if simulated.attrs.get("uncounted") else ""


def _count_rows(simulated: xr.Dataset, wording: Wording) -> list[dict[str, object]]:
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
    rows.append(("any limit", f"1 or more besides {wording.besides}", interval_of(simulated, "any_other_probability")))
    without = not_counting(simulated)
    return [
        {"exceeding": name + without, "sites": sites} | dict(zip(CHANCE_COLUMNS, chance, strict=True))
        for name, sites, chance in rows
    ]


def csv_files(simulated: xr.Dataset, wording: Wording = SIMULATED) -> dict[str, bytes]:
    tables = {f"{wording.stem}.csv": list(_site_rows(simulated, marked(_modelled(simulated))))}
    if "limit" in simulated:
        tables[f"{wording.stem}_counts.csv"] = _count_rows(simulated, wording)
    return {name: records_as_csv(rows) for name, rows in tables.items()}


def site_table(own: xr.Dataset, sites: Sites, order: Array, name: str, units: str, file: str) -> list[Block]:
    """For the report: the locations in `order`, of the one quantity that `own` holds."""
    quantiles, km = median_and_range(own), own["distance_km"].values
    header = ["Site", "Median", "95% of storms"]
    limited = "limit" in own and np.isfinite(own["exceedance_probability"]).any()
    if limited:
        header += ["Limit", "Chance of exceeding it (95% interval)"]
        chances = interval_of(own, "exceedance_probability")
        limits = np.broadcast_to(own["site_limit" if "site_limit" in own else "limit"].values, km.shape)

    def row(at: int) -> list[str]:
        median, lowest, highest = quantiles[at]
        cells = [sites[at], size_text(median, units), f"{size_text(lowest)} to {size_text(highest, units)}"]
        if limited:
            cells += [size_text(limits[at], units), percent(chances[at])] if np.isfinite(chances[at, 0]) else ["", ""]
        return [*cells, f"{km[at]:.0f} km"]

    return by_site(Table([*header, "Distance"], [], name, file), order, row)


def printed(simulated: xr.Dataset, wording: Wording = SIMULATED) -> list[str]:
    limited = "limit" in simulated
    rows = [["quantity", "location", "km", "median", f"95% of {wording.samples}"]]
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
        lines.append(f"these are {shown.any(axis=0).sum()} of {shown.shape[1]} sites; {wording.stem}.csv has them all")
    return lines + (count_lines(simulated, wording) if limited else [])


def count_lines(simulated: xr.Dataset, wording: Wording = SIMULATED) -> list[str]:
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
    for name, words in (("any", "any site"), ("any_other", f"any but {wording.but}")):
        lines.append(f"chance that {words} does{without}: {percent(interval_of(simulated, f'{name}_probability'))}")
    return lines
