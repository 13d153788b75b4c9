"""What bears on any answer that joins several series."""

from collections.abc import Iterator

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.findings import Finding
from msce_cli.base.labels import Labels

CLUSTERED = (
    "The catalogue counts storms, but here one storm gives several of the largest values. Set `sampling: storms` under "
    "register; for passes, `sampling: peaks`. A file written by hand can declare the attribute sampling = 'storms'."
)
# Of fewer shared events, under ten are exceedances at the usual threshold.
FEWEST_SHARED = 40
# Of more series with gaps, those with the most are compared with each other.
MOST_COMPARED = 1000


def never_together(labels: Labels, values: Array, joined: Array) -> Iterator[Finding]:
    """Among the series that an answer has `joined` (quantity, location). `values` are the record's."""
    series = np.flatnonzero(joined)
    seen = np.isfinite(values.reshape(len(values), -1))[:, series]
    counts = seen.sum(axis=0)
    gappy = np.argsort(counts, kind="stable")[:MOST_COMPARED]
    gappy = gappy[counts[gappy] < len(values)]
    own = seen[:, gappy].astype(np.float32)
    shared = own.T @ own
    if not len(pairs := np.argwhere(np.triu(shared < FEWEST_SHARED, 1))):
        return
    first, second = (labels.series(*divmod(int(series[gappy[each]]), joined.shape[1])) for each in pairs[0])
    more = f", as were {len(pairs) - 1} more pairs" if len(pairs) > 1 else ""
    text = (
        f"{first} and {second} were seen together in {shared[*pairs[0]]:.0f} events{more}. How often both are hit is "
        "a guess from their distance."
    )
    remedy = "Use the ends of the intervals, or a hindcast that covers both."
    yield Finding("never_together", "imperfect", "unknown", text, remedy)


def incomplete(labels: Labels, left_out: Array) -> Iterator[Finding]:
    if left_out.any():
        text = (
            f"What is too short for margins counts as safe in every rate, chance and loss: {labels.briefly(left_out)}."
        )
        yield Finding("loss_incomplete", "imperfect", "low", text, "Add data there, or allow for those sites apart.")
