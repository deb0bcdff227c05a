"""Gives a notebook the report's tables and charts, and only then loads pandas or Matplotlib."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from mrmc_controller.presenting.report.csv_files import comparison_rows, result_rows
from mrmc_controller.presenting.report.sections import Section
from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import suggest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

TABLES = {"results": result_rows, "comparisons": comparison_rows}
# These go last, so that the figures show where a notebook leaves out the middle columns.
BOOKKEEPING = ["study", "source", "measured", "run", "error"]


def data_frame(sections: Sequence[Section], table: str) -> "pd.DataFrame":
    """Return one of the tables, with the rows of all these studies."""
    import pandas as pd

    if table not in TABLES:
        raise InputError(f"there is no table {table!r}; {suggest(str(table), TABLES)}")
    frame = pd.DataFrame(TABLES[table](sections))
    return frame[sorted(frame.columns, key=lambda column: column in BOOKKEEPING)]


def figure(sections: Sequence[Section], names: Sequence[str], study: str | None = None) -> "Figure":
    """Draw the first of these charts that shows anything, by default of the first study."""
    from mrmc_controller.presenting.report.pictures import charts_of
    from mrmc_controller.presenting.report.style import house_style

    by_name = {one.study.name: one for one in sections}
    if not sections:
        raise InputError("there is nothing to draw: no run has a current result")
    if study is not None and study not in by_name:
        raise InputError(f"there is no study {study!r}; {suggest(str(study), by_name)}")
    charts = {chart.name: chart for chart in charts_of(by_name[study] if study else sections[0])}
    with house_style():
        for name in filter(charts.__contains__, names):
            if drawing := charts[name].draw():
                return drawing
        drawn = [name for name, chart in charts.items() if chart.draw()]
    if not drawn:
        raise InputError("there is nothing to draw: nothing was measured, and no key varies")
    raise InputError(f"these results have no chart {names[0]!r}; {suggest(names[0], drawn)}")
