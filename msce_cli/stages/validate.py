"""posterior.nc to validation.nc, figures/ and report.html."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from msce_cli import artefacts, console, variables
from msce_cli.arrays import STATISTICS, Array, generator, mean_and_interval
from msce_cli.artefacts import LAPLACE, MARGINAL, POSTERIOR, REGISTERED, Artefact
from msce_cli.batch import workers
from msce_cli.checks import profiles, residuals, tails, verdict
from msce_cli.margins.distribution import Margin, laplace_quantile
from msce_cli.report import page
from msce_cli.samplers.diagnostics import Convergence
from msce_cli.stages.plan import Work
from msce_cli.stages.study import Study, fitted, margins_of, returns_of, units_of


def run(work: Work) -> None:
    settings = work.config.settings.validate_
    study, chains = fitted(work)
    if settings.probability < study.settings.threshold:
        work.warn(
            f"validate.probability {settings.probability:g} is below the fitting threshold "
            f"{study.settings.threshold:g}, "
            "where the model does not hold. Raise it."
        )
    registered, marginal = (_earlier(work, each) for each in (REGISTERED, MARGINAL))
    dataset = _check(work, study, chains, marginal)
    convergence = Convergence(study.design.labels(study.names), dataset["r_hat"].values, dataset["ess_bulk"].values)
    dataset.attrs |= convergence.attrs
    findings = verdict.findings(dataset, convergence, study.settings.sampler)
    dataset.attrs["findings"] = json.dumps([each._asdict() for each in findings], ensure_ascii=False)
    dataset.attrs |= {"verdict": verdict.headline(dataset), "fit": verdict.fit_word(dataset)}

    pictures = _draw(work, study, chains, dataset, registered, marginal) if settings.figures else []
    files = {f"figures/{picture.name}.png": picture.png for picture in pictures}
    history = [
        each
        for each in (registered, marginal, work[LAPLACE], work[POSTERIOR], work.stamped(dataset))
        if each is not None
    ]
    files["report.html"] = page.report(study.condition_label, dataset, findings, pictures, history).encode()
    work.write_with(dataset, files)
    work.report(
        dataset.attrs["verdict"],
        *(
            f"{each.topic}: {each.text} {each.remedy}".strip()
            for each in findings
            if each.grade != "good" or each.topic == "Residuals"
        ),
        *(f"decay distance of {name}: {words}" for name, words in verdict.decay_lines(dataset)),
        f"wrote {work.folder / 'report.html'}, with {len(pictures)} figures",
    )


def _earlier(work: Work, artefact: Artefact) -> xr.Dataset | None:
    if artefact in work and artefacts.made_from(work[LAPLACE], artefact, work[artefact]):
        return work[artefact]
    why = "is not what laplace.nc was made from" if artefact in work else "is not there"
    work.warn(f"{artefact.file_name} {why}, so the checks and figures that need it are left out.")
    return None


def _check(work: Work, study: Study, chains: Array, marginal: xr.Dataset | None) -> xr.Dataset:
    design, data, draws = study.design, study.data, chains.reshape(-1, study.design.size)
    seed, probability = work.config.settings.seed, work.config.settings.validate_.probability
    x, labels = laplace_quantile(probability), design.labels(study.names)
    checks: list[Callable[[], dict[str, Any]]] = [
        partial(_convergence, chains, labels),
        partial(residuals.distribution, design, data, draws.mean(axis=0), generator(seed, "residuals")),
        partial(profiles.quantiles, design, data, draws, generator(seed, "quantiles")),
        partial(profiles.chi, design, data, draws, study.settings.threshold, generator(seed, "chi")),
        partial(profiles.conditional_moments, design, draws, x),
        partial(profiles.decay, design, draws, x),
    ]
    if (seconds := artefacts.event_seconds(work[LAPLACE])) is not None:
        checks.append(partial(residuals.clustering, seconds, data.events, generator(seed, "clustering")))
    results = {"parameter_summary": mean_and_interval(draws)}
    with console.progress("validate", len(checks)) as advance:
        for result in workers.each(partial(_run_check, checks), range(len(checks))):
            results |= result
            advance(1)
    coords = artefacts.site_coords(work[LAPLACE]) | {"distance_km": design.condition_km, "parameter": labels}
    coords |= {"statistic": STATISTICS, "probability": profiles.QUANTILES, "level": profiles.CHI_LEVELS}
    if marginal is not None and work.config.settings.validate_.figures:
        results |= _check_margins(marginal, seed)
        coords |= {
            "rank": tails.ranks(marginal.sizes["event"]),
            "trial_threshold": tails.trial_thresholds(marginal.sizes["event"]),
        }
    dataset = artefacts.build(variables.VALIDATION, results, coords)
    return dataset.assign_attrs(x=x, conditioning_probability=probability, span_km=profiles.informed_span(design))


def _run_check(checks: list[Callable[[], dict[str, Any]]], place: int) -> dict[str, Any]:
    return checks[place]()


def _convergence(chains: Array, labels: list[str]) -> dict[str, Any]:
    convergence = Convergence.of(chains, labels)
    return {"r_hat": convergence.r_hat, "ess_bulk": convergence.ess}


def _check_margins(marginal: xr.Dataset, seed: int) -> dict[str, Array]:
    shape = marginal["penalty"].shape
    found = list(workers.each(partial(_check_margin, marginal, margins_of(marginal), seed), list(np.ndindex(shape))))
    names = ("tail_observed", "tail_modelled", "shape_by_threshold")
    return {
        name: np.reshape(each, shape + each[0].shape)
        for name, each in zip(names, zip(*found, strict=True), strict=True)
    }


def _check_margin(marginal: xr.Dataset, margins: list[list[Margin]], seed: int, at: Any) -> tuple[Array, Array, Array]:
    margin, seasons = margins[at[0]][at[1]], marginal.sizes["season_sector"]
    largest = tails.largest_values(
        margin, returns_of(marginal, margin, at), marginal.attrs["years"], generator(seed, "tails", *at)
    )
    # A series without a direction has its events in the first sector alone.
    bin_count = seasons if margin.bins.max() < seasons else marginal.sizes["bin"]
    return *largest, tails.shape_by_threshold(margin, marginal["penalty"].values[at], bin_count, seed)


def _draw(
    work: Work,
    study: Study,
    chains: Array,
    dataset: xr.Dataset,
    registered: xr.Dataset | None,
    marginal: xr.Dataset | None,
) -> list[page.Picture]:
    from msce_cli.report import gallery
    from msce_cli.report.style import Material

    units = units_of(next(each for each in (registered, marginal, work[LAPLACE]) if each is not None))
    material = Material(study.names, units, study.design, dataset, chains, work[LAPLACE], registered, marginal)
    return gallery.draw_all(material, gallery.plates(material))
