"""registered.nc and marginal.nc to laplace.nc: every value on the standard Laplace scale."""

import numpy as np

from msce_cli import artefacts, variables
from msce_cli.arrays import Array
from msce_cli.artefacts import MARGINAL, REGISTERED
from msce_cli.margins.distribution import RAREST, laplace_log_survival
from msce_cli.stages.plan import Work
from msce_cli.stages.study import margins_of


def run(work: Work) -> None:
    work.require_made_from(MARGINAL, REGISTERED)
    for name in ("shape", "scale", "threshold"):
        artefacts.require_finite(MARGINAL, work.folder, work[MARGINAL], name)
    margins = margins_of(work[MARGINAL])
    by_series = np.array([[margin.to_laplace(margin.values, margin.bins) for margin in row] for row in margins])
    coords = artefacts.site_coords(work[REGISTERED], "time")
    work.write(artefacts.build(variables.LAPLACE, {"laplace": by_series.transpose(2, 0, 1)}, coords))
    widened = sum(any(part.widened for part in margin.parts) for row in margins for margin in row)
    work.report(
        f"{by_series[..., 0].size} series lie between {by_series.min():.1f} and {by_series.max():.1f}, and within "
        f"{_distance_from_laplace(by_series):.3f} of the Laplace distribution (Kolmogorov–Smirnov)",
        *[f"in {widened}, the largest values are held at the least tail probability, 1/({RAREST}n)"] * (widened > 0),
    )


def _distance_from_laplace(by_series: Array) -> float:
    count = by_series.shape[-1]
    below = -np.expm1(laplace_log_survival(np.sort(by_series)))
    return float(np.abs(below - (np.arange(count) + 0.5) / count).max() + 0.5 / count)
