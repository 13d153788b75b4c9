"""The sites of a design basis, on which `register` and `design` must agree."""

from collections.abc import Sequence

from msce_cli.base import limits
from msce_cli.base.errors import MsceError
from msce_cli.base.labels import Labels, Location


def design_sites(given: Sequence[Location] | None, labels: Labels) -> list[int]:
    """Their numbers, ascending."""
    if given is not None:
        return sorted({labels.find_site(f"design.sites.{number}", each) for number, each in enumerate(given)})
    if len(labels.sites) > limits.DESIGN_SITES:
        raise MsceError(
            f"design.sites: the study has {len(labels.sites)} locations, and a design basis takes at most "
            f"{limits.DESIGN_SITES}. List those that you need, by name or as {{lon: …, lat: …}}."
        )
    return list(range(len(labels.sites)))
