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
FEWEST_RESAMPLES = 40
SLOW_JOINT_LOCATIONS = 150


def why_stagewise(study: Study, path: Path) -> str:
    obstacle = obstacle_to_joint(study.record) or f"has twins, {twin_quantities(study.record)}"
    return f"fit: {path} {obstacle}, which the joint method cannot take, so the fit is stagewise"


def set_up_warnings(study: Study, asked: Fit, path: Path) -> Iterator[Finding]:
    record, variates, joint = study.record, study.variates, study.settings.method == "joint"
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
    if (
        np.abs(
            row_quantiles(record.values.reshape(len(record.values), -1).T, np.array([0.5]))[~record.absent.ravel()]
        ).max()
        > PLAUSIBLE_MEDIAN
    ):
        text = f"{path.name} does not look Laplace distributed: a series' median is far from 0."
        yield Finding("not_laplace", "poor", "unknown", text, "Make it with `msce transform`.")
    if joint and len(record.lon) > SLOW_JOINT_LOCATIONS:
        text = f"A joint fit of {len(record.lon)} locations can take hours."
        yield note("slow_fit", text, "fit.method: stagewise takes seconds.")
    if joint and (twins := _identical_series(study)):
        text = (
            f"{twins} hold the same values, as when two locations share one cell. The model cannot describe "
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


def few_resamples(count: int) -> Iterator[Finding]:
    if count < FEWEST_RESAMPLES:
        text = f"fit.resamples is under {FEWEST_RESAMPLES}, too few for 95% intervals, which will be too narrow."
        yield Finding("few_resamples", "imperfect", "unknown", text, "Raise it.")


def off_peak_condition(study: Study) -> Iterator[Finding]:
    if (named := study.record.peak_series) not in (None, study.variates.condition):
        assert named
        text = (
            f"The events are the peaks of {study.labels.series(*named)}, so the return levels of the condition, "
            f"{study.condition_label}, are too low."
        )
        remedy = "Take its own peaks, or set `sampling: storms` under register."
        yield Finding("peaks_missed", "imperfect", "low", text, remedy)


def stagewise_summary(study: Study, sites: Array) -> Iterator[str]:
    """`sites` (4, variate) is the point estimate."""
    settings = study.settings
    blocks = f", in {len(study.blocks)} blocks since the exceedances cluster" if study.clustered else ""
    yield (
        f"stagewise, from {len(study.data.x)} exceedances of {study.condition_label} × "
        f"{counted(study.variates.count, 'variate')}; pooling {settings.pooling}, "
        f"{counted(settings.resamples, 'resample')}{blocks}"
    )
    for quantity in study.variates.quantities:
        alpha, beta = sites[:2, study.variates.places[0] == quantity]
        yield (
            f"{study.names[quantity]}: alpha {alpha.min():.2f} to {alpha.max():.2f}, "
            f"beta {beta.min():.2f} to {beta.max():.2f}"
        )


def _identical_series(study: Study) -> str:
    seen: dict[bytes, str] = {}
    for at in np.ndindex(study.record.values.shape[1:]):
        label = study.labels.series(*at)
        if (first := seen.setdefault(study.record.values[:, *at].tobytes(), label)) != label:
            return f"{first} and {label}"
    return ""
