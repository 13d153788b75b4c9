"""report.html: the answers first, then how far to trust them, and then the figures that a statistician wants."""

import json
from dataclasses import dataclass

import xarray as xr
import yaml

from msce_cli.artefacts.datasets import quantity_names
from msce_cli.artefacts.provenance import recorded
from msce_cli.base.arrays import INTERVAL
from msce_cli.base.text import counted, in_words
from msce_cli.checks import verdict
from msce_cli.report import answer_sections
from msce_cli.report.page import Html, Picture, document, figures, folded, table, tag

BEYOND_THE_SPAN = (
    "Where an interval runs beyond the span, the mean is still falling there, or has levelled off near that tenth, "
    "so that a small change in it moves the distance far. The figure of the conditional mean shows which."
)
GRADE_WORDS = {"good": "OK", "caution": "Caution", "bad": "Problem"}
UNCHECKED = "These answers have not been checked against held-out data. Run `msce validate`."


@dataclass(frozen=True)
class Study:
    """What the report is made from."""

    artefacts: dict[str, xr.Dataset]  # those that are up to date, by stage and in order, without their large variables
    pictures: list[Picture]
    notices: list[str]  # what is left out or outdated, and why

    @property
    def findings(self) -> list[verdict.Finding]:
        return [verdict.Finding(**each) for each in recorded(self.artefacts["validate"].attrs, "findings", [])]


def report(study: Study) -> str:
    found = study.artefacts
    sites = next(each for each in found.values() if "lon" in each.variables)
    makers = {"simulate": answer_sections.conditional, "risk": answer_sections.risk, "marginal": answer_sections.levels}
    answers = [make(found[stage], study.pictures) for stage, make in makers.items() if stage in found]
    sections = [(each.name, each.title, each.body) for each in answers]
    sections.append(("verdict", "How far to trust them", _trust(study)))
    if "validate" in found:
        sections.append(("decay", "Decay distance", _decay(found["validate"])))
    for name, title in (("figures", "The model and the data"), ("diagnostics", "Diagnostics")):
        if shown := figures(study.pictures, name):
            sections.append((name, title, [shown]))
    sections.append(("provenance", "Settings and provenance", list(map(provenance, found.values()))))
    return document(
        f"Extremes of {in_words(quantity_names(sites))} at {counted(sites.sizes['location'], 'site')}",
        *(tag("p", text, class_="notice caution") for text in study.notices),
        _summary(study, answers),
        tag("nav", *(tag("a", title, href=f"#{name}") for name, title, _ in sections)),
        *(tag("section", tag("h2", title), *body, id=name) for name, title, body in sections),
    )


def _summary(study: Study, answers: list[answer_sections.Answer]) -> Html:
    """Return levels stand in where nothing else was asked."""
    asked = [each for each in answers if each.name != "levels"]
    parts = [
        tag("div", tag("p", each.question, class_="question"), *(tag("p", line) for line in each.in_short))
        for each in asked or answers
    ]
    if not asked:
        parts.append(tag("p", "For joint extremes, add a simulate or a risk section to the config, and run it again."))
    grade, headline = "caution", UNCHECKED
    if "validate" in study.artefacts:
        grade, headline = verdict.worst(study.findings), study.artefacts["validate"].attrs["verdict"]
        if doubts := [f"“{each.topic}”" for each in study.findings if each.grade != "good"]:
            headline += f" Read {in_words(doubts)} below."
    return tag("section", *parts, tag("p", headline, class_=f"headline {grade}"), id="summary")


def _trust(study: Study) -> list[Html]:
    body = [tag("p", UNCHECKED)]
    if "validate" in study.artefacts:
        body = [tag("p", study.artefacts["validate"].attrs["verdict"])] + [
            tag(
                "div",
                tag(
                    "div", tag("span", GRADE_WORDS[each.grade], class_=f"grade {each.grade}"), " ", tag("b", each.topic)
                ),
                tag("div", each.text, *([" ", tag("i", each.remedy)] if each.remedy else [])),
                class_="finding",
            )
            for each in study.findings
        ]
    # A warning that a later stage repeats stands once.
    said = {text: stage for stage, each in study.artefacts.items() for text in recorded(each.attrs, "warnings", [])}
    if said:
        warnings = (tag("li", tag("b", f"{stage}: "), text) for text, stage in said.items())
        body.append(
            tag("details", tag("summary", f"Warnings from the stages ({len(said)})"), tag("ul", *warnings), open="")
        )
    return [*body, figures(study.pictures, "verdict")]


def _decay(validation: xr.Dataset) -> list[Html]:
    attrs = validation.attrs
    lead = (
        f"With {attrs.get('condition', 'the condition')} at its {attrs['conditioning_probability']:g} quantile "
        f"(x = {attrs['x']:.2f}), the conditional mean first falls below a tenth of x at:"
    )
    body = [tag("p", lead), table(("Quantity", "Distance"), verdict.decay_lines(validation))]
    return body + [tag("p", BEYOND_THE_SPAN)] * bool((validation["decay_beyond_share"] > INTERVAL[0]).any())


def provenance(dataset: xr.Dataset) -> Html:
    attrs = dataset.attrs
    if "msce_version" not in attrs:
        return tag("p", "An artefact here was not written by msce, and records no settings.")
    noted = {"seed": attrs.get("seed"), "inputs": recorded(attrs, "inputs")} | recorded(attrs, "settings")
    plain = json.loads(json.dumps(noted, default=int))
    text = yaml.safe_dump(plain, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    return folded(str(attrs.get("history", "")).partition("\n")[0], tag("pre", text))
