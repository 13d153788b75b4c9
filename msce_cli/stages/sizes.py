"""How large a result may be."""

from msce_cli.base import limits, memory
from msce_cli.base.errors import MsceError
from msce_cli.config.schema import Risk, Simulate

# Unless the config sets their number, a large study's fields hold about this many values in all.
USUAL_VALUES = 24_000_000
FEWEST_FIELDS = 1000
BYTES_PER_VALUE, BYTES_PER_FIELD = 40, 120


def sample_count(section: str, settings: Simulate | Risk, series: int, conditions: int = 1) -> int:
    """Fields for each condition."""
    samples = settings.samples
    if "samples" not in settings.model_fields_set:
        samples = min(samples, max(FEWEST_FIELDS, USUAL_VALUES // series) // conditions)
    if samples * conditions * series > limits.SIMULATED_VALUES:
        raise MsceError(
            f"{section}.samples: {samples * conditions} fields of {series} series pass the limit of "
            f"{limits.SIMULATED_VALUES} values. Use fewer."
        )
    needed = samples * conditions * (BYTES_PER_FIELD + BYTES_PER_VALUE * series)
    memory.require(needed, section, f", or lower {section}.samples")
    return samples
