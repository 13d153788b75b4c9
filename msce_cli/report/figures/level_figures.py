"""One series' design levels by direction and by month. `own` is design.nc at one quantity and location."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Wedge
from matplotlib.ticker import MaxNLocator

from msce_cli.report import design_basis
from msce_cli.report.figures.style import GREY, INK

ROSE_READING = "A wedge points to where it comes from. Bars are the 95% intervals of the longest period."
MONTHS_READING = "Bands are 95% intervals. A month's level is exceeded, in that month, once per return period."
# From the shortest period to the longest, and so from light to dark.
SHADES = ("#9ecae1", "#5aa2d0", "#1f6fb2", "#08306b")
WIDTH, HEIGHT = 4.6, 4.6
RINGS = "#d4d4d4"


def shown_periods(own: xr.Dataset) -> list[tuple[int, str, str]]:
    """The place, label and shade of each; of many, a few from the shortest to the longest."""
    periods = own["period"].values
    count = min(len(periods), len(SHADES))
    places = np.linspace(len(periods) - 1, 0, count).round().astype(int)[::-1].tolist()
    shades = np.linspace(len(SHADES) - 1, 0, count).round().astype(int)[::-1].tolist()
    return [(place, f"{periods[place]:g}-year", SHADES[shade]) for place, shade in zip(places, shades, strict=True)]


def single_panel(title: str, box: tuple[float, float, float, float] = (0.15, 0.23, 0.82, 0.69)) -> tuple[Figure, Any]:
    """With room for a legend below. Fixed margins are far quicker to draw."""
    figure = Figure((WIDTH, HEIGHT))
    figure.text(0.5, 0.96, title, ha="center", va="center", size=10 if len(title) < 52 else 8, weight="bold")
    return figure, figure.add_axes(box)


def legend_below(figure: Figure) -> None:
    figure.legend(loc="lower center", ncols=3, fontsize=8.5, columnspacing=1.2, handlelength=1.6, borderaxespad=0.1)


def rose(own: xr.Dataset, label: str, site: str) -> Figure:
    """On plain axes, which take a third of the time of polar ones. The centre is zero, or the least negative value."""
    figure, axes = single_panel(f"{label} at {site}, by direction from", (0.1, 0.125, 0.8, 0.8))
    zero, sectors, periods = own["ratio_zero"].item(), design_basis.sectors_of(own), shown_periods(own)
    radii, overall = own["sector_level"].values - zero, own["overall_level"].values[-1, 0] - zero
    reach = 1.04 * np.nanmax(radii)

    for period, name, shade in reversed(periods):
        for place, sector in enumerate(sectors):
            wedge = _wedge(sector, radii[place, period, 0], facecolor=shade, edgecolor="white", lw=0.8)
            axes.add_artist(wedge).set_label(name if place == 0 else None)
    for count, place in enumerate(np.flatnonzero(own["sector_cautious"].values == 1)):
        wedge = _wedge(sectors[place], radii[place, -1, 0], fill=False, hatch="///", edgecolor=GREY, lw=0)
        axes.add_artist(wedge).set_label(None if count else "cautious: few storms")
    for sector, (_, lower, upper) in zip(sectors, radii[:, -1], strict=True):
        axes.plot(*np.outer(_toward(sector.middle), [lower, upper]), color="#E69F00", lw=1.8, solid_capstyle="butt")
    around = overall * _toward(np.linspace(0, 360, 121))
    axes.plot(*around, color=INK, ls="--", lw=1, label=f"{periods[-1][1]}, all directions")

    # The scale runs along the edge of the calmest sector, where it hides least.
    along = _toward(sectors[int(np.nanargmin(radii[:, -1, 0]))].start)
    backing = {"facecolor": "white", "alpha": 0.85, "lw": 0, "pad": 1}
    for level in MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(zero, zero + reach):
        if 0.1 * reach < level - zero <= reach:
            axes.add_artist(Circle((0, 0), level - zero, fill=False, edgecolor=RINGS, lw=0.6))
            axes.text(*((level - zero) * along), f"{level:g}", ha="center", va="center", size=8, bbox=backing)
    for place, point in enumerate(design_basis.COMPASS[::2]):
        axes.text(*(1.06 * reach * _toward(45.0 * place)), point, ha="center", va="center")
    axes.set(xlim=(-1.12 * reach, 1.12 * reach), ylim=(-1.12 * reach, 1.12 * reach))
    axes.set_axis_off()
    legend_below(figure)
    return figure


def _toward(bearing: Any) -> Any:
    """East and north, of degrees clockwise from north."""
    return np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])


def _wedge(sector: design_basis.Sector, radius: float, **style: Any) -> Wedge:
    """Matplotlib's angles run anticlockwise from east."""
    return Wedge((0, 0), np.nan_to_num(radius), 90 - sector.start - sector.width, 90 - sector.start, **style)


def months(own: xr.Dataset, label: str, site: str) -> Figure:
    figure, axes = single_panel(f"{label} at {site}, by month", (0.15, 0.19, 0.82, 0.73))
    month, cautious, periods = np.arange(12), own["month_cautious"].values == 1, shown_periods(own)
    for period, name, shade in reversed(periods):
        level, lower, upper = own["month_level"].values[:, period].T
        axes.fill_between(month, lower, upper, color=shade, alpha=0.2, lw=0)
        axes.plot(month, level, "o-", color=shade, label=name)
        if cautious.any():
            words = "cautious: few storms" if period == periods[0][0] else None
            axes.plot(month[cautious], level[cautious], "o", color=INK, mfc="white", ms=5.5, label=words)
    axes.axhline(own["overall_level"].values[-1, 0], color=INK, ls="--", lw=1, label=f"{periods[-1][1]}, all year")
    axes.set_xticks(month, [name[:3] for name in design_basis.MONTHS], size=8)
    axes.set(ylabel=label, xlim=(-0.4, 11.4))
    axes.grid(axis="y", color=RINGS, lw=0.5)
    legend_below(figure)
    return figure
