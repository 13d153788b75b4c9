"""Which figures a study gets, how to read each, and the drawing of them."""

import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.figure import Figure

from msce_cli.batch import workers
from msce_cli.report import model_figures
from msce_cli.report.style import RC, Material


class Plate(NamedTuple):
    name: str  # of its file
    title: str
    reading: str
    draw: Callable[[Any], Figure]


def plates(material: Material) -> list[Plate]:
    return [
        Plate("parameters", "Parameters", "", model_figures.parameters),
        Plate("conditional_mean_sd", "Conditional mean and sd", "", model_figures.conditional_moments),
        Plate("quantiles", "Quantiles by distance", "", model_figures.quantiles),
    ]


def png(material: Any, draw: Callable[[Any], Figure]) -> bytes:
    # From the defaults, so that a user's matplotlibrc cannot switch on TeX or spoil the layout.
    with matplotlib.style.context(["default", RC]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        image = io.BytesIO()
        draw(material).savefig(image, format="png", metadata={"Software": None})
    return image.getvalue()


def draw_all(material: Any, chosen: list[Plate]) -> list[bytes]:
    return list(workers.each(partial(png, material), [plate.draw for plate in chosen]))
