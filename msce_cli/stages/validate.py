"""posterior.nc to validation.nc and its figures."""

import json

from msce_cli import artefacts, storage, variables
from msce_cli.arrays import STATISTICS, generator, mean_and_interval
from msce_cli.artefacts import LAPLACE, POSTERIOR
from msce_cli.checks import profiles
from msce_cli.margins.distribution import laplace_quantile
from msce_cli.report import gallery
from msce_cli.report.style import Material
from msce_cli.samplers.diagnostics import Convergence
from msce_cli.stages.plan import Work
from msce_cli.stages.study import fitted


def run(work: Work) -> None:
    study, chains = fitted(work)
    design, draws = study.design, chains.reshape(-1, study.design.size)
    x = laplace_quantile(work.config.settings.validate_.probability)
    convergence = Convergence.of(chains, design.labels(study.names))
    results = {"parameter_summary": mean_and_interval(draws), "r_hat": convergence.r_hat, "ess_bulk": convergence.ess}
    results |= profiles.conditional_moments(design, draws, x) | profiles.decay(design, draws, x)
    results |= profiles.quantiles(design, study.data, draws, generator(work.config.settings.seed, "quantiles"))
    coords = {"statistic": STATISTICS, "probability": profiles.QUANTILES, "parameter": convergence.labels}
    coords |= artefacts.site_coords(work[LAPLACE]) | {"distance_km": design.condition_km}
    dataset = artefacts.build(variables.VALIDATION, results, coords)
    dataset.attrs = {"conditioning_value": x, **convergence.attrs}
    material = Material(
        study.names, [""] * len(study.names), design, dataset, work[POSTERIOR], work[LAPLACE], None, None
    )
    plates = gallery.plates(material)
    files = [f"figures/{plate.name}.png" for plate in plates]
    for name, image in zip(files, gallery.draw_all(material, plates), strict=True):
        storage.write_bytes(work.folder / name, image)
    work.write(dataset.assign_attrs(companions=json.dumps(files)))
    work.report(convergence.summary(), f"drew {len(plates)} figures in {work.folder / 'figures'}")
