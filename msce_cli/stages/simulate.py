"""The posterior and the margins to simulated.nc: fields in physical units, given an extreme at one site."""

from typing import Any

import numpy as np

from msce_cli import artefacts, console, limits, variables
from msce_cli.arrays import Array, generator
from msce_cli.artefacts import LAPLACE, MARGINAL, POSTERIOR, REGISTERED, VALIDATION
from msce_cli.batch import workers
from msce_cli.checks.profiles import QUANTILES
from msce_cli.config.schema import Simulate
from msce_cli.errors import MsceError, suggestion
from msce_cli.margins.bins import sector_of
from msce_cli.margins.distribution import Margin
from msce_cli.model import simulation
from msce_cli.report import gallery, simulation_outputs
from msce_cli.scenarios import levels, risk
from msce_cli.stages.plan import Work
from msce_cli.stages.study import Study, fitted, margins_of, returns_of, seasons_of, units_of
from msce_cli.text import counted, readable_units

POSTERIOR_DRAWS = 1000
FEWEST_EVENTS = 10


def run(work: Work) -> None:
    settings, marginal = work.config.settings.simulate, work[MARGINAL]
    for later, earlier in ((LAPLACE, MARGINAL), (MARGINAL, REGISTERED)):
        work.require_made_from(later, earlier)
    study, chains = fitted(work)
    design, at = study.design, study.design.condition
    _check_settings(work, settings, study)
    margins, units = margins_of(marginal), units_of(marginal)
    own, events = margins[at[0]][at[1]], _eligible_events(work, settings, study)
    own_units = f" {readable_units(units[at[0]])}".rstrip()
    condition = levels.Condition(
        own, returns_of(marginal, own, at), own.bins[events], study.settings.threshold, bool(settings.above), own_units
    )
    level = condition.resolve(settings.level)
    _warn_of_level(work, level, own)

    rng = generator(work.config.settings.seed, "simulate")
    chosen = rng.choice(len(events), settings.samples, p=level.weights)
    x = level.laplace[chosen] + (rng.exponential(size=settings.samples) if settings.above else 0)
    noise, draws = rng.standard_normal((design.variate_count, settings.samples)), chains.reshape(-1, design.size)
    laplace = design.to_grid(simulation.fields(design, simulation.spread_over(draws, POSTERIOR_DRAWS), x, noise).T)
    laplace[:, *at] = x
    source, value = events[chosen], np.full(laplace.shape, np.nan)
    modelled = np.isfinite(laplace[0])
    for quantity, location in np.argwhere(modelled):
        margin = margins[quantity][location]
        value[:, quantity, location] = margin.from_laplace(laplace[:, quantity, location], margin.bins[source])
    if level.value is not None and not settings.above:
        # Exactly, so that rounding cannot carry it over a limit of the same value.
        value[:, *at] = level.value

    results: dict[str, Any] = {"laplace": laplace, "value": value, "source_event": source, "units": units}
    results["value_quantile"] = np.moveaxis(np.quantile(value, QUANTILES, axis=0), 0, -1)
    coords = artefacts.site_coords(marginal) | {"distance_km": design.condition_km, "probability": QUANTILES}
    if settings.limits:
        limit = np.array([settings.limits.get(name, np.nan) for name in study.names])
        results |= _risks(study, draws, margins, results, noise, limit) | {"limit": limit}
        coords["count"] = np.arange(len(design.distance_km) + 1)
    dataset = artefacts.build(variables.SIMULATED, results, coords)
    dataset.attrs = {"scenario": _scenario(settings, study, level, own_units), "comment": _caveats(settings, modelled)}
    files = simulation_outputs.csv_files(dataset) | {
        "figures/simulated.png": gallery.png(dataset, simulation_outputs.figure)
    }
    work.write_with(dataset, files)
    work.report(
        f"{counted(settings.samples, 'field')} {dataset.attrs['scenario']}",
        *simulation_outputs.printed(dataset),
        *dataset.attrs["comment"].splitlines(),
        f"wrote {', '.join(files)} in {work.folder}",
    )


def _check_settings(work: Work, settings: Simulate, study: Study) -> None:
    for name in settings.limits:
        if name not in study.names:
            raise MsceError(f"simulate.limits: there is no quantity '{name}'. {suggestion(name, study.names)}")
    if settings.samples * study.laplace[0].size > limits.SIMULATED_VALUES:
        raise MsceError(
            f"simulate.samples: {settings.samples} fields of {study.laplace[0].size} series pass the limit of "
            f"{limits.SIMULATED_VALUES} values. Use fewer."
        )
    if not work[POSTERIOR].attrs.get("converged", True):
        work.warn(
            "the chains of posterior.nc have not converged, so do not rely on these results. See `msce validate`."
        )
    if VALIDATION in work and artefacts.made_from(work[VALIDATION], POSTERIOR, work[POSTERIOR]):
        findings = artefacts.recorded(work[VALIDATION].attrs, "findings", [])
        if doubts := [f"\n  {each['text']}" for each in findings if each["grade"] != "good"]:
            work.warn(f"these results inherit the faults that report.html describes:{''.join(doubts)}")


def _eligible_events(work: Work, settings: Simulate, study: Study) -> Array:
    """The observed exceedances that lie in the chosen sector and season."""
    events, registered = study.data.events, work[REGISTERED]
    for key, name, arc in (("sector", "direction", settings.sector), ("season", "season", settings.season)):
        if arc is None or (arc[1] - arc[0]) % 360 == 0:
            continue
        if name == "season":
            angles = seasons_of(work)
        else:
            angles = registered[name].values if name in registered else np.full(len(study.laplace), np.nan)
        angles = (angles[:, *study.design.condition] if angles.ndim > 1 else angles)[events]
        if np.isnan(angles).any():
            raise MsceError(f"simulate.{key}: {study.condition_label} has no {name}. Remove the key.")
        events = events[sector_of(angles, np.array(arc) % 360) == 0]
        if not len(events):
            raise MsceError(f"simulate.{key}: no observed exceedance of {study.condition_label} lies in it. Widen it.")
    return events


def _warn_of_level(work: Work, level: levels.Resolved, margin: Margin) -> None:
    if (effective := 1 / (level.weights**2).sum()) < FEWEST_EVENTS:
        work.warn(f"the directions and seasons rest on about {effective:.0f} observed exceedances, which is few.")
    if level.share_below > 0:
        work.warn(f"{level.share_below:.1%} of the weight lies in bins where the level is below the fitting threshold.")


def _risks(
    study: Study, draws: Array, margins: list[list[Margin]], fields: dict[str, Any], noise: Array, limit: Array
) -> dict[str, Array]:
    design, value, some = study.design, fields["value"], slice(risk.INTERVAL_SAMPLES)
    known = np.isfinite(value[0] + limit[:, None])
    exceeds = value > limit[:, None]
    laplace_limits = np.full(value[some].shape, np.inf)
    for quantity, location in np.argwhere(known):
        margin = margins[quantity][location]
        bins = margin.bins[fields["source_event"][some]]
        own = margin.to_laplace(np.full(len(bins), limit[quantity]), bins)
        # The way back stops at the smallest observation, so a limit below it is always exceeded.
        smallest = margin.from_laplace(np.full(len(bins), -700.0), bins)
        laplace_limits[:, quantity, location] = np.where(limit[quantity] < smallest, -np.inf, own)
    laplace_limits[:, *design.condition] = np.where(exceeds[some, *design.condition], -np.inf, np.inf)
    replay = risk.Replay(design, fields["laplace"][some, *design.condition], noise[:, some], laplace_limits, known)
    chosen, by_draw = list(simulation.spread_over(draws, risk.INTERVAL_DRAWS)), []
    with console.progress("simulate", len(chosen)) as advance:
        for chances in workers.each(replay, chosen):
            by_draw.append(chances)
            advance(1)
    return risk.with_intervals(risk.chances(exceeds, known, design.condition[1]), by_draw, len(value))


def _scenario(settings: Simulate, study: Study, level: levels.Resolved, units: str) -> str:
    words = f"its {settings.level.probability} quantile" if level.value is None else f"{level.value:.4g}{units}"
    if settings.level.return_period_years:
        words += f", its {settings.level.return_period_years:g}-year level"
    for name, arc in (("from", settings.sector), ("in season", settings.season)):
        words += f", {name} {arc[0]:g}–{arc[1]:g}°" if arc else ""
    return f"with {study.condition_label} {'above' if settings.above else 'at'} {words}"


def _caveats(settings: Simulate, modelled: Array) -> str:
    lines = []
    if settings.limits:
        lines.append(
            "The 95% intervals are over the posterior and the sampling; they leave out the margins' uncertainty."
        )
    if settings.level.return_period_years:
        lines.append("The return period is that of the sampled events, whose level can lie below the true one.")
    if not modelled.all():
        lines.append("The other quantities at the conditioning location are left out; fit.colocated: true models them.")
    return "\n".join(lines)
