"""Why a yearly figure may be off. `shown` (quantity, location) marks the series whose figures the user is given."""

import calendar
from collections.abc import Iterator

import numpy as np

from msce_cli.base import time_spans
from msce_cli.base.arrays import Array
from msce_cli.margins import exposure
from msce_cli.margins.record import Record

# A sea state lasts about this long, so steps up to it catch a storm's peak.
SEA_STATE_HOURS = 3
MOST_PATTERNS = 4


def caveats(record: Record, observed_years: Array, shown: Array) -> Iterator[str]:
    yield from missed_peaks(record, shown)
    for text in unseen_months(record, observed_years, shown):
        yield text[0].upper() + text[1:]


def meaning_of_together(record: Record) -> str:
    if record.sampling == "storms":
        return "Each value is a site's own peak in the same storm, and not its value at the same moment."
    if record.sampling == "None":
        return "The values of all sites are those of one event."
    return "The values of all sites are those at the same moment, and not their own peaks in the storm."


def missed_peaks(record: Record, shown: Array) -> Iterator[str]:
    step = None if record.seconds is None else time_spans.regular_step(record.seconds)
    if not shown.any() or record.sampling == "storms":
        return
    if record.sampling == "passes":
        yield "Passes miss most storm peaks, so the return levels lie below the true values."
    elif record.sampling == "peaks":
        own = record.peak_series
        if shown.size > 1 and shown.sum() > (shown[own] if own else 0):
            named = record.labels.series(*own) if own else "the named series"
            yield f"Only {named} is at its own peak, so the others' return levels lie below the true values."
            yield "With stations or grids, `sampling: storms` gives each series its own peaks."
    elif step is None:
        yield "If the events miss storm peaks, the return levels lie below the true values."
    elif step > 3600 * SEA_STATE_HOURS:
        yield (
            f"Steps of {step / 3600:g} hours can miss storm peaks, so the return levels may lie below the true values."
        )


def unseen_months(record: Record, observed_years: Array, shown: Array) -> Iterator[str]:
    unseen = np.moveaxis(exposure.times_seen(observed_years) < exposure.LEAST_TIMES_SEEN, -1, 0) & shown
    patterns = [each for each in np.unique(unseen.reshape(12, -1), axis=1).T if each.any()]
    lines = []
    for pattern in patterns[:MOST_PATTERNS]:
        months = ", ".join(calendar.month_name[month + 1] for month in np.flatnonzero(pattern).tolist())
        lines.append(f"{months} for {record.labels.marked((unseen == pattern[:, None, None]).all(axis=0))}")
    if len(patterns) > MOST_PATTERNS:
        lines.append(f"and {len(patterns) - MOST_PATTERNS} more such")
    if lines:
        yield (
            "some months were never seen, so yearly figures describe the other months only, and are too low if "
            f"those missing are the rough ones: {'; '.join(lines)}."
        )
