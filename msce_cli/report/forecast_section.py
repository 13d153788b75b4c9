"""forecast.nc as a part of the report, a printed table and CSV files."""

import numpy as np
import xarray as xr

from msce_cli.base.text import in_words
from msce_cli.report import simulation_tables
from msce_cli.report.blocks import Block, Figures, Folded, Paragraph, Picture, Preformatted, Section
from msce_cli.report.simulation_tables import Wording, interval_of, median_and_range, not_counting
from msce_cli.report.site_tables import Sites, comments, size_text
from msce_cli.report.tables import percent

WORDING = Wording("forecast", "storms", "the given ones", "the given sites")
# In the summary, which must stay short.
MOST_QUANTITIES = 2


def csv_files(forecast: xr.Dataset) -> dict[str, bytes]:
    return simulation_tables.csv_files(forecast, WORDING)


def printed(forecast: xr.Dataset) -> list[str]:
    return simulation_tables.printed(forecast, WORDING)


def section(forecast: xr.Dataset, pictures: list[Picture]) -> Section:
    sites, by_distance = Sites(forecast), np.argsort(forecast["distance_km"].values, kind="stable")
    question = f"G{forecast.attrs['scenario'][1:]}, what of the rest?"
    blocks: list[Block] = [Paragraph(question)]
    for quantity, (name, units) in enumerate(sites.quantities):
        own = forecast.isel(quantity=quantity)
        if len(order := by_distance[np.isfinite(own["value_mean"].values[by_distance])]):
            blocks += simulation_tables.site_table(own, sites, order, name, units, "forecast.csv")
    if "limit" in forecast:
        counts = Preformatted("\n".join(simulation_tables.count_lines(forecast, WORDING)))
        blocks.append(
            Folded("How many sites exceed a limit", [counts, Paragraph("In full: forecast_counts.csv", "file")])
        )
    blocks += [*comments(forecast), Figures.of(pictures, "forecast"), Figures.of(pictures, "forecast_profiles")]
    return Section("forecast", "Given the forecast", blocks, [question, _in_short(forecast, sites)])


def _in_short(forecast: xr.Dataset, sites: Sites) -> str:
    medians = np.where(np.isnan(forecast["given_value"].values), median_and_range(forecast)[..., 0], np.nan)
    highest = [
        f"{size_text(np.nanmax(own), units)} for {name} at {sites[int(np.nanargmax(own))]}"
        for own, (name, units) in zip(medians, sites.quantities, strict=True)
        if np.isfinite(own).any()
    ][:MOST_QUANTITIES]
    lines = [f"Of the rest, the highest median is {in_words(highest)}." if highest else "Every series is given."]
    if "limit" in forecast:
        # Where all sites are given, as the only one of a study is, there is no other.
        others = np.isnan(forecast["given_value"].values).all(axis=0).any()
        chance = percent(interval_of(forecast, "any_other_probability" if others else "any_probability"))
        which = "another" if others else "a"
        lines.append(f"The chance that {which} site exceeds a limit is {chance}{not_counting(forecast)}.")
    return " ".join(lines)
