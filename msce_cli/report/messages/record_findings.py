"""Whether a record can bear the yearly figures that are asked of it.

`shown` (quantity, location) marks the series whose figures the user is given.
"""

import calendar
from collections.abc import Iterator

import numpy as np

from msce_cli.base import time_spans
from msce_cli.base.arrays import Array
from msce_cli.base.clusters import STORM_GAP, TABLES
from msce_cli.base.findings import Finding, Grade, note
from msce_cli.base.labels import Labels
from msce_cli.base.text import readable_units
from msce_cli.checks.stationarity import Change
from msce_cli.margins import exposure
from msce_cli.margins.record import Record
from msce_cli.report.tables import figure_text

# Return periods, in lengths of the record. The slack spares a record that lacks a few days of its last year.
IMPERFECT_REACH, POOR_REACH, SLACK = 4, 10, 1.01
# With fewer, the usual thresholds leave under ten exceedances.
FEWEST_STORMS = 50
# A sea state lasts about three hours, so steps up to that catch a storm's peak. Twice that lose a few per cent.
SEA_STATE_HOURS, LONGEST_STEP_HOURS = 3, 6
# Of a typical storm peak, over the whole record: a change that outweighs the margin of a design level.
POOR_CHANGE = 0.2


def short_record(labels: Labels, subject: str, periods: Array, years: Array) -> Iterator[Finding]:
    """`periods` (quantity, location) are the return periods of the `subject`, or NaN. `years` are those seen."""
    reach = periods / np.maximum(years, 1e-9) / SLACK
    if not (beyond := reach > IMPERFECT_REACH).any():
        return
    seen = " to ".join(dict.fromkeys(figure_text(each) for each in (years[beyond].min(), years[beyond].max())))
    fair = IMPERFECT_REACH * years[beyond].min()
    yield Finding(
        "short_record",
        "poor" if (reach > POOR_REACH).any() else "imperfect",
        "unknown",
        f"{subject} on only {seen} years of record, for {labels.briefly(beyond)}.",
        f"Use a longer record, or return periods up to {np.floor(fair) or fair:.3g} years. Until then, design to the "
        "upper ends of the intervals.",
    )


def short_for_limits(labels: Labels, rates: Array, as_period: Array, years: Array) -> Iterator[Finding]:
    """Of limits with these yearly `rates`. A fixed value is always out of reach somewhere, so it takes most sites."""
    periods = 1 / np.maximum(rates, 1e-12)
    beyond = periods > SLACK * IMPERFECT_REACH * years
    if beyond.sum() <= np.isfinite(rates).sum() / 2:
        periods = np.where(as_period, periods, np.nan)
    yield from short_record(labels, "The chances of such rare limits rest", periods, years)


def few_storms(labels: Labels, storm_counts: Array, shown: Array) -> Iterator[Finding]:
    if (few := shown & (storm_counts < FEWEST_STORMS)).any():
        text = f"The return levels rest on under {FEWEST_STORMS} storms, for {labels.briefly(few)}."
        yield Finding("short_record", "imperfect", "unknown", text, "Use a longer record.")


def two_populations(labels: Labels, halvings: Array, still_surprising: Array) -> Iterator[Finding]:
    if not (mixed := (halvings > 0) | still_surprising).any():
        return
    text = f"The largest storms do not follow from the rest, so the levels rest on them alone: {labels.briefly(mixed)}."
    # The test fires by chance for about one series in 500.
    if mixed.sum() < 0.01 * np.isfinite(halvings).sum():
        yield note("raised_thresholds", text)
    else:
        remedy = "Check those storms in storms.csv. If they are cyclones, use a long synthetic record of them."
        yield Finding("two_populations", "poor" if still_surprising.any() else "imperfect", "low", text, remedy)


def unlike_maxima(labels: Labels, surprising: Array, fitted: Array) -> Iterator[Finding]:
    """`two_populations` for annual maxima, which have no threshold that could rise."""
    if not surprising.any():
        return
    named = labels.briefly(surprising)
    text = f"The largest annual maxima do not follow from the rest, so the levels are too low: {named}."
    remedy = "Check those years in storms.csv. If they are true, use a record of storms, whose thresholds can rise."
    by_chance = surprising.sum() < 0.01 * fitted.sum()
    yield Finding("two_populations", "imperfect" if by_chance else "poor", "low", text, remedy)


def changes(record: Record, found: list[Change]) -> Iterator[Finding]:
    """One finding for all the changes of one kind and direction."""
    alike: dict[tuple[str, bool], list[Change]] = {}
    for change in found:
        alike.setdefault((change.kind, change.size > 0), []).append(change)
    for (kind, rises), own in alike.items():
        assert record.seconds is not None
        change = own[0]
        size = f"{figure_text(abs(change.size))} {readable_units(record.units[change.leading[0]])}".strip()
        if np.isfinite(change.relative):
            size += f" ({figure_text(100 * abs(change.relative))}%)"
        first, last, when = np.array([record.seconds.min(), record.seconds.max(), change.seconds], "datetime64[s]")
        peaks = "annual maxima" if record.sampling == "annual_maxima" else "storm peaks"
        text = f"The {peaks} of {record.labels.series(*change.leading)}"
        whole_change = max(abs(np.nan_to_num(each.relative)) for each in own)
        if kind == "step":
            text += f" jump {'up' if rises else 'down'} by {size} in about {when.astype('datetime64[M]')}."
            remedy = "Look for a change of datum or instrument. Correct it, or leave a part out by register.exclude."
        else:
            span = f"from {first.astype('datetime64[Y]')} to {last.astype('datetime64[Y]')}"
            text += f" {'rise' if rises else 'fall'} by {size} a year {span}."
            remedy = "The levels are those of the record's middle. Allow for the drift, or remove it from the source."
            whole_change *= np.ptp(record.seconds) / time_spans.YEAR
        others = np.sum([each.series for each in own], axis=0) > 0
        others[change.leading] = False
        if others.any():
            text += f" So do those of {record.labels.briefly(others)}."
        grade: Grade = "poor" if whole_change > POOR_CHANGE else "imperfect"
        yield Finding(kind, grade, "low" if rises else "high", text, remedy)


def seasons_missed(labels: Labels, observed_years: Array, shown: Array) -> Iterator[Finding]:
    times = exposure.times_seen(observed_years)
    unseen = shown[..., None] & (times < exposure.LEAST_TIMES_SEEN)
    scarce = shown[..., None] & (times < times.max(axis=-1, keepdims=True) / 2) & ~unseen.any(axis=-1, keepdims=True)
    if unseen.any():
        text = (
            f"{_months(unseen)} were never seen, for {labels.briefly(unseen.sum(axis=-1) > 0)}. They are taken to be "
            "like the other months, which is too low if they are the rough ones."
        )
        yield Finding("seasons_missed", "poor", "low", text, "Add data for those months.")
    if scarce.any():
        text = (
            f"{_months(scarce)} were seen under half as much as other months, for "
            f"{labels.briefly(scarce.any(axis=-1))}. Their storms are weighted up, which widens the intervals."
        )
        yield Finding("seasons_missed", "imperfect", "unknown", text, "Add data for those months.")


def _months(marks: Array) -> str:
    months = np.flatnonzero(marks.reshape(-1, 12).any(axis=0)).tolist()
    return "Some months (" + ", ".join(calendar.month_abbr[month + 1] for month in months) + ")"


def peaks_missed(record: Record, shown: Array) -> Iterator[Finding]:
    def missed(text: str, remedy: str) -> Finding:
        return Finding("peaks_missed", "imperfect", "low", text, remedy)

    if not shown.any() or record.sampling in TABLES:
        return
    if record.sampling == "passes":
        text = "Passes miss most storm peaks, so the return levels and rates lie below the true values."
        yield missed(text, "For design, use a hindcast or a buoy, with `sampling: storms`.")
        return
    own = record.peak_series
    if record.sampling == "peaks" and shown.size > 1 and shown.sum() > (shown[own] if own else 0):
        named = record.labels.series(*own) if own else "the named series"
        text = f"Only {named} is at its own peak, so the others' return levels and rates lie below the true values."
        yield missed(text, "With stations or grids, `sampling: storms` gives each series its own peaks.")

    hours = record.step_hours
    if hours is None and record.sampling in ("regular", "None"):
        step = None if record.seconds is None else time_spans.regular_step(record.seconds)
        if step is None or (record.sampling == "None" and step > STORM_GAP):
            text = "The file does not say how it was sampled. If its events miss storm peaks, the levels are too low."
            yield note("unknown_sampling", text, "If each event is a storm, give it the attribute sampling = 'storms'.")
            return
        hours = np.full(len(shown), step / 3600)
    if hours is None or not (coarse := shown.any(axis=1) & (hours > SEA_STATE_HOURS)).any():
        return
    names = ", ".join(np.array(record.labels.quantities)[coarse])
    text = (
        f"Steps of {hours[coarse].max():g} hours miss storm peaks of {names}, so its levels lie below the true values."
    )
    remedy = "Use shorter steps. If each value is its step's largest, give the quantity `step_maximum: true`."
    if hours[coarse].max() > LONGEST_STEP_HOURS:
        yield missed(text, remedy)
    else:
        text = f"Steps of {hours[coarse].max():g} hours can miss storm peaks of {names} by a few per cent."
        yield Finding("coarse_steps", "note", "low", text, "Steps of 3 hours or less would not.")


def of_yearly_figures(record: Record, observed_years: Array, shown: Array) -> Iterator[Finding]:
    """What bears on any rate or return period, however long."""
    yield from peaks_missed(record, shown)
    yield from seasons_missed(record.labels, observed_years, shown)


def meaning_of_together(record: Record) -> str:
    if record.sampling == "storms":
        return "Each value is a site's own peak in the same storm, and not its value at the same moment."
    if record.sampling == "events":
        return "The values of all sites are those of one storm, as the table gives them."
    if record.sampling == "None":
        return "The values of all sites are those of one event."
    return "The values of all sites are those at the same moment, and not their own peaks in the storm."
