"""Self-contained HTML. Every piece of text passes through `tag`, which escapes what is not marked as HTML."""

import base64
import html
import json
from collections.abc import Iterable
from importlib.resources import files
from typing import NamedTuple

import xarray as xr
import yaml

from msce_cli.artefacts.provenance import recorded
from msce_cli.base.arrays import INTERVAL
from msce_cli.checks import verdict

BEYOND_THE_SPAN = (
    "Where an interval runs beyond the span, the mean is still falling there, or has levelled off near that tenth, "
    "so that a small change in it moves the distance far. The figure of the conditional mean shows which."
)
GRADE_WORDS = {"good": "OK", "caution": "Caution", "bad": "Problem"}


class Html(str):
    """Text that is already markup."""


class Picture(NamedTuple):
    name: str  # of its file
    title: str
    reading: str
    png: bytes


def tag(name: str, *content: object, **attributes: object) -> Html:
    """A trailing underscore is dropped from an attribute's name, as in `class_`."""
    opening = name + "".join(f' {key.rstrip("_")}="{html.escape(str(value))}"' for key, value in attributes.items())
    inner = "".join(part if isinstance(part, Html) else html.escape(str(part)) for part in content)
    return Html(f"<{opening}>" if name == "img" else f"<{opening}>{inner}</{name}>")


def table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> Html:
    head = tag("tr", *(tag("th", cell) for cell in header))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", tag("thead", head), tag("tbody", *body)), class_="scroll")


def figure(picture: Picture) -> Html:
    image = tag("img", src="data:image/png;base64," + base64.b64encode(picture.png).decode(), alt=picture.title)
    return tag("figure", tag("h3", picture.title), image, tag("figcaption", picture.reading))


def document(title: str, *body: Html) -> str:
    style = files("msce_cli.report").joinpath("page.css").read_text()
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; """
            """style-src 'unsafe-inline'">""",
            '<link rel="icon" href="data:,">',
            tag("title", title),
            tag("style", Html(style)),
            "</head>\n<body>",
            tag("h1", title),
            *body,
            "</body>\n</html>\n",
        ]
    )


def report(
    condition: str,
    validation: xr.Dataset,
    findings: list[verdict.Finding],
    pictures: list[Picture],
    stages: list[xr.Dataset],
) -> str:
    """`stages` are the artefacts that lead here, in order."""
    grade = verdict.worst(findings)
    rows = [
        (each.topic, tag("span", GRADE_WORDS[each.grade], class_=f"grade {each.grade}"), each.text, each.remedy)
        for each in findings
    ]
    # A warning that a later stage repeats stands once.
    said = {text: each.attrs.get("stage") for each in stages for text in recorded(each.attrs, "warnings", [])}
    warnings = [tag("li", tag("b", f"{stage}: "), text) for text, stage in said.items()]
    folded = tag(
        "details", tag("summary", f"Warnings from the stages ({len(warnings)})"), tag("ul", *warnings), open=""
    )
    attrs = validation.attrs
    return document(
        f"Conditional extremes, given {condition}",
        tag(
            "section",
            tag("h2", "Verdict"),
            tag("p", attrs["verdict"], class_=f"headline {grade}"),
            table(("Check", "Result", "What it found", "What to change"), rows),
            folded if warnings else "",
            id="verdict",
        ),
        tag(
            "section",
            tag("h2", "Decay distance"),
            tag(
                "p",
                f"With {condition} at its {attrs['conditioning_probability']:g} quantile (x = {attrs['x']:.2f}), "
                "the conditional mean first falls below a tenth of x at:",
            ),
            table(("Quantity", "Distance"), verdict.decay_lines(validation)),
            tag("p", BEYOND_THE_SPAN) if (validation["decay_beyond_share"] > INTERVAL[0]).any() else "",
            id="decay",
        ),
        tag(
            "section",
            tag("h2", "Figures"),
            *map(figure, pictures) if pictures else [tag("p", "validate.figures is off.")],
            id="figures",
        ),
        tag("section", tag("h2", "Settings and provenance"), *map(provenance, stages), id="provenance"),
    )


def provenance(dataset: xr.Dataset) -> Html:
    attrs = dataset.attrs
    if "msce_version" not in attrs:
        return tag("p", f"The file with {', '.join(map(str, dataset.data_vars))} was not written by msce.")
    noted = {"seed": attrs.get("seed"), "inputs": recorded(attrs, "inputs")} | recorded(attrs, "settings")
    text = yaml.safe_dump(
        json.loads(json.dumps(noted, default=int)),
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=110,
    )
    return tag("div", tag("h3", str(attrs.get("history", "")).partition("\n")[0]), tag("pre", text))
