"""What `marginal` and `transform` say."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

from msce_cli.base.arrays import Array, marked
from msce_cli.base.text import counted
from msce_cli.margins import pareto
from msce_cli.margins.bins import FEWEST_BIN_EVENTS
from msce_cli.margins.distribution import RAREST, distance_from_laplace
from msce_cli.margins.fitting import MarginFitter
from msce_cli.margins.marginal_model import MarginalModel
from msce_cli.report.messages import level_caveats, spike_messages

MOST_BINS_NAMED = 4


def comment(fitter: MarginFitter) -> str:
    """What goes with the return values, wherever they are shown."""
    lines = list(level_caveats.caveats(fitter.record, ~fitter.too_short))
    if fitter.clustered.any():
        lines.append(
            "Exceedances cluster, so the return levels count storm peaks. The paper's distribution of the maximum, "
            "return_value, counts every event, which raises it."
        )
    return " ".join(lines)


def warnings(fitter: MarginFitter, marginal: xr.Dataset) -> Iterator[str]:
    labels = fitter.record.labels
    if fitter.too_short.any():
        yield (
            f"these series are too short for margins of their own, and take no part: {labels.marked(fitter.too_short)}."
        )
    if fitter.without_tail.any():
        yield (
            "these series are constant or capped, so they have no tail, and take no part: "
            f"{labels.marked(fitter.without_tail)}."
        )
    lacking = ~fitter.too_short & (fitter.without_direction > 0)
    if (borrowing := lacking & fitter.directed).any():
        yield (
            f"some values lack a direction, and take that of a like value in their season: {labels.marked(borrowing)}."
        )
    if (ignored := lacking & ~fitter.directed & np.isfinite(fitter.record.directions).any(axis=0)).any():
        yield f"most values lack a direction, so the bins are seasons only for {labels.marked(ignored)}."
    record = fitter.record
    yield from spike_messages.warnings(labels, record.values, record.seconds, record.units, record.sampling)
    yield from level_caveats.unseen_months(record, ~fitter.too_short)
    if (thin := _largest_in_thin_bins(fitter)).any():
        yield (
            f"the largest values fall in thin bins for {labels.marked(thin)}, so those return levels rest on very few "
            "storms. Use the upper ends of their intervals, or marginal.direction_bins that keep the "
            "rough sector whole."
        )
    for quantity in range(len(labels.quantities)):
        yield from _thin_bins(fitter, quantity)
    if (widened := marginal["widened_bins"].values > 0).any():
        yield (
            f"the fitted tail puts the largest values near or past its end point, so its last part is widened to "
            f"give them a tail probability of 1/({RAREST}n): {labels.marked(widened)}."
        )
    if (bounded := np.abs(np.median(marginal["shape"], axis=-1)) > pareto.SHAPE_LIMIT - 1e-6).any():
        yield (
            f"the shape is at its limit of ±{pareto.SHAPE_LIMIT}, so distrust the return values of "
            f"{labels.marked(bounded)}."
        )
    if np.isnan(marginal["return_level"].values[~fitter.too_short & ~fitter.without_tail]).any():
        yield (
            "some return levels are NaN: the record has too few storms, or a period is shorter than the "
            "time between them."
        )


def summary(marginal: xr.Dataset) -> Iterator[str]:
    sizes = marginal.sizes
    yield (
        f"{counted(sizes['quantity'] * sizes['location'], 'series', 'series')} of {sizes['event']} events over "
        f"{marginal.attrs['years']:.2f} years, {counted(sizes['bin'], 'bin')}, "
        f"{counted(sizes['bootstrap'], 'bootstrap')}"
    )
    for quantity, fitted in enumerate(np.isfinite(marginal["penalty"].values)):
        if fitted.any():
            yield _describe(marginal.isel(quantity=quantity, location=fitted))
    if marginal.attrs["comment"]:
        yield marginal.attrs["comment"]


def transform_summary(model: MarginalModel, laplace: Array, widened: int) -> Iterator[str]:
    yield (
        f"{len(model.margins)} series lie between {np.nanmin(laplace):.1f} and {np.nanmax(laplace):.1f}, and within "
        f"{distance_from_laplace(laplace):.3f} of the Laplace distribution (Kolmogorov–Smirnov)"
    )
    if widened:
        yield f"in {widened}, the largest values are held at the least tail probability, 1/({RAREST}n)"


def _largest_in_thin_bins(fitter: MarginFitter) -> Array:
    """The very largest, or a good part of the top ten."""
    marks = np.zeros(fitter.too_short.shape, dtype=bool)
    for at in marked(~fitter.too_short):
        series = fitter.series(at, storms=True)
        thin = series.thin[series.bins[np.argsort(-series.values)[:10]]]
        marks[at] = thin[0] or thin.sum() >= 3
    return marks


def _thin_bins(fitter: MarginFitter, quantity: int) -> Iterator[str]:
    thin: dict[str, list[int]] = {}
    empty: Counter[str] = Counter()
    for location in np.flatnonzero(~fitter.too_short[quantity]).tolist():
        bins = fitter.bins_of((quantity, location))
        seen = np.isfinite(fitter.record.values[:, quantity, location])
        counts = np.bincount(fitter.event_bin[seen, quantity, location], minlength=len(bins))
        for index in np.flatnonzero(counts < FEWEST_BIN_EVENTS).tolist():
            thin.setdefault(bins.label(index), []).append(location)
            empty[bins.label(index)] += counts[index] == 0
    if thin:
        described = (
            f"\n  {label}: {fitter.record.labels.some_sites(locations, 8)}"
            + (f" (empty at {empty[label]})" if empty[label] else "")
            for label, locations in sorted(thin.items(), key=lambda each: -len(each[1]))[:MOST_BINS_NAMED]
        )
        more = f"\n  and {len(thin) - MOST_BINS_NAMED} more; fewer marginal.direction_bins would fill them" * (
            len(thin) > MOST_BINS_NAMED
        )
        yield (
            f"{fitter.record.labels.quantities[quantity]} has thin bins, of under {FEWEST_BIN_EVENTS} "
            "events, which borrow their "
            f"threshold and body from the pooled data:{''.join(described)}{more}"
        )


def _describe(one: xr.Dataset) -> str:
    shapes = one["shape"].median("bootstrap").values
    text = f"{one['quantity'].item()}: shape {shapes.min():.2f} to {shapes.max():.2f}"
    for index, period in enumerate(one["period"].values):
        levels = one["return_level"].values[:, index, 1]
        text += f"; {period:g}-year level {levels.min():.1f} to {levels.max():.1f} {one['units'].item()}".rstrip()
    return text
