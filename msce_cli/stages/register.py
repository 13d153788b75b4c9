"""Sources to registered.nc: every quantity at every location, at common times."""

import json

import numpy as np

from msce_cli.artefacts import variables
from msce_cli.artefacts.datasets import build_dataset
from msce_cli.base import time_spans
from msce_cli.base.arrays import Array, float_for
from msce_cli.base.errors import MsceError
from msce_cli.base.labels import Labels
from msce_cli.config.load import Config
from msce_cli.margins import exposure
from msce_cli.margins.bins import season
from msce_cli.report.messages import register_messages, spike_messages
from msce_cli.sources.matching import sampling
from msce_cli.sources.matching.bindings import Field
from msce_cli.sources.matching.drops import Drops
from msce_cli.sources.matching.events import kept_events
from msce_cli.sources.matching.exclusions import Exclusions
from msce_cli.sources.matching.source_reader import SourceReader
from msce_cli.sources.matching.transect import locate
from msce_cli.stages.plan import used_sources
from msce_cli.stages.stage_run import StageRun


def run(stage: StageRun) -> None:
    settings, names = stage.settings.register_, list(stage.settings.quantities)
    readers = _readers(stage.config)
    sites = locate(stage.settings.transect, readers, settings.max_distance_km)
    locations = sites[readers[0].name]
    labels = Labels(names, locations.names, locations.lon, locations.lat)
    # A mistyped series is refused here, before the long reading.
    exclusions = Exclusions(settings.exclude, labels)
    peak_series = sampling.peak_series(settings, labels) if settings.sampling == "peaks" else None

    drops = Drops(sampling.sample(settings, readers, sites, labels, exclusions), readers, settings.keeps_incomplete)
    account = register_messages.DropAccount(drops, sites, settings)
    skipped = {path: why for reader in readers for path, why in reader.skipped.items()}
    stage.warn(*register_messages.reading_warnings(readers, skipped))
    if not drops.kept.any():
        raise MsceError(account.blame())
    events = kept_events(drops, labels, settings)
    stage.warn(*register_messages.suspicions(names, events.value, events.direction))
    stage.warn(*account.empty_series(labels, events.value))
    stage.warn(*register_messages.unused_exclusions(exclusions.unused))
    stage.warn(*spike_messages.warnings(labels, events.value, events.times, events.units, settings.sampling))

    times = events.times.astype("datetime64[s]")
    direction: Array = events.direction.astype(float_for(events.direction.size), copy=False)
    # Single precision can round up to a whole turn.
    direction[direction == 360] = 0
    network_years = drops.covered_years()
    month = time_spans.calendar_month(events.times)
    results = {
        "network_years": network_years,
        "observed_years": exposure.series_years(network_years, month, np.isfinite(events.value)),
        "value": events.value,
        "direction": direction,
        "match_distance_km": events.km.astype(float_for(events.km.size), copy=False),
    }
    results |= drops.steps(names, settings.sampling)
    coords = {"quantity": names, "location": np.arange(len(locations)), "lon": locations.lon, "lat": locations.lat}
    if any(locations.names):
        coords["name"] = locations.names
    dataset = build_dataset(
        variables.REGISTERED,
        results | {"season": season(times), "units": events.units},
        coords | {"time": times, "month": np.arange(1, 13)},
    )
    dataset.attrs = {
        "years": float(network_years.sum()),
        "sampling": settings.sampling,
        "candidate_events": len(drops.kept),
        "dropped": json.dumps(account.record()),
        "skipped_files": json.dumps(list(skipped)),
    }
    if peak_series:
        dataset.attrs["peak_series"] = json.dumps(peak_series, ensure_ascii=False)
    stage.write(dataset)
    stage.report(*register_messages.summary(dataset, events, account))


def _readers(config: Config) -> list[SourceReader]:
    quantities, readers = config.settings.quantities, []
    for name, source in used_sources(config).items():
        fields = [Field.of(key, quantity, source) for key, quantity in quantities.items() if quantity.source == name]
        readers.append(SourceReader(name, source, fields, config.folder))
    return readers
