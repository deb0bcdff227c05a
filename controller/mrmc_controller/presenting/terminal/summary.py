"""A summary is some sentences and tables. It can be printed, or turned into text or HTML."""

import io
from collections.abc import Iterable
from html import escape
from typing import NamedTuple

import rich.table
from rich import box
from rich.console import Console

from mrmc_controller.presenting.report.text_table import Table
from mrmc_controller.presenting.terminal.console import console, printable

TEXT_WIDTH = 120  # wide enough for the main table


class Lead(NamedTuple):
    """The sentence that answers the user's question."""

    sentence: str


Summary = Iterable[Lead | str | Table]  # an empty string is a blank line


def print_summary(summary: Summary, to: Console | None = None) -> None:
    """Print each table under its title, and each sentence on a line that the terminal wraps."""
    to = to or console()
    for part in summary:
        if isinstance(part, Table):
            to.print(f"{part.title}:", _rich_table(part))
        elif isinstance(part, Lead):
            to.print(printable(part.sentence), style="bold", soft_wrap=True)
        else:
            to.print(printable(part), soft_wrap=True)


def as_text(summary: Summary) -> str:
    """Return what `print_summary` would print, as plain text."""
    text = io.StringIO()
    plain = Console(
        file=text,
        width=TEXT_WIDTH,
        color_system=None,
        force_jupyter=False,
        markup=False,
        emoji=False,
    )
    print_summary(summary, plain)
    return "\n".join(map(str.rstrip, text.getvalue().rstrip().splitlines()))


def as_html(summary: Summary) -> str:
    """Return a summary as HTML, which takes its style from the notebook."""
    parts = []
    for part in summary:
        if isinstance(part, Table):
            parts.append(_html_table(part))
        elif isinstance(part, Lead):
            parts.append(f"<p><strong>{escape(part.sentence)}</strong></p>")
        elif part:
            parts.append(f"<p>{escape(part)}</p>")
    # Without these classes, Jupyter would typeset a name between dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _rich_table(table: Table) -> rich.table.Table:
    drawn = rich.table.Table(
        table.header[0], box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False, show_edge=False
    )
    for name in table.header[1:]:
        drawn.add_column(name, justify="right", no_wrap=name != "worst served")
    for row in table.rows:
        drawn.add_row(*map(printable, row))
    return drawn


def _html_table(table: Table) -> str:
    def row(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    caption = f'<caption style="caption-side: top">{escape(table.title)}</caption>'
    head = row("th", table.header)
    body = "".join(row("td", cells) for cells in table.rows)
    return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>"
