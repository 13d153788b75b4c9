"""The report's answers: each a question in words, a short reply, and tables by site in the sites' own units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from msce_cli.artefacts.datasets import labels_of, quantity_names, units_of
from msce_cli.base.arrays import Array
from msce_cli.base.text import counted, degrees, in_words, readable_units
from msce_cli.report import level_tables, risk_tables
from msce_cli.report.page import Html, Picture, figures, folded, table, tag
from msce_cli.report.simulation_tables import count_lines, interval_of, not_counting
from msce_cli.report.tables import evenly, figure_text, percent, with_interval

# A table of more sites shows some, and folds up the whole; past the second number, a file has the whole.
MOST_ROWS, MOST_FOLDED_ROWS = 16, 300
RISK_COLUMNS = (
    "Brackets hold 95% intervals. The persistent rate is that if dependence stayed as strong at every level, and the "
    "observed one is the record's own. risk.csv has every row."
)
DESIGN_LEVELS = "These are design levels, which allow for the uncertainty of the fit."
MEDIAN_LEVELS = "These are medians, which are exceeded too often. Run `msce marginal` again for design levels."


class Answer(NamedTuple):
    name: str
    title: str
    question: str
    in_short: list[str]
    body: list[Html]


class Sites:
    """An artefact's locations and units in words."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._names, self._lon, self._lat = labels_of(dataset).sites, dataset["lon"].values, dataset["lat"].values
        self.quantities = list(zip(quantity_names(dataset), map(readable_units, units_of(dataset)), strict=True))

    def __getitem__(self, at: int) -> str:
        return self._names[at] or f"location {at} ({degrees(self._lon[at], 'WE')}, {degrees(self._lat[at], 'SN')})"


def _size(value: float, units: str = "") -> str:
    return f"{figure_text(value, 3)} {units}".strip()


def _by_site(title: str, header: list[str], order: Array, row: Callable[[int], list[str]], file: str) -> list[Html]:
    shown = evenly(order, MOST_ROWS)
    parts = [tag("h3", title), table(header, map(row, shown))]
    if len(order) > MOST_FOLDED_ROWS:
        parts.append(tag("p", f"These are {len(shown)} of {len(order)} sites. {file} has them all.", class_="note"))
    elif len(order) > len(shown):
        parts.append(folded(f"All {len(order)} sites", table(header, map(row, order))))
    return parts


def _notes(dataset: xr.Dataset) -> list[Html]:
    return [tag("p", line, class_="note") for line in str(dataset.attrs.get("comment", "")).splitlines()]


def _too_low(dataset: xr.Dataset) -> list[str]:
    """The caveats that must not be missed by one who reads no further."""
    lines = str(dataset.attrs.get("comment", "")).splitlines()
    return [line for line in lines if "below the true values" in line or "are too low" in line]


def conditional(simulated: xr.Dataset, pictures: list[Picture]) -> Answer:
    sites, km, scenario = Sites(simulated), simulated["distance_km"].values, simulated.attrs["scenario"]
    names, by_distance = quantity_names(simulated), np.argsort(km, kind="stable")
    question = f"W{scenario[1:]}, how bad {'are' if len(names) > 1 else 'is'} {in_words(names)} at the other sites?"
    in_short, tables = [], []
    for quantity, (name, units) in enumerate(sites.quantities):
        own = simulated.isel(quantity=quantity)
        quantiles = own["value_quantile"].values
        order = by_distance[np.isfinite(quantiles[by_distance, 2])]
        if len(others := order[order != by_distance[0]]):
            ends = dict.fromkeys(others[[quantiles[others, 2].argmin(), quantiles[others, 2].argmax()]])
            words = (f"{_size(quantiles[at, 2], units)} at {sites[at]}" for at in ends)
            in_short.append(f"The median of {name} {'ranges from' if len(ends) > 1 else 'is'} {' to '.join(words)}.")
        if len(order):
            tables += _conditional_table(own, sites, order, name, units)
    if "limit" in simulated:
        chance = percent(interval_of(simulated, "any_other_probability"))
        in_short.append(f"The chance that another site exceeds a limit is {chance}{not_counting(simulated)}.")
        tables.append(folded("How many sites exceed a limit", tag("pre", "\n".join(count_lines(simulated)))))
    shown = [figures(pictures, section) for section in ("answer", "profiles", "storms")]
    body = [tag("p", question), *tables, *_notes(simulated), *shown]
    return Answer("answer", "The answer, site by site", question, in_short + _too_low(simulated), body)


def _conditional_table(own: xr.Dataset, sites: Sites, order: Array, name: str, units: str) -> list[Html]:
    quantiles, km = own["value_quantile"].values, own["distance_km"].values
    header, limited = (
        ["Site", "Median", "95% of storms"],
        "limit" in own and np.isfinite(own["exceedance_probability"]).any(),
    )
    if limited:
        header += ["Limit", "Chance of exceeding it (95% interval)"]
        chances = interval_of(own, "exceedance_probability")
        limits = np.broadcast_to(own["site_limit" if "site_limit" in own else "limit"].values, km.shape)

    def row(at: int) -> list[str]:
        cells = [
            sites[at],
            _size(quantiles[at, 2], units),
            f"{_size(quantiles[at, 0])} to {_size(quantiles[at, 4], units)}",
        ]
        if limited:
            cells += [_size(limits[at], units), percent(chances[at])] if np.isfinite(chances[at, 0]) else ["", ""]
        return [*cells, f"{km[at]:.0f} km"]

    return _by_site(name, [*header, "Distance"], order, row, "simulated.csv")


def risk(found: xr.Dataset, pictures: list[Picture]) -> Answer:
    sites, count, in_short = Sites(found), found.sizes["count"], []
    question = f"How often does one storm exceed the limits at several of {counted(count, 'site')}?"
    for least in sorted({1, min(2, count), -(-count // 2)}):
        own = found.sel(count=least)
        rate, lifetime = own["rate"].values, f"{found.attrs['lifetime_years']:g} years"
        often = f"{with_interval(rate)} times a year"
        if 0 < rate[0] < 0.5:
            often = f"once in {with_interval(risk_tables.return_periods(rate))} years"
            often += f", a chance of {percent(own['lifetime_probability'].values)} in {lifetime}"
        if found.attrs["beyond_data"] and (persistent := own["rate_persistent"].item()) > 1.001 * rate[0]:
            often += f". If dependence persists at such levels, once in {figure_text(1 / persistent)} years"
        in_short.append(f"At least {counted(least, 'site')}: {often}.")
    header, *rows = risk_tables.rows(found)
    body = [tag("p", question), table(header, rows), tag("p", RISK_COLUMNS, class_="note"), *_notes(found)]
    body.append(figures(pictures, "risk"))
    for quantity, (name, units) in enumerate(sites.quantities):
        limits, rates = found["limit"].values[quantity], found["site_rate"].values[quantity]

        def row(at: int, limits: Array = limits, rates: Array = rates, units: str = units) -> list[str]:
            return [sites[at], _size(limits[at], units), with_interval(rates[at])]

        if len(order := np.flatnonzero(np.isfinite(limits))):
            own_table = _by_site(name, ["Site", "Limit", "Storms a year that exceed it"], order, row, "risk.nc")
            body.append(folded(f"Each site's limit of {name}, and its own rate", *own_table[1:]))
    return Answer("risk", "The risk", question, in_short + _too_low(found), body)


def levels(marginal: xr.Dataset, pictures: list[Picture]) -> Answer:
    sites, periods, in_short = Sites(marginal), marginal["period"].values, []
    question = "What level is exceeded once in so many years, at each site on its own?"
    designed = "design_level" in marginal
    body = [tag("p", f"{question} {DESIGN_LEVELS if designed else MEDIAN_LEVELS} Brackets hold 95% intervals.")]
    seen = [marginal[name].values for name in ("record_years", "record_largest") if designed]
    for quantity, (name, units) in enumerate(sites.quantities if len(periods) else ()):
        own = level_tables.design_levels(marginal)[quantity]

        def row(at: int, own: Array = own, quantity: int = quantity) -> list[str]:
            return [
                sites[at],
                *(with_interval(each, 3) for each in own[at]),
                *(_size(each[quantity, at]) for each in seen),
            ]

        if len(order := np.argsort(-own[:, -1, 0], kind="stable")[: np.isfinite(own[:, -1, 0]).sum()]):
            worst = f"{with_interval(own[order[0], -1], 3)} {units}".strip()
            in_short.append(f"The {periods[-1]:g}-year level of {name} is highest at {sites[order[0]]}: {worst}.")
            order = np.sort(order) if len(order) <= MOST_ROWS else order
            header = ["Site", *(f"{period:g} years" for period in periods), *["Years seen", "Largest seen"] * designed]
            body += _by_site(f"{name} ({units})" if units else name, header, order, row, "return_levels.csv")
    return Answer(
        "levels",
        "Return levels",
        question,
        in_short + _too_low(marginal),
        [*body, *_notes(marginal), figures(pictures, "levels")],
    )
