"""How large a result may be."""

from msce_cli.base import limits, memory
from msce_cli.base.errors import MsceError
from msce_cli.config.schema import Settings, Simulate

# Unless the config sets their number, a large study's fields hold about this many values in all.
USUAL_VALUES = 24_000_000
FEWEST_FIELDS = 1000
BYTES_PER_VALUE = 40
BYTES_PER_FIELD = 120
# The same for the catalogue.
USUAL_STORMS = 200_000
FEWEST_CATALOGUE_STORMS = 4000
CATALOGUE_VALUES = 40_000_000
BYTES_PER_STORM_VALUE = 20
BYTES_PER_STORM = 400
# `risk.samples` counts storms for each series, up to this many series.
MOST_SAMPLED_SERIES = 200


def sample_count(settings: Simulate, series: int) -> int:
    samples = settings.samples
    if "samples" not in settings.model_fields_set:
        samples = min(samples, max(FEWEST_FIELDS, USUAL_VALUES // series))
    if samples * series > limits.SIMULATED_VALUES:
        raise MsceError(
            f"simulate.samples: {samples} fields of {series} series pass the limit of {limits.SIMULATED_VALUES} "
            "values. Use fewer."
        )
    memory.require(samples * (BYTES_PER_FIELD + BYTES_PER_VALUE * series), "simulate", ", or lower simulate.samples")
    return samples


def storm_count(settings: Settings, fitted: int, series: int) -> int:
    """Of the catalogue."""
    key, storms = "catalogue.storms", settings.catalogue.storms
    if storms is None and settings.risk.samples:
        key, storms = "risk.samples", settings.risk.samples * min(fitted, MOST_SAMPLED_SERIES)
    storms = storms or min(USUAL_STORMS, max(FEWEST_CATALOGUE_STORMS, CATALOGUE_VALUES // series))
    if storms * series > limits.CATALOGUE_VALUES:
        raise MsceError(
            f"{key}: {storms} storms of {series} series pass the limit of {limits.CATALOGUE_VALUES} values. Use fewer."
        )
    memory.require(storms * (BYTES_PER_STORM + BYTES_PER_STORM_VALUE * series), "catalogue", f", or lower {key}")
    return storms
