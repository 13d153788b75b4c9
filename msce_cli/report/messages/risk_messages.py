"""What `risk` says beside its tables."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from msce_cli.answers.risk import UNFOUNDED_YEARS, Comparison
from msce_cli.base.arrays import Array
from msce_cli.base.findings import Direction, Finding, Grade, note
from msce_cli.base.labels import Labels
from msce_cli.base.text import counted
from msce_cli.margins.marginal_model import MarginalModel
from msce_cli.margins.record import Record
from msce_cli.report.messages import catalogue_findings, record_findings
from msce_cli.report.tables import figure_text, some_counts

# A limit that the record exceeds less often than this lies beyond the data.
FEWEST_OBSERVED = 5
# Of the mean loss, the share that may come from storms far beyond any record before the mean is in doubt.
LARGEST_UNFOUNDED_SHARE = 0.1


def beyond_the_tail(labels: Labels, rates: Array) -> Iterator[Finding]:
    if (never := rates[..., 0] < 1e-9).any():
        text = f"The limit lies past the end of the fitted tails of {labels.briefly(never)}: its rate is 0."
        yield note("beyond_the_tail", f"{text} That is no proof of safety.")


def disagreements(labels: Labels, by_count: Comparison, by_site: Comparison) -> Iterator[Finding]:
    """The worst count, and the worst site, in each direction."""
    shown = np.isin(np.arange(1, len(by_count.observed) + 1), some_counts(len(by_count.observed)))
    off_by_count = by_count.disagreement() * shown * (len(shown) > 1)
    off_by_site = by_site.disagreement(int(np.isfinite(by_site.expected).sum()))
    directions: dict[int, Direction] = {-1: "low", 1: "high"}
    for comparison, off in ((by_count, off_by_count), (by_site, off_by_site)):
        for sign, direction in directions.items():
            if not (off == sign).any():
                continue
            ratios = np.where(off == sign, np.abs(np.log((comparison.observed + 0.5) / (comparison.expected + 0.5))), 0)
            worst = np.unravel_index(ratios.argmax(), ratios.shape)
            if comparison is by_count:
                what = f"hit at least {counted(int(worst[0]) + 1, 'site')}"
            else:
                what = f"exceeded the limit of {labels.series(*map(int, worst))}"
            text = (
                f"In the record, {counted(int(comparison.observed[worst]), 'storm')} {what}. With the same gaps, the "
                f"model expects {figure_text(comparison.expected[worst])}."
            )
            grade: Grade = "poor" if direction == "low" and ratios.max() > np.log(2) else "imperfect"
            remedy = "Design to the record's own rate there." if direction == "low" else "Try another fit.threshold."
            yield Finding("record_disagrees", grade, direction, text, remedy)


def of_exposure(labels: Labels, model: MarginalModel, exposed: Array, periods: Array) -> Iterator[Finding]:
    """`exposed` (quantity, location) marks the series on which a loss depends."""
    yield from catalogue_findings.incomplete(labels, exposed & ~model.fitted)
    if len(periods):
        subject = f"The {periods.max():g}-year loss rests"
        longest = np.where(exposed & model.fitted, periods.max(), np.nan)
        yield from record_findings.short_record(labels, subject, longest, model.events.observed_years.sum(axis=-1))


def unbounded(key: str, unfounded: float) -> Iterator[Finding]:
    if unfounded > LARGEST_UNFOUNDED_SHARE:
        text = (
            f"Storms rarer than {UNFOUNDED_YEARS:,} years give {unfounded:.0%} of the loss per year of {key}, and "
            "no record says anything of those."
        )
        remedy = "Cap the loss at each site's value, with min(…). If it is capped, do not rely on its mean."
        yield Finding("loss_unbounded", "imperfect", "unknown", text, remedy)


def headline(risk: xr.Dataset) -> str:
    asked = [f"limits at {counted(risk.sizes['count'], 'site')}"] if "count" in risk.sizes else []
    asked += [counted(risk.sizes["loss"], "loss", "losses")] if "loss" in risk.sizes else []
    return f"{' and '.join(asked)}, from a catalogue of {risk.attrs['storms']:,} storms"


def beyond_data(record: Record, limits: Array) -> bool:
    return bool(np.quantile((record.values > limits).sum(axis=0)[np.isfinite(limits)], 0.25) < FEWEST_OBSERVED)


def comments(record: Record, risk: xr.Dataset, joined: Array) -> Iterator[str]:
    if joined.sum() > 1:
        yield record_findings.meaning_of_together(record)
    if risk.attrs["beyond_data"] and risk.sizes["count"] > 1:
        yield (
            "The limits lie beyond the data, where the estimate can understate widespread storms. The persistent rate "
            "lets dependence fade no further than the record shows. The cautious figure is the larger of the two."
        )
    if (missing := np.isnan(record.values[:, joined])).any():
        share = figure_text(100 * missing.mean())
        yield f"The record's own figures are lower bounds, since {share}% of its values are missing."
    if risk.attrs["conditions_per_draw"] < risk.attrs["conditions"]:
        sampled = (
            f"Each draw took {risk.attrs['conditions_per_draw']} of {risk.attrs['conditions']} series as conditions"
        )
        error = ""
        if "rate" in risk and (rate := risk["rate"].values[0, 0]) > 0:
            error = (
                f" The Monte Carlo error of the first rate is {risk['rate_monte_carlo_error'].values[0] / rate:.0%}."
            )
        yield f"{sampled}, which widens the intervals.{error}"
