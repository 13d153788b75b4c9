"""The checks of validation.nc in plain words: what holds, what does not, and what to change."""

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from msce_cli.base.text import series_listing
from msce_cli.checks.by_distance import chi_sampling_error
from msce_cli.checks.residual_tests import trend_limit
from msce_cli.samplers.diagnostics import Convergence

POOR_SHARE, IMPERFECT_SHARE = 0.6, 0.2
# By chance, a check at the 5% level fails for one variate in twenty.
NOTABLE_SHARE = 0.2

Grade = Literal["good", "caution", "bad"]


class Finding(NamedTuple):
    grade: Grade
    topic: str
    text: str
    remedy: str = ""


def fit_word(validation: xr.Dataset) -> str:
    share = np.nanmax([validation["kl_rejected_share"], validation["kl_pair_rejected_share"]])
    return "poor" if share > POOR_SHARE else "imperfect" if share > IMPERFECT_SHARE else "adequate"


def headline(validation: xr.Dataset) -> str:
    if validation.attrs["converged"]:
        return f"The chains have converged, and the fit is {fit_word(validation)}."
    return f"The chains have not converged, so do not rely on these results. So far the fit is {fit_word(validation)}."


def findings(validation: xr.Dataset, convergence: Convergence, sampler: str) -> list[Finding]:
    names = [str(name) for name in validation["quantity"].values]
    found = [_chains(convergence, sampler), _residuals(validation, names), _trends(validation, names)]
    found += _chi(validation, names)
    if "clustered_share" in validation:
        found.append(_clustering(validation))
    if "tail_observed" in validation:
        found.append(_margins(validation, names))
    return found


def decay_lines(validation: xr.Dataset) -> list[tuple[str, str]]:
    """Each quantity's name, and its decay distance in words."""
    beyond = f"beyond the span of {validation.attrs['span_km']:.0f} km"
    lines = []
    for name, (mean, lower, upper) in zip(
        validation["quantity"].values, validation["decay_distance_km"].values, strict=True
    ):
        ends = [f"{end:.0f} km" if np.isfinite(end) else "beyond the span" for end in (lower, upper)]
        interval = f" (95% interval {ends[0]} to {ends[1]})" if np.isfinite(lower) else ""
        lines.append((str(name), (f"{mean:.0f} km" if np.isfinite(mean) else beyond) + interval))
    return lines


def _chains(convergence: Convergence, sampler: str) -> Finding:
    if convergence.converged:
        return Finding("good", "Chains", f"They agree: {convergence.summary()}.")
    return Finding("bad", "Chains", f"They are too short: {convergence.shortfall()}.", convergence.remedy(sampler))


def _residuals(validation: xr.Dataset, names: list[str]) -> Finding:
    singly, in_pairs, word = (
        validation["kl_rejected_share"].item(),
        validation["kl_pair_rejected_share"].item(),
        fit_word(validation),
    )
    pairs = f" and {in_pairs:.0%} in pairs" if np.isfinite(in_pairs) else ""
    text = f"The Kullback–Leibler test rejects {singly:.0%} of residuals singly{pairs}, against about 5% by chance."
    if word == "adequate":
        return Finding("good", "Residuals", text)
    if places := series_listing(names, validation["kl_rejected"].values > 0.5):
        text += f" The fit is {word} above all for {places}."
    remedy = "Try a higher fit.threshold or more fit.nodes, and look at the residual figures for skew or two humps."
    return Finding("bad" if word == "poor" else "caution", "Residuals", text, remedy)


def _trends(validation: xr.Dataset, names: list[str]) -> Finding:
    trends = np.abs([validation[name].values for name in ("residual_trend", "residual_spread_trend")])
    beyond = trends > trend_limit(validation.sizes["exceedance"])
    share = beyond.sum() / max(np.isfinite(trends).sum(), 1)
    text = f"{share:.0%} of the residuals' trends with x, in level or spread, are significant."
    if share <= NOTABLE_SHARE:
        return Finding("good", "Threshold", text)
    text += f" They are those of {series_listing(names, beyond[0] | beyond[1])}."
    return Finding("caution", "Threshold", text, "Raise fit.threshold, or widen a prior that binds.")


def _chi(validation: xr.Dataset, names: list[str]) -> list[Finding]:
    observed, modelled = validation["empirical_chi"].values, validation["modelled_chi"].values
    if not np.isfinite(observed).any():
        return []
    events = np.maximum(validation["chi_events"].values, 1)
    apart = np.abs(observed - modelled) > chi_sampling_error(modelled, events) + 0.5 / events
    share = apart.sum() / np.isfinite(observed).sum()
    text = f"Modelled and observed chi differ by more than sampling error in {share:.0%} of comparisons."
    if share <= NOTABLE_SHARE:
        return [Finding("good", "Joint extremes", text)]
    side = "understates" if (observed - modelled)[apart].mean() > 0 else "overstates"
    text += f" On balance the model {side} joint exceedance, for {series_listing(names, apart.any(axis=-1))}."
    return [Finding("caution", "Joint extremes", text, "Raise fit.threshold, or use more fit.nodes.")]


def _clustering(validation: xr.Dataset) -> Finding:
    share, by_chance = validation["clustered_share"].item(), validation["clustered_share_by_chance"].item()
    count = validation.sizes["exceedance"]
    text = f"{round(share * count)} of {count} exceedances ({share:.0%}) follow another within two days"
    text += f"; chance would give {by_chance:.0%}."
    if share <= NOTABLE_SHARE or share <= by_chance + 2 * np.sqrt(by_chance * (1 - by_chance) / count):
        return Finding("good", "Storms", text)
    text += " One storm can count more than once, so the intervals are too narrow."
    return Finding("caution", "Storms", text, "Set register.sampling to peaks, to keep one event per storm.")


def _margins(validation: xr.Dataset, names: list[str]) -> Finding:
    observed, modelled = validation["tail_observed"].values, validation["tail_modelled"].values
    off = ((observed < modelled[..., 1]) | (observed > modelled[..., 2])).mean(axis=-1) > NOTABLE_SHARE
    if not off.any():
        return Finding("good", "Margins", "Every series' largest values lie mostly within the marginal model's band.")
    text = f"The largest values leave the marginal model's band for {series_listing(names, off)}."
    return Finding("caution", "Margins", text, "Check those series for outliers, and try a higher marginal.threshold.")
