"""report.html and verdict.json: the verdict and the answers first, and last the figures that a statistician wants."""

import json
from dataclasses import dataclass

import xarray as xr
import yaml

from msce_cli.artefacts.datasets import labels_of
from msce_cli.artefacts.provenance import recorded
from msce_cli.base.findings import Finding, verdict_of
from msce_cli.base.text import counted, in_words
from msce_cli.report import (
    account_section,
    answer_sections,
    calibration_section,
    design_section,
    forecast_section,
    record_section,
    risk_section,
    validation_tables,
)
from msce_cli.report.blocks import Block, Figures, Folded, Paragraph, Picture, Preformatted, Section, Table, render
from msce_cli.report.tables import as_csv

REPORT = "report.html"
VERDICT = "verdict.json"
FINDINGS = "findings.csv"
REPORT_FILES = (REPORT, VERDICT, FINDINGS)
MEANINGS = {
    "adequate": "No check found a fault with these answers.",
    "imperfect": "Use these answers only with the following in mind.",
    "poor": "Do not design to these answers as they stand.",
}
# The summary has every finding that says "too low", and others up to this many in all.
SUMMARY_FINDINGS = 3


@dataclass(frozen=True)
class Results:
    """What the report is made from."""

    artefacts: dict[str, xr.Dataset]  # those that are up to date, by stage and in order, without their large variables
    pictures: list[Picture]
    findings: list[Finding]  # the most urgent first


def files(results: Results) -> dict[str, bytes]:
    findings = results.findings
    verdict = {"grade": verdict_of(findings), "findings": [finding._asdict() for finding in findings]}
    return {
        REPORT: _page(results),
        FINDINGS: as_csv(Finding._fields, findings),
        VERDICT: json.dumps(verdict, ensure_ascii=False, indent=2).encode() + b"\n",
    }


def _page(results: Results) -> bytes:
    serious = [finding for finding in results.findings if finding.grade != "note" or finding.direction == "low"]
    too_low_count = sum(finding.direction == "low" for finding in serious)
    leading = serious[: max(SUMMARY_FINDINGS, too_low_count)]
    verdict = verdict_of(results.findings)
    return render(
        "study.html",
        title=_title(results),
        verdict=verdict,
        meaning=MEANINGS[verdict],
        leading=leading,
        others=len(serious) - len(leading),
        findings=results.findings,
        sections=_sections(results),
    )


def _title(results: Results) -> str:
    sites = next((artefact for artefact in results.artefacts.values() if "lon" in artefact.variables), None)
    if sites is None:
        return "No result is up to date"
    labels = labels_of(sites)
    names = [name for name in labels.quantities if name not in labels.calibrated_to]
    return f"Extremes of {in_words(names)} at {counted(sites.sizes['location'], 'site')}"


def _sections(results: Results) -> list[Section]:
    artefacts = results.artefacts
    pictures = results.pictures
    makers = {"forecast": forecast_section.section, "simulate": answer_sections.conditional}
    sections = [make(artefacts[stage], pictures) for stage, make in makers.items() if stage in artefacts]
    if "risk" in artefacts:
        sections += risk_section.sections(artefacts["risk"], pictures)
    if "marginal" in artefacts and artefacts["marginal"].sizes["period"]:
        sections.append(answer_sections.levels(artefacts["marginal"], pictures))
    if "design" in artefacts:
        sections.append(design_section.section(artefacts["design"], pictures))
    if "register" in artefacts and calibration_section.calibrated(artefacts["register"]):
        sections.append(calibration_section.section(artefacts["register"], pictures))
    trust: list[Block] = [Figures.of(pictures, "verdict")]
    if "validate" in artefacts and (passed := validation_tables.passed_checks(artefacts["validate"])):
        trust.insert(0, Table(["Check", "Result"], passed, "Checks that the fit passed", "checks.csv", wraps=True))
    sections.append(Section("verdict", "How far to trust them", trust))
    if "largest_value" in artefacts.get("marginal", ()):
        sections.append(record_section.section(artefacts["marginal"], pictures))
    if "value_count" in artefacts.get("register", ()):
        sections.append(account_section.section(artefacts["register"]))
    if "validate" in artefacts:
        sections.append(validation_tables.decay_section(artefacts["validate"]))
    for name, title in (("figures", "The model and the data"), ("diagnostics", "Diagnostics")):
        if (shown := Figures.of(pictures, name)).pictures:
            sections.append(Section(name, title, [shown]))
    return [*sections, Section("provenance", "Settings and provenance", list(map(provenance, artefacts.values())))]


def provenance(dataset: xr.Dataset) -> Block:
    attrs = dataset.attrs
    if "msce_version" not in attrs:
        return Paragraph("An artefact here was not written by msce, and records no settings.")
    noted = {"seed": attrs.get("seed"), "inputs": recorded(attrs, "inputs")} | recorded(attrs, "settings")
    plain = json.loads(json.dumps(noted, default=int))
    text = yaml.safe_dump(plain, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    return Folded(str(attrs.get("history", "")).partition("\n")[0], [Preformatted(text)])
