"""The report's answers: each a question in words, a short reply, and tables by site in the sites' own units."""

from functools import partial

import numpy as np
import xarray as xr

from msce_cli.artefacts.datasets import labels_of, quantity_names
from msce_cli.base.arrays import Array
from msce_cli.base.text import in_words
from msce_cli.report import level_tables
from msce_cli.report.blocks import (
    MOST_IN_SUMMARY,
    Block,
    Figures,
    Folded,
    Paragraph,
    Picture,
    Preformatted,
    Section,
    Table,
)
from msce_cli.report.simulation_tables import count_lines, interval_of, not_counting, site_table
from msce_cli.report.site_tables import Sites, by_site, comments, size_text
from msce_cli.report.tables import MOST_SITE_ROWS, figure_text, percent, with_interval

DESIGN_LEVELS = "These are design levels, which allow for the uncertainty of the fit."
MEDIAN_LEVELS = "These are medians, which are exceeded too often."


def conditional(simulated: xr.Dataset, pictures: list[Picture]) -> Section:
    sites, km, scenario = Sites(simulated), simulated["distance_km"].values, simulated.attrs["scenario"]
    names, by_distance = quantity_names(simulated), np.argsort(km, kind="stable")
    question = f"W{scenario[1:]}, how bad {'are' if len(names) > 1 else 'is'} {in_words(names)} at the other sites?"
    in_short: list[str] = []
    tables: list[Block] = []
    for quantity, (name, units) in enumerate(sites.quantities):
        own = simulated.isel(quantity=quantity)
        quantiles = own["value_quantile"].values
        order = by_distance[np.isfinite(quantiles[by_distance, 2])]
        if len(others := order[order != by_distance[0]]):
            ends = dict.fromkeys(others[[quantiles[others, 2].argmin(), quantiles[others, 2].argmax()]])
            words = (f"{size_text(quantiles[at, 2], units)} at {sites[at]}" for at in ends)
            in_short.append(f"The median of {name} {'ranges from' if len(ends) > 1 else 'is'} {' to '.join(words)}.")
        if len(order):
            tables += site_table(own, sites, order, name, units, "simulated.csv")
    del in_short[MOST_IN_SUMMARY:]
    if "limit" in simulated:
        chance = percent(interval_of(simulated, "any_other_probability"))
        in_short.append(f"The chance that another site exceeds a limit is {chance}{not_counting(simulated)}.")
        counts: list[Block] = [
            Preformatted("\n".join(count_lines(simulated))),
            Paragraph("In full: simulated_counts.csv", "file"),
        ]
        tables.append(Folded("How many sites exceed a limit", counts))
    shown = [Figures.of(pictures, section) for section in ("answer", "profiles", "storms")]
    blocks = [Paragraph(question), *tables, *comments(simulated), *shown]
    return Section("answer", "Given an extreme here", blocks, [question, " ".join(in_short)])


def levels(marginal: xr.Dataset, pictures: list[Picture]) -> Section:
    sites, periods = Sites(marginal), marginal["period"].values
    each_site = ", at each site on its own" if len(sites) > 1 else ""
    question = f"What level is exceeded once in so many years{each_site}?"
    designed = "design_level" in marginal
    blocks: list[Block] = [
        Paragraph(f"{question} {DESIGN_LEVELS if designed else MEDIAN_LEVELS} Brackets hold 95% intervals.")
    ]
    header = ["Site", *(f"{period:g} years" for period in periods), *["Years seen", "Largest seen"] * designed]
    seen = [marginal[name].values for name in ("record_years", "record_largest") if designed]
    longest, in_short = periods.argmax(), []
    for quantity, (name, units) in enumerate(sites.quantities):
        own = level_tables.design_levels(marginal)[quantity]
        order = np.argsort(-own[:, longest, 0], kind="stable")[: np.isfinite(own[:, longest, 0]).sum()]
        if not len(order) or labels_of(marginal).is_reference[quantity]:
            continue
        level, lower, upper = own[order[0], longest]
        where = f", highest at {sites[order[0]]}" if len(sites) > 1 else ""
        line = f"{name}{where}: {size_text(level, units)} ({size_text(lower)} to {size_text(upper)})."
        if designed:
            years, largest = (each[quantity, order[0]] for each in seen)
            line += f" The largest in {figure_text(years)} years was {size_text(largest, units)}."
        in_short.append(line)
        table = Table(header, [], f"{name} ({units})" if units else name, "return_levels.csv" * designed)
        row = partial(_level_row, sites, own, [each[quantity] for each in seen])
        blocks += by_site(table, np.sort(order) if len(order) <= MOST_SITE_ROWS else order, row)
    blocks += [*comments(marginal), Figures.of(pictures, "levels")]
    lead = f"What is the {periods[longest]:g}-year {'design ' * designed}level, with its 95% interval?"
    return Section("levels", "Return levels", blocks, [lead, *in_short[:MOST_IN_SUMMARY]] if in_short else [])


def _level_row(sites: Sites, levels: Array, seen: list[Array], at: int) -> list[str]:
    return [sites[at], *(with_interval(each, 3) for each in levels[at]), *(size_text(each[at]) for each in seen)]
