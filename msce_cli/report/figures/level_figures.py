"""One series' design levels by direction and by month. `own` is design.nc at one quantity and location."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Wedge
from matplotlib.ticker import MaxNLocator

from msce_cli.report import design_basis
from msce_cli.report.figures.style import GREY, INK, PALETTE

ROSE_READING = (
    "A wedge lies on the side that it comes from, and is as long as its level. Bars are of the longest period."
)
MONTHS_READING = "Bands are 95% intervals. A month's level is exceeded, in that month, once per return period."
# From the shortest period to the longest, and so from light to dark.
SHADES = ("#9ecae1", "#5aa2d0", "#1f6fb2", "#08306b")
WIDTH, HEIGHT = 4.6, 4.6
BAR: dict[str, Any] = {"color": PALETTE[1], "lw": 1.8, "solid_capstyle": "butt"}
HATCHED: dict[str, Any] = {"fill": False, "hatch": "///", "edgecolor": GREY, "lw": 0}
HOLLOW: dict[str, Any] = {"marker": "o", "ls": "", "color": INK, "mfc": "white", "ms": 5.5}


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


def legend_below(figure: Figure, entries: list[Any]) -> None:
    """In rows of three, to be read across. Matplotlib fills columns."""
    across = [entry for column in range(3) for entry in entries[column::3]]
    spacing: dict[str, Any] = {"columnspacing": 1.0, "handlelength": 1.5, "handletextpad": 0.5, "borderaxespad": 0.1}
    figure.legend(handles=across, loc="lower center", ncols=3, fontsize=8.5, **spacing)


def rose(own: xr.Dataset, label: str, site: str) -> Figure:
    """On plain axes, which take a third of the time of polar ones. The centre is zero, or the least negative value."""
    figure, axes = single_panel(f"{label} at {site}, by direction (from)", (0.105, 0.135, 0.79, 0.79))
    zero, sectors, periods = own["ratio_zero"].item(), design_basis.sectors_of(own), shown_periods(own)
    radii, overall = own["sector_level"].values - zero, own["overall_level"].values[-1, 0] - zero
    reach = 1.04 * np.nanmax(radii)

    for period, _, shade in reversed(periods):
        for sector, radius in zip(sectors, radii[:, period, 0], strict=True):
            axes.add_artist(_wedge(sector, radius, facecolor=shade, edgecolor="white", lw=0.8))
    entries: list[Any] = [Patch(facecolor=shade, label=name) for _, name, shade in periods]
    around = overall * _toward(np.linspace(0, 360, 121))
    entries += axes.plot(*around, color=INK, ls="--", lw=1, label=f"{periods[-1][1]}, all sectors")
    for sector, (_, lower, upper) in zip(sectors, radii[:, -1], strict=True):
        axes.plot(*np.outer(_toward(sector.middle), [lower, upper]), **BAR)
    entries.append(Line2D([], [], label="95% interval", **BAR))
    if cautious := np.flatnonzero(own["sector_cautious"].values == 1).tolist():
        for place in cautious:
            axes.add_artist(_wedge(sectors[place], radii[place, -1, 0], **HATCHED))
        entries.append(Patch(label="few storms", **HATCHED))

    # The scale runs along the edge of the calmest sector, where it hides least.
    along = _toward(sectors[int(np.nanargmin(radii[:, -1, 0]))].start)
    backing = {"facecolor": "white", "alpha": 0.85, "lw": 0, "pad": 1}
    for level in MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(zero, zero + reach):
        if 0.1 * reach < level - zero <= reach:
            axes.add_artist(Circle((0, 0), level - zero, fill=False, edgecolor=GREY, ls=":", lw=0.8))
            axes.text(*((level - zero) * along), f"{level:g}", ha="center", va="center", size=8, bbox=backing)
    for place, point in enumerate(design_basis.COMPASS[::2]):
        axes.text(*(1.06 * reach * _toward(45.0 * place)), point, ha="center", va="center")
    axes.set(xlim=(-1.12 * reach, 1.12 * reach), ylim=(-1.12 * reach, 1.12 * reach))
    axes.set_axis_off()
    legend_below(figure, entries)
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
    entries = []
    for period, name, shade in periods:
        level, lower, upper = own["month_level"].values[:, period].T
        axes.fill_between(month, lower, upper, color=shade, alpha=0.2, lw=0)
        entries += axes.plot(month, level, "o-", color=shade, label=name)
        axes.plot(month[cautious], level[cautious], **HOLLOW)
    all_year = own["overall_level"].values[-1, 0]
    entries.append(axes.axhline(all_year, color=INK, ls="--", lw=1, label=f"{periods[-1][1]}, all year"))
    if cautious.any():
        entries.append(Line2D([], [], label="few storms", **HOLLOW))
    axes.set_xticks(month, [name[:3] for name in design_basis.MONTHS], size=8)
    axes.set(ylabel=label, xlim=(-0.4, 11.4))
    low, high = axes.get_ylim()
    ticks = [tick for tick in axes.get_yticks() if low <= tick <= high]
    axes.hlines(ticks, *axes.get_xlim(), color="#d4d4d4", lw=0.5, zorder=1.5)
    axes.set_ylim(low, high)
    legend_below(figure, entries)
    return figure
