"""risk.nc as tables for people, and as CSV files."""

import numpy as np
import xarray as xr

from msce_cli.artefacts.datasets import labels_of
from msce_cli.base.arrays import Array
from msce_cli.base.text import shortened
from msce_cli.report.tables import (
    aligned,
    as_csv,
    columns_as_csv,
    figure_text,
    percent,
    series_columns,
    some_counts,
    with_interval,
)

ENDS = ("", "_lower", "_upper")
SCALES = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"))


def return_periods(rates: Array) -> Array:
    """Of (..., statistic), with the interval's ends in order."""
    with np.errstate(divide="ignore"):
        return 1 / rates[..., [0, 2, 1]]


def joins_series(risk: xr.Dataset) -> bool:
    """Whether the study has any dependence, and so a persistent case."""
    return risk.sizes["quantity"] * risk.sizes["location"] > 1


def csv_files(risk: xr.Dataset) -> dict[str, bytes]:
    return (_limit_files(risk) if "rate" in risk else {}) | (_loss_files(risk) if "loss_level" in risk else {})


def _limit_files(risk: xr.Dataset) -> dict[str, bytes]:
    columns = {"sites_at_least": risk["count"].values}
    summaries = {
        "rate": risk["rate"].values,
        "return_period_years": return_periods(risk["rate"].values),
        "lifetime_probability": risk["lifetime_probability"].values,
    }
    for name, summary in summaries.items():
        columns |= {name + end: values for end, values in zip(ENDS, summary.T, strict=True)}
    for name in ("rate_persistent", "rate_observed", "rate_with_gaps", "rate_monte_carlo_error"):
        columns[name] = risk[name].values
    return {"risk.csv": columns_as_csv(columns), "risk_sites.csv": _site_rates_file(risk)}


def _site_rates_file(risk: xr.Dataset) -> bytes:
    labels, limited = labels_of(risk), np.isfinite(risk["limit"].values)
    columns = series_columns(labels, limited) | {"limit": risk["limit"].values[limited]}
    columns |= {f"rate{end}": rates for end, rates in zip(ENDS, risk["site_rate"].values[limited].T, strict=True)}
    return columns_as_csv(columns)


def _loss_files(risk: xr.Dataset) -> dict[str, bytes]:
    names, rows = [str(name) for name in risk["loss"].values], []
    for place, name in enumerate(names):
        own = risk.isel(loss=place)
        for measure, variable in (("one storm (OEP)", "loss_level"), ("a year's total (AEP)", "annual_loss_level")):
            columns = (own[each].values for each in ("period", variable, f"{variable}_persistent"))
            rows += [
                [name, measure, years, *level, persistent] for years, level, persistent in zip(*columns, strict=True)
            ]
        rows.append([name, "mean per year", np.nan, *own["loss_per_year"].values, np.nan])
    header = ["loss", "measure", "return_period_years", "estimate", "lower", "upper", "persistent"]
    by_site = {"location": np.arange(risk.sizes["location"]), "name": np.array(labels_of(risk).sites)}
    by_site |= {f"{name} per year": means for name, means in zip(names, risk["site_loss_per_year"].values, strict=True)}
    return {"losses.csv": as_csv(header, rows), "site_losses.csv": columns_as_csv(by_site)}


def count_rows(risk: xr.Dataset) -> list[list[str]]:
    """With a header."""
    others = {"Persistent": "rate_persistent"} if joins_series(risk) else {}
    others["Observed"] = "rate_observed"
    table = [
        ["Sites hit", "Storms a year", "Years between", f"Chance in {risk.attrs['lifetime_years']:g} years", *others]
    ]
    for count in some_counts(risk.sizes["count"]):
        rate, chance = (risk[name].values[count - 1] for name in ("rate", "lifetime_probability"))
        table.append(
            [
                f"{count} or more" if count < risk.sizes["count"] else f"all {count}" if count > 1 else "1",
                with_interval(rate),
                figure_text(return_periods(rate)[0]),
                _lifetime_chance(chance),
                *(figure_text(risk[name].values[count - 1]) for name in others.values()),
            ]
        )
    return table


def _lifetime_chance(chance: Array) -> str:
    """No storm is certain to come, and none is impossible."""
    if chance[2] < 0.00005:
        return "under 0.01%"
    if chance[0] >= 0.9995:
        return "over 99.9%" if chance[1] >= 0.9995 else f"over 99.9% (from {chance[1]:.1%})"
    return percent(chance)


def amount(loss: Array | float) -> str:
    """A loss to three digits at any size, as money often is large; with its interval, if it is (statistic,)."""
    numbers = np.atleast_1d(loss)
    scale, word = next((each for each in SCALES if each[0] <= numbers[0] < 1000 * each[0]), (1, ""))
    estimate, *ends = (_three_digits(each / scale) for each in numbers)
    return f"{estimate} ({' to '.join(ends)}){word}" if ends else estimate + word


def _three_digits(number: float) -> str:
    if number >= 1e9 or 0 < number < 1e-4:
        return f"{number:.2e}"
    return f"{float(f'{number:.3g}'):,.0f}" if number >= 999.5 else figure_text(number, 3)


def loss_rows(loss: xr.Dataset) -> list[list[str]]:
    """Of one loss, with a header."""
    columns = {"One storm (OEP)": "loss_level", "A year's total (AEP)": "annual_loss_level"}
    if joins_series(loss):
        columns |= {"Persistent OEP": "loss_level_persistent", "Persistent AEP": "annual_loss_level_persistent"}
    rows = [
        [f"{years:g}", *(amount(loss[name].values[place]) for name in columns.values())]
        for place, years in enumerate(loss["period"].values)
    ]
    return [["Years", *columns], *rows]


def printed(risk: xr.Dataset) -> list[str]:
    lines = aligned(count_rows(risk)) if "rate" in risk else []
    for place in range(risk.sizes.get("loss", 0)):
        loss = risk.isel(loss=place)
        name = shortened(str(loss["loss"].item()), 60)
        lines.append(f"{name}: {amount(loss['loss_per_year'].values)} a year on average")
        if risk.sizes["period"]:
            lines += [f"  {line}" for line in aligned(loss_rows(loss))]
    return lines
