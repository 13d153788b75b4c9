"""The figures of the design basis."""

import xarray as xr

from msce_cli.report.blocks import Picture


def pictures(design: xr.Dataset, series: xr.Dataset) -> list[Picture]:
    return []
