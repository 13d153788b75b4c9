"""The design basis as tables: in the report, in CSV files, and on the console."""

import xarray as xr

from msce_cli.base.text import counted


def csv_files(design: xr.Dataset) -> dict[str, bytes]:
    return {}


def printed(design: xr.Dataset) -> list[str]:
    return [counted(design.sizes["location"], "site")]
