"""Scaling a long record to measurements, by the ratio of their largest storm peaks over the time that both cover."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from msce_cli.base import clusters
from msce_cli.base.arrays import Array

# The ratio is of the means of this share of the storms: the largest, each series' own.
CALIBRATED_SHARE = 0.2
# Fewer shared storms leave under two in that share.
FEWEST_SHARED_STORMS = 10
CALIBRATION_RESAMPLES = 400
# With fewer measured sites, their spread says little, so a site that borrows their ratio has at least this error.
FEWEST_SITES = 3
LEAST_BORROWED_ERROR = 0.1
KEPT_STORMS = 200


class SiteRatio(NamedTuple):
    ratio: float  # measured over modelled
    error: float  # the sd of its log
    storms: int
    peaks: Array  # (storm, 2): measured and modelled, in the same storms, the largest first
    signed: bool  # whether either has negative values, so that a ratio may mean little


def site_ratio(
    seconds: Array, measured: Array, modelled: Array, separation: float, rng: np.random.Generator
) -> SiteRatio | None:
    """The arrays are (step,), with NaN in gaps. None where the two share too few storms."""
    both = np.isfinite(measured + modelled)
    seconds, pair = seconds[both], np.stack([measured[both], modelled[both]]).astype(float)
    own_peaks = [own[clusters.peaks(seconds, own, separation)] for own in pair]
    if (storms := min(map(len, own_peaks))) < FEWEST_SHARED_STORMS:
        return None
    top = round(CALIBRATED_SHARE * storms)
    means = np.array([np.sort(each)[-top:].mean() for each in own_peaks])
    if (means <= 0).any():
        return None

    # The error comes from resampling storms that both saw, since most of their scatter is shared.
    peak_times = seconds[clusters.peaks(seconds, (pair / means[:, None]).max(axis=0), separation)]
    starts = np.searchsorted(seconds, np.append(seconds[0], (peak_times[1:] + peak_times[:-1]) / 2))
    shared = np.maximum.reduceat(pair, starts, axis=1).T
    resamples = shared[rng.integers(len(shared), size=(CALIBRATION_RESAMPLES, len(shared)))]
    resampled = np.sort(resamples, axis=1)[:, -top:].mean(axis=1)
    ratio = means[0] / means[1]
    error = np.std(resampled[:, 0] / resampled[:, 1]) / ratio
    largest = shared[np.argsort(-(shared / means).sum(axis=1))[:KEPT_STORMS]]
    return SiteRatio(float(ratio), float(error), storms, largest, bool(pair.min() < 0))


class Calibration(NamedTuple):
    """Of one quantity. The arrays are by location."""

    ratio: Array
    error: Array
    storms: Array  # 0 at a site that takes the others' mean ratio
    peaks: Array  # (location, storm, 2), padded with NaN
    signed: bool

    @classmethod
    def of(cls, measured_sites: Mapping[int, SiteRatio], locations: int) -> "Calibration":
        """A site without measurements takes the others' mean ratio, with their spread as its error."""
        logs = np.log([each.ratio for each in measured_sites.values()])
        spread = logs.std(ddof=1) * np.sqrt(1 + 1 / len(logs)) if len(logs) > 1 else 0.0
        spread = max(spread, *(each.error for each in measured_sites.values()))
        if len(logs) < FEWEST_SITES:
            spread = max(spread, LEAST_BORROWED_ERROR)
        ratio, error = np.full(locations, np.exp(logs).mean()), np.full(locations, spread)
        storms = np.zeros(locations, dtype=np.int32)
        peaks = np.full((locations, max(len(each.peaks) for each in measured_sites.values()), 2), np.nan, np.float32)
        for location, own in measured_sites.items():
            ratio[location], error[location], storms[location] = own.ratio, own.error, own.storms
            peaks[location, : len(own.peaks)] = own.peaks
        return cls(ratio, error, storms, peaks, any(each.signed for each in measured_sites.values()))
