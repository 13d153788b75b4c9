"""The registered events, as plain arrays."""

from dataclasses import dataclass

from msce_cli.base.arrays import Array
from msce_cli.base.labels import Labels


@dataclass(frozen=True, eq=False)
class Record:
    labels: Labels
    units: list[str]
    values: Array  # (event, quantity, location); NaN where missing
    directions: Array  # the same; NaN where there is none
    seasons: Array  # (event,)
    sampling: str
