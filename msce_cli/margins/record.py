"""The registered events, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.labels import Labels

# Of a month's usual events. A record that ends at midnight has one in the next month.
UNSEEN_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Record:
    labels: Labels
    units: list[str]
    values: Array  # (event, quantity, location); NaN where missing
    directions: Array  # the same; NaN where there is none
    seasons: Array  # (event,)
    seconds: Array | None  # of each event, since 1970; None for a file written by hand without dates
    sampling: str
    peak_series: tuple[int, int] | None  # whose peaks the events are

    def unseen_months(self) -> Array:
        """(month, quantity, location): those in which a series has as good as no values."""
        if self.seconds is None:
            months = (np.ceil(self.seasons / 30).astype(int) - 1) % 12
        else:
            months = self.seconds.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
        counts = np.array([np.isfinite(self.values[months == month]).sum(axis=0) for month in range(12)])
        return counts <= UNSEEN_SHARE * counts.mean(axis=0)
