"""Array aliases and seeded generators."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Shapes and dtypes are stated in docstrings, where they can be read together.
Array = NDArray[Any]

INTERVAL = (0.025, 0.975)
STATISTICS = ("mean", "lower", "upper")
MANY_VALUES = 4_000_000


def float_for(values: int) -> type:
    """Single precision for so many that their size matters."""
    return np.float32 if values > MANY_VALUES else np.float64


def samples_within(usual: int, series: int) -> int:
    """Of a check's samples of so many series, fewer, down to a thousand."""
    return min(usual, max(1000, 3 * MANY_VALUES // series))


def distinct(values: Array) -> Array:
    """Ascending. `np.unique` hashes, which for a long record's times takes twenty times as long."""
    ascending = np.sort(values, axis=None, kind="stable")
    return ascending[np.append(True, ascending[1:] != ascending[:-1])[: len(ascending)]]


def as_slice(index: Array) -> Any:
    """Where it is one, since a slice is far quicker to index with."""
    return slice(index[0], index[-1] + 1) if len(index) and (np.diff(index) == 1).all() else index


def generator(seed: int, purpose: str, *index: int) -> np.random.Generator:
    """An independent stream per task, so that results do not depend on who runs it or when."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), *index])


def mean_and_interval(draws: Array) -> Array:
    """STATISTICS over the first axis, stacked on a new last one."""
    return np.stack([draws.mean(axis=0), *np.quantile(draws, INTERVAL, axis=0)], axis=-1)


def interval(draws: Any) -> Array:
    """INTERVAL over the first axis, placed so that one more draw falls inside it that often, also when they are few."""
    return np.quantile(draws, INTERVAL, axis=0, method="weibull")


def marked(marks: Any) -> list[tuple[int, int]]:
    """The (quantity, location) of each series that is True in `marks`."""
    return [(quantity, location) for quantity, location in np.argwhere(marks).tolist()]
