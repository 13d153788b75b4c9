"""What `fit` says of a study's set-up, and of a stagewise fit."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from msce_cli.base.arrays import Array, row_quantiles
from msce_cli.base.errors import listing
from msce_cli.base.findings import Finding, note
from msce_cli.base.text import counted
from msce_cli.config.schema import Fit
from msce_cli.dependence.set_up import obstacle_to_joint, twin_quantities
from msce_cli.dependence.study import FEWEST_SEEN, Study

# Any Laplace sample has a median near 0 and quartiles near ±0.69; physical values do not.
PLAUSIBLE_MEDIAN = 3.0
# With fewer, under one resample is expected in each 2.5% tail.
FEWEST_RESAMPLES = 40
# A joint fit of more locations is announced as slow: it factorises a matrix of all variates at every step.
SLOW_JOINT_LOCATIONS = 150


def why_stagewise(study: Study, path: Path) -> str:
    obstacle = obstacle_to_joint(study.record) or f"has twins, {twin_quantities(study.record)}"
    return f"fit: {path} {obstacle}, which the joint method cannot take, so the fit is stagewise"


def set_up_warnings(study: Study, asked: Fit, path: Path) -> Iterator[Finding]:
    record = study.record
    variates = study.variates
    joint = study.settings.method == "joint"
    if asked.method == "joint" and not joint:
        text = (
            f"Of {twin_quantities(record)}, one only rescales the other. The joint method cannot take that, so the fit "
            "is stagewise."
        )
        yield note("twin_quantities", text, "For a joint fit, leave one of them out.")
    if joint and (asked.nodes or asked.span_km) and (uninformed := variates.uninformed_nodes()):
        places = listing(f"node {node} ({variates.node_km[node]:.0f} km)" for node in uninformed)
        text = f"No location informs {places}, so the parameters there are just their priors."
        yield note("uninformed_nodes", text, "Lower fit.nodes or fit.span_km.")
    if _largest_median(study) > PLAUSIBLE_MEDIAN:
        text = f"{path.name} does not look Laplace distributed: a series' median is far from 0."
        yield Finding("not_laplace", "poor", "unknown", text, "Make it with `msce transform`.")
    if joint and len(record.lon) > SLOW_JOINT_LOCATIONS:
        text = f"A joint fit of {len(record.lon)} locations can take hours."
        yield note("slow_fit", text, "fit.method: stagewise takes seconds.")
    if joint and (identical := _identical_series(study)):
        text = (
            f"{identical} hold the same values, as when two locations share one cell. The model cannot describe "
            "that, and it distorts rho and kappa."
        )
        remedy = "Use locations that are farther apart, or fit.method: stagewise."
        yield Finding("identical_series", "imperfect", "unknown", text, remedy)
    yield from off_peak_condition(study)
    if record.absent.any():
        text = f"These series have no values in {path.name}, and take no part: {study.labels.marked(record.absent)}."
        yield note("series_left_out", text)
    if not study.informed.all():
        text = (
            f"These series are seen in under {FEWEST_SEEN} exceedances, so each takes its nearest neighbour's "
            f"residuals: {study.labels.marked(variates.to_grid(~study.informed) == 1)}."
        )
        yield note("borrowed_residuals", text)
    if not joint:
        yield from few_resamples(study.settings.resamples)


def _largest_median(study: Study) -> float:
    """The largest absolute median of any series, on what should be the Laplace scale."""
    values = study.record.values
    by_series = values.reshape(len(values), -1).T
    medians = row_quantiles(by_series, np.array([0.5]))
    present = ~study.record.absent.ravel()
    return float(np.abs(medians[present]).max())


def few_resamples(count: int) -> Iterator[Finding]:
    if count < FEWEST_RESAMPLES:
        text = f"fit.resamples is under {FEWEST_RESAMPLES}, too few for 95% intervals, which will be too narrow."
        yield Finding("few_resamples", "imperfect", "unknown", text, "Raise it.")


def off_peak_condition(study: Study) -> Iterator[Finding]:
    peak_series = study.record.peak_series
    if peak_series is not None and peak_series != study.variates.condition:
        text = (
            f"The events are the peaks of {study.labels.series(*peak_series)}, so the return levels of the condition, "
            f"{study.condition_label}, are too low."
        )
        remedy = "Take its own peaks, or set `sampling: storms` under register."
        yield Finding("peaks_missed", "imperfect", "low", text, remedy)


def stagewise_summary(study: Study, sites: Array) -> Iterator[str]:
    """`sites` (4, variate) holds the point estimates of alpha, beta, mu and sigma."""
    settings = study.settings
    blocks = f", in {len(study.blocks)} blocks since the exceedances cluster" if study.clustered else ""
    yield (
        f"stagewise, from {len(study.data.x)} exceedances of {study.condition_label} × "
        f"{counted(study.variates.count, 'variate')}; pooling {settings.pooling}, "
        f"{counted(settings.resamples, 'resample')}{blocks}"
    )
    quantity_of_variate, _ = study.variates.places
    for quantity in study.variates.quantities:
        alpha, beta, _, _ = sites[:, quantity_of_variate == quantity]
        yield (
            f"{study.names[quantity]}: alpha {alpha.min():.2f} to {alpha.max():.2f}, "
            f"beta {beta.min():.2f} to {beta.max():.2f}"
        )


def _identical_series(study: Study) -> str:
    """The names of the first two series that are equal in every event, or nothing."""
    label_by_values: dict[bytes, str] = {}
    for quantity, location in np.ndindex(study.record.values.shape[1:]):
        label = study.labels.series(quantity, location)
        values = study.record.values[:, quantity, location].tobytes()
        first_label = label_by_values.setdefault(values, label)
        if first_label != label:
            return f"{first_label} and {label}"
    return ""
