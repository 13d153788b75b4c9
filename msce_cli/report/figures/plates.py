"""A figure that is yet to be drawn, and the drawing of such."""

import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.figure import Figure

from msce_cli.base import workers
from msce_cli.report.blocks import Picture
from msce_cli.report.figures.style import RC


class Plate(NamedTuple):
    name: str  # of its file
    title: str
    reading: str
    draw: Callable[[Any], Figure]
    wanted: bool = True
    section: str = "figures"  # of the report


def png(material: Any, draw: Callable[[Any], Figure]) -> bytes:
    # From the defaults, so that a user's matplotlibrc cannot switch on TeX or spoil the layout.
    with matplotlib.style.context(["default", RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        image = io.BytesIO()
        _laid_out(draw(material)).savefig(image, format="png", metadata={"Software": None})
    return image.getvalue()


def _laid_out(figure: Figure) -> Figure:
    """Ticks take most of the time. So an axis without labels is hidden, and the figure is drawn once, not twice."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            tick = axis.majorTicks[0]
            if not (tick.label1.get_visible() or tick.label2.get_visible() or axis.get_label_text()):
                axis.set_visible(False)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    return figure


def draw_all(material: Any, chosen: list[Plate]) -> list[Picture]:
    images = workers.map_with_progress("figures", partial(_png_of, material, chosen), range(len(chosen)))
    return [Picture(*plate[:3], image, plate.section) for plate, image in zip(chosen, images, strict=True)]


def _png_of(material: Any, chosen: list[Plate], place: int) -> bytes:
    return png(material, chosen[place].draw)
