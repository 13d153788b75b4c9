"""laplace.nc and posterior.nc as the objects that the dependence model works on."""

import numpy as np
from pydantic import ValidationError

from msce_cli.artefacts.datasets import event_seconds, quantity_names
from msce_cli.artefacts.provenance import recorded
from msce_cli.artefacts.read_write import Stored
from msce_cli.base import geo
from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.base.text import counted
from msce_cli.config.load import pick_series
from msce_cli.config.schema import Fit
from msce_cli.dependence.joint.design import PARAMETERS, Design
from msce_cli.dependence.joint.joint_fit import JointFit
from msce_cli.dependence.study import Study
from msce_cli.dependence.variates import Exceedances, Variates
from msce_cli.margins.distribution import laplace_quantile

FEWEST_EXCEEDANCES = 20
# Closer locations make the correlation matrix singular.
SAME_PLACE_KM = 1e-3


def read_study(laplace: Stored, settings: Fit, node_km: Array | None = None) -> Study:
    dataset, values = laplace.dataset, laplace.finite("laplace").astype(float)
    names, lon, lat = quantity_names(dataset), dataset["lon"].values, dataset["lat"].values
    km = geo.distance_matrix(lon, lat)
    condition = pick_series("fit.condition", settings.condition.quantity, settings.condition.location, names, len(km))
    twins = np.argwhere(np.triu(km < SAME_PLACE_KM, 1))
    if len(twins):
        raise MsceError(f"{laplace.path}: locations {twins[0, 0]} and {twins[0, 1]} are the same place. Remove one.")
    if node_km is None:
        span = settings.span_km or km[condition[1]].max()
        node_km = np.linspace(0, span, settings.nodes if span else 1)
    variates = Variates(len(names), km[condition[1]], node_km, condition, settings.colocated)
    if not variates.count:
        raise MsceError(
            f"{laplace.path} has one location, which leaves nothing to model. "
            "Register at least two, or with several quantities set fit.colocated: true."
        )
    data = Exceedances.above(laplace_quantile(settings.threshold), values, variates)
    study = Study(names, lon, lat, event_seconds(dataset), values, settings, variates, data)
    if len(data.x) < FEWEST_EXCEEDANCES:
        raise MsceError(
            f"fit.threshold {settings.threshold:g} leaves {counted(len(data.x), 'exceedance')} of "
            f"{study.condition_label} in {len(values)} events, and a fit needs at least {FEWEST_EXCEEDANCES}. "
            "Lower it, or register a longer record."
        )
    return study


def joint_design(study: Study) -> Design:
    return Design(study.variates, geo.distance_matrix(study.lon, study.lat))


def read_fit(posterior: Stored, laplace: Stored, asked: Fit) -> tuple[Study, JointFit]:
    """As posterior.nc was fitted. The config's settings, `asked`, serve a file that records none."""
    dataset = posterior.dataset
    if recorded(dataset.attrs, "inputs"):
        posterior.require_made_from(laplace)
    try:
        noted = recorded(dataset.attrs, "settings").get("fit")
        settings = Fit.model_validate(noted) if noted else asked
    except ValidationError as error:
        raise MsceError(f"{posterior.path} records settings that cannot be read. Run `msce fit` again.") from error
    if "node_km" not in dataset.variables:
        raise MsceError(f"{posterior.path} lacks the variable node_km(node). Run `msce fit` again.")
    study = read_study(laplace, settings, dataset["node_km"].values.astype(float))
    return study, _read_joint(posterior, study)


def _read_joint(posterior: Stored, study: Study) -> JointFit:
    dataset, design = posterior.dataset, joint_design(study)
    lead = (dataset.sizes["chain"], dataset.sizes["draw"])
    parts = []
    for name in PARAMETERS:
        if design.shapes[name] == (0,):
            continue
        if name not in dataset or dataset[name].shape[2:] != design.shapes[name] or not all(lead):
            raise MsceError(
                f"{posterior.path} lacks the variable {name} in the shape that laplace.nc needs. Run `msce fit` again."
            )
        parts.append(posterior.finite(name).reshape(*lead, -1))
    return JointFit(design, study.data, np.concatenate(parts, axis=-1))
