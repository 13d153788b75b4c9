"""What `register` and `marginal` say of isolated spikes."""

from collections.abc import Iterator

import numpy as np
import yaml

from msce_cli.base import clusters
from msce_cli.base.arrays import Array
from msce_cli.base.findings import Finding
from msce_cli.base.labels import Labels
from msce_cli.base.text import readable_units
from msce_cli.margins.spikes import spikes

MOST_SHOWN = 8
# Under these samplings an event's time need not be that of each of its values.
SHARED_TIMES = {"storms": "in the storm of", "events": "in the storm of", "annual_maxima": "in the maximum dated"}


def warnings(
    labels: Labels, values: Array, seconds: Array | None, units: list[str], sampling: str, member: Array | None = None
) -> Iterator[Finding]:
    """`values` is (event, quantity, location). A file written by hand has no `sampling`, nor a config to mend it."""
    from_sources = sampling != "None"
    by_series = spikes(values.reshape(len(values), -1), clusters.clock(seconds, member), sampling in clusters.TABLES)
    found = [(divmod(series, values.shape[2]), event) for series, event in by_series]
    lines = []
    for at, event in found[:MOST_SHOWN]:
        value = float(f"{values[event, *at]:g}")
        when = f"event {event}" if seconds is None else str(np.datetime64(int(seconds[event]) // 60, "m"))
        size = f"{value:g} {readable_units(units[at[0]])}".strip()
        lines.append(f"\n  {labels.series(*at)} is {size} {SHARED_TIMES.get(sampling, 'at')} {when.replace('T', ' ')}")
        if member is not None:
            lines[-1] += f", in member {member[event]}"
        if from_sources:
            entry = {
                "quantity": labels.quantities[at[0]],
                "location": labels.sites[at[1]] or at[1],
                "time": when,
                "value": value,
            }
            if sampling in SHARED_TIMES:
                del entry["time"]
            lines[-1] += f": {yaml.safe_dump(entry, default_flow_style=True, sort_keys=False, width=10**6).strip()}"
    if len(found) > MOST_SHOWN:
        lines.append(f"\n  and {len(found) - MOST_SHOWN} more")
    if found:
        remedy = "list it under register.exclude" if from_sources else "set it to NaN in registered.nc"
        text = f"An isolated spike can multiply the return levels, and there {'are' if len(found) > 1 else 'is'} "
        yield Finding(
            "spike", "imperfect", "high", f"{text}{len(found)}.{''.join(lines)}", f"If it is a fault, {remedy}."
        )
