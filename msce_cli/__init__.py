"""Multivariate spatial conditional extremes. The public Python interface is `__all__`, and no more."""

import os

from msce_cli.api import (
    catalogue,
    design,
    fit,
    forecast,
    load_catalogue,
    load_config,
    marginal,
    register,
    risk,
    run,
    simulate,
    sweep,
    transform,
    validate,
)
from msce_cli.base.errors import MsceError
from msce_cli.base.version import __version__ as __version__

__all__ = [
    "MsceError",
    "catalogue",
    "design",
    "fit",
    "forecast",
    "load_catalogue",
    "load_config",
    "marginal",
    "register",
    "risk",
    "run",
    "simulate",
    "sweep",
    "transform",
    "validate",
]

# Cluster file systems often refuse HDF5's locks, and files that are renamed into place need none.
# HDF5 reads this once, as it loads.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
