"""What a study's quantities and locations are called, in messages and in a config."""

from dataclasses import dataclass

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError, listing, suggestion


@dataclass(frozen=True)
class Labels:
    quantities: list[str]
    sites: list[str]  # one per location; empty where it has no name

    def site(self, location: int) -> str:
        return self.sites[location] or f"location {location}"

    def series(self, quantity: int, location: int) -> str:
        return f"{self.quantities[quantity]} at {self.site(location)}"

    def some_sites(self, locations: list[int], most: int = 12) -> str:
        if any(self.sites):
            return listing(map(self.site, locations), most)
        return f"location {listing(locations, most)}"

    def marked(self, marks: Array) -> str:
        """The series that are True in `marks` (quantity, location)."""
        rows = zip(self.quantities, marks, strict=True)
        return "; ".join(
            f"{name} at {self.some_sites(np.flatnonzero(row).tolist())}" for name, row in rows if row.any()
        )

    def find_quantity(self, key: str, name: str) -> int:
        if name not in self.quantities:
            raise MsceError(f"{key}: there is no quantity '{name}'. {suggestion(name, self.quantities)}")
        return self.quantities.index(name)

    def find_site(self, key: str, given: int | str) -> int:
        """A location that matches a name is that one; otherwise a whole number is its index."""
        text = str(given)
        if self.sites.count(text) > 1:
            numbers = listing(at for at, name in enumerate(self.sites) if name == text)
            raise MsceError(f"{key}: the locations {numbers} are all named '{text}'. Give one of those numbers.")
        if text in self.sites:
            return self.sites.index(text)
        try:
            number = float(text)
        except ValueError:
            number = -1.0
        if number.is_integer() and 0 <= number < len(self.sites):
            return int(number)
        remedy = f"Choose from 0 to {len(self.sites) - 1}."
        if any(self.sites):
            remedy = f"{suggestion(text, filter(None, self.sites))} Or give a number from 0 to {len(self.sites) - 1}."
        raise MsceError(f"{key}: there is no location {text}. {remedy}")

    def find_series(self, key: str, quantity: str | None, location: int | str) -> tuple[int, int]:
        """Without a quantity, the first."""
        place = 0 if quantity is None else self.find_quantity(f"{key}.quantity", quantity)
        return place, self.find_site(f"{key}.location", location)
