"""From artefacts back to the objects that the maths works on."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from pydantic import ValidationError

from msce_cli import artefacts, geo
from msce_cli.arrays import Array
from msce_cli.artefacts import LAPLACE, POSTERIOR, REGISTERED
from msce_cli.config.load import pick_series
from msce_cli.config.schema import Fit
from msce_cli.errors import MsceError
from msce_cli.margins.bins import season
from msce_cli.margins.distribution import Margin, laplace_quantile
from msce_cli.margins.returns import Returns
from msce_cli.model.design import PARAMETERS, Design, Exceedances
from msce_cli.stages.plan import Work
from msce_cli.text import counted

FEWEST_EXCEEDANCES = 20
# Closer locations make the correlation matrix singular.
SAME_PLACE_KM = 1e-3


def units_of(dataset: xr.Dataset) -> list[str]:
    return [str(units) for units in dataset["units"].values] if "units" in dataset else [""] * dataset.sizes["quantity"]


def sampling_caveat(registered: xr.Dataset) -> str:
    reason = {
        "passes": "Passes miss most storm peaks, so they lie below the true values.",
        "regular": "Steps can miss storm peaks, so they may lie below the true values.",
        "peaks": "Only the named series is at its own peak; for the others they lie below the true values.",
    }.get(str(registered.attrs.get("sampling")), "Where those miss storm peaks, they lie below the true values.")
    return f"Return values describe the sampled events only. {reason}"


def seasons_of(work: Work) -> Array:
    registered = work[REGISTERED]
    if "season" in registered:
        artefacts.require_finite(REGISTERED, work.folder, registered, "season")
        return registered["season"].values
    if (times := artefacts.event_seconds(registered)) is None:
        path = work.folder / REGISTERED.file_name
        raise MsceError(f"{path} lacks the variable season(event), and dates in time(event) to give it. Add one.")
    return season(times.astype("datetime64[s]"))


def margins_of(marginal: xr.Dataset) -> list[list[Margin]]:
    """By quantity, then location."""
    values, bins = (marginal[name].values.transpose(1, 2, 0) for name in ("value", "event_bin"))
    parts = (values, bins.astype(int), *(marginal[name].values for name in ("shape", "scale", "threshold")))
    return [[Margin(*series) for series in zip(*quantity, strict=True)] for quantity in zip(*parts, strict=True)]


def returns_of(marginal: xr.Dataset, margin: Margin, at: tuple[int, int]) -> Returns:
    """Of the series `at` (quantity, location)."""
    parameters = (marginal[name].values[at] for name in ("shape", "scale", "threshold", "rate"))
    return Returns(margin, float(marginal.attrs["years"]), *parameters)


@dataclass(frozen=True)
class Study:
    """A dependence model set up on laplace.nc."""

    names: list[str]
    settings: Fit
    design: Design
    laplace: Array  # (event, quantity, location)
    data: Exceedances

    @property
    def condition_label(self) -> str:
        return f"{self.names[self.design.condition[0]]} at location {self.design.condition[1]}"


def set_up(work: Work, settings: Fit, node_km: Array | None = None) -> Study:
    dataset = work[LAPLACE]
    artefacts.require_finite(LAPLACE, work.folder, dataset, "laplace")
    names, laplace = artefacts.quantity_names(dataset), dataset["laplace"].values.astype(float)
    km = geo.distance_matrix(dataset["lon"].values, dataset["lat"].values)
    condition = pick_series("fit.condition", settings.condition.quantity, settings.condition.location, names, len(km))
    twins = np.argwhere(np.triu(km < SAME_PLACE_KM, 1))
    if len(twins):
        raise MsceError(
            f"{work.folder / LAPLACE.file_name}: locations {twins[0, 0]} and {twins[0, 1]} are the "
            f"same place. Remove one."
        )
    if node_km is None:
        span = settings.span_km or km[condition[1]].max()
        node_km = np.linspace(0, span, settings.nodes if span else 1)
    design = Design(len(names), km, node_km, condition, settings.colocated)
    if not design.variate_count:
        raise MsceError(
            f"{work.folder / LAPLACE.file_name} has one location, which leaves nothing to model. "
            "Register at least two, or with several quantities set fit.colocated: true."
        )
    study = Study(
        names,
        settings,
        design,
        laplace,
        Exceedances.above(laplace_quantile(settings.threshold), laplace, design),
    )
    if len(study.data.x) < FEWEST_EXCEEDANCES:
        raise MsceError(
            f"fit.threshold {settings.threshold:g} leaves {counted(len(study.data.x), 'exceedance')} of "
            f"{study.condition_label} in {len(laplace)} events, and a fit needs at least {FEWEST_EXCEEDANCES}. "
            "Lower it, or register a longer record."
        )
    return study


def fitted(work: Work) -> tuple[Study, Array]:
    """The study as posterior.nc was fitted, whatever the config says now, and its draws (chain, draw, parameter)."""
    posterior, path = work[POSTERIOR], work.folder / POSTERIOR.file_name
    if artefacts.recorded(posterior.attrs, "inputs"):
        work.require_made_from(POSTERIOR, LAPLACE)
    settings = work.config.settings.fit
    if noted := artefacts.recorded(posterior.attrs, "settings").get("fit"):
        try:
            asked, settings = settings, Fit.model_validate(noted)
        except ValidationError as error:
            raise MsceError(f"{path} records settings that cannot be read. Run `msce fit` again.") from error
        differing = [
            key
            for key in sorted(asked.model_fields_set - {"checkpoint_seconds"})
            if getattr(asked, key) != getattr(settings, key)
        ]
        if differing:
            work.warn(
                f"{path} was fitted with another fit.{differing[0]} than the config's, and is used as it was fitted."
            )
    if "node_km" not in posterior.variables:
        raise MsceError(f"{path} lacks the variable node_km(node). Run `msce fit` again.")
    study = set_up(work, settings, posterior["node_km"].values.astype(float))
    lead = (posterior.sizes["chain"], posterior.sizes["draw"])
    parts = []
    for name in PARAMETERS:
        shape = study.design.shapes[name]
        if shape == (0,):
            continue
        if name not in posterior or posterior[name].shape[2:] != shape or not all(lead):
            raise MsceError(
                f"{path} lacks the variable {name} in the shape that laplace.nc needs. Run `msce fit` again."
            )
        artefacts.require_finite(POSTERIOR, work.folder, posterior, name)
        parts.append(posterior[name].values.reshape(*lead, -1))
    return study, np.concatenate(parts, axis=-1)
