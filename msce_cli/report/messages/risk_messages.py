"""What `risk` says beside its table."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from msce_cli.answers.site_rates import SiteRates
from msce_cli.base.arrays import Array
from msce_cli.base.findings import Finding, note
from msce_cli.base.labels import Labels
from msce_cli.base.text import counted
from msce_cli.dependence.study import LaplaceRecord
from msce_cli.margins.record import Record
from msce_cli.report.messages import record_findings

# A limit that the record exceeds less often than this lies beyond the data.
FEWEST_OBSERVED = 5


def no_limits(labels: Labels) -> str:
    name = json.dumps(labels.quantities[0], ensure_ascii=False)
    return (
        "risk.limits: there are none, and none under simulate. Add some, such as `limits: "
        f"{{{name}: {{return_period_years: 1}}}}`."
    )


def refusal(record: LaplaceRecord, limits: Array) -> str | None:
    if np.isnan(limits).all():
        return "risk: every series that has a limit is too short for margins of its own. Give limits to others."
    if not record.clustered:
        return None
    return (
        "risk counts storms, but here one storm gives several of the largest values. Set `sampling: storms` under "
        "register; for passes, `sampling: peaks`. A file written by hand can declare the attribute sampling = 'storms'."
    )


def warnings(record: Record, rates: SiteRates, left_out: Array) -> Iterator[Finding]:
    if left_out.any():
        text = f"No rate includes what is too short for margins: {record.labels.briefly(left_out)}."
        yield Finding("loss_incomplete", "imperfect", "low", text, "Add data there, or give those sites no limit.")
    if (never := rates.rate[..., 0] < 1e-9).any():
        text = f"The limit lies past the end of the fitted tails of {record.labels.briefly(never)}: its rate is 0."
        yield note("beyond_the_tail", f"{text} That is no proof of safety.")


def headline(risk: xr.Dataset) -> str:
    limited, conditions = int(np.isfinite(risk["limit"]).sum()), risk.attrs["conditions"]
    chosen = "each" if conditions == limited else f"{conditions}, drawn in proportion to their rates,"
    return (
        f"limits at {counted(risk.sizes['count'], 'site')}; of {counted(limited, 'series', 'series')}, "
        f"{chosen} in turn "
        f"was the condition, for a catalogue of {counted(risk.sizes['sample'], 'storm')}"
    )


def beyond_data(record: Record, limits: Array) -> bool:
    return bool(np.quantile((record.values > limits).sum(axis=0)[np.isfinite(limits)], 0.25) < FEWEST_OBSERVED)


def caveats(record: Record, risk: xr.Dataset) -> Iterator[str]:
    limited = np.isfinite(risk["limit"].values)
    yield record_findings.meaning_of_together(record)
    if risk.attrs["beyond_data"] and risk.sizes["count"] > 1:
        yield (
            "The limits lie beyond the data, where the estimate can understate widespread storms. The persistent rate "
            "lets dependence stay as strong at every level. In trials the two bracket the truth: design to the larger."
        )
    if (missing := np.isnan(record.values[:, limited]).mean()) > 0:
        yield f"The observed rates are lower bounds, since {missing:.0%} of the record's values are missing."
