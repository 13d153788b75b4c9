"""What `register` says about the events that it dropped, and about what it kept."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from msce_cli.arrays import Array
from msce_cli.config.schema import Register
from msce_cli.errors import listing
from msce_cli.margins import coverage
from msce_cli.sources.archive import Archive
from msce_cli.sources.matches import Gap
from msce_cli.sources.sampling import Candidates, describe_period
from msce_cli.sources.sites import Sites
from msce_cli.text import counted

# Two quantities' directions count as opposed where their mean difference is within this of 180°.
OPPOSED_WITHIN = 45


class Drops:
    """Each dropped event is counted once, under its first quantity with a gap, in the order of reading."""

    def __init__(
        self, candidates: Candidates, archives: list[Archive], sites: Mapping[str, Sites], settings: Register
    ) -> None:
        self._candidates, self._sites, self._settings = candidates, sites, settings
        self._archives = {each.name: archive for archive in archives for each in archive.fields}
        self.kept = np.ones(len(candidates.times), dtype=bool)
        self.causes: list[tuple[str, Gap, int, Array]] = []  # quantity, gap, events, and events per location
        for name, matches in candidates.matches.items():
            for gap in (Gap.TOO_FAR, Gap.NO_TIME, Gap.INVALID):
                hit = (matches.gap == gap) & self.kept[:, None]
                if hit.any():
                    self.causes.append((name, gap, int(hit.any(axis=1).sum()), hit.sum(axis=0)))
                    self.kept &= ~hit.any(axis=1)

    def lines(self) -> list[str]:
        lines = []
        for name, gap, events, by_location in self.causes:
            worst = np.argsort(-by_location, kind="stable")[: np.count_nonzero(by_location)]
            places = listing((f"location {location}: {by_location[location]}" for location in worst), 8)
            places = "at every location" if (by_location == events).all() else places
            lines.append(f"dropped {events}: {name} has {self._cause(gap)} ({places})")
        return lines + [f"{name}: {text}" for name in self._archives if (text := self._rejections(name))]

    def record(self) -> list[dict[str, object]]:
        return [
            {
                "quantity": name,
                "cause": self._cause(gap),
                "events": events,
                "by_location": by_location.tolist(),
            }
            for name, gap, events, by_location in self.causes
        ]

    def blame(self) -> str:
        """Why no event is left."""
        if not self.causes:
            name = next(iter(self._candidates.matches), next(iter(self._archives)))
            return f"No event is left: {self._too_far(name, np.arange(len(self._sites_of(name))))}"
        # The last cause took the events that had passed all others.
        name, gap, events, by_location = self.causes[-1]
        worst = np.flatnonzero(by_location == by_location.max())
        archive = self._archives[name]
        if gap == Gap.TOO_FAR:
            reason = self._too_far(name, worst)
        elif gap == Gap.NO_TIME:
            period = describe_period(archive.findings[name].spans)
            reason = (
                f"{name} has {self._cause(gap)} of the events ({describe_period(self._candidates.times)}) at "
                f"{self._places(name, worst)}; the source {archive.name} covers {period}. "
                "Add files, or raise register.max_offset_minutes."
            )
        else:
            reason = (
                f"{name} has {self._cause(gap)} at {self._places(name, worst)}, which may be on land "
                f"({self._rejections(name)}). Move it, or raise register.max_distance_km."
            )
        earlier = "".join(f"\n  {line}" for line in self.lines()[: len(self.causes) - 1])
        return f"No event is left of {len(self.kept)}. For {'the last ' * bool(earlier)}{events}, {reason}{earlier}"

    def covered_years(self) -> float:
        """The time that all quantities cover, less long stretches in which every event was dropped."""
        spans = [self._archives[name].findings[name].spans for name in self._candidates.matches]
        common = spans[0] if self._candidates.covered is None else self._candidates.covered
        for own in spans:
            common = coverage.common(common, own)
        edges = np.flatnonzero(np.diff(np.concatenate([[True], self.kept, [True]]))).reshape(-1, 2)
        lost = self._candidates.times[edges - np.array([0, 1])]
        lost = lost[lost[:, 1] - lost[:, 0] > coverage.LONGEST_GAP]
        return coverage.years(common) - coverage.years(coverage.common(common, lost))

    def _cause(self, gap: Gap) -> str:
        return {
            Gap.TOO_FAR: f"nothing valid within max_distance_km ({self._settings.max_distance_km:g})",
            Gap.NO_TIME: f"no time within max_offset_minutes ({self._settings.max_offset_minutes:g})",
            Gap.INVALID: "only missing or rejected values",
        }[gap]

    def _sites_of(self, name: str) -> Sites:
        return self._sites[self._archives[name].name]

    def _places(self, name: str, locations: Array) -> str:
        return listing(map(self._sites_of(name).describe, locations), 3)

    def _rejections(self, name: str) -> str:
        findings = self._archives[name].findings.get(name)
        counts = findings.rejected.items() if findings else ()
        return ", ".join(f"{counted(count, 'value')} {cause}" for cause, count in counts)

    def _too_far(self, name: str, locations: Array) -> str:
        sites, archive = self._sites_of(name), self._archives[name]
        nearest = np.broadcast_to(archive.findings[name].nearest_km, len(sites))
        shown = []
        for location in locations[np.argsort(nearest[locations], kind="stable")]:
            km = nearest[location]
            away = f"the nearest is {km:.0f} km away" if km < np.inf else f"none within {sites.sought_km:g} km"
            shown.append(
                f"{sites.describe(location)}: {'other passes reach it' if km <= sites.limit_km[location] else away}"
            )
        remedy = (
            "Move or remove such locations, or raise register.max_distance_km; `msce inspect` shows a file's region."
        )
        if rejections := self._rejections(name):
            remedy = f"Within the limit there were {rejections}. {remedy}"
            if "quality flag" in rejections:
                remedy += f" sources.{archive.name}.flags can accept more."
        return f"{name} has {self._cause(Gap.TOO_FAR)} of {listing(shown, 4)}. {remedy}"


def suspicions(names: list[str], values: Array, directions: Array) -> list[str]:
    """Signs of a wrong convention or an undeclared fill, in (event, quantity, location) arrays."""
    warnings = []
    for first, second in combinations(range(len(names)), 2):
        difference = np.exp(1j * np.radians(directions[:, first] - directions[:, second])).mean()
        apart = abs(np.degrees(np.angle(difference)))
        if abs(difference) > 0.3 and apart > 180 - OPPOSED_WITHIN:
            warnings.append(
                f"the directions of {names[first]} and {names[second]} are about 180° apart ({apart:.0f}° on "
                "average), which suggests that one has the wrong convention (from or to)."
            )
    for index, name in enumerate(names):
        sizes = np.abs(values[:, index])
        largest = sizes.max()
        nines = round(largest, 3) >= 99 and set(f"{largest:g}") <= set("9.")
        if nines and largest > 2 * sizes[sizes < largest].max(initial=0):
            fill = values[:, index].flat[sizes.argmax()]
            warnings.append(
                f"{name} holds {fill:g}, far from its other values. If that means missing, list it under "
                f"the source's `missing`."
            )
    if len(values) > 10 and (values[1:] == values[:-1]).all(axis=(1, 2)).mean() > 0.3:
        warnings.append("many events repeat the one before. register.step_hours may be shorter than the sources' step.")
    return warnings
