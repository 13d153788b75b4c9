"""Sources to registered.nc: every quantity at every location, at common times."""

import json

import numpy as np

from msce_cli import artefacts, variables
from msce_cli.errors import MsceError, listing
from msce_cli.margins.bins import season
from msce_cli.sources import sampling
from msce_cli.sources.archive import Archive
from msce_cli.sources.fields import Field
from msce_cli.sources.locations import locate
from msce_cli.sources.summary import Drops, suspicions
from msce_cli.stages.plan import Work, used_sources
from msce_cli.text import counted


def run(work: Work) -> None:
    settings, names = work.config.settings.register_, list(work.config.settings.quantities)
    archives = _archives(work)
    sites = locate(work.config.settings.transect, archives, settings.max_distance_km)
    locations = sites[archives[0].name]
    if settings.sampling == "peaks":
        peak_name, peak_location = sampling.peak_series(settings, names, len(locations))

    candidates = sampling.sample(settings, archives, sites, names)
    drops = Drops(candidates, archives, sites, settings)
    skipped = {path: why for archive in archives for path, why in archive.skipped.items()}
    for archive in archives:
        for text in archive.warnings:
            work.warn(text)
    if skipped:
        work.warn(
            f"skipped {counted(len(skipped), 'unreadable file')}:" + "".join(f"\n  {why}" for why in skipped.values())
        )
    if not drops.kept.any():
        raise MsceError(drops.blame())

    events, details = np.flatnonzero(drops.kept), drops.lines()
    if sampling.peaks_among_passes(settings, archives):
        series = candidates.matches[peak_name].value[events, peak_location]
        chosen = sampling.peaks(candidates.times[events], series, 3600 * settings.peaks.separation_hours)
        details.append(f"dropped {len(events) - len(chosen)}: not the peak of their storm")
        events = events[chosen]

    value, direction, km = (
        np.stack([getattr(candidates.matches[name], part)[events] for name in names], axis=1)
        for part in ("value", "direction", "km")
    )
    by_name = {each.name: (archive, each) for archive in archives for each in archive.fields}
    direction[:, [by_name[name][1].undirected for name in names]] = np.nan
    for text in suspicions(names, value, direction):
        work.warn(text)
    units = [by_name[name][0].units_of(name) for name in names]
    times, years = candidates.times[events].astype("datetime64[s]"), drops.covered_years()
    dataset = artefacts.build(
        variables.REGISTERED,
        {
            "value": value,
            "direction": direction,
            "match_distance_km": km,
            "season": season(times),
            "units": units,
        },
        {
            "quantity": names,
            "location": np.arange(len(locations)),
            "lon": locations.lon,
            "lat": locations.lat,
            "time": times,
        },
    )
    dataset.attrs = {
        "years": years,
        "sampling": settings.sampling,
        "candidate_events": len(candidates.times),
        "dropped": json.dumps(drops.record()),
        "skipped_files": json.dumps(list(skipped)),
    }
    work.write(dataset)
    ranges = (
        f"{name} {value[:, at].min():.3g} to {value[:, at].max():.3g} {units[at]}".strip()
        for at, name in enumerate(names)
    )
    work.report(
        f"kept {len(events)} of {counted(len(candidates.times), 'event')} at {counted(len(locations), 'location')}, "
        f"{sampling.describe_period(candidates.times[events])}; the sources cover {years:.2f} years",
        *details,
        f"{listing(ranges, 20)}; the farthest match is {km.max():.1f} km away",
    )


def _archives(work: Work) -> list[Archive]:
    quantities = work.config.settings.quantities
    archives = []
    for name, source in used_sources(work.config).items():
        fields = [Field.of(key, quantity, source) for key, quantity in quantities.items() if quantity.source == name]
        archives.append(Archive(name, source, fields, work.config.folder))
    return archives
