"""posterior.nc to validation.nc, figures/ and report.html."""

import json

import xarray as xr

from msce_cli.artefacts import variables
from msce_cli.artefacts.datasets import build_dataset, site_coords
from msce_cli.artefacts.kinds import LAPLACE, MARGINAL, POSTERIOR, REGISTERED, Artefact
from msce_cli.base.arrays import STATISTICS
from msce_cli.checks import by_distance, suite, tails, verdict
from msce_cli.margins.distribution import laplace_quantile
from msce_cli.report import page
from msce_cli.report.messages import fit_messages, validate_messages
from msce_cli.samplers.diagnostics import Convergence
from msce_cli.stages.dependence_inputs import read_fit
from msce_cli.stages.marginal_inputs import read_margins
from msce_cli.stages.stage_run import StageRun


def run(stage: StageRun) -> None:
    settings, seed = stage.settings.validate_, stage.settings.seed
    posterior, laplace = stage.input(POSTERIOR), stage.input(LAPLACE)
    study, fit = read_fit(posterior, laplace, stage.settings.fit)
    stage.warn(*fit_messages.outdated_settings(posterior.path, study.settings, stage.settings.fit))
    stage.warn(*validate_messages.level_warnings(settings.probability, study.settings.threshold))
    registered, marginal = (_earlier(stage, each) for each in (REGISTERED, MARGINAL))

    x, labels = laplace_quantile(settings.probability), fit.design.labels(study.names)
    results = suite.check_fit(study, fit, x, seed)
    coords = site_coords(laplace.dataset) | {"distance_km": study.variates.condition_km, "parameter": labels}
    coords |= {"statistic": STATISTICS, "probability": by_distance.QUANTILES, "level": by_distance.CHI_LEVELS}
    if marginal is not None and settings.figures:
        results |= tails.check_margins(read_margins(marginal), seed)
        events = marginal.sizes["event"]
        coords |= {"rank": tails.ranks(events), "trial_threshold": tails.trial_thresholds(events)}
    dataset = build_dataset(variables.VALIDATION, results, coords)
    convergence = Convergence(labels, results["r_hat"], results["ess_bulk"])
    dataset.attrs = {"x": x, "conditioning_probability": settings.probability, "span_km": study.variates.informed_span}
    dataset.attrs |= convergence.attrs
    findings = verdict.findings(dataset, convergence, study.settings.sampler)
    dataset.attrs["findings"] = json.dumps([each._asdict() for each in findings], ensure_ascii=False)
    dataset.attrs |= {"verdict": verdict.headline(dataset), "fit": verdict.fit_word(dataset)}

    pictures = []
    if settings.figures:
        from msce_cli.report.figures import gallery
        from msce_cli.report.figures.style import Material

        material = Material(study, fit, dataset, registered, marginal)
        pictures = gallery.draw_all(material, gallery.plates(material))
    files = {f"figures/{picture.name}.png": picture.png for picture in pictures}
    history = [each for each in (registered, marginal) if each is not None]
    history += [laplace.dataset, posterior.dataset, stage.stamped(dataset)]
    files["report.html"] = page.report(study.condition_label, dataset, findings, pictures, history).encode()
    stage.write_with(dataset, files)
    stage.report(*validate_messages.summary(dataset, findings, stage.folder / "report.html", len(pictures)))


def _earlier(stage: StageRun, artefact: Artefact) -> xr.Dataset | None:
    stored = stage.optional_input(artefact)
    if stored and stage.input(LAPLACE).made_from(stored):
        return stored.dataset
    stage.warn(validate_messages.left_out(artefact.file_name, stored is not None))
    return None
