"""Artefacts of earlier formats, brought up to date as they are read. No variable changes, so digests still hold."""

import xarray as xr

from msce_cli.artefacts.kinds import POSTERIOR, SIMULATED, VALIDATION, Artefact

# Format 1 knew one method and one kind of residuals, and so did not name them.
IMPLIED_BY_FORMAT_1 = {
    POSTERIOR.file_name: {"method": "joint"},
    VALIDATION.file_name: {"method": "joint", "residuals": "model"},
    SIMULATED.file_name: {"method": "joint", "residuals": "model"},
}


def migrated(artefact: Artefact, dataset: xr.Dataset) -> xr.Dataset:
    if float(dataset.attrs.get("format_version", 1)) < 2:
        dataset.attrs = IMPLIED_BY_FORMAT_1.get(artefact.file_name, {}) | dataset.attrs
    return dataset
