"""From settings to a study: its method, its variates and its nodes, or an error that says why there is none."""

import itertools
from dataclasses import replace

import numpy as np

from msce_cli.base import geo, limits
from msce_cli.base.arrays import Array, marked
from msce_cli.base.errors import MsceError
from msce_cli.base.text import counted
from msce_cli.config.schema import Fit
from msce_cli.dependence.study import FEWEST_FIT_EXCEEDANCES, FEWEST_SEEN, LaplaceRecord, Study
from msce_cli.dependence.variates import Variates

# Closer locations make the joint model's correlation matrix singular.
SAME_PLACE_KM = 1e-3
# Up to this many locations, the data alone leave rho and kappa open.
SMALL_STUDY = 7
# Above this correlation of their Laplace values, one quantity only rescales another: two instruments agree less well.
TWIN_CORRELATION = 0.995


class UninformedError(MsceError):
    """No other series was seen with the condition."""


def are_twins(first: Array, second: Array) -> bool:
    """Whether two arrays of one shape have a correlation beyond ±TWIN_CORRELATION, where both have values."""
    both_seen = np.isfinite(first + second)
    if not both_seen.any():
        return False
    first = first[both_seen] - first[both_seen].mean()
    second = second[both_seen] - second[both_seen].mean()
    return bool(abs(first @ second) > TWIN_CORRELATION * np.linalg.norm(first) * np.linalg.norm(second))


def twin_quantities(record: LaplaceRecord) -> str | None:
    """The first two of which one only rescales the other. They make the joint model's correlation matrix singular."""
    names = record.labels.quantities
    for first, second in itertools.combinations(range(len(names)), 2):
        if are_twins(record.values[:, first], record.values[:, second]):
            return f"{names[first]} and {names[second]}"
    return None


def obstacle_to_joint(record: LaplaceRecord) -> str | None:
    """Why the joint method cannot take the record, as words that follow its name; or None."""
    if missing := int(np.isnan(record.values).sum()):
        return f"has {counted(missing, 'missing value')}"
    if len(record.lon) > limits.JOINT_LOCATIONS:
        return f"has over {limits.JOINT_LOCATIONS} locations"
    return None


def set_up(
    record: LaplaceRecord,
    settings: Fit,
    seed: int,
    origin: str,
    node_km: Array | None = None,
    condition: tuple[int, int] | None = None,
) -> Study:
    """The study, with settings in which the method and the number of nodes are filled in.

    `origin` names the record in messages. `node_km` are the nodes of a stored fit that is being read back.
    `condition` (quantity, location) replaces the one that the settings name.
    """
    settings = _with_method(record, settings, origin, already_fitted=node_km is not None)
    if condition is None:
        named = settings.condition
        condition = record.labels.find_series("fit.condition", named.quantity, named.location)
    if record.absent[condition]:
        raise MsceError(
            f"fit.condition: {record.labels.series(*condition)} has no values in {origin}; its record may be too "
            "short for margins. Choose another."
        )
    _, condition_location = condition
    variates = Variates(
        quantity_count=len(record.labels.quantities),
        condition_km=geo.distances_from(condition_location, record.lon, record.lat),
        node_km=np.zeros(1),  # until the nodes are placed, below
        condition=condition,
        colocated=settings.colocated,
        absent=frozenset(marked(record.absent)),
    )
    if not variates.count:
        raise UninformedError(
            f"{origin} has values at one location, which leaves nothing to model. "
            "Register at least two, or with several quantities set fit.colocated: true."
        )
    if node_km is not None:
        variates = replace(variates, node_km=node_km)
    elif settings.method == "stagewise" and not (settings.nodes or settings.span_km):
        variates = variates.with_local_nodes()
    else:
        variates = variates.with_nodes(settings.nodes, settings.span_km)
    settings = settings.model_copy(update={"nodes": settings.nodes or len(variates.node_km)})
    study = Study.of(record, settings, variates, seed)
    _check_exceedances(study)
    return study


def _with_method(record: LaplaceRecord, settings: Fit, origin: str, already_fitted: bool) -> Fit:
    """The settings with the method chosen and, for a joint fit, the prior on its correlation."""
    if settings.method == "stagewise":
        return settings.as_stagewise()
    if obstacle := obstacle_to_joint(record):
        if settings.method is None:
            return settings.as_stagewise()
        raise MsceError(f"fit.method: {origin} {obstacle}, which the joint method cannot take. Set it to stagewise.")
    # A stored fit keeps the method by which it was made.
    if not already_fitted and twin_quantities(record):
        return settings.as_stagewise()
    coincident = np.argwhere(np.triu(geo.distance_matrix(record.lon, record.lat) < SAME_PLACE_KM, 1))
    if len(coincident):
        first, second = coincident[0]
        raise MsceError(f"{origin}: locations {first} and {second} are the same place. Remove one.")
    has_given_range = bool(settings.priors.given.keys() & {"rho", "kappa"})
    needs_normal_prior = len(record.lon) <= SMALL_STUDY and not has_given_range
    prior = settings.correlation_prior or ("normal" if needs_normal_prior else "uniform")
    return settings.model_copy(update={"method": "joint", "correlation_prior": prior})


def _check_exceedances(study: Study) -> None:
    if len(study.data.x) < FEWEST_FIT_EXCEEDANCES:
        events = np.isfinite(study.record.values[:, *study.variates.condition]).sum()
        raise MsceError(
            f"fit.threshold {study.settings.threshold:g} leaves {counted(len(study.data.x), 'exceedance')} of "
            f"{study.condition_label} in {events} events, and a fit needs at least {FEWEST_FIT_EXCEEDANCES}. "
            "Lower it, or register a longer record."
        )
    if not study.informed.any():
        raise UninformedError(
            f"fit.condition: no other series has a value in {FEWEST_SEEN} or more of the exceedances of "
            f"{study.condition_label}. Choose a condition whose record overlaps the others, or lower fit.threshold."
        )
