"""The report's parts on rates and on losses."""

from functools import partial

import numpy as np
import xarray as xr

from msce_cli.base.arrays import Array
from msce_cli.base.text import counted
from msce_cli.report import risk_tables
from msce_cli.report.blocks import MOST_IN_SUMMARY, Block, Figures, Folded, Paragraph, Picture, Section, Table
from msce_cli.report.risk_tables import amount
from msce_cli.report.site_tables import Sites, by_site, comments, size_text
from msce_cli.report.tables import figure_text, with_interval

PERSISTENT = "Persistent figures let dependence fade no further than the record shows."
YEARLY_TOTAL = (
    "A year has a Poisson number of storms, and exceeds either T-year loss with the chance 1 − exp(−1/T), about 1/T."
)
# A persistent figure is worth a mention in the summary from this multiple of the estimate.
NOTABLY_MORE = 1.1


def sections(found: xr.Dataset, pictures: list[Picture]) -> list[Section]:
    makers = {"rate": _rates, "loss_level": _losses}
    return [make(found, pictures) for variable, make in makers.items() if variable in found]


def _note(found: xr.Dataset, text: str) -> Paragraph:
    return Paragraph(
        f"Brackets hold 95% intervals. {text} {PERSISTENT * risk_tables.joins_series(found)}".strip(), "note"
    )


def _rates(found: xr.Dataset, pictures: list[Picture]) -> Section:
    sites, count, limits = Sites(found), found.sizes["count"], found["limit"].values
    known = limits[np.isfinite(limits)]
    exceeded = "the limits"
    if (limited := np.flatnonzero(np.isfinite(limits).any(axis=1))).size == 1 and np.ptp(known) == 0:
        name, units = sites.quantities[limited[0]]
        exceeded = f"{name} of {size_text(known[0], units)}"
    where = f" at several of {counted(count, 'site')}" if count > 1 else ""
    question = f"How often does one storm exceed {exceeded}{where}?"
    in_short = [_how_often(found, least) for least in sorted({1, -(-count // 2)})]
    header, *rows = risk_tables.count_rows(found)
    blocks: list[Block] = [Paragraph(question), Table(header, rows, file="risk.csv")]
    blocks += [_note(found, "The observed rate is the record's own."), *comments(found), Figures.of(pictures, "risk")]
    for quantity in limited:
        name, units = sites.quantities[quantity]
        table = Table(["Site", "Limit", "Storms a year that exceed it"], [], file="risk_sites.csv")
        row = partial(_limit_row, sites, limits[quantity], found["site_rate"].values[quantity], units)
        own = by_site(table, np.flatnonzero(np.isfinite(limits[quantity])), row)
        blocks.append(Folded(f"Each site's limit of {name}, and its own rate", own))
    return Section("risk", "The risk", blocks, [question, " ".join(in_short)])


def _limit_row(sites: Sites, limits: Array, rates: Array, units: str, at: int) -> list[str]:
    return [sites[at], size_text(limits[at], units), with_interval(rates[at])]


def _how_often(found: xr.Dataset, least: int) -> str:
    rate, persistent = (found[name].values[least - 1] for name in ("rate", "rate_persistent"))
    often = f"{with_interval(rate)} times a year"
    if 0 < rate[0] < 0.5:
        often = f"once in {with_interval(risk_tables.return_periods(rate))} years"
    if found.attrs["beyond_data"] and persistent > NOTABLY_MORE * rate[0] and least > 1:
        often += f", or once in {figure_text(1 / persistent)} if dependence persists at such levels"
    return f"At least {counted(least, 'site')}: {often}." if found.sizes["count"] > 1 else f"{often.capitalize()}."


def _losses(found: xr.Dataset, pictures: list[Picture]) -> Section:
    sites, question = Sites(found), "What do storms cost?"
    blocks: list[Block] = [
        Paragraph("What loss is exceeded once in so many years, by one storm and by a year's total?")
    ]
    in_short = []
    for place in range(found.sizes["loss"]):
        loss = found.isel(loss=place)
        name, mean = str(loss["loss"].item()), f"{amount(loss['loss_per_year'].values)} a year on average"
        header, *rows = risk_tables.loss_rows(loss)
        blocks += [Table(header, rows, name, "losses.csv")] * bool(rows)
        blocks.append(Paragraph(f"{name} is {mean}."))
        if len(sites) > 1:
            blocks.append(Folded(f"{name} by site", _site_losses(sites, loss["site_loss_per_year"].values)))
        in_short.append(f"{name}: {mean}.{_longest(loss)}")
    blocks.append(_note(found, YEARLY_TOTAL))
    blocks += [*(comments(found) if "rate" not in found else []), Figures.of(pictures, "losses")]
    return Section("losses", "Losses", blocks, [question, *in_short[:MOST_IN_SUMMARY]])


def _site_losses(sites: Sites, means: Array) -> list[Block]:
    """The costliest first."""
    shares = means / (np.nansum(means) or 1)
    order = np.argsort(-means, kind="stable")[: np.isfinite(means).sum()]
    table = Table(["Site", "Mean loss per year", "Share"], [], file="site_losses.csv")
    return by_site(table, order, lambda at: [sites[at], amount(means[at]), f"{shares[at]:.1%}"])


def _longest(loss: xr.Dataset) -> str:
    if not loss.sizes["period"]:
        return ""
    own = loss.isel(period=loss["period"].values.argmax())
    level, persistent = own["loss_level"].values, own["loss_level_persistent"].item()
    text = f" Once in {own['period'].item():g} years, one storm costs {amount(level)}"
    if persistent > NOTABLY_MORE * level[0]:
        text += f", or {amount(persistent)} if dependence persists"
    return f"{text}; and a year's storms, {amount(own['annual_loss_level'].values)}."
