"""How figures look. Colour is never the only cue, so they read in grey too."""

import io
import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import chain, count, cycle
from pathlib import Path
from textwrap import fill
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ticker import MaxNLocator

from mrmc_controller.inputs.formats.files import write_bytes
from mrmc_controller.inputs.formats.markup import well_formed
from mrmc_plugin.algorithms import ALGORITHMS
from mrmc_plugin.errors import InputError

# Okabe and Ito's palette and Tol's wine, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#009E73", "#D55E00", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#882255")
BAR_COLOURS = (*COLOURS[:3], *COLOURS[4:7], "#777777", COLOURS[3])
MARKERS = "os^Dvp<X"
DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 3)), (0, (2, 4)))
HATCHES = ("", "///", "...", "xx", "\\\\\\", "++", "oo", "--", "||")
FIXED_PLACES = {name: one.style for name, one in ALGORITHMS.items() if one.style is not None}
PANEL_INCHES = 4.2, 3.1
NARROW_PANEL_INCHES = 3.25, 2.9  # at which the text is 12 pixels high on a phone
LEGEND_COLUMNS = 4
NARROW_LEGEND_CHARACTERS = 30  # in one row
FILE_DPI = 160
SCREEN_DPI = 100
FORMATS = ("pdf", "svg", "png")

log = logging.getLogger(__name__)

_SETTINGS: Any = {
    "text.parse_math": False,  # users' names stay text
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.handlelength": 3,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.hashsalt": "mrmc",
}


_is_narrow = ContextVar("is_narrow", default=False)


@contextmanager
def house_style(*, is_narrow: bool = False) -> Iterator[None]:
    """Set Matplotlib up for our figures. Narrow ones stack their panels, to fit a phone."""
    before = _is_narrow.set(is_narrow)
    try:
        with matplotlib.rc_context(_SETTINGS):
            yield
    finally:
        _is_narrow.reset(before)


def is_narrow() -> bool:
    """Return whether figures are now drawn for a phone."""
    return _is_narrow.get()


class HouseFigure(Figure):
    """A figure that keeps our style wherever it is saved, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_SETTINGS):  # fonts are embedded, and ticks made, only now
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", SCREEN_DPI)


def new_figure(panels: int = 1, *, stretch: float = 1) -> tuple[Figure, list[Any]]:
    """Return a figure and its panels, each of which is `stretch` times as wide if there is room."""
    if is_narrow():
        width, height = NARROW_PANEL_INCHES
        figure = HouseFigure(figsize=(width, height * panels + 0.5), layout="constrained")
        return figure, list(figure.subplots(panels, 1, squeeze=False).flat)
    width, height = PANEL_INCHES
    figure = HouseFigure(figsize=(width * panels * stretch, height), layout="constrained")
    return figure, list(figure.subplots(1, panels, squeeze=False).flat)


def add_legend(figure: Figure, entries: Mapping[str, Any] | None = None) -> None:
    """Put a legend above a figure, of these labels and artists or else of all that have labels."""
    if entries is None:
        of_each = (ax.get_legend_handles_labels() for ax in figure.axes)
        entries = {label: one for pair in of_each for one, label in zip(*pair, strict=True)}
    labels = list(entries)
    columns = LEGEND_COLUMNS
    if is_narrow():
        labels = [fill(label, NARROW_LEGEND_CHARACTERS) for label in labels]
        columns = 2 if 2 * max(map(len, labels), default=0) < NARROW_LEGEND_CHARACTERS else 1
    figure.legend(entries.values(), labels, loc="outside upper center", ncols=columns)


def look(place: int) -> dict[str, Any]:
    """Return the colour, marker and dashes with this number. The first 64 all differ."""
    laps = place // len(COLOURS)  # a colour that comes round again gets another marker and dashes
    return {
        "color": COLOURS[place % len(COLOURS)],
        "marker": MARKERS[(place + laps) % len(MARKERS)],
        "linestyle": DASHES[(place + 2 * laps) % len(DASHES)],
        "markersize": 5,
        "linewidth": 1.4,
    }


def looks(labels: list[str]) -> dict[str, dict[str, Any]]:
    """Return a different look for each label. A usual algorithm keeps its own in every figure."""
    places: dict[str, int] = {}
    taken = {FIXED_PLACES.get(label) for label in labels}
    # The last colours go first, as they stand for the rarest algorithms.
    unused = [place for place in reversed(range(len(COLOURS))) if place not in taken]
    spare = chain(unused, count(len(COLOURS)))
    for label in labels:
        fixed = FIXED_PLACES.get(label)
        places[label] = next(spare) if fixed is None or fixed in places.values() else fixed
    return {label: look(place) for label, place in places.items()}


def stacked_bars(
    ax: Any, bars: Mapping[str, Mapping[str, float]], parts: Sequence[str]
) -> dict[str, Any]:
    """Draw one bar for each key, from the top down. Returns the parts drawn, for a legend."""
    drawn, ends = {}, [0.0] * len(bars)
    for part, colour, hatch in zip(parts, cycle(BAR_COLOURS), cycle(HATCHES)):
        if any(widths := [bar.get(part, 0) for bar in bars.values()]):
            style = {"color": colour, "hatch": hatch, "edgecolor": "white"}
            drawn[part] = ax.barh(list(bars), widths, 0.6, ends, label=part, **style)
            ends = [end + width for end, width in zip(ends, widths, strict=True)]
    for place, end in enumerate(ends):
        ax.annotate(f" {end:,.3g}" if end < 100 else f" {end:,.0f}", (end, place), va="center")
    ax.margins(x=0.25 if is_narrow() else 0.12)
    ax.invert_yaxis()
    return drawn


def plot_format(path: Path) -> str:
    """Return the image format that a file's name asks for."""
    if (file_format := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"{path}: a plot's name must end in .pdf, .svg or .png")
    return file_format


def write_figure(path: Path, figure: Figure) -> None:
    """Write a figure in the format that the file's name asks for."""
    write_bytes(path, rendered(figure, plot_format(path)))


def rendered(figure: Figure, file_format: str, dpi: int = FILE_DPI) -> bytes:
    """Return a figure's file, which is the same each time."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(file_format)
    data = io.BytesIO()
    with warnings.catch_warnings(record=True, action="always") as caught:
        figure.savefig(data, format=file_format, dpi=dpi, bbox_inches="tight", metadata=undated)
    for warning in caught:
        if "missing from font" in str(warning.message):
            _tell_of_missing_glyphs()
        else:
            log.debug("Matplotlib: %s", warning.message)
    return (
        well_formed(data.getvalue().decode()).encode() if file_format == "svg" else data.getvalue()
    )


@cache
def _tell_of_missing_glyphs() -> None:
    log.warning("Some names have characters that the font lacks. They are drawn as boxes.")


def drawable(name: str) -> str:
    """A name, with the characters that the font lacks spelt out, as \\u6771."""
    font = get_font(findfont(FontProperties()))
    return "".join(c if font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in name)


def whole_numbers(axis: Any) -> None:
    """For an axis that counts."""
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def percent_axis(ax: Any) -> None:
    """Scale a vertical axis of coverage to its data, and always show 99% to 100%."""
    lowest = min(99, max(0, ax.dataLim.ymin))  # the interval of a few seeds may reach below 0
    ax.set_ylim(lowest - (100 - lowest) * 0.08, 100 + (100 - lowest) * 0.08)
