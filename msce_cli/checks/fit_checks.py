"""The checks of validation.nc in plain words: what holds, what does not, and what to change.

They judge the answers that the user will get. A remedy is one that is open to this study, and that bears on the fault.
"""

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from msce_cli.base.findings import Direction, Finding, Grade
from msce_cli.checks import held_out
from msce_cli.checks.by_distance import chi_sampling_error
from msce_cli.checks.residual_tests import trend_limit
from msce_cli.dependence.study import Study
from msce_cli.samplers.diagnostics import DIVERGENCE_REMEDY, Convergence, Divergences

# Of residuals that the Kullback–Leibler test rejects.
POOR_SHARE, IMPERFECT_SHARE = 0.6, 0.2
# By chance, a check at the 5% level fails for one variate in twenty.
NOTABLE_SHARE = 0.2
# A held-out figure counts against the fit past these, if its interval also leaves out the right value.
POOR_RATIO, LOW_RATIO, HIGH_RATIO = 0.7, 0.9, 1.15
POOR_ABOVE, HIGH_ABOVE = 0.10, 0.075
# Of NUTS's trajectories.
POOR_DIVERGENT, NOTABLE_DIVERGENT = 0.02, 0.0025
# With fewer exceedances, a higher threshold would lose more to noise than it gains.
SPARE_EXCEEDANCES = 200
MANY_PER_STORM = 3
SERIES_PER_STRAY = 50

Outcome = Literal["good", "caution", "bad"]
FIT_WORDS = {"bad": "poor", "caution": "imperfect", "good": "adequate"}
CODES = {
    "Held-out data": "held_out_misfit",
    "Unchecked": "unchecked",
    "Joint extremes": "chi_misfit",
    "Chains": "not_converged",
    "Divergences": "divergences",
    "Residuals": "residuals_misfit",
    "Threshold": "residual_trends",
    "Storms": "clustered",
    "Margins": "margins_misfit",
}


class Check(NamedTuple):
    grade: Outcome
    topic: str
    text: str
    remedy: str = ""
    direction: Direction = "unknown"

    @property
    def finding(self) -> Finding:
        """Of a check that failed."""
        grade: Grade = "poor" if self.grade == "bad" else "imperfect"
        return Finding(CODES[self.topic], grade, self.direction, self.text, self.remedy)


def chains_check(convergence: Convergence, sampler: str) -> Check:
    if convergence.converged:
        return Check("good", "Chains", f"They agree: {convergence.summary()}.")
    text = f"The chains have not converged, being too short: {convergence.shortfall()}."
    return Check("bad", "Chains", text, convergence.remedy(sampler))


def divergences_check(diverged: Divergences) -> Check | None:
    count, draws = diverged
    if count <= NOTABLE_DIVERGENT * draws:
        return None
    text = f"{count} of {draws} trajectories diverged, so part of the posterior may be missed."
    return Check("bad" if count > POOR_DIVERGENT * draws else "caution", "Divergences", text, DIVERGENCE_REMEDY)


def worst(checks: list[Check]) -> Outcome:
    grades = {each.grade for each in checks}
    return "bad" if "bad" in grades else "caution" if "caution" in grades else "good"


class FitChecks:
    def __init__(
        self, validation: xr.Dataset, study: Study, convergence: Convergence | None, diverged: Divergences
    ) -> None:
        self._validation, self._study, self._convergence, self._diverged = validation, study, convergence, diverged
        self._uses_model = validation.attrs["residuals"] == "model"
        found = (self._held_out, self._chi, self._chains, self._divergences, self._residuals, self._trends)
        self.checks = [check for each in (*found, self._clustering, self._margins) if (check := each())]

    @property
    def fit_word(self) -> str:
        """Chi, which is in sample, stands in where nothing could be held out."""
        judged = "held_out_above_95" in self._validation and np.isfinite(self._validation["held_out_above_95"][0])
        topics = ("Held-out data" if judged else "Joint extremes", "Residuals")
        return FIT_WORDS[worst([each for each in self.checks if each.topic in topics])]

    @property
    def headline(self) -> str:
        if self._convergence is None:
            return f"The fit is {self.fit_word}."
        if not self._convergence.converged:
            return f"The chains have not converged, so do not rely on these results. So far the fit is {self.fit_word}."
        if self._divergences():
            return f"Trajectories diverged, so part of the posterior may be missed. So far the fit is {self.fit_word}."
        return f"The chains have converged, and the fit is {self.fit_word}."

    def _remedy(self, understates: bool) -> str:
        """For answers that disagree with the data."""
        settings = self._study.settings
        if self._uses_model:
            return "Set simulate.residuals: observed."
        if settings.method == "joint":
            return "Set fit.method: stagewise."
        if settings.pooling == "full":
            return "Set fit.pooling: partial."
        meanwhile = "Design to the upper ends of the intervals." if understates else ""
        if len(self._study.data.x) >= SPARE_EXCEEDANCES:
            higher = (1 + settings.threshold) / 2
            return f"Raise fit.threshold to {higher:.3g}, nearer the level that is judged. {meanwhile}".strip()
        return meanwhile

    def _held_out(self) -> Check | None:
        validation, topic = self._validation, "Held-out data"
        if "held_out_above_95" not in validation:
            text = "The check against held-out data is switched off, so the conditional answers are unchecked."
            return Check("caution", "Unchecked", text, "Remove validate.held_out: false.")
        ratio, above = validation["held_out_count_ratio"].values, validation["held_out_above_95"].values
        if np.isnan(above[0]):
            text = (
                "There are too few exceedances to hold any out, so the conditional answers are unchecked: it takes "
                f"{2 * held_out.FEWEST_EVENTS}."
            )
            return Check("caution", "Unchecked", text, "Lower fit.threshold, or register a longer record.")
        counts = "no other series exceeds with it"
        if np.isfinite(ratio[0]):
            counts = "the model expects {:.0%} ({:.0%} to {:.0%}) of the joint exceedances seen".format(*ratio)
        text = (
            f"In {validation['held_out_events'].item()} held-out events with the condition above its "
            f"{validation['held_out_probability'].item():.3g} quantile, {counts}. "
            + "{:.1%} ({:.1%} to {:.1%}) of the values lie above its 95% point.".format(*above)
        )
        too_few, too_many_above = ratio[2] < 1, above[1] > 0.05
        if (too_few and ratio[0] < LOW_RATIO) or (too_many_above and above[0] > HIGH_ABOVE):
            poor = (too_few and ratio[0] < POOR_RATIO) or (too_many_above and above[0] > POOR_ABOVE)
            return Check(
                "bad" if poor else "caution", topic, f"{text} The answers are too low.", self._remedy(True), "low"
            )
        if ratio[1] > 1 and ratio[0] > HIGH_RATIO:
            return Check("caution", topic, f"{text} The answers are too high.", self._remedy(False), "high")
        return Check("good", topic, text)

    def _chi(self) -> Check | None:
        observed, modelled = self._validation["empirical_chi"].values, self._validation["modelled_chi"].values
        if not np.isfinite(observed).any():
            return None
        events = np.maximum(self._validation["chi_seen"].values, 1)
        apart = np.abs(observed - modelled) > chi_sampling_error(modelled, events) + 0.5 / events
        share = apart.sum() / np.isfinite(observed).sum()
        text = f"Modelled and observed chi differ by more than sampling error in {share:.0%} of comparisons."
        if share <= NOTABLE_SHARE:
            return Check("good", "Joint extremes", text)
        understates = (observed - modelled)[apart].mean() > 0
        text += f" On balance the model {'understates' if understates else 'overstates'} joint exceedance, "
        text += f"for {self._study.labels.briefly(apart.any(axis=-1))}."
        return Check("caution", "Joint extremes", text, self._remedy(understates), "low" if understates else "high")

    def _chains(self) -> Check | None:
        return chains_check(self._convergence, self._study.settings.sampler) if self._convergence else None

    def _divergences(self) -> Check | None:
        return divergences_check(self._diverged)

    def _residuals(self) -> Check | None:
        validation = self._validation
        singly, in_pairs = validation["kl_rejected_share"].item(), validation["kl_pair_rejected_share"].item()
        if np.isnan(singly):
            return None
        pairs = f" and {in_pairs:.0%} in pairs" if np.isfinite(in_pairs) else ""
        text = (
            f"The Kullback–Leibler test rejects {singly:.0%} of the paper's residuals singly{pairs}, "
            "against about 5% by chance."
        )
        share = np.nanmax([singly, in_pairs])
        if not self._uses_model:
            return Check("good", "Residuals", f"{text} The answers use the observed residuals instead.")
        if share <= IMPERFECT_SHARE:
            return Check("good", "Residuals", text)
        if places := self._study.labels.briefly(validation["kl_rejected"].values > 0.5):
            text += f" They fit worst for {places}."
        return Check("bad" if share > POOR_SHARE else "caution", "Residuals", text, self._remedy(True), "low")

    def _trends(self) -> Check:
        trends = np.abs([self._validation[name].values for name in ("residual_trend", "residual_spread_trend")])
        beyond = trends > trend_limit(self._validation["seen_exceedances"].values)
        share = beyond.sum() / max(np.isfinite(trends).sum(), 1)
        text = f"{share:.0%} of the residuals' trends with x, in level or spread, are significant."
        # In a small study, one trend in a few is chance.
        if share <= NOTABLE_SHARE or beyond.sum() < 2:
            return Check("good", "Threshold", text)
        text = (
            f"The model misses part of how dependence changes with the level, for "
            f"{self._study.labels.briefly(beyond[0] | beyond[1])}: {text}"
        )
        settings = self._study.settings
        if settings.method == "joint":
            remedy = "Set fit.method: stagewise, which lets each site have its own alpha and beta."
        elif settings.pooling != "none":
            remedy = f"Set fit.pooling: {'partial' if settings.pooling == 'full' else 'none'}, which frees each site."
        else:
            remedy = "Raise fit.threshold."
        return Check("caution", "Threshold", text, remedy)

    def _clustering(self) -> Check | None:
        if "clustered_share" not in self._validation:
            return None
        share, count = self._validation["clustered_share"].item(), self._validation.sizes["exceedance"]
        per_storm = self._validation["exceedances_per_storm"].item()
        text = f"{round(share * count)} of {count} exceedances ({share:.0%}) follow another within two days"
        if not self._study.clustered:
            return Check("good", "Storms", f"{text}.")
        text += f", which makes {per_storm:.1f} exceedances per storm."
        choices = "peaks" if self._study.record.sampling == "passes" else "storms or peaks"
        remedy = f"Set register.sampling to {choices}, to keep one event per storm."
        if self._study.settings.method == "joint":
            text += " One storm counts more than once, so the posterior is too narrow."
            return Check(
                "caution", "Storms", text, f"{remedy} Or set fit.method: stagewise, which resamples whole storms."
            )
        text += " The resamples keep each storm's events together."
        if per_storm > MANY_PER_STORM:
            return Check("caution", "Storms", f"{text} But chances are per event, and long storms weigh most.", remedy)
        return Check("good", "Storms", text)

    def _margins(self) -> Check | None:
        if "tail_observed" not in self._validation:
            return None
        observed, modelled = self._validation["tail_observed"].values, self._validation["tail_modelled"].values
        outside = ((observed < modelled[..., 1]) | (observed > modelled[..., 2])).sum(axis=-1)
        off = outside > NOTABLE_SHARE * np.isfinite(observed).sum(axis=-1)
        checked = int(np.isfinite(observed).any(axis=-1).sum())
        # Among many series, a few leave the band by chance.
        if off.sum() <= checked // SERIES_PER_STRAY:
            text = (
                f"The largest values of {checked - off.sum()} of the {checked} series checked lie mostly within "
                "the marginal model's band."
            )
            return Check(
                "good", "Margins", text + f" The others are {self._study.labels.briefly(off)}." * bool(off.any())
            )
        text = f"The largest values leave the marginal model's band for {self._study.labels.briefly(off)}."
        return Check(
            "caution", "Margins", text, "Check those series for outliers, and try a higher marginal.threshold."
        )
