"""The registered events, as plain arrays."""

from dataclasses import dataclass

from msce_cli.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Record:
    names: list[str]
    units: list[str]
    values: Array  # (event, quantity, location)
    directions: Array  # the same; NaN where there is none
    seasons: Array  # (event,)
    sampling: str
