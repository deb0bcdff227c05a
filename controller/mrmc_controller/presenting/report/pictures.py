"""A study's charts: as files for papers, and in two layouts for the page."""

import base64
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from mrmc_controller.inputs.formats.files import write_bytes
from mrmc_controller.presenting.report import charts
from mrmc_controller.presenting.report.curve_chart import curves_with_bands
from mrmc_controller.presenting.report.energy_chart import where_the_joules_go
from mrmc_controller.presenting.report.events import events_in
from mrmc_controller.presenting.report.rate_chart import measured_against_the_rate
from mrmc_controller.presenting.report.sections import Section
from mrmc_controller.presenting.report.style import FORMATS, house_style, rendered
from mrmc_controller.presenting.report.time_line import time_line


class Chart(NamedTuple):
    """A chart's file name, its words, and a function that draws it or returns None."""

    name: str
    title: str
    caption: str
    draw: Callable[[], Figure | None]


class Picture(NamedTuple):
    """A chart as the page holds it. Each layout is an SVG file in base64."""

    file_stem: str
    title: str
    caption: str
    wide: str
    narrow: str


def pictures_of(section: Section, slug: str, folder: Path) -> list[Picture]:
    """Write the files of the charts that show anything, and return those charts for the page."""
    pictures = (
        _pictured(chart, slug, folder) for chart in charts_of(section) if section.study.is_drawn
    )
    return [picture for picture in pictures if picture]


def _pictured(chart: Chart, slug: str, folder: Path) -> Picture | None:
    stem = f"{slug}-{chart.name}"
    with house_style():
        figure = chart.draw()
        if not figure:
            return None
        files = {file_format: rendered(figure, file_format) for file_format in FORMATS}
    with house_style(is_narrow=True):
        narrow = rendered(chart.draw() or figure, "svg")
    for file_format, data in files.items():
        write_bytes(folder / f"{stem}.{file_format}", data)
    layouts = (base64.b64encode(svg).decode() for svg in (files["svg"], narrow))
    return Picture(stem, chart.title, chart.caption.strip(), *layouts)


def charts_of(section: Section) -> Iterator[Chart]:
    """Yield a study's charts."""
    study, measured, pairs, sleep = section.finished, section.measured, section.pairs, section.sleep
    has_seeds = len({run.seed for run in study.runs}) > 1
    bars = "Bars are 95% intervals over seeds." if has_seeds else ""
    yield Chart("trends", "Across the grid", bars, partial(charts.trends, study))
    if not measured:
        return
    first = "This is the first run." if len(study.runs) > 1 else ""
    if pairs:
        caption = (
            "Each marker is one setting, and each curve is the cheapest mix of an algorithm's "
            f"settings. Lower is better. Bars and bands are 95% intervals. {first}"
        )
        yield Chart(
            "curves", "The comparison", caption, partial(curves_with_bands, measured, pairs)
        )
    yield Chart("rates", "Against the rate", first, partial(measured_against_the_rate, measured))
    caption = "A long back-off saves energy, at the price of latency. "
    caption += bars if len(study.runs) > 1 else "Bars are 95% intervals of this run's coverage."
    draw = partial(charts.energy_and_latency, study, measured)
    yield Chart("energy", "Energy against coverage, and latency", caption, draw)
    yield Chart(
        "joules", "Where the joules go", first, partial(where_the_joules_go, measured, sleep)
    )
    yield Chart("nodes", "Energy per node", first, partial(charts.energy_per_node, measured))

    missed, sent = _misses_in(section)
    reasons = dict.fromkeys(reason for counts in missed.values() for reason in counts)
    caption = f"The reasons that occur: {', '.join(reasons)}."
    yield Chart("misses", "Why nodes were missed", caption, partial(charts.misses, missed, sent))
    events = events_in(study.runs[0].settings)
    yield Chart("time-line", "Time line", first, partial(time_line, measured, events))


def _misses_in(section: Section) -> tuple[dict[str, Counter[str]], Counter[str]]:
    """Return each algorithm's misses by reason, and its broadcasts, over all runs."""
    missed: dict[str, Counter[str]] = defaultdict(Counter)
    sent: Counter[str] = Counter()
    for digest in section.digests:
        sent.update(digest.broadcasts)
        for algorithm, misses in digest.misses.items():
            missed[algorithm].update(**misses)
    return missed, sent
