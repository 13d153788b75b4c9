"""Artefacts of earlier formats, brought up to date as they are read. No variable changes, so digests still hold."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from msce_cli.artefacts.kinds import POSTERIOR, SIMULATED, VALIDATION, Artefact
from msce_cli.artefacts.provenance import recorded
from msce_cli.base.findings import GRADES, Finding, note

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


def stored_findings(attrs: Mapping[str, Any]) -> list[Finding]:
    """Formats 1 and 2 have only the text of their warnings, and the graded checks of a fit."""
    if "stage_findings" in attrs:
        whole = [each for each in recorded(attrs, "stage_findings", []) if isinstance(each, dict)]
        return [Finding(**each) for each in whole if tuple(each) == Finding._fields and each["grade"] in GRADES]
    failed = [each for each in recorded(attrs, "findings", []) if each["grade"] != "good"]
    return [
        Finding("fit_check", "poor" if each["grade"] == "bad" else "imperfect", "unknown", each["text"], each["remedy"])
        for each in failed
    ] + [note("earlier_warning", str(text)) for text in recorded(attrs, "warnings", [])]
