"""The findings of `design`."""

import calendar
from collections.abc import Iterator

import numpy as np
import xarray as xr

from msce_cli.answers.design.associated import FEWEST_PAIRS
from msce_cli.answers.design.site_record import Steps
from msce_cli.artefacts.datasets import labels_of
from msce_cli.base.arrays import Array
from msce_cli.base.errors import listing
from msce_cli.base.findings import Finding, note
from msce_cli.base.labels import Labels
from msce_cli.report.messages import record_findings

# Of the storms: with fewer that have a direction, those may not stand for the rest.
MOSTLY_DIRECTED = 0.8


def findings(design: xr.Dataset, steps: Steps) -> Iterator[Finding]:
    labels, longest = labels_of(design), design["period"].values.max()
    wanted = np.broadcast_to((labels.leads & ~labels.is_reference)[:, None], design["ratio_zero"].shape)
    shown = wanted & np.isfinite(design["overall_level"].values).any(axis=(2, 3))
    if "record_years" in design:
        subject, years = f"The {longest:g}-year design basis rests", design["record_years"].values
        yield from record_findings.short_record(labels, subject, np.where(shown, longest, np.nan), years)
        if (lacking := wanted & (years > 0) & np.isnan(design["ratio_zero"].values)).any():
            text = f"The storms are too few for a design basis of {labels.briefly(lacking)}."
            yield Finding("no_level", "imperfect", "unknown", text, "Use a longer record, or calibrate a hindcast.")
    has_storms = wanted & np.isfinite(design["ratio_zero"].values)
    too_short = has_storms[..., None] & np.isnan(design["overall_level"].values[..., 0])
    if too_short.any() or _lacks_a_periods_contour(design):
        text = "A period of the design basis is shorter than the time between storms, and has no level."
        yield Finding("no_level", "imperfect", "unknown", text, "Raise design.return_periods.")
    yield from _of_sectors(design, labels, shown, steps)
    yield from _cautious(design, labels, shown)
    yield from _of_associated(design, labels, shown)
    if "contour" in design:
        yield from _of_contours(design, labels, longest, too_short.all(axis=2))


def _lacks_a_periods_contour(design: xr.Dataset) -> bool:
    """Whether a pair has contours at a site, but not for every period."""
    if "contour" not in design:
        return False
    has_contour = np.isfinite(design["contour"].values).any(axis=(3, 4, 5))
    return bool((has_contour.any(axis=2) & ~has_contour.all(axis=2)).any())


def _of_sectors(design: xr.Dataset, labels: Labels, shown: Array, steps: Steps) -> Iterator[Finding]:
    has_sectors = shown & np.isfinite(design["sector_level"].values).any(axis=(2, 3, 4))
    if not steps.length and (has_sectors.any() or "contour" in design):
        text = (
            "The record holds only one moment of each storm. A storm is also high in the sectors beside that of its "
            "peak, and leaves a contour at other moments, so those levels are too low."
        )
        yield Finding("peaks_only", "imperfect", "low", text, "Register every step, with `sampling: storms`.")
    if (signed := has_sectors & (design["ratio_zero"].values < 0)).any():
        text = "Levels by sector rest on ratios, which need a true zero. Some values are negative, for "
        text += f"{labels.briefly(signed)}."
        yield Finding("no_true_zero", "imperfect", "unknown", text, "They are taken from its least value: check them.")
    if (scant := shown & (design["directed_share"].values < MOSTLY_DIRECTED)).any():
        text = (
            f"Over {1 - MOSTLY_DIRECTED:.0%} of the storms have no direction, for {labels.briefly(scant)}. Its levels "
            "by sector rest on the others, if those are enough."
        )
        yield Finding("few_directions", "imperfect", "unknown", text, "Use a record with directions throughout.")


def _cautious(design: xr.Dataset, labels: Labels, shown: Array) -> Iterator[Finding]:
    starts = design["sector_start"].values
    names = {
        "sector": [f"{start:g}–{end:g}°" for start, end in zip(starts, np.roll(starts, -1), strict=True)],
        "month": list(calendar.month_abbr)[1:],
    }
    for part, own_names in names.items():
        if (marks := shown[..., None] & (design[f"{part}_cautious"].values == 1)).any():
            parts = listing(np.array(own_names)[marks.any(axis=(0, 1))], 12)
            text = (
                f"Some {part}s ({parts}) have too few storms for a tail of their own, for "
                f"{labels.briefly(marks.any(axis=2))}. Their levels come from the record's own peaks, and err high."
            )
            yield Finding(f"thin_{part}s", "note", "high", text, "The tables mark them.")


def _of_associated(design: xr.Dataset, labels: Labels, shown: Array) -> Iterator[Finding]:
    storms = design["associated_storms"].values
    own = np.einsum("qql->ql", storms)[:, None]
    others = (~np.eye(len(storms), dtype=bool) & ~labels.is_reference)[..., None] & shown[:, None] & (storms > 0)
    for quantity, other, location in np.argwhere(others & (storms < FEWEST_PAIRS))[:1].tolist():
        text = (
            f"{labels.quantities[other]} was seen at only {storms[quantity, other, location]:.0f} storm peaks of "
            f"{labels.series(quantity, location)}, so it has no associated value."
        )
        yield note("no_associated", text)
    partial = others & (storms >= FEWEST_PAIRS)
    if "record_years" in design and partial.any():
        years = np.where(partial, design["record_years"].values[:, None] * storms / np.maximum(own, 1), np.inf)
        periods = np.where((partial & (storms < own / 2)).any(axis=1), design["period"].values.max(), np.nan)
        yield from record_findings.short_record(labels, "The associated values rest", periods, years.min(axis=1))


def _of_contours(design: xr.Dataset, labels: Labels, longest: float, all_too_short: Array) -> Iterator[Finding]:
    for place, pair in enumerate(design["contour_quantity"].values):
        name, years = " and ".join(pair), design["contour_years"].values[place]
        explained = all_too_short[np.isin(labels.quantities, pair)].any(axis=0)
        if lacking := np.flatnonzero(np.isnan(years) & ~explained).tolist():
            text = (
                f"There is no contour of {name} at {labels.some_sites(lacking, 4)}: they were seen together in too few "
                "storms, or one never varies."
            )
            yield Finding("no_contour", "imperfect", "unknown", text, "Use a longer record, or other design.sites.")
        of_pair = Labels([name], labels.sites, labels.lon, labels.lat)
        subject = f"The {longest:g}-year contour rests"
        yield from record_findings.short_record(of_pair, subject, longest + 0 * years[None], years[None])
