"""The sampling that suits a record, by the spacing of its times."""

import math

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.calendars import DAY
from msce_cli.base.time_spans import YEAR
from msce_cli.config.register_schema import Storms
from msce_cli.sources.matching.suggest.advice import Advice

HOUR = 3600
# A flood's recession lasts longer than a storm at sea.
FLOOD_SEPARATION_HOURS = 168
# Fewer rows than this have no spacing to speak of.
FEWEST_ROWS = 5
# Gaps within this share of the step are that step, as months of 28 and 31 days are.
STEP_TOLERANCE = 0.11


def suggest_sampling(times: Array, of_floods: bool = False) -> Advice:
    """The `register` section for series at fixed points. `times` are distinct sorted seconds."""
    gaps = np.diff(times)
    step = float(np.median(gaps)) if len(gaps) else HOUR
    on_step = gaps[np.abs(gaps - step) <= STEP_TOLERANCE * step]
    if len(times) >= FEWEST_ROWS and _one_a_year(times):
        remark = "There is one row a year. Check that each is its year's largest value."
        return Advice({"sampling": "annual_maxima"}, [remark])
    if len(times) >= FEWEST_ROWS and step >= 2 * DAY and len(on_step) < len(gaps) / 2:
        remarks = [
            "The rows are days apart and keep no step, so each is taken as one storm's peak.",
            "If the record is longer than from its first storm to its last, add `marginal: {years: N}`.",
        ]
        return Advice({"sampling": "events"}, remarks)
    usual = FLOOD_SEPARATION_HOURS if of_floods else round(Storms().separation_hours)
    separation = max(usual, math.ceil(on_step.max(initial=step) / HOUR))
    section = {"sampling": "storms", "storms": {"separation_hours": separation}}
    return Advice(section, _on_coverage(gaps, separation * HOUR))


def _one_a_year(times: Array) -> bool:
    """Whether years that start in some month, as water years do, have a row each at most, and mostly one."""
    months = times.astype(np.int64).astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    if len(times) < (np.ptp(months) // 12 + 1) / 2 or len(times) > np.ptp(months) // 12 + 2:
        return False
    return any(np.diff((months - start) // 12).all() for start in range(12))


def _on_coverage(gaps: Array, separation: float) -> list[str]:
    """Long gaps count as unobserved, which is wrong where only the storms were stored."""
    span = gaps.sum()
    observed = gaps[gaps <= separation].sum()
    if span < YEAR or observed > span / 2:
        return []
    return [
        f"Only {observed / span:.0%} of the period has rows, and the rest counts as unobserved. "
        f"If only the storms were stored, add `marginal: {{years: {span / YEAR:.1f}}}`."
    ]
