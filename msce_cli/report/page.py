"""Self-contained HTML. Every piece of text passes through `tag`, which escapes what is not marked as HTML."""

import base64
import html
from collections.abc import Iterable
from importlib.resources import files
from typing import NamedTuple

# Their figures are single maps, which carry their own titles.
SIDE_BY_SIDE = ("answer", "levels")


class Html(str):
    """Text that is already markup."""


class Picture(NamedTuple):
    name: str  # of its file
    title: str
    reading: str
    png: bytes
    section: str = "figures"  # of the report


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
    if picture.section in SIDE_BY_SIDE:
        return tag("figure", image, tag("figcaption", picture.reading))
    return tag("figure", tag("h3", picture.title), image, tag("figcaption", picture.reading))


def figures(pictures: list[Picture], section: str) -> Html:
    own = [figure(picture) for picture in pictures if picture.section == section]
    return tag("div", *own, class_="maps" if section in SIDE_BY_SIDE else "figures") if own else Html()


def folded(summary: str, *content: object) -> Html:
    return tag("details", tag("summary", summary), *content)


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
