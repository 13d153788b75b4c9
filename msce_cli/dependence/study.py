"""A dependence model, set up on a record's Laplace values."""

from dataclasses import dataclass

from msce_cli.base.arrays import Array
from msce_cli.config.schema import Fit
from msce_cli.dependence.variates import Exceedances, Variates


@dataclass(frozen=True, eq=False)
class Study:
    names: list[str]
    lon: Array
    lat: Array
    seconds: Array | None  # of each event, since 1970; None for a file written by hand without dates
    laplace: Array  # (event, quantity, location)
    settings: Fit
    variates: Variates
    data: Exceedances

    def label(self, quantity: int, location: int) -> str:
        return f"{self.names[quantity]} at location {location}"

    @property
    def condition_label(self) -> str:
        return self.label(*self.variates.condition)
