"""What `register` says about its account of the values: the summary, and the losses that matter."""

from collections.abc import Iterator

import numpy as np

from msce_cli.base import time_spans
from msce_cli.base.arrays import Array
from msce_cli.base.errors import listing
from msce_cli.base.findings import Finding, note
from msce_cli.base.labels import Labels
from msce_cli.base.text import counted
from msce_cli.report.account_section import WORDS
from msce_cli.sources.matching.account import Account, Origin
from msce_cli.sources.matching.tally import Fate, Remark

# A loss matters where a series loses this share of its values. Flags reject some of any measured record.
FLAGGED_SHARE, FAULTY_SHARE = 0.1, 0.01
# Fewer values than this tell nothing of a share.
FEWEST_LOST = 5
# A stretch of record this short holds a storm or two; so many of them are no chance outages.
SHORT_STRETCH, FEWEST_STRETCHES = 14 * 86400, 10
MOST_LINES = 8


def summary(account: Account, labels: Labels) -> Iterator[str]:
    """A line for each quantity, over all of its locations."""
    for at, name in enumerate(labels.quantities[:MOST_LINES]):
        if not account.origins[at].source:
            continue
        totals = {key: int(account[key][at].sum()) for key in (*Fate, *Remark) if key != Remark.READ}
        parts = {key: f"{total} {WORDS[key]}" for key, total in totals.items() if total or key == Fate.USED}
        fates = ", ".join(text for key, text in parts.items() if isinstance(key, Fate))
        remarks = ", ".join(text for key, text in parts.items() if isinstance(key, Remark))
        line = f"{name}: of {counted(int(account.in_files[at].sum()), 'value')} in the files, {fates}"
        yield f"{line} ({remarks})" if remarks else line
    if len(labels.quantities) > MOST_LINES:
        yield "account.csv has the other quantities"


def findings(account: Account, labels: Labels) -> Iterator[Finding]:
    for at, origin in enumerate(account.origins):
        quantity = _Quantity(account, labels, at, origin)
        yield from quantity.rejections()
        yield from quantity.flagged_extremes()
        yield from quantity.doubts()
    if account.observed is not None:
        yield from mostly_unobserved(account.observed)


class _Quantity:
    def __init__(self, account: Account, labels: Labels, at: int, origin: Origin) -> None:
        self._account, self._labels, self._at, self._origin = account, labels, at, origin
        self._name = labels.quantities[at]

    def rejections(self) -> Iterator[Finding]:
        present = self._count(Remark.READ) - self._count(Fate.MISSING)
        source = f"sources.{self._origin.source}"
        flags = f"If they fall in storms, the answers are too low. {source}.flags can accept more."
        ranges = f"Check quantities.{self._name}.units, or list a code for no value under its `missing`."
        impossible = "are negative, 99 or more, or outside their file's valid range"
        losses = (
            ("many_flagged", Fate.FLAGGED, present, FLAGGED_SHARE, "are rejected by quality flags", flags),
            ("out_of_range", Fate.OUT_OF_RANGE, present, FAULTY_SHARE, impossible, ranges),
            ("unpaired", Fate.UNPAIRED, present, FAULTY_SHARE, "have only one of u and v", f"Check {source}.files."),
            (
                "untimed",
                Fate.UNTIMED,
                self._account.in_files[self._at],
                FAULTY_SHARE,
                "have no valid time",
                f"Check the files' times, and {source}.time.",
            ),
        )
        for code, fate, whole, share, why, remedy in losses:
            lost = self._count(fate)
            if (hit := (lost >= FEWEST_LOST) & (lost > share * whole)).any():
                text = (
                    f"{self._name}: {lost[hit].sum()} of {whole[hit].sum()} values {why}, and are not used, at "
                    f"{self._places(lost * hit)}."
                )
                yield Finding(code, "imperfect", "unknown", text, remedy)

    def flagged_extremes(self) -> Iterator[Finding]:
        flagged, valid = self._account.largest_flagged[self._at], self._account.largest_valid[self._at]
        larger = np.flatnonzero((flagged > valid) & np.isfinite(valid))
        if len(larger):
            worst = larger[np.argsort(valid[larger] - flagged[larger], kind="stable")]
            pairs = (f"{flagged[at]:.3g} against {valid[at]:.3g} at {self._labels.site(at)}" for at in worst)
            text = f"{self._name}: quality flags reject values that are larger than any kept: {listing(pairs, 3)}."
            remedy = (
                "Look at them, since a true extreme often fails a check. "
                f"If they are true, let sources.{self._origin.source}.flags accept them."
            )
            yield Finding("flagged_extremes", "imperfect", "low", text, remedy)

    def doubts(self) -> Iterator[Finding]:
        """About values that were used."""
        if (differing := self._count(Remark.DIFFERING)).any():
            text = (
                f"{self._name}: {differing.sum()} values come more than once for the same time and place, and differ, "
                f"in {listing(self._origin.differing_files, 4)}. Each time counts once: storms take the largest "
                "value, passes the smallest, and other samplings the first row of the first file by name."
            )
            remedy = (
                "Keep only the version that you trust. If the files are of different places, give each its lon and "
                f"lat; if they are members of an ensemble, set sources.{self._origin.source}.members: files."
            )
            yield Finding("repeats_differ", "imperfect", "unknown", text, remedy)
        if (superseded := self._count(Remark.SUPERSEDED)).any():
            text = (
                f"{self._name}: forecasts overlap across files, and {superseded.sum()} values are superseded by a "
                "shorter lead for the same time."
            )
            remedy = f"To pool the runs as members instead, set sources.{self._origin.source}.members: files."
            yield note("superseded_forecasts", text, remedy)
        if (borrowed := self._count(Remark.BORROWED)).any() and self._origin.has_stations:
            text = (
                f"{self._name}: {self._of_used(borrowed)} are borrowed from a farther station, the nearest having "
                f"none, at {self._places(borrowed)}."
            )
            remedy = "To leave such gaps open, lower register.max_distance_km."
            yield Finding("borrowed_values", "imperfect", "unknown", text, remedy)
        none, lent = self._count(Remark.WITHOUT_DIRECTION), self._count(Remark.DIRECTION_FROM_STORM)
        if (none + lent).any():
            some_lent = f", {lent.sum()} of them with one from the same storm" if lent.any() else ""
            text = (
                f"{self._name}: {self._of_used(none + lent)} came without a direction, at "
                f"{self._places(none + lent)}. They are kept{some_lent}."
            )
            yield note("without_direction", text)
        if (bounds := self._count(Remark.LOWER_BOUND)).any():
            text = (
                f"{self._name}: {self._of_used(bounds)} are lower bounds, the series being down at the storm's peak, "
                f"at {self._places(bounds)}. They serve the margins, and are missing for dependence."
            )
            yield note("lower_bounds", text)

    def _count(self, key: Fate | Remark) -> Array:
        return self._account[key][self._at]

    def _of_used(self, counts: Array) -> str:
        return f"{counts.sum()} of the {counted(int(self._count(Fate.USED).sum()), 'value')} used"

    def _places(self, counts: Array) -> str:
        worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        if len(worst) == 1:
            return self._labels.site(worst[0])
        return listing((f"{self._labels.site(at)} ({counts[at]})" for at in worst), 3)


def mostly_unobserved(spans: Array) -> Iterator[Finding]:
    """A record that was stored only around storms is many short stretches. Outages leave long ones."""
    lengths = spans[:, 1] - spans[:, 0]
    short = lengths < SHORT_STRETCH
    if short.sum() < FEWEST_STRETCHES or lengths[short].sum() < lengths.sum() / 2:
        return
    observed, spanned = time_spans.years(spans), np.ptp(spans) / time_spans.YEAR
    if observed < spanned / 2:
        text = (
            f"The record is {len(spans)} short stretches, so {1 - observed / spanned:.0%} of its {spanned:.1f} years "
            f"count as unobserved. If it was stored only around storms, rates that rest on its {observed:.2f} "
            "observed years are too high."
        )
        remedy = (
            f"If no storm is left out, set marginal.years: {spanned:.1f}; "
            "or give a table of the peaks, with register.sampling: events."
        )
        yield Finding("mostly_unobserved", "imperfect", "high", text, remedy)
