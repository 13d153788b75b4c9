"""What `fit` says of a study's set-up, and of a stagewise fit."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.errors import listing
from msce_cli.base.text import counted
from msce_cli.config.schema import Fit
from msce_cli.dependence.set_up import obstacle_to_joint
from msce_cli.dependence.study import FEWEST_SEEN, Study

# Any Laplace sample has a median near 0 and quartiles near ±0.69; physical values do not.
PLAUSIBLE_MEDIAN = 3.0
FEWEST_RESAMPLES = 40
SLOW_JOINT_LOCATIONS = 150


def why_stagewise(study: Study, path: Path) -> str:
    return f"fit: {path} {obstacle_to_joint(study.record)}, which the joint method cannot take, so the fit is stagewise"


def set_up_warnings(study: Study, asked: Fit, path: Path) -> Iterator[str]:
    record, variates, joint = study.record, study.variates, study.settings.method == "joint"
    if joint and (asked.nodes or asked.span_km) and (uninformed := variates.uninformed_nodes()):
        places = listing(f"node {node} ({variates.node_km[node]:.0f} km)" for node in uninformed)
        yield (
            f"no location informs {places}, so the parameters there are just their priors. Lower "
            f"fit.nodes or fit.span_km."
        )
    if np.abs(np.nanmedian(record.values[:, ~record.absent], axis=0)).max() > PLAUSIBLE_MEDIAN:
        yield f"{path} does not look Laplace distributed: a series' median is far from 0."
    if joint and len(record.lon) > SLOW_JOINT_LOCATIONS:
        yield f"a joint fit of {len(record.lon)} locations can take hours. fit.method: stagewise takes seconds."
    if joint and (twins := _identical_series(study)):
        yield (
            f"{twins} hold the same values, as when two locations share one cell. The model cannot describe "
            "that, and it distorts rho and kappa. Use locations that are farther apart, or fit.method: stagewise."
        )
    yield from off_peak_condition(study)
    if record.absent.any():
        yield f"these series have no values in {path}, and take no part: {study.labels.marked(record.absent)}."
    if not study.informed.all():
        yield (
            f"these series are seen in under {FEWEST_SEEN} exceedances, so each takes its nearest neighbour's "
            f"residuals: {study.labels.marked(variates.to_grid(~study.informed) == 1)}."
        )
    if not joint and study.settings.resamples < FEWEST_RESAMPLES:
        yield f"fit.resamples is under {FEWEST_RESAMPLES}, too few for 95% intervals, which will be too narrow."


def off_peak_condition(study: Study) -> Iterator[str]:
    if (named := study.record.peak_series) not in (None, study.variates.condition):
        assert named
        yield (
            f"the events are the peaks of {study.labels.series(*named)}, so the return levels of the condition, "
            f"{study.condition_label}, are too low. Take its own peaks, or set `sampling: storms` under register."
        )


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


def outdated_settings(path: Path, fitted: Fit, asked: Fit) -> Iterator[str]:
    keys = asked.model_fields_set - {"checkpoint_seconds", "priors"}
    if fitted.method == "stagewise":
        keys -= {"colocated"}
    differing = [key for key in sorted(keys) if getattr(asked, key) != getattr(fitted, key)]
    if not asked.priors.given.items() <= fitted.priors.ranges.items():
        differing.append("priors")
    if differing:
        yield f"{path} was fitted with another fit.{differing[0]} than the config's, and is used as it was fitted."


def _identical_series(study: Study) -> str:
    seen: dict[bytes, str] = {}
    for at in np.ndindex(study.record.values.shape[1:]):
        label = study.labels.series(*at)
        if (first := seen.setdefault(study.record.values[:, *at].tobytes(), label)) != label:
            return f"{first} and {label}"
    return ""
