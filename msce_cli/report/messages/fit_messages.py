"""What `fit` says of a study's set-up, whatever the method."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from msce_cli.base.errors import listing
from msce_cli.config.schema import Fit
from msce_cli.dependence.study import Study

# Any Laplace sample has a median near 0 and quartiles near ±0.69; physical values do not.
PLAUSIBLE_MEDIAN = 3.0


def set_up_warnings(study: Study, path: Path) -> Iterator[str]:
    if uninformed := study.variates.uninformed_nodes():
        places = listing(f"node {node} ({study.variates.node_km[node]:.0f} km)" for node in uninformed)
        yield (
            f"no location informs {places}, so the parameters there are just their priors. Lower "
            f"fit.nodes or fit.span_km."
        )
    if np.abs(np.median(study.laplace, axis=0)).max() > PLAUSIBLE_MEDIAN:
        yield f"{path} does not look Laplace distributed: a series' median is far from 0."
    if twins := _identical_series(study):
        yield (
            f"{twins} hold the same values, as when two locations share one cell. The model cannot describe "
            "that, and it distorts rho and kappa. Use locations that are farther apart."
        )


def outdated_settings(path: Path, fitted: Fit, asked: Fit) -> Iterator[str]:
    keys = sorted(asked.model_fields_set - {"checkpoint_seconds"})
    if differing := [key for key in keys if getattr(asked, key) != getattr(fitted, key)]:
        yield f"{path} was fitted with another fit.{differing[0]} than the config's, and is used as it was fitted."


def _identical_series(study: Study) -> str:
    seen: dict[bytes, str] = {}
    for quantity, location in np.ndindex(study.laplace.shape[1:]):
        label = study.label(quantity, location)
        if (first := seen.setdefault(study.laplace[:, quantity, location].tobytes(), label)) != label:
            return f"{first} and {label}"
    return ""
