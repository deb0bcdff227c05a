"""Writes Markdown tables."""

from collections.abc import Iterable, Iterator, Sequence

Lines = Iterator[str]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Lines:
    """Yield a table and a blank line, or nothing if there are no rows."""
    if rows := list(rows):
        for cells in (header, ["---"] * len(header), *rows):
            yield "| " + " | ".join(one_line(cell).replace("|", "\\|") for cell in cells) + " |"
        yield ""


def one_line(text: str) -> str:
    """Return a docstring's text on one line, with Markdown's marks for code."""
    return " ".join(text.split()).replace("``", "`")
