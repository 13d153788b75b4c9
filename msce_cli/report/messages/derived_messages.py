"""What `register` says of formulas and calibrations."""

from collections.abc import Iterator

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.findings import Finding
from msce_cli.base.labels import Labels
from msce_cli.base.text import counted
from msce_cli.report.tables import range_text
from msce_cli.sources.matching.calibration import FEWEST_SITES, LEAST_BORROWED_ERROR
from msce_cli.sources.matching.derived import Derivations

# About a year's storms. Fewer may all be of one season.
ENOUGH_SHARED_STORMS = 40


def findings(derivations: Derivations, undefined: Array, labels: Labels) -> Iterator[Finding]:
    """`undefined` (quantity, location) counts the steps at which a formula had no finite value."""
    for quantity in np.flatnonzero(undefined.any(axis=1)).tolist():
        name = labels.quantities[quantity]
        sites = labels.some_sites(np.flatnonzero(undefined[quantity]).tolist(), 4)
        text = (
            f"The formula of {name} is NaN or infinite at {counted(int(undefined[quantity].sum()), 'step')} that have "
            f"its quantities, at {sites}. Those count as missing, though they may be its extremes."
        )
        yield Finding("formula_undefined", "imperfect", "low", text, "Guard it with where(…), min(…) or max(…).")
    for quantity, calibration in derivations.calibrations.items():
        name = labels.quantities[quantity]
        reference = labels.quantities[derivations.calibrate_to[quantity]]
        measured = calibration.storms > 0
        if not measured.all() and measured.sum() < FEWEST_SITES:
            text = (
                f"{name} at {labels.some_sites(np.flatnonzero(~measured).tolist(), 4)} takes its ratio to {reference} "
                f"from only {counted(int(measured.sum()), 'other site')}, with an error of at least "
                f"{LEAST_BORROWED_ERROR:.0%}."
            )
            yield Finding("borrowed_calibration", "imperfect", "unknown", text, "Add measurements at more sites.")
        too_few = measured & (calibration.storms < ENOUGH_SHARED_STORMS)
        if too_few.any():
            text = (
                f"{name} and {reference} share under {ENOUGH_SHARED_STORMS} storms at "
                f"{labels.some_sites(np.flatnonzero(too_few).tolist(), 4)}, so their ratio may not hold for large ones."
            )
            yield Finding("short_calibration", "imperfect", "unknown", text, "Use a year of measurements or more.")
        if calibration.signed:
            text = f"A ratio needs a true zero, and {name} or {reference} has negative values."
            yield Finding("no_true_zero", "imperfect", "unknown", text, "Bring both to one datum before calibrating.")


def summary(derivations: Derivations) -> Iterator[str]:
    for quantity, calibration in derivations.calibrations.items():
        ratios = range_text(f"{calibration.ratio.min():.3g}", f"{calibration.ratio.max():.3g}")
        reference = derivations.names[derivations.calibrate_to[quantity]]
        yield f"{derivations.names[quantity]} is scaled by {ratios} (± {calibration.error.max():.1%}), to {reference}"
